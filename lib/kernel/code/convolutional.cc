// SPDX-License-Identifier: GPL-3.0-or-later
// The decoder, with a butterfly in each lane. A state holds the last six bits, the newest lowest,
// so butterfly j leads from states j and j + 32 to states 2j and 2j + 1. Both polynomials have
// their first and last term, so the branches j -> 2j and j + 32 -> 2j + 1 send the same two bits,
// and the crossing ones the opposite.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/code/convolutional.cc"
#include <hwy/foreach_target.h>

#include "dispatch.h"
#include "kernel/simd/lanes-inl.h"
#include "viterbi.h"

#include <gnuradio/twophase/convolutional.h>

#include <algorithm>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

constexpr size_t states = 1 << code_memory, half = states / 2;
constexpr float impossible = -1e30f;
constexpr float largest_llr = 1e4f; // keeps sums precise, and is as good as certain

HWY_INLINE float bounded(float llr) {
    return std::isnan(llr) ? 0 : std::clamp(llr, -largest_llr, largest_llr);
}

/// The best scores of the paths with a bit at 0 and at 1.
struct BestByBit {
    Real zero, one;

    HWY_INLINE BestByBit() : zero(all(impossible)), one(zero) {}

    HWY_INLINE void take(Real with_zero, Real with_one) {
        zero = hn::Max(zero, with_zero);
        one = hn::Max(one, with_one);
    }
    HWY_INLINE float llr() const {
        return hn::GetLane(hn::MaxOfLanes(floats, one) - hn::MaxOfLanes(floats, zero));
    }
};

struct Butterflies {
    alignas(64) float signs[2][half]; ///< of the bits that the straight branches send

    Butterflies() {
        for (size_t output = 0; output < 2; ++output)
            for (unsigned j = 0; j < half; ++j)
                signs[output][j] =
                    __builtin_parity(2 * j & code_polynomials[output]) ? 0.5f : -0.5f;
    }
    HWY_INLINE Real straight_gain(size_t j, float first, float second) const {
        return hn::MulAdd(hn::Load(floats, signs[0] + j), all(first),
                          hn::Load(floats, signs[1] + j) * all(second));
    }

    /// One step forward. Scores are kept relative to state 0's, which a path always reaches.
    /// `chosen` is told which of the even and the odd states are reached from j + 32.
    template <class Chosen>
    HWY_INLINE void advance(const float* llrs, const float* before, float* after,
                            const Chosen& chosen) const {
        const float first = bounded(llrs[0]), second = bounded(llrs[1]);
        const Real level = all(before[0]);
        for (size_t j = 0; j < half; j += lanes) {
            const Real gain = straight_gain(j, first, second);
            const Real low = hn::Load(floats, before + j) - level,
                       high = hn::Load(floats, before + half + j) - level;
            hn::StoreInterleaved2(hn::Max(low + gain, high - gain),
                                  hn::Max(low - gain, high + gain), floats, after + 2 * j);
            chosen(j, high - gain > low + gain, high + gain > low - gain);
        }
    }
};

HWY_INLINE void start_in_zero(float* scores) {
    std::fill_n(scores, states, impossible);
    scores[0] = 0;
}

void viterbi_kernel(const float* llrs, size_t count, float* message) {
    const size_t steps = count + code_memory;
    const Butterflies trellis;
    alignas(64) float scores[2][states];
    start_in_zero(scores[0]);
    // A bit for each butterfly: of the even states, and of the odd.
    Buffer<uint32_t> choices(2 * steps);
    for (size_t n = 0; n < steps; ++n) {
        uint32_t to_even = 0, to_odd = 0;
        trellis.advance(llrs + 2 * n, scores[n % 2], scores[~n % 2],
                        [&](size_t j, Mask even, Mask odd) TWOPHASE_INLINE_LAMBDA {
                            to_even |= bits_of(even) << j, to_odd |= bits_of(odd) << j;
                        });
        choices[2 * n] = to_even, choices[2 * n + 1] = to_odd;
    }
    for (size_t n = steps, state = 0; n-- > 0;) {
        if (n < count)
            message[n] = float(2 * int(state % 2) - 1);
        state = state / 2 + half * (choices[2 * n + state % 2] >> state / 2 & 1);
    }
}

void decode_kernel(const float* llrs, size_t count, float* message, float* extrinsic) {
    const size_t steps = count + code_memory;
    const Butterflies trellis;
    Buffer<float> heads((steps + 1) * states);
    start_in_zero(heads.data());
    for (size_t n = 0; n < steps; ++n)
        trellis.advance(llrs + 2 * n, &heads[n * states], &heads[(n + 1) * states],
                        [](size_t, Mask, Mask) TWOPHASE_INLINE_LAMBDA {});

    alignas(64) float tails[2][states];
    start_in_zero(tails[steps % 2]);
    for (size_t n = steps; n-- > 0;) {
        const float *head = &heads[n * states], *later = tails[(n + 1) % 2];
        const float in[2] = {bounded(llrs[2 * n]), bounded(llrs[2 * n + 1])};
        const Real level = all(later[0]);
        BestByBit input, outputs[2];
        for (size_t j = 0; j < half; j += lanes) {
            const Real gain = trellis.straight_gain(j, in[0], in[1]);
            Real even, odd;
            hn::LoadInterleaved2(floats, later + 2 * j, even, odd);
            even = even - level;
            odd = odd - level;
            hn::Store(hn::Max(even + gain, odd - gain), floats, tails[n % 2] + j);
            hn::Store(hn::Max(even - gain, odd + gain), floats, tails[n % 2] + half + j);

            const Real low = hn::Load(floats, head + j), high = hn::Load(floats, head + half + j);
            const Real low_even = low + even + gain, high_odd = high + odd + gain;
            const Real low_odd = low + odd - gain, high_even = high + even - gain;
            input.take(hn::Max(low_even, high_even), hn::Max(low_odd, high_odd));
            const Real straight = hn::Max(low_even, high_odd),
                       crossing = hn::Max(low_odd, high_even);
            for (size_t output = 0; output < 2; ++output) {
                const Mask sends_one = hn::Load(floats, trellis.signs[output] + j) > all(0.0f);
                outputs[output].take(select(sends_one, crossing, straight),
                                     select(sends_one, straight, crossing));
            }
        }
        if (n < count)
            message[n] = input.llr();
        for (size_t output = 0; output < 2; ++output)
            extrinsic[2 * n + output] = bounded(outputs[output].llr() - in[output]);
    }
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(viterbi_kernel);
HWY_EXPORT(decode_kernel);

void decode_viterbi(const float* llrs, size_t count, float* message) {
    choose_target();
    HWY_DYNAMIC_DISPATCH(viterbi_kernel)(llrs, count, message);
}

void decode_convolutional(const float* llrs, size_t count, float* message, float* extrinsic) {
    choose_target();
    HWY_DYNAMIC_DISPATCH(decode_kernel)(llrs, count, message, extrinsic);
}
} // namespace gr::twophase
#endif
