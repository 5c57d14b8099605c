// SPDX-License-Identifier: GPL-3.0-or-later
// The scan for known symbols.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/sync/scan.cc"
#include <hwy/foreach_target.h>

#include "dispatch.h"
#include "kernel/sync/planes-inl.h"

#include <gnuradio/twophase/front_end.h>

#include <algorithm>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Copies a pattern's samples, less their mean, for one position per lane. Returns their energy.
HWY_INLINE Real centre(const Planes& x, size_t position, const pattern& known, Complex* rows) {
    const size_t count = known.offsets.size();
    Complex mean = all(sample());
    for (size_t r = 0; r < count; ++r) {
        rows[r] = x.from(position + known.offsets[r]);
        mean = mean + rows[r];
    }
    mean = mean * all(1.0f / float(count));
    // The mean's rounding error must not pass for a signal.
    Real energy = norm(mean) * all(1e-10f * float(count));
    for (size_t r = 0; r < count; ++r) {
        rows[r] = rows[r] - mean;
        energy = energy + norm(rows[r]);
    }
    return energy;
}

/// The energy along each of Width consecutive basis vectors, and along its conjugate. Several at
/// once hide the latency.
template <size_t Width>
HWY_INLINE void project(const Complex* rows, size_t count, const sample* basis, Real* energies,
                        Real* conjugates) {
    Complex by_real[Width], by_imag[Width];
    for (size_t v = 0; v < Width; ++v)
        by_real[v] = by_imag[v] = all(sample());
    for (size_t r = 0; r < count; ++r) {
        for (size_t v = 0; v < Width; ++v) {
            by_real[v] = add_product(by_real[v], all(basis[v * count + r].real()), rows[r]);
            by_imag[v] = add_product(by_imag[v], all(basis[v * count + r].imag()), rows[r]);
        }
    }
    for (size_t v = 0; v < Width; ++v) {
        energies[v] = norm({by_real[v].re + by_imag[v].im, by_real[v].im - by_imag[v].re});
        conjugates[v] = norm({by_real[v].re - by_imag[v].im, by_real[v].im + by_imag[v].re});
    }
}

/// Whether the last hypotheses are the conjugates of the first, as opposite offsets of real symbols
/// are.
bool is_symmetric(const pattern& known, size_t hypotheses) {
    const size_t size = known.basis.size() / hypotheses;
    for (size_t n = 0; n < hypotheses / 2 * size; ++n) {
        const sample mirror = known.basis[(hypotheses - 1 - n / size) * size + n % size];
        if (std::norm(std::conj(known.basis[n]) - mirror) > 1e-13f)
            return false;
    }
    return true;
}

void scan_kernel(const std::vector<pattern>& patterns, size_t hypotheses, size_t models,
                 const sample* in, size_t count, float* share, int32_t* best) {
    size_t reach = 0, most_rows = 0, most_vectors = 0;
    for (const pattern& known : patterns) {
        reach = std::max(reach, *std::max_element(known.offsets.begin(), known.offsets.end()));
        most_rows = std::max(most_rows, known.offsets.size());
        most_vectors = std::max(most_vectors, known.basis.size() / known.offsets.size());
    }
    const bool symmetric = std::all_of(patterns.begin(), patterns.end(), [=](const pattern& known) {
        return is_symmetric(known, hypotheses);
    });
    const size_t mirrored = symmetric ? hypotheses / 2 : 0, distinct = hypotheses - mirrored;
    Planes x(count + reach);
    for (size_t n = 0; n < count + reach; ++n)
        x.set(n, in[n]);
    Buffer<Complex> rows(most_rows);
    Buffer<Real> along(most_vectors), against(most_vectors), explained(models * hypotheses);

    for (size_t position = 0; position < count; position += lanes) {
        Real energy = all(0.0f);
        for (size_t h = 0; h < models * hypotheses; ++h)
            explained[h] = all(0.0f);
        for (const pattern& known : patterns) {
            const size_t length = known.offsets.size();
            const size_t rank = known.basis.size() / length / hypotheses, vectors = distinct * rank;
            energy = energy + centre(x, position, known, rows.data());
            size_t v = 0;
            for (; v + 2 <= vectors; v += 2)
                project<2>(rows.data(), length, &known.basis[v * length], &along[v], &against[v]);
            if (v < vectors)
                project<1>(rows.data(), length, &known.basis[v * length], &along[v], &against[v]);
            for (size_t h = 0; h < hypotheses; ++h) {
                const Real* parts =
                    h < distinct ? &along[h * rank] : &against[(hypotheses - 1 - h) * rank];
                Real sum = all(0.0f);
                for (v = 0; v < rank; ++v) {
                    sum = sum + parts[v];
                    if (v + models >= rank) {
                        Real& total = explained[(v + models - rank) * hypotheses + h];
                        total = total + sum;
                    }
                }
            }
        }
        const Mask usable = hn::And(energy > all(1e-35f), energy < all(1e38f));
        const size_t used = std::min(lanes, count - position);
        for (size_t model = 0; model < models; ++model) {
            Real most = all(0.0f);
            Int which = all_int(0);
            for (size_t h = 0; h < hypotheses; ++h) {
                const Mask better = explained[model * hypotheses + h] > most;
                most = select(better, explained[model * hypotheses + h], most);
                which = select(better, all_int(h), which);
            }
            const Real shares = hn::IfThenElseZero(usable, most / energy);
            const size_t place = model * count + position;
            if (used == lanes) {
                hn::StoreU(shares, floats, share + place);
                hn::StoreU(which, ints, best + place);
            } else {
                std::copy_n(Lanewise<float>(shares).at, used, share + place);
                std::copy_n(Lanewise<int32_t>(which).at, used, best + place);
            }
        }
    }
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {

HWY_EXPORT(scan_kernel);

void scan(const std::vector<pattern>& patterns, size_t hypotheses, const sample* in, size_t count,
          float* share, int32_t* best) {
    scan(patterns, hypotheses, 1, in, count, share, best);
}

void scan(const std::vector<pattern>& patterns, size_t hypotheses, size_t models, const sample* in,
          size_t count, float* share, int32_t* best) {
    choose_target();
    HWY_DYNAMIC_DISPATCH(scan_kernel)(patterns, hypotheses, models, in, count, share, best);
}

} // namespace gr::twophase
#endif
