// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/regression.h"

#include <gnuradio/twophase/front_end.h>

#include <algorithm>
#include <cmath>

namespace gr::twophase {

namespace {

// Gauss-Seidel sweeps over a click of several samples, which each depend on the others.
constexpr int sweeps = 50;

double power(sample value) {
    return double(value.real()) * value.real() + double(value.imag()) * value.imag();
}

double mean_power(const sample* samples, size_t first, size_t end) {
    double sum = 0;
    for (size_t n = first; n < end; ++n)
        sum += power(samples[n]);
    return first < end ? sum / double(end - first) : 0;
}

/// Whether the samples from `first` to `end` follow from those before, by a predictor that is
/// fitted to the next `count`: none leaves `ratio` times the error that is to be expected. A chance
/// peak of signals that fill a part of the band mostly does. A click does not, even behind a
/// filter.
bool is_predictable(const sample* samples, size_t first, size_t end, size_t count, double ratio) {
    constexpr int order = 4; // two poles each for our channel and for one beside it
    const int rows = int(count) - order;
    if (first < order || rows < 4 * order)
        return false;
    const sample* x = samples + end;
    receiver::regression fit({x + order, x + 3, x + 2, x + 1, x}, rows, nullptr);
    for (int lag = 1; lag <= order; ++lag)
        fit.include(lag);
    const double usual = fit.residual(0) / (rows - order);
    for (size_t n = first; n < end; ++n) {
        sample error = samples[n];
        double leverage = 0; // what the coefficients' own errors add
        for (int a = 1; a <= order; ++a) {
            error -= sample(fit.coefficient(a, 0)) * samples[n - a];
            for (int b = 1; b <= order; ++b)
                leverage += std::real(samples[n - a] * sample(fit.inverse(a, b)) *
                                      std::conj(samples[n - b]));
        }
        if (!(power(error) < ratio * usual * (1 + leverage)))
            return false;
    }
    return true;
}

/// Interpolates the samples at `places`. Any that would exceed `limit` in power becomes zero.
void interpolate(const std::vector<sample>& weights, const std::vector<size_t>& places,
                 double limit, sample* samples, size_t size) {
    for (size_t n : places)
        samples[n] = 0;
    const size_t half = weights.size() / 2;
    for (int sweep = 0; sweep < (places.size() > 1 ? sweeps : 1); ++sweep) {
        for (size_t n : places) {
            sample sum = 0;
            for (size_t k = half - std::min(n, half); k < weights.size() && n + k < size + half;
                 ++k)
                sum += weights[k] * samples[n + k - half];
            samples[n] = power(sum) < limit ? sum : 0;
        }
    }
}

/// Takes the running mean over a few samples at once, where none of them can be a click.
class quiet_run {
public:
    static constexpr size_t length = 16;

    quiet_run(double ratio, double rate) {
        for (size_t n = 0; n < length; ++n, d_decay *= 1 - rate) {
            d_limits[n] = float(ratio * d_decay);
            d_weights[length - 1 - n] = float(rate * d_decay);
        }
    }

    bool pass(const sample* samples, double& mean) const {
        const float level = float(mean);
        float added[length];
        int quiet = -(mean > 1e-30 && mean < 1e30); // single precision must hold the powers
        for (size_t n = 0; n < length; ++n) {
            const float own =
                samples[n].real() * samples[n].real() + samples[n].imag() * samples[n].imag();
            quiet &= -(own < d_limits[n] * level);
            added[n] = own * d_weights[n];
        }
        if (!quiet)
            return false;
        for (size_t n = 0; n < 4; ++n)
            added[n] += added[n + 4] + added[n + 8] + added[n + 12];
        mean = mean * d_decay + (added[0] + added[2] + (added[1] + added[3]));
        return true;
    }

private:
    float d_limits[length], d_weights[length];
    double d_decay = 1;
};

} // namespace

size_t click_filter::run(sample* samples, size_t first, size_t size, bool ended) {
    const size_t ahead = longest + std::max(window, interpolator.size() / 2);
    const double rate = 1 / double(window);
    double mean = level;
    size_t n = first;
    const quiet_run quiet(ratio, rate);
    for (size_t checked = n; n < size; ++n) {
        if (n >= checked) {
            while (n + quiet.length < size && quiet.pass(samples + n, mean))
                n += quiet.length;
            checked = n + quiet.length;
        }
        double own = power(samples[n]);
        if (!std::isfinite(own))
            continue; // detection flags the burst that holds it
        if (own > ratio * mean) {
            if (n + ahead > size && !ended)
                break;
            const size_t end = std::min(n + longest, size);
            const size_t later = std::min(window, size - end);
            const double after = mean_power(samples, end, end + later);
            mean = std::max(mean, std::isfinite(after) ? after : own);
            if (own > ratio * mean) {
                std::vector<size_t> places;
                double energy = 0;
                for (size_t k = n; k < end; ++k)
                    if (power(samples[k]) > ratio * mean)
                        places.push_back(k), energy += power(samples[k]);
                if (energy > least_energy * mean && !is_predictable(samples, n, end, later, ratio))
                    interpolate(interpolator, places, ratio * mean, samples, size);
                own = power(samples[n]);
            }
        }
        mean = mean * (1 - rate) + own * rate;
    }
    level = mean;
    return n;
}

} // namespace gr::twophase
