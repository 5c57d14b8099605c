// SPDX-License-Identifier: GPL-3.0-or-later
#include "regression.h"

namespace gr::twophase::receiver {

regression::regression(const sample* const* columns, int size, int rows, const float* weights)
    : d_size(size), d_matrix(size * (size + 1) / 2), d_columns(size) {
    // Columns that are delays of the first have nearly the same sums along each diagonal.
    int delays = 1;
    while (!weights && rows && delays < size && columns[delays] + delays == columns[0])
        ++delays;
    scratch<sample> weighted(weights ? rows : 0), sums(size);
    for (int b = 0; b < size; ++b) {
        if (weights)
            weigh(weighted.data(), weights, columns[b], rows);
        const int first = b ? std::max(b, delays) : 0;
        inners(columns + first, size - first, weights ? weighted.data() : columns[b], rows,
               sums.data());
        for (int a = b; a < first; ++a)
            lower(a, b) =
                lower(a - 1, b - 1) + wide(std::conj(columns[a][0]) * columns[b][0] -
                                           std::conj(columns[a][rows]) * columns[b][rows]);
        for (int a = first; a < size; ++a)
            lower(a, b) = sums[a - first];
        lower(b, b).imag(0);
        d_columns[b] = {std::max(residual(b), b < delays ? residual(0) : 0), false};
    }
}

void regression::sweep(int k) {
    const double inverse = 1 / residual(k), sign = includes(k) ? -1 : 1;
    scratch<wide> pivots(d_size);
    for (int a = 0; a < d_size; ++a)
        pivots[a] = at(k, a);
    wide* entry = d_matrix.data();
    for (int a = 0; a < d_size; ++a) {
        const wide factor = std::conj(pivots[a]) * inverse;
        for (int b = 0; b <= a; ++b)
            *entry++ -= factor * pivots[b];
    }
    for (int a = 0; a < k; ++a)
        lower(k, a) = sign * inverse * pivots[a];
    for (int a = k + 1; a < d_size; ++a)
        lower(a, k) = sign * inverse * std::conj(pivots[a]);
    lower(k, k) = -inverse;
    d_columns[k].has_entered ^= true;
    d_count += int(sign);
}

} // namespace gr::twophase::receiver
