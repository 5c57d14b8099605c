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
    tap_meter(const burst& b, std::vector<span> blocks, believed source = believed::by_detection);

    const std::vector<span>& blocks() const { return d_blocks; }
    measurements operator()(const antenna& at, int l) const;
    /// By antenna and tap.
    std::vector<measurements> all() const;

private:
    const burst& d_burst;
    const std::vector<span> d_blocks;
    std::vector<series<float>> d_weights; ///< of each antenna's rows, for beliefs held beforehand

    measurement by_detection(const antenna& at, int l, span block) const;
    measurement beforehand(const antenna& at, int l, span block) const;
};

} // namespace gr::twophase::receiver
