// SPDX-License-Identifier: GPL-3.0-or-later
// Two-phase MLSE for any format.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/detectors/two_phase.cc"
#include <hwy/foreach_target.h>

#include "kernel/models/joint_fit-inl.h"
#include "kernel/detectors/two_phase-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

template <class Shape>
struct TwoPhase {
    static void run(job& work) {
        // At one tap a guard changes nothing.
        if constexpr (Shape::fixed_taps != 1)
            if (work.format.guard && work.format.taps > 1)
                return detect_two_phase<JointFit<Shape, true>>(work);
        detect_two_phase<JointFit<Shape, false>>(work);
    }
};

void two_phase_kernel(job& work) { run_shaped<TwoPhase, 5, 4>(work); }

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(two_phase_kernel);
void run_two_phase(job& work) { HWY_DYNAMIC_DISPATCH(two_phase_kernel)(work); }
} // namespace gr::twophase
#endif
