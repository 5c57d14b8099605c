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
        const pooled<span> blocks = b.blocks();
        pooled<float> scales(blocks.size());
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
        pooled<float> lines;
        for (const sample* sent : b.symbol_columns({0, b.format->taps}, rows)) {
            pooled<sample> products(count);
            add_conj_products(products.data(), sent, at.samples.at(rows.first), count);
            const pooled<float> own = periodogram(products.data(), count, 8 * count);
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
    known_fit(const burst& b, const scratch<sample>& dc, double cfo)
        : d_burst(b), d_rows(b.receiver->anchor.size()), d_taps(b.format->taps),
          d_unknowns(d_taps + b.receiver->passes_dc), d_sent(d_rows + d_taps - 1),
          d_columns(d_unknowns), d_inverse(d_unknowns * d_unknowns) {
        // Each tap's column is then turned by a constant too, which its coefficient takes up.
        const int count = int(d_sent.size()), first = b.receiver->anchor.end - count;
        phasors(d_sent.data(), {0, cfo + b.format->rotation, 0}, nullptr, count);
        multiply(d_sent.data(), d_sent.data(), b.symbols.mean.at(first), count);
        for (int k = 0; k < d_unknowns; ++k)
            d_columns[k] = k < d_taps ? &d_sent[d_taps - 1 - k] : dc.data();
        regression fit(d_columns.data(), d_unknowns, d_rows, nullptr);
        for (int k = 0; k < d_unknowns; ++k)
            fit.include(k);
        for (int k = 0; k < d_unknowns; ++k)
            for (int j = 0; j < d_unknowns; ++j)
                d_inverse[k * d_unknowns + j] = fit.inverse(k, j);
    }

    struct outcome {
        double share;    ///< of the rows that is left, with the penalty of the taps
        double centroid; ///< of the taps' power
    };

    /// The share is Wilks's lambda, which an interferer from another direction does not disturb.
    outcome operator()(const pooled<const sample*>& rows) const {
        const int count = int(rows.size()), unknowns = d_unknowns;
        const int spare = std::max(d_rows - unknowns, 1);
        scratch<sample> moments(count * unknowns);
        scratch<wide> fitted(count * unknowns);
        regression all(rows, d_rows, nullptr), left = all;
        for (int a = 0; a < count; ++a) {
            sample* own = &moments[a * unknowns];
            inners(d_columns.data(), unknowns, rows[a], d_rows, own);
            for (int k = 0; k < unknowns; ++k) {
                wide sum = 0;
                for (int j = 0; j < unknowns; ++j)
                    sum += d_inverse[k * unknowns + j] * wide(own[j]);
                fitted[a * unknowns + k] = sum;
            }
            for (int other = 0; other <= a; ++other) {
                wide explained = 0;
                for (int k = 0; k < unknowns; ++k)
                    explained += wide(std::conj(own[k])) * fitted[other * unknowns + k];
                left.add(a, other, -explained);
            }
            const double floor = 10 * noise_floor * all.residual(a) + 1e-9;
            all.add(a, a, floor), left.add(a, a, floor);
        }
        double penalty = 0, moment = 0, power = 1e-9;
        for (int k = 0; k < unknowns; ++k) {
            const double variance = d_inverse[k * unknowns + k].real(); // 0 if it has not entered
            double worth = 0;
            for (int a = 0; a < count && variance; ++a)
                worth += spare * std::norm(fitted[a * unknowns + k]) /
                         (variance * std::max(left.residual(a), 1e-9));
            penalty += std::min(worth, d_burst.limits().tap_penalty * count);
            moment += k < d_taps ? k * worth : 0, power += k < d_taps ? worth : 0;
        }
        double share = 1 + penalty / spare;
        for (int a = 0; a < count; ++a) {
            share *= std::max(left.residual(a), 1e-9) / all.residual(a);
            if (a + 1 < count && spare >= 2 * count)
                all.include(a), left.include(a);
        }
        return {share, moment / power};
    }

private:
    const burst& d_burst;
    const int d_rows, d_taps, d_unknowns;
    scratch<sample> d_sent;
    scratch<const sample*> d_columns;
    scratch<wide> d_inverse; // of their Gram matrix
};

