// SPDX-License-Identifier: GPL-3.0-or-later
// Paths that follow a moving channel, each with a Kalman filter of its own.
#if defined(TWOPHASE_KALMAN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_KALMAN_INL_H
#undef TWOPHASE_KALMAN_INL_H
#else
#define TWOPHASE_KALMAN_INL_H
#endif

#include "kernel/batch/channel_fit-inl.h"
#include "kernel/models/model-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// The taps as a random walk. Variances other than the noise's are in units of it.
struct ChannelMotion {
    Real noise_var;      ///< summed over the antennas
    Real process_noise;  ///< of a tap, per symbol
    Real prior_variance; ///< of a tap before anything is seen
};

/// A path carries its cost (minus its log-likelihood, times the noise variance), and the mean and
/// covariance of the taps at its open end. The walk looks the same in reverse, so one filter serves
/// both passes, and joining two paths costs what it takes to reconcile their views of the taps.
/// Several antennas of equal noise have a mean each, and share the covariance.
template <class Shape, int MostAntennas = 1>
struct Kalman {
    using Symbol = typename Shape::Symbol;
    static constexpr int most_size =
        path_size(Shape::most_taps, Shape::binary, false, MostAntennas);

    Shape shape;
    const Complex* samples[MostAntennas];
    const ChannelMotion* motion;
    const Real* first_path;
    int given_antennas = 1;

    HWY_INLINE int antennas() const { return MostAntennas == 1 ? 1 : given_antennas; }
    HWY_INLINE int size() const {
        return path_size(shape.taps(), Shape::binary, false, antennas());
    }

    /// Places in a path.
    static constexpr int mean(int p) { return 1 + 2 * p; }
    HWY_INLINE Triangle<Symbol> covariance() const { return {mean(antennas() * shape.taps())}; }

    HWY_INLINE void start(Real* path) const {
        for (int s = 0; s < size(); ++s)
            path[s] = first_path[s];
    }
    HWY_INLINE void start_tail(Real* path) const {
        for (int s = 0; s < size(); ++s)
            path[s] = all(0.0f);
        add_process_noise(path, motion->prior_variance);
    }

    HWY_INLINE void add_process_noise(Real* path, Real variance) const {
        for (int p = 0; p < shape.taps(); ++p)
            path[covariance().place(p, p)] = path[covariance().place(p, p)] + variance;
    }

    /// A sample's prediction error, with what the Kalman update needs.
    struct Innovation {
        Symbol gain[Shape::most_taps]; ///< the covariance times conj(u), conjugated
        Complex errors[MostAntennas];
        Real energy;           ///< of those and of an edge
        Real variance, weight; ///< an error's, and one over that
    };

    template <class Path, class Branch>
    HWY_INLINE Innovation predict(const Path& path, size_t n, const Branch& branch) const {
        Innovation innovation;
        Real variance = all(1.0f);
        for (int row = 0; row < shape.taps(); ++row) {
            const Symbol u = branch.symbol(row);
            Symbol sum = u * path[covariance().place(row, row)];
            for (int column = 0; column < row; ++column)
                sum = add_conj_product(sum, covariance().get(path, row, column),
                                       branch.symbol(column));
            for (int column = row + 1; column < shape.taps(); ++column)
                sum = add_product(sum, covariance().get(path, column, row), branch.symbol(column));
            innovation.gain[row] = sum;
            variance = real(add_conj_product(widen<Symbol>(variance), sum, u));
        }
        for (int a = 0; a < antennas(); ++a) {
            // An edge has no symbols and no samples, so its output may stand in one antenna's
            // error.
            const Complex sample = a ? samples[a][n] : samples[a][n] - branch.output();
            const Complex error =
                less_signal(shape, sample, branch, [&](int p) TWOPHASE_INLINE_LAMBDA {
                    return read<Complex>(path, mean(a * shape.taps() + p));
                });
            innovation.errors[a] = error;
            innovation.energy = a ? add_norm(innovation.energy, error) : norm(error);
        }
        innovation.variance = hn::Max(variance, all(1.0f));
        innovation.weight = all(1.0f) / innovation.variance;
        return innovation;
    }

    /// Updates all but the cost. `out` may be `path`.
    template <class Path>
    HWY_INLINE void update(const Path& path, const Innovation& innovation, Real* out) const {
        for (int row = 0; row < shape.taps(); ++row) {
            const Symbol share = innovation.gain[row] * innovation.weight;
            for (int a = 0, place = mean(row); a < antennas(); ++a, place += 2 * shape.taps())
                write(out + place,
                      add_conj_product(read<Complex>(path, place), share, innovation.errors[a]));
            for (int column = 0; column <= row; ++column)
                covariance().set(out, row, column,
                                 sub_conj_product(covariance().get(path, row, column), share,
                                                  innovation.gain[column]));
        }
    }

    template <class Path, class Branch>
    HWY_INLINE Real cost(const Path& path, size_t n, const Branch& branch) const {
        const Innovation innovation = predict(path, n, branch);
        return hn::MulAdd(rough_log(innovation.variance), motion->noise_var,
                          hn::MulAdd(innovation.energy, innovation.weight, path[0]));
    }

    template <class Path, class Branch>
    HWY_INLINE void extend(const Path& path, size_t n, const Branch& branch, Real* out) const {
        update(path, predict(path, n, branch), out);
        add_process_noise(out, motion->process_noise);
    }

    template <class Path, class Branch>
    HWY_INLINE void prepend(const Path& tail, size_t n, const Branch& branch, Real* out) const {
        extend_whole(*this, tail, n, branch, out);
    }

    /// The head learns from the branch, and the tail has the process noise between the two.
    template <class Path, class Branch>
    HWY_INLINE Real score(const Path& head, size_t n, const Branch& branch,
                          const Real* tail) const {
        const Innovation innovation = predict(head, n, branch);
        Real longer[most_size];
        update(head, innovation, longer);
        HermitianSystem<Symbol, Shape::most_taps> system;
        for (int row = 0; row < shape.taps(); ++row) {
            for (int column = 0; column <= row; ++column)
                system.matrix[triangle(row, column)] =
                    covariance().get(longer, row, column) + covariance().get(tail, row, column);
        }
        const Real apart = hn::MulAdd(innovation.energy, innovation.weight, head[0] + tail[0]);
        Real disagreement;
        for (int a = 0; a < antennas(); ++a) {
            for (int row = 0, place = mean(a * shape.taps()); row < shape.taps(); ++row, place += 2)
                system.vector[row] = read<Complex>(longer, place) - read<Complex>(tail, place);
            disagreement =
                a ? disagreement + system.form_again(shape.taps()) : system.eliminate(shape.taps());
        }
        return hn::MulAdd(system.log_determinant(shape.taps(), innovation.weight),
                          motion->noise_var, apart + disagreement);
    }
    float score_unit() const { return 1; }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
