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
template <class Model, template <class> class Lanes = BurstLanes>
class TwoPass : public ForwardPass<Model, Lanes> {
    using Base = ForwardPass<Model, Lanes>;
    using Base::d_format;
    using typename Base::Layout;
    using typename Base::Shape;

public:
    TwoPass(const Model& model, Batch& batch)
        : Base(model, batch.format), d_batch(batch), d_heads(survivors(d_format) * model.size()),
          d_tails(2 * this->d_sums_per_step),
          d_scores(Layout::vectors(d_format.most_states << d_format.bits) + 1),
          d_by_point(d_format.points.size()), d_soft(batch) {}

    /// Leaves the decisions in the batch. Returns the winner's sums, gathered from end to start.
    const Real* decide() {
        Real* winner = backward(this->template forward<true>(d_heads.data()));
        trace();
        for (int s = 0; s < this->d_model.size(); ++s)
            winner[s] = Layout::spread(winner[s], all_int(0));
        return winner;
    }

    /// Call after decide(), once the batch has its noise estimate.
    void finish_llrs() const {
        if (d_batch.soft)
            d_soft.finish(Layout::spread(d_scores[0], all_int(0)));
    }

private:
    // A score that is handed on keeps the rounding of the sums it came from, so all are worked out
    // afresh this often.
    static constexpr size_t renewal = 32;

    Batch& d_batch;
    Buffer<Real> d_heads, d_tails, d_scores, d_by_point;
    SoftOutput d_soft;

    static size_t survivors(const trellis& t) {
        size_t count = 1;
        for (const step& now : t.steps)
            count += Layout::vectors(now.next_states);
        return count;
    }

    /// `heads` is the forward pass's last survivor.
    HWY_NOINLINE Real* backward(const Real* heads) {
        const Model model = this->d_model;
        const Layout layout = this->d_layout;
        const auto record = this->d_choices.record();
        const step* steps = d_format.steps.data();
        Choice<Shape>* latest = this->d_latest.data();
        float* scores = reinterpret_cast<float*>(d_scores.data());
        Real *from = d_tails.data(), *to = from + this->d_sums_per_step;
        const bool soft = d_batch.soft;
        size_t index = d_format.payload_len;
        bool scored = false;
        model.start_tail(from);
        for (size_t n = d_format.steps.size(); n-- > 0; std::swap(from, to)) {
            heads -= Layout::vectors(steps[n].states) * model.size();
            if (!steps[n].new_bits) {
                prepend(model, layout, steps[n], n, from, to, nullptr);
                scored = false;
                continue;
            }
            Shape::with_sizes(steps[n], [&](const step now) TWOPHASE_INLINE_LAMBDA {
                if (Shape::binary && Model::most_size > 1 && scored && now.merges() && n % renewal)
                    score_losers(model, layout, now, n, heads, from, record, scores);
                else
                    score_all(model, layout, now, n, heads, from, scores);
                if (soft) {
                    layout.best_by_point(now, scores, d_by_point.data());
                    d_soft.record(--index, d_by_point.data(), layout.shape.points());
                }
                layout.choose_exits(now, scores, latest);
                if constexpr (Model::most_size > 1)
                    prepend(model, layout, now, n, from, to, latest);
                else // a mere cost is what the head leaves of the score
                    for (size_t v = 0; v < Layout::vectors(now.states); ++v)
                        to[v] = hn::Load(floats, scores + v * lanes) - heads[v];
                record.put(n, latest, Layout::vectors(now.states));
            });
            scored = true;
        }
        return from;
    }

    static HWY_INLINE void score_all(const Model& model, const Layout& layout, const step& now,
                                     size_t n, const Real* heads, const Real* tails,
                                     float* HWY_RESTRICT scores) {
        const size_t stride = std::min<size_t>(Layout::width, now.next_states);
        for (size_t k = 0; k < now.branches(); k += Layout::width == 1 ? 1 : stride) {
            Real head[Model::most_size];
            model.extend(layout.origin(heads, model.size(), now, k), n,
                         layout.at(now.first_branch + k), head);
            const Real* tail = tails + (k & (now.next_states - 1)) / Layout::width * model.size();
            hn::StoreU(model.join(head, tail), floats, scores + k * Layout::pitch);
        }
    }

    /// Of two branches into a state, the one that won the forward pass completes the very burst
    /// that the state has just been given the score of. So only the other needs one.
    template <class Record>
    static HWY_INLINE void score_losers(const Model& model, const Layout& layout, const step& now,
                                        size_t n, const Real* heads, const Real* tails,
                                        const Record& record, float* HWY_RESTRICT scores) {
        for (size_t v = 0; v < Layout::vectors(now.next_states); ++v) {
            const auto loser = Choice<Shape>::of(all_int(1) - record.get(n, v));
            Real head[Model::most_size];
            arrive(model, layout, now, n, heads, v * Layout::width, loser, head);
            float* pair = scores + v * lanes;
            const Real known = hn::Load(floats, pair);
            const Real fresh = model.join(head, tails + v * model.size());
            hn::Store(select(loser.is(1), known, fresh), floats, pair);
            hn::StoreU(select(loser.is(1), fresh, known), floats,
                       pair + now.next_states * Layout::pitch);
        }
    }

    /// Gives each state the tail that starts with its chosen branch, or with its only one.
    template <class Choices>
    static HWY_INLINE void prepend(const Model& model, const Layout& layout, const step& now,
                                   size_t n, const Real* HWY_RESTRICT from, Real* HWY_RESTRICT to,
                                   Choices choices) {
        constexpr bool forced = std::is_null_pointer_v<Choices>;
        for (size_t v = 0; v < Layout::vectors(now.states); ++v) {
            Choice<Shape> choice;
            if constexpr (!forced)
                choice = choices[v];
            Real path[Model::most_size];
            const auto branch = layout.exit(from, model.size(), now, v * Layout::width,
                                            forced ? 1 : layout.shape.points(), choice, path);
            model.extend(path, n, branch, to + v * model.size());
        }
    }

    HWY_NOINLINE void trace() {
        const auto record = this->d_choices.record();
        const step* steps = d_format.steps.data();
        Int* symbols = d_batch.symbols.data();
        Int state = all_int(0);
        for (size_t n = 0, end = d_format.symbols.size(); n < end; ++n) {
            const step now = steps[n];
            if (now.new_bits) {
                const Int choice = *symbols++ = record.follow(n, state);
                state = (Shape::binary ? state + state : hn::ShiftLeftSame(state, int(now.new_bits))) + choice;
            }
            state = hn::And(state, all_int(now.next_states - 1));
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
