// SPDX-License-Identifier: GPL-3.0-or-later
// Nyblom's test of a still channel against taps that walk at random.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/detectors/motion.cc"
#include <hwy/foreach_target.h>

#include "kernel/batch/channel_fit-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// The running sum of a tap's gradient ends at zero, as the taps are a least-squares fit. On a
/// still channel it is a Brownian bridge; where the tap moves it strays further.
template <class Shape>
void measure_motion(job& work, float* out) {
    const trellis& t = work.format;
    Batch batch(work);
    ChannelFit<Shape> fit(batch);
    const float rows = float(t.end_row - t.first_row);
    while (batch.load()) {
        fit.to_decisions();
        Complex gradients[max_taps];
        std::fill_n(gradients, t.taps, all(sample()));
        Real straying = all(0.0f);
        for (ptrdiff_t n = t.first_row, end = t.end_row; n < end; ++n) {
            const Complex error = fit.error(n, batch.found.taps);
            for (int p = 0; p < t.taps; ++p) {
                gradients[p] = add_conj_product(gradients[p], fit.burst()[n - p], error);
                straying = add_norm(straying, gradients[p]);
            }
        }
        batch.store_figure(straying / (batch.found.noise_var * all(rows * t.burst_energy)), out);
    }
}

void motion_kernel(job& work, float* out) {
    if (work.format.binary)
        return measure_motion<LongShape<true>>(work, out);
    measure_motion<LongShape<false>>(work, out);
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(motion_kernel);
void run_motion(job& work, float* out) { HWY_DYNAMIC_DISPATCH(motion_kernel)(work, out); }
} // namespace gr::twophase
#endif
