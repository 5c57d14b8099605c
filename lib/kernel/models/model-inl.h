// SPDX-License-Identifier: GPL-3.0-or-later
// What the passes need to know of a path. A Model has:
//   shape                           the format's Shape
//   most_size, size()               sums per path: the bound at compile time, and the count
//   start(path), start_tail(path)   the empty path, at the start and at the end of the burst
//   cost(head, n, branch)           what the forward pass minimises; it becomes the first sum
//   extend(head, n, branch, out)    the other sums of the path with a branch of step n after it
//   prepend(tail, n, branch, out)   the path with that branch before it
//   score(head, n, branch, tail)    of the burst that the three make; lower is better
//   score_unit()                    the energy that a score of 1 stands for
// The forward pass alone needs no tails. Paths give their sums by index; for branches see
// branches-inl.h.
#if defined(TWOPHASE_MODEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_MODEL_INL_H
#undef TWOPHASE_MODEL_INL_H
#else
#define TWOPHASE_MODEL_INL_H
#endif

#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Up to how many states a model is worth the build time of unrolled steps.
template <class Model>
constexpr uint32_t unrolled_states = 4;

/// Whether a model's tails hold only a cost, to which a score is that of head and branch added.
template <class Model>
constexpr bool has_plain_tails = Model::most_size == 1;

/// `sample` less what the taps tap(p) make of a branch's symbols.
template <class Shape, class Sample, class Branch, class Taps>
HWY_INLINE Sample less_signal(const Shape& shape, Sample sample, const Branch& branch,
                              const Taps& tap) {
    for (int p = 0; p < shape.taps(); ++p)
        sample = sub_product(sample, branch.symbol(p), tap(p));
    return sample;
}

/// A base for the models of two-phase detection, whose forward pass is plain MLSE.
template <class Model, class Shape>
struct FirstEstimate {
    Shape shape;
    const Complex* samples;

    HWY_INLINE void start(Real* path) const {
        for (int s = 0; s < static_cast<const Model*>(this)->size(); ++s)
            path[s] = all(0.0f);
    }
    HWY_INLINE void start_tail(Real* path) const { start(path); }

    template <class Path, class Branch>
    HWY_INLINE Real cost(const Path& path, size_t n, const Branch& branch) const {
        return add_norm(path[0], samples[n] - branch.output());
    }

    /// The place in a path of the correlation with tap p.
    static constexpr int match(int p) { return 1 + 2 * p; }
};

template <class Model, class Path, class Branch>
HWY_INLINE void extend_whole(const Model& model, const Path& path, size_t n, const Branch& branch,
                             Real* out) {
    const Real cost = model.cost(path, n, branch);
    model.extend(path, n, branch, out);
    out[0] = cost;
}

/// Completes a model whose paths grow alike at both ends, and which can join(head, tail) into a
/// score.
template <class Model>
struct Reversible {
    float score_unit() const { return 1; }

    template <class Path, class Branch>
    HWY_INLINE void prepend(const Path& tail, size_t n, const Branch& branch, Real* out) const {
        extend_whole(*static_cast<const Model*>(this), tail, n, branch, out);
    }

    template <class Path, class Branch>
    HWY_INLINE Real score(const Path& head, size_t n, const Branch& branch,
                          const Real* tail) const {
        Real longer[Model::most_size];
        extend_whole(*static_cast<const Model*>(this), head, n, branch, longer);
        return static_cast<const Model*>(this)->join(longer, tail);
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
