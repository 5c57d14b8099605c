// SPDX-License-Identifier: GPL-3.0-or-later
// Whether another sender lies under a burst. Then some of its residual is louder than the noise,
// which shows in the rest of it, or in the input before it.
#include "demodulator.h"
#include "peaks.h"

namespace gr::twophase::receiver {

namespace {

constexpr int window_rows = 96; // whose power is known to 10%
constexpr int last_rows = 8;
constexpr int outside_rows = 24; // at each of a few places before the burst
constexpr int outside_places = 3;

/// The bounds on a power that so many rows show, at 3.5 deviations (Wilson and Hilferty, Proc.
/// Natl. Acad. Sci. 17, 1931).
double bound(double energy, double rows, int side) {
    return energy / rows / std::pow(1 - side * 3.5 / (3 * std::sqrt(rows)), 3);
}

} // namespace

bool demodulator::hides_another(const input& in, int lookback) {
    burst& b = d_burst.value();
    b.in = &in;
    pooled<span> windows = b.blocks(std::min(window_rows, b.rows().size() / 4));
    // A burst that begins under this one's last symbols is missed too.
    const int end = b.segment.end - 1;
    windows.push_back({end - last_rows, end});
    pooled<sample> outside(outside_rows);
    for (const antenna& at : b.antennas) {
        double loudest = 0, noise = INFINITY;
        for (span window : windows) {
            const double misfit = b.misfit(at, window), rows = b.nats() * window.size();
            loudest = std::max(loudest, bound(misfit, rows, -1));
            noise = std::min(noise, bound(misfit, rows, 1));
        }
        // A discriminator's noise and a gain that settles are not the same out there.
        for (int n = 0; n < outside_places && !b.receiver->is_real && !b.settles; ++n) {
            const int first =
                -2 * outside_rows - n * (lookback - 2 * outside_rows) / (outside_places - 1);
            if (b.input_time(first, b.time) < double(in.origin))
                break;
            b.filter(at, first, 1, outside_rows, outside.data());
            for (sample& value : outside)
                value /= at.level;
            const double left = varying_energy(outside.data(), outside_rows);
            noise = std::min(noise, bound(left, outside_rows, 1));
        }
        const double signal = b.format->energy * b.tap_power(at, int(b.rows().middle()));
        if (loudest - noise >
            std::max(b.limits().hidden_snr * noise, b.limits().cancellable * signal))
            return true;
    }
    return false;
}

} // namespace gr::twophase::receiver
