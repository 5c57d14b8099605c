// SPDX-License-Identifier: GPL-3.0-or-later
#include "dispatch.h"
#include "job.h"
#include "require.h"

#include <algorithm>
#include <cmath>
#include <future>
#include <new>
#include <system_error>
#include <thread>

namespace gr::twophase {

namespace {

// Starting a thread takes about as long as this many branches do.
constexpr size_t branches_per_thread = 100000;

void check(const job& work) {
    const options& how = work.how;
    const trellis& t = work.format;
    const double noise_var = how.noise_var.value_or(1), alpha = how.alpha.value_or(1);
    require(noise_var > 0 && std::isfinite(noise_var), "noise_var=", noise_var,
            " must be positive and finite");
    require(alpha > 0 && alpha <= 1, "alpha=", alpha, " must be above 0 and at most 1");
    require(how.lms_step >= 0 && how.lms_step <= 1, "step=", how.lms_step, " must be from 0 to 1");
    require(how.threads >= 1, "threads=", how.threads, " must be at least 1");
    require(how.states >= 1 && how.states <= max_states, "states=", how.states,
            " must be from 1 to ", max_states);
    const bool takes_taps = how.method == algorithm::mlse ||
                            (how.method == algorithm::reduced_state && work.in.antennas == 1);
    require(!work.in.taps || takes_taps, "known taps need algorithm 'mlse'");
    require(!(work.out.llrs || work.out.least_llr) || how.method != algorithm::mlse_lms,
            "soft=True is not available with algorithm='mlse_lms'; use 'tracking'");
    if (work.in.priors) {
        require(how.method != algorithm::mlse_lms && how.method != algorithm::exhaustive,
                "priors= needs algorithm 'mlse', 'two_phase', 'tracking' or 'auto'");
        require(t.taps > 1 || !t.differential(),
                "priors= with differential coding needs num_taps=", t.taps,
                " to be at least 2, so that a state holds the symbol before");
    }
    if (how.method == algorithm::exhaustive)
        require(t.payload_len * t.bits <= max_exhaustive_bits,
                "algorithm='exhaustive' would try 2^", t.payload_len * t.bits,
                " payloads; the limit is ", max_exhaustive_bits, " payload bits; use 'two_phase'");
    const size_t antennas = work.in.antennas;
    require(antennas >= 1 && antennas <= max_antennas, "antennas=", antennas, " must be from 1 to ",
            max_antennas);
    if (how.method == algorithm::reduced_state)
        return;
    require(antennas == 1 || how.method == algorithm::two_phase ||
                how.method == algorithm::tracking,
            "antennas=", antennas, " needs algorithm two_phase, tracking or reduced_state");
    std::string refusal = t.refusal;
    if (refusal.empty() && (how.method == algorithm::tracking || antennas > 1))
        refusal = t.lack_of_room(path_size(t.taps, t.binary, false, int(antennas)));
    require(refusal.empty(), refusal,
            "; use algorithm='auto', which keeps few states, or fewer taps");
}

/// Whether run_projection() has code for a format, and rounds finely enough. The share of bursts in
/// which its rounding tips a near tie grows with the square of their length, with known symbols
/// that outshine the data, and as the points crowd. This limit holds it to a few in a thousand.
bool suits_projection(const trellis& t) {
    constexpr float largest = 751;
    const float size = std::max(float(t.symbols.size()), t.burst_energy / t.point_energy);
    const bool psk = t.binary || (t.steady && (t.bits == 2 || t.bits == 3));
    return psk && t.guard && size * std::sqrt(t.snr_gap) < largest;
}

void run(job& work) {
    switch (work.how.method) {
    case algorithm::two_phase:
        if (work.in.antennas > 1)
            return run_diversity(work);
        // Projection's scores leave a path's cost out, and so would lose its priors.
        return suits_projection(work.format) && !work.in.priors ? run_projection(work)
                                                                : run_two_phase(work);
    case algorithm::mlse:
    case algorithm::mlse_lms:
        return run_mlse(work);
    case algorithm::exhaustive:
        return run_exhaustive(work);
    case algorithm::tracking:
        return work.in.antennas > 1 ? run_diversity(work) : run_tracking(work);
    case algorithm::reduced_state:
        return run_reduced_state(work);
    }
}

/// Returns false if the system had no memory for that many threads.
bool run_on_threads(job& work, size_t threads) {
    try {
        std::vector<std::future<void>> helpers; // each waits for its thread when it is destroyed
        for (size_t n = 1; n < threads; ++n)
            helpers.push_back(std::async(std::launch::async, run, std::ref(work)));
        run(work);
        for (auto& helper : helpers)
            helper.get();
        return true;
    } catch (const std::system_error&) {
    } catch (const std::bad_alloc&) {
    }
    return false;
}

} // namespace

void detect(const burst_format& format, const options& how, const bursts& in, const results& out) {
    job work{format.tables(), how, in, out};
    check(work);
    choose_target();
    if (in.count == 0)
        return;
    const trellis& searched =
        how.method == algorithm::reduced_state ? work.format.shortened(how.states) : work.format;
    const size_t branches = in.count * (searched.nodes << searched.bits);
    static const size_t cores = std::max(std::thread::hardware_concurrency(), 2u);
    size_t threads =
        std::min({size_t(how.threads), in.count, branches / branches_per_thread, cores});
    for (; threads > 1; threads /= 2, work.unclaimed = 0)
        if (run_on_threads(work, threads))
            return;
    run(work);
}

void channel_motion(const burst_format& format, const bursts& in, float* motion) {
    require(in.previous, "channel_motion needs the decisions, as `previous`");
    const options how;
    const results none;
    job work{format.tables(), how, in, none};
    choose_target();
    run_motion(work, motion);
}

} // namespace gr::twophase
