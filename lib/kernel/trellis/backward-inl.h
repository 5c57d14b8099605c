// SPDX-License-Identifier: GPL-3.0-or-later
// The backward pass: each branch is judged by the whole burst that it completes.
#if defined(TWOPHASE_BACKWARD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_BACKWARD_INL_H
#undef TWOPHASE_BACKWARD_INL_H
#else
#define TWOPHASE_BACKWARD_INL_H
#endif

#include "kernel/trellis/forward-inl.h"
#include "kernel/batch/soft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Both passes as a detector. See model-inl.h for what a Model is.
template <class Model, template <class> class Lanes = BurstLanes>
class TwoPass : public ForwardPass<Model, Lanes> {
    using Base = ForwardPass<Model, Lanes>;
    using Base::d_batch;
    using Base::d_format;
    using typename Base::Layout;
    using typename Base::Shape;

public:
    TwoPass(const Model& model, Batch& batch) : TwoPass(model, batch, batch.format) {}
    TwoPass(const Model& model, Batch& batch, const trellis& t)
        : Base(model, batch, t), d_heads(survivors(d_format) * model.size()),
          d_tails(2 * this->d_sums_per_step),
          d_scores(Layout::vectors(d_format.most_states << d_format.bits) + 1),
          d_best(Layout::vectors(d_format.most_states << d_format.bits)),
          d_by_point(d_format.points.size()), d_soft(batch) {}

    /// Leaves the decisions in the batch.
    void decide() { decide_down_to(d_format.first_data); }

    /// Also returns the winner's sums, gathered from end to start.
    const Real* decide_with_sums() {
        static_assert(Layout::width == 1);
        return decide_down_to(0);
    }

    /// Call after decide(), once the batch has its noise estimate.
    void finish_llrs() const {
        if (d_batch.soft)
            d_soft.finish(Layout::spread(d_best[0], all_int(0)), this->d_model.score_unit(),
                          this->d_priors);
    }

private:
    // A score that is handed on keeps the rounding of the sums it came from, so all are worked out
    // afresh this often.
    static constexpr size_t renewal = 32;

    Buffer<Real> d_heads, d_tails, d_scores, d_best, d_by_point;
    SoftOutput d_soft;

    static size_t survivors(const trellis& t) {
        size_t count = 1;
        for (const step& now : t.steps)
            count += Layout::vectors(now.next_states);
        return count;
    }

    const Real* decide_down_to(size_t first) {
        const Real* winner = backward(this->template forward<true>(d_heads.data()), first);
        trace();
        return winner;
    }

    /// `heads` is the forward pass's last survivor.
    HWY_NOINLINE Real* backward(const Real* heads, size_t first) {
        const Model model = this->d_model;
        const Layout layout = this->d_layout;
        const auto record = this->d_choices.record();
        const step* steps = d_format.steps.data();
        Choice<Shape>* latest = this->d_latest.data();
        Real* scores = d_scores.data();
        Real* best = d_best.data();
        Real *from = d_tails.data(), *to = from + this->d_sums_per_step;
        const bool soft = d_batch.soft, differential = d_format.differential();
        size_t index = d_format.payload_len;
        bool scored = false;
        model.start_tail(from);
        auto visit = [&](const step now, size_t n) TWOPHASE_INLINE_LAMBDA {
            heads -= Layout::vectors(now.states) * model.size();
            const auto priors = this->d_priors.template at<Shape>(n, now);
            if (!now.new_bits) {
                for (size_t v = 0; v < Layout::vectors(now.states); ++v)
                    prepend(model, layout, now, n, from, v, Choice<Shape>::first(), to);
            } else if (Shape::binary && !has_plain_tails<Model> && scored && now.merges() &&
                       n % renewal && !priors) {
                retreat<Shape::binary>(model, layout, priors, now, n, heads, from, to, record,
                                       scores, best, latest);
            } else {
                retreat<false>(model, layout, priors, now, n, heads, from, to, record, scores, best,
                               latest);
            }
            scored = now.new_bits;
            if (scored && soft) {
                --index;
                if (differential)
                    record_steps(now, index);
                else {
                    layout.best_by_point(now, scores, 0, d_by_point.data());
                    d_soft.record(index, d_by_point.data(), layout.shape.points());
                }
            }
            std::swap(from, to);
        };
        Shape::template walk<unrolled_states<Model>, -1>(
            steps, ptrdiff_t(d_format.steps.size()) - 1, ptrdiff_t(first) - 1, visit);
        return from;
    }

    HWY_NOINLINE void record_steps(const step now, size_t index) {
        this->d_layout.best_by_point(now, d_scores.data(), d_soft.reference_bits(index),
                                     d_by_point.data());
        d_soft.record_steps(index, d_by_point.data());
    }

