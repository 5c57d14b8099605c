// SPDX-License-Identifier: GPL-3.0-or-later
// From phases to points on the unit circle.
#if defined(TWOPHASE_PHASOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_PHASOR_INL_H
#undef TWOPHASE_PHASOR_INL_H
#else
#define TWOPHASE_PHASOR_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// exp(2 pi j turns), as the square of half the angle's Taylor series. It errs by under 10^-6.
HWY_INLINE Complex turned_by(Real turns) {
    const Real x = (turns - hn::Round(turns)) * all(float(M_PI)), square = x * x;
    Real sine = all(-1 / 39916800.0f), cosine = all(-1 / 3628800.0f);
    for (float term : {1 / 362880.0f, -1 / 5040.0f, 1 / 120.0f, -1 / 6.0f, 1.0f})
        sine = hn::MulAdd(sine, square, all(term));
    for (float term : {1 / 40320.0f, -1 / 720.0f, 1 / 24.0f, -1 / 2.0f, 1.0f})
        cosine = hn::MulAdd(cosine, square, all(term));
    sine = sine * x;
    return {hn::NegMulAdd(sine, sine, cosine * cosine), (sine + sine) * cosine};
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
