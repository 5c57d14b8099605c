// SPDX-License-Identifier: GPL-3.0-or-later
// Small positive definite systems, one per lane.
#if defined(TWOPHASE_HERMITIAN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_HERMITIAN_INL_H
#undef TWOPHASE_HERMITIAN_INL_H
#else
#define TWOPHASE_HERMITIAN_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Place of (row, column) in a lower triangle stored by rows.
constexpr int triangle(int row, int column) { return row * (row + 1) / 2 + column; }

/// A Hermitian matrix among a path's sums: the lower triangle by rows, with a real diagonal.
template <class Entry>
struct Triangle {
    int first;

    HWY_INLINE int place(int row, int column) const {
        return first +
               (std::is_same_v<Entry, Real> ? triangle(row, column) : row * row + 2 * column);
    }
    template <class Sums>
    HWY_INLINE Entry get(const Sums& sums, int row, int column) const {
        return row == column ? widen<Entry>(sums[place(row, row)])
                             : read<Entry>(sums, place(row, column));
    }
    HWY_INLINE void set(Real* sums, int row, int column, Entry value) const {
        if (row == column)
            sums[place(row, row)] = real(value);
        else
            write(sums + place(row, column), value);
    }
};

/// A x = b, solved by A = L D L^H. Fill `matrix` and `vector`, then call eliminate().
/// Entry is Real or Complex.
template <class Entry, int MostSize>
struct HermitianSystem {
    Entry matrix[triangle(MostSize, 0)]; ///< the lower triangle
    Complex vector[MostSize];
    Real inverse_pivot[MostSize];

    /// Returns b^H A^-1 b.
    HWY_INLINE Real eliminate(int size) {
        Real form = all(0.0f);
        for (int k = 0; k < size; ++k) {
            eliminate_column(k, size);
            form = hn::MulAdd(norm(vector[k]), inverse_pivot[k], form);
        }
        return form;
    }

    /// After eliminate(): b^H A^-1 b for another b, put into `vector`.
    HWY_INLINE Real form_again(int size) {
        Real form = all(0.0f);
        for (int k = 0; k < size; ++k) {
            const Complex solved = vector[k] * inverse_pivot[k];
            for (int row = k + 1; row < size; ++row)
                vector[row] = sub_product(vector[row], matrix[triangle(row, k)], solved);
            form = hn::MulAdd(norm(vector[k]), inverse_pivot[k], form);
        }
        return form;
    }

    HWY_INLINE void eliminate_column(int k, int size) {
        inverse_pivot[k] = all(1.0f) / real(matrix[triangle(k, k)]);
        eliminate_column(k, size, inverse_pivot[k]);
    }

    /// `inverse` is one over the pivot: Real, or One.
    template <class Inverse>
    HWY_INLINE void eliminate_column(int k, int size, Inverse inverse) {
        for (int row = k + 1; row < size; ++row) {
            const Entry factor = matrix[triangle(row, k)] * inverse;
            vector[row] = sub_product(vector[row], factor, vector[k]);
            for (int column = k + 1; column <= row; ++column)
                matrix[triangle(row, column)] = sub_conj_product(
                    matrix[triangle(row, column)], matrix[triangle(column, k)], factor);
        }
    }

    /// Minus what the rows from `first` on add to b^H A^-1 b, once the columns before are
    /// eliminated. For a real A. The last two rows share a division, so no factors are left for
    /// substitute().
    HWY_INLINE Real minus_form(int first, int size) {
        const int last = size - 1;
        if (first == last)
            return norm(vector[last]) / hn::Neg(matrix[triangle(last, last)]);
        for (int k = first; k < last - 1; ++k)
            eliminate_column(k, size);
        const Real a = matrix[triangle(last - 1, last - 1)], b = matrix[triangle(last, last - 1)],
                   d = matrix[triangle(last, last)];
        const Complex u = vector[last - 1], v = vector[last];
        const Real cross = hn::MulAdd(u.re, v.re, u.im * v.im);
        Real rest = hn::NegMulAdd(b + b, cross, hn::MulAdd(a, norm(v), d * norm(u))) /
                    hn::MulSub(b, b, a * d);
        for (int k = first; k < last - 1; ++k)
            rest = sub_norm(rest, vector[k], inverse_pivot[k]);
        return rest;
    }

    /// After eliminate(): log(det A / weight).
    template <class Weight = One>
    HWY_INLINE Real log_determinant(int size, Weight weight = {}) const {
        constexpr int group = 5; // pivots whose product stays in range
        Real sum = all(0.0f);
        for (int first = 0; first < size; first += group) {
            Real product = first ? inverse_pivot[first] : inverse_pivot[0] * weight;
            for (int k = first + 1; k < size && k < first + group; ++k)
                product = product * inverse_pivot[k];
            sum = sum - rough_log(product);
        }
        return sum;
    }

    /// After eliminate(): turns `vector` into x.
    HWY_INLINE void substitute(int size) {
        for (int k = size - 1; k >= 0; --k) {
            for (int row = k + 1; row < size; ++row)
                vector[k] = sub_conj_product(vector[k], matrix[triangle(row, k)], vector[row]);
            vector[k] = vector[k] * inverse_pivot[k];
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
