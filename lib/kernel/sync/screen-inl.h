// SPDX-License-Identifier: GPL-3.0-or-later
// The screen: a cheap estimate of the scan's test, which spares it most positions.
#if defined(TWOPHASE_SCREEN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_SCREEN_INL_H
#undef TWOPHASE_SCREEN_INL_H
#else
#define TWOPHASE_SCREEN_INL_H
#endif

#include "kernel/sync/projection-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Over a few rows the carrier offsets hardly differ. So a pattern's first vectors are those rows'
/// one correlation each, and a weighted sum of these for each offset. An offset turns segments
/// on either side of the middle by opposite angles, so each such pair shares a weight.
struct Segments {
    static constexpr float least_kept = 0.9f; // of a match's energy, which costs 0.45 dB

    size_t size = 0, count = 0, pairs = 0;
    std::vector<sample> shared;  ///< by row; of energy 1 in each segment
    std::vector<sample> sums;    ///< of its conjugates, by segment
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
            sums[r / size] += std::conj(shared[r] /= std::sqrt(energies[r / size]));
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

/// For a block of positions at a time. Neighbouring taps share their correlations in it.
class Screen {
public:
    static constexpr size_t block = 512;
    /// Vectors of positions that share the loop over the rows. It may read so many past the end.
    static constexpr size_t together = 4;

    Screen(const std::vector<pattern>& patterns, size_t hypotheses, size_t distinct,
           const scan_screen& setting)
        : d_patterns(patterns), d_setting(setting), d_hypotheses(hypotheses), d_distinct(distinct),
          d_length(block + (setting.step * setting.floors.size() / lanes + 1) * lanes),
          d_explained((hypotheses + 2) * d_length), d_sums(together * Extent(patterns).most_rows),
          d_even(Extent(patterns).most_rows), d_odd(Extent(patterns).most_rows), d_along(distinct),
          d_against(distinct), d_means(d_length + Extent(patterns).reach),
          d_scatter(d_length + Extent(patterns).reach + lanes) {
        d_means.clear(0, d_means.re.size());
        std::fill_n(d_explained.data(), (hypotheses + 2) * d_length, 0.0f);
        for (size_t n = 0; n < patterns.size(); ++n)
            d_segments.emplace_back(patterns[n], hypotheses, distinct);
    }

    /// Whether there is a screen: one is asked for, and each pattern's rows are a step apart.
    static bool suits(const std::vector<pattern>& patterns, const scan_screen& setting) {
        const auto has_gap = [&](size_t a, size_t b) { return b != a + setting.step; };
        return !setting.floors.empty() &&
               std::all_of(patterns.begin(), patterns.end(), [&](const pattern& known) {
                   const auto& rows = known.offsets;
                   return std::adjacent_find(rows.begin(), rows.end(), has_gap) == rows.end();
               });
    }

    /// Gets ready for the positions from `first` on, as far as they are before `end`.
    void prepare(const Planes& x, size_t first, size_t end) {
        d_first = first;
        const size_t hypotheses = d_hypotheses, distinct = d_distinct, length = d_length;
        const size_t count = std::min(length, end - first);
        Real *along = d_along.data(), *against = d_against.data();
        for (size_t part = 0; part < d_patterns.size(); ++part) {
            const Segments& own = d_segments[part];
            const std::vector<size_t>& offsets = d_patterns[part].offsets;
            set_moments(x, first + offsets[0], count, offsets);
            for (size_t n = 0; n < count; n += lanes) {
                auto add = [&](size_t row, Real value) TWOPHASE_INLINE_LAMBDA {
                    float* sum = &d_explained[row * length + n];
                    value = part ? hn::Load(floats, sum) + value : value;
                    hn::Store(value, floats, sum);
                    return value;
                };
                const size_t which = n / lanes % together;
                if (which == 0)
                    distinct < hypotheses ? correlate<true>(x, first + n, offsets, own)
                                          : correlate<false>(x, first + n, offsets, own);
                Complex mean;
                add(hypotheses, energy_about(mean, n, offsets.size()));
                fold(own, &d_sums[which], mean);
                project_all(d_even.data(), d_odd.data(), own.pairs, own.weights.data(), own.pairs,
                            distinct, along, against);
                Real most = all(0.0f);
                for (size_t h = 0; h < distinct; ++h)
                    most = hn::Max(most, add(h, along[h]));
                for (size_t h = distinct; h < hypotheses; ++h)
                    most = hn::Max(most, add(h, against[hypotheses - 1 - h]));
                hn::Store(most, floats, &d_explained[(hypotheses + 1) * length + n]);
            }
        }
    }

