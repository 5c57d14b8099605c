// SPDX-License-Identifier: GPL-3.0-or-later
// Each estimate is a line or a parabola through errors that are measured block by block. A short or
// weak burst cannot tell the highest coefficient from zero, and then gets next to none.
#include "least_squares.h"

#include <algorithm>
#include <cmath>

namespace gr::twophase {

namespace {

// The spread of the priors. A low satellite at 1200 Bd drifts by 60 Hz/s, here in cycles per symbol
// squared, and satellites have been 3200 ppm off their published symbol rate.
constexpr double drift_scale = 60.0 / (1200 * 1200), clock_scale = 3e-3;
// Most links have neither, to any extent that shows within a burst. These odds ask for about three
// standard deviations, since one false clock error can slip a whole burst.
constexpr double odds_of_none = 20;
// A phase is measured over this many samples: 12 dB of SNR at Es/N0 0 dB, enough to unwrap it.
constexpr size_t phase_block = 16;
// The timing is measured in this many blocks, long enough that their scatter shows any fading.
constexpr size_t timing_blocks = 8;
// Over fewer symbols than this, scatter comes from the very errors that are being estimated.
constexpr double shortest_fade = 128;
constexpr double largest_step = 0.5; // in symbols; the timing error is linear no further than this
// A tap is taken for absent while it explains under this many nats, about ln(samples), so that the
// timing prefers the place where the channel is shortest.
constexpr double penalty_of_a_tap = 5;

/// An error in a block, whose variance is noise_var / (2 weight).
struct measurement {
    double time, error, weight;
};

double finite_or_zero(double value) { return std::isfinite(value) ? value : 0; }

double middle_of(size_t first, size_t length, size_t count) {
    return double(first) + (double(length) - double(count)) / 2;
}

/// The errors' coefficients in powers of time. Raises `noise_var` if the errors scatter more than
/// it allows. The last coefficient adds to `held`, and their sum is the posterior mean for a prior
/// that is either zero or Gaussian with the deviation `scale`.
std::vector<double> polynomial(const std::vector<measurement>& blocks, size_t size, double held,
                               double scale, double& noise_var) {
    std::vector<double> normal(size * size), moments(size), last(size);
    for (const measurement& block : blocks) {
        const double powers[] = {1, block.time, block.time * block.time};
        for (size_t p = 0; p < size; ++p) {
            moments[p] += block.weight * block.error * powers[p];
            for (size_t q = 0; q < size; ++q)
                normal[p * size + q] += block.weight * powers[p] * powers[q];
        }
    }
    std::vector<double> found = solve(normal, moments);
    double scatter = 0;
    for (const measurement& block : blocks) {
        double fitted = 0;
        for (size_t p = size; p-- > 0;)
            fitted = fitted * block.time + found[p];
        scatter += block.weight * (block.error - fitted) * (block.error - fitted);
    }
    if (2 * blocks.back().time > shortest_fade)
        noise_var = std::fmax(noise_var, 2 * scatter / double(blocks.size() - size));

    last.back() = 1;
    const std::vector<double> covariance = solve(normal, last);
    const double variance = noise_var / 2 * covariance.back(), prior = scale * scale;
    const double total = found.back() + held, trust = prior / (prior + variance);
    const double odds = odds_of_none * std::sqrt(1 + prior / variance) *
                        std::exp(-trust * total * total / (2 * variance));
    const double excess = finite_or_zero(total * (1 - trust / (1 + odds)) / covariance.back());
    for (size_t p = 0; p < size; ++p)
        found[p] = finite_or_zero(found[p] - covariance[p] * excess);
    return found;
}

/// The parabola of the phase of `samples` against `signal`, in cycles.
std::vector<double> carrier_error(const sample* samples, const sample* signal, size_t count,
                                  drift removed) {
    const size_t block = std::clamp<size_t>(count / 4, 1, phase_block);
    std::vector<measurement> blocks;
    for (size_t first = 0; first < count; first += block) {
        const size_t length = std::min(block, count - first);
        const wide sum = inner(signal + first, samples + first, length);
        const double cycles = std::arg(sum) / (2 * M_PI),
                     before = first ? blocks.back().error : cycles;
        blocks.push_back({middle_of(first, length, count), cycles - std::round(cycles - before),
                          4 * M_PI * M_PI * std::sqrt(std::norm(sum))});
    }
    return polynomial(blocks, 3, removed.cfo_drift / 2, drift_scale / 2, removed.noise_var);
}

/// A signal s that is late by t leaves the error -t s', as in Mueller and Müller's detector.
void timing_error(const decided_stretch& stretch, const std::vector<float>& pulse_slope,
                  const channel_fit& fit, double removed, drift& found) {
    const size_t count = stretch.count, block = (count + timing_blocks - 1) / timing_blocks;
    std::vector<sample> slope(count);
    for (size_t lag = 1; lag <= pulse_slope.size(); ++lag) {
        const float weight = pulse_slope[lag - 1];
        for (size_t n = lag; n < count; ++n)
            slope[n] += weight * fit.signal[n - lag];
        for (size_t n = lag; n < count; ++n)
            slope[n - lag] -= weight * fit.signal[n];
    }
    std::vector<measurement> blocks;
    double gradient = 0, curvature = 0, noise_var = found.noise_var;
    for (size_t first = 0; first < count; first += block) {
        const size_t length = std::min(block, count - first);
        const double lateness = -inner(&slope[first], fit.error + first, length).real();
        const double weight = inner(&slope[first], &slope[first], length).real();
        blocks.push_back(
            {middle_of(first, length, count), finite_or_zero(lateness / weight), weight});
        gradient += lateness;
        curvature += weight;
    }
    const double most = 2 * largest_step / double(count);
    found.stretching =
        std::clamp(polynomial(blocks, 2, removed, clock_scale, noise_var)[1], -most, most);

    // The taps absorb most of a steady delay. Only what the significant ones cannot absorb counts.
    const size_t taps = stretch.num_taps;
    std::vector<wide> sparse = gram(stretch), shrinkage(taps);
    for (size_t p = 0; p < taps; ++p) {
        const double ridge = penalty_of_a_tap * found.noise_var / (std::norm(fit.taps[p]) + 1e-20);
        sparse[p * taps + p] += ridge;
        shrinkage[p] = ridge * wide(fit.taps[p]);
    }
    const std::vector<wide> shared = correlate(stretch, slope.data()),
                            absorbed = solve(sparse, shared);
    for (size_t p = 0; p < taps; ++p) {
        gradient -= (std::conj(absorbed[p]) * shrinkage[p]).real();
        curvature -= (std::conj(absorbed[p]) * shared[p]).real();
    }
    curvature += noise_var / (2 * std::pow(largest_step / 2, 2)); // a prior of half a step
    found.delay = std::clamp(finite_or_zero(gradient / curvature), -largest_step, largest_step);
}

} // namespace

drift estimate_drift(const decided_stretch& stretch, const drift_setup& setup, const drift& removed,
                     const channel_fit& fit, sample* unturned) {
    const size_t count = stretch.count;
    const decided_stretch anchor{stretch.symbols + setup.anchor_first,
                                 stretch.samples + setup.anchor_first, setup.anchor_count,
                                 stretch.num_taps};
    convolve(stretch, solve(gram(anchor), correlate(anchor, anchor.samples)), fit.signal);
    const std::vector<double> phase = carrier_error(stretch.samples, fit.signal, count, removed);
    drift found{phase[1], 2 * phase[2], 0, 0, 0};

    auto turn = [](double cycles) { return std::polar(1.0, -2 * M_PI * cycles); };
    const double time = middle_of(0, 1, count);
    const wide change = turn(found.cfo_drift);
    wide phasor = turn((found.cfo + phase[2] * time) * time),
         unit = turn(found.cfo + found.cfo_drift * (time + 0.5));
    std::vector<sample> turned(count);
    for (size_t n = 0; n < count; ++n, phasor *= unit, unit *= change) {
        unturned[n] = sample(std::conj(phasor));
        turned[n] = stretch.samples[n] * sample(phasor);
    }
    found.noise_var = fit_channel({stretch.symbols, turned.data(), count, stretch.num_taps}, fit);
    for (size_t n = 0; n < count; ++n)
        unturned[n] *= fit.error[n];
    timing_error(stretch, setup.pulse_slope, fit, removed.stretching, found);
    return found;
}

} // namespace gr::twophase
