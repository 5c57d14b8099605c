// SPDX-License-Identifier: GPL-3.0-or-later
// From the scores of whole candidate bursts to log-likelihood ratios.
#if defined(TWOPHASE_SOFT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_SOFT_INL_H
#undef TWOPHASE_SOFT_INL_H
#else
#define TWOPHASE_SOFT_INL_H
#endif

#include "kernel/batch/priors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

class SoftOutput {
public:
    explicit SoftOutput(Batch& batch)
        : d_batch(batch), d_bits(batch.format.bits),
          d_scores(batch.soft ? 2 * batch.format.payload_len * d_bits : 0),
          d_by_value(batch.format.step_values.size()), d_later(batch.format.step_values.size()) {}

    /// Takes, for each value, the best score of a burst with that value in data symbol `index`.
    HWY_INLINE void record(size_t index, const Real* by_point, uint32_t points) {
        const int bits = __builtin_ctz(points);
        Real* scores = d_scores.data() + 2 * index * bits;
        for (int bit = bits; bit-- > 0; scores += 2) {
            Real zero = by_point[0], one = by_point[points - 1];
            for (uint32_t a = 1; a < points - 1; ++a) {
                if (a >> bit & 1)
                    one = hn::Min(one, by_point[a]);
                else
                    zero = hn::Min(zero, by_point[a]);
            }
            scores[0] = zero;
            scores[1] = one;
        }
    }

    /// For a differential format, the bits of a state that a new symbol's step counts from; or 0.
    uint32_t reference_bits(size_t index) const {
        const trellis& t = d_batch.format;
        return t.differential() && t.references[index] == trellis::follows_data ? (1 << d_bits) - 1
                                                                                : 0;
    }

    /// As record() for a differential format, given the best scores by a symbol's index less those
    /// bits of its state. Symbols must come from last to first.
    HWY_NOINLINE void record_steps(size_t index, const Real* best) {
        const trellis& t = d_batch.format;
        const uint32_t points = uint32_t(t.points.size()), last = points - 1;
        const int reference = t.references[index];
        if (reference != trellis::follows_data || t.taps > 1) {
            for (uint32_t step = 0; step < points; ++step)
                d_by_value[t.step_values[step]] = best[(std::max(reference, 0) + step) & last];
            record(index, d_by_value.data(), points);
        }
        if (t.taps > 1)
            return;
        // With one tap a state holds no symbol, and the costs of changing two neighbours add up.
        if (index + 1 < t.payload_len && reference_bits(index + 1)) {
            const Real least =
                smallest(points, [&](uint32_t a) TWOPHASE_INLINE_LAMBDA { return best[a]; });
            for (uint32_t step = 0; step < points; ++step)
                d_by_value[t.step_values[step]] =
                    smallest(points, [&](uint32_t a) TWOPHASE_INLINE_LAMBDA {
                        return best[a] - least + d_later[(a + step) & last];
                    });
            record(index + 1, d_by_value.data(), points);
        }
        std::copy_n(best, points, d_later.data());
    }

    /// Writes the batch's LLRs, once it holds the decisions and findings. `winner` is their score.
    HWY_NOINLINE void finish(Real winner, float score_unit, const Priors& priors) const {
        const Findings& found = d_batch.found;
        const Real nat = priors.given()
                             ? priors.weight()
                             : energy_per_nat(d_batch, found.noise_var, found.signal_power);
        const Real scale = all(1.0f) / nat * all(score_unit);
        const Real* scores = d_scores.data();
        Real* llr = d_batch.llrs.data();
        const Int* decided = d_batch.values();
        for (size_t index = 0; index < d_batch.format.payload_len; ++index) {
            for (int bit = d_bits; bit-- > 0; scores += 2) {
                const Mask zero = equal(hn::And(decided[index], all_int(1 << bit)), all_int(0));
                const Real own = select(zero, scores[0], scores[1]);
                const Real rival = select(zero, scores[1], scores[0]);
                // Both were scored against the same rest of the burst, so their gap is the fairer
                // one, unless the winner was found only later.
                const Real gap = select(rival > own, rival - own, hn::Abs(rival - winner));
                const Real size = hn::Max(gap * scale, all(1e-6f));
                *llr++ = select(zero, hn::Neg(size), size);
            }
        }
    }

private:
    Batch& d_batch;
    const int d_bits;
    Buffer<Real> d_scores; // per bit: the best with it at 0, and at 1
    Buffer<Real> d_by_value, d_later;

    template <class Value>
    static HWY_INLINE Real smallest(uint32_t count, const Value& value) {
        Real least = value(0);
        for (uint32_t a = 1; a < count; ++a)
            least = hn::Min(least, value(a));
        return least;
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
