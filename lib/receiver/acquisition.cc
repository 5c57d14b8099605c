// SPDX-License-Identifier: GPL-3.0-or-later
// From a peak of the scan to the few timings and carrier offsets that its known symbols allow.
#include "steps.h"

#include <utility>

namespace gr::twophase::receiver {

namespace {

constexpr int ticks_per_symbol = 4;  // a parabola gives the timings between
constexpr int most_offsets = 3;      // that are tried on each side of the best
constexpr double offset_step = 0.15; // cycles over the anchor between the offsets that are tried

/// Sets the DC that would swamp the filter, and the level that keeps all sums near 1.
void set_levels(burst& b) {
    const span rows = b.receiver->anchor;
    const double first = b.input_time(rows.first, b.time) - double(b.in->origin);
    const int count = std::min(int(rows.size() * b.receiver->sps), 256);
    for (size_t a = 0; a < b.antennas.size(); ++a) {
        wide sum = 0;
        double power = 0;
        for (int n = 0; n < count; ++n) {
            const double place = first + n * (rows.size() * b.receiver->sps / count);
            const wide value = place >= 0 && place < double(b.in->size)
                                   ? b.in->antennas[a][size_t(place)]
                                   : sample();
            if (std::isfinite(std::norm(value)))
                sum += value, power += std::norm(value) / count;
        }
        const wide mean = sum / double(count);
        antenna& at = b.antennas[a];
        at.dc = std::norm(mean) > b.limits().swamping_dc * power ? sample(mean) : sample();
        at.level = float(std::sqrt(std::max(power - std::norm(at.dc), 1e-10 * power)));
        at.level = at.level > 1e-30f && at.level < 1e30f ? at.level : 1;
    }
}

/// A radio's gain that is still falling would let the first rows outweigh all other known ones. The
/// envelope gives a first idea of it.
void follow_envelope(burst& b) {
    const span anchor = b.receiver->anchor;
    auto power = [&](span rows) {
        double sum = 1e-12;
        for (const antenna& at : b.antennas)
            sum += energy(at.samples.at(rows.first), rows.size()) / rows.size();
        return sum;
    };
    const int count = std::min(8, anchor.size() / 2);
    const double early = power({anchor.first, anchor.first + count});
    if (early < 1.3 * power({anchor.end - count, anchor.end})) // 8 rows vary by a third
        return;
    const span segment = std::exchange(b.segment, {b.segment.first, b.receiver->opening.end});
    b.segment.end = std::min(b.segment.end, anchor.end + 64);
    b.cover(b.segment);
    b.resample();
    const span rows = b.rows();
    if (early > b.limits().falling_gain * power({int(rows.middle()), rows.end})) {
        b.settles = true;
        const std::vector<span> blocks = b.blocks();
        std::vector<float> scales(blocks.size());
        double highest = power({int(rows.middle()), rows.end});
        for (size_t n = blocks.size(); n-- > 0;) {
            highest = std::max(highest, power(blocks[n]));
            scales[n] = float(-std::log(highest) / 2);
        }
        set_scale(b, blocks, scales);
    }
    b.segment = segment;
}

/// The scan has taken one carrier offset for all antennas. Each gets its own, if the known symbols
/// show that it lies elsewhere.
void find_own_offsets(burst& b) {
    const span rows = b.receiver->anchor;
    const int count = rows.size();
    for (antenna& at : b.antennas) {
        std::vector<float> lines;
        for (const sample* sent : b.symbol_columns({0, b.format->taps}, rows)) {
            std::vector<sample> products(count);
            add_conj_products(products.data(), sent, at.samples.at(rows.first), count);
            const std::vector<float> own = periodogram(std::move(products), 8 * count);
            const float whole = energy(sent, count) * energy(at.samples.at(rows.first), count);
            lines.resize(own.size());
            for (size_t n = 0; n < own.size(); ++n)
                lines[n] += own[n] / (whole + 1e-9f);
        }
        const int size = int(lines.size());
        const int reach = std::min(int(2 * b.receiver->max_cfo * size), size / 2);
        auto share = [&](int line) { return std::min(lines[(line + size) % size], 0.99f); };
        int best = 0;
        for (int line = -reach; line <= reach; ++line)
            best = lines[(line + size) % size] > lines[(best + size) % size] ? line : best;
        const double gain = count * std::log((1 - share(0)) / (1 - share(best)));
        // The scan's own offset errs by up to a quarter of a cycle over the rows.
        if (gain > b.limits().line_penalty + std::log(count) + b.format->taps &&
            4 * std::abs(best) * count > size)
            at.offset.slope = double(best) / size, b.has_offsets = true;
    }
    if (b.has_offsets)
        b.resample();
}

/// How well the known symbols at one carrier offset fit rows, through any taps and with any DC.
class known_fit {
public:
    /// The rows are those of burst::filter(), and `cfo` is on top of what that removes.
    known_fit(const burst& b, double cfo)
        : d_burst(b), d_rows(b.receiver->anchor.size()), d_taps(b.format->taps),
          d_unknowns(d_taps + b.receiver->passes_dc), d_values(size_t(d_unknowns) * d_rows),
          d_inverse(columns(cfo), d_rows, nullptr) {
        for (int k = 0; k < d_unknowns; ++k)
            d_inverse.include(k);
    }

