// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's criterion: the residual of a least-squares fit of the taps to the whole candidate.
#if defined(TWOPHASE_JOINT_FIT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_JOINT_FIT_INL_H
#undef TWOPHASE_JOINT_FIT_INL_H
#else
#define TWOPHASE_JOINT_FIT_INL_H
#endif

#include "kernel/batch/batch-inl.h"
#include "kernel/models/model-inl.h"
#include "kernel/models/toeplitz-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// With c = y - B h for the first estimate h, a path carries |c|^2, r = B^H c and G = B^H B, and a
/// burst scores |c|^2 - r^H G^-1 r. Sums of c cancel far less in float32 than sums of y would.
template <class Shape, bool Guard>
struct JointFit : FirstEstimate<JointFit<Shape, Guard>, Shape>, Reversible<JointFit<Shape, Guard>> {
    using Base = FirstEstimate<JointFit, Shape>;
    using Base::match, Base::samples, Base::shape;
    using Symbol = typename Shape::Symbol;
    using System = HermitianSystem<Symbol, Shape::most_taps>;
    static constexpr int most_size = path_size(Shape::most_taps, Shape::binary, Guard);

    float burst_energy, inverse_energy;

    explicit JointFit(const Batch& batch, Complex* /*memory*/ = nullptr)
        : Base{Shape(batch.format), batch.samples.data()}, burst_energy(batch.format.burst_energy),
          inverse_energy(1 / burst_energy) {}

    static size_t room(const trellis&) { return 0; }
    void prepare() const {}

    HWY_INLINE int size() const { return path_size(shape.taps(), Shape::binary, Guard); }

    template <class Path, class Branch>
    HWY_INLINE void extend(const Path& path, size_t n, const Branch& branch, Real* out) const {
        const Complex error = samples[n] - branch.output();
        const Symbol newest = branch.symbol(0);
        for (int p = 0; p < shape.taps(); ++p) {
            const Symbol u = branch.symbol(p);
            write(out + match(p), add_conj_product(read<Complex>(path, match(p)), u, error));
            if (!Guard) {
                for (int q = 0; q <= p; ++q)
                    gram().set(out, p, q,
                               add_conj_product(gram().get(path, p, q), u, branch.symbol(q)));
            } else if (p > 0) {
                write(out + lag(p), add_conj_product(read<Symbol>(path, lag(p)), u, newest));
            }
        }
        if (Guard && !Shape::binary)
            out[size() - 1] = add_norm(path[size() - 1], newest);
    }

    HWY_INLINE Real join(const Real* head, const Real* tail) const {
        Real whole[most_size];
        for (int s = 0; s < size(); ++s)
            whole[s] = head[s] + tail[s];
        if constexpr (Guard) {
            Toeplitz<Shape> matrix(shape);
            Complex r[Shape::most_taps], mirrored[Shape::most_taps];
            for (int p = 0; p < shape.taps(); ++p) {
                r[p] = read<Complex>(whole, match(p));
                matrix.lags[p] = toeplitz(whole, p);
            }
            matrix.mirror(shape, r, mirrored);
            const float scale = matrix.scale(shape.taps());
            const Real inverse =
                Shape::binary ? all(inverse_energy / scale) : all(1 / scale) / whole[size() - 1];
            return hn::MulAdd(matrix.minus_form(mirrored, inverse), all(scale), whole[0]);
        }
        System system;
        return residual(whole, system);
    }

    /// The score of a whole burst's sums. Leaves G eliminated in `system`.
    HWY_INLINE Real residual(const Real* whole, System& system) const {
        for (int row = 0; row < shape.taps(); ++row) {
            system.vector[row] = read<Complex>(whole, match(row));
            for (int column = 0; column <= row; ++column)
                system.matrix[triangle(row, column)] =
                    Guard ? toeplitz(whole, row - column) : gram().get(whole, row, column);
        }
        return whole[0] - system.eliminate(shape.taps());
    }

private:
    /// Places in a path. With a guard, lag 0 comes last.
    HWY_INLINE int lag(int p) const { return match(shape.taps()) + (p - 1) * Shape::symbol_parts; }
    HWY_INLINE Triangle<Symbol> gram() const { return {match(shape.taps())}; }

    HWY_INLINE Symbol toeplitz(const Real* whole, int p) const {
        if (p > 0)
            return read<Symbol>(whole, lag(p));
        return widen<Symbol>(Shape::binary ? all(burst_energy) : whole[size() - 1]);
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
