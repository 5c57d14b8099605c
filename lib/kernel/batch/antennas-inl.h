// SPDX-License-Identifier: GPL-3.0-or-later
// The same bursts at one or more antennas, each scaled to a noise power of 1.
#if defined(TWOPHASE_ANTENNAS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_ANTENNAS_INL_H
#undef TWOPHASE_ANTENNAS_INL_H
#else
#define TWOPHASE_ANTENNAS_INL_H
#endif

#include "kernel/batch/channel_fit-inl.h"

#include <deque>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

template <class Shape>
class Antennas {
public:
    struct Antenna {
        Batch batch;
        ChannelFit<Shape> fit;

        Antenna(job& work, size_t at_once) : batch(work, at_once), fit(batch) {}
    };

    /// Holds the decisions. Its findings are the antennas' mean noise and their total signal.
    Batch joint;
    std::deque<Antenna> each;

    Antennas(job& work, size_t at_once) : joint(work, at_once) {
        while (each.size() < work.in.antennas)
            each.emplace_back(work, at_once);
    }

    /// Loads the next bursts, unless none is left. Each antenna's findings get its first estimate.
    HWY_NOINLINE bool load() {
        if (!joint.claim())
            return false;
        Real any = all(0.0f);
        size_t number = 0;
        for (auto& [batch, fit] : each) {
            batch.load(joint, number++);
            fit.start();
            Real noise_var = batch.in.previous ? batch.found.noise_var : fit.training_noise();
            if (batch.how.noise_var)
                noise_var = batch.given_noise_var();
            const Real weighed =
                hn::Max(noise_var, hn::MulAdd(fit.power(), all(least_noise), all(1e-20f)));
            batch.amplify(all(1.0f) / hn::Sqrt(weighed));
            batch.found.noise_var = noise_var / weighed;
            batch.found.signal_power = hn::Max(fit.power() - batch.found.noise_var, all(0.0f));
            any = hn::Max(any, batch.scale());
        }
        const float scale =
            float(1 / std::sqrt(std::clamp(joint.how.noise_var.value_or(1), 1e-60, 1e60)));
        joint.set_scale(hn::IfThenElseZero(any > all(0.0f), all(scale)));
        gather_findings();
        return true;
    }

    /// Gives every antenna the joint decisions, and fits its taps to them.
    HWY_NOINLINE void fit_decisions() {
        for (auto& [batch, fit] : each) {
            std::copy_n(joint.symbols.data(), joint.format.payload_len, batch.symbols.data());
            fit.to_decisions();
        }
        gather_findings();
    }

    void gather_findings() {
        Real noise = all(1e-14f), signal = all(0.0f), count = all(0.0f);
        for (const Antenna& antenna : each) {
            const Mask valid = antenna.batch.scale() > all(0.0f);
            noise = noise + hn::IfThenElseZero(valid, antenna.batch.found.noise_var);
            signal = signal + antenna.batch.found.signal_power;
            count = count + hn::IfThenElseZero(valid, all(1.0f));
        }
        joint.found.noise_var = noise / hn::Max(count, all(1.0f));
        joint.found.signal_power = signal;
    }

    template <class Detector>
    void weigh_priors(Detector& detector) const {
        if (joint.in.priors)
            detector.weigh_priors(joint.found.noise_var, joint.found.signal_power);
    }

    void store() const {
        joint.store_decisions();
        for (const Antenna& antenna : each)
            antenna.batch.store_findings();
    }

private:
    // No antenna counts as cleaner than 40 dB, which keeps the sums within float32's precision.
    static constexpr float least_noise = 1e-4f;
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