    struct outcome {
        double share;    ///< of the rows that is left, with the penalty of the taps
        double centroid; ///< of the taps' power
    };

    /// The share is Wilks's lambda, which an interferer from another direction does not disturb.
    outcome operator()(const std::vector<const sample*>& rows) {
        const int count = int(rows.size());
        auto fitted = [&](int a) { return &d_fitted[a * d_unknowns]; };
        regression &all = d_all, &left = d_left;
        all.assign(rows, d_rows, nullptr), left = all;
        d_fitted.assign((count + 1) * d_unknowns, 0);
        wide* moments = fitted(count);
        for (int a = 0; a < count; ++a) {
            for (int k = 0; k < d_unknowns; ++k)
                moments[k] = inner(&d_values[k * d_rows], rows[a], d_rows);
            for (int k = 0; k < d_unknowns; ++k)
                for (int j = 0; j < d_unknowns; ++j)
                    fitted(a)[k] += d_inverse.inverse(k, j) * moments[j];
            for (int other = 0; other <= a; ++other)
                for (int k = 0; k < d_unknowns; ++k)
                    left.add(a, other, -std::conj(moments[k]) * fitted(other)[k]);
            const double floor = 10 * noise_floor * all.residual(a) + 1e-9;
            all.add(a, a, floor), left.add(a, a, floor);
        }
        const int spare = std::max(d_rows - d_unknowns, 1);
        double penalty = 0, moment = 0, power = 1e-9;
        for (int k = 0; k < d_unknowns; ++k) {
            double worth = 0;
            for (int a = 0; a < count && d_inverse.includes(k); ++a)
                worth += std::norm(fitted(a)[k]) / d_inverse.inverse(k, k).real() /
                         std::max(left.residual(a), 1e-9) * spare;
            penalty += std::min(worth, d_burst.limits().tap_penalty * count);
            moment += k < d_taps ? k * worth : 0, power += k < d_taps ? worth : 0;
        }
        double share = 1 + penalty / spare;
        for (int a = 0; a < count; ++a) {
            share *= std::max(left.residual(a), 1e-9) / all.residual(a);
            if (spare >= 2 * count)
                all.include(a), left.include(a);
        }
        return {share, moment / power};
    }

private:
    const burst& d_burst;
    const int d_rows, d_taps, d_unknowns;
    std::vector<sample> d_values;
    regression d_inverse;
    // Of the latest rows: their Gram matrix, what the fit leaves of it, and its coefficients.
    regression d_all, d_left;
    std::vector<wide> d_fitted;

    std::vector<const sample*> columns(double cfo) {
        const burst& b = d_burst;
        const span anchor = b.receiver->anchor;
        std::vector<const sample*> all = b.symbol_columns({0, d_taps}, anchor);
        std::vector<sample> turns(d_rows);
        phasors(turns.data(), {0, cfo + b.format->rotation, 0}, nullptr, d_rows);
        for (int l = 0; l < d_taps; ++l) {
            multiply(&d_values[l * d_rows], turns.data(), all[l], d_rows);
            all[l] = &d_values[l * d_rows];
        }
        if (d_unknowns > d_taps) {
            sample* dc = &d_values[d_taps * d_rows];
            phasors(dc, {0, -b.whole_carrier(b.antennas[0]).slope, 0}, nullptr, d_rows);
            weigh(dc, b.scale.at(anchor.first), dc, d_rows);
            all.push_back(dc);
        }
        return all;
    }
};

/// The filter's output around the anchor, at every tick.
class tick_rows {
public:
    tick_rows(const burst& b, int slack)
        : d_slack(slack), d_length(b.receiver->anchor.size() + 2 * slack + 1),
          d_values(b.antennas.size() * ticks_per_symbol * d_length) {
        const int first = b.receiver->anchor.first - slack, count = ticks_per_symbol * d_length;
        std::vector<sample> fine(count);
        sample* out = d_values.data();
        for (const antenna& at : b.antennas) {
            b.filter(at, first, 1.0 / ticks_per_symbol, count, fine.data());
            for (int phase = 0; phase < ticks_per_symbol; ++phase) {
                for (int n = 0; n < d_length; ++n, ++out) {
                    *out = fine[n * ticks_per_symbol + phase] * (b.scale[first + n] / at.level);
                    *out = std::norm(*out) < 1e12f ? *out : 0;
                }
            }
        }
    }

