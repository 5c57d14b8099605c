// SPDX-License-Identifier: GPL-3.0-or-later
// The screen: a cheap estimate of the scan's test, which spares it most positions.
#if defined(TWOPHASE_SCREEN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_SCREEN_INL_H
#undef TWOPHASE_SCREEN_INL_H
#else
#define TWOPHASE_SCREEN_INL_H
#endif

#include "kernel/simd/transpose-inl.h"
#include "kernel/sync/projection-inl.h"
#include "receiver/pool.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Over a few rows the carrier offsets hardly differ. So a pattern's first vectors are those rows'
/// one correlation each, and a weighted sum of these for each offset. An offset turns segments
/// on either side of the middle by opposite angles, so each such pair shares a weight.
struct Segments {
    static constexpr float least_kept = 0.9f; // of a match's energy, which costs 0.45 dB

    size_t size = 0, count = 0, pairs = 0;
    std::vector<sample> shared;  ///< by row; of energy 1 in each segment
    std::vector<sample> sums;    ///< minus its sum, by segment
    std::vector<sample> weights; ///< by offset and pair; the later segment takes the conjugate

    Segments(const pattern& known, size_t hypotheses, size_t distinct) {
        for (size_t tried : {12, 8, 6, 4, 3, 2, 1})
            if (split(known, hypotheses, distinct, tried))
                return;
    }

private:
    /// Into segments of so many rows. Gives up, and returns false, if those keep too little.
    bool split(const pattern& known, size_t hypotheses, size_t distinct, size_t rows) {
        const size_t length = known.offsets.size(), stride = known.basis.size() / hypotheses;
        size = rows, count = (length + rows - 1) / rows, pairs = (count + 1) / 2;
        const sample* middle = &known.basis[hypotheses / 2 * stride];
        shared.assign(middle, middle + length);
        std::vector<float> energies(count, 1e-30f);
        for (size_t r = 0; r < length; ++r) {
            shared[r] = distinct < hypotheses ? shared[r].real() : shared[r]; // as mirroring needs
            energies[r / size] += std::norm(shared[r]);
        }
        sums.assign(count, 0), weights.assign(distinct * pairs, 0);
        for (size_t r = 0; r < length; ++r)
            sums[r / size] -= shared[r] /= std::sqrt(energies[r / size]);
        for (size_t h = 0; h < distinct; ++h) {
            std::vector<sample> exact(count);
            for (size_t r = 0; r < length; ++r)
                exact[r / size] += std::conj(shared[r]) * known.basis[h * stride + r];
            sample squared = 0; // twice the phase in the middle
            for (size_t s = 0; s < count; ++s)
                squared += exact[s] * exact[count - 1 - s];
            const sample back = std::polar(1.0f, -std::arg(squared) / 2);
            sample* own = &weights[h * pairs];
            float kept = 1e-30f;
            for (size_t s = 0; s < pairs; ++s) {
                own[s] = (exact[s] * back + std::conj(exact[count - 1 - s] * back)) / 2.0f;
                kept += std::norm(own[s]) * (2 * s + 1 == count ? 1 : 2);
            }
            if (kept <= least_kept && rows > 1)
                return false;
            for (size_t s = 0; s < pairs; ++s) // a match then counts in full
                own[s] /= kept * (2 * s + 1 == count ? 2 : 1);
        }
        return true;
    }
};

/// Each lane takes a run of positions of its own. The next row is then the next vector in memory,
/// so no load straddles two. Neighbouring taps share their correlations.
class Screen {
public:
    /// Whether there is a screen: one is asked for, and each pattern's rows are a step apart.
    static bool suits(const std::vector<pattern>& patterns, const scan_screen& setting) {
        const auto has_gap = [&](size_t a, size_t b) { return b != a + setting.step; };
        return !setting.floors.empty() &&
               std::all_of(patterns.begin(), patterns.end(), [&](const pattern& known) {
                   const auto& rows = known.offsets;
                   return std::adjacent_find(rows.begin(), rows.end(), has_gap) == rows.end();
               });
    }

