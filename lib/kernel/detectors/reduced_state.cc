// SPDX-License-Identifier: GPL-3.0-or-later
// MLSE with few states: the newest symbols make a state, and each path feeds its older ones back
// (Duel-Hallen and Heegard, IEEE Trans. Commun. 37, 1989).
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/detectors/reduced_state.cc"
#include <hwy/foreach_target.h>

#include "kernel/batch/whitened_filter-inl.h"
#include "kernel/trellis/backward-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// A path carries its cost, and what the symbols that have left its state add to the next samples.
/// `shape` is that of the shortened trellis.
template <class Shape>
struct Feedback {
    using Symbol = typename Shape::Symbol;
    static constexpr int most_size = 1 + Shape::symbol_parts * max_taps;

    Shape shape;
    int taps; ///< of the channel
    const Symbol *channel, *samples;
    float loading; ///< 0 for points of one magnitude, where it is the same on all paths
    const step* steps;

    HWY_INLINE int size() const { return pending(taps - shape.taps()); }
    HWY_INLINE void start(Real* path) const {
        for (int s = 0; s < size(); ++s)
            path[s] = all(0.0f);
    }
    HWY_INLINE void start_tail(Real* path) const { start(path); }
    float score_unit() const { return 1; }

    template <class Path, class Branch>
    HWY_INLINE Real cost(const Path& path, size_t n, const Branch& branch) const {
        const Symbol* row = channel + n * taps;
        const Symbol sample =
            taps > shape.taps() ? samples[n] - read<Symbol>(path, pending(0)) : samples[n];
        const Real sum =
            add_norm(path[0], less_signal(shape, sample, branch,
                                          [&](int p) TWOPHASE_INLINE_LAMBDA { return row[p]; }));
        if (loading == 0 || !steps[n].new_bits)
            return sum;
        return hn::NegMulAdd(add_norm(all(0.0f), branch.symbol(0)), all(loading), sum);
    }

    template <class Path, class Branch>
    HWY_INLINE void extend(const Path& path, size_t n, const Branch& branch, Real* out) const {
        const int count = taps - shape.taps();
        const Symbol leaving = branch.symbol(shape.taps() - 1);
        const Symbol* tap = channel + (n + 1) * taps + shape.taps();
        for (int j = 0; j < count; ++j, tap += taps + 1) {
            const Symbol earlier =
                j + 1 < count ? read<Symbol>(path, pending(j + 1)) : Shape::symbol(0.0f);
            write(out + pending(j), add_product(earlier, leaving, *tap));
        }
    }

    /// Only for known symbols, whose rows are zero.
    template <class Path, class Branch>
    HWY_INLINE void prepend(const Path& tail, size_t, const Branch&, Real* out) const {
        out[0] = tail[0];
    }

    template <class Path, class Branch>
    HWY_INLINE Real score(const Path& head, size_t n, const Branch& branch,
                          const Real* tail) const {
        return cost(head, n, branch) + tail[0];
    }

private:
    static constexpr int pending(int j) { return 1 + Shape::symbol_parts * j; }
};

template <class Shape>
constexpr bool has_plain_tails<Feedback<Shape>> = true;

template <class Shape>
class ReducedState {
public:
    static void run(job& work) {
        // Soft output keeps every path. Side by side, long bursts would take too much memory.
        const trellis& t = work.format.shortened(work.how.states);
        const size_t bytes = t.nodes * (1 + 2 * (work.format.taps - t.taps)) * sizeof(Real);
        const bool spread = (work.out.llrs || work.out.least_llr) && bytes > max_burst_bytes / 2 &&
                            t.most_states > 2;
        with_layout<Shape>(work, t, [&](auto layout) HWY_ATTR { run(work, layout); }, spread);
    }

private:
    using Long = LongShape<Shape::binary>;

    const trellis& d_format;
    Antennas<Long> d_antennas;
    WhitenedFilter<Long> d_filter;
    const float d_step;
    const bool d_moves;
    Buffer<Complex> d_moving; // a set of taps for every sample

    ReducedState(job& work, size_t at_once)
        : d_format(work.format), d_antennas(work, at_once), d_filter(d_format),
          d_step(work.in.previous && !work.in.taps
                     ? float(work.how.lms_step) / d_format.point_energy
                     : 0),
          d_moves(work.in.taps ? work.in.taps_per_sample : d_step > 0),
          d_moving(d_moves ? d_format.steps.size() * d_format.taps : 0) {}

