// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::twophase {

/// Settles, once, which Highway target HWY_DYNAMIC_DISPATCH runs, and returns it.
int64_t choose_target();

} // namespace gr::twophase