    /// For `count` positions, of which there must be some.
    Screen(const std::vector<pattern>& patterns, size_t hypotheses, size_t distinct,
           const scan_screen& setting, const sample* in, size_t count)
        : d_patterns(patterns), d_setting(setting), d_hypotheses(hypotheses), d_distinct(distinct),
          d_run((count + lanes - 1) / lanes), d_ahead(setting.step * (setting.floors.size() - 1)),
          d_ring(size_t(2) << std::ilogb(d_ahead + together)),
          d_length(d_run + d_ahead + Extent(patterns).reach), d_rows(d_length + together),
          d_groups(d_length + together), d_folded(2 * together * Extent(patterns).most_rows),
          d_along(distinct), d_against(distinct), d_sums(hypotheses),
          d_explained(d_ring * (hypotheses + 2)) {
        for (const pattern& known : patterns)
            d_segments.emplace_back(known, hypotheses, distinct);
        const sample* runs[lanes];
        for (size_t lane = 0; lane < lanes; ++lane) // the last ones may overlap
            runs[lane] = in + (d_starts[lane] = std::min(lane * d_run, count - d_run));
        for (size_t n = 0; n + 1 < d_length; n += 2)
            transpose_pair(runs, n, &d_rows[n]);
        Lanewise<float> re, im; // the last row may be an odd one
        for (size_t lane = 0; lane < lanes; ++lane)
            re.at[lane] = runs[lane][d_length - 1].real(),
            im.at[lane] = runs[lane][d_length - 1].imag();
        for (size_t n = d_length - 1; n < d_length + together; ++n)
            d_rows[n] = {hn::Load(floats, re.at), hn::Load(floats, im.at)};
        set_groups();
    }

    /// In order.
    receiver::pooled<int32_t> passing_positions() {
        receiver::pooled<int32_t> passed;
        for (size_t first = 0; first < d_run + d_ahead; first += together) {
            for (size_t part = 0; part < d_patterns.size(); ++part)
                d_distinct < d_hypotheses ? explain<true>(first, part)
                                          : explain<false>(first, part);
            // The positions whose last taps these were.
            for (size_t later = std::max(first, d_ahead); later < first + together; ++later) {
                const size_t n = later - d_ahead;
                // Taps that may each have an offset of their own explain more, and mostly not
                // enough.
                if (n >= d_run || hn::AllFalse(floats, passes(n, d_hypotheses + 1, 1)))
                    continue;
                for (uint32_t bits = bits_of(passes(n, 0, d_hypotheses)); bits; bits &= bits - 1)
                    passed.push_back(int32_t(d_starts[__builtin_ctz(bits)] + n));
            }
        }
        std::sort(passed.begin(), passed.end());
        passed.erase(std::unique(passed.begin(), passed.end()), passed.end());
        return passed;
    }

private:
    static constexpr size_t together = 2; // positions that share the loop over the rows
    static constexpr size_t group = 8;

    /// Of some rows: their mean, and their energy about it.
    struct Moments {
        Complex mean;
        Real scatter;
    };

    const std::vector<pattern>& d_patterns;
    const scan_screen& d_setting;
    const size_t d_hypotheses, d_distinct;
    const size_t d_run, d_ahead; // a lane's positions, and those more that its last taps take
    const size_t d_ring, d_length;
    size_t d_starts[lanes];
    std::vector<Segments> d_segments;
    Buffer<Complex> d_rows;
    Buffer<Moments> d_groups; // of `group` rows from each on
    Buffer<Complex> d_folded;
    Buffer<Real> d_along, d_against, d_sums, d_explained;

    /// Of one of the latest positions: what each hypothesis explains, the energy, and the best.
    HWY_INLINE Real* explained(size_t position) const {
        return &d_explained[(position & (d_ring - 1)) * (d_hypotheses + 2)];
    }

    /// Whether any of these entries of explained() passes for some number of taps. For one tap that
    /// is so if the best does.
    HWY_INLINE Mask passes(size_t position, size_t first, size_t count) const {
        const Real energy = explained(position)[d_hypotheses];
        Mask any = hn::FirstN(floats, 0);
        const Real* before = nullptr;
        Real* sums = d_sums.data();
        for (float floor : d_setting.floors) {
            const Real* own = explained(position) + first;
            Real most = before ? all(0.0f) : explained(position)[d_hypotheses + 1];
            for (size_t h = 0; h < count && before; ++h)
                most = hn::Max(most, sums[h] = before[h] + own[h]);
            any = hn::Or(any, most > all(floor) * energy);
            before = before ? sums : own, position += d_setting.step;
        }
        return any;
    }

