// SPDX-License-Identifier: GPL-3.0-or-later
// Cycle slips. Data fits as well if the channel turns by a symmetry of the constellation, as it may
// in a fade or when the phase jumps. Only the known symbols along the burst tell. A Viterbi search
// finds the likeliest turn of each block.
#include "steps.h"

namespace gr::twophase::receiver {

namespace {

/// How the log-likelihood of a block changes with the factor on its known symbols.
struct known_part {
    wide gradient;
    double curvature = 0;

    double gain(wide factor) const {
        return 2 * std::real(std::conj(factor - 1.0) * gradient) -
               std::norm(factor - 1.0) * curvature;
    }
};

pooled<known_part> known_parts(const burst& b, const pooled<span>& blocks) {
    pooled<known_part> parts(blocks.size());
    for (const antenna& at : b.antennas) {
        series<sample> signal(b.reach(b.segment));
        for (int k = b.segment.first; k < b.segment.end; ++k)
            for (int l = 0; !b.format->is_data(k) && l < b.format->taps; ++l)
                signal[k + l] += at.tap(l, k + l) * b.symbols.mean[k];
        for (size_t n = 0; n < blocks.size(); ++n) {
            const auto [first, end] = blocks[n];
            // A slipped block has a high level of noise because of its known symbols.
            const double noise = at.noise * (1 + (b.fades() ? b.tap_error[first] : 0)) +
                                 b.uncertainty(at, blocks[n]) / (end - first);
            parts[n].gradient +=
                wide(inner(signal.at(first), at.residual.at(first), end - first)) / noise;
            parts[n].curvature += energy(signal.at(first), end - first) / noise;
        }
    }
    return parts;
}

/// The likeliest number of steps of the symmetry, in each block.
pooled<int> likeliest_turns(const burst& b, const pooled<span>& blocks) {
    const int order = b.format->symmetry;
    const pooled<known_part> parts = known_parts(b, blocks);
    pooled<double> costs(order);
    pooled<uint8_t> before(blocks.size() * order);
    for (size_t n = 0; n < blocks.size(); ++n) {
        // A slip is likelier where the signal is weak.
        double snr = 0;
        for (const antenna& at : b.antennas)
            snr += b.tap_power(at, int(blocks[n].middle())) * b.format->energy / at.noise;
        const double penalty = b.limits().slip_penalty + 2 * std::log1p(snr / b.format->snr_gap);
        const int best = int(std::min_element(costs.begin(), costs.end()) - costs.begin());
        const double slipped = costs[best] + penalty;
        for (int turn = 0; turn < order; ++turn) {
            before[n * order + turn] = uint8_t(slipped < costs[turn] ? best : turn);
            const double gain = parts[n].gain(std::polar(1.0, 2 * M_PI * turn / order));
            const double most = b.limits().slip_penalty + 2; // one block may be damaged
            costs[turn] = std::min(costs[turn], slipped) - std::clamp(gain, -most, most);
            if (turn && b.receiver->anchor.holds(blocks[n].first)) // which is the reference
                costs[turn] = INFINITY;
        }
    }
    pooled<int> turns(blocks.size());
    int turn = int(std::min_element(costs.begin(), costs.end()) - costs.begin());
    for (size_t n = blocks.size(); n-- > 0; turn = before[n * order + turn])
        turns[n] = turn;
    return turns;
}

} // namespace

std::optional<burst> without_slips(const burst& b) {
    const pooled<span> blocks = b.blocks();
    const pooled<int> turns = likeliest_turns(b, blocks);
    if (std::all_of(turns.begin(), turns.end(), [](int turn) { return turn == 0; }))
        return {};
    // The known symbols seem turned, so the channel is.
    burst turned = b;
    double cycles = 0;
    for (size_t n = 0; n < blocks.size(); ++n) {
        cycles += std::remainder(double(turns[n]) / b.format->symmetry - cycles, 1);
        const int first = n ? blocks[n].first : b.covered().first;
        const int end = n + 1 < blocks.size() ? blocks[n].end : b.covered().end;
        const sample factor = phasor(cycles);
        for (int row = first; row < end && !b.fades(); ++row)
            turned.wander[row] += float(cycles);
        for (antenna& at : turned.antennas)
            for (series<sample>& tap : at.fading)
                for (int row = first; row < end && !tap.empty(); ++row)
                    tap[row] *= factor;
    }
    turned.weight.fill(b.covered(), 1);
    turned.form_samples(b.reach(b.segment));
    return turned;
}

} // namespace gr::twophase::receiver
