// SPDX-License-Identifier: GPL-3.0-or-later
// The matched filter at any sampling times.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/sync/filter.cc"
#include <hwy/foreach_target.h>

#include "dispatch.h"
#include "kernel/simd/phasor-inl.h"
#include "kernel/simd/sum-inl.h"
#include "kernel/sync/planes-inl.h"
#include "with_constant.h"

#include <gnuradio/twophase/front_end.h>

#include <algorithm>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Puts `length` input samples from `first` on into x, less the run's DC and carrier offset.
void prepare(const sample* in, size_t size, const filter_run& run, double cfo_drift, int64_t first,
             size_t length, Planes& x) {
    const int64_t begin = std::clamp<int64_t>(-first, 0, length);
    const int64_t end =
        std::clamp<int64_t>(std::min(int64_t(size), run.end) - first, begin, length);
    if (begin < end)
        x.take(begin, in + (first + begin), end - begin, run.dc);
    x.clear(0, begin), x.clear(end, length + lanes);
    if (run.cfo == 0 && cfo_drift == 0)
        return;
    // Phasors are worked out afresh for each piece, so that their rounding errors cannot build
    // up. Whole cycles are taken out in double precision.
    const int64_t piece = 32 * lanes;
    auto less = [](double cycles)
                    TWOPHASE_INLINE_LAMBDA { return all(float(std::rint(cycles) - cycles)); };
    const Real lane = hn::Iota(floats, 0.0f), half_drift = all(float(-cfo_drift / 2));
    float *re = x.re.data(), *im = x.im.data();
    const Complex change = turned_by(less(cfo_drift * lanes * lanes));
    for (int64_t n = 0; n < int64_t(length);) {
        const double time = double(first + n) - run.start, cfo = run.cfo + cfo_drift * time;
        const Real start = less((run.cfo + cfo) / 2 * time), rise = half_drift * lane + less(cfo);
        const Real step = less((cfo + cfo_drift * lanes / 2) * lanes);
        Complex phasor = turned_by(rise * lane + start);
        Complex unit = turned_by(half_drift * all(2.0f * lanes) * lane + step);
        for (const int64_t last = std::min<int64_t>(n + piece, length); n < last; n += lanes) {
            const Complex value =
                Complex{hn::LoadU(floats, re + n), hn::LoadU(floats, im + n)} * phasor;
            hn::StoreU(value.re, floats, re + n), hn::StoreU(value.im, floats, im + n);
            phasor = phasor * unit;
            unit = unit * change;
        }
    }
}

/// Times are in fixed point, with so many bits for the fraction of a sample.
constexpr int time_bits = 40;
constexpr uint64_t fraction = (uint64_t(1) << time_bits) - 1;

/// Puts out `count` values from `time` on. The filter has `Vectors` of taps; 0 for any length.
template <int Vectors>
void filter_block(const filter_bank& bank, const Planes& x, uint64_t time, uint64_t step,
                  size_t count, sample* out) {
    const size_t length = Vectors ? Vectors * lanes : bank.length, phases = bank.phases;
    const float *all_taps = bank.taps, *all_re = x.re.data(), *all_im = x.im.data();
    const size_t whole = length / lanes * lanes;
    auto taps_at = [&](uint64_t at) TWOPHASE_INLINE_LAMBDA {
        return all_taps + ((at & fraction) * phases >> time_bits) * length;
    };
    auto by_lane = [&](uint64_t at) TWOPHASE_INLINE_LAMBDA {
        const float *taps = taps_at(at), *re = all_re + (at >> time_bits),
                    *im = all_im + (at >> time_bits);
        Complex sum = all(sample());
        for (size_t n = 0; n < whole; n += lanes)
            sum = add_product(sum, hn::LoadU(floats, taps + n),
                              Complex{hn::LoadU(floats, re + n), hn::LoadU(floats, im + n)});
        return sum;
    };
    for (size_t k = 0; k + 1 < count; k += 2)
        sums_of_lanes(by_lane(time + k * step), by_lane(time + (k + 1) * step), out + k);
    if (count % 2) {
        sample last[2];
        sums_of_lanes(by_lane(time + (count - 1) * step), all(sample()), last);
        out[count - 1] = last[0];
    }
    for (size_t k = 0; k < count && whole < length; ++k, time += step) {
        const size_t first = time >> time_bits;
        sample rest = 0;
        for (size_t n = whole; n < length; ++n)
            rest += taps_at(time)[n] * sample(all_re[first + n], all_im[first + n]);
        out[k] += rest;
    }
}

void filter_kernel(const filter_bank& bank, const sample* in, size_t size, const filter_run& run,
                   double cfo_drift, double spacing, size_t count, sample* out) {
    auto in_units = [](double samples) { return uint64_t(std::ldexp(samples, time_bits) + 0.5); };
    const size_t length = bank.length;
    // A block of input stays in the cache.
    const size_t most = std::min(count, size_t(std::max<double>(2048, 4 * length) / spacing) + 1);
    Planes x(size_t(spacing * double(most)) + length + 3 + lanes);
    for (size_t start = 0; start < count; start += most) {
        const size_t outputs = std::min(most, count - start);
        const double first = run.start + spacing * double(start), whole = std::floor(first);
        // Half a phase rounds to the nearest.
        const uint64_t time = in_units(first - whole) + in_units(0.5 / double(bank.phases));
        const uint64_t step = outputs > 1 ? in_units(spacing) : 0,
                       last = time + step * (outputs - 1);
        prepare(in, size, run, cfo_drift, int64_t(whole) - int64_t(length / 2),
                size_t(last >> time_bits) + length, x);
        with_constant<12>(length % lanes ? 0 : int(length / lanes), [&](auto vectors) {
            filter_block<vectors()>(bank, x, time, step, outputs, out + start);
        });
    }
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {

HWY_EXPORT(filter_kernel);

void filter_at(const filter_bank& bank, const sample* in, size_t size, const filter_run& run,
               double spacing, size_t count, sample* out) {
    filter_at(bank, in, size, run, 0, spacing, count, out);
}

void filter_at(const filter_bank& bank, const sample* in, size_t size, const filter_run& run,
               double cfo_drift, double spacing, size_t count, sample* out) {
    choose_target();
    HWY_DYNAMIC_DISPATCH(filter_kernel)(bank, in, size, run, cfo_drift, spacing, count, out);
}

} // namespace gr::twophase
#endif