    template <template <class> class Lanes>
    static void run(job& work, LayoutTag<Lanes>) {
        ReducedState self(work, Lanes<Shape>::bursts);
        const trellis& t = work.format.shortened(work.how.states);
        const WhitenedFilter<Long>& filter = self.d_filter;
        const Feedback<Shape> model{Shape(t),
                                    work.format.taps,
                                    filter.channel(),
                                    filter.samples(),
                                    t.steady ? 0 : filter.loading(),
                                    t.steps.data()};
        Batch& joint = self.d_antennas.joint;
        if (joint.soft) {
            for (TwoPass<Feedback<Shape>, Lanes> detector(model, joint, t); self.detect(detector);
                 self.d_antennas.store())
                detector.finish_llrs();
        } else {
            for (Viterbi<Feedback<Shape>, Lanes> viterbi(model, joint, t); self.detect(viterbi);)
                self.d_antennas.store();
        }
    }

    /// Loads and detects the next bursts, unless none is left.
    template <class Detector>
    bool detect(Detector& detector) {
        if (!d_antennas.load())
            return false;
        prepare();
        detector.clear_taps();
        d_antennas.weigh_priors(detector);
        detector.decide();
        d_antennas.fit_decisions();
        if (d_step > 0) {
            for (auto& antenna : d_antennas.each)
                follow(antenna);
            d_antennas.gather_findings();
        }
        return true;
    }

    HWY_NOINLINE void prepare() {
        d_filter.clear();
        for (auto& antenna : d_antennas.each) {
            Batch& batch = antenna.batch;
            const size_t sets = d_moves ? d_format.steps.size() : 1;
            Complex* taps = d_moves ? d_moving.data() : batch.found.taps;
            if (batch.in.taps)
                for (size_t n = 0; n < sets; ++n)
                    batch.load_given_taps(n, sets, taps + n * d_format.taps);
            else if (d_moves)
                follow(antenna);
            else
                shrink(batch);
            d_filter.add(batch, taps, d_moves ? d_format.taps : 0);
        }
        d_filter.factor();
        d_antennas.gather_findings();
    }

    /// Weighs each tap as a Wiener filter would, by its power over its error's. A long channel is
    /// mostly empty, and the noise in its empty taps would add up.
    void shrink(Batch& batch) const {
        const trellis& t = d_format;
        for (int p = 0; p < t.taps; ++p) {
            float variance = batch.in.previous ? 1 / t.burst_energy : 0;
            for (size_t k = p; !batch.in.previous && k < t.estimator.size(); k += t.taps)
                variance += std::norm(t.estimator[k]);
            const Real power = hn::Max(norm(batch.found.taps[p]), all(1e-20f));
            const Real kept =
                hn::NegMulAdd(batch.found.noise_var, all(variance) / power, all(1.0f));
            batch.found.taps[p] = batch.found.taps[p] * hn::Max(kept, all(0.0f));
        }
    }

    /// Taps for each sample: the mean of two LMS filters that come to it from either side along the
    /// decisions. Neither has seen that sample, so what they leave of it is a fair residual.
    HWY_NOINLINE void follow(typename Antennas<Long>::Antenna& antenna) {
        auto& [batch, fit] = antenna;
        const ptrdiff_t count = d_format.taps, first = d_format.first_row, end = d_format.end_row,
                        last = d_format.steps.size() - 1;
        Complex taps[max_taps];
        std::copy_n(batch.found.taps, count, taps);
        Real residual = all(0.0f);
        for (int pass = 0; pass < 3; ++pass) { // the first only finds the taps at the start
            for (ptrdiff_t k = 0; k <= last; ++k) {
                const ptrdiff_t n = pass == 1 ? k : last - k;
                Complex* own = &d_moving[n * count];
                for (int p = 0; pass && p < count; ++p)
                    own[p] = pass == 1 ? taps[p] : (own[p] + taps[p]) * all(0.5f);
                if (n < first || n >= end)
                    continue;
                if (pass == 2)
                    residual = add_norm(residual, fit.error(n, own));
                const Complex change = fit.error(n, taps) * all(d_step);
                for (int p = 0; p < count; ++p)
                    taps[p] = add_conj_product(taps[p], fit.burst()[n - p], change);
            }
        }
        batch.found.residual = residual;
        batch.found.noise_var = hn::Max(residual / all(float(end - first)), all(1e-14f));
        batch.found.signal_power = hn::Max(fit.power() - batch.found.noise_var, all(0.0f));
    }
};

void reduced_state_kernel(job& work) { run_shaped<ReducedState, 0, 0>(work); }

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(reduced_state_kernel);
void run_reduced_state(job& work) { HWY_DYNAMIC_DISPATCH(reduced_state_kernel)(work); }
} // namespace gr::twophase
#endif
