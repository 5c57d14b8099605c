// SPDX-License-Identifier: GPL-3.0-or-later
// From a vector to the sum of its lanes.
#if defined(TWOPHASE_SUM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_SUM_INL_H
#undef TWOPHASE_SUM_INL_H
#else
#define TWOPHASE_SUM_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Adds up the lanes of both parts together, by halving. A sum that is returned would be stored in
/// halves and loaded whole, which stalls.
template <class Tag, class Vector>
HWY_INLINE void sum_of_lanes(Tag tag, Vector re, Vector im, sample* sum) {
#if HWY_TARGET == HWY_SCALAR
    (void)tag, *sum = {hn::GetLane(re), hn::GetLane(im)};
#else
    if constexpr (hn::MaxLanes(Tag()) > 4) {
        const hn::Half<Tag> half;
        sum_of_lanes(half, hn::LowerHalf(half, re) + hn::UpperHalf(half, re),
                     hn::LowerHalf(half, im) + hn::UpperHalf(half, im), sum);
    } else {
        const hn::Half<Tag> half;
        const Vector pairs = hn::InterleaveLower(tag, re, im) + hn::InterleaveUpper(tag, re, im);
        hn::StoreU(hn::LowerHalf(half, pairs + hn::Shuffle1032(pairs)), half,
                   reinterpret_cast<float*>(sum));
    }
#endif
}

#if HWY_TARGET != HWY_SCALAR
/// Adds up its blocks of four lanes.
template <class Tag, class Vector>
HWY_INLINE void store_sum_of_blocks(Tag tag, Vector parts, float* sums) {
    if constexpr (hn::MaxLanes(Tag()) > 4) {
        const hn::Half<Tag> half;
        store_sum_of_blocks(half, hn::LowerHalf(half, parts) + hn::UpperHalf(half, parts), sums);
    } else {
        hn::StoreU(parts, tag, sums);
    }
}
#endif

/// The sums of two complex vectors' lanes, which together take as long as one.
HWY_INLINE void sums_of_lanes(Complex first, Complex second, sample* sums) {
#if HWY_TARGET == HWY_SCALAR
    sum_of_lanes(floats, first.re, first.im, sums);
    sum_of_lanes(floats, second.re, second.im, sums + 1);
#else
    auto fold = [](Real a, Real b) TWOPHASE_INLINE_LAMBDA {
        return hn::InterleaveLower(floats, a, b) + hn::InterleaveUpper(floats, a, b);
    };
    store_sum_of_blocks(floats, fold(fold(first.re, second.re), fold(first.im, second.im)),
                        reinterpret_cast<float*>(sums));
#endif
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
