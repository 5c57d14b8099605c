// SPDX-License-Identifier: GPL-3.0-or-later
// The convolutional code of rate 1/2 and constraint length 7.
#pragma once

#include <gnuradio/twophase/api.h>

#include <cstddef>

namespace gr::twophase {

/// Bit d of each says whether the message bit d steps back enters that output, as in gr-fec.
inline constexpr unsigned code_polynomials[2] = {109, 79};
inline constexpr size_t code_memory = 6;

/// Soft-in, soft-out decoding of a code word that starts and ends in state 0, by the max-log form
/// of the algorithm of Bahl, Cocke, Jelinek and Raviv. LLRs are positive for 1; NaN counts as 0.
/// \param llrs      2 * (count + code_memory) values: both outputs of each step in turn
/// \param message   gets the LLRs of the `count` message bits
/// \param extrinsic gets for each of `llrs` what all the others say of its bit
TWOPHASE_API void decode_convolutional(const float* llrs, size_t count, float* message,
                                       float* extrinsic);

} // namespace gr::twophase
