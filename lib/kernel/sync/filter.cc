// SPDX-License-Identifier: GPL-3.0-or-later
// The matched filter at any sampling times.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/sync/filter.cc"
#include <hwy/foreach_target.h>

#include "dispatch.h"
#include "kernel/sync/planes-inl.h"

#include <gnuradio/twophase/front_end.h>

#include <hwy/contrib/math/math-inl.h>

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
    const Complex dc = all(run.dc);
    int64_t n = begin;
    for (; n + int64_t(lanes) <= end; n += lanes) {
        Complex value;
        hn::LoadInterleaved2(floats, reinterpret_cast<const float*>(in + (first + n)), value.re,
                             value.im);
        x.put(n, value - dc);
    }
    for (; n < end; ++n)
        x.set(n, in[first + n] - run.dc);
    for (auto* plane : {&x.re, &x.im}) {
        std::fill(plane->begin(), plane->begin() + begin, 0.0f);
        std::fill(plane->begin() + end, plane->begin() + length + lanes, 0.0f);
    }
    if (run.cfo == 0 && cfo_drift == 0)
        return;
    // Phasors are worked out afresh for each stretch, so that their rounding errors cannot build
    // up.
    const int64_t stretch = 32 * lanes;
    auto turn = [](double cycles) TWOPHASE_INLINE_LAMBDA {
        return float(-2 * M_PI * (cycles - std::rint(cycles)));
    };
    auto phasors = [](Real angle) TWOPHASE_INLINE_LAMBDA {
        return Complex{hn::Cos(floats, angle), hn::Sin(floats, angle)};
    };
    for (n = 0; n < int64_t(length);) {
        Lanewise<float> angles, steps;
        for (size_t lane = 0; lane < lanes; ++lane) {
            const double time = double(first + n + int64_t(lane)) - run.start;
            angles.at[lane] = turn((run.cfo + cfo_drift / 2 * time) * time);
            steps.at[lane] = turn((run.cfo + cfo_drift * (time + lanes / 2.0)) * lanes);
        }
        Complex phasor = phasors(angles.vector()), unit = phasors(steps.vector());
        const Complex change = phasors(all(turn(cfo_drift * lanes * lanes)));
        for (const int64_t last = std::min<int64_t>(n + stretch, length); n < last; n += lanes) {
            x.put(n, x.from(n) * phasor);
            phasor = phasor * unit;
            unit = unit * change;
        }
    }
}

/// Adds up the lanes of both parts together, by halving.
template <class Tag, class Vector>
HWY_INLINE sample sum_of_lanes(Tag tag, Vector re, Vector im) {
#if HWY_TARGET == HWY_SCALAR
    return (void)tag, sample(hn::GetLane(re), hn::GetLane(im));
#else
    if constexpr (hn::MaxLanes(Tag()) > 4) {
        const hn::Half<Tag> half;
        return sum_of_lanes(half, hn::LowerHalf(half, re) + hn::UpperHalf(half, re),
                            hn::LowerHalf(half, im) + hn::UpperHalf(half, im));
    } else {
        const Vector pairs = hn::InterleaveLower(tag, re, im) + hn::InterleaveUpper(tag, re, im);
        alignas(16) float parts[4];
        hn::Store(pairs + hn::Shuffle1032(pairs), tag, parts);
        return {parts[0], parts[1]};
    }
#endif
}

void filter_kernel(const filter_bank& bank, const sample* in, size_t size, const filter_run& run,
                   double cfo_drift, double spacing, size_t count, sample* out) {
    const double whole = std::floor(run.start), phases = double(bank.phases);
    const double fraction = run.start - whole + 0.5 / phases; // rounds to the nearest phase
    const size_t length = bank.length;
    auto time_of = [&](size_t k)
                       TWOPHASE_INLINE_LAMBDA { return fraction + spacing * double(int64_t(k)); };
    // A block of input stays in the cache.
    const size_t most = std::min(count, size_t(std::max<double>(2048, 4 * length) / spacing) + 1);
    Planes x(size_t(spacing * double(most)) + length + 2 + lanes);
    for (size_t start = 0; start < count; start += most) {
        const size_t end = std::min(start + most, count);
        const int64_t origin = int64_t(time_of(start));
        prepare(in, size, run, cfo_drift, int64_t(whole) - int64_t(length / 2) + origin,
                size_t(int64_t(time_of(end - 1)) - origin) + length, x);
        const float *re = x.re.data(), *im = x.im.data();
        for (size_t k = start; k < end; ++k) {
            const double time = time_of(k);
            const int64_t first = int64_t(time) - origin,
                          phase = int64_t((time - double(int64_t(time))) * phases);
            const float* taps = bank.taps + phase * length;
            Complex sum = all(sample());
            size_t n = 0;
            for (; n + lanes <= length; n += lanes)
                sum = add_product(
                    sum, hn::LoadU(floats, taps + n),
                    Complex{hn::LoadU(floats, re + first + n), hn::LoadU(floats, im + first + n)});
            sample total = sum_of_lanes(floats, sum.re, sum.im);
            for (; n < length; ++n)
                total += taps[n] * sample(re[first + n], im[first + n]);
            out[k] = total;
        }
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
