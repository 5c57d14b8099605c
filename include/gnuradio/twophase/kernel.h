// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/twophase/api.h>

#include <string>
#include <vector>

namespace gr::twophase {

/// The vector targets that this build can run on this processor, fastest first.
TWOPHASE_API std::vector<std::string> kernels();

/// The target in use: the fastest, or the one that the environment's TWOPHASE_KERNEL names.
/// \throws std::invalid_argument if that variable names none of kernels()
TWOPHASE_API std::string kernel();

} // namespace gr::twophase
