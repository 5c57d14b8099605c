// SPDX-License-Identifier: GPL-3.0-or-later
//
// A burst's trellis, with one step per received sample. A state is the data symbols among the
// last P-1 symbols, newest in the lowest digit, so known symbols shrink the trellis wherever they
// stand. Branch k of a step leaves state k >> new_bits and enters state k % next_states.
#pragma once

#include <gnuradio/twophase/burst_format.h>

#include <cstdint>
#include <mutex>
#include <string>

namespace gr::twophase {

constexpr size_t most_lanes = 16;

/// Floats in a path's sums: its cost, a complex vector per antenna, and a Hermitian matrix whose
/// entries are real in a binary format. A Toeplitz matrix is held as its lags; lag 0 is constant in
/// a binary format.
constexpr int path_size(int taps, bool binary, bool toeplitz, int antennas = 1) {
    const int parts = binary ? 1 : 2;
    return 1 + 2 * taps * antennas +
           (toeplitz ? parts * (taps - 1) + !binary : taps + parts * taps * (taps - 1) / 2);
}

struct step {
    uint32_t states;
    uint32_t next_states;
    uint32_t new_bits;     ///< bits that enter here: 0 for a known symbol
    uint32_t first_branch; ///< in the branch table; steps that look alike share their rows

    uint32_t branches() const { return states << new_bits; }
    bool merges() const { return branches() > next_states; }
};

/// An end of a burst without a guard, if data symbols reach the samples there.
struct edge {
    bool at_end;
    size_t step; ///< whose branches tell apart all that the P - 1 outermost symbols can be
    std::vector<sample> symbols; ///< those of each branch, from the outside in
};

struct trellis {
    trellis(const std::vector<sample>& symbols, const std::vector<sample>& points, int taps,
            bool guard, double rotation, const data_mapping& mapping, bool is_shortened = false);

    /// Why a burst has no room for path sums of `size` floats; empty if it has.
    std::string lack_of_room(int size) const;

    /// The trellis of the newest few symbols, with a guard, for a reduced-state search. It has
    /// at most this many states, unless one symbol needs more.
    const trellis& shortened(size_t states) const;

    /// Why no exact algorithm can take the format, if so. There is then no branch table, and steps
    /// tell only their new bits.
    std::string refusal;

    std::vector<sample> symbols; ///< NaN for data
    std::vector<sample> points;
    int taps;
    bool guard;
    double rotation;
    std::vector<sample> turns; ///< what each symbol's points are multiplied by; empty for all 1

    /// Differential coding: the value that each step of the index stands for; otherwise empty.
    std::vector<uint8_t> step_values;
    /// For each data symbol, the index that its step counts from, or follows_data.
    std::vector<int> references;
    static constexpr int follows_data = -1;
    bool differential() const { return !step_values.empty(); }

    int bits = 0;           ///< per symbol
    bool binary = false;    ///< two opposite real points, and all symbols real
    bool steady = false;    ///< points of one magnitude
    float point_energy = 0; ///< mean
    float snr_gap = 0;      ///< SNR needed over BPSK's: 4 point_energy / (least distance)^2
    float burst_energy = 0; ///< of all symbols, taking data at the mean
    size_t payload_len = 0;
    size_t first_data = 0; ///< the place of the first data symbol
    size_t first_row = 0;  ///< samples from first_row to end_row are free of unknown neighbours
    size_t end_row = 0;

    std::vector<step> steps;
    std::vector<edge> edges;
    size_t nodes = 1;       ///< states, summed over all times
    size_t most_states = 1; ///< at any one time

    /// What Projection multiplies the lags of B^H B by, so that its first pivot is 1.
    float lag_scale() const { return (taps == 2 ? 1 : 2) / burst_energy; }

    /// Pairs of columns, real and imaginary, with a row per branch: its P symbols, newest first;
    /// its corner, which is the newest times the conjugate of the oldest times lag_scale(); and the
    /// corners again, in the order of the states that they enter. All are zero for samples outside
    /// the rows above, which thereby add nothing to any path but an edge's cost.
    std::vector<float> branch_table;
    size_t num_branches = 0;
    /// Columns are padded, so that a whole vector can be read from any branch on.
    size_t column_length() const { return num_branches + most_lanes; }

    std::vector<uint32_t> training_rows; ///< samples that depend on known symbols alone
    std::vector<sample> estimator;       ///< least_squares_weights() of those rows

private:
    data_mapping d_mapping;
    mutable std::mutex d_mutex;
    mutable std::unique_ptr<const trellis> d_shortened[max_taps + 1]; // by taps
};

} // namespace gr::twophase
