// SPDX-License-Identifier: GPL-3.0-or-later
// Least-squares channel estimates: from the known symbols, and from a whole decided burst.
#if defined(TWOPHASE_CHANNEL_FIT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_CHANNEL_FIT_INL_H
#undef TWOPHASE_CHANNEL_FIT_INL_H
#else
#define TWOPHASE_CHANNEL_FIT_INL_H
#endif

#include "kernel/batch/edges-inl.h"
#include "kernel/simd/hermitian-inl.h"
#include "kernel/trellis/shape-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

template <class Shape>
class ChannelFit {
public:
    using Symbol = typename Shape::Symbol;

    explicit ChannelFit(Batch& batch)
        : d_batch(batch), d_format(batch.format), d_shape(batch.format),
          d_padded(d_format.steps.size() + d_format.taps), d_burst(d_padded.data() + d_format.taps),
          d_edges(batch) {
        for (size_t n = 0; n < d_format.steps.size() + d_format.taps; ++n)
            d_padded[n] = Shape::symbol(0.0f);
        for (size_t n = 0; n < d_format.symbols.size(); ++n)
            if (!d_format.steps[n].new_bits)
                d_burst[n] = Shape::symbol(d_format.symbols[n]);
    }

    /// The burst's symbols by time, with zeros on both sides. Data is as of spell_out().
    const Symbol* burst() const { return d_burst; }

    /// Puts the best estimate that there is before detection into the batch's findings.
    void start() {
        if (d_batch.in.previous)
            to_decisions();
        else
            fit_training(d_batch.found.taps);
    }

    /// The noise power, by what a still channel leaves of the known symbols. There may be no sample
    /// to spare, so one is imagined, 17 dB below the burst: a link that is neither bad nor clean.
    HWY_NOINLINE Real training_noise() const {
        Complex taps[Shape::most_taps];
        fit_training(taps);
        Real residual = hn::Max(power(), all(1e-12f)) * all(0.02f);
        for (uint32_t n : d_format.training_rows)
            residual = add_norm(residual, error(n, taps));
        return residual / all(float(d_format.training_rows.size() - d_format.taps + 1));
    }

    /// Adds the edges, if they are wanted, to a detector whose taps are set.
    template <class Detector>
    void add_edges(Detector& detector, const Complex* first_taps, const Complex* last_taps) const {
        if (d_edges.wanted())
            d_edges.add_to(detector, first_taps, last_taps, training_noise());
    }

    /// Gives a detector the taps in the batch's findings, for the whole burst.
    template <class Detector>
    void hand_to(Detector& detector) const {
        detector.set_taps(d_batch.found.taps);
        add_edges(detector, d_batch.found.taps, d_batch.found.taps);
    }

    /// Weighs any priors for a detector whose taps are set. That takes the noise that decisions
    /// leave: the earlier ones, or those of a first round with the noise of the known symbols.
    template <class Detector>
    void weigh_priors(Detector& detector) {
        if (!d_batch.in.priors)
            return;
        if (!d_batch.in.previous) {
            const Real noise_var = training_noise();
            detector.weigh_priors(noise_var, power() - noise_var);
            detector.decide();
        }
        assess();
        detector.weigh_priors(d_batch.found.noise_var, d_batch.found.signal_power);
    }

    /// Finds the residual and the noise, but goes on reporting the taps that detection began with.
    void assess() {
        Complex used[Shape::most_taps];
        for (int p = 0; p < d_shape.taps(); ++p)
            used[p] = d_batch.found.taps[p];
        to_decisions();
        for (int p = 0; p < d_shape.taps(); ++p)
            d_batch.found.taps[p] = used[p];
    }

    /// Of the usable samples.
    Real power() const {
        return d_batch.energy / all(float(d_format.end_row - d_format.first_row));
    }

    const Edges& edges() const { return d_edges; }

