// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/twophase/burst_format.h>

#include <cstdint>
#include <optional>

namespace gr::twophase {

/// `reduced_state` is MLSE that keeps few states and feeds older decisions back, behind a whitened
/// matched filter. It takes any format. Run it again with its decisions as `previous`.
enum class algorithm { two_phase, mlse, mlse_lms, exhaustive, tracking, reduced_state };

inline constexpr size_t max_antennas = 8;
/// `reduced_state` searches a trellis of up to this many branches whole.
inline constexpr size_t max_unreduced_branches = 256;

inline constexpr size_t max_exhaustive_bits = 20;
/// Priors are bounded by this, which rules a value out as surely as infinity would.
inline constexpr float largest_prior = 1000;

struct options {
    algorithm method = algorithm::two_phase;
    /// Noise power per sample. Scales the LLRs, and gives `exhaustive` the full ML criterion.
    std::optional<double> noise_var;
    /// Correlation of a tap from one symbol to the next, for `tracking`. With several antennas it
    /// is not estimated, and by default 0.999.
    std::optional<double> alpha;
    /// Step size of `mlse_lms`. With `reduced_state`, the taps follow earlier decisions by it.
    double lms_step = 0.0;
    int threads = 1;
    /// `mlse` reports the taps that fit its decisions, not those that it began with.
    bool refit = false;
    /// That `reduced_state` keeps.
    size_t states = 16;
};

/// The input. Arrays other than `samples` may be null, and have one row per burst.
struct bursts {
    const sample* samples = nullptr;
    size_t count = 0;
    /// Where each burst starts in `samples`. Null: they follow one another.
    const int64_t* starts = nullptr;
    /// Carrier offset to remove, in cycles per symbol.
    const double* cfo = nullptr;
    /// The known channel, for `mlse` and `reduced_state` on one antenna: num_taps values, or that
    /// many for every sample.
    const sample* taps = nullptr;
    bool taps_per_sample = false;
    /// Earlier decisions, to learn the channel from together with the known symbols.
    const uint8_t* previous = nullptr;
    /// An LLR for each bit, positive for 1, for `mlse`, `two_phase` and `tracking`. The results'
    /// LLRs include them.
    const float* priors = nullptr;
    /// Several are for `two_phase`, `tracking` and `reduced_state`, which weigh each by its own
    /// noise. One that is invalid is left out.
    size_t antennas = 1;
    size_t antenna_stride = 0; ///< from a burst's samples at one antenna to those at the next
};

/// What a detection found out besides the data. Powers are in the units of the input.
struct statistics {
    double residual;  ///< energy that the decisions and their best channel leave unexplained
    double energy;    ///< energy of the samples used
    double noise_var; ///< estimated noise power per sample
    float snr_db;     ///< estimated Es/N0
    float alpha;      ///< as `tracking` found it; otherwise 1
    bool valid;       ///< false for NaN, infinity or silence; the figures above are then NaN
};

/// Where the output goes. Each array has one row per burst; a null one is not computed.
struct results {
    uint8_t* symbols = nullptr;  ///< payload_len indices into the constellation
    uint8_t* bits = nullptr;     ///< their values, most significant bit first, one per byte
    float* llrs = nullptr;       ///< one per bit, positive for 1
    sample* taps = nullptr;      ///< num_taps values for each antenna
    statistics* stats = nullptr; ///< for each antenna
    float* least_llr = nullptr;  ///< the size of the smallest LLR
};

/// Detects every burst, each independently of the others.
/// \throws std::invalid_argument if the options do not suit the format, even with no bursts
TWOPHASE_API void detect(const burst_format& format, const options& how, const bursts& in,
                         const results& out);

/// For each burst, with its decisions in `in.previous`: Nyblom's statistic for taps that move. On a
/// still channel each tap adds 1/6 to its mean and 1/90 to its variance. 0 for an invalid burst.
/// \throws std::invalid_argument without decisions
TWOPHASE_API void channel_motion(const burst_format& format, const bursts& in, float* motion);

} // namespace gr::twophase
