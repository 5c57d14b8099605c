// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic on runs of samples. The loops are in kernel/receiver/vectors.cc.
#pragma once

#include <gnuradio/twophase/api.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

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

/// The functions below, as the processor runs them fastest. None passes a sample by value, which
/// GCC does through memory, with a stall.
struct vector_loops {
    void (*inner)(const sample*, const sample*, int, sample*);
    void (*sum)(const sample*, int, sample*);
    void (*add_scaled)(sample*, float, float, const sample*, int);
    void (*add_products)(sample*, float, const sample*, const sample*, int);
    void (*add_conj_products)(sample*, const sample*, const sample*, int);
    void (*multiply)(sample*, const sample*, const sample*, int);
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

/// The sum of conj(a) b.
inline sample inner(const sample* a, const sample* b, int count) {
    sample sum;
    loops().inner(a, b, count, &sum);
    return sum;
}
inline float energy(const sample* x, int count) { return inner(x, x, count).real(); }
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
/// out += sign a b
inline void add_products(sample* out, float sign, const sample* a, const sample* b, int count) {
    loops().add_products(out, sign, a, b, count);
}
/// out += conj(a) b
inline void add_conj_products(sample* out, const sample* a, const sample* b, int count) {
    loops().add_conj_products(out, a, b, count);
}
/// out = a b
inline void multiply(sample* out, const sample* a, const sample* b, int count) {
    loops().multiply(out, a, b, count);
}
/// out = weights x
inline void weigh(sample* out, const float* weights, const sample* x, int count) {
    loops().weigh(out, weights, x, count);
}
/// out[n] = exp(2 pi j (cycles(n) - less[n])), where `less` may be null.
inline void phasors(sample* out, const parabola& cycles, const float* less, int count) {
    loops().phasors(out, cycles, less, count);
}

/// The squared magnitudes of the DFT, after padding with zeros to a power of two from `size` up.
std::vector<float> periodogram(std::vector<sample> values, size_t size);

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
