// SPDX-License-Identifier: GPL-3.0-or-later
// Ordinary MLSE: with fixed taps, with taps given for every sample, and with per-survivor LMS.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/detectors/mlse.cc"
#include <hwy/foreach_target.h>

#include "kernel/trellis/backward-inl.h"
#include "kernel/batch/channel_fit-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Paths that carry their squared distance alone. Channel::error(sample, n, branch) is a branch's.
template <class Shape, class Channel>
struct Distance : Reversible<Distance<Shape, Channel>> {
    static constexpr int most_size = 1;
    Shape shape;
    const Complex* samples;
    Channel channel;

    HWY_INLINE int size() const { return 1; }
    HWY_INLINE void start(Real* path) const { path[0] = all(0.0f); }
    HWY_INLINE void start_tail(Real* path) const { start(path); }
    template <class Path, class Branch>
    HWY_INLINE Real cost(const Path& path, size_t n, const Branch& branch) const {
        return path[0] + norm(channel.error(samples[n], n, branch));
    }
    template <class Path, class Branch>
    HWY_INLINE void extend(const Path&, size_t, const Branch&, Real*) const {}
    HWY_INLINE Real join(const Real* head, const Real* tail) const { return head[0] + tail[0]; }
};

struct FixedChannel {
    template <class Branch>
    HWY_INLINE Complex error(Complex sample, size_t, const Branch& branch) const {
        return sample - branch.output();
    }
};

template <class Shape>
struct MovingChannel {
    Shape shape;
    const Complex* taps; ///< a set for every sample

    template <class Branch>
    HWY_INLINE Complex error(Complex sample, size_t n, const Branch& branch) const {
        return less_signal(shape, sample - branch.output(), branch,
                           [&](int p)
                               TWOPHASE_INLINE_LAMBDA { return taps[n * shape.taps() + p]; });
    }
};

/// Paths that carry their distance and their own taps.
template <class Shape>
struct Lms {
    static constexpr int most_size = 1 + 2 * Shape::most_taps;
    Shape shape;
    const Complex* samples;
    const Complex* first_taps;
    size_t first_data; ///< earlier samples are in first_taps already
    float step_size;

    HWY_INLINE int size() const { return 1 + 2 * shape.taps(); }
    HWY_INLINE void start(Real* path) const {
        path[0] = all(0.0f);
        for (int p = 0; p < shape.taps(); ++p)
            write(path + 1 + 2 * p, first_taps[p]);
    }
    template <class Path, class Branch>
    HWY_INLINE Complex error(const Path& path, size_t n, const Branch& branch) const {
        return less_signal(shape, samples[n] - branch.output(), branch,
                           [&](int p)
                               TWOPHASE_INLINE_LAMBDA { return read<Complex>(path, 1 + 2 * p); });
    }
    template <class Path, class Branch>
    HWY_INLINE Real cost(const Path& path, size_t n, const Branch& branch) const {
        return add_norm(path[0], error(path, n, branch));
    }
    template <class Path, class Branch>
    HWY_INLINE void extend(const Path& path, size_t n, const Branch& branch, Real* out) const {
        const Complex change = error(path, n, branch) * all(n < first_data ? 0.0f : step_size);
        for (int p = 0; p < shape.taps(); ++p)
            write(out + 1 + 2 * p,
                  add_conj_product(read<Complex>(path, 1 + 2 * p), branch.symbol(p), change));
    }
};

template <class Shape>
class Mlse {
public:
    static void run(job& work) {
        if (work.how.method == algorithm::mlse_lms)
            return Mlse(work, lanes).with_lms();
        if (work.in.taps && work.in.taps_per_sample)
            return Mlse(work, lanes).with_moving_taps();
        with_layout<Shape>(work, work.format,
                           [&](auto layout) HWY_ATTR { with_fixed_taps(work, layout); });
    }

private:
    /// Distances gain from a fixed tap count only in the smallest trellises. The rest share code.
    using Lean =
        std::conditional_t<Shape::binary && Shape::fixed_taps >= 2 && Shape::fixed_taps <= 3, Shape,
                           typename Shape::AnyTaps>;

