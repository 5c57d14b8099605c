// SPDX-License-Identifier: GPL-3.0-or-later
// FSK's model, by decisions.
#include "fsk.h"

#include <utility>

namespace gr::twophase::receiver {

namespace {

using of = fsk_state;

/// The signs of the symbols up to k. Those beyond the ends repeat the outermost.
uint64_t signs_up_to(const std::vector<float>& symbols, int k, int count) {
    uint64_t signs = 0;
    for (int n = k + 1 - count; n <= k; ++n)
        signs = signs << 1 | (symbols[std::clamp(n, 0, int(symbols.size()) - 1)] > 0);
    return signs;
}

/// The samples over the model's signal, and the derivatives of that signal's phase.
struct derotated {
    std::vector<sample> samples;
    std::vector<fsk_state> slopes;

    derotated(const std::vector<sample>& x, const std::vector<float>& symbols,
              const fsk_modulator& modulator, fsk_state state)
        : samples(x.size()) {
        const int rate = int(x.size() / symbols.size());
        std::vector<sample> wave(rate);
        double before = 0;
        for (int k = 0; k < int(symbols.size()); ++k) {
            const uint64_t signs = signs_up_to(symbols, k + 1, 3);
            const fsk_modulator::shape& shape = modulator[signs];
            state[of::phase] = k * state[of::offset] + M_PI * state[of::index] * before;
            modulator(state, signs, {0, 1}, wave.data());
            add_conj_products(&samples[k * rate], wave.data(), &x[k * rate], rate);
            for (int m = 0; m < rate; ++m)
                slopes.push_back({1, k + double(m) / rate, M_PI * (before + shape.integral[m]),
                                  -M_PI * state[of::index] * shape.frequency[m]});
            before += shape.whole_integral;
        }
    }
};

/// The phase's turn from each window of samples to the next.
struct turns {
    std::vector<sample> slopes[of::count], angles;
    double power = 0, variance = 0; ///< of the signal, and of one angle

