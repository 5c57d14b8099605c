// SPDX-License-Identifier: GPL-3.0-or-later
// New starts for a coded packet that has failed. Data that is weak, or under another sender, says
// little of carrier and clock, and tracking may have lost either. The pilots alone do better.
#include "demodulator.h"
#include "refine.h"

namespace gr::twophase::receiver {

namespace {

/// From a model of the header alone, whose taps are taken to hold for these symbols.
std::optional<burst> still_start(burst b, span whole) {
    if (b.moves())
        return {};
    b.segment = whole;
    b.cover(whole);
    search_clock_and_carrier(b);
    detect_again(b, int(b.limits().few_states));
    b.form_residual(b.rows());
    return b;
}

/// From the model that has failed. Its fading may have hidden a clock error.
std::optional<burst> fading_start(burst b) {
    b.forget_data();
    return search_clock_of_paths(b) ? start_afresh(std::move(b)) : std::nullopt;
}

} // namespace

std::optional<score> demodulator::retry(const code& packet) {
    demodulator again(d_receiver, d_format, d_position, d_cfo, d_origin, d_soft);
    auto decode_from = [&](std::optional<burst> start) -> std::optional<score> {
        if (!(again.d_burst = std::move(start)))
            return {};
        const score before_decoding = score_of(*again.d_burst);
        again.decode_in_turns(packet);
        return again.d_intact ? std::optional(before_decoding) : std::nullopt;
    };
    again.open(*d_burst->in);
    std::optional<score> passed = decode_from(still_start(*again.d_burst, d_burst->segment));
    if (!passed && d_burst->fades())
        passed = decode_from(fading_start(*d_burst));
    if (passed)
        *this = std::move(again);
    return passed;
}

} // namespace gr::twophase::receiver
