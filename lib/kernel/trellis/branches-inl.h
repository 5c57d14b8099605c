// SPDX-License-Identifier: GPL-3.0-or-later
// The branches of the trellis as vectors. A branch has symbol(p), corner() and output().
#if defined(TWOPHASE_BRANCHES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_BRANCHES_INL_H
#undef TWOPHASE_BRANCHES_INL_H
#else
#define TWOPHASE_BRANCHES_INL_H
#endif

#include "kernel/trellis/shape-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// The number of a branch among those that meet at a state.
template <class Shape>
struct Choice {
    Int number;
    Mask is_one; ///< all there is to know in a binary format

    static HWY_INLINE Choice first() { return of(all_int(0)); }
    static HWY_INLINE Choice of(Int number) { return {number, equal(number, all_int(1))}; }

    HWY_INLINE Mask is(size_t candidate) const {
        return Shape::binary ? is_one : equal(number, all_int(candidate));
    }
    /// `bit` is a power of two.
    HWY_INLINE Mask has(size_t bit) const {
        return Shape::binary ? is_one : hn::RebindMask(floats, hn::TestBit(number, all_int(bit)));
    }
    /// Turns to `candidate` where its cost is below `least`. Candidates must come in order.
    HWY_INLINE void consider(size_t candidate, Real cost, Real& least) {
        is_one = cost < least;
        number = select(is_one, all_int(candidate), number);
        least = hn::Min(cost, least);
    }
};

/// The branches that meet at a state.
struct Rivals {
    size_t first, stride; ///< their rows
    int varying;          ///< the one symbol in which they differ
    size_t corners;       ///< where theirs stand side by side, counted from the first corner column
};

/// Branches that differ from lane to lane.
template <class Shape>
struct ChosenBranch {
    Shape shape;
    typename Shape::Symbol symbols[Shape::most_taps + 1]; ///< as in the branch table
    Complex signal;

    HWY_INLINE explicit ChosenBranch(Shape shape_) : shape(shape_) {}

    HWY_INLINE typename Shape::Symbol symbol(int p) const { return symbols[p]; }
    HWY_INLINE typename Shape::Symbol corner() const { return symbols[shape.taps()]; }
    HWY_INLINE Complex output() const { return signal; }
};

/// The symbols of every branch, and what one set of taps makes of them, Width branches to a vector.
template <class Shape, size_t Width>
struct BranchTable {
    using Symbol = typename Shape::Symbol;
    static constexpr bool binary = Shape::binary;
    static constexpr size_t width = Width;
    static constexpr size_t bursts = lanes / width;

    Shape shape;
    const float* symbols;
    size_t column;
    float* outputs;

    /// `storage` must have room() vectors.
    BranchTable(const trellis& t, Real* storage)
        : shape(t), symbols(t.branch_table.data()), column(t.column_length()),
          outputs(reinterpret_cast<float*>(storage)) {}

    static size_t room(const trellis& t) { return 2 * vectors(t.column_length()); }
    static HWY_INLINE size_t vectors(size_t count) { return (count + width - 1) / width; }

    /// The branches from row k on, read as they are asked for.
    struct Rows {
        const BranchTable& table;
        size_t k;

        HWY_INLINE Symbol symbol(int p) const {
            if constexpr (Shape::binary)
                return part(2 * p);
            else
                return {part(2 * p), part(2 * p + 1)};
        }
        HWY_INLINE Symbol corner() const { return symbol(table.shape.taps()); }
        HWY_INLINE Real part(int index) const {
            const float* entry = table.symbols + index * table.column + k;
            return width == 1 ? all(*entry) : hn::LoadU(floats, entry);
        }
        HWY_INLINE float* output_part(int index) const {
            return table.outputs +
                   (width == 1 ? (2 * k + index) * lanes : index * table.column + k);
        }
        HWY_INLINE Complex output() const {
            return {hn::LoadU(floats, output_part(0)), hn::LoadU(floats, output_part(1))};
        }
    };
    HWY_INLINE Rows at(size_t k) const { return {*this, k}; }

    HWY_NOINLINE void set_taps(const Complex* taps) const {
        const BranchTable self = *this;
        for (size_t k = 0; k < self.column - most_lanes; k += width) {
            const Rows branch = self.at(k);
            Complex sum = all(sample());
            for (int p = 0; p < self.shape.taps(); ++p)
                sum = add_product(sum, branch.symbol(p), taps[p]);
            hn::StoreU(sum.re, floats, branch.output_part(0));
            hn::StoreU(sum.im, floats, branch.output_part(1));
        }
    }

