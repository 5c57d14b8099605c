// SPDX-License-Identifier: GPL-3.0-or-later
// Small positive definite systems, one per lane.
#if defined(TWOPHASE_HERMITIAN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_HERMITIAN_INL_H
#undef TWOPHASE_HERMITIAN_INL_H
#else
#define TWOPHASE_HERMITIAN_INL_H
#endif

#include "kernel/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Place of (row, column) in a lower triangle stored by rows.
constexpr int triangle(int row, int column) { return row * (row + 1) / 2 + column; }

/// A Hermitian matrix among a path's sums, as matrix_form::triangle. Its diagonal is real.
template <class Entry>
struct Triangle {
    int first;

    HWY_INLINE int place(int row, int column) const {
        return first + (std::is_same_v<Entry, Real> ? triangle(row, column) : row * row + 2 * column);
    }
    template <class Sums>
    HWY_INLINE Entry get(const Sums& sums, int row, int column) const {
        return row == column ? widen<Entry>(sums[place(row, row)]) : read<Entry>(sums, place(row, column));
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
    HWY_INLINE Real eliminate(int size) { return eliminate(size, all(1.0f) / real(matrix[0])); }

    /// The same, for a caller who knows one over the first entry.
    HWY_INLINE Real eliminate(int size, Real first_inverse) {
        inverse_pivot[0] = first_inverse;
        Real form = norm(vector[0]) * first_inverse;
        for (int k = 1; k < size; ++k) {
            for (int row = k; row < size; ++row) {
                const Entry factor = matrix[triangle(row, k - 1)] * inverse_pivot[k - 1];
                vector[row] = sub_product(vector[row], factor, vector[k - 1]);
                for (int column = k; column <= row; ++column)
                    matrix[triangle(row, column)] = sub_conj_product(
                        matrix[triangle(row, column)], matrix[triangle(column, k - 1)], factor);
            }
            inverse_pivot[k] = all(1.0f) / real(matrix[triangle(k, k)]);
            form = hn::MulAdd(norm(vector[k]), inverse_pivot[k], form);
        }
        return form;
    }

    /// After eliminate(): log det A.
    HWY_INLINE Real log_determinant(int size) const {
        constexpr int group = 5; // pivots whose product stays in range
        Real sum = all(0.0f);
        for (int first = 0; first < size; first += group) {
            Real product = inverse_pivot[first];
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