    HWY_INLINE Mask passes(size_t position) const {
        // Taps that may each have an offset of their own explain more, and mostly not enough.
        const float* row = &d_explained[position - d_first];
        const Mask may_pass = passes(row, d_hypotheses + 1, 1);
        return hn::AllFalse(floats, may_pass) ? may_pass : passes(row, 0, d_hypotheses);
    }

private:
    const std::vector<pattern>& d_patterns;
    const scan_screen& d_setting;
    const size_t d_hypotheses, d_distinct, d_length;
    std::vector<Segments> d_segments;
    size_t d_first = 0;
    Buffer<float> d_explained; // a row per hypothesis, one of the energy, and one of the best
    Buffer<Complex> d_sums, d_even, d_odd;
    Buffer<Real> d_along, d_against;
    // Of `group` rows from each position on: their mean, and their energy about it.
    static constexpr size_t group = 8;
    Planes d_means;
    Buffer<float> d_scatter;
    const Planes* d_rows = nullptr;
    size_t d_rows_first = 0;

    /// Whether these rows of `d_explained` pass for some number of taps.
    HWY_INLINE Mask passes(const float* at, size_t first, size_t count) const {
        const size_t models = d_setting.floors.size();
        const Real energy = hn::Load(floats, at + d_hypotheses * d_length);
        Mask any = hn::FirstN(floats, 0);
        for (size_t h = first; h < first + count; ++h) {
            Real sum = all(0.0f);
            for (size_t m = 0; m < models; ++m) {
                sum = sum + hn::LoadU(floats, at + h * d_length + m * d_setting.step);
                any = hn::Or(any, sum > all(d_setting.floors[m]) * energy);
            }
        }
        return any;
    }

    /// Neighbouring positions share most of their rows, so the rows' moments are taken in groups.
    void set_moments(const Planes& x, size_t first, size_t count,
                     const std::vector<size_t>& offsets) {
        const size_t step = d_setting.step, groups = offsets.size() / group;
        d_rows = &x, d_rows_first = first;
        for (size_t n = 0; groups && n < count + (groups - 1) * group * step; n += lanes) {
            const Complex origin = x.from(first + n);
            Complex total = all(sample());
            Real squares = all(0.0f);
            for (size_t r = 1; r < group; ++r) {
                const Complex row = x.from(first + n + r * step) - origin;
                total = total + row, squares = squares + norm(row);
            }
            const Complex mean = total * all(1.0f / group);
            d_means.put(n, mean + origin);
            hn::StoreU(hn::NegMulAdd(norm(mean), all(float(group)), squares), floats,
                       &d_scatter[n]);
        }
    }

    /// The energy of so many rows about their mean. The first row stands in for that until it is
    /// known, so that DC costs no precision.
    HWY_INLINE Real energy_about(Complex& mean, size_t n, size_t rows) const {
        const size_t step = d_setting.step;
        const Complex origin = d_rows->from(d_rows_first + n);
        Complex total = all(sample());
        Real between = all(0.0f), within = between;
        size_t r = 0;
        for (; r + group <= rows; r += group) {
            const Complex own = d_means.from(n + r * step) - origin;
            total = total + own, between = between + norm(own);
            within = within + hn::LoadU(floats, &d_scatter[n + r * step]);
        }
        total = total * all(float(group)), within = hn::MulAdd(between, all(float(group)), within);
        for (; r < rows; ++r) {
            const Complex own = d_rows->from(d_rows_first + n + r * step) - origin;
            total = total + own, within = within + norm(own);
        }
        total = total * all(1.0f / float(rows));
        mean = total + origin;
        return hn::NegMulAdd(norm(total), all(float(rows)), within);
    }

    /// Sets each segment's correlations with the rows, for the next few vectors of positions.
    template <bool IsReal>
    HWY_INLINE void correlate(const Planes& x, size_t position, const std::vector<size_t>& offsets,
                              const Segments& by) {
        const float *re = x.re.data() + position + offsets[0],
                    *im = x.im.data() + position + offsets[0];
        const sample* shared = by.shared.data();
        const size_t length = offsets.size(), size = by.size, step = d_setting.step;
        Complex* out = d_sums.data();
        for (size_t r = 0; r < length; out += together) {
            Complex a = all(sample()), b = a, c = a, d = a;
            for (const size_t end = std::min(r + size, length); r < end;
                 ++r, re += step, im += step) {
                auto add = [&](Complex sum, size_t n) TWOPHASE_INLINE_LAMBDA {
                    const Complex row{hn::LoadU(floats, re + n), hn::LoadU(floats, im + n)};
                    return IsReal ? add_product(sum, all(shared[r].real()), row)
                                  : add_conj_product(sum, all(shared[r]), row);
                };
                a = add(a, 0), b = add(b, lanes), c = add(c, 2 * lanes), d = add(d, 3 * lanes);
            }
            out[0] = a, out[1] = b, out[2] = c, out[3] = d;
        }
    }

    /// Sets the sum and the difference of each pair's correlations with the rows less their mean.
    HWY_INLINE void fold(const Segments& by, const Complex* sums, Complex mean) {
        const Complex less = mean * all(-1.0f);
        const sample* of_mean = by.sums.data();
        Complex *even = d_even.data(), *odd = d_odd.data();
        for (size_t s = 0, last = by.count - 1, pairs = by.pairs; s < pairs; ++s, --last) {
            const Complex early = add_product(sums[s * together], all(of_mean[s]), less),
                          late = add_product(sums[last * together], all(of_mean[last]), less);
            even[s] = early + late, odd[s] = early - late;
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