    /// From the tails after a step with a data symbol to those before it. Each stage has a loop of
    /// its own, so that none waits long for its results.
    template <bool LosersOnly, class Record>
    static HWY_INLINE void retreat(const Model& model, const Layout& layout,
                                   const StepPriors<Shape> priors, const step& now, size_t n,
                                   const Real* HWY_RESTRICT heads, const Real* HWY_RESTRICT from,
                                   Real* HWY_RESTRICT to, const Record& record,
                                   Real* HWY_RESTRICT scores, Real* HWY_RESTRICT best,
                                   Choice<Shape>* HWY_RESTRICT choices) {
        if constexpr (LosersOnly)
            score_losers(model, layout, now, n, heads, from, record, best, scores);
        else
            score_all(model, layout, priors, now, n, heads, from, scores);
        layout.choose_exits(now, scores, best, choices);
        for (size_t v = 0; v < Layout::vectors(now.states); ++v) {
            if constexpr (!has_plain_tails<Model>) {
                prepend(model, layout, now, n, from, v, choices[v], to);
                if (priors) {
                    const Int states = Layout::counting_from(v * Layout::width);
                    const Int chosen =
                        hn::ShiftLeftSame(states, int(now.new_bits)) + choices[v].number;
                    to[v * model.size()] = to[v * model.size()] + priors.of(chosen);
                }
            } else { // a mere cost is what the head leaves of the score
                to[v * model.size()] = best[v] - heads[v * model.size()];
            }
        }
        record.put(n, choices, Layout::vectors(now.states));
    }

    static HWY_INLINE void score_all(const Model& model, const Layout& layout,
                                     const StepPriors<Shape> priors, const step& now, size_t n,
                                     const Real* heads, const Real* tails, Real* scores) {
        // Branches that share a vector of heads are taken together, which saves finding it again.
        const size_t together =
            Layout::width == 1 && layout.shape.taps() > 1 ? layout.shape.points() : 1;
        const size_t stride = together * std::min<size_t>(Layout::width, now.next_states);
        for (size_t k = 0, end = now.branches(); k < end; k += stride) {
            const auto head = layout.origin(heads, model.size(), now, k);
            const Real* tail = tails + (k & (now.next_states - 1)) / Layout::width * model.size();
            for (size_t a = 0; a < together; ++a, tail += model.size())
                layout.put_score(
                    scores, k + a,
                    priors.added(model.score(head, n, layout.at(now.first_branch + k + a), tail),
                                 layout, k + a));
        }
    }

    /// Of two branches into a state, the one that won the forward pass completes the very burst
    /// that the state has just been given the score of. So only the other needs one.
    template <class Record>
    static HWY_INLINE void score_losers(const Model& model, const Layout& layout, const step& now,
                                        size_t n, const Real* heads, const Real* tails,
                                        const Record& record, const Real* best, Real* scores) {
        for (size_t v = 0; v < Layout::vectors(now.next_states); ++v) {
            const auto loser = Choice<Shape>::of(all_int(1) - record.get(n, v));
            Real fresh;
            entry(model, layout, heads, now, v * Layout::width, loser,
                  [&](const auto& head, const auto& branch) TWOPHASE_INLINE_LAMBDA {
                      fresh = model.score(head, n, branch, tails + v * model.size());
                  });
            layout.put_score(scores, v * Layout::width, select(loser.is(1), best[v], fresh));
            layout.put_score(scores, v * Layout::width + now.next_states,
                             select(loser.is(1), fresh, best[v]));
        }
    }

    /// Gives vector v of the states the tails that start with their chosen branches.
    static HWY_INLINE void prepend(const Model& model, const Layout& layout, const step& now,
                                   size_t n, const Real* from, size_t v,
                                   const Choice<Shape>& choice, Real* to) {
        layout.exit(model, from, now, v * Layout::width, choice,
                    [&](const auto& tail, const auto& branch) TWOPHASE_INLINE_LAMBDA {
                        model.prepend(tail, n, branch, to + v * model.size());
                    });
    }

    HWY_NOINLINE void trace() {
        const auto record = this->d_choices.record();
        const step* steps = d_format.steps.data();
        Int* symbols = d_batch.symbols.data();
        Int state = all_int(0);
        for (size_t n = d_format.first_data, end = d_format.symbols.size(); n < end; ++n) {
            const step now = steps[n];
            if (now.new_bits) {
                const Int choice = *symbols++ = record.follow(n, state);
                state = hn::ShiftLeftSame(state, Shape::binary ? 1 : int(now.new_bits)) + choice;
            }
            state = hn::And(state, all_int(now.next_states - 1));
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