/// The filter's output around the anchor, at every tick.
class tick_rows {
public:
    tick_rows(const burst& b, int slack)
        : dc(b.receiver->anchor.size()), d_slack(slack), d_length(int(dc.size()) + 2 * slack + 1),
          d_values(b.antennas.size() * ticks_per_symbol * d_length) {
        const int first = b.receiver->anchor.first - slack, count = ticks_per_symbol * d_length;
        scratch<sample> fine(count);
        sample* out = d_values.data();
        for (const antenna& at : b.antennas) {
            b.filter(at, first, 1.0 / ticks_per_symbol, count, fine.data());
            for (int n = 0; n < d_length; ++n) {
                const float scale = b.scale[first + n] / at.level;
                for (int phase = 0; phase < ticks_per_symbol; ++phase) {
                    const sample value = fine[n * ticks_per_symbol + phase] * scale;
                    out[phase * d_length + n] = std::norm(value) < 1e12f ? value : 0;
                }
            }
            out += count;
        }
        phasors(dc.data(), {0, -b.whole_carrier(b.antennas[0]).slope, 0}, nullptr, int(dc.size()));
        weigh(dc.data(), b.scale.at(first + slack), dc.data(), int(dc.size()));
    }

    /// What the radio's DC makes of the anchor's rows.
    scratch<sample> dc;

    /// The anchor's rows at each antenna, for a burst that is `tick` ticks late.
    pooled<const sample*> at(int tick) const {
        const int place = tick + d_slack * ticks_per_symbol;
        pooled<const sample*> rows;
        for (size_t n = place % ticks_per_symbol * d_length + place / ticks_per_symbol;
             n < d_values.size(); n += ticks_per_symbol * d_length)
            rows.push_back(&d_values[n]);
        return rows;
    }

private:
    const int d_slack, d_length;
    scratch<sample> d_values;
};

struct offset {
    double cfo, deviation;
};

/// The best offset near `cfo`, by a parabola through three.
offset best_offset(const burst& b, const tick_rows& rows, int tick, double cfo) {
    const double count = b.receiver->anchor.size(), step = offset_step / count;
    double shares[3];
    for (int n = 0; n < 3; ++n)
        shares[n] = known_fit(b, rows.dc, cfo + (n - 1) * step)(rows.at(tick)).share;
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
pooled<timing_peak> best_timings(const burst& b, const tick_rows& rows, int slack, double cfo) {
    const known_fit fit(b, rows.dc, cfo);
    const int reach = slack * ticks_per_symbol, count = b.receiver->anchor.size();
    scratch<known_fit::outcome> found(2 * reach + 1);
    for (int tick = -reach; tick <= reach; ++tick)
        found[tick + reach] = fit(rows.at(tick));
    pooled<timing_peak> peaks;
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

pooled<hypothesis> acquire(burst& b) {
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
    offset carrier = b.knows_offset() ? offset{0, 0} : best_offset(b, rows, 0, 0);
    const pooled<timing_peak> timings = best_timings(b, rows, slack, carrier.cfo);
    const double delay = timings.empty() ? 0 : timings[0].delay;
    if (!b.knows_offset())
        carrier = best_offset(b, rows, int(std::lround(delay * ticks_per_symbol)), carrier.cfo);
    const double most = b.receiver->max_cfo + limits.pull_in, found = b.expected_cfo + carrier.cfo;
    const double cfo =
        carrier.deviation > limits.pull_in / 2 ? std::clamp(found, -most, most) : found;

    pooled<hypothesis> all{{delay, cfo}, {delay, cfo, hypothesis::fading}};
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
