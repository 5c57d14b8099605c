// SPDX-License-Identifier: GPL-3.0-or-later
// The first and last P - 1 samples of a burst without a guard, which its neighbours reach too.
#if defined(TWOPHASE_EDGES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_EDGES_INL_H
#undef TWOPHASE_EDGES_INL_H
#else
#define TWOPHASE_EDGES_INL_H
#endif

#include "kernel/batch/batch-inl.h"
#include "kernel/simd/hermitian-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// What the burst's own symbols leave of an edge's samples, e, is taken as Gaussian. Its covariance
/// is noise_var C, and the edge costs e^H C^-1 e + noise_var log det C, for the likeliest of three
/// neighbours: silence, symbols like the burst's through the same taps, and white noise as strong
/// as the samples.
///
/// The cost belongs to one step's branches, which have no symbols and a sample of zero. So it
/// enters every detector as a branch output of that energy.
class Edges {
public:
    explicit Edges(const Batch& batch)
        : d_batch(batch), d_format(batch.format), d_costs(wanted() ? d_format.most_states : 0) {}

    /// They bear on decisions alone, so a caller that takes none does not pay for them.
    bool wanted() const { return !d_format.edges.empty() && d_batch.gives_decisions(); }

    /// Call after set_taps(), with the channel at the burst's start and at its end.
    template <class Detector>
    void add_to(Detector& detector, const Complex* first_taps, const Complex* last_taps,
                Real noise_var) const {
        for (const edge& side : d_format.edges) {
            weigh(side, side.at_end ? last_taps : first_taps, noise_var);
            detector.set_costs(d_format.steps[side.step], d_costs.data());
        }
    }

private:
    const Batch& d_batch;
    const trellis& d_format;
    Buffer<Real> d_costs;

    /// Rows run outwards from the burst, so that with the taps reversed the start is like the end.
    HWY_NOINLINE void weigh(const edge& side, const Complex* channel, Real noise_var) const {
        const int rows = d_format.taps - 1;
        const Complex* y = d_batch.edge_samples[side.at_end];
        Complex taps[max_taps];
        for (int p = 0; p <= rows; ++p)
            taps[p] = channel[side.at_end ? p : rows - p];
        Real power = all(0.0f);
        for (int row = 0; row < rows; ++row)
            power = add_norm(power, y[row]);
        power = power / all(float(rows));

        HermitianSystem<Complex, max_taps> symbols;
        const Real snr = all(d_format.point_energy) / noise_var;
        for (int row = 0; row < rows; ++row) {
            symbols.vector[row] = all(sample());
            for (int column = 0; column <= row; ++column) {
                Complex sum = all(sample());
                for (int p = 0; p <= column; ++p)
                    sum = add_conj_product(sum, taps[p], taps[p + row - column]);
                symbols.matrix[triangle(row, column)] = sum * snr + all(sample(row == column));
            }
        }
        symbols.eliminate(rows);
        const Real symbols_volume = noise_var * symbols.log_determinant(rows);
        const Real white = all(1.0f) + power / noise_var;
        const Real white_volume = noise_var * all(float(rows)) * rough_log(white);

        const sample* own = side.symbols.data();
        for (size_t k = 0; k < d_format.steps[side.step].branches(); ++k, own += rows) {
            Real energy = all(0.0f);
            for (int row = 0; row < rows; ++row) {
                Complex error = y[row];
                for (int p = row + 1; p <= rows; ++p)
                    error = sub_product(error, all(own[p - row - 1]), taps[p]);
                symbols.vector[row] = error;
                energy = add_norm(energy, error);
            }
            d_costs[k] = hn::Min(hn::Min(energy, energy / white + white_volume),
                                 symbols.form_again(rows) + symbols_volume);
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
