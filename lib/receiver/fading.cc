// SPDX-License-Identifier: GPL-3.0-or-later
// Taps that fade. Each is a steady Gaussian process with a power of its own, and all share one
// Doppler spread: the likeliest, which for a still channel is none.
//
// Each tap in turn is smoothed on what the others leave. That is backfitting (Hastie and
// Tibshirani, Generalized Additive Models), which converges whatever the symbols are, and whose
// cost is linear in the taps and in the rows.
#include "steps.h"

#include <utility>

namespace gr::twophase::receiver {

namespace {

constexpr int most_sweeps = 6;
constexpr double spread_step = 2; // between the spreads that are tried; a parabola gives the rest

/// A tap's mean power, which cannot be told from zero below its estimate's deviation.
double mean_power(const measurements& values) {
    double sum = 0, weights = 1e-30, deviation = 0;
    for (const measurement& one : values) {
        const double weight = one.precision / 2;
        sum += weight * std::norm(one.value) - 1, weights += weight, ++deviation;
    }
    return std::max(sum, std::sqrt(deviation)) / weights;
}

/// How the taps of all antennas fade, by their measurements.
struct fading_fit {
    pooled<double> powers; ///< 0 for a tap that does not outweigh its penalty
    double omega = 0;
    double likelihood = -INFINITY;
};

fading_fit fit_at(const pooled<measurements>& taps, double omega, double penalty) {
    fading_fit found{{}, omega, 0};
    for (const measurements& values : taps) {
        double without = 0;
        for (const measurement& one : values)
            without -= one.precision * std::norm(one.value) / 2;
        const double power = mean_power(values);
        const double with = likelihood(values, process::fading(power / 2, omega)) - penalty;
        found.powers.push_back(with > without ? power : 0);
        found.likelihood += std::max(with, without);
    }
    return found;
}

/// Climbs from the present spread, or from one that turns the taps by a radian over the segment.
fading_fit likeliest_fading(const burst& b, const pooled<measurements>& taps, double penalty) {
    const double rows = b.rows().size(), fastest = 2 * M_PI * b.limits().widest_spread;
    const double first = std::min(b.fades() ? b.omega : 1 / rows, fastest / spread_step);
    fading_fit best = fit_at(taps, first, penalty);
    double beside[2] = {-INFINITY, -INFINITY};
    for (int upwards : {1, 0}) {
        while (beside[upwards] == -INFINITY) {
            const double omega = best.omega * (upwards ? spread_step : 1 / spread_step);
            if (omega > fastest || omega * rows < 1e-3)
                break;
            fading_fit next = fit_at(taps, omega, penalty);
            if (next.likelihood > best.likelihood)
                beside[!upwards] = best.likelihood, best = std::move(next);
            else
                beside[upwards] = std::fmax(next.likelihood, -1e30);
        }
    }
    if (std::isfinite(beside[0] + beside[1]))
        best.omega *= std::pow(spread_step, vertex(-beside[0], -best.likelihood, -beside[1]));
    return best;
}

/// Changes g by `change`, and the taps so that the model's signal stays what it is.
template <class Change>
void shift_gain_to_taps(burst& b, const Change& change) {
    const span rows = b.reach(b.segment);
    pooled<series<sample>> before;
    for (const antenna& at : b.antennas)
        before.push_back(at.derotation);
    change();
    b.form_samples(rows);
    const auto [first, end] = b.covered();
    for (antenna& at : b.antennas) {
        series<sample>& ratio = before[&at - b.antennas.data()];
        for (int n = rows.first; n < rows.end; ++n)
            ratio[n] = at.derotation[n] * std::conj(ratio[n]) / std::norm(ratio[n]);
        ratio.fill({first, rows.first}, ratio[rows.first]);
        ratio.fill({rows.end, end}, ratio[rows.end - 1]);
        for (int l = 0; l < b.format->taps; ++l) {
            if (!at.has_tap(l))
                continue;
            if (at.fading[l].empty())
                at.fading[l].assign(b.covered(), std::exchange(at.taps[l], 0));
            multiply(at.fading[l].at(first), at.fading[l].at(first), ratio.at(first), end - first);
        }
    }
    b.form_residual(b.rows());
}

/// Fading taps take up any error of the carrier. The centre of their Doppler spectrum shows it.
void centre_spectrum(burst& b, const pooled<span>& blocks) {
    // A path's frequency has the variance spread^2, and a new value four times per 1 / spread. So a
    // row has the precision 4 / spread, times its share of the mean power.
    const double precision = 4 * b.format->energy / (b.snr() * b.omega / (2 * M_PI));
    const size_t antennas = b.antennas.size();
    measurements offsets;
    for (size_t n = 1; n < blocks.size(); ++n) {
        const int from = int(blocks[n - 1].middle()), to = int(blocks[n].middle());
        const double time = b.elapsed((from + to) / 2.0);
        for (const antenna& at : b.antennas) {
            sample turn = 0;
            for (int l = 0; l < b.format->taps; ++l)
                turn += std::conj(at.tap(l, from)) * at.tap(l, to) / at.noise;
            const double offset = std::arg(turn) / (2 * M_PI * (to - from));
            offsets.push_back({time, offset + b.carrier.curvature * time,
                               precision * std::sqrt(std::norm(turn)) * (to - from), 0});
        }
    }
    if (offsets.empty())
        return;
    trend_prior prior{2, INFINITY};
    prior.deviations[1] = b.limits().drift_deviation, prior.odds_of_none = b.limits().odds_of_none;
    prior.has_any_scale = true; // a drift that is left out widens the spread, and hides itself
    const auto line = fit_trend(offsets, prior).coefficients;
    shift_gain_to_taps(b, [&] {
        b.carrier.slope += line[0], b.carrier.curvature = line[1];
        for (size_t a = 0; a < antennas && b.has_offsets; ++a) {
            double sum = 0, weight = 1e-30;
            for (size_t n = a; n < offsets.size(); n += antennas) {
                const measurement& own = offsets[n];
                sum += own.precision * (own.value.real() - line[0] - line[1] * own.time);
                weight += own.precision;
            }
            b.antennas[a].offset.slope += sum / weight;
        }
    });
}

/// Fading that could outweigh its penalty shows this much, and a still channel does once in 200.
bool shows_fading(const burst& b) {
    // The test's power lies in the slowest changes, so a few long blocks do.
    const int size = std::clamp(b.rows().size() / 6, block_rows, 4 * block_rows);
    const pooled<measurements> taps = tap_meter(b, b.blocks(size)).all();
    double sum = 0;
    for (const measurements& values : taps)
        sum += sign_of_walk(values) / 2 - 1;
    return sum > 1.5 + 2.6 * std::sqrt(0.4 * double(taps.size()));
}

/// The measurements that a steady gain would have left.
pooled<measurements> with_steady_gain(const burst& b, const pooled<span>& blocks,
                                      pooled<measurements> taps) {
    for (size_t n = 0; n < blocks.size(); ++n) {
        const float scale = b.scale.mean(blocks[n]);
        const wide gain = phasor(b.wander.mean(blocks[n])) / scale;
        for (measurements& values : taps)
            values[n].value *= gain, values[n].precision *= scale * scale;
    }
    return taps;
}

/// A radio's gain scales the noise too, and fading does not. In nats, what speaks for the latter.
double gain_of_steady_noise(const burst& b, const pooled<span>& blocks) {
    double gain = 0;
    for (const antenna& at : b.antennas) {
        double scaled = 1e-9, steady = 1e-9;
        for (size_t n = 0; n < blocks.size() && b.settles; ++n) {
            const double misfit = b.misfit(at, blocks[n]), scale = b.scale.mean(blocks[n]);
            scaled += misfit, steady += misfit / (scale * scale);
            gain -= 2 * blocks[n].size() * std::log(scale);
        }
        gain += b.rows().size() * std::log(scaled / steady);
    }
    return gain;
}

double noise_of(const burst& b) {
    double sum = 0;
    for (const antenna& at : b.antennas)
        sum += std::log(at.noise) / double(b.antennas.size());
    return sum;
}

/// Renumbers the taps for a window that opens so many symbols later.
void shift_taps(burst& b, int later) {
    const auto [first, end] = b.covered();
    for (antenna& at : b.antennas) {
        pooled<series<sample>> shifted(b.format->taps);
        for (int l = std::max(later, 0); l < b.format->taps + std::min(later, 0); ++l) {
            if (at.fading[l].empty())
                continue;
            shifted[l - later].assign(b.covered());
            add_scaled(shifted[l - later].at(first), phasor(b.format->rotation * later),
                       at.fading[l].at(first), end - first);
        }
        at.fading = std::move(shifted);
    }
}

} // namespace

double smooth_taps(burst& b, const tap_meter& measure_tap) {
    const pooled<span>& blocks = measure_tap.blocks();
    const auto [first, end] = b.rows();
    pooled<float> errors(blocks.size());
    double misfit = 0;
    b.freedom.fading = 0;
    for (antenna& at : b.antennas) {
        for (int l = 0; l < b.format->taps; ++l) {
            if (at.powers[l] == 0 && !at.has_tap(l))
                continue;
            const path found =
                smooth(measure_tap(at, l), process::fading(at.powers[l] / 2, b.omega));
            sample* rest = at.residual.at(first);
            const sample* sent = b.symbols.mean.at(first - l);
            series<sample>& tap = at.fading[l];
            if (tap.empty())
                add_scaled(rest, std::exchange(at.taps[l], 0), sent, end - first);
            else
                add_products(rest, 1, tap.at(first), sent, end - first);
            if (at.powers[l] == 0) {
                tap = {};
                continue;
            }
            tap.cover(b.covered());
            interpolate(blocks, pooled<sample>(found.values.begin(), found.values.end()), tap);
            add_products(rest, -1, tap.at(first), sent, end - first);
            for (size_t n = 0; n < blocks.size(); ++n)
                errors[n] += float(2 * found.variances[n] * b.format->energy / at.noise);
            b.freedom.fading += found.freedom / double(b.antennas.size());
            misfit += found.misfit;
        }
    }
    for (float& error : errors)
        error /= float(b.antennas.size());
    b.tap_error.cover(b.covered());
    interpolate(blocks, errors, b.tap_error);
    b.find_main_tap();
    return misfit;
}

void make_still(burst& b) {
    for (antenna& at : b.antennas)
        at.fading.assign(at.fading.size(), {});
    b.omega = b.penalties.fading = b.freedom.fading = 0;
    b.tap_error = {};
}

void fit_fading(burst& b, const pooled<span>& blocks) {
    const thresholds& limits = b.limits();
    if (!b.moves() && !b.settles && !shows_fading(b))
        return;
    // Few rows cannot tell a gain that settles from a fade, so it is first followed further.
    if (b.settles && !b.fades() && b.segment.end < b.receiver->opening.end &&
        b.segment.size() < 2 * limits.opening_symbols)
        return;
    if (b.fades() && !b.receiver->is_real)
        centre_spectrum(b, blocks);
    const tap_meter meter(b, b.motion_blocks());
    const pooled<span>& fine = meter.blocks();
    for (int round = 0; round < most_sweeps; ++round) {
        const pooled<measurements> taps = meter.all();
        const double penalty = limits.fading_tap_penalty;
        fading_fit best = likeliest_fading(b, taps, penalty);
        double still = fit_at(taps, 0, penalty).likelihood;
        // One path that fades looks like a gain that wanders, so the two compete.
        bool takes_gain = false;
        if ((b.wanders() || b.settles) && round == 0) {
            const pooled<measurements> steady = with_steady_gain(b, fine, taps);
            fading_fit alone = likeliest_fading(b, steady, penalty);
            const double relief =
                b.penalties.phase + b.penalties.size + gain_of_steady_noise(b, blocks);
            if ((takes_gain = alone.likelihood + relief > best.likelihood)) {
                best = std::move(alone);
                still = std::max(still - relief, fit_at(steady, 0, penalty).likelihood);
            }
        }
        const double evidence = best.likelihood - still - limits.walk_penalty;
        const bool has_taps = *std::max_element(best.powers.begin(), best.powers.end()) > 0;
        // The share of the signal by which the taps stray from their mean.
        const double stray = std::pow(best.omega * b.rows().size(), 2) / 12;
        if (!(evidence > 0 && has_taps && stray * b.snr() > limits.resampling_loss)) {
            if (b.fades()) {
                make_still(b);
                b.form_residual(b.rows());
                fit_taps(b);
                fit_noise(b, blocks);
            }
            return;
        }
        if (takes_gain) {
            shift_gain_to_taps(b, [&] { steady_gain(b); });
            fit_noise(b, blocks);
        }
        b.omega = best.omega;
        for (size_t k = 0; k < taps.size(); ++k)
            b.antennas[k / b.format->taps].powers[k % b.format->taps] = best.powers[k];
        const double before = noise_of(b), misfit = smooth_taps(b, meter);
        // The score counts the fit's likelihood. The marginal one is lower by Occam's factor, which
        // is their difference over the taps that are kept, and at least a nat a degree of freedom.
        double dropped = 0;
        for (size_t k = 0; k < taps.size(); ++k)
            for (size_t n = 0; n < fine.size() && best.powers[k] == 0; ++n)
                dropped += taps[k][n].precision * std::norm(taps[k][n].value) / 2;
        b.penalties.fading =
            limits.walk_penalty + std::max(-best.likelihood - dropped - misfit, b.freedom.fading);
        fit_noise(b, blocks);
        if (before - noise_of(b) < limits.sweep_gain)
            return;
    }
}

void refit_fading(burst& b, const pooled<span>& blocks, int later) {
    // Backfitting mends a poor start only slowly where symbols repeat, as in a lead-in.
    shift_taps(b, later);
    // The noise and the spread hold, and any tap may have the power now.
    for (antenna& at : b.antennas)
        at.powers.assign(at.powers.size(), std::reduce(at.powers.begin(), at.powers.end()) / 2);
    b.form_residual(b.rows());
    const tap_meter meter(b, b.motion_blocks());
    for (int round = 0; round < most_sweeps; ++round)
        smooth_taps(b, meter);
    fit_noise(b, blocks);
    fit_fading(b, blocks);
}

} // namespace gr::twophase::receiver
