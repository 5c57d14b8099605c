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
template <class Shape, bool Guard>
struct JointFit {
    using Symbol = typename Shape::Symbol;
    using System = HermitianSystem<Symbol, Shape::most_taps>;
    static constexpr int most_size = path_size(Shape::most_taps, Shape::binary, Guard);

    Shape shape;
    const Complex* samples;
    const Complex* outputs;
    const float* table;
    float burst_energy;

    JointFit(const Batch& batch, const BranchOutputs<Shape>& branch_outputs)
        : shape(batch.format), samples(batch.samples.data()), outputs(branch_outputs.data()),
          table(batch.format.branch_table.data()), burst_energy(batch.format.burst_energy) {}

    HWY_INLINE int size() const { return path_size(shape.taps(), Shape::binary, Guard); }

    HWY_INLINE void start(Real* path) const {
        for (int s = 0; s < size(); ++s)
            path[s] = all(0.0f);
    }
    HWY_INLINE void start_tail(Real* path) const { start(path); }

    HWY_INLINE void extend(const Real* path, size_t n, size_t k, Real* out) const {
        const float* branch = table + k * (size() - 1);
        const Complex error = samples[n] - outputs[k];
        out[0] = add_norm(path[0], error);
        for (int p = 0; p < shape.taps(); ++p)
            write(out + 1 + 2 * p, add_product(read<Complex>(path + 1 + 2 * p),
                                               conj(Shape::symbol(branch, p)), error));
        for (int s = 1 + 2 * shape.taps(); s < size(); ++s)
            out[s] = path[s] + all(branch[s - 1]);
    }

    HWY_INLINE Real join(const Real* head, const Real* tail) const {
        Real whole[most_size];
        for (int s = 0; s < size(); ++s)
            whole[s] = head[s] + tail[s];
        if constexpr (Guard && Shape::binary)
            return hn::NegMulAdd(mirrored_form<false>(whole) + mirrored_form<true>(whole),
                                 all(0.5f), whole[0]);
        System system;
        return score(whole, system);
    }

    /// Leaves G eliminated in `system`.
    HWY_INLINE Real score(const Real* whole, System& system) const {
        const Real* gram = whole + 1 + 2 * shape.taps();
        for (int row = 0; row < shape.taps(); ++row) {
            system.vector[row] = read<Complex>(whole + 1 + 2 * row);
            for (int column = 0; column <= row; ++column)
                system.matrix[triangle(row, column)] = entry(gram, row, column);
        }
        return whole[0] - system.eliminate(shape.taps());
    }

private:
    /// A real Toeplitz G reads the same from both ends, so the even and the odd part of r do not
    /// meet in r^H G^-1 r. This is twice one part's share, from a system of half the size.
    template <bool Odd>
    HWY_INLINE Real mirrored_form(const Real* whole) const {
        const int last = shape.taps() - 1, size = (shape.taps() + !Odd) / 2;
        const Real* gram = whole + 1 + 2 * shape.taps();
        HermitianSystem<Real, (Shape::most_taps + 1) / 2> half;
        for (int row = 0; row < size; ++row) {
            const Complex near = read<Complex>(whole + 1 + 2 * row);
            const Complex far = read<Complex>(whole + 1 + 2 * (last - row));
            half.vector[row] = Odd ? near - far : near + far;
            for (int column = 0; column <= row; ++column) {
                const Real direct = entry(gram, row, column),
                           across = entry(gram, last - column, row);
                half.matrix[triangle(row, column)] = Odd ? direct - across : direct + across;
            }
        }
        return half.eliminate(size);
    }

    HWY_INLINE Symbol entry(const Real* gram, int row, int column) const {
        if constexpr (!Guard)
            return read<Symbol>(gram + triangle(row, column) * Shape::symbol_parts);
        else if constexpr (Shape::binary)
            return row == column ? all(burst_energy) : gram[row - column - 1];
        else
            return row == column ? Complex{gram[0], all(0.0f)}
                                 : read<Complex>(gram + 2 * (row - column) - 1);
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
