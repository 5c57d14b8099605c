// SPDX-License-Identifier: GPL-3.0-or-later
// r^H G^-1 r for a Hermitian Toeplitz G, in real arithmetic.
//
// G is real in this basis: the middle tap, if there is one; the sums of mirrored taps; and -j times
// their differences. If G was real before, the differences do not meet the rest.
#if defined(TWOPHASE_TOEPLITZ_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_TOEPLITZ_INL_H
#undef TWOPHASE_TOEPLITZ_INL_H
#else
#define TWOPHASE_TOEPLITZ_INL_H
#endif

#include "kernel/simd/hermitian-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

template <class Shape>
struct Toeplitz {
    using Symbol = typename Shape::Symbol;

    Shape shape;
    Symbol lags[Shape::most_taps];

    HWY_INLINE explicit Toeplitz(Shape shape_) : shape(shape_) {}

    /// Takes r to the basis in which minus_form() wants it. Two taps gain nothing from that.
    static HWY_INLINE void mirror(Shape shape, const Complex* r, Complex* out) {
        const int taps = shape.taps(), pairs = taps / 2, middle = taps % 2;
        if (taps == 2) {
            out[0] = r[0];
            out[1] = r[1];
            return;
        }
        if (middle)
            out[0] = r[pairs];
        for (int i = 0; i < pairs; ++i) {
            const Complex near = r[i], far = r[taps - 1 - i];
            out[middle + i] = near + far;
            out[middle + pairs + i] = {far.im - near.im, near.re - far.re};
        }
    }

    /// r^H G^-1 r is this many times the form in that basis.
    static constexpr float scale(int taps) { return taps == 2 ? 1.0f : 0.5f; }

    /// `inverse`, Real or One, is one over the first pivot: lag 0 times scale().
    template <class Inverse>
    HWY_INLINE Real minus_form(const Complex* r, Inverse inverse) const {
        if (shape.taps() == 2) {
            const Symbol factor = lags[1] * inverse;
            const Symbol minus_pivot =
                add_conj_product(widen<Symbol>(hn::Neg(real(lags[0]))), lags[1], factor);
            return sub_norm(norm(sub_product(r[1], factor, r[0])) / real(minus_pivot), r[0],
                            inverse);
        }
        if constexpr (!Shape::binary)
            return part<true, true>(r, inverse);
        const Real even = part<true, false>(r, inverse);
        return shape.taps() == 1 ? even
                                 : even + part<false, true>(r + (shape.taps() + 1) / 2, inverse);
    }

private:
    template <bool Sums, bool Differences, class Inverse>
    HWY_INLINE Real part(const Complex* vector, Inverse inverse) const {
        const int last = shape.taps() - 1, pairs = shape.taps() / 2;
        const int middle = Sums ? shape.taps() % 2 : 0;
        const int sum = middle, difference = sum + (Sums ? pairs : 0); // the first row of each
        const int size = difference + (Differences ? pairs : 0);

        HermitianSystem<Real, Sums && Differences ? Shape::most_taps : (Shape::most_taps + 1) / 2>
            system;
        for (int row = 0; row < size; ++row)
            system.vector[row] = vector[row];
        Real* a = system.matrix;
        for (int i = 0; i < pairs; ++i) {
            if (middle)
                a[triangle(sum + i, 0)] = real(lags[pairs - i]);
            for (int k = 0; k <= i; ++k) {
                const Real direct = real(lags[i - k]), across = real(lags[last - i - k]);
                if (Sums)
                    a[triangle(sum + i, sum + k)] = direct + across;
                if (Differences)
                    a[triangle(difference + i, difference + k)] = direct - across;
            }
            if constexpr (Sums && Differences && !Shape::binary) {
                if (middle)
                    a[triangle(difference + i, 0)] = lags[pairs - i].im;
                for (int k = 0; k < pairs; ++k) {
                    const Real direct = lags[std::abs(i - k)].im, across = lags[last - i - k].im;
                    a[triangle(difference + i, sum + k)] = i == k  ? across
                                                           : i > k ? across - direct
                                                                   : across + direct;
                }
            }
        }
        if (!middle)
            return system.minus_form(0, size);
        system.eliminate_column(0, size, inverse);
        return sub_norm(size > 1 ? system.minus_form(1, size) : all(0.0f), vector[0], inverse);
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
