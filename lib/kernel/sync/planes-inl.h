// SPDX-License-Identifier: GPL-3.0-or-later
// Samples laid out for vectors of consecutive ones.
#if defined(TWOPHASE_PLANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_PLANES_INL_H
#undef TWOPHASE_PLANES_INL_H
#else
#define TWOPHASE_PLANES_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Samples with their real and imaginary parts apart, and a vector's worth of zeros after them.
struct Planes {
    std::vector<float> re, im;

    explicit Planes(size_t size) : re(size + lanes), im(size + lanes) {}

    HWY_INLINE void set(size_t n, sample value) {
        re[n] = value.real();
        im[n] = value.imag();
    }
    HWY_INLINE void put(size_t n, Complex values) {
        hn::StoreU(values.re, floats, &re[n]);
        hn::StoreU(values.im, floats, &im[n]);
    }
    HWY_INLINE Complex from(size_t n) const {
        return {hn::LoadU(floats, &re[n]), hn::LoadU(floats, &im[n])};
    }
    /// The samples `offset` after a position for each lane: consecutive ones, or listed ones.
    HWY_INLINE Complex from(size_t offset, size_t first) const { return from(first + offset); }
    HWY_INLINE Complex from(size_t offset, const int32_t* positions) const {
        const Int places = hn::LoadU(ints, positions);
        return {hn::GatherIndex(floats, &re[offset], places),
                hn::GatherIndex(floats, &im[offset], places)};
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
