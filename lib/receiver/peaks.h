// SPDX-License-Identifier: GPL-3.0-or-later
// The scan along a stream: where the known symbols may be.
#pragma once

#include <gnuradio/twophase/front_end.h>

namespace gr::twophase::receiver {

/// A position at which the known symbols pass their threshold.
struct hit {
    int64_t position;
    double score; ///< minus the log of the chance that noise fits as well
    int32_t offset;
    float power;
};

class TWOPHASE_API scanner {
public:
    std::vector<pattern> patterns;
    size_t offsets = 0; ///< of the carrier
    scan_screen screen;
    bool correlated = false;
    /// For each count of taps: the normalized correlation from which a position is a hit, and the
    /// complex parameters that it fits to `samples`.
    std::vector<float> thresholds;
    std::vector<int> parameters;
    int samples = 0;

    /// How many values past a position its test reads.
    size_t reach() const;
    /// Tests `count` positions of the filter's output, which has a row per antenna. Raises `best`
    /// to the highest correlation with all taps.
    std::vector<hit> operator()(const sample* filtered, size_t antennas, size_t stride,
                                size_t count, float& best) const;
    /// Of the values that a position's first pattern reads, less their mean.
    float power(const sample* filtered, size_t antennas, size_t stride) const;
};

/// The indices of the scores that none within the radius beats. A tie goes to the earlier. The
/// positions must be in order.
TWOPHASE_API std::vector<size_t> local_maxima(const double* positions, const double* scores,
                                              size_t count, double radius);

/// Limits the power in each block of values to `ratio` times that two blocks before or after. The
/// two blocks at each end stay as they are.
TWOPHASE_API void limit_overshoot(sample* values, size_t blocks, size_t block, float ratio);

/// The energy of these samples about their mean.
TWOPHASE_API double varying_energy(const sample* samples, int count);

/// The share of I and Q values that equal their highest or their lowest, among up to 256 samples.
TWOPHASE_API double share_at_rails(const sample* samples, size_t count);

} // namespace gr::twophase::receiver
