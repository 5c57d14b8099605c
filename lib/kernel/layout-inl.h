// SPDX-License-Identifier: GPL-3.0-or-later
// Two ways to fill the lanes. They differ in how values move between states, and in no arithmetic.
//
// Paths are stored state by state, `size` sums each, and a vector holds `width` states. Scores are
// stored branch by branch. Where a function takes a state or a branch, it means a vector of them.
#if defined(TWOPHASE_LAYOUT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_LAYOUT_INL_H
#undef TWOPHASE_LAYOUT_INL_H
#else
#define TWOPHASE_LAYOUT_INL_H
#endif

#include "kernel/branches-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// A burst in each lane.
template <class Shape>
struct BurstLanes : BranchTable<Shape, 1> {
    using BranchTable<Shape, 1>::BranchTable;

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

    /// For each a, the best score of a branch whose new symbol is point a.
    HWY_INLINE void best_by_point(const step& now, const Real* scores, Real* best) const {
        const size_t count = this->shape.points();
        for (size_t a = 0; a < count; ++a) {
            Real least = scores[a];
            for (size_t state = 1; state < now.states; ++state)
                least = hn::Min(least, scores[state * count + a]);
            best[a] = least;
        }
    }

    /// Of a vector of states' values, that of `state`, which each burst gives in its own lanes.
    template <class Vector>
    static HWY_INLINE Vector spread(Vector values, Int /*state*/) {
        return values;
    }
};

/// One burst, with a state in each lane. Where a step has fewer states than a vector has lanes, the
/// other lanes hold values that nothing uses.
template <class Shape>
struct StateLanes;

#if HWY_TARGET != HWY_SCALAR
template <class Shape>
struct StateLanes : BranchTable<Shape, lanes> {
    using BranchTable<Shape, lanes>::BranchTable;

    static HWY_INLINE Int counting_from(size_t first) { return hn::Iota(ints, 0) + all_int(first); }
    template <class Vector>
    static HWY_INLINE Vector spread(Vector values, Int state) {
        const Int lane = hn::And(state, all_int(lanes - 1));
        return hn::TableLookupLanes(values, hn::IndicesFromVec(hn::DFromV<Vector>(), lane));
    }

    /// The sums of the states that a vector of branches leave.
    struct Origins {
        const Real* sums;
        Int states;
        bool in_one_block; ///< of 128 bits
        const float* block;
        Int bytes; ///< their places there

        HWY_INLINE Real operator[](int s) const {
            if (!in_one_block)
                return spread(sums[s], states);
            // A shuffle within blocks is several times as quick as one across them.
            const Int repeated = hn::BitCast(ints, hn::LoadDup128(floats, block + s * lanes));
            return hn::BitCast(floats, hn::TableLookupBytes(repeated, bytes));
        }
    };
    static HWY_INLINE Origins origin(const Real* paths, int size, const step& now, size_t k) {
        const size_t first = k >> now.new_bits;
        const Real* sums = paths + first / lanes * size;
        const Int states = hn::ShiftRightSame(counting_from(k), int(now.new_bits));
        const float* block = reinterpret_cast<const float*>(sums) + first % lanes / 4 * 4;
        const Int bytes = hn::And(states, all_int(3)) * all_int(0x04040404) + all_int(0x03020100);
        return {sums, states, lanes >> now.new_bits <= 4, block, bytes};
    }

    /// With few states this overwrites later branches' scores, so they must come in order.
    static HWY_INLINE void put_score(Real* scores, size_t k, Real value) {
        hn::StoreU(value, floats, reinterpret_cast<float*>(scores) + k);
    }

    /// A knock-out tournament among neighbours, with a round for each bit of the choice.
    static HWY_INLINE void choose_exits(const step& now, const Real* scores, Real* best,
                                        Choice<Shape>* choices) {
        const int rounds = Shape::binary ? 1 : now.new_bits;
        for (int round = 0; round < rounds; ++round, scores = best) {
            const size_t winners = now.branches() >> (round + 1);
            for (size_t v = 0; v * lanes < winners; ++v) {
                const size_t other = 2 * v + (winners >= lanes);
                const Real even = evens(scores[2 * v], scores[other]),
                           odd = odds(scores[2 * v], scores[other]);
                Int even_choice = all_int(0), odd_choice = all_int(1 << round);
                if (round) {
                    even_choice = evens(choices[2 * v].number, choices[other].number);
                    odd_choice = odd_choice + odds(choices[2 * v].number, choices[other].number);
                }
                best[v] = hn::Min(odd, even);
                choices[v] = {select(odd < even, odd_choice, even_choice), odd < even};
            }
        }
    }

