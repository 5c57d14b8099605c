// SPDX-License-Identifier: GPL-3.0-or-later
// The forward pass: Viterbi's algorithm on paths that carry sums.
#if defined(TWOPHASE_FORWARD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_FORWARD_INL_H
#undef TWOPHASE_FORWARD_INL_H
#else
#define TWOPHASE_FORWARD_INL_H
#endif

#include "kernel/batch/priors-inl.h"
#include "kernel/trellis/choices-inl.h"
#include "kernel/trellis/layout-inl.h"
#include "kernel/models/model-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Memory for either detector, and the pass that they share.
template <class Model, template <class> class Lanes>
class ForwardPass {
public:
    /// Sets what branch.output() gives.
    void set_taps(const Complex* taps) { d_layout.set_taps(taps); }
    void set_costs(const step& now, const Real* costs) { d_layout.set_costs(now, costs); }
    void weigh_priors(Real noise_var, Real signal_power) {
        d_priors.weigh(noise_var, signal_power);
    }

    /// For models with taps of their own, whose branch.output() holds only an edge's cost.
    void clear_taps() {
        Complex none[max_taps];
        std::fill_n(none, max_taps, all(sample()));
        set_taps(none);
    }

protected:
    using Shape = decltype(Model::shape);
    using Layout = Lanes<Shape>;

    const Model d_model;
    Batch& d_batch;
    const trellis& d_format;
    const size_t d_sums_per_step;
    Buffer<Real> d_outputs;
    const Layout d_layout;
    Buffer<Choice<Shape>> d_latest;
    Choices<Layout> d_choices;
    Priors d_priors;

    /// `t` is the batch's format, or a shortened one.
    ForwardPass(const Model& model, Batch& batch, const trellis& t)
        : d_model(model), d_batch(batch), d_format(t),
          d_sums_per_step(Layout::vectors(d_format.most_states) * model.size()),
          d_outputs(Layout::room(d_format)), d_layout(d_format, d_outputs.data()),
          d_latest(Layout::vectors(d_format.most_states << d_format.bits)), d_choices(d_format),
          d_priors(batch) {}

    /// With Keep, the survivors of each step follow those before in `paths`, and the last one is
    /// returned. Without, two steps' worth of room are used in turn.
    template <bool Keep>
    HWY_NOINLINE Real* forward(Real* paths) {
        const Model model = d_model;
        const Layout layout = d_layout;
        const auto record = d_choices.record();
        Choice<Shape>* latest = d_latest.data();
        const step* steps = d_format.steps.data();
        Real *from = paths, *to = paths + d_sums_per_step;
        const char* upcoming = static_cast<const char*>(d_batch.upcoming());
        model.start(from);
        auto advance = [&](const step now, size_t n) TWOPHASE_INLINE_LAMBDA {
            // A row per step. All at once, the requests would queue up and stall.
            __builtin_prefetch(upcoming + n * sizeof(Complex), 0, 2);
            if (Keep)
                to = from + Layout::vectors(now.states) * model.size();
            const auto priors = d_priors.at<Shape>(n, now);
            if (now.merges()) {
                merge(model, layout, priors, now, n, from, to, latest);
                if (!Keep || Shape::binary)
                    record.put(n, latest, Layout::vectors(now.next_states));
            } else {
                branch_out(model, layout, priors, now, n, from, to);
            }
            std::swap(from, to);
        };
        Shape::template walk<unrolled_states<Model>, 1>(steps, 0, d_format.steps.size(), advance);
        return from;
    }

private:
    static HWY_INLINE void branch_out(const Model& model, const Layout& layout,
                                      const StepPriors<Shape> priors, const step& now, size_t n,
                                      const Real* HWY_RESTRICT from, Real* HWY_RESTRICT to) {
        for (size_t k = 0; k < now.next_states; k += Layout::width, to += model.size()) {
            extend_whole(model, layout.origin(from, model.size(), now, k), n,
                         layout.at(now.first_branch + k), to);
            to[0] = priors.added(to[0], layout, k);
        }
    }

    /// Only the winners' other sums are worked out. That has a loop of its own, so that neither
    /// loop waits long for its results.
    static HWY_INLINE void merge(const Model& model, const Layout& layout,
                                 const StepPriors<Shape> priors, const step& now, size_t n,
                                 const Real* HWY_RESTRICT from, Real* HWY_RESTRICT to,
                                 Choice<Shape>* HWY_RESTRICT choices) {
        const size_t size = model.size(), vectors = Layout::vectors(now.next_states);
        auto cost = [&](size_t k) TWOPHASE_INLINE_LAMBDA {
            return priors.added(
                model.cost(layout.origin(from, size, now, k), n, layout.at(now.first_branch + k)),
                layout, k);
        };
        for (size_t v = 0; v < vectors; ++v) {
            const size_t state = v * Layout::width;
            Real least = cost(state);
            auto choice = Choice<Shape>::first();
            for (size_t oldest = 1; oldest < layout.shape.points(); ++oldest)
                choice.consider(oldest, cost(state + oldest * now.next_states), least);
            to[v * size] = least;
            choices[v] = choice;
        }
        for (size_t v = 0; Model::most_size > 1 && v < vectors; ++v) {
            entry(model, layout, from, now, v * Layout::width, choices[v],
                  [&](const auto& head, const auto& branch)
                      TWOPHASE_INLINE_LAMBDA { model.extend(head, n, branch, to + v * size); });
        }
    }
};

/// The forward pass as a detector of its own.
template <class Model, template <class> class Lanes = BurstLanes>
class Viterbi : public ForwardPass<Model, Lanes> {
public:
    Viterbi(const Model& model, Batch& batch) : Viterbi(model, batch, batch.format) {}
    Viterbi(const Model& model, Batch& batch, const trellis& t)
        : ForwardPass<Model, Lanes>(model, batch, t), d_paths(2 * this->d_sums_per_step) {}

    /// Leaves the decisions in the batch, and returns the winner's sums.
    HWY_NOINLINE const Real* decide() {
        const Real* winner = this->template forward<false>(d_paths.data());
        const trellis& t = this->d_format;
        const auto record = this->d_choices.record();
        const step* steps = t.steps.data();
        const Int last_point = all_int(t.points.size() - 1);
        Int state = all_int(0);
        Int* symbols = this->d_batch.symbols.data() + t.payload_len;
        for (size_t n = t.steps.size(), first = t.first_data; n-- > first;) {
            const step now = steps[n];
            Int branch = state;
            if (now.merges())
                branch = branch +
                         hn::ShiftLeftSame(record.follow(n, state), __builtin_ctz(now.next_states));
            if (now.new_bits)
                *--symbols = hn::And(branch, last_point);
            state = hn::ShiftRightSame(branch, int(now.new_bits));
        }
        return winner;
    }

private:
    Buffer<Real> d_paths;
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
