// SPDX-License-Identifier: GPL-3.0-or-later
// Hard decisions for the code of convolutional.h.
#pragma once

#include <cstddef>

namespace gr::twophase {

/// Sets the `count` bits of the likeliest message, as -1 and 1. They are the signs of what
/// decode_convolutional() gives, in a fraction of its time.
void decode_viterbi(const float* llrs, size_t count, float* message);

} // namespace gr::twophase