    turns(const derotated& z, int window) {
        const int count = int(z.samples.size()) / window - 1;
        double along = 0, across = 1e-9;
        for (int first = 0; first < count * window; first += window) {
            const sample* own = &z.samples[first];
            const sample product = std::accumulate(own + window, own + 2 * window, sample()) *
                                   std::conj(std::accumulate(own, own + window, sample()));
            along += product.real() / float(count), across += std::pow(product.imag(), 2) / count;
            angles.push_back(product.imag());
            for (int p = 0; p < of::count; ++p) {
                double sum = 0;
                for (int n = first; n < first + window; ++n)
                    sum += z.slopes[n + window][p] - z.slopes[n][p];
                slopes[p].push_back(float(sum / window));
            }
        }
        along = std::max(along, std::sqrt(across / count));
        for (sample& angle : angles)
            angle /= float(along);
        power = along / (window * window), variance = across / (along * along);
    }
};

} // namespace

// Turns between neighbouring windows need no phase, so a wrong decision spoils only its own. The
// windows grow from a sample to a symbol, and each size leaves an error that the next can take in.
void fsk_detector::fit(const std::vector<sample>& x, const std::vector<float>& signs,
                       fsk_model& model) const {
    const fsk_state means{0, 0, std::copysign(d_index, model.start[of::index]), 0};
    const fsk_state deviations{2 * M_PI, 2 * M_PI * d_max_cfo + d_index / 2,
                               d_limits.index_deviation * d_index, d_limits.delay_deviation};
    // An offset may turn each sample by more than a step of the regression can take.
    const std::vector<sample> z = derotated(x, signs, *model.modulator, model.start).samples;
    model.start[of::offset] += d_rate * std::arg(inner(z.data(), z.data() + 1, int(z.size()) - 1));
    for (int window = 1;; window = std::min(2 * window, d_rate)) {
        const turns measured({x, signs, *model.modulator, model.start}, window);
        pooled<const sample*> columns;
        for (const std::vector<sample>& slope : measured.slopes)
            columns.push_back(slope.data());
        columns.push_back(measured.angles.data());
        regression step(columns, int(measured.angles.size()), nullptr);
        for (int p = 0; p < of::count; ++p) {
            const double firmness = measured.variance / (deviations[p] * deviations[p]);
            step.add(p, p, firmness);
            step.add(p, of::count, firmness * (means[p] - model.start[p]));
        }
        for (int p = 0; p < of::count; ++p)
            step.include(p);
        for (int p = 0; p < of::count; ++p) {
            const double error = model.start[p] + step.coefficient(p, of::count).real() - means[p];
            model.start[p] = means[p] + std::clamp(error, -3 * deviations[p], 3 * deviations[p]);
            // Wrong decisions bias it by about as much again.
            model.variances[p] = 4 * measured.variance * step.inverse(p, p).real();
        }
        const double power = std::min(measured.power, 0.999);
        model.paths = {{0, float(std::sqrt(power))}}, model.noise = 1 - power;
        if (window == d_rate)
            return;
    }
}

fsk_model fsk_detector::first_fit(const input& in, double& start, double length,
                                  const std::vector<float>& signs, double polarity) const {
    fsk_model best;
    best.modulator = d_modulators.data(), best.start[of::index] = std::copysign(d_index, polarity);
    std::vector<sample> x = samples(in, start, length, int(signs.size()));
    fit(x, signs, best);
    auto take_delay = [&] { start += std::exchange(best.start[of::delay], 0) * length; };
    take_delay();
    x = samples(in, start, length, int(signs.size()));
    double least = INFINITY;
    for (const fsk_modulator& modulator : d_modulators) {
        fsk_model tried = best;
        tried.modulator = &modulator;
        fit(x, signs, tried);
        const double cost = double(x.size()) * std::log(tried.noise) +
                            (&modulator != d_modulators.data()) * d_limits.penalty;
        if (cost < least)
            least = cost, best = tried;
    }
    take_delay();
    return best;
}

std::optional<fsk_model> fsk_detector::with_echoes(const std::vector<sample>& x,
                                                   const fsk_decisions& found, fsk_model model,
                                                   int latest) const {
    // The first symbols have echoes of unknown ones, and a phase that is still to be found.
    const span fitted{latest + 2, std::min(int(found.llrs.size()) - 1, int(d_limits.echo_symbols))};
    const span reach{-latest, 2}, lags{-d_rate, latest * d_rate + 1};
    const int rows = fitted.size() * d_rate;
    if (fitted.size() < 4 * d_limits.most_paths)
        return {};
    std::vector<sample> wave(reach.size() * d_rate), values(size_t(lags.size()) * rows);
    for (int k = fitted.first; k < fitted.end; ++k) {
        (*model.modulator)(found.states[k], signs_up_to(found.llrs, k + 2, reach.size() + 2), reach,
                           wave.data());
        for (int n = 0; n < lags.size(); ++n)
            std::copy_n(&wave[latest * d_rate - lags.first - n], d_rate,
                        &values[n * rows + (k - fitted.first) * d_rate]);
    }
    pooled<const sample*> columns;
    for (int n = 0; n < lags.size(); ++n)
        columns.push_back(&values[n * rows]);
    columns.push_back(&x[fitted.first * d_rate]);
    regression paths(columns, rows, nullptr);
    const int target = lags.size();
    auto left = [&] { return std::max<double>(paths.residual(target) / rows, noise_floor); };
    paths.include(-lags.first);
    while (paths.count() < d_limits.most_paths) {
        const double before = left();
        int best = 0;
        for (int n = 1; n < target; ++n)
            best = paths.would_explain(n, target) > paths.would_explain(best, target) ? n : best;
        const double gain = paths.would_explain(best, target) / before;
        if (!(gain > d_limits.penalty + d_limits.echo_penalty_per_symbol * fitted.size()))
            break;
        paths.include(best);
    }
    if (paths.count() < 2)
        return {};
    model.paths.clear(), model.noise = left();
    for (int n = 0; n < target; ++n)
        if (paths.includes(n))
            model.paths.push_back({lags.first + n, sample(paths.coefficient(n, target))});
    // The gains hold for the index and the delay that they were fitted with.
    for (int p : {of::index, of::delay})
        model.start[p] = found.states[int(fitted.middle())][p], model.variances[p] /= 4;
    return model;
}

} // namespace gr::twophase::receiver
