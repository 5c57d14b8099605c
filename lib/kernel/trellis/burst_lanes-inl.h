// SPDX-License-Identifier: GPL-3.0-or-later
// The layout for many bursts. See layout-inl.h.
#if defined(TWOPHASE_BURST_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_BURST_LANES_INL_H
#undef TWOPHASE_BURST_LANES_INL_H
#else
#define TWOPHASE_BURST_LANES_INL_H
#endif

#include "kernel/trellis/branches-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// A burst in each lane.
template <class Shape>
struct BurstLanes : BranchTable<Shape, 1> {
    using BranchTable<Shape, 1>::BranchTable;

    /// The number of the state or branch in each lane, in the vector that starts with `first`.
    static HWY_INLINE Int counting_from(size_t first) { return all_int(first); }

    /// The sums of the state that branch k leaves.
    static HWY_INLINE const Real* origin(const Real* paths, int size, const step& now, size_t k) {
        return paths + (k >> now.new_bits) * size;
    }

    static HWY_INLINE void put_score(Real* scores, size_t k, Real value) { scores[k] = value; }

    /// Finds the best branch out of each state, and its score.
    HWY_INLINE void choose_exits(const step& now, const Real* scores, Real* best,
                                 Choice<Shape>* choices) const {
        const size_t points = this->shape.points();
        for (size_t state = 0; state < now.states; ++state) {
            const Real* own = scores + state * points;
            Real least = own[0];
            auto choice = Choice<Shape>::first();
            for (size_t a = 1; a < points; ++a)
                choice.consider(a, own[a], least);
            best[state] = least;
            choices[state] = choice;
        }
    }

    /// Calls use(tail, branch) with the chosen branch out of a state, and the sums where it leads.
    template <class Model, class Use>
    HWY_INLINE void exit(const Model& model, const Real* tails, const step& now, size_t state,
                         const Choice<Shape>& choice, const Use& use) const {
        const size_t k = state << now.new_bits;
        const Real* first = tails + (k & (now.next_states - 1)) * model.size();
        if (!now.new_bits)
            return use(first, this->at(now.first_branch + k));
        const size_t stride = this->shape.taps() > 1 ? model.size() : 0;
        auto sums_of = [=](size_t a) TWOPHASE_INLINE_LAMBDA { return first + a * stride; };
        this->pick(model, choice, {now.first_branch + k, 1, 0, now.first_branch + k}, sums_of, use);
    }

    /// For each a, the best score of a branch whose new symbol is point a, counted on from the
    /// `reference` bits of its state.
    HWY_INLINE void best_by_point(const step& now, const Real* scores, size_t reference,
                                  Real* best) const {
        const size_t count = this->shape.points();
        for (size_t a = 0; a < count; ++a) {
            Real least = scores[a];
            for (size_t state = 1; state < now.states; ++state)
                least = hn::Min(least,
                                scores[state * count + ((a + (state & reference)) & (count - 1))]);
            best[a] = least;
        }
    }

    /// Of a vector of states' values, that of `state`, which each burst gives in its own lanes.
    template <class Vector>
    static HWY_INLINE Vector spread(Vector values, Int /*state*/) {
        return values;
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
