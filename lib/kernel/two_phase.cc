// SPDX-License-Identifier: GPL-3.0-or-later
// Two-phase MLSE.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/two_phase.cc"
#include <hwy/foreach_target.h>

#include "kernel/backward-inl.h"
#include "kernel/joint_fit-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

template <class Shape>
struct TwoPhase {
    static void run(job& work) { work.format.guard ? run_as<true>(work) : run_as<false>(work); }

    template <bool Guard>
    static void run_as(job& work) {
        using Model = JointFit<Shape, Guard>;
        Batch batch(work);
        ChannelFit<Shape> fit(batch);
        BranchOutputs<Shape> outputs(work.format);
        TwoPass<Model> detector(Model(batch, outputs), batch);
        while (batch.load()) {
            fit.start();
            outputs.set(batch.found.taps);
            detector.decide();
            fit.to_decisions();
            detector.finish_llrs();
            batch.store();
        }
    }
};

void two_phase_kernel(job& work) { run_shaped<TwoPhase, 5>(work); }

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(two_phase_kernel);
void run_two_phase(job& work) { HWY_DYNAMIC_DISPATCH(two_phase_kernel)(work); }
} // namespace gr::twophase
#endif
