// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/twophase/api.h>

#include <vector>

namespace gr::twophase {

/// The least-squares estimator (B^H B)^-1 B^H, transposed, for B given as rows of `num_taps` known
/// symbols: tap p is the sum over rows r of result[r * num_taps + p] times that row's sample.
/// \throws std::invalid_argument if the rows do not determine the taps
std::vector<sample> least_squares_weights(const std::vector<sample>& rows, size_t num_taps);

} // namespace gr::twophase
