// SPDX-License-Identifier: GPL-3.0-or-later
// Coherent detection of FSK. The burst has been found and read behind a discriminator, which gives
// its timing and first decisions. The raw samples are then taken as
//
//     x(t) = sum_l h_l s(t - lag_l) + noise,
//     s(t) = exp(j (phase(t) + pi index integral of F(t - delay))),
//
// where F is the symbols behind the Gaussian filter. fsk_fit.cc fits that to decisions. In
// fsk_search.cc each survivor of a Viterbi search has a Kalman filter of its own for the phase, the
// carrier offset, the index and the delay. Angles are in radians, and times in symbols.
#pragma once

#include "demodulator.h"

#include <array>

namespace gr::twophase::receiver {

// clang-format off
/// The values, with their units and sources, stand in python/twophase/thresholds.py.
#define TWOPHASE_FSK_THRESHOLDS(X) \
    X(index_deviation) X(delay_deviation) X(delay_walk) X(fitted_symbols) X(states) X(beam) \
    X(echo_symbols) X(penalty) X(echo_penalty_per_symbol) X(most_paths) X(sure_errors) \
    X(clean_snr) X(discriminator_odds)
// clang-format on

struct fsk_thresholds {
#define TWOPHASE_DECLARE(name) double name = 0;
    TWOPHASE_FSK_THRESHOLDS(TWOPHASE_DECLARE)
#undef TWOPHASE_DECLARE
};

/// What s(t) depends on besides the symbols, as of one symbol's start.
struct fsk_state : std::array<double, 4> {
    enum { phase, offset, index, delay, count }; ///< the index is negative if +1 is the low tone
};

/// Symbols are given as `signs`: a bit for each, which is set for +1, with the latest in bit 0.
class fsk_modulator {
public:
    /// `bt` is infinite for rectangular pulses. A symbol has `rate` samples.
    fsk_modulator(double bt, int rate);

    /// F and its integral within a symbol.
    struct shape {
        std::vector<float> frequency, integral; ///< at each sample, from the symbol's start
        float mean_frequency = 0, mean_integral = 0, whole_integral = 0;
    };
    /// That of the symbol in bit 1, between its two neighbours.
    const shape& operator[](uint64_t signs) const { return d_shapes[signs & 7]; }

    /// s(t) in these symbols. Symbol 0 is the one of `state`, and the last is in bit 1.
    void operator()(const fsk_state& state, uint64_t signs, span symbols, sample* out) const;

private:
    shape d_shapes[8];
};

struct fsk_model {
    const fsk_modulator* modulator = nullptr;
    fsk_state start{}, variances{};
    struct path {
        int lag; ///< in samples
        sample gain;
    };
    std::vector<path> paths;
    double noise = 1;
};

/// What a search has found.
struct fsk_decisions {
    double cost = INFINITY;        ///< minus the log-likelihood
    bool is_steady = false;        ///< whether the narrowest loop has followed the phase best
    std::vector<float> llrs;       ///< for each symbol, positive for +1
    std::vector<fsk_state> states; ///< at each, as those before it predict
    double misfit = 0;             ///< the power that is left
};

class TWOPHASE_API fsk_detector {
public:
    /// `bank` is the filter for `rate` samples per symbol, and `carrier` in cycles per sample.
    fsk_detector(std::vector<float> bank, size_t phases, double sps, double carrier, int rate,
                 double index, double bt, double max_cfo, int first_symbol, fsk_thresholds limits);

    /// Sets the index, the offset and the SNR, and the bits unless `found` is surer of its own.
    void operator()(const input& in, const layout& format, findings& found) const;

private:
    std::vector<float> d_bank;
    size_t d_phases;
    double d_sps, d_carrier;
    int d_rate;
    double d_index, d_max_cfo;
    int d_first;
    fsk_thresholds d_limits;
    std::vector<fsk_modulator> d_modulators; // the format's own comes first

    // Below, `x` has samples of power 1, and `known` has +1 or -1 for each symbol, or 0 for data.
    std::vector<sample> samples(const input& in, double start, double length, int count) const;
    /// Fits one path to these symbols.
    void fit(const std::vector<sample>& x, const std::vector<float>& signs, fsk_model& model) const;
    /// The same with the likeliest BT. It moves `start` by the delay that it finds.
    fsk_model first_fit(const input& in, double& start, double length,
                        const std::vector<float>& signs, double polarity) const;
    /// The model with the paths that pay, up to so many symbols late; none if one is enough.
    std::optional<fsk_model> with_echoes(const std::vector<sample>& x, const fsk_decisions& found,
                                         fsk_model model, int latest) const;
    fsk_decisions search(const std::vector<sample>& x, const std::vector<float>& known,
                         const fsk_model& model, const process& loop) const;
    /// With the likeliest loop.
    fsk_decisions search(const std::vector<sample>& x, const std::vector<float>& known,
                         const fsk_model& model) const;
};

} // namespace gr::twophase::receiver
