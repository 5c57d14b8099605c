// SPDX-License-Identifier: GPL-3.0-or-later
// Small least-squares problems for one burst at a time, in double precision.
#pragma once

#include <gnuradio/twophase/drift.h>

#include <vector>

namespace gr::twophase {

using wide = std::complex<double>;

/// A x = b for a positive semidefinite A, stored by rows. An unknown that A leaves open is 0.
template <class T>
std::vector<T> solve(std::vector<T> a, std::vector<T> b) {
    const size_t size = b.size();
    std::vector<double> inverse(size);
    for (size_t k = 0; k < size; ++k)
        inverse[k] = std::real(a[k * size + k]);
    for (size_t k = 0; k < size; ++k) {
        const double pivot = std::real(a[k * size + k]);
        inverse[k] = pivot > 1e-6 * inverse[k] ? 1 / pivot : 0; // the sums come from floats
        for (size_t row = k + 1; row < size; ++row) {
            const T factor = a[row * size + k] * inverse[k];
            b[row] -= factor * b[k];
            for (size_t column = k + 1; column < size; ++column)
                a[row * size + column] -= factor * a[k * size + column];
        }
    }
    for (size_t k = size; k-- > 0;) {
        for (size_t column = k + 1; column < size; ++column)
            b[k] -= a[k * size + column] * b[column];
        b[k] *= inverse[k];
    }
    return b;
}

/// The sum of conj(a) b.
wide inner(const sample* a, const sample* b, size_t count);

/// B^H B for the matrix B of each sample's symbols, newest first.
std::vector<wide> gram(const decided_stretch& stretch);

/// B^H values.
std::vector<wide> correlate(const decided_stretch& stretch, const sample* values);

/// Writes B taps.
void convolve(const decided_stretch& stretch, const std::vector<wide>& taps, sample* signal);

} // namespace gr::twophase
