// SPDX-License-Identifier: GPL-3.0-or-later
// The hot loops of burst synchronisation.
#pragma once

#include <gnuradio/twophase/api.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::twophase {

/// A filter tabulated at fractional delays: row k serves times k / phases past a whole sample.
/// Tap `length / 2` of row 0 falls on that sample.
struct filter_bank {
    const float* taps;
    size_t phases;
    size_t length;
};

/// One run of evenly spaced filter outputs. Times are in input samples.
struct filter_run {
    double start;
    double cfo;  ///< cycles per input sample to remove before filtering; phase 0 at `start`
    sample dc;   ///< subtracted before that
    int64_t end; ///< input from here on counts as zero, as does input outside the array
};

/// Writes `count` outputs, `spacing` input samples apart.
TWOPHASE_API void filter_at(const filter_bank& bank, const sample* in, size_t size,
                            const filter_run& run, double spacing, size_t count, sample* out);

/// The same for a carrier that drifts: the run's `cfo` holds at its start, and rises by `cfo_drift`
/// with each input sample.
TWOPHASE_API void filter_at(const filter_bank& bank, const sample* in, size_t size,
                            const filter_run& run, double cfo_drift, double spacing, size_t count,
                            sample* out);

/// Samples that hold known symbols only, and the signals those can be.
struct pattern {
    std::vector<size_t> offsets; ///< of those samples from the position under test
    /// [hypothesis][vector][offset]: for each hypothesis, orthonormal vectors of zero mean
    std::vector<sample> basis;
};

/// For each of `count` positions: the share of the energy, less its mean, that the best hypothesis
/// explains over all patterns, and which hypothesis that is. NaN, infinity and silence give 0.
/// `in` must reach `count` samples past the largest offset.
TWOPHASE_API void scan(const std::vector<pattern>& patterns, size_t hypotheses, const sample* in,
                       size_t count, float* share, int32_t* best);

/// The same for `models` nested models, with a row of `count` results each. The last uses all of a
/// hypothesis's vectors, and each one before it a vector fewer.
TWOPHASE_API void scan(const std::vector<pattern>& patterns, size_t hypotheses, size_t models,
                       const sample* in, size_t count, float* share, int32_t* best);

/// The samples of several antennas.
struct antenna_rows {
    const sample* samples;
    size_t count;    ///< of antennas, up to 8
    size_t stride;   ///< from one's samples to the next one's
    bool correlated; ///< whether their noise may be, as with an interferer
};

/// Lets a scan of one antenna give 0 for the positions that cannot matter. Model m is taken to
/// explain what the first vector does at m + 1 positions `step` apart, and matters from the share
/// floors[m]. The input must reach that much further.
struct scan_screen {
    size_t step = 0;
    std::vector<float> floors; ///< empty for no screen
};

/// The same for all antennas together. What a hypothesis leaves unexplained is the determinant of
/// the residuals' covariance over that of the samples' (Wilks's lambda), to the power 1 / antennas.
TWOPHASE_API void scan(const std::vector<pattern>& patterns, size_t hypotheses, size_t models,
                       const scan_screen& screen, const antenna_rows& in, size_t count,
                       float* share, int32_t* best);

/// Replaces clicks, which are brief, far stronger than the signal before and after them, and not
/// predictable from it.
struct click_filter {
    double ratio;   ///< of a click's power to the mean power on either side
    size_t longest; ///< samples in a click
    size_t window;  ///< samples that the mean power on each side is taken over
    /// Predicts a sample from its neighbours. The middle weight, its own, is zero.
    std::vector<sample> interpolator;
    double level = 0;        ///< the mean power so far
    double least_energy = 0; ///< of a click, over the mean power

    /// Works in place from sample `first`, and returns where it stopped. That is short of `size`
    /// only if a sample can be judged by what is still to come, and the input is not `ended`.
    TWOPHASE_API size_t run(sample* samples, size_t first, size_t size, bool ended);
};

} // namespace gr::twophase
