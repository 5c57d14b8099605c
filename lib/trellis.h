// SPDX-License-Identifier: GPL-3.0-or-later
//
// A burst's trellis, with one step per received sample. A state is the data symbols among the
// last P-1 symbols, newest in the lowest digit, so known symbols shrink the trellis wherever they
// stand. Branch k of a step leaves state k >> new_bits and enters state k % next_states.
#pragma once

#include <gnuradio/twophase/burst_format.h>

#include <cstdint>

namespace gr::twophase {

constexpr size_t most_lanes = 16;

/// How a path holds a Hermitian matrix such as B^H B. Entries are real in a binary format.
enum class matrix_form {
    triangle,    ///< the lower one, by rows
    lags,        ///< Toeplitz, as with a guard: lags 1 to P-1, then lag 0
    steady_lags, ///< without lag 0, which is the same for every payload
};

/// Floats in a path's sums: its cost, a complex vector, and a matrix.
constexpr int path_size(int taps, bool binary, matrix_form form) {
    const int parts = binary ? 1 : 2;
    if (form == matrix_form::triangle)
        return 1 + 3 * taps + parts * taps * (taps - 1) / 2;
    return 1 + 2 * taps + parts * (taps - 1) + (form == matrix_form::lags);
}

struct step {
    uint32_t states;
    uint32_t next_states;
    uint32_t new_bits;     ///< bits that enter here: 0 for a known symbol
    uint32_t first_branch; ///< in the branch table; steps that look alike share their rows

    uint32_t branches() const { return states << new_bits; }
    bool merges() const { return branches() > next_states; }
};

struct trellis {
    trellis(const std::vector<sample>& symbols, const std::vector<sample>& points, int taps,
            bool guard, double rotation);

    /// Refuses path sums of `size` floats if a burst's would exceed max_burst_bytes.
    void require_room(int size, const char* what) const;

    std::vector<sample> symbols; ///< NaN for data
    std::vector<sample> points;
    int taps;
    bool guard;
    double rotation;

    int bits = 0;           ///< per symbol
    bool binary = false;    ///< two opposite real points, and real known symbols
    matrix_form gram = matrix_form::triangle; ///< the smallest that holds B^H B
    float point_energy = 0; ///< mean
    float crowding = 0;     ///< 4 point_energy over the least squared distance: 1 for BPSK
    float burst_energy = 0; ///< of all symbols, taking data at the mean
    size_t payload_len = 0;
    size_t first_row = 0; ///< samples from first_row to end_row are free of unknown neighbours
    size_t end_row = 0;

    std::vector<step> steps;
    size_t nodes = 1;       ///< states, summed over all times
    size_t most_states = 1; ///< at any one time

    /// The P symbols of every branch, newest first: a column of real parts and one of imaginary parts
    /// for each. They are zero for samples outside the rows above, which so add nothing to any path.
    std::vector<float> branch_table;
    size_t num_branches = 0;
    /// Columns are padded, so that a whole vector can be read from any branch on.
    size_t column_length() const { return num_branches + most_lanes; }

    std::vector<uint32_t> training_rows; ///< samples that depend on known symbols alone
    std::vector<sample> estimator;       ///< least_squares_weights() of those rows
};

} // namespace gr::twophase
