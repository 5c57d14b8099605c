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
    static void run(job& work) { run_joint_fit<TwoPhase, Shape>(work); }

    template <class Model>
    static void run_with(job& work) {
        if constexpr (may_spread<Shape>)
            if (pays_to_spread(work))
                return detect<Model, StateLanes>(work);
        detect<Model, BurstLanes>(work);
    }

    template <class Model, template <class> class Lanes>
    static void detect(job& work) {
        Batch batch(work, Lanes<Shape>::pitch);
        ChannelFit<Shape> fit(batch);
        const Model model(batch);
        TwoPass<Model, Lanes> detector(model, batch);
        while (batch.load()) {
            fit.start();
            detector.set_taps(batch.found.taps);
            model.report(detector.decide(), batch.found.taps, fit);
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
