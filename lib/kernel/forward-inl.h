// SPDX-License-Identifier: GPL-3.0-or-later
// The forward pass: Viterbi's algorithm on paths that carry sums.
//
// A Model says what a path is. Its first sum is the cost that the forward pass minimises.
//   shape                          the format's Shape
//   most_size, size()              sums per path: the bound at compile time, and the count
//   start(path), start_tail(path)  the empty path, at the start and at the end of the burst
//   extend(path, n, branch, out)   the path with one more branch, of step n, in either direction
//   join(head, tail)               the score of the burst that two paths make, for the backward
//   pass
#if defined(TWOPHASE_FORWARD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_FORWARD_INL_H
#undef TWOPHASE_FORWARD_INL_H
#else
#define TWOPHASE_FORWARD_INL_H
#endif

#include "kernel/choices-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Copies `path` over `best` in the lanes where it is `better`.
template <class Model>
HWY_INLINE void keep_where(const Model& model, Mask better, const Real* path, Real* best) {
    for (int s = 0; s < model.size(); ++s)
        best[s] = select(better, path[s], best[s]);
}

template <class Model>
HWY_INLINE void copy_path(const Model& model, const Real* path, Real* out) {
    for (int s = 0; s < model.size(); ++s)
        out[s] = path[s];
}

/// From the survivors before step n to those after it. `chose` hears each state's choice.
template <class Model, class Listener>
HWY_INLINE void advance(const Model& model, const step now, size_t n, const Real* HWY_RESTRICT from,
                        Real* HWY_RESTRICT to, Listener& chose) {
    const size_t size = model.size();
    if (!now.merges()) {
        for (size_t k = 0; k < now.next_states; ++k)
            model.extend(from + (k >> now.new_bits) * size, n, now.first_branch + k, to + k * size);
        return;
    }
    for (size_t state = 0; state < now.next_states; ++state) {
        Real best[Model::most_size], path[Model::most_size];
        Int choice = all_int(0);
        model.extend(from + (state >> now.new_bits) * size, n, now.first_branch + state, best);
        for (size_t oldest = 1; oldest < model.shape.points(); ++oldest) {
            const size_t k = state + oldest * now.next_states;
            model.extend(from + (k >> now.new_bits) * size, n, now.first_branch + k, path);
            const Mask better = path[0] < best[0];
            const Real cost = hn::Min(path[0], best[0]);
            keep_where(model, better, path, best);
            best[0] = cost;
            choice = select(better, all_int(oldest), choice);
        }
        copy_path(model, best, to + state * size);
        chose.put(choice);
    }
}

/// Stores the survivor of every state at every time, for the backward pass: t.nodes paths.
template <class Model>
HWY_NOINLINE void forward_pass(const Model model, const trellis& t, Real* survivors) {
    struct {
        HWY_INLINE void put(Int) {}
    } nobody;
    model.start(survivors);
    const step* steps = t.steps.data();
    for (size_t n = 0, end = t.steps.size(); n < end; ++n) {
        Real* next = survivors + steps[n].states * model.size();
        advance(model, steps[n], n, survivors, next, nobody);
        survivors = next;
    }
}

/// The forward pass as a detector of its own.
template <class Model>
class Viterbi {
public:
    Viterbi(const Model& model, const trellis& t)
        : d_model(model), d_format(t), d_paths(2 * t.most_states * model.size()), d_choices(t) {}

    HWY_NOINLINE void decide(Int* symbols) {
        const Model model = d_model;
        const step* steps = d_format.steps.data();
        const size_t length = d_format.steps.size();
        Real *from = d_paths.data(), *to = from + d_format.most_states * model.size();
        model.start(from);
        for (size_t n = 0; n < length; ++n) {
            Choices::Writer writer = d_choices.writer(n);
            advance(model, steps[n], n, from, to, writer);
            std::swap(from, to);
        }

        Int state = all_int(0);
        symbols += d_format.payload_len;
        for (size_t n = length; n-- > 0;) {
            const step now = steps[n];
            Int branch = state;
            if (now.merges())
                branch = branch +
                         hn::ShiftLeftSame(d_choices.get(n, state), __builtin_ctz(now.next_states));
            if (now.new_bits)
                *--symbols = hn::And(branch, all_int(model.shape.points() - 1));
            state = hn::ShiftRightSame(branch, int(now.new_bits));
        }
    }

private:
    const Model d_model;
    const trellis& d_format;
    Buffer<Real> d_paths;
    Choices d_choices;
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
