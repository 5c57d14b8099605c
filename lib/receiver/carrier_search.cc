// SPDX-License-Identifier: GPL-3.0-or-later
// The clock and the carrier of a still channel from the known symbols alone, by maximum likelihood:
// a periodogram for each clock error and each drift on a grid.
#include "steps.h"
#include "tones.h"

namespace gr::twophase::receiver {

namespace {

/// Each block's correlation with the signal that the beliefs put there, over the noise.
pooled<sample> correlations(burst& b) {
    const span rows = b.rows();
    b.form_residual(rows);
    pooled<sample> sums((rows.size() + block_rows - 1) / block_rows);
    for (const antenna& at : b.antennas) {
        for (size_t n = 0; n < sums.size(); ++n) {
            const int first = rows.first + int(n) * block_rows;
            const int count = std::min(block_rows, rows.end - first);
            const sample *samples = at.samples.at(first), *rest = at.residual.at(first);
            sums[n] += (energy(samples, count) - inner(rest, samples, count)) / at.noise;
        }
    }
    return sums;
}

/// A phase by blocks, and the sum of the correlations that have been turned back by it.
struct chirp {
    parabola phase;
    sample sum;
    double evidence = 0; ///< the log-likelihood but for a constant, less any penalty
};

/// The best of those with this curvature, and a slope up to `reach`.
chirp strongest_line(pooled<sample> sums, double curvature, double reach) {
    const int count = int(sums.size());
    turn(sums.data(), count, {0, 0, -curvature});
    const pooled<float> lines = periodogram(sums.data(), count, 4 * count);
    const int size = int(lines.size());
    auto cost = [&](int line) { return -lines[line & (size - 1)]; };
    int best = 0;
    for (int line = -int(reach * size); line <= reach * size; ++line)
        best = cost(line) < cost(best) ? line : best;
    const double slope = (best + vertex(cost(best - 1), cost(best), cost(best + 1))) / size;
    turn(sums.data(), count, {0, -slope, 0});
    return {{0, slope, curvature}, sum_of(sums.data(), count)};
}

/// What the carrier lacks, by the rows as they are. It drifts by up to `most_drift`.
chirp strongest_chirp(burst& b, double most_drift) {
    const pooled<sample> sums = correlations(b);
    const double step = b.limits().drift_step / std::pow(sums.size(), 2);
    const int count = int(most_drift * block_rows * block_rows / step);
    const double reach = b.limits().pull_in * block_rows;
    chirp best{};
    for (int n = -count; n <= count; ++n) {
        chirp own = strongest_line(sums, n * step, reach);
        own.evidence = 2 * std::abs(own.sum) - (n ? std::log(b.limits().odds_of_none * count) : 0);
        best = own.evidence > best.evidence ? own : best;
    }
    return best;
}

} // namespace

void search_clock_and_carrier(burst& b) {
    const thresholds& limits = b.limits();
    // Over the first stage, a drift may move the offset by as much as the header leaves open.
    double most_drift =
        limits.pull_in / std::min<double>(limits.first_pilot_search, b.segment.size());
    b.carrier.curvature = 0;
    auto fit = [&] { return strongest_chirp(b, most_drift).evidence; };
    search_clock(b, fit, [&] {
        chirp found = strongest_chirp(b, most_drift);
        found.phase.value = std::arg(found.sum) / (2 * M_PI);
        const double start = b.elapsed(b.rows().first + (block_rows - 1) / 2.0);
        const double block = block_rows * (1 + b.time.clock);
        b.carrier = b.carrier + found.phase.from(-start / block, 1 / block);
        most_drift = limits.drift_step / std::pow(b.segment.size(), 2);
    });
    b.resample();
}

} // namespace gr::twophase::receiver
