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
/// one correlation each, and a weighted sum of these for each offset.
struct Segments {
    static constexpr float least_kept = 0.9f; // of a match's energy, which costs 0.45 dB

    size_t size = 0, count = 0;
    std::vector<sample> shared;  ///< by row; of energy 1 in each segment
    std::vector<sample> sums;    ///< of its conjugates, by segment
    std::vector<sample> weights; ///< by offset and segment

    Segments(const pattern& known, size_t hypotheses, size_t distinct) {
        for (size_t tried : {12, 8, 6, 4, 3, 2, 1})
            if (split(known, hypotheses, distinct, tried) > least_kept)
                return;
    }

private:
    float split(const pattern& known, size_t hypotheses, size_t distinct, size_t rows) {
        const size_t length = known.offsets.size(), stride = known.basis.size() / hypotheses;
        size = rows, count = (length + rows - 1) / rows;
        const sample* middle = &known.basis[hypotheses / 2 * stride];
        shared.assign(middle, middle + length);
        std::vector<float> energies(count, 1e-30f);
        for (size_t r = 0; r < length; ++r) {
            shared[r] = distinct < hypotheses ? shared[r].real() : shared[r]; // as mirroring needs
            energies[r / size] += std::norm(shared[r]);
        }
        sums.assign(count, 0), weights.assign(distinct * count, 0);
        for (size_t r = 0; r < length; ++r)
            sums[r / size] += std::conj(shared[r] /= std::sqrt(energies[r / size]));
        float least = 1;
        for (size_t h = 0; h < distinct; ++h) {
            sample* own = &weights[h * count];
            for (size_t s = 0; s < count; ++s)
                for (size_t r = s * size; r < std::min((s + 1) * size, length); ++r)
                    own[s] += std::conj(shared[r]) * known.basis[h * stride + r];
            float kept = 1e-30f;
            for (size_t s = 0; s < count; ++s)
                kept += std::norm(own[s]);
            for (size_t s = 0; s < count; ++s)
                own[s] /= kept; // a match then counts in full
            least = std::min(least, kept);
        }
        return least;
    }
};

/// For a block of positions at a time. Neighbouring taps share their correlations in it.
class Screen {
public:
    static constexpr size_t block = 512;

    Screen(const std::vector<pattern>& patterns, size_t hypotheses, size_t distinct,
           const scan_screen& setting)
        : d_patterns(patterns), d_setting(setting), d_hypotheses(hypotheses), d_distinct(distinct),
          d_length(block + (setting.step * setting.floors.size() / lanes + 1) * lanes),
          d_explained((hypotheses + 1) * d_length), d_sums(Extent(patterns).most_rows),
          d_along(distinct), d_against(distinct) {
        for (size_t n = 0; n < patterns.size() && !setting.floors.empty(); ++n)
            d_segments.emplace_back(patterns[n], hypotheses, distinct);
    }

    /// Gets ready for the positions from `first` on, as far as they are before `end`.
    void prepare(const Planes& x, size_t first, size_t end) {
        d_first = first;
        std::fill_n(d_explained.data(), (d_hypotheses + 1) * d_length, 0.0f);
        for (size_t n = 0; n < d_length && first + n < end; n += lanes) {
            auto add = [&](size_t row, Real value) TWOPHASE_INLINE_LAMBDA {
                float* sum = &d_explained[row * d_length + n];
                hn::Store(hn::Load(floats, sum) + value, floats, sum);
            };
            for (size_t part = 0; part < d_patterns.size(); ++part) {
                const Segments& own = d_segments[part];
                const std::vector<size_t>& offsets = d_patterns[part].offsets;
                add(d_hypotheses, d_distinct < d_hypotheses
                                      ? correlate<true>(x, first + n, offsets, own)
                                      : correlate<false>(x, first + n, offsets, own));
                project_all(d_sums.data(), own.count, own.weights.data(), own.count, d_distinct,
                            d_along.data(), d_against.data());
                for (size_t h = 0; h < d_hypotheses; ++h)
                    add(h, h < d_distinct ? d_along[h] : d_against[d_hypotheses - 1 - h]);
            }
        }
    }

    HWY_INLINE Mask passes(size_t position) const {
        const float* row = &d_explained[position - d_first];
        const size_t models = d_setting.floors.size();
        Real most[max_taps];
        std::fill_n(most, models, all(0.0f));
        const Real energy = hn::Load(floats, row + d_hypotheses * d_length);
        for (size_t h = 0; h < d_hypotheses; ++h, row += d_length) {
            Real sum = all(0.0f);
            for (size_t m = 0; m < models; ++m) {
                sum = sum + hn::LoadU(floats, row + m * d_setting.step);
                most[m] = hn::Max(most[m], sum);
            }
        }
        Mask any = hn::FirstN(floats, 0);
        for (size_t m = 0; m < models; ++m)
            any = hn::Or(any, most[m] > all(d_setting.floors[m]) * energy);
        return any;
    }

private:
    const std::vector<pattern>& d_patterns;
    const scan_screen& d_setting;
    const size_t d_hypotheses, d_distinct, d_length;
    std::vector<Segments> d_segments;
    size_t d_first = 0;
    Buffer<float> d_explained; // a row per hypothesis, and one of the energy
    Buffer<Complex> d_sums;
    Buffer<Real> d_along, d_against;

    /// Sets each segment's correlation with the rows less their mean, and returns their energy. The
    /// first row stands in for the mean until that is known, so that DC costs no precision.
    template <bool IsReal>
    HWY_INLINE Real correlate(const Planes& x, size_t position, const std::vector<size_t>& offsets,
                              const Segments& by) {
        const float *re = x.re.data() + position, *im = x.im.data() + position;
        const size_t* offset = offsets.data();
        const sample* shared = by.shared.data();
        const size_t length = offsets.size(), size = by.size, count = by.count;
        Complex* sums = d_sums.data();
        const Complex origin = x.from(position + offset[0]);
        Complex total = all(sample()), squares = total;
        for (size_t s = 0, r = 0; s < count; ++s) {
            Complex sum = all(sample());
            for (const size_t end = std::min(r + size, length); r < end; ++r) {
                const Complex row =
                    Complex{hn::LoadU(floats, re + offset[r]), hn::LoadU(floats, im + offset[r])} -
                    origin;
                total = total + row;
                squares = {add_norm(squares.re, row.re), add_norm(squares.im, row.im)};
                sum = IsReal ? add_product(sum, all(shared[r].real()), row)
                             : add_conj_product(sum, all(shared[r]), row);
            }
            sums[s] = sum;
        }
        const Complex less = total * all(-1.0f / float(length));
        for (size_t s = 0; s < count; ++s)
            sums[s] = IsReal ? add_product(sums[s], all(by.sums[s].real()), less)
                             : add_product(sums[s], all(by.sums[s]), less);
        return hn::NegMulAdd(norm(less), all(float(length)), squares.re + squares.im);
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
