// SPDX-License-Identifier: GPL-3.0-or-later
// Two-phase detection on a moving channel, and the estimation of its motion and noise.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/detectors/tracking.cc"
#include <hwy/foreach_target.h>

#include "kernel/trellis/backward-inl.h"
#include "kernel/models/kalman-inl.h"

#include <hwy/contrib/math/math-inl.h>

#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

template <class Shape>
class Tracking {
public:
    static void run(job& work) { Tracking(work).detect(); }

private:
    using Model = Kalman<Shape>;

    // The prior on a tap's change per symbol, as a share of its power, is log-normal. A given alpha
    // leaves some doubt too, since one burst's power is not the channel's mean power. The median
    // lies between the paper's two channels, whose 1 - alpha^2 are 2e-4 and 2e-3.
    static constexpr float usual_change = 3e-4f, log_sigma_without_alpha = 3.0f,
                           log_sigma_with_alpha = 1.6f;
    // Bounds that keep the covariance updates within float32's precision.
    static constexpr float least_noise = 3e-5f, least_process_noise = 1e-9f,
                           most_process_noise = 30.0f;

    struct Hypothesis {
        Real process_noise, noise_var;
        Real neg_log_posterior; ///< minus the log-posterior
    };

    /// Symbols of the decided burst, as a branch.
    struct Window {
        const typename Shape::Symbol* newest;
        HWY_INLINE typename Shape::Symbol symbol(int p) const { return newest[-p]; }
        HWY_INLINE Complex output() const { return all(sample()); }
    };

    const trellis& d_format;
    Batch d_batch;
    ChannelFit<Shape> d_fit;
    ChannelMotion d_motion;
    Real d_first_path[Model::most_size];
    const Model d_model;
    std::vector<uint32_t> d_all_rows;
    bool d_starts_blind;
    Real d_power, d_tap_power, d_expected_change;

    explicit Tracking(job& work)
        : d_format(work.format), d_batch(work), d_fit(d_batch),
          d_model{Shape(d_format), {d_batch.samples.data()}, &d_motion, d_first_path} {
        for (size_t n = d_format.first_row; n < d_format.end_row; ++n)
            d_all_rows.push_back(uint32_t(n));
        // Blind: most known symbols come after data, and too few before it to start a filter.
        size_t leading = 0;
        while (d_format.steps[leading].branches() == 1)
            ++leading;
        leading -= std::min(leading, d_format.first_row);
        d_starts_blind =
            leading < size_t(4 * d_format.taps) && 2 * leading < d_format.training_rows.size();
    }

    void detect() {
        TwoPass<Model> detector(d_model, d_batch);
        while (d_batch.load()) {
            detector.clear_taps();
            guess_motion();
            learn_motion(d_format.training_rows);
            if (!d_batch.in.previous) {
                set_first_path();
                weigh_priors(detector);
                detector.decide();
            }
            d_fit.spell_out();
            learn_motion(d_all_rows);
            set_first_path();
            if (d_fit.edges().wanted())
                add_edges(detector);
            weigh_priors(detector);
            const Real* winner = detector.decide_with_sums();
            d_fit.spell_out();
            report(winner, weigh<1>({d_motion.process_noise}, d_all_rows)[0]);
            detector.finish_llrs();
            d_batch.store();
        }
    }

    void weigh_priors(TwoPass<Model>& detector) const {
        if (d_batch.in.priors)
            detector.weigh_priors(d_motion.noise_var, d_power - d_motion.noise_var);
    }

    void set_motion(Real process_noise, Real noise_var) {
        d_motion = {noise_var, process_noise, d_tap_power * all(float(d_format.taps)) / noise_var};
    }

    Real bound_noise(Real estimate) const {
        const Real noise_var = d_batch.how.noise_var ? d_batch.given_noise_var() : estimate;
        return clamp(noise_var, d_power * all(least_noise), d_power * all(100.0f));
    }

    /// A first idea, from the prior and what a still channel leaves of the known symbols.
    void guess_motion() {
        const std::optional<double>& alpha = d_batch.how.alpha;
        d_power = hn::Max(d_fit.power(), all(1e-12f));
        d_tap_power = d_power / all(d_format.point_energy * float(d_format.taps));
        const float change = alpha ? float(1 - *alpha * *alpha) : usual_change;
        d_expected_change = d_tap_power * all(std::max(change, least_process_noise));

        const Real noise_var = bound_noise(d_fit.training_noise());
        set_motion(hn::Min(d_expected_change / noise_var, all(most_process_noise)), noise_var);
    }

    /// Moves to the most probable process noise and noise, given the symbols in `rows`.
    void learn_motion(const std::vector<uint32_t>& rows) {
        Hypothesis best = weigh<1>({d_motion.process_noise}, rows)[0];
        for (float ratio : {16.0f, 4.0f, 2.0f}) {
            auto bounded = [&](float factor) TWOPHASE_INLINE_LAMBDA {
                return clamp(best.process_noise * all(factor), all(least_process_noise),
                             all(most_process_noise));
            };
            for (const Hypothesis& other : weigh<2>({bounded(ratio), bounded(1 / ratio)}, rows)) {
                const Mask better = other.neg_log_posterior < best.neg_log_posterior;
                best = {select(better, other.process_noise, best.process_noise),
                        select(better, other.noise_var, best.noise_var),
                        select(better, other.neg_log_posterior, best.neg_log_posterior)};
            }
        }
        set_motion(best.process_noise, best.noise_var);
    }

