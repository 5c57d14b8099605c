// SPDX-License-Identifier: GPL-3.0-or-later
// Projections of rows onto a pattern's vectors, for one position per lane.
#if defined(TWOPHASE_PROJECTION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_PROJECTION_INL_H
#undef TWOPHASE_PROJECTION_INL_H
#else
#define TWOPHASE_PROJECTION_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

#include <gnuradio/twophase/front_end.h>

#include <algorithm>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

struct Extent {
    size_t reach = 0, most_rows = 0, most_vectors = 0;

    explicit Extent(const std::vector<pattern>& patterns) {
        for (const pattern& known : patterns) {
            reach = std::max(reach, *std::max_element(known.offsets.begin(), known.offsets.end()));
            most_rows = std::max(most_rows, known.offsets.size());
            most_vectors = std::max(most_vectors, known.basis.size() / known.offsets.size());
        }
    }
};

/// The energy along each of Width basis vectors, `stride` apart, and along its conjugate. Several
/// at once hide the latency. The vectors' imaginary parts take `odd_rows`, which are the same rows
/// unless those have been folded about their middle.
template <size_t Width>
HWY_INLINE void project(const Complex* rows, const Complex* odd_rows, size_t count,
                        const sample* basis, size_t stride, Real* energies, Real* conjugates) {
    Complex by_real[Width], by_imag[Width];
    for (size_t v = 0; v < Width; ++v)
        by_real[v] = by_imag[v] = all(sample());
    for (size_t r = 0; r < count; ++r) {
        for (size_t v = 0; v < Width; ++v) {
            by_real[v] = add_product(by_real[v], all(basis[v * stride + r].real()), rows[r]);
            by_imag[v] = add_product(by_imag[v], all(basis[v * stride + r].imag()), odd_rows[r]);
        }
    }
    for (size_t v = 0; v < Width; ++v) {
        energies[v] = norm({by_real[v].re + by_imag[v].im, by_real[v].im - by_imag[v].re});
        conjugates[v] = norm({by_real[v].re - by_imag[v].im, by_real[v].im + by_imag[v].re});
    }
}

HWY_INLINE void project_all(const Complex* rows, const Complex* odd_rows, size_t count,
                            const sample* basis, size_t stride, size_t vectors, Real* energies,
                            Real* conjugates) {
    size_t v = 0;
    for (; v + 3 <= vectors && v + 4 != vectors; v += 3)
        project<3>(rows, odd_rows, count, basis + v * stride, stride, energies + v, conjugates + v);
    for (; v + 2 <= vectors; v += 2)
        project<2>(rows, odd_rows, count, basis + v * stride, stride, energies + v, conjugates + v);
    if (v < vectors)
        project<1>(rows, odd_rows, count, basis + v * stride, stride, energies + v, conjugates + v);
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
