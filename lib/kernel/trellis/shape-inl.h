// SPDX-License-Identifier: GPL-3.0-or-later
// What the compiler may know of a format, so that it unrolls the loops over taps.
#if defined(TWOPHASE_SHAPE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_SHAPE_INL_H
#undef TWOPHASE_SHAPE_INL_H
#else
#define TWOPHASE_SHAPE_INL_H
#endif

#include "job.h"
#include "kernel/simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

static_assert(lanes <= most_lanes);

/// FixedTaps and FixedPoints are 0 where the count is known only at run time.
template <int FixedTaps, bool Binary, int FixedPoints>
struct Shape {
    static constexpr bool binary = Binary;
    static constexpr int fixed_taps = FixedTaps, fixed_points = FixedPoints;
    static constexpr int most_taps = FixedTaps ? FixedTaps : max_exact_taps;
    /// Symbols, and matrices made from them, are real in a binary format.
    using Symbol = std::conditional_t<Binary, Real, Complex>;
    static constexpr int symbol_parts = Binary ? 1 : 2;
    using AnyTaps = Shape<0, Binary, FixedPoints>;

    explicit Shape(const trellis& t) : d_taps(t.taps), d_points(uint32_t(t.points.size())) {}

    HWY_INLINE int taps() const { return FixedTaps ? FixedTaps : d_taps; }
    HWY_INLINE uint32_t points() const { return FixedPoints ? FixedPoints : d_points; }

    static HWY_INLINE Symbol symbol(sample value) {
        if constexpr (Binary)
            return all(value.real());
        else
            return all(value);
    }

    /// Calls work(steps[n], n) for each n from `first` towards `end`, up or down. With at most
    /// MostStates, steps whose symbols are all data get code of their own, with sizes that the
    /// compiler knows. In a binary format a run of them shares a loop; other formats' constants
    /// would spill.
    template <uint32_t MostStates, int Direction, class Work>
    static HWY_INLINE void walk(const step* steps, ptrdiff_t first, ptrdiff_t end,
                                const Work& work) {
        for (ptrdiff_t n = first; n != end;) {
            if constexpr (FixedTaps && FixedPoints) {
                constexpr uint32_t bits = __builtin_ctz(FixedPoints),
                                   states = 1 << bits * (FixedTaps - 1);
                if (states <= MostStates && steps[n].states == states && steps[n].new_bits) {
                    const step usual{states, states, bits, steps[n].first_branch};
                    do
                        work(usual, n);
                    while ((n += Direction) != end && Binary &&
                           steps[n].first_branch == usual.first_branch);
                    continue;
                }
            }
            work(steps[n], n);
            n += Direction;
        }
    }

private:
    int d_taps;
    uint32_t d_points;
};

/// For work on a channel of any length that needs no trellis of it.
template <bool Binary>
struct LongShape : Shape<0, Binary, Binary ? 2 : 0> {
    using Shape<0, Binary, Binary ? 2 : 0>::Shape;
    static constexpr int most_taps = max_taps;
};

/// Whether this target is only for processors too old for the faster ones.
constexpr bool is_fallback = lanes == 1 || (HWY_ARCH_X86 && lanes < 8);

/// Runs Detector<Shape>::run(work) with the shape that fits the job's taps.
/// Tap counts up to MostFixed get code of their own, which costs build time.
template <template <class> class Detector, int MostFixed, bool Binary, int Points, int Taps = 1>
void run_with_taps(job& work) {
    if constexpr (is_fallback || Taps > MostFixed)
        Detector<Shape<0, Binary, Points>>::run(work);
    else if (work.format.taps == Taps && !work.in.priors)
        Detector<Shape<Taps, Binary, Points>>::run(work);
    else
        run_with_taps<Detector, MostFixed, Binary, Points, Taps + 1>(work);
}

/// The same, for any constellation.
template <template <class> class Detector, int MostBinary, int MostComplex>
void run_shaped(job& work) {
    if (work.format.binary)
        return run_with_taps<Detector, MostBinary, true, 2>(work);
    run_with_taps<Detector, MostComplex, false, 0>(work);
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