    /// Gives the branches of a step without symbols outputs whose energies are `costs`.
    void set_costs(const step& now, const Real* costs) const {
        for (size_t k = 0; k < now.branches(); ++k) {
            const Real output = hn::Sqrt(hn::Max(costs[k], all(0.0f)));
            if (width == 1)
                hn::StoreU(output, floats, at(now.first_branch + k).output_part(0));
            else
                *at(now.first_branch + k).output_part(0) = hn::GetLane(output);
        }
    }

    /// Calls use(path, branch) with each lane's choice among the branches that meet at a state.
    /// Candidate j has the sums sums_of(j).
    template <class Model, class Sums, class Use>
    HWY_INLINE void pick(const Model& model, const Choice<Shape>& choice, const Rivals rivals,
                         const Sums& sums_of, const Use& use) const {
        if constexpr (Shape::fixed_taps && Shape::fixed_points) {
            const Blend<Sums> blend{*this, choice, rivals, sums_of};
            return use(blend, blend);
        }
        const size_t k = rivals.first, stride = rivals.stride;
        const int varying = rivals.varying;
        ChosenBranch<Shape> branch(shape);
        Symbol symbol = at(k).symbol(varying), corner = at(k).corner();
        Real path[Model::most_size];
        branch.signal = at(k).output();
        for (int s = 0; s < model.size(); ++s)
            path[s] = sums_of(0)[s];
        for (size_t j = 1; j < shape.points(); ++j) {
            const Mask chosen = choice.is(j);
            symbol = select(chosen, at(k + j * stride).symbol(varying), symbol);
            corner = select(chosen, at(k + j * stride).corner(), corner);
            branch.signal = select(chosen, at(k + j * stride).output(), branch.signal);
            for (int s = 0; s < model.size(); ++s)
                path[s] = select(chosen, sums_of(j)[s], path[s]);
        }
        for (int p = 0; p < shape.taps(); ++p)
            branch.symbols[p] = p == varying ? symbol : at(k).symbol(p);
        branch.symbols[shape.taps()] = corner;
        use(path, branch);
    }

private:
    /// pick()'s path and branch, chosen a value at a time as they are used, which spares registers.
    template <class Sums>
    struct Blend {
        const BranchTable& table;
        Choice<Shape> choice;
        Rivals rivals;
        const Sums& sums_of;

        HWY_INLINE Rows row(size_t j) const { return table.at(rivals.first + j * rivals.stride); }
        /// Among Count candidates from `first` on, by halves.
        template <size_t Count = Shape::fixed_points, class Value>
        HWY_INLINE auto chosen(const Value& value_of, size_t first = 0) const {
            constexpr size_t half = Count / 2;
            if constexpr (half == 0)
                return value_of(first);
            else
                return select(choice.has(half), chosen<half>(value_of, first + half),
                              chosen<half>(value_of, first));
        }
        HWY_INLINE Real operator[](int s) const {
            return chosen([&](size_t j) TWOPHASE_INLINE_LAMBDA { return sums_of(j)[s]; });
        }
        HWY_INLINE Symbol symbol(int p) const {
            if (p != rivals.varying && p != table.shape.taps())
                return row(0).symbol(p);
            return chosen([&](size_t j) TWOPHASE_INLINE_LAMBDA { return row(j).symbol(p); });
        }
        HWY_INLINE Symbol corner() const {
            if constexpr (width == 1 && Shape::fixed_points == 8 && lanes >= 8) {
                // One look-up beats seven selections.
                const float* re =
                    table.symbols + 2 * table.shape.taps() * table.column + rivals.corners;
                const auto lane = hn::IndicesFromVec(floats, choice.number);
                return {hn::TableLookupLanes(hn::LoadU(floats, re), lane),
                        hn::TableLookupLanes(hn::LoadU(floats, re + table.column), lane)};
            }
            return symbol(table.shape.taps());
        }
        HWY_INLINE Complex output() const {
            return chosen([&](size_t j) TWOPHASE_INLINE_LAMBDA { return row(j).output(); });
        }
    };
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
