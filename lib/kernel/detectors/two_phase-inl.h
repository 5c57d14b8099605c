// SPDX-License-Identifier: GPL-3.0-or-later
// Two-phase detection of a job, with either form of the criterion.
#if defined(TWOPHASE_TWO_PHASE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_TWO_PHASE_INL_H
#undef TWOPHASE_TWO_PHASE_INL_H
#else
#define TWOPHASE_TWO_PHASE_INL_H
#endif

#include "kernel/trellis/backward-inl.h"
#include "kernel/batch/channel_fit-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// The Model is made from the batch and Model::room(format) values of memory for its own use, and
/// its prepare() is called whenever the batch is loaded.
template <class Model, template <class> class Lanes>
void detect_two_phase(job& work, LayoutTag<Lanes>) {
    using Shape = decltype(Model::shape);
    Batch batch(work, Lanes<Shape>::bursts);
    ChannelFit<Shape> fit(batch);
    Buffer<Complex> memory(Model::room(work.format));
    const Model model(batch, memory.data());
    TwoPass<Model, Lanes> detector(model, batch);
    while (batch.load()) {
        model.prepare();
        fit.start();
        fit.hand_to(detector);
        if constexpr (!Shape::fixed_taps)
            fit.weigh_priors(detector);
        detector.decide();
        fit.to_decisions();
        detector.finish_llrs();
        batch.store();
    }
}

template <class Model>
void detect_two_phase(job& work) {
    with_layout<decltype(Model::shape)>(
        work, work.format, [&](auto layout) HWY_ATTR { detect_two_phase<Model>(work, layout); });
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
