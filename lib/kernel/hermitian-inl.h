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
            inverse_pivot[k] = all(1.0f) / real(matrix[triangle(k, k)]);
            form = k ? hn::MulAdd(norm(vector[k]), inverse_pivot[k], form)
                     : norm(vector[k]) * inverse_pivot[k];
            for (int row = k + 1; row < size; ++row) {
                const Entry factor = matrix[triangle(row, k)] * inverse_pivot[k];
                vector[row] = sub_product(vector[row], factor, vector[k]);
                for (int column = k + 1; column <= row; ++column)
                    matrix[triangle(row, column)] = sub_product(
                        matrix[triangle(row, column)], factor, conj(matrix[triangle(column, k)]));
            }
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
                vector[k] = sub_product(vector[k], conj(matrix[triangle(row, k)]), vector[row]);
            vector[k] = vector[k] * inverse_pivot[k];
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
