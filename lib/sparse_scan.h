// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/pool.h"

#include <gnuradio/twophase/front_end.h>

namespace gr::twophase {

/// The results of scan(), at those positions alone that pass its screen.
struct sparse_scan {
    sparse_scan(const std::vector<pattern>& patterns, size_t hypotheses, size_t models,
                const scan_screen& screen, const antenna_rows& in, size_t count);

    receiver::pooled<int32_t> positions; ///< in order
    /// A row for each model, `stride` apart, with a value for each of those positions.
    receiver::buffer<float> share;
    receiver::buffer<int32_t> best;
    size_t stride = 0;
};

} // namespace gr::twophase
