// SPDX-License-Identifier: GPL-3.0-or-later
// What is reported of a burst.
#include "demodulator.h"
#include "swing.h"

namespace gr::twophase::receiver {

namespace {

/// The decisions, and their bits unless a decoder has those.
void report_symbols(const burst& b, bool with_bits, findings& out) {
    const layout& format = *b.format;
    const uint8_t* decisions = b.symbols.decision.at(0);
    const int bits = format.bits;
    const bool is_differential = format.is_differential();
    out.symbols.resize(format.places.size());
    std::transform(format.places.begin(), format.places.end(), out.symbols.begin(),
                   [=](int k) { return decisions[k]; });
    if (!with_bits)
        return;
    out.bits.resize(format.places.size() * format.bits);
    uint8_t* next = out.bits.data();
    for (int k : format.places) {
        int value = decisions[k];
        if (is_differential)
            value = format.value(value, format.is_data(k - 1) ? decisions[k - 1]
                                                              : format.reference(k - 1));
        for (int bit = bits; bit-- > 0;)
            *next++ = value >> bit & 1;
    }
    out.llrs = b.symbols.llrs;
    // A still tap's error adds a share of 1 / rows to the noise, and it errs towards the decisions
    // by as much again. Those of fading taps are in the rows' weights.
    const int fitted = b.antennas[0].num_taps();
    const float scale = float(1 / (1 + 2 * (fitted + 1 + b.freedom.gain) / b.rows().size()));
    for (size_t n = 0; n < out.llrs.size(); ++n) {
        const float sign = float(2 * out.bits[n] - 1); // the likeliest sequence decides
        out.llrs[n] = sign * std::max(1e-6f, sign * scale * out.llrs[n]);
    }
}

/// From the first tap that is plainly there to the last.
span reported_taps(const burst& b) {
    span used{b.main_tap, b.main_tap + 1};
    for (int l = 0; l < b.format->taps; ++l) {
        double worth = 0;
        for (const antenna& at : b.antennas)
            worth += b.mean_power(at, l) * b.format->energy * b.rows().size() / at.noise;
        if (worth > b.limits().reported_tap_penalty * double(b.antennas.size()))
            used = {std::min(used.first, l), std::max(used.end, l + 1)};
    }
    return used;
}

/// The samples, the taps and the powers, in the units of the input.
void report_levels(const burst& b, span used, findings& out) {
    const layout& format = *b.format;
    const int count = format.size() + format.taps - 1, middle = int(b.segment.middle());
    const span rows = b.rows();
    scratch<sample> turns(count);
    if (format.rotation)
        phasors(turns.data(), {0, format.rotation, 0}, nullptr, count);
    else
        fill_with(turns.data(), count, sample(1));
    out.samples.resize(b.antennas.size() * count);
    sample* samples = out.samples.data();
    out.taps.reserve(b.antennas.size() * format.taps);
    double alive = 0;
    for (const antenna& at : b.antennas) {
        const float level = at.level / b.scale[rows.end - 1];
        add_products(samples, at.spoilt ? NAN : level, at.samples.at(0), turns.data(), count);
        for (int n = 0; n < count && b.swings(); ++n)
            samples[n] *= std::conj(turn_of(b, n - b.main_tap));
        samples += count;
        for (int l = 0; l < format.taps; ++l)
            out.taps.push_back(used.holds(l) ? level * at.tap(l, middle) * turns[l] : 0);
        const double all = energy(at.samples.at(rows.first), rows.size());
        if (at.spoilt || all == 0)
            continue;
        const double unit = 2 * std::log(level);
        out.energy += std::log(all) + unit;
        out.residual += std::log(b.misfit(at, rows) + 1e-30) + unit;
        out.noise_var += std::log(at.noise) + unit;
        ++alive;
    }
    // Of several antennas these are geometric means, whose logarithm still measures the likelihood.
    for (double* figure : {&out.energy, &out.residual, &out.noise_var})
        *figure = alive ? std::exp(*figure / alive) : NAN;
    out.valid = alive > 0;
}

/// The size of g h for each tap along the burst, over all antennas, if either moves.
void report_course(const burst& b, findings& out) {
    const int size = b.format->size();
    const int points = std::min(int(b.limits().course_points), size);
    for (int point = 0; point < points && (b.fades() || b.settles); ++point) {
        const int row = int((point + 0.5) * size / points);
        for (int l = 0; l < b.format->taps; ++l) {
            float power = 0;
            for (const antenna& at : b.antennas)
                power += std::norm(at.tap(l, row + l) * at.level / b.scale[row + l]);
            out.course.push_back(std::sqrt(power));
        }
    }
}

void report_times(const burst& b, span used, findings& out) {
    const layout& format = *b.format;
    pooled<double> paths(format.taps);
    double moment = 0, sum = 1e-30;
    for (int l = used.first; l < used.end; ++l) {
        for (const antenna& at : b.antennas)
            paths[l] += b.mean_power(at, l) / at.noise;
        moment += l * paths[l], sum += paths[l];
    }
    const double faintest =
        b.receiver->faintest_path * *std::max_element(paths.begin(), paths.end());
    const auto first =
        std::find_if(paths.begin(), paths.end(), [=](double x) { return x >= faintest; });
    out.position = b.input_time(double(first - paths.begin()), b.time);
    out.centred = b.input_time(moment / sum - (format.taps - 1) / 2.0, b.time);
    out.clock_ppm = 1e6 * (1 / (1 + b.time.clock) - 1);
}

/// The RMS width of the taps' Doppler spectrum.
double doppler_spread(const burst& b) {
    if (!b.fades())
        return 0;
    const pooled<span> blocks = b.motion_blocks();
    double change = 0, power = 1e-30;
    for (const antenna& at : b.antennas) {
        for (int l = 0; l < b.format->taps; ++l) {
            for (size_t n = 1; n < blocks.size(); ++n) {
                const int from = int(blocks[n - 1].middle()), to = int(blocks[n].middle());
                change += std::norm(at.tap(l, to) - at.tap(l, from)) / float(to - from) / at.noise;
                power += std::norm(at.tap(l, to)) * float(to - from) / at.noise;
            }
        }
    }
    return std::sqrt(change / power) / (2 * M_PI);
}

} // namespace

findings demodulator::found(const input& in, double snr) {
    burst& b = d_burst.value();
    b.in = &in;
    const layout& format = *d_format;
    const int count = format.size() + format.taps - 1;
    b.cover({0, format.size()});
    if (b.segment.first > 0 || b.segment.end < format.size()) {
        b.resample({0, count});
        b.form_residual(b.rows());
    }

    findings out{};
    report_symbols(b, !d_rounds, out);
    if (d_rounds) {
        out.llrs = d_message;
        out.bits.resize(d_message.size());
        std::transform(d_message.begin(), d_message.end(), out.bits.begin(),
                       [](float llr) { return llr > 0; });
    }
    const span used = reported_taps(b);
    report_levels(b, used, out);
    report_course(b, out);
    report_times(b, used, out);
    out.snr = snr;
    out.cfo = b.carrier.from(b.elapsed(count / 2.0)).slope;
    for (const antenna& at : b.antennas)
        out.cfo += at.offset.slope / double(b.antennas.size());
    out.index = b.receiver->has_index ? 0.5 + b.index_error : NAN;
    out.drift = b.carrier.curvature;
    out.doppler_spread = doppler_spread(b);
    const double turn = 2 * M_PI * out.doppler_spread;
    out.alpha = std::max(1 - (turn * turn + 4 * M_PI * M_PI * b.wandering.walk) / 2, 0.5);
    out.first_tap = used.first, out.num_taps = used.size();
    out.refinements = d_refinements, out.rounds = d_rounds;
    out.intact = d_intact && out.valid;
    out.moving = b.moves(), out.whitened = !b.whitener.filters.empty();
    return out;
}

} // namespace gr::twophase::receiver
