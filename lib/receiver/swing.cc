// SPDX-License-Identifier: GPL-3.0-or-later
#include "swing.h"

namespace gr::twophase::receiver {

namespace {

// Longer blocks would tell more of the index, but would take a carrier that settles for it.
constexpr int rows_per_block = 48;

/// The regression of the rows' phases on their swing, in radians. Each block has a line of its own,
/// so the carrier need not be right.
struct phase_on_swing {
    double moment = 0, information = 1e-9;

    void add(const burst& b, span block) {
        const int count = block.size();
        pooled<sample> ones(count, 1), times(count), swings(count), phases(count);
        pooled<float> weights(count);
        for (int n = block.first; n < block.end; ++n) {
            float error = 0, power = 1e-9f;
            for (const antenna& at : b.antennas) {
                const sample signal = at.samples[n] - at.residual[n];
                error += std::imag(std::conj(signal) * at.residual[n]) / at.noise;
                power += std::norm(signal) / at.noise;
            }
            // Counting from the block's first row keeps the sums within single precision.
            const int row = n - block.first;
            const float swing =
                b.symbols.swing[n - b.main_tap] - b.symbols.swing[block.first - b.main_tap];
            times[row] = float(n - block.middle()), swings[row] = swing;
            phases[row] = float(error / power + 2 * M_PI * (b.wander[n] - b.wander[block.first]) +
                                M_PI * b.index_error * swing);
            weights[row] = float(2 * power * b.weight[n] / b.colour);
        }
        regression fit({ones.data(), times.data(), swings.data(), phases.data()}, count,
                       weights.data());
        fit.include(0), fit.include(1);
        moment += fit.shared(2, 3).real(), information += std::max(fit.residual(2), 0.0);
    }
};

} // namespace

void follow_swing(burst& b, span symbols) {
    const layout& format = *b.format;
    const int origin = std::min(b.receiver->anchor.first, b.receiver->sync_word.end - 1);
    const span own = symbols.within(b.covered());
    series<float>& swing = b.symbols.swing;
    swing.cover(b.covered());
    auto follow = [&](int k, int from) {
        const bool is_inside = k >= 0 && k < format.size();
        const float step = is_inside ? sign_of(b, k) * sign_of(b, from) * float(k - from) : 0;
        swing[k] = swing[from] + (format.rotation > 0 ? step : -step);
        if (is_inside && !format.is_data(k))
            b.symbols.mean[k] = format.symbols[k] * turn_of(b, k);
    };
    for (int k = std::max(own.first, origin + 1); k < own.end; ++k)
        follow(k, k - 1);
    for (int k = std::min(own.end, origin) - 1; k >= own.first; --k)
        follow(k, k + 1);
}

void fit_index(burst& b) {
    const thresholds& limits = b.limits();
    if (!b.swings())
        follow_swing(b, b.covered());
    phase_on_swing fit;
    for (span block : b.blocks(rows_per_block))
        fit.add(b, block);
    const double variance = 1 / (M_PI * M_PI * fit.information);
    const double prior = limits.index_deviation * limits.index_deviation;
    double error = fit.moment / fit.information / M_PI * prior / (prior + variance);
    const bool pays = error * error / (2 * variance) > limits.index_penalty &&
                      std::abs(error) > limits.least_index_error;
    error = pays ? std::clamp(error, -2 * limits.index_deviation, 2 * limits.index_deviation) : 0;
    b.index_variance = pays * variance, b.penalties.index = pays * limits.index_penalty;
    const double change = (error - b.index_error) / 2;
    if (change == 0)
        return;
    // The model's signal stays what it is, and fit_gain() takes it from there.
    b.index_error = error;
    const span all = b.covered();
    for (int k = all.first; k < all.end; ++k) {
        b.symbols.mean[k] *= phasor(change * b.symbols.swing[k]);
        b.wander[k] -= float(change) * b.symbols.swing[std::max(k - b.main_tap, all.first)];
    }
    b.form_samples(b.reach(b.segment));
    b.form_residual(b.rows());
}

} // namespace gr::twophase::receiver