    const trellis& d_format;
    const Shape d_shape;
    Batch d_batch;
    ChannelFit<Shape> d_fit;

    Mlse(job& work, size_t at_once)
        : d_format(work.format), d_shape(d_format), d_batch(work, at_once), d_fit(d_batch) {}

    template <template <class> class Lanes>
    static void with_fixed_taps(job& work, LayoutTag<Lanes>) {
        Mlse(work, Lanes<Shape>::bursts).with_fixed_taps<Lanes>();
    }

    template <template <class> class Lanes>
    void with_fixed_taps() {
        detect<Lanes>(FixedChannel{}, [&](auto& detector) HWY_ATTR {
            if (d_batch.in.taps)
                d_batch.load_given_taps(0, 1, d_batch.found.taps);
            else
                d_fit.start();
            d_fit.hand_to(detector);
        });
    }

    void with_moving_taps() {
        const size_t length = d_format.steps.size();
        Buffer<Complex> taps(length * d_format.taps);
        detect<BurstLanes>(MovingChannel<Lean>{Lean(d_format), taps.data()},
                           [&](auto& detector) HWY_ATTR {
                               for (size_t n = 0; n < length; ++n)
                                   d_batch.load_given_taps(n, length, &taps[n * d_format.taps]);
                               d_batch.load_given_taps(0, length, d_batch.found.taps);
                               detector.clear_taps();
                               d_fit.add_edges(detector, &taps[d_format.first_row * d_format.taps],
                                               &taps[(d_format.end_row - 1) * d_format.taps]);
                           });
    }

    void with_lms() {
        const Lms<Shape> model{d_shape, d_batch.samples.data(), d_batch.found.taps,
                               d_format.first_data,
                               float(d_batch.how.lms_step) / d_format.point_energy};
        Viterbi<Lms<Shape>> viterbi(model, d_batch);
        while (d_batch.load()) {
            d_fit.start();
            viterbi.clear_taps();
            const Real* winner = viterbi.decide();
            if (d_fit.edges().wanted()) { // only now are the taps at the end known, and their error
                Complex last_taps[Shape::most_taps];
                for (int p = 0; p < d_shape.taps(); ++p)
                    last_taps[p] = read<Complex>(winner, 1 + 2 * p);
                const Real noise_var =
                    winner[0] / all(float(d_format.end_row - d_format.first_row));
                d_fit.edges().add_to(viterbi, d_batch.found.taps, last_taps,
                                     hn::Max(noise_var, d_fit.training_noise()));
                viterbi.decide();
            }
            assess();
            d_batch.store();
        }
    }

    void assess() { d_batch.how.refit ? d_fit.to_decisions() : d_fit.assess(); }

    /// `prepare` sets the channel up for a new batch.
    template <template <class> class Lanes, class Channel, class Prepare>
    void detect(const Channel& channel, const Prepare& prepare) {
        using Model = Distance<Lean, Channel>;
        const Model model{{}, Lean(d_format), d_batch.samples.data(), channel};
        if (d_batch.soft) {
            for (TwoPass<Model, Lanes> detector(model, d_batch); d_batch.load(); d_batch.store()) {
                prepare(detector);
                d_fit.weigh_priors(detector);
                detector.decide();
                assess();
                detector.finish_llrs();
            }
            return;
        }
        for (Viterbi<Model, Lanes> viterbi(model, d_batch); d_batch.load(); d_batch.store()) {
            prepare(viterbi);
            d_fit.weigh_priors(viterbi);
            viterbi.decide();
            assess();
        }
    }
};

void mlse_kernel(job& work) { run_shaped<Mlse, 5, 4>(work); }

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(mlse_kernel);
void run_mlse(job& work) { HWY_DYNAMIC_DISPATCH(mlse_kernel)(work); }
} // namespace gr::twophase
#endif
