// SPDX-License-Identifier: GPL-3.0-or-later
// From a row of samples per lane to a vector per sample.
#if defined(TWOPHASE_TRANSPOSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_TRANSPOSE_INL_H
#undef TWOPHASE_TRANSPOSE_INL_H
#else
#define TWOPHASE_TRANSPOSE_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR

HWY_INLINE void transpose_pair(const sample* const* rows, size_t n, Complex* out) {
    out[0] = all(rows[0][n]);
    out[1] = all(rows[0][n + 1]);
}

#else

/// Samples n and n + 1 of every fourth row, a row to each 128-bit block.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_pairs(Tag tag, const sample* const* rows, size_t n) {
    if constexpr (hn::MaxLanes(Tag()) == 4) {
        return hn::LoadU(tag, reinterpret_cast<const float*>(rows[0] + n));
    } else {
        const hn::Half<Tag> half;
        return hn::Combine(tag, load_pairs(half, rows + hn::MaxLanes(half), n),
                           load_pairs(half, rows, n));
    }
}

/// Samples n and n + 1 of each lane's row.
HWY_INLINE void transpose_pair(const sample* const* rows, size_t n, Complex* out) {
    const Real a = load_pairs(floats, rows, n), b = load_pairs(floats, rows + 1, n),
               c = load_pairs(floats, rows + 2, n), d = load_pairs(floats, rows + 3, n);
    const Real first_ac = hn::InterleaveLower(floats, a, c),
               first_bd = hn::InterleaveLower(floats, b, d);
    const Real second_ac = hn::InterleaveUpper(floats, a, c),
               second_bd = hn::InterleaveUpper(floats, b, d);
    out[0] = {hn::InterleaveLower(floats, first_ac, first_bd),
              hn::InterleaveUpper(floats, first_ac, first_bd)};
    out[1] = {hn::InterleaveLower(floats, second_ac, second_bd),
              hn::InterleaveUpper(floats, second_ac, second_bd)};
}

#endif

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
