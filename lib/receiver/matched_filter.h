// SPDX-License-Identifier: GPL-3.0-or-later
// The whitened matched filter of some symbols, for a channel and a noise that change row by row.
//
// With x the symbols' deviation from their means, minus the log-likelihood is x^H G x -
// 2 Re(x^H b) and a constant. Factoring G from the last symbol back makes that a sum of
// d_k |x_k + sum_p u_kp x_(k-p) - z_k|^2: a causal channel of minimum phase, whose first taps hold
// most of the energy (Forney, IEEE Trans. Inf. Theory 18, 1972).
#pragma once

#include "model.h"

namespace gr::twophase::receiver {

class matched_filter {
public:
    /// Sets up G and b for these symbols and their neighbours. Without `levels`, all rows have
    /// the same noise, to which the symbols before the burst add.
    void correlate(const burst& b, span symbols, bool levels = true);
    /// Reverses the order of the symbols, so that a search runs backwards in time.
    void mirror();
    /// The symbol that stands at place k.
    int symbol(int k) const { return d_is_mirrored ? d_range.first + d_range.end - 1 - k : k; }
    /// Turns G and b into d, u and z for the data symbols. Neighbours count as Gaussian.
    /// For a search of the phase, `any_phase` takes all symbols as complex data.
    void factor(const burst& b, bool any_phase = false);

    /// How many symbols a row depends on.
    int length() const { return d_length; }
    /// Entry (k, k - lag) of G; after factor(), d_k for lag 0 and otherwise u.
    sample& at(int k, int lag) { return d_matrix[lag * d_range.size() + k - d_range.first]; }
    /// From one lag of a symbol to the next. Neighbouring symbols lie side by side.
    int stride() const { return d_range.size(); }
    /// b_k; after factor(), z_k.
    sample& output(int k) { return at(k, d_length); }
    /// What factor() adds to G's diagonal, as in an MMSE equalizer. A search takes it off.
    float loading() const { return d_loading; }
    /// The log-likelihood is this less the sum above.
    double offset() const { return d_offset; }

private:
    span d_symbols, d_range;
    int d_length = 0;
    bool d_is_mirrored = false;
    float d_loading = 0;
    double d_offset = 0;
    series<sample> d_matrix;

    void add_fading_branch(const burst& b, span rows, int first_tap, const float* weights,
                           sample* taps, sample* rest);
    void add_still_branch(const burst& b, span rows, int first_tap, const float* weights,
                          const sample* taps, float gain, const sample* samples);
};

} // namespace gr::twophase::receiver