    /// The anchor's rows at each antenna, for a burst that is `tick` ticks late.
    std::vector<const sample*> at(int tick) const {
        const int place = tick + d_slack * ticks_per_symbol;
        std::vector<const sample*> rows;
        for (size_t n = place % ticks_per_symbol * d_length + place / ticks_per_symbol;
             n < d_values.size(); n += ticks_per_symbol * d_length)
            rows.push_back(&d_values[n]);
        return rows;
    }

private:
    const int d_slack, d_length;
    std::vector<sample> d_values;
};

struct offset {
    double cfo, deviation;
};

/// The best offset near `cfo`, by a parabola through three.
offset best_offset(const burst& b, const std::vector<const sample*>& rows, double cfo) {
    const double count = b.receiver->anchor.size(), step = offset_step / count;
    double shares[3];
    for (int n = 0; n < 3; ++n)
        shares[n] = known_fit(b, cfo + (n - 1) * step)(rows).share;
    const double curvature = std::max(shares[0] - 2 * shares[1] + shares[2], 1e-12);
    const double move = shares[0] + shares[2] > 2 * shares[1]
                            ? vertex(shares[0], shares[1], shares[2])
                        : shares[0] < shares[2] ? -1
                                                : 1;
    const double least = std::max(shares[1] - curvature * move * move / 2, shares[1] / 10);
    const double spare = std::max(count - b.format->taps - 1, 1.0);
    return {cfo + move * step, step * std::min(std::sqrt(least / (spare * curvature)), 2.0)};
}

struct timing_peak {
    double delay, cost;
};

/// The timings that fit better than their neighbours, best first.
std::vector<timing_peak> best_timings(const burst& b, const tick_rows& rows, int slack,
                                      double cfo) {
    known_fit fit(b, cfo);
    const int reach = slack * ticks_per_symbol, count = b.receiver->anchor.size();
    std::vector<known_fit::outcome> found;
    for (int tick = -reach; tick <= reach; ++tick)
        found.push_back(fit(rows.at(tick)));
    std::vector<timing_peak> peaks;
    for (int n = 0; n <= 2 * reach; ++n) {
        const double own = found[n].share, below = found[std::max(n - 1, 0)].share,
                     above = found[std::min(n + 1, 2 * reach)].share;
        if (own > below || own > above)
            continue;
        const double move = n > 0 && n < 2 * reach ? vertex(below, own, above) : 0;
        const double least = std::max(own - (below - above) * move / 4, own / 2);
        // Among windows that fit alike, the most central leaves room for weak and fading paths.
        const double off_centre = (2 * found[n].centroid + 1) / b.format->taps - 1;
        peaks.push_back(
            {(n - reach + move) / ticks_per_symbol,
             count * std::log(least) + b.limits().window_edge_penalty * off_centre * off_centre});
    }
    std::sort(peaks.begin(), peaks.end(),
              [](const timing_peak& x, const timing_peak& y) { return x.cost < y.cost; });
    return peaks;
}

} // namespace

std::vector<hypothesis> acquire(burst& b) {
    const thresholds& limits = b.limits();
    set_levels(b);
    b.cover(b.segment);
    b.resample();
    follow_envelope(b);
    if (b.antennas.size() > 1 && !b.knows_offset())
        find_own_offsets(b);

    // The scan leaves open which path it has found.
    const int slack = b.is_slot ? int(limits.slot_slack) : std::max(b.format->taps - 1, 1);
    const tick_rows rows(b, slack);
    offset carrier = b.knows_offset() ? offset{0, 0} : best_offset(b, rows.at(0), 0);
    const std::vector<timing_peak> timings = best_timings(b, rows, slack, carrier.cfo);
    const double delay = timings.empty() ? 0 : timings[0].delay;
    if (!b.knows_offset())
        carrier = best_offset(b, rows.at(int(std::lround(delay * ticks_per_symbol))), carrier.cfo);
    const double most = b.receiver->max_cfo + limits.pull_in, found = b.expected_cfo + carrier.cfo;
    const double cfo =
        carrier.deviation > limits.pull_in / 2 ? std::clamp(found, -most, most) : found;

    std::vector<hypothesis> all{{delay, cfo}, {delay, cfo, hypothesis::fading}};
    if (b.is_slot || b.antennas.size() > 1 || b.format->is_real)
        all.push_back({b.is_slot ? 0 : delay, cfo, hypothesis::covariance});
    if (timings.size() > 1 && timings[1].cost < timings[0].cost + limits.hypothesis_margin)
        all.push_back({timings[1].delay, cfo});
    // The loop pulls in an offset's error up to a limit, which a dense constellation lowers.
    const double spacing = limits.pull_in / std::sqrt(b.format->snr_gap);
    for (int k = 1; (k - 0.5) * spacing < 4 * carrier.deviation && k <= most_offsets; ++k)
        for (int side : {-1, 1})
            if (std::abs(cfo + side * k * spacing) <= most)
                all.push_back({delay, cfo + side * k * spacing});
    return all;
}

} // namespace gr::twophase::receiver
