// SPDX-License-Identifier: GPL-3.0-or-later
#include "least_squares.h"

#include <algorithm>

namespace gr::twophase {

wide inner(const sample* a, const sample* b, size_t count) {
    // Sums of like and of crossed parts in several lanes, which the compiler keeps in vectors.
    constexpr size_t width = 8;
    const float *x = reinterpret_cast<const float*>(a), *y = reinterpret_cast<const float*>(b);
    float like[width] = {}, crossed[width] = {};
    size_t n = 0;
    for (; n + width <= 2 * count; n += width) {
        for (size_t k = 0; k < width; ++k) {
            like[k] += x[n + k] * y[n + k];
            crossed[k] += x[n + k] * y[n + (k ^ 1)];
        }
    }
    wide sum = 0;
    for (size_t k = 0; k < width; k += 2)
        sum += wide(like[k] + like[k + 1], crossed[k] - crossed[k + 1]);
    for (n /= 2; n < count; ++n)
        sum += wide(std::conj(a[n]) * b[n]);
    return sum;
}

std::vector<wide> gram(const decided_stretch& stretch) {
    const ptrdiff_t taps = stretch.num_taps, end = stretch.count;
    const sample* b = stretch.symbols + taps - 1;
    std::vector<wide> matrix(taps * taps);
    for (ptrdiff_t lag = 0; lag < taps; ++lag) {
        wide entry = inner(b - lag, b, end);
        for (ptrdiff_t row = lag, column = 0; row < taps; ++row, ++column) {
            // Down a diagonal, each entry gains one term at the start and loses one at the end.
            if (column)
                entry += wide(std::conj(b[-row]) * b[-column] -
                              std::conj(b[end - row]) * b[end - column]);
            matrix[row * taps + column] = entry;
            matrix[column * taps + row] = std::conj(entry);
        }
    }
    return matrix;
}

std::vector<wide> correlate(const decided_stretch& stretch, const sample* values) {
    std::vector<wide> sums(stretch.num_taps);
    for (size_t p = 0; p < sums.size(); ++p)
        sums[p] = inner(stretch.symbols + sums.size() - 1 - p, values, stretch.count);
    return sums;
}

void convolve(const decided_stretch& stretch, const std::vector<wide>& taps, sample* signal) {
    std::fill_n(signal, stretch.count, sample());
    for (size_t p = 0; p < taps.size(); ++p) {
        const sample tap(taps[p]);
        const sample* symbols = stretch.symbols + taps.size() - 1 - p;
        for (size_t n = 0; n < stretch.count; ++n)
            signal[n] += tap * symbols[n];
    }
}

double fit_channel(const decided_stretch& stretch, const channel_fit& fit) {
    const std::vector<wide> taps = solve(gram(stretch), correlate(stretch, stretch.samples));
    std::transform(taps.begin(), taps.end(), fit.taps, [](wide tap) { return sample(tap); });
    convolve(stretch, taps, fit.signal);
    for (size_t n = 0; n < stretch.count; ++n)
        fit.error[n] = stretch.samples[n] - fit.signal[n];
    const double spare = std::max(double(stretch.count) - double(taps.size()), 1.0);
    constexpr double rounding = 1e-12; // what single precision leaves of samples near 1
    return std::max(inner(fit.error, fit.error, stretch.count).real() / spare, rounding);
}

} // namespace gr::twophase
