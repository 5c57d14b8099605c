// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's criterion: the residual of a least-squares fit of the taps to the whole candidate.
#if defined(TWOPHASE_JOINT_FIT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_JOINT_FIT_INL_H
#undef TWOPHASE_JOINT_FIT_INL_H
#else
#define TWOPHASE_JOINT_FIT_INL_H
#endif

#include "kernel/channel_fit-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// With c = y - B h for the first estimate h, a path carries |c|^2, r = B^H c and G = B^H B, and a
/// burst scores |c|^2 - r^H G^-1 r. Sums of c cancel far less in float32 than sums of y would.
template <class Shape, matrix_form Form>
struct JointFit {
    using Symbol = typename Shape::Symbol;
    using System = HermitianSystem<Symbol, Shape::most_taps>;
    static constexpr int most_size = path_size(Shape::most_taps, Shape::binary, Form);

    Shape shape;
    const Complex* samples;
    float burst_energy, inverse_energy;

    explicit JointFit(const Batch& batch)
        : shape(batch.format), samples(batch.samples.data()),
          burst_energy(batch.format.burst_energy), inverse_energy(1 / burst_energy) {}

    HWY_INLINE int size() const { return path_size(shape.taps(), Shape::binary, Form); }

    HWY_INLINE void start(Real* path) const {
        for (int s = 0; s < size(); ++s)
            path[s] = all(0.0f);
    }
    HWY_INLINE void start_tail(Real* path) const { start(path); }

    template <class Path, class Branch>
    HWY_INLINE Real cost(const Path& path, size_t n, const Branch& branch) const {
        return add_norm(path[0], samples[n] - branch.output());
    }

    template <class Path, class Branch>
    HWY_INLINE void extend(const Path& path, size_t n, const Branch& branch, Real* out) const {
        const Complex error = samples[n] - branch.output();
        const Symbol newest = branch.symbol(0);
        out[0] = add_norm(path[0], error);
        for (int p = 0; p < shape.taps(); ++p) {
            const Symbol u = branch.symbol(p);
            write(out + match(p), add_conj_product(read<Complex>(path, match(p)), u, error));
            if (Form == matrix_form::triangle) {
                for (int q = 0; q <= p; ++q)
                    gram().set(out, p, q, add_conj_product(gram().get(path, p, q), u, branch.symbol(q)));
            } else if (p > 0) {
                write(out + lag(p), add_conj_product(read<Symbol>(path, lag(p)), u, newest));
            }
        }
        if (Form == matrix_form::lags)
            out[size() - 1] = add_norm(path[size() - 1], newest);
    }

    HWY_INLINE Real join(const Real* head, const Real* tail) const {
        Real whole[most_size];
        for (int s = 0; s < size(); ++s)
            whole[s] = head[s] + tail[s];
        if (Form == matrix_form::triangle || shape.taps() <= 2) {
            System system;
            return score(whole, system);
        }
        const Real form = Shape::binary ? mirrored_form<true, false>(whole) + mirrored_form<false, true>(whole)
                                        : mirrored_form<true, true>(whole);
        return hn::NegMulAdd(form, all(0.5f), whole[0]);
    }

    /// Leaves G eliminated in `system`.
    HWY_INLINE Real score(const Real* whole, System& system) const {
        for (int row = 0; row < shape.taps(); ++row) {
            system.vector[row] = read<Complex>(whole, match(row));
            for (int column = 0; column <= row; ++column)
                system.matrix[triangle(row, column)] =
                    Form == matrix_form::triangle ? gram().get(whole, row, column) : toeplitz(whole, row - column);
        }
        if (Form == matrix_form::steady_lags)
            return whole[0] - system.eliminate(shape.taps(), all(inverse_energy));
        return whole[0] - system.eliminate(shape.taps());
    }

    /// Reports the fit to the burst with these sums, which were made with the taps `first`.
    HWY_NOINLINE void report(const Real* whole, const Complex* first, ChannelFit<Shape>& fit) const {
        System system;
        const Real residual = hn::Max(score(whole, system), all(0.0f));
        system.substitute(shape.taps());
        for (int p = 0; p < shape.taps(); ++p)
            system.vector[p] = system.vector[p] + first[p];
        fit.report(system.vector, residual);
    }

private:
    /// Places in a path.
    static constexpr int match(int p) { return 1 + 2 * p; }
    HWY_INLINE int lag(int p) const { return match(shape.taps()) + (p - 1) * Shape::symbol_parts; }
    HWY_INLINE Triangle<Symbol> gram() const { return {match(shape.taps())}; }

    HWY_INLINE Symbol toeplitz(const Real* whole, int p) const {
        if (p > 0)
            return read<Symbol>(whole, lag(p));
        return widen<Symbol>(Form == matrix_form::lags ? whole[size() - 1] : all(burst_energy));
    }

    /// Twice r^H G^-1 r, by real elimination. A Hermitian Toeplitz G is real in this basis: the
    /// middle tap, if there is one, and the sums of mirrored taps (the even part), then -j times
    /// their differences (the odd part). If G was real before, the two parts do not meet.
    template <bool Even, bool Odd>
    HWY_INLINE Real mirrored_form(const Real* whole) const {
        const int last = shape.taps() - 1, pairs = shape.taps() / 2;
        const int sums = Even ? shape.taps() % 2 : 0, differences = sums + (Even ? pairs : 0);
        const int size = differences + (Odd ? pairs : 0);
        auto re = [&](int p) TWOPHASE_INLINE_LAMBDA { return real(toeplitz(whole, p)); };
        auto im = [&](int p) TWOPHASE_INLINE_LAMBDA { return whole[lag(p) + 1]; };

        HermitianSystem<Real, Even && Odd ? Shape::most_taps : (Shape::most_taps + 1) / 2> system;
        Real* a = system.matrix;
        if (sums) {
            system.vector[0] = read<Complex>(whole, match(pairs));
            a[0] = re(0) * all(0.5f);
        }
        for (int i = 0; i < pairs; ++i) {
            const Complex near = read<Complex>(whole, match(i)), far = read<Complex>(whole, match(last - i));
            if (Even)
                system.vector[sums + i] = near + far;
            if (Odd)
                system.vector[differences + i] = {far.im - near.im, near.re - far.re};
            if (sums)
                a[triangle(sums + i, 0)] = re(pairs - i);
            if (sums && Odd)
                a[triangle(differences + i, 0)] = im(pairs - i);
            for (int k = 0; k <= i; ++k) {
                if (Even)
                    a[triangle(sums + i, sums + k)] = re(i - k) + re(last - i - k);
                if (Odd)
                    a[triangle(differences + i, differences + k)] = re(i - k) - re(last - i - k);
            }
            for (int k = 0; Even && Odd && k < pairs; ++k) {
                const Real across = im(last - i - k);
                a[triangle(differences + i, sums + k)] = i == k ? across : i > k ? across - im(i - k) : across + im(k - i);
            }
        }
        if (sums && Form == matrix_form::steady_lags)
            return system.eliminate(size, all(2 * inverse_energy));
        return system.eliminate(size);
    }
};

/// Runs Detector::run_with<Model>(work) with the JointFit that suits the job's format.
template <class Detector, class Shape>
void run_joint_fit(job& work) {
    if (work.format.gram == matrix_form::steady_lags)
        return Detector::template run_with<JointFit<Shape, matrix_form::steady_lags>>(work);
    if constexpr (!Shape::binary)
        if (work.format.gram == matrix_form::lags)
            return Detector::template run_with<JointFit<Shape, matrix_form::lags>>(work);
    Detector::template run_with<JointFit<Shape, matrix_form::triangle>>(work);
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
