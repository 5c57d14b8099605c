// SPDX-License-Identifier: GPL-3.0-or-later
// A fresh start for fading taps, from beliefs that owe nothing to the samples: the known symbols,
// and what a decoder adds. Wrong decisions may have misled the window of taps and the clock too, so
// those are chosen again first.
#include "steps.h"

namespace gr::twophase::receiver {

namespace {

constexpr int reach = 2; // symbols by which the window may move

/// The power of an antenna's signal, which holds whatever has become of its taps.
double signal_power(const burst& b, const antenna& at) {
    const span rows = b.rows();
    const double power = energy(at.samples.at(rows.first), rows.size()) / rows.size();
    return std::max(power - at.noise, 0.1 * power) / b.format->energy;
}

/// In nats, what speaks for a fading path at each delay in and beside the window.
series<double> evidence_of_paths(const burst& b) {
    const pooled<span> blocks = b.motion_blocks();
    series<double> evidence({-reach, b.format->taps + reach});
    measurements values(blocks.size());
    for (const antenna& at : b.antennas) {
        const double signal = signal_power(b, at), noise = signal * b.format->energy + at.noise;
        const process path = process::fading(signal / 6, b.omega); // a third of the power
        for (int l = -reach; l < b.format->taps + reach; ++l) {
            for (size_t n = 0; n < blocks.size(); ++n) {
                const auto [first, end] = blocks[n];
                const sample* sent = b.symbols.mean.at(first - l);
                const double known = energy(sent, end - first) + 1e-9;
                values[n] = {0, wide(inner(sent, at.samples.at(first), end - first)) / known,
                             2 * known / noise, distance_before(blocks, n)};
            }
            evidence[l] += likelihood(values, path) - likelihood(values, {});
        }
    }
    for (int l = -reach; l < b.format->taps + reach; ++l)
        evidence[l] = std::max(evidence[l], 0.0);
    return evidence;
}

/// Takes the window and the clock under which most paths show. The clock is the present or none.
/// The taps' powers, in any unit, then follow that evidence as much as the earlier fit.
void choose_timing(burst& b) {
    const timing held = b.time;
    const int taps = b.format->taps;
    pooled<double> shares;
    timing best = held;
    double most = 0;
    for (double clock : {held.clock, 0.0}) {
        b.time.clock = clock;
        b.resample();
        const series<double> paths = evidence_of_paths(b);
        if (clock == held.clock) {
            most = paths.sum({0, taps}) + b.limits().walk_penalty;
            shares.assign(paths.at(0), paths.at(taps));
        }
        for (int shift = -reach; shift <= reach; ++shift) {
            if (const double own = paths.sum({shift, shift + taps}); own > most) {
                most = own, best = {held.pivot_time + shift * b.receiver->sps, clock};
                shares.assign(paths.at(shift), paths.at(shift + taps));
            }
        }
        if (clock == 0)
            break;
    }
    b.time = best;
    b.resample();
    const bool stays = best.pivot_time == held.pivot_time && best.clock == held.clock;
    const double shown = std::reduce(shares.begin(), shares.end(), 1e-30);
    for (antenna& at : b.antennas) {
        const double sum = std::reduce(at.powers.begin(), at.powers.end(), 1e-30);
        for (int l = 0; l < taps; ++l)
            at.powers[l] = shares[l] / shown + stays * at.powers[l] / sum;
    }
}

/// Whether the measurements among the data may be of the model's taps, rather than of silence or of
/// someone else's symbols.
bool shows_a_channel(const burst& b, const tap_meter& meter) {
    const pooled<span>& blocks = meter.blocks();
    const auto is_among_data = [&](span block) { return block.first > b.format->places.front(); };
    const auto known = std::find_if(blocks.begin(), blocks.end(), is_among_data) - blocks.begin();
    double channel = 0, silence = 0, others = 0;
    for (const antenna& at : b.antennas) {
        for (int l = 0; l < b.format->taps; ++l) {
            measurements values = meter(at, l);
            values.erase(values.begin(), values.begin() + known);
            const process fading = process::fading(at.powers[l] / 2, b.omega);
            channel += likelihood(values, fading), silence += likelihood(values, {});
            for (const measurement& one : values)
                others += likelihood({one}, fading);
        }
    }
    return channel + b.limits().change_penalty > std::max(silence, others);
}

} // namespace

bool search_clock_of_paths(burst& b) {
    auto fit = [&] {
        const series<double> paths = evidence_of_paths(b);
        double most = 0;
        for (int shift = -reach; shift <= reach; ++shift)
            most = std::max(most, paths.sum({shift, shift + b.format->taps}));
        return most;
    };
    steady_gain(b);
    b.resample();
    const double before = fit();
    search_clock(b, fit);
    return fit() > before + b.limits().walk_penalty;
}

bool fit_fading_afresh(burst& b) {
    steady_gain(b);
    choose_timing(b);
    const double spare = 2 * b.limits().hidden_path;
    for (antenna& at : b.antennas) {
        const double signal = signal_power(b, at);
        const double sum = std::reduce(at.powers.begin(), at.powers.end(), 1e-30);
        for (double& own : at.powers)
            own = signal * ((1 - spare) * own / sum + spare / b.format->taps);
        at.fading.assign(at.fading.size(), {});
    }
    b.form_residual(b.rows());
    const tap_meter meter(b, b.motion_blocks(), believed::beforehand);
    if (!shows_a_channel(b, meter))
        return false;
    for (int round = 0; round < 2; ++round)
        smooth_taps(b, meter);
    b.weight.fill(b.covered(), 1);
    return true;
}

} // namespace gr::twophase::receiver
