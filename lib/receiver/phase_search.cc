// SPDX-License-Identifier: GPL-3.0-or-later
// A phase that moves too fast to be followed some symbols at a time, as after a step in frequency.
// Here each survivor of a Viterbi search has a phase-locked loop of its own, which its decisions
// drive without delay (Raheli, Polydoros and Tzou, IEEE Trans. Commun. 43, 1995).
#include "matched_filter.h"
#include "steps.h"
#include "swing.h"

#include <utility>

namespace gr::twophase::receiver {

namespace {

constexpr int overlap = 128; // symbols; it covers most sync words
constexpr double degree = 1.0 / 360;
/// Loops that are tried: by how much the phase and the frequency walk with each symbol. Each is
/// about twice as wide as the one before.
constexpr std::pair<double, double> loops_tried[] = {
    {1.5 * degree, 0.1 * degree}, {4 * degree, 0.7 * degree}, {8 * degree, 4 * degree}};

struct survivor {
    course<float> phase;     ///< in radians
    sample symbol, unturned; ///< with its swing, and without
    float cost;
    int parent;
    uint32_t state;
};

struct followed {
    process loop;
    double cost = INFINITY;
    pooled<float> phases; ///< in cycles, by the filter's places
};

followed follow(const burst& b, matched_filter& filter, span symbols, int direction,
                const process& loop) {
    const layout& format = *b.format;
    const uint32_t mask = uint32_t(std::max(1 << format.bits, int(b.limits().few_states))) - 1;
    const float beam = float(b.limits().beam);
    const double radians = 4 * M_PI * M_PI;
    const transition step({radians * loop.walk, radians * loop.bend}, 1);
    covariance error{0.1, 0, 1e-3}; // about 18 degrees, and 2 degrees a symbol
    pooled<survivor> paths{{{}, 0, 0, 0, 0, 0}};
    const swing_step swing(b, direction);
    pooled<int> by_state(mask + 1, 0);
    followed found{loop, 0, pooled<float>(symbols.size())};
    span last{0, 1};
    float least = 0;
    for (int k = symbols.first; k < symbols.end; ++k) {
        const int place = filter.symbol(k),
                  depth = std::min(filter.length() - 1, k - symbols.first);
        const bool is_data = format.is_data(place);
        const sample turn = is_data ? format.turn(place) : format.symbols[place];
        const float pivot = filter.at(k, 0).real();
        error.advance(step);
        const float firmness = float(1 / error.vv), lead = float(error.vs / error.vv);
        found.cost += std::log(error.update(2 * pivot * format.energy).spread) / 2;
        const float before = std::exchange(least, INFINITY);
        for (int n = last.first; n < last.end; ++n) {
            const survivor from = paths[n];
            if (from.cost > before + beam)
                continue;
            const float phase = from.phase.value + from.phase.slope;
            const sample z = filter.output(k) * std::polar(1.0f, -phase);
            sample echo = 0;
            for (int p = 1, back = n; p <= depth; ++p, back = paths[back].parent)
                echo += filter.at(k, p) * paths[back].symbol;
            for (int point = 0; point < (is_data ? 1 << format.bits : 1); ++point) {
                // The phase's error has a Tikhonov density, which the symbol's likelihood keeps.
                const sample unturned = is_data ? format.points[point] * turn : turn;
                const sample symbol =
                    k == symbols.first ? unturned * turn_of(b, place)
                    : b.swings() ? swing(from.symbol, unturned.real() * from.unturned.real() > 0)
                                 : unturned;
                const sample signal = echo + symbol;
                const sample posterior = 2 * pivot * std::conj(signal) * z + firmness;
                const float size = std::sqrt(std::norm(posterior)) + 1e-9f;
                const float cost = from.cost - before + firmness - size +
                                   pivot * (std::norm(z) + std::norm(signal)) -
                                   filter.loading() * std::norm(symbol);
                if (cost > least + beam)
                    continue;
                least = std::min(least, cost);
                const float change = posterior.imag() / size;
                const survivor next{{phase + change, from.phase.slope + lead * change},
                                    symbol,
                                    unturned,
                                    cost,
                                    n,
                                    is_data ? (from.state << format.bits | point) & mask
                                            : from.state};
                int& rival = by_state[next.state];
                if (rival < last.end)
                    rival = int(paths.size()), paths.push_back(next);
                else if (cost < paths[rival].cost)
                    paths[rival] = next;
            }
        }
        if (!std::isfinite(least))
            return {};
        found.cost += least;
        last = {last.end, int(paths.size())};
    }
    int best = last.first;
    while (!(paths[best].cost <= least))
        ++best;
    for (int n = symbols.size(); n-- > 0; best = paths[best].parent)
        found.phases[n] = paths[best].phase.value / float(2 * M_PI);
    return found;
}

/// From the first of these symbols on, or from the last back, g follows the likeliest loop.
void search_side(burst& b, span symbols, int direction) {
    const span all = b.wander.range();
    const int start = (direction > 0 ? symbols.first : symbols.end - 1) + b.main_tap;
    const int behind = std::clamp(start - direction * block_rows, all.first, all.end - 1);
    const float slope = (b.wander[start] - b.wander[behind]) / float(direction * block_rows);
    for (int n = start; all.holds(n); n += direction)
        b.wander[n] = b.wander[start] + slope * float(n - start);
    b.form_samples(b.reach(b.segment));

    matched_filter filter;
    const series<sample> means = b.symbols.mean;
    b.symbols.mean.fill(symbols, 0);
    filter.correlate(b, symbols, false);
    b.symbols.mean = means;
    if (direction < 0)
        filter.mirror();
    filter.factor(b, true);
    followed best;
    for (const auto& [walk, bend] : loops_tried) {
        followed own = follow(b, filter, symbols, direction, {walk * walk, bend * bend});
        if (own.cost < best.cost)
            best = std::move(own);
    }
    for (int n = start; all.holds(n) && !best.phases.empty(); n += direction)
        b.wander[n] += best.phases[std::min(std::abs(n - start), symbols.size() - 1)];
    b.wandering = {std::max(b.wandering.walk, best.loop.walk),
                   std::max(b.wandering.bend, best.loop.bend)};
}

/// The new symbols at the segment's end, and some before: a fault there may have misled the last
/// fit.
span doubted(const burst& b, span held) {
    const int anchor = b.receiver->anchor.first + 1 - b.format->taps;
    return {std::max({held.end - overlap, anchor, b.segment.first}), b.segment.end};
}

} // namespace

bool shows_lost_phase(const burst& b, span held) {
    const span rows = b.segment.first < held.first ? b.rows() : doubted(b, held).within(b.rows());
    // The score test for a phase error that lasts from one row to the next.
    constexpr int window = 128;
    float errors[window];
    // An error of x radians is x times the SNR here. One that changes no decision may stay.
    const double harmless = b.limits().settled / b.format->snr_gap * std::pow(b.snr(), 2);
    auto stands_out = [&](double lagged, double squares, int count) {
        return lagged * std::sqrt(count) > b.limits().lost_phase * squares &&
               lagged > harmless * count;
    };
    double all = 0, all_squares = 0;
    for (int first = rows.first; first < rows.end; first += window) {
        const int count = std::min(window, rows.end - first);
        std::fill_n(errors, count, 0.0f);
        for (const antenna& at : b.antennas) {
            const sample *samples = at.samples.at(first), *rest = at.residual.at(first);
            const float weight = 1 / at.noise;
            for (int n = 0; n < count; ++n)
                errors[n] += std::imag(std::conj(samples[n]) * rest[n]) * weight;
        }
        const double lagged = std::transform_reduce(errors + 1, errors + count, errors, 0.0f);
        const double squares = std::transform_reduce(errors, errors + count, errors, 0.0f);
        if (stands_out(lagged, squares, count))
            return true;
        all += lagged, all_squares += squares;
    }
    return stands_out(all, all_squares, rows.size());
}

void search_phase(burst& b, span held) {
    b.whitener = {}, b.colour = 1;
    b.weight.fill(b.weight.range(), 1);
    const span later = doubted(b, held);
    const span earlier{b.segment.first, std::min(held.first + overlap, later.first)};
    for (antenna& at : b.antennas)
        for (series<sample>& tap : at.fading)
            if (!tap.empty() && b.segment.end > held.end)
                tap.fill({held.end, tap.range().end}, tap[held.end - 1]);
    if (b.segment.end > held.end)
        search_side(b, later, 1);
    if (b.segment.first < held.first)
        search_side(b, earlier, -1);
    b.form_samples(b.reach(b.segment));
}

} // namespace gr::twophase::receiver
