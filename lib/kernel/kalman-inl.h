// SPDX-License-Identifier: GPL-3.0-or-later
// Paths that follow a moving channel, each with a Kalman filter of its own.
#if defined(TWOPHASE_KALMAN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_KALMAN_INL_H
#undef TWOPHASE_KALMAN_INL_H
#else
#define TWOPHASE_KALMAN_INL_H
#endif

#include "kernel/channel_fit-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// The taps as a random walk. Variances other than the noise's are in units of it.
struct ChannelMotion {
    Real noise_var;
    Real drift;  ///< of a tap, per symbol
    Real spread; ///< of a tap before anything is seen
};

/// A path carries its cost (minus its log-likelihood, times the noise variance), and the mean and
/// covariance of the taps at its open end. The walk looks the same in reverse, so one filter serves
/// both passes, and joining two paths costs what it takes to reconcile their views of the taps.
template <class Shape>
struct Kalman {
    using Symbol = typename Shape::Symbol;
    static constexpr int most_size = path_size(Shape::most_taps, Shape::binary, false);

    Shape shape;
    const Complex* samples;
    const float* table;
    size_t stride;
    const ChannelMotion* motion;
    const Real* first_path;

    HWY_INLINE int size() const { return path_size(shape.taps(), Shape::binary, false); }

    /// Places in a path.
    static constexpr int mean(int p) { return 1 + 2 * p; }
    HWY_INLINE int covariance(int row, int column) const {
        return mean(shape.taps()) + triangle(row, column) * Shape::symbol_parts;
    }

    HWY_INLINE void start(Real* path) const {
        for (int s = 0; s < size(); ++s)
            path[s] = first_path[s];
    }
    HWY_INLINE void start_tail(Real* path) const {
        for (int s = 0; s < size(); ++s)
            path[s] = all(0.0f);
        widen(path, motion->spread);
    }

    HWY_INLINE void widen(Real* path, Real variance) const {
        for (int p = 0; p < shape.taps(); ++p)
            path[covariance(p, p)] = path[covariance(p, p)] + variance;
    }

    /// Learns from a sample of symbols u, and adds its weighted squared error to the cost.
    /// Returns the logarithm of that error's variance. `out` may be `path`.
    HWY_INLINE Real observe(const Real* path, const Symbol* u, Complex error, Real* out) const {
        const int taps = shape.taps();
        Symbol gain[Shape::most_taps];
        Real variance = all(1.0f);
        for (int row = 0; row < taps; ++row) {
            Symbol sum = Shape::symbol(0.0f);
            for (int column = 0; column < taps; ++column) {
                const Symbol entry = column <= row
                                         ? read<Symbol>(path + covariance(row, column))
                                         : conj(read<Symbol>(path + covariance(column, row)));
                sum = add_product(sum, entry, conj(u[column]));
            }
            gain[row] = sum;
            variance = variance + real(u[row] * sum);
            error = sub_product(error, u[row], read<Complex>(path + mean(row)));
        }
        variance = hn::Max(variance, all(1.0f));
        const Real weight = all(1.0f) / variance;
        out[0] = hn::MulAdd(norm(error), weight, path[0]);
        for (int row = 0; row < taps; ++row) {
            const Symbol share = gain[row] * weight;
            write(out + mean(row), add_product(read<Complex>(path + mean(row)), share, error));
            for (int column = 0; column <= row; ++column)
                write(out + covariance(row, column),
                      sub_product(read<Symbol>(path + covariance(row, column)), share,
                                  conj(gain[column])));
        }
        return rough_log(variance);
    }

    HWY_INLINE void extend(const Real* path, size_t n, size_t k, Real* out) const {
        Symbol u[Shape::most_taps];
        for (int p = 0; p < shape.taps(); ++p)
            u[p] = Shape::symbol(table + k * stride, p);
        const Real log_variance = observe(path, u, samples[n], out);
        out[0] = hn::MulAdd(log_variance, motion->noise_var, out[0]);
        widen(out, motion->drift);
    }

    HWY_INLINE Real join(const Real* head, const Real* tail) const {
        HermitianSystem<Symbol, Shape::most_taps> system;
        for (int row = 0; row < shape.taps(); ++row) {
            system.vector[row] = read<Complex>(head + mean(row)) - read<Complex>(tail + mean(row));
            for (int column = 0; column <= row; ++column)
                system.matrix[triangle(row, column)] =
                    read<Symbol>(head + covariance(row, column)) +
                    read<Symbol>(tail + covariance(row, column));
            // Both paths have added the drift of the one symbol between them.
            Symbol& diagonal = system.matrix[triangle(row, row)];
            diagonal = diagonal - Shape::symbol(1.0f) * motion->drift;
        }
        const Real disagreement = system.eliminate(shape.taps());
        return hn::MulAdd(system.log_determinant(shape.taps()), motion->noise_var,
                          head[0] + tail[0] + disagreement);
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
