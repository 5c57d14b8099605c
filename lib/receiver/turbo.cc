// SPDX-License-Identifier: GPL-3.0-or-later
// Turbo equalization (Douillard et al., European Trans. Telecommun. 6, 1995), with the model
// refined in each round by the decoder's soft symbols.
#include "demodulator.h"
#include "packet.h"
#include "refine.h"

namespace gr::twophase::receiver {

namespace {

/// Sets the beliefs to what these LLRs say, bit by bit.
void believe(burst& b, const std::vector<float>& llrs) {
    const layout& format = *b.format;
    std::vector<float> chances(format.points.size());
    const float* llr = llrs.data();
    for (int k : format.places) {
        chances[0] = 1;
        llr += format.bits;
        for (int bit = 0; bit < format.bits; ++bit) {
            const float own = llr[-1 - bit], against = decay(std::min(std::abs(own), 30.0f));
            const float one = (own > 0 ? 1 : against) / (1 + against);
            for (int point = 0; point < 1 << bit; ++point) {
                chances[point | 1 << bit] = chances[point] * one;
                chances[point] *= 1 - one;
            }
        }
        sample mean = 0;
        float power = 0;
        for (size_t point = 0; point < chances.size(); ++point) {
            mean += chances[point] * format.points[point];
            power += chances[point] * std::norm(format.points[point]);
        }
        b.symbols.mean[k] = mean * format.turn(k);
        b.symbols.variance[k] = std::max(power - std::norm(mean), 0.0f);
    }
}

/// In bits, about. Each LLR holds up to a fifth less than the square of its bit's mean.
double information_in(const std::vector<float>& llrs) {
    double sum = 0;
    for (float llr : llrs) {
        const float against = decay(std::min(std::abs(llr), 30.0f));
        sum += std::pow((1 - against) / (1 + against), 2);
    }
    return sum;
}

} // namespace

void demodulator::decode_in_turns(const code& packet) {
    burst& b = *d_burst;
    const thresholds& limits = b.limits();
    const bool is_coded = !packet.places.empty();
    if (packet.is_convolutional() && !d_receiver->gives_llrs) { // most packets need no more
        d_rounds = 1, d_message = decode_hard(packet, b.symbols.llrs);
        if ((d_intact = passes_crc(d_message)))
            return;
    }
    std::vector<float> channel = b.symbols.llrs, priors;
    double before = 0;
    for (d_rounds = 1;; ++d_rounds) {
        decode(packet, channel, d_message, priors);
        if ((d_intact = repair(d_message.data(), d_message.size())))
            return;
        // The message's mean LLR wanders by some multiples of 1 / sqrt(bits) from round to round.
        const double bits = double(d_message.size());
        double reliability = 0;
        for (float llr : d_message)
            reliability += std::abs(llr) / bits;
        const bool is_stuck = !(reliability > (limits.progress - 3 / std::sqrt(bits)) * before);
        if (d_rounds >= d_receiver->rounds || (!is_coded && d_rounds > 1) || is_stuck)
            return;
        before = d_rounds > 1 ? reliability : 0; // the first round had no whole model yet
        if (!is_coded) {
            polish(b);
            channel = b.symbols.llrs;
            continue;
        }
        const double information = information_in(channel);
        for (size_t n = 0; n < priors.size(); ++n)
            channel[n] += priors[n] *= float(limits.extrinsic_scale);
        std::optional<burst> fresh;
        if (b.fades() && d_rounds % 2) {
            // The first round's priors come from LLRs that may be confident and wrong.
            const std::vector<float> trusted =
                d_rounds > 1 ? priors : std::vector<float>(priors.size());
            believe(b, trusted);
            if ((fresh = start_afresh(b, trusted.data())))
                b = std::move(*fresh), priors = trusted, before = 0;
        }
        if (!fresh) {
            if (information < limits.hopeless_information * bits)
                return;
            believe(b, channel);
            estimate(b);
        }
        if (d_rounds <= 2)
            search(b);
        detect_again(b, int(d_rounds > 1 ? limits.turbo_states : limits.few_states), priors.data());
        for (size_t n = 0; n < priors.size(); ++n)
            channel[n] = b.symbols.llrs[n] - priors[n];
    }
}

} // namespace gr::twophase::receiver
