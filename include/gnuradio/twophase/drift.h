// SPDX-License-Identifier: GPL-3.0-or-later
// What a burst's decided symbols say of its channel, its carrier and its symbol clock.
#pragma once

#include <gnuradio/twophase/api.h>

#include <cstddef>
#include <vector>

namespace gr::twophase {

/// Samples with their symbols: sample n is reached by symbols n to n + num_taps - 1, the last
/// through tap 0.
struct decided_stretch {
    const sample* symbols;
    const sample* samples;
    size_t count; ///< of samples
    size_t num_taps;
};

/// Where a least-squares fit of a still channel goes.
struct channel_fit {
    sample* taps;   ///< num_taps values
    sample* signal; ///< what they make of the symbols: `count` values
    sample* error;  ///< what that leaves of the samples
};

/// Returns the noise power. Symbols and samples should be of a magnitude near 1.
TWOPHASE_API double fit_channel(const decided_stretch& stretch, const channel_fit& fit);

/// What estimate_drift() needs besides the samples.
struct drift_setup {
    size_t anchor_first, anchor_count; ///< samples whose carrier is right already
    std::vector<float> pulse_slope;    ///< of the matched pulse at 1, 2, ... symbols
};

/// Errors of the carrier and the timing, at and about the stretch's middle sample.
struct drift {
    double cfo;        ///< cycles per symbol
    double cfo_drift;  ///< its rise per symbol
    double delay;      ///< symbols by which the signal is late
    double stretching; ///< its growth per symbol
    double noise_var;
};

/// Estimates the errors that are left once the `cfo_drift` and `stretching` of `removed` are gone;
/// its `noise_var` is a first idea of the noise. `fit` is for the samples without the carrier's
/// error. `unturned` gets the fit's error with that put back.
TWOPHASE_API drift estimate_drift(const decided_stretch& stretch, const drift_setup& setup,
                                  const drift& removed, const channel_fit& fit, sample* unturned);

} // namespace gr::twophase