    /// A Kalman filter that runs along decided symbols.
    struct Filter {
        Real process_noise;
        Real path[Model::most_size];
        Real log_variances; ///< of its errors, summed
    };

    /// Runs filters from row to row. Side by side, one works while the other waits for a result.
    template <size_t Count, class Rows>
    HWY_INLINE void run_filters(Rows row, Rows end, Filter (&filters)[Count]) const {
        const Model model = d_model;
        const typename Shape::Symbol* burst = d_fit.burst();
        for (Filter& filter : filters) {
            model.start_tail(filter.path);
            filter.log_variances = all(0.0f);
        }
        for (ptrdiff_t last = *row; row != end; last = *row++) {
            const ptrdiff_t n = *row;
            for (Filter& filter : filters) {
                model.add_process_noise(filter.path,
                                        filter.process_noise * all(float(std::abs(n - last))));
                const auto innovation = model.predict(filter.path, n, Window{burst + n});
                filter.path[0] = hn::MulAdd(innovation.energy, innovation.weight, filter.path[0]);
                filter.log_variances = filter.log_variances + rough_log(innovation.variance);
                model.update(filter.path, innovation, filter.path);
            }
        }
    }

    /// How well each process noise explains `rows`, with the noise that suits it best.
    template <size_t Count>
    HWY_NOINLINE std::array<Hypothesis, Count> weigh(const Real (&process_noises)[Count],
                                                     const std::vector<uint32_t>& rows) const {
        Filter filters[Count];
        for (size_t k = 0; k < Count; ++k)
            filters[k].process_noise = process_noises[k];
        run_filters(rows.begin(), rows.end(), filters);
        const Real count = all(float(rows.size()));
        std::array<Hypothesis, Count> weighed;
        for (size_t k = 0; k < Count; ++k) {
            const Real cost = filters[k].path[0], noise_var = bound_noise(cost / count);
            const Real deviation =
                rough_log(process_noises[k] * noise_var / d_expected_change) /
                all(d_batch.how.alpha ? log_sigma_with_alpha : log_sigma_without_alpha);
            weighed[k] = {process_noises[k], noise_var,
                          cost / noise_var + filters[k].log_variances +
                              count * hn::Log(floats, noise_var) +
                              all(0.5f) * deviation * deviation};
        }
        return weighed;
    }

    /// A burst that opens with data starts from what its later known symbols say, with the
    /// covariance widened because the passes will count those symbols again.
    HWY_NOINLINE void set_first_path() {
        if (!d_starts_blind)
            return d_model.start_tail(d_first_path);
        const std::vector<uint32_t>& rows = d_format.training_rows;
        Filter reverse[1];
        reverse->process_noise = d_motion.process_noise;
        run_filters(rows.rbegin(), rows.rend(), reverse);
        std::copy_n(reverse->path, d_model.size(), d_first_path);
        d_model.add_process_noise(d_first_path, d_motion.process_noise * all(float(rows.front())));
        d_first_path[0] = all(0.0f);
        for (int s = d_model.covariance().first; s < d_model.size(); ++s)
            d_first_path[s] = d_first_path[s] * all(4.0f);
    }

    /// The taps at each edge come from a filter that runs towards it along the decisions.
    HWY_NOINLINE void add_edges(TwoPass<Model>& detector) const {
        Filter backward[1], forward[1];
        backward->process_noise = forward->process_noise = d_motion.process_noise;
        run_filters(d_all_rows.rbegin(), d_all_rows.rend(), backward);
        run_filters(d_all_rows.begin(), d_all_rows.end(), forward);
        Complex first_taps[Shape::most_taps], last_taps[Shape::most_taps];
        for (int p = 0; p < d_format.taps; ++p) {
            first_taps[p] = read<Complex>(backward->path, Model::mean(p));
            last_taps[p] = read<Complex>(forward->path, Model::mean(p));
        }
        // Their error adds to the noise, as in the filter's own predictions.
        const Real log_variance = forward->log_variances / all(float(d_all_rows.size()));
        d_fit.edges().add_to(detector, first_taps, last_taps,
                             d_motion.noise_var * hn::Exp(floats, log_variance));
    }

    void report(const Real* winner, const Hypothesis& fit) {
        Findings& found = d_batch.found;
        for (int p = 0; p < d_format.taps; ++p)
            found.taps[p] = read<Complex>(winner, Model::mean(p));
        // The residual that would make a still channel as probable as this moving one.
        const Real count = all(float(d_all_rows.size()));
        const Real log_power =
            clamp(fit.neg_log_posterior / count - all(1.0f), all(-80.0f), all(80.0f));
        found.residual = count * hn::Exp(floats, log_power);
        found.noise_var = fit.noise_var;
        found.signal_power = d_power - fit.noise_var;
        const Real change = fit.process_noise * fit.noise_var / d_tap_power;
        found.alpha = hn::Sqrt(hn::Max(all(1.0f) - change, all(0.0f)));
    }
};

void tracking_kernel(job& work) { run_shaped<Tracking, 5, 3>(work); }

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(tracking_kernel);
void run_tracking(job& work) { HWY_DYNAMIC_DISPATCH(tracking_kernel)(work); }
} // namespace gr::twophase
#endif
