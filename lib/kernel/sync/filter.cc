// SPDX-License-Identifier: GPL-3.0-or-later
// The matched filter at any sampling times.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/sync/filter.cc"
#include <hwy/foreach_target.h>

#include "dispatch.h"
#include "kernel/sync/planes-inl.h"

#include <gnuradio/twophase/front_end.h>

#include <algorithm>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Input samples `first` to `first + length`, less the run's DC and carrier offset.
Planes prepare(const sample* in, size_t size, const filter_run& run, double cfo_drift,
               int64_t first, size_t length) {
    Planes x(length);
    const int64_t begin = std::max<int64_t>(first, 0);
    const int64_t end = std::min({first + int64_t(length), int64_t(size), run.end});
    const sample dc = run.dc;
    if (run.cfo == 0 && cfo_drift == 0) {
        for (int64_t n = begin; n < end; ++n)
            x.set(n - first, in[n] - dc);
        return x;
    }
    // Phasors are worked out afresh for each block, so that their rounding errors cannot build up.
    constexpr int64_t block = 1024;
    auto turn = [](double cycles) { return std::polar(1.0, -2 * M_PI * cycles); };
    const std::complex<double> change = turn(cfo_drift);
    for (int64_t n = begin; n < end;) {
        const double time = double(n) - run.start;
        std::complex<double> phasor = turn((run.cfo + cfo_drift / 2 * time) * time);
        std::complex<double> unit = turn(run.cfo + cfo_drift * (time + 0.5));
        for (const int64_t last = std::min(n + block, end); n < last; ++n) {
            x.set(n - first, (in[n] - dc) * sample(phasor));
            phasor *= unit;
            unit *= change;
        }
    }
    return x;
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
    const Planes x = prepare(in, size, run, cfo_drift, int64_t(whole) - int64_t(length / 2),
                             size_t(fraction + spacing * double(count)) + length + 1);
    for (size_t k = 0; k < count; ++k) {
        const double time = fraction + spacing * double(int64_t(k));
        const int64_t first = int64_t(time), phase = int64_t((time - double(first)) * phases);
        const float* taps = bank.taps + phase * length;
        Complex sum = all(sample());
        size_t n = 0;
        for (; n + lanes <= length; n += lanes)
            sum = add_product(sum, hn::LoadU(floats, taps + n), x.from(first + n));
        sample total = sum_of_lanes(floats, sum.re, sum.im);
        for (; n < length; ++n)
            total += taps[n] * sample(x.re[first + n], x.im[first + n]);
        out[k] = total;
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
