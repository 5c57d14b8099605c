// SPDX-License-Identifier: GPL-3.0-or-later
#include "fsk.h"

#include <gnuradio/twophase/front_end.h>

namespace gr::twophase::receiver {

namespace {

constexpr int latest_echo = 8; // in symbols
/// The pulses that are tried besides the format's, which users often have to guess.
constexpr double usual_bts[] = {INFINITY, 1, 0.5, 0.3};

/// The number of errors that these LLRs predict.
double expected_errors(const std::vector<float>& llrs) {
    double sum = 0;
    for (float llr : llrs)
        sum += 1 / (1 + std::exp(std::min(std::abs(llr), 80.0f)));
    return sum;
}

} // namespace

fsk_detector::fsk_detector(std::vector<float> bank, size_t phases, double sps, double carrier,
                           int rate, double index, double bt, double max_cfo, int first_symbol,
                           fsk_thresholds limits)
    : d_bank(std::move(bank)), d_phases(phases), d_sps(sps), d_carrier(carrier), d_rate(rate),
      d_index(index), d_max_cfo(max_cfo), d_first(first_symbol), d_limits(limits),
      d_modulators{{bt, rate}} {
    for (double other : usual_bts)
        if (other != bt)
            d_modulators.emplace_back(other, rate);
}

/// Those of `count` symbols of this length from input sample `start` on, at the power 1. Antennas
/// are added in phase with the first that has a signal, each by its share of that.
std::vector<sample> fsk_detector::samples(const input& in, double start, double length,
                                          int count) const {
    const filter_bank bank{d_bank.data(), d_phases, d_bank.size() / d_phases};
    const double spacing = length / d_rate;
    const filter_run run{start + spacing / 2 - double(in.origin), d_carrier, 0, int64_t(in.size)};
    const int size = count * d_rate;
    std::vector<sample> sum(size), own(size);
    for (const sample* antenna : in.antennas) {
        filter_at(bank, antenna, in.size, run, spacing, size, own.data());
        const float power = energy(own.data(), size) / float(size);
        if (!std::isnormal(power))
            continue;
        const sample shared = inner(own.data(), sum.data(), size);
        add_scaled(sum.data(), std::polar(1 / std::sqrt(power), std::arg(shared)), own.data(),
                   size);
    }
    const float scale = 1 / std::sqrt(energy(sum.data(), size) / float(size) + 1e-9f);
    for (sample& value : sum)
        value *= scale;
    return sum;
}

void fsk_detector::operator()(const input& in, const layout& format, findings& found) const {
    const int count = format.size() - d_first;
    std::vector<float> known(count), signs(count);
    for (int n = 0; n < count; ++n) {
        const int k = d_first + n, rank = format.ranks[k];
        known[n] = rank < 0 ? format.symbols[k].real() : 0;
        signs[n] = rank < 0 ? known[n] : format.points[found.symbols[rank]].real();
    }
    const double length = d_sps / (1 + 1e-6 * found.clock_ppm);
    double start = found.centred + (d_first + format.taps / 2.0 - 1) * length;

    // The discriminator's gain tells the polarity.
    float gain = 0;
    for (sample tap : found.taps)
        gain += tap.real() * std::abs(tap.real());
    signs.resize(std::min(count, int(d_limits.fitted_symbols)));
    const fsk_model model = first_fit(in, start, length, signs, gain);
    auto report = [&](const fsk_state& state, double misfit) {
        found.index = std::abs(state[fsk_state::index]);
        found.cfo = state[fsk_state::offset] / (2 * M_PI);
        found.snr = std::min<double>(d_rate, d_sps) * (1 - misfit) / misfit;
    };
    const double own_errors = d_limits.discriminator_odds * expected_errors(found.llrs);
    if (found.snr > d_limits.clean_snr && own_errors < d_limits.sure_errors)
        return report(model.start, model.noise);

    const std::vector<sample> x = samples(in, start, length, count);
    fsk_decisions best = search(x, known, model);
    if (best.llrs.empty())
        return;
    for (int round = 0; round < 3; ++round) {
        if (best.is_steady && expected_errors(best.llrs) < d_limits.sure_errors)
            break;
        const auto richer =
            with_echoes(x, best, model, std::clamp(format.taps - 1, 1, latest_echo));
        fsk_decisions own = richer ? search(x, known, *richer) : fsk_decisions();
        if (!(own.cost < best.cost - d_limits.penalty))
            break;
        best = std::move(own);
    }
    report(best.states[count / 2], best.misfit);

    std::vector<float> llrs;
    for (int k : format.places)
        llrs.push_back(best.llrs[k - d_first] * format.points[1].real());
    if (expected_errors(llrs) > own_errors + d_limits.discriminator_odds * d_limits.sure_errors)
        return;
    for (size_t n = 0; n < llrs.size(); ++n)
        found.symbols[n] = found.bits[n] = llrs[n] > 0;
    found.llrs = std::move(llrs);
}

} // namespace gr::twophase::receiver
