// SPDX-License-Identifier: GPL-3.0-or-later
// Steady tones in a frame of raw input, which would hide bursts from the scan.
#pragma once

#include "vectors.h"

namespace gr::twophase::receiver {

struct frame_tone {
    double frequency; ///< in cycles per sample
    sample amplitude; ///< just after the frame
};

struct tone_search {
    double centre, width; ///< of the band, in cycles per sample
    double height;        ///< of a tone's line over the periodogram's mean
    int most;             ///< tones

    /// Takes a frame whose length is a power of two.
    TWOPHASE_API std::vector<frame_tone> operator()(const sample* frame, int length) const;
};

/// Adds amplitude exp(2 pi j cycles(n)) to each sample.
TWOPHASE_API void add_tone(sample* samples, int count, sample amplitude, const parabola& cycles);
/// Multiplies each sample by exp(2 pi j cycles(n)).
TWOPHASE_API void turn(sample* samples, int count, const parabola& cycles);

} // namespace gr::twophase::receiver
