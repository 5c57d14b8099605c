// SPDX-License-Identifier: GPL-3.0-or-later
// The layout for a lone burst. BurstLanes says what each function is for.
#if defined(TWOPHASE_STATE_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_STATE_LANES_INL_H
#undef TWOPHASE_STATE_LANES_INL_H
#else
#define TWOPHASE_STATE_LANES_INL_H
#endif

#include "kernel/trellis/branches-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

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
            // A shuffle within blocks is quicker than one across them.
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

    static HWY_INLINE void best_by_point(const step& now, const Real* scores, size_t reference,
                                         Real* best) {
        const size_t count = size_t{1} << now.new_bits;
        const float* values = reinterpret_cast<const float*>(scores);
        for (size_t a = 0; a < count; ++a) {
            float least = values[a];
            for (size_t state = 1; state < now.states; ++state)
                least = std::min(least,
                                 values[state * count + ((a + (state & reference)) & (count - 1))]);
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

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