    /// Turns the batch's decisions into symbols.
    HWY_NOINLINE void spell_out() {
        const Shape shape = d_shape;
        const Int* decision = d_batch.symbols.data();
        const sample* points = d_format.points.data();
        const sample* turns = d_format.turns.empty() ? nullptr : d_format.turns.data();
        const step* steps = d_format.steps.data();
        Symbol* burst = d_burst;
        for (size_t n = 0, end = d_format.symbols.size(); n < end; ++n) {
            if (!steps[n].new_bits)
                continue;
            Symbol value = Shape::symbol(points[0]);
            for (uint32_t a = 1; a < shape.points(); ++a)
                value = select(equal(*decision, all_int(a)), Shape::symbol(points[a]), value);
            burst[n] = turns ? value * Shape::symbol(turns[n]) : value;
            ++decision;
        }
    }

    /// Fits the taps to the batch's decisions, and finds the residual and the noise.
    HWY_NOINLINE void to_decisions() {
        spell_out();
        const Shape shape = d_shape;
        const int taps = shape.taps();
        const ptrdiff_t first = d_format.first_row, end = d_format.end_row;
        const Symbol* b = d_burst;
        const Complex* y = d_batch.samples.data();

        HermitianSystem<Symbol, Shape::most_taps> system;
        Symbol lags[Shape::most_taps];
        for (int p = 0; p < taps; ++p) {
            lags[p] = Shape::symbol(0.0f);
            system.vector[p] = all(sample());
        }
        for (ptrdiff_t n = first; n < end; ++n) {
            for (int p = 0; p < taps; ++p) {
                lags[p] = add_conj_product(lags[p], b[n - p], b[n]);
                system.vector[p] = add_conj_product(system.vector[p], b[n - p], y[n]);
            }
        }
        for (int p = 0; p < taps; ++p) {
            Symbol lag = lags[p];
            // Down a diagonal, each entry gains one term at the start and loses one at the end.
            for (int column = 0, row = p; row < taps; ++row, ++column) {
                system.matrix[triangle(row, column)] = lag;
                lag = add_conj_product(lag, b[first - 1 - row], b[first - 1 - column]);
                lag = sub_conj_product(lag, b[end - 1 - row], b[end - 1 - column]);
            }
        }
        system.eliminate(taps);
        system.substitute(taps);

        Real residual = all(0.0f), gain = all(0.0f);
        for (ptrdiff_t n = first; n < end; ++n)
            residual = residual + norm(error(n, system.vector));
        Findings& found = d_batch.found;
        for (int p = 0; p < taps; ++p) {
            found.taps[p] = system.vector[p];
            gain = add_norm(gain, system.vector[p]);
        }
        found.residual = residual;
        found.noise_var =
            hn::Max(residual / all(float(std::max<ptrdiff_t>(end - first - taps, 1))), all(1e-14f));
        found.signal_power = gain * all(d_format.point_energy);
    }

    /// What `taps` leave of sample n.
    HWY_INLINE Complex error(ptrdiff_t n, const Complex* taps) const {
        Complex rest = d_batch.samples[n];
        for (int p = 0; p < d_shape.taps(); ++p)
            rest = sub_product(rest, d_burst[n - p], taps[p]);
        return rest;
    }

private:
    Batch& d_batch;
    const trellis& d_format;
    const Shape d_shape;
    Buffer<Symbol> d_padded;
    Symbol* const d_burst;
    const Edges d_edges;

    HWY_NOINLINE void fit_training(Complex* out) const {
        const Shape shape = d_shape;
        Complex taps[Shape::most_taps];
        for (int p = 0; p < shape.taps(); ++p)
            taps[p] = all(sample());
        const sample* weight = d_format.estimator.data();
        for (uint32_t n : d_format.training_rows)
            for (int p = 0; p < shape.taps(); ++p)
                taps[p] = add_product(taps[p], Shape::symbol(*weight++), d_batch.samples[n]);
        for (int p = 0; p < shape.taps(); ++p)
            out[p] = taps[p];
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