    /// Neighbouring positions share most of their rows, so the rows' moments are taken in groups.
    /// Those come from their halves (Chan, Golub and LeVeque, The American Statistician 37, 1983).
    void set_groups() {
        const size_t step = d_setting.step, length = d_length + together;
        const Complex* rows = d_rows.data();
        Moments* groups = d_groups.data();
        auto joined = [](const Moments& a, const Moments& b, size_t each) TWOPHASE_INLINE_LAMBDA {
            const Complex apart = b.mean - a.mean;
            return Moments{add_product(a.mean, all(0.5f), apart),
                           hn::MulAdd(norm(apart), all(float(each) / 2), a.scatter + b.scatter)};
        };
        for (size_t n = 0; n + step < length; ++n)
            groups[n] = joined({rows[n], all(0.0f)}, {rows[n + step], all(0.0f)}, 1);
        for (size_t each = 2; each < group; each *= 2)
            for (size_t n = 0; n + (2 * each - 1) * step < length; ++n)
                groups[n] = joined(groups[n], groups[n + each * step], each);
    }

    /// Of so many rows from `first` on. The first row stands in for their mean until that is known,
    /// so that DC costs no precision.
    HWY_INLINE Moments moments(size_t first, size_t count) const {
        const size_t step = d_setting.step;
        const Complex origin = d_rows[first];
        Complex total = all(sample());
        Real between = all(0.0f), within = between;
        size_t n = first;
        for (size_t r = group; r <= count; r += group, n += group * step) {
            const Complex own = d_groups[n].mean - origin;
            total = total + own, between = between + norm(own);
            within = within + d_groups[n].scatter;
        }
        total = total * all(float(group)), within = hn::MulAdd(between, all(float(group)), within);
        for (size_t r = 0; r < count % group; ++r, n += step) {
            const Complex own = d_rows[n] - origin;
            total = total + own, within = within + norm(own);
        }
        total = total * all(1.0f / float(count));
        return {total + origin, hn::NegMulAdd(norm(total), all(float(count)), within)};
    }

    /// Adds what a pattern gives to explained(), at `together` positions.
    template <bool IsReal>
    HWY_INLINE void explain(size_t first, size_t part) {
        const Segments& by = d_segments[part];
        const size_t length = d_patterns[part].offsets.size(), step = d_setting.step;
        const size_t start = first + d_patterns[part].offsets[0], pairs = by.pairs, size = by.size;
        const size_t hypotheses = d_hypotheses, distinct = d_distinct;
        const Moments own[together] = {moments(start, length), moments(start + 1, length)};
        const Complex* rows = &d_rows[start];
        const sample *shared = by.shared.data(), *of_mean = by.sums.data();
        auto add = [](Complex sum, sample by, Complex row) TWOPHASE_INLINE_LAMBDA {
            return IsReal ? add_product(sum, all(by.real()), row)
                          : add_conj_product(sum, all(by), row);
        };
        // A segment's correlation with the rows less their mean.
        auto correlate = [&](size_t segment, Complex* sums) TWOPHASE_INLINE_LAMBDA {
            for (size_t n = 0; n < together; ++n)
                sums[n] = add(all(sample()), of_mean[segment], own[n].mean);
            for (size_t r = segment * size, end = std::min(r + size, length); r < end; ++r)
                for (size_t n = 0; n < together; ++n)
                    sums[n] = add(sums[n], shared[r], rows[r * step + n]);
        };
        Complex *even = d_folded.data(), *odd = even + together * pairs;
        for (size_t s = 0, last = by.count - 1; s < pairs; ++s, --last) {
            Complex early[together], late[together];
            correlate(s, early), correlate(last, late);
            for (size_t n = 0; n < together; ++n)
                even[n * pairs + s] = early[n] + late[n], odd[n * pairs + s] = early[n] - late[n];
        }
        Real *along = d_along.data(), *against = d_against.data();
        for (size_t n = 0; n < together; ++n) {
            project_all(even + n * pairs, odd + n * pairs, pairs, by.weights.data(), pairs,
                        distinct, along, against);
            Real *out = explained(first + n), most = all(0.0f);
            auto put = [&](size_t entry, Real value) TWOPHASE_INLINE_LAMBDA {
                return out[entry] = part ? out[entry] + value : value;
            };
            for (size_t h = 0; h < distinct; ++h)
                most = hn::Max(most, put(h, along[h]));
            for (size_t h = distinct; h < hypotheses; ++h)
                most = hn::Max(most, put(h, against[hypotheses - 1 - h]));
            put(hypotheses, own[n].scatter), out[hypotheses + 1] = most;
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
