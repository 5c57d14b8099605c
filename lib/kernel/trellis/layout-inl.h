// SPDX-License-Identifier: GPL-3.0-or-later
// Two ways to fill the lanes. They differ in how values move between states, and in no arithmetic.
//
// A layout puts `width` consecutive states or branches into a vector. With width 1, each lane has a
// burst of its own. With width `lanes`, all lanes work on one burst, whose samples and taps they
// each hold a copy of. Paths are stored vector by vector, `size` sums each, and scores branch by
// branch. Where a function takes a state or a branch, it means the vector that starts there.
#if defined(TWOPHASE_LAYOUT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_LAYOUT_INL_H
#undef TWOPHASE_LAYOUT_INL_H
#else
#define TWOPHASE_LAYOUT_INL_H
#endif

#include "kernel/trellis/burst_lanes-inl.h"
#include "kernel/trellis/state_lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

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

/// Names a layout, so that a function can deduce it.
template <template <class> class Lanes>
struct LayoutTag {};

/// Calls detect(tag) with the layout that does the job sooner on the trellis `t`. With `spread`,
/// that is StateLanes wherever it is built: one or two states would leave too many lanes idle.
template <class Shape, class Detect>
void with_layout(const job& work, const trellis& t, const Detect& detect, bool spread = false) {
    if constexpr (!is_fallback && Shape::fixed_taps != 1 &&
                  !(Shape::binary && Shape::fixed_taps == 2)) {
        const size_t count =
            work.in.count; // measured: a batch takes as long as 2 to 4 spread bursts
        if (spread || (count <= lanes / 2 && count * count < t.most_states))
            return detect(LayoutTag<StateLanes>());
    }
    detect(LayoutTag<BurstLanes>());
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
