// SPDX-License-Identifier: GPL-3.0-or-later
// Two-phase detection on several antennas together, on a still or a moving channel.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/detectors/diversity.cc"
#include <hwy/foreach_target.h>

#include "kernel/batch/antennas-inl.h"
#include "kernel/models/kalman-inl.h"
#include "kernel/trellis/backward-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// JointFit for antennas of equal noise. They share G, and each has its own r, so a burst scores
/// the sum of their |c|^2 - r^H G^-1 r.
template <class Shape>
struct JointAntennas : FirstEstimate<JointAntennas<Shape>, Shape>,
                       Reversible<JointAntennas<Shape>> {
    using Base = FirstEstimate<JointAntennas, Shape>;
    using Base::match, Base::shape;
    using Symbol = typename Shape::Symbol;
    static constexpr int most_size =
        path_size(Shape::most_taps, Shape::binary, false, max_antennas);

    int count = 0;
    const Batch* antennas[max_antennas];

    explicit JointAntennas(const Antennas<Shape>& given)
        : Base{Shape(given.joint.format), nullptr} {
        for (const auto& antenna : given.each)
            antennas[count++] = &antenna.batch;
    }

    HWY_INLINE int size() const { return gram().place(shape.taps(), 0); }

    template <class Path, class Branch>
    HWY_INLINE Real cost(const Path& path, size_t n, const Branch& branch) const {
        Real sum = add_norm(path[0], branch.output());
        for (int a = 0; a < count; ++a)
            sum = add_norm(sum, error(a, n, branch));
        return sum;
    }

    template <class Path, class Branch>
    HWY_INLINE void extend(const Path& path, size_t n, const Branch& branch, Real* out) const {
        for (int a = 0; a < count; ++a) {
            const Complex own = error(a, n, branch);
            for (int p = 0, place = match(a * shape.taps()); p < shape.taps(); ++p, place += 2)
                write(out + place,
                      add_conj_product(read<Complex>(path, place), branch.symbol(p), own));
        }
        for (int p = 0; p < shape.taps(); ++p)
            for (int q = 0; q <= p; ++q)
                gram().set(
                    out, p, q,
                    add_conj_product(gram().get(path, p, q), branch.symbol(p), branch.symbol(q)));
    }

    HWY_INLINE Real join(const Real* head, const Real* tail) const {
        HermitianSystem<Symbol, Shape::most_taps> system;
        for (int p = 0; p < shape.taps(); ++p)
            for (int q = 0; q <= p; ++q)
                system.matrix[triangle(p, q)] = gram().get(head, p, q) + gram().get(tail, p, q);
        Real score = head[0] + tail[0];
        for (int a = 0; a < count; ++a) {
            for (int p = 0, place = match(a * shape.taps()); p < shape.taps(); ++p, place += 2)
                system.vector[p] = read<Complex>(head, place) + read<Complex>(tail, place);
            score = score - (a ? system.form_again(shape.taps()) : system.eliminate(shape.taps()));
        }
        return score;
    }

private:
    HWY_INLINE Triangle<Symbol> gram() const { return {match(count * shape.taps())}; }

    template <class Branch>
    HWY_INLINE Complex error(int a, size_t n, const Branch& branch) const {
        const Batch& batch = *antennas[a];
        return less_signal(shape, batch.samples[n], branch,
                           [&](int p) TWOPHASE_INLINE_LAMBDA { return batch.found.taps[p]; });
    }
};

/// Takes the costs of an edge from one antenna after another, and hands their sums to a detector.
template <class Detector>
class EdgeSums {
public:
    EdgeSums(Detector& detector, const trellis& t)
        : d_detector(detector), d_room(t.most_states), d_sums(2 * d_room) {}

    void clear() {
        std::fill_n(d_sums.data(), 2 * d_room, all(0.0f));
        d_start = nullptr;
    }

    void set_costs(const step& now, const Real* costs) {
        d_start = d_start ? d_start : &now;
        Real* sums = &d_sums[&now == d_start ? 0 : d_room];
        for (size_t k = 0; k < now.branches(); ++k)
            sums[k] = sums[k] + costs[k];
        d_detector.set_costs(now, sums);
    }

private:
    Detector& d_detector;
    const size_t d_room;
    Buffer<Real> d_sums;
    const step* d_start = nullptr; // the step of the edge that comes first
};

template <class Shape>
struct Diversity {
    static void run(job& work) {
        Antennas<Shape> antennas(work, lanes);
        if (work.how.method == algorithm::tracking)
            return track(antennas);
        detect(antennas, JointAntennas<Shape>(antennas), [](auto&) HWY_ATTR {});
    }

private:
    /// `prepare` sets the model up for a new batch.
    template <class Model, class Prepare>
    static void detect(Antennas<Shape>& antennas, const Model& model, const Prepare& prepare) {
        TwoPass<Model> detector(model, antennas.joint);
        for (EdgeSums edges(detector, antennas.joint.format); antennas.load(); antennas.store()) {
            prepare(antennas.joint);
            detector.clear_taps();
            edges.clear();
            for (const auto& [batch, fit] : antennas.each)
                if (fit.edges().wanted())
                    fit.edges().add_to(edges, batch.found.taps, batch.found.taps, all(1.0f));
            antennas.weigh_priors(detector);
            detector.decide();
            antennas.fit_decisions();
            detector.finish_llrs();
        }
    }

    /// Its findings are still those of taps that hold still.
    static void track(Antennas<Shape>& antennas) {
        using Model = Kalman<Shape, max_antennas>;
        const trellis& t = antennas.joint.format;
        ChannelMotion motion;
        Real first_path[Model::most_size];
        Model model{Shape(t), {}, &motion, first_path, 0};
        for (const auto& antenna : antennas.each)
            model.samples[model.given_antennas++] = antenna.batch.samples.data();
        detect(antennas, model, [&](const Batch& joint) HWY_ATTR {
            const double alpha = joint.how.alpha.value_or(0.999);
            const Real count = all(float(model.antennas()));
            const Real gain = (joint.found.signal_power / count + all(1.0f)) / all(t.point_energy);
            motion = {count, gain * all(float(1 - alpha * alpha) / float(t.taps)), gain};
            model.start_tail(first_path);
        });
    }
};

void diversity_kernel(job& work) { run_shaped<Diversity, 0, 0>(work); }

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(diversity_kernel);
void run_diversity(job& work) { HWY_DYNAMIC_DISPATCH(diversity_kernel)(work); }
} // namespace gr::twophase
#endif
