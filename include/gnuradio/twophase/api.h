// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>

#define TWOPHASE_API __attribute__((visibility("default")))

namespace gr::twophase {

using sample = std::complex<float>;

} // namespace gr::twophase
