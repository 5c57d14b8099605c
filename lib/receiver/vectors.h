// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic on runs of samples. The loops are in kernel/receiver/vectors.cc.
#pragma once

#include "pool.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>

namespace gr::twophase::receiver {

using wide = std::complex<double>;

/// value + slope x + curvature x^2 / 2
struct parabola {
    double value = 0, slope = 0, curvature = 0;

    double operator()(double x) const { return value + (slope + curvature / 2 * x) * x; }
    /// The same curve with x counted from `origin`, in steps of `step`.
    parabola from(double origin, double step = 1) const {
        return {(*this)(origin), (slope + curvature * origin) * step, curvature * step * step};
    }
    parabola operator+(const parabola& other) const {
        return {value + other.value, slope + other.slope, curvature + other.curvature};
    }
    parabola operator-() const { return {-value, -slope, -curvature}; }
};

/// Where the parabola through values at -1, 0 and 1 is lowest, kept within that range.
inline double vertex(double below, double middle, double above) {
    const double curvature = below - 2 * middle + above;
    return curvature > 0 ? std::clamp((below - above) / (2 * curvature), -1.0, 1.0) : 0;
}

/// A run of samples with its factor in a sum.
struct term {
    sample factor;
    const sample* values;
};

/// The functions below, as the processor runs them fastest. None passes a sample by value, which
/// GCC does through memory, with a stall.
struct vector_loops {
    void (*inner)(const sample*, const sample*, int, sample*);
    void (*inners)(const sample* const*, int, const sample*, int, sample*);
    float (*energy)(const sample*, int);
    void (*combine)(sample*, const sample*, const term*, int, int);
    void (*sum)(const sample*, int, sample*);
    void (*add_scaled)(sample*, float, float, const sample*, int);
    void (*add_products)(sample*, float, const sample*, const sample*, int);
    void (*add_conj_products)(sample*, const sample*, const sample*, int);
    void (*multiply)(sample*, float, const sample*, const sample*, int);
    void (*weigh)(sample*, const float*, const sample*, int);
    void (*phasors)(sample*, const parabola&, const float*, int);
    /// An FFT by decimation in frequency. Twiddle half + n is exp(-pi j n / half).
    void (*butterflies)(sample* x, const sample* twiddles, int size);
};
vector_loops choose_loops();
inline const vector_loops& loops() {
    static const vector_loops chosen = choose_loops();
    return chosen;
}

/// The sum of a few values, in an order that the compiler vectorizes.
template <class T>
T total(const T* values, int count) {
    T sums[4] = {};
    int n = 0;
    for (; n + 8 <= count; n += 8)
        for (int lane = 0; lane < 4; ++lane)
            sums[lane] += values[n + lane] + values[n + lane + 4];
    const T rest = std::accumulate(values + n, values + count, T());
    return sums[0] + sums[2] + (sums[1] + sums[3]) + rest;
}

/// As std::fill_n, which would store complex values part by part.
template <class T>
void fill_with(T* out, int count, T value) {
    if constexpr (std::is_same_v<T, sample>) {
        float* parts = reinterpret_cast<float*>(out);
        for (int n = 0; n < 2 * count; n += 2)
            parts[n] = value.real(), parts[n + 1] = value.imag();
    } else {
        std::fill_n(out, count, value);
    }
}

/// The sum of conj(a) b.
inline sample inner(const sample* a, const sample* b, int count) {
    sample sum;
    loops().inner(a, b, count, &sum);
    return sum;
}
/// The same for each of `size` columns in the place of a.
inline void inners(const sample* const* columns, int size, const sample* b, int count,
                   sample* sums) {
    loops().inners(columns, size, b, count, sums);
}
inline float energy(const sample* x, int count) { return loops().energy(x, count); }
inline sample sum_of(const sample* x, int count) {
    sample sum;
    loops().sum(x, count, &sum);
    return sum;
}
/// out = x - value, by parts, which the compiler vectorizes.
inline void subtract(sample* out, const sample* x, sample value, int count) {
    const float* parts = reinterpret_cast<const float*>(x);
    float* left = reinterpret_cast<float*>(out);
    for (int n = 0; n < 2 * count; n += 2)
        left[n] = parts[n] - value.real(), left[n + 1] = parts[n + 1] - value.imag();
}
/// out += factor x
inline void add_scaled(sample* out, sample factor, const sample* x, int count) {
    loops().add_scaled(out, factor.real(), factor.imag(), x, count);
}
/// out = base + the sum of the terms. `base` may be `out`, or null for none.
inline void combine(sample* out, const sample* base, const term* terms, int size, int count) {
    loops().combine(out, base, terms, size, count);
}
/// out += sign a b
inline void add_products(sample* out, float sign, const sample* a, const sample* b, int count) {
    loops().add_products(out, sign, a, b, count);
}
/// out += conj(a) b
inline void add_conj_products(sample* out, const sample* a, const sample* b, int count) {
    loops().add_conj_products(out, a, b, count);
}
/// out = scale a b
inline void multiply(sample* out, const sample* a, const sample* b, int count, float scale = 1) {
    loops().multiply(out, scale, a, b, count);
}
/// out = weights x
inline void weigh(sample* out, const float* weights, const sample* x, int count) {
    loops().weigh(out, weights, x, count);
}
/// out[n] = exp(2 pi j (cycles(n) - less[n])), where `less` may be null.
inline void phasors(sample* out, const parabola& cycles, const float* less, int count) {
    loops().phasors(out, cycles, less, count);
}

/// The squared magnitudes of the DFT, after padding with zeros to a power of two from `least` up.
pooled<float> periodogram(const sample* values, int count, int least);
/// Those of `bins` bins from `first` on, which may wrap around. It overwrites the values, whose
/// count must be a power of two from 4 up.
pooled<float> periodogram_of_band(sample* values, int count, int first, int bins);

inline sample phasor(double cycles) { return sample(std::polar(1.0, 2 * M_PI * cycles)); }

/// exp(-x) to within 0.02%, for x from 0 to 80.
inline float decay(float x) {
    const float power = 127 - 1.442695f * x;
    const int32_t whole = int32_t(power), word = whole << 23;
    const float t = power - float(whole);
    float scale;
    std::memcpy(&scale, &word, sizeof scale);
    return scale * (1 + t * (0.695502f + t * (0.226270f + t * 0.078228f)));
}

/// The natural logarithm to within 0.0002, for positive x. It is exact at 1.
inline float quick_log(float x) {
    int32_t word;
    std::memcpy(&word, &x, sizeof word);
    const float t = float(word & 0x7fffff) * 0x1p-23f;
    return float((word >> 23) - 127) * 0.693147f +
           t * (0.997112f + t * (-0.469959f + t * (0.223145f - t * 0.057151f)));
}

} // namespace gr::twophase::receiver
