// SPDX-License-Identifier: GPL-3.0-or-later
// Measures each tap block by block, with the other taps as the model has them.
#pragma once

#include "model.h"
#include "trend.h"

namespace gr::twophase::receiver {

/// Where the beliefs about the symbols come from.
enum class believed {
    by_detection, ///< from these very rows, by the model's taps
    beforehand,   ///< the known symbols, and what a decoder adds
};

class tap_meter {
public:
    tap_meter(const burst& b, pooled<span> blocks, believed source = believed::by_detection);

    const pooled<span>& blocks() const { return d_blocks; }
    measurements operator()(const antenna& at, int l) const;
    /// By antenna and tap.
    pooled<measurements> all() const;

private:
    const burst& d_burst;
    const pooled<span> d_blocks;
    pooled<series<float>> d_weights; ///< of each antenna's rows, for beliefs held beforehand

    measurement by_detection(const antenna& at, int l, span block) const;
    measurement beforehand(const antenna& at, int l, span block) const;
};

} // namespace gr::twophase::receiver
