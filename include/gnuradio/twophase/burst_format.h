// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/twophase/api.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::twophase {

inline constexpr int max_taps = 32;
inline constexpr size_t max_points = 256;
inline constexpr size_t max_symbols = 100000;

// The limits of all algorithms but `reduced_state`.
inline constexpr int max_exact_taps = 16;
inline constexpr size_t max_states = 4096;
/// Path sums kept for one burst. A thread holds this once per vector lane.
inline constexpr size_t max_burst_bytes = size_t{128} << 20;

struct trellis;

/// How data is mapped to points, beyond the constellation. Either part may be empty.
struct data_mapping {
    /// Data symbol k is sent turned by phases[k] cycles.
    std::vector<double> phases;
    /// Differential coding: value v is sent as the point whose index is steps[v] above that of the
    /// symbol before, or above 0 where that is no point. Bits and LLRs are then of the values.
    std::vector<uint8_t> steps;
};

/// What the receiver knows of a burst beforehand. Immutable, cheap to copy, safe to share.
class TWOPHASE_API burst_format {
public:
    /// \param symbols  the burst: known symbols, and NaN for each data symbol
    /// \param points   the constellation: 2, 4, ... 256 distinct points
    /// \param num_taps channel length in symbols, 1 to max_taps
    /// \param guard    whether there is silence on both sides of the burst
    /// \param rotation symbol k is sent turned by k * rotation cycles
    /// \throws std::invalid_argument naming the cause, if the format cannot work
    burst_format(const std::vector<sample>& symbols, const std::vector<sample>& points,
                 int num_taps, bool guard = true, double rotation = 0.0);
    burst_format(const std::vector<sample>& symbols, const std::vector<sample>& points,
                 int num_taps, bool guard, double rotation, const data_mapping& mapping);

    size_t num_samples() const;
    size_t payload_len() const;
    int bits_per_symbol() const;
    int num_taps() const;
    bool is_differential() const;
    /// Of the largest step of its trellis; infinite if that is beyond the exact algorithms.
    double num_branches() const;

    /// For the library's own use.
    const trellis& tables() const { return *d_trellis; }

private:
    std::shared_ptr<const trellis> d_trellis;
};

} // namespace gr::twophase