    template <class Model, class Use>
    HWY_INLINE void exit(const Model& model, const Real* tails, const step& now, size_t state,
                         const Choice<Shape>& choice, const Use& use) const {
        const Int k = hn::ShiftLeftSame(counting_from(state), int(now.new_bits)) + choice.number;
        const size_t first = state << now.new_bits, most = size_t{1} << now.new_bits;
        const size_t first_next = first & (now.next_states - 1);
        const Gather rows{k, first, std::min(most, this->vectors(now.branches()))};
        const Gather states{hn::And(k, all_int(now.next_states - 1)), first_next,
                            std::min(most, this->vectors(now.next_states))};
        use(Targets{states, tails + first_next / lanes * model.size(), model.size()},
            Branches{rows, *this, now.first_branch + first});
    }

    static HWY_INLINE void best_by_point(const step& now, const Real* scores, Real* best) {
        const size_t count = size_t{1} << now.new_bits;
        const float* values = reinterpret_cast<const float*>(scores);
        for (size_t a = 0; a < count; ++a) {
            float least = values[a];
            for (size_t state = 1; state < now.states; ++state)
                least = std::min(least, values[state * count + a]);
            best[a] = all(least);
        }
    }

private:
    static HWY_INLINE Complex spread(Complex values, Int state) {
        return {spread(values.re, state), spread(values.im, state)};
    }

    /// Takes item index[lane] for each lane, from `count` vectors that start with item `first`.
    struct Gather {
        Int index;
        size_t first, count;

        template <class Vectors>
        HWY_INLINE auto operator()(const Vectors& vector) const {
            auto value = spread(vector(0), index);
            for (size_t v = 1; v < count; ++v) {
                const Mask reached = hn::RebindMask(floats, index > all_int(first + v * lanes - 1));
                value = select(reached, spread(vector(v), index), value);
            }
            return value;
        }
    };

    struct Targets {
        Gather gather;
        const Real* sums;
        int size;

        HWY_INLINE Real operator[](int s) const {
            return gather([&](size_t v) TWOPHASE_INLINE_LAMBDA { return sums[v * size + s]; });
        }
    };

    struct Branches {
        Gather gather;
        const StateLanes& table;
        size_t row;

        HWY_INLINE auto symbol(int p) const {
            return gather([&](size_t v) TWOPHASE_INLINE_LAMBDA {
                return table.at(row + v * lanes).symbol(p);
            });
        }
        HWY_INLINE auto corner() const { return symbol(table.shape.taps()); }
        HWY_INLINE Complex output() const {
            return gather([&](size_t v) TWOPHASE_INLINE_LAMBDA {
                return table.at(row + v * lanes).output();
            });
        }
    };

    template <class Vector>
    static HWY_INLINE Vector evens(Vector low, Vector high) {
        return hn::ConcatEven(hn::DFromV<Vector>(), high, low);
    }
    template <class Vector>
    static HWY_INLINE Vector odds(Vector low, Vector high) {
        return hn::ConcatOdd(hn::DFromV<Vector>(), high, low);
    }
};
#endif

/// Calls use(head, branch) with the chosen branch into a state, and the sums where it comes from.
template <class Model, class Layout, class Shape, class Use>
HWY_INLINE void entry(const Model& model, const Layout& layout, const Real* heads, const step& now,
                      size_t state, const Choice<Shape>& choice, const Use& use) {
    auto sums_of = [&](size_t oldest) TWOPHASE_INLINE_LAMBDA {
        return layout.origin(heads, model.size(), now, state + oldest * now.next_states);
    };
    const Rivals rivals{now.first_branch + state, now.next_states, layout.shape.taps() - 1,
                        2 * layout.column + now.first_branch + state * layout.shape.points()};
    layout.pick(model, choice, rivals, sums_of, use);
}

/// Whether StateLanes is built for a shape. One or two states would leave too many lanes idle.
template <class Shape>
constexpr bool may_spread =
    !is_fallback && Shape::fixed_taps != 1 && !(Shape::binary && Shape::fixed_taps == 2);

/// Whether the job is done sooner a burst at a time, with StateLanes.
inline bool pays_to_spread(const job& work) {
    const size_t count = work.in.count; // measured: a batch takes as long as 2 to 4 spread bursts
    return count <= lanes / 2 && count * count < work.format.most_states;
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
