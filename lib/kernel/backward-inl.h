// SPDX-License-Identifier: GPL-3.0-or-later
// The backward pass: each branch is judged by the whole burst that it completes.
#if defined(TWOPHASE_BACKWARD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_BACKWARD_INL_H
#undef TWOPHASE_BACKWARD_INL_H
#else
#define TWOPHASE_BACKWARD_INL_H
#endif

#include "kernel/forward-inl.h"
#include "kernel/soft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Both passes as a detector. See forward-inl.h for what a Model is.
template <class Model>
class TwoPass {
public:
    TwoPass(const Model& model, Batch& batch)
        : d_model(model), d_batch(batch), d_format(batch.format),
          d_heads(d_format.nodes * model.size()), d_tails(2 * d_format.most_states * model.size()),
          d_by_point(d_format.points.size()), d_choices(d_format), d_soft(batch) {}

    /// Leaves the decisions in the batch. Returns the winner's sums, gathered from end to start.
    const Real* decide() {
        forward_pass(d_model, d_format, d_heads.data());
        const Real* winner = d_batch.soft ? backward_pass<true>() : backward_pass<false>();
        trace();
        return winner;
    }

    /// Call after decide(), once the batch has its noise estimate.
    void finish_llrs() const {
        if (d_batch.soft)
            d_soft.finish(d_winning_score);
    }

private:
    const Model d_model;
    Batch& d_batch;
    const trellis& d_format;
    Buffer<Real> d_heads, d_tails, d_by_point;
    Choices d_choices;
    SoftOutput d_soft;
    Real d_winning_score;

    template <bool Soft>
    HWY_NOINLINE const Real* backward_pass() {
        const Model model = d_model;
        const size_t size = model.size();
        const uint32_t points = model.shape.points();
        const step* steps = d_format.steps.data();
        const Real* heads = d_heads.data() + (d_format.nodes - 1) * size;
        Real *from = d_tails.data(), *to = from + d_format.most_states * size;
        Real* by_point = d_by_point.data();
        size_t index = d_format.payload_len;
        model.start_tail(from);
        for (size_t n = d_format.steps.size(); n-- > 0; std::swap(from, to)) {
            const step now = steps[n];
            const size_t last_state = now.next_states - 1;
            heads -= now.states * size;
            if (!now.new_bits) {
                for (size_t k = 0; k < now.states; ++k)
                    model.extend(from + (k & last_state) * size, n, now.first_branch + k,
                                 to + k * size);
                continue;
            }
            for (size_t a = 0; Soft && a < points; ++a)
                by_point[a] = all(INFINITY);
            Choices::Writer chose = d_choices.writer(n);
            for (size_t state = 0; state < now.states; ++state) {
                auto score = [&](size_t a, Real* tail) HWY_ATTR __attribute__((always_inline)) {
                    const size_t k = state * points + a;
                    model.extend(from + (k & last_state) * size, n, now.first_branch + k, tail);
                    const Real value = model.join(heads + state * size, tail);
                    if (Soft)
                        by_point[a] = hn::Min(by_point[a], value);
                    return value;
                };
                Real best[Model::most_size], tail[Model::most_size];
                Real best_score = score(0, best);
                Int choice = all_int(0);
                for (size_t a = 1; a < points; ++a) {
                    const Real value = score(a, tail);
                    const Mask better = value < best_score;
                    best_score = hn::Min(value, best_score);
                    keep_where(model, better, tail, best);
                    choice = select(better, all_int(a), choice);
                }
                copy_path(model, best, to + state * size);
                chose.put(choice);
                if (Soft)
                    d_winning_score = best_score; // the last one written is the start state's
            }
            if (Soft)
                d_soft.record(--index, by_point, points);
        }
        return from;
    }

    HWY_NOINLINE void trace() {
        const step* steps = d_format.steps.data();
        Int* symbols = d_batch.symbols.data();
        Int state = all_int(0);
        for (size_t n = 0, end = d_format.symbols.size(); n < end; ++n) {
            const step now = steps[n];
            if (now.new_bits) {
                const Int choice = *symbols++ = d_choices.get(n, state);
                state = hn::ShiftLeftSame(state, int(now.new_bits)) + choice;
            }
            state = hn::And(state, all_int(now.next_states - 1));
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
