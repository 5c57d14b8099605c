// SPDX-License-Identifier: GPL-3.0-or-later
// Samples laid out for vectors of consecutive ones.
#if defined(TWOPHASE_PLANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_PLANES_INL_H
#undef TWOPHASE_PLANES_INL_H
#else
#define TWOPHASE_PLANES_INL_H
#endif

#include "kernel/simd/lanes-inl.h"
#include "receiver/pool.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Samples with their real and imaginary parts apart, and room for a vector after them. They start
/// uninitialised.
struct Planes {
    receiver::buffer<float> re, im;

    explicit Planes(size_t size) : re(size + lanes), im(size + lanes) {}

    HWY_INLINE void clear(size_t first, size_t end) {
        std::fill(re.data() + first, re.data() + end, 0.0f);
        std::fill(im.data() + first, im.data() + end, 0.0f);
    }
    /// Sets the samples from `first` on to these, less `dc`.
    HWY_INLINE void take(size_t first, const sample* in, size_t count, sample dc = 0) {
        float *to_re = re.data() + first, *to_im = im.data() + first;
        size_t n = 0;
        for (Complex value; n + lanes <= count; n += lanes) {
            hn::LoadInterleaved2(floats, reinterpret_cast<const float*>(in + n), value.re,
                                 value.im);
            hn::StoreU(value.re - all(dc.real()), floats, to_re + n);
            hn::StoreU(value.im - all(dc.imag()), floats, to_im + n);
        }
        for (; n < count; ++n)
            to_re[n] = in[n].real() - dc.real(), to_im[n] = in[n].imag() - dc.imag();
    }
    HWY_INLINE Complex from(size_t n) const {
        return {hn::LoadU(floats, &re[n]), hn::LoadU(floats, &im[n])};
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
