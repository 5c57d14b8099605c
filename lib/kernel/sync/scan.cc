// SPDX-License-Identifier: GPL-3.0-or-later
// The scan for known symbols.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/sync/scan.cc"
#include <hwy/foreach_target.h>

#include "dispatch.h"
#include "kernel/simd/hermitian-inl.h"
#include "kernel/sync/planes-inl.h"
#include "kernel/sync/screen-inl.h"
#include "sparse_scan.h"

#include <gnuradio/twophase/detect.h>
#include <gnuradio/twophase/front_end.h>

#include <hwy/contrib/math/math-inl.h>

#include <algorithm>
#include <cmath>
#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// The samples at an offset from consecutive positions.
struct InTurn {
    const Planes& x;
    size_t first;

    HWY_INLINE Complex operator()(size_t offset) const { return x.from(first + offset); }
};

/// And from listed ones.
struct Listed {
    const sample* in;
    const int32_t* positions;

    HWY_INLINE Complex operator()(size_t offset) const {
        const float* parts = reinterpret_cast<const float*>(in + offset);
        const Int places = hn::ShiftLeft<1>(hn::LoadU(ints, positions));
        return {hn::GatherIndex(floats, parts, places), hn::GatherIndex(floats, parts + 1, places)};
    }
};

/// Copies a pattern's samples, less their mean, for one position per lane. Returns their energy.
template <class Samples>
HWY_INLINE Real centre(const Samples& at_offset, const pattern& known, Complex* rows) {
    const size_t count = known.offsets.size();
    Complex mean = all(sample());
    for (size_t r = 0; r < count; ++r) {
        rows[r] = at_offset(known.offsets[r]);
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

/// Room for the results at `count` positions, with a row for each model, and for a vector more.
void make_room(sparse_scan& out, size_t models, size_t count) {
    out.stride = count + lanes;
    out.share = receiver::buffer<float>(models * out.stride);
    out.best = receiver::buffer<int32_t>(models * out.stride);
}

void test_everywhere(sparse_scan& out, size_t models, size_t count) {
    out.positions.resize(count);
    std::iota(out.positions.begin(), out.positions.end(), 0);
    make_room(out, models, count);
}

/// Writes the best of each model's hypotheses from result `first` on, as share_of() its value.
template <class Share>
HWY_INLINE void store_best(const Real* values, size_t hypotheses, size_t models, size_t first,
                           sparse_scan& out, const Share& share_of) {
    for (size_t model = 0; model < models; ++model) {
        Real most = all(0.0f);
        Int which = all_int(0);
        for (size_t h = 0; h < hypotheses; ++h) {
            const Mask better = values[model * hypotheses + h] > most;
            most = select(better, values[model * hypotheses + h], most);
            which = select(better, all_int(h), which);
        }
        hn::StoreU(share_of(most), floats, &out.share[model * out.stride + first]);
        hn::StoreU(which, ints, &out.best[model * out.stride + first]);
    }
}

HWY_INLINE Mask is_usable(Real energy) {
    return hn::And(energy > all(1e-35f), energy < all(1e38f));
}

Planes planes_of(const sample* in, size_t count) {
    Planes x(count);
    x.take(0, in, count);
    x.clear(count, x.re.size());
    return x;
}

void scan_kernel(const std::vector<pattern>& patterns, size_t hypotheses, size_t models,
                 const scan_screen& setting, const sample* in, size_t count, sparse_scan& out) {
    const auto [reach, most_rows, most_vectors] = Extent(patterns);
    const bool symmetric = std::all_of(patterns.begin(), patterns.end(), [=](const pattern& known) {
        return is_symmetric(known, hypotheses);
    });
    const size_t mirrored = symmetric ? hypotheses / 2 : 0, distinct = hypotheses - mirrored;
    Buffer<Complex> rows(most_rows);
    Buffer<Real> along(most_vectors), against(most_vectors), explained(models * hypotheses);

    auto test = [&](auto samples, size_t first) TWOPHASE_INLINE_LAMBDA {
        Real energy = all(0.0f);
        for (size_t h = 0; h < models * hypotheses; ++h)
            explained[h] = all(0.0f);
        for (const pattern& known : patterns) {
            const size_t length = known.offsets.size();
            const size_t rank = known.basis.size() / length / hypotheses, vectors = distinct * rank;
            energy = energy + centre(samples, known, rows.data());
            project_all(rows.data(), rows.data(), length, known.basis.data(), length, vectors,
                        along.data(), against.data());
            for (size_t h = 0; h < hypotheses; ++h) {
                const Real* parts =
                    h < distinct ? &along[h * rank] : &against[(hypotheses - 1 - h) * rank];
                Real sum = all(0.0f);
                for (size_t v = 0; v < rank; ++v) {
                    sum = sum + parts[v];
                    if (v + models >= rank) {
                        Real& total = explained[(v + models - rank) * hypotheses + h];
                        total = total + sum;
                    }
                }
            }
        }
        store_best(explained.data(), hypotheses, models, first, out,
                   [&](Real most) TWOPHASE_INLINE_LAMBDA {
                       return hn::IfThenElseZero(is_usable(energy), most / energy);
                   });
    };
    if (!count || !Screen::suits(patterns, setting)) {
        const Planes x = planes_of(in, count + reach);
        test_everywhere(out, models, count);
        for (size_t first = 0; first < count; first += lanes)
            test(InTurn{x, first}, first);
        return;
    }
    // The few positions that pass are gathered into whole vectors.
    auto& passed = out.positions;
    passed = Screen(patterns, hypotheses, distinct, setting, in, count).passing_positions();
    const size_t total = passed.size();
    make_room(out, models, total);
    passed.resize(total + lanes);
    for (size_t n = 0; n < total; n += lanes)
        test(Listed{in, &passed[n]}, n);
    passed.resize(total);
}

/// The lower triangle of a matrix with a row and a column per antenna.
struct Covariance {
    Complex at[triangle(max_antennas, 0)];

    HWY_INLINE void clear(int size) { std::fill_n(at, triangle(size, 0), all(sample())); }

    /// Adds the products of a value per antenna, `stride` apart.
    HWY_INLINE void add(const Complex* values, size_t stride, int size, bool crossed) {
        for (int a = 0; a < size; ++a)
            for (int b = crossed ? 0 : a; b <= a; ++b)
                at[triangle(a, b)] =
                    add_conj_product(at[triangle(a, b)], values[b * stride], values[a * stride]);
    }

    /// The log-determinant of this less `part`, with each antenna multiplied by its scale. Loading
    /// the diagonal lets an antenna be dead, or a copy of another.
    HWY_INLINE Real log_determinant(const Covariance& part, const Real* scales, int size) const {
        HermitianSystem<Complex, max_antennas> system;
        for (int a = 0; a < size; ++a) {
            system.vector[a] = all(sample());
            for (int b = 0; b <= a; ++b)
                system.matrix[triangle(a, b)] =
                    (at[triangle(a, b)] - part.at[triangle(a, b)]) * scales[a] * scales[b] +
                    all(sample(a == b ? 1e-4f : 0));
        }
        system.eliminate(size);
        return system.log_determinant(size);
    }
};

void scan_antennas_kernel(const std::vector<pattern>& patterns, size_t hypotheses, size_t models,
                          const antenna_rows& in, size_t count, sparse_scan& out) {
    test_everywhere(out, models, count);
    const auto [reach, most_rows, most_vectors] = Extent(patterns);
    const int antennas = int(in.count);
    std::vector<Planes> x;
    for (int a = 0; a < antennas; ++a)
        x.push_back(planes_of(in.samples + a * in.stride, count + reach));
    Buffer<Complex> rows(antennas * most_rows);
    Buffer<Covariance> explained(models * hypotheses);
    Buffer<Real> evidence(models * hypotheses);
    for (size_t position = 0; position < count; position += lanes) {
        Covariance total, none;
        total.clear(antennas);
        none.clear(antennas);
        for (size_t h = 0; h < models * hypotheses; ++h)
            explained[h].clear(antennas);
        for (const pattern& known : patterns) {
            const size_t length = known.offsets.size(),
                         rank = known.basis.size() / length / hypotheses;
            for (int a = 0; a < antennas; ++a) {
                Complex* own = &rows[a * length];
                const Mask usable = is_usable(centre(InTurn{x[a], position}, known, own));
                for (size_t r = 0; r < length; ++r)
                    own[r] = select(usable, own[r], all(sample()));
            }
            for (size_t r = 0; r < length; ++r)
                total.add(&rows[r], length, antennas, in.correlated);
            for (size_t v = 0; v < hypotheses * rank; ++v) {
                Complex along[max_antennas];
                std::fill_n(along, antennas, all(sample()));
                for (size_t r = 0; r < length; ++r)
                    for (int a = 0; a < antennas; ++a)
                        along[a] = add_conj_product(along[a], all(known.basis[v * length + r]),
                                                    rows[a * length + r]);
                for (size_t model = std::max(v % rank + models, rank) - rank; model < models;
                     ++model)
                    explained[model * hypotheses + v / rank].add(along, 1, antennas, in.correlated);
            }
        }
        Real scales[max_antennas];
        for (int a = 0; a < antennas; ++a) {
            const Real energy = total.at[triangle(a, a)].re;
            scales[a] = hn::IfThenElseZero(is_usable(energy), all(1.0f) / hn::Sqrt(energy));
        }
        const Real whole = total.log_determinant(none, scales, antennas);
        for (size_t h = 0; h < models * hypotheses; ++h)
            evidence[h] = whole - total.log_determinant(explained[h], scales, antennas);
        store_best(evidence.data(), hypotheses, models, position, out,
                   [&](Real most) TWOPHASE_INLINE_LAMBDA {
                       return all(1.0f) - hn::Exp(floats, hn::Min(most, all(100.0f)) *
                                                              all(-1.0f / float(antennas)));
                   });
    }
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {

HWY_EXPORT(scan_kernel);
HWY_EXPORT(scan_antennas_kernel);

void scan(const std::vector<pattern>& patterns, size_t hypotheses, const sample* in, size_t count,
          float* share, int32_t* best) {
    scan(patterns, hypotheses, 1, in, count, share, best);
}

void scan(const std::vector<pattern>& patterns, size_t hypotheses, size_t models, const sample* in,
          size_t count, float* share, int32_t* best) {
    scan(patterns, hypotheses, models, {}, {in, 1, 0, false}, count, share, best);
}

void scan(const std::vector<pattern>& patterns, size_t hypotheses, size_t models,
          const scan_screen& screen, const antenna_rows& in, size_t count, float* share,
          int32_t* best) {
    const sparse_scan found(patterns, hypotheses, models, screen, in, count);
    std::fill_n(share, models * count, 0.0f);
    std::fill_n(best, models * count, 0);
    for (size_t model = 0; model < models; ++model) {
        for (size_t n = 0; n < found.positions.size(); ++n) {
            share[model * count + found.positions[n]] = found.share[model * found.stride + n];
            best[model * count + found.positions[n]] = found.best[model * found.stride + n];
        }
    }
}

sparse_scan::sparse_scan(const std::vector<pattern>& patterns, size_t hypotheses, size_t models,
                         const scan_screen& screen, const antenna_rows& in, size_t count) {
    choose_target();
    if (in.count == 1)
        HWY_DYNAMIC_DISPATCH(scan_kernel)(patterns, hypotheses, models, screen, in.samples, count,
                                          *this);
    else
        HWY_DYNAMIC_DISPATCH(scan_antennas_kernel)(patterns, hypotheses, models, in, count, *this);
}

} // namespace gr::twophase
#endif
