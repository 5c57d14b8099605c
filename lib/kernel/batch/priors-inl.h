// SPDX-License-Identifier: GPL-3.0-or-later
// What is known of the bits beforehand, as costs of branches.
#if defined(TWOPHASE_PRIORS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_PRIORS_INL_H
#undef TWOPHASE_PRIORS_INL_H
#else
#define TWOPHASE_PRIORS_INL_H
#endif

#include "kernel/batch/batch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// The energy that a log-likelihood ratio of 1 stands for: the noise variance, widened. Plain
/// max-log values promise too much, the more so the weaker and shorter the burst: wrong decisions
/// absorb noise, which flatters both the noise estimate and the taps. The weights come from
/// simulated error rates (python/twophase/reference/soft.py).
inline Real energy_per_nat(const Batch& batch, Real noise_var, Real signal_power) {
    const trellis& t = batch.format;
    const Real noise_per_signal =
        hn::Min(all(t.snr_gap) * noise_var / hn::Max(signal_power, all(1e-20f)), all(10.0f));
    if (batch.how.noise_var)
        return batch.given_noise_var() * hn::MulAdd(noise_per_signal, all(0.25f), all(1.0f));
    const float shortness = 3.0f / float(t.end_row - t.first_row);
    return noise_var * hn::MulAdd(noise_per_signal, all(0.38f), all(1.0f + shortness));
}

/// The priors on one step's new symbol. Only shapes without a fixed tap count take any, which
/// keeps them out of the fastest code.
template <class Shape>
struct StepPriors {
    const Real* costs; ///< by the symbol's index less the `reference` bits of its state; or null
    uint32_t bits, reference;

    HWY_INLINE explicit operator bool() const { return !Shape::fixed_taps && costs; }

    /// The cost of each lane's branch.
    HWY_INLINE Real of(Int branches) const {
        const uint32_t points = 1 << bits;
        const Int before = hn::And(hn::ShiftRightSame(branches, int(bits)), all_int(reference));
        const Int index = hn::And(branches - before, all_int(points - 1));
        Real cost = costs[0];
        for (uint32_t a = 1; a < points; ++a)
            cost = select(equal(index, all_int(a)), costs[a], cost);
        return cost;
    }

    /// `sum` with the cost of the vector of branches that starts with number k.
    template <class Layout>
    HWY_INLINE Real added(Real sum, const Layout&, size_t k) const {
        if (!*this)
            return sum;
        if constexpr (Layout::width == 1)
            return sum + costs[(k - (k >> bits & reference)) & ((1 << bits) - 1)];
        else
            return sum + of(Layout::counting_from(k));
    }
};

/// A bit that goes against its prior costs that prior's size, as an energy.
class Priors {
public:
    explicit Priors(const Batch& batch)
        : d_batch(batch), d_format(batch.format),
          d_costs(given() ? d_format.symbols.size() * d_format.points.size() : 0),
          d_references(given() ? d_format.symbols.size() : 0) {}

    bool given() const { return d_batch.in.priors; }
    Real weight() const { return d_weight; }

    /// Sets the costs for the loaded bursts, by a noise estimate.
    HWY_NOINLINE void weigh(Real noise_var, Real signal_power) {
        const trellis& t = d_format;
        const uint32_t last = uint32_t(t.points.size()) - 1;
        d_weight = energy_per_nat(d_batch, noise_var, signal_power);
        for (size_t n = 0, index = 0; n < t.symbols.size(); ++n) {
            if (!t.steps[n].new_bits)
                continue;
            Real llrs[8]; // of the value's bits, lowest first
            for (int bit = 0; bit < t.bits; ++bit)
                llrs[bit] = d_batch.prior((index + 1) * t.bits - 1 - bit) * d_weight;
            const int reference = t.differential() ? t.references[index] : 0;
            d_references[n] = reference == trellis::follows_data ? last : 0;
            for (uint32_t a = 0; a <= last; ++a) {
                const uint32_t value =
                    t.differential() ? t.step_values[(a - std::max(reference, 0)) & last] : a;
                Real cost = all(0.0f);
                for (int bit = 0; bit < t.bits; ++bit)
                    cost = cost +
                           hn::Max(value >> bit & 1 ? hn::Neg(llrs[bit]) : llrs[bit], all(0.0f));
                d_costs[n * (last + 1) + a] = cost;
            }
            ++index;
        }
    }

    template <class Shape>
    HWY_INLINE StepPriors<Shape> at(size_t n, const step& now) const {
        if (Shape::fixed_taps || !given() || !now.new_bits)
            return {nullptr, 0, 0};
        return {&d_costs[n << now.new_bits], now.new_bits, d_references[n]};
    }

private:
    const Batch& d_batch;
    const trellis& d_format;
    Buffer<Real> d_costs;
    Buffer<uint32_t> d_references;
    Real d_weight;
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
