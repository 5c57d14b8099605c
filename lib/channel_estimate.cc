// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_estimate.h"
#include "require.h"

#include <algorithm>

namespace gr::twophase {

namespace {
// Below this share of the largest diagonal entry, a pivot is lost in float32's rounding.
constexpr double smallest_pivot = 1e-5;
} // namespace

std::vector<sample> least_squares_weights(const std::vector<sample>& rows, size_t num_taps) {
    using wide = std::complex<double>;
    const size_t count = rows.size() / num_taps;
    require(count >= num_taps, "too few known symbols for num_taps=", num_taps, ": ", count,
            " samples depend on known symbols alone, and at least ", num_taps,
            " must; use a longer preamble or fewer taps");

    // Gauss-Jordan elimination turns [B^H B | B^H] into [I | estimator].
    std::vector<std::vector<wide>> system(num_taps, std::vector<wide>(num_taps + count));
    double largest = 0.0;
    for (size_t p = 0; p < num_taps; ++p) {
        for (size_t r = 0; r < count; ++r) {
            const wide entry = std::conj(rows[r * num_taps + p]);
            system[p][num_taps + r] = entry;
            for (size_t q = 0; q < num_taps; ++q)
                system[p][q] += entry * wide(rows[r * num_taps + q]);
        }
        largest = std::max(largest, system[p][p].real());
    }
    for (size_t p = 0; p < num_taps; ++p) {
        const double pivot = system[p][p].real();
        require(pivot > smallest_pivot * largest,
                "the preamble is singular for num_taps=", num_taps,
                ": delayed copies of the known symbols are too alike to tell the taps "
                "apart; use a less repetitive sequence (Barker, m-sequence) or fewer taps");
        for (wide& entry : system[p])
            entry /= pivot;
        for (size_t q = 0; q < num_taps; ++q) {
            const wide factor = system[q][p];
            for (size_t column = 0; q != p && column < num_taps + count; ++column)
                system[q][column] -= factor * system[p][column];
        }
    }

    std::vector<sample> weights;
    for (size_t r = 0; r < count; ++r)
        for (size_t p = 0; p < num_taps; ++p)
            weights.emplace_back(system[p][num_taps + r]);
    return weights;
}

} // namespace gr::twophase
