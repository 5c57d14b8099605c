// SPDX-License-Identifier: GPL-3.0-or-later
#include "trellis.h"
#include "channel_estimate.h"
#include "require.h"

#include <gnuradio/twophase/detect.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace gr::twophase {

namespace {

using window = std::vector<sample>;

bool is_data(sample symbol) { return std::isnan(symbol.real()); }

/// The P symbols that reach sample n, newest first.
window window_at(const trellis& t, size_t n) {
    window symbols(t.taps);
    for (size_t p = 0; p < symbols.size(); ++p)
        if (n >= p && n - p < t.symbols.size())
            symbols[p] = t.symbols[n - p];
    return symbols;
}

bool is_observed(const trellis& t, size_t n) { return n >= t.first_row && n < t.end_row; }
bool is_edge(const trellis& t, size_t n) { return n + 1 == t.first_row || n == t.end_row; }

sample turn_at(const trellis& t, size_t n) { return t.turns.empty() ? 1 : t.turns[n]; }

/// Equal for steps that have the same branches.
std::vector<float> likeness(const trellis& t, size_t n, const window& symbols) {
    std::vector<float> key{float(is_observed(t, n)), is_edge(t, n) ? float(n) : -1};
    for (size_t p = 0; p < symbols.size(); ++p) {
        const sample value = is_data(symbols[p]) ? turn_at(t, n - p) : symbols[p];
        key.insert(key.end(), {float(is_data(symbols[p])), value.real(), value.imag()});
    }
    return key;
}

/// The window at sample n, with the data symbols of one branch.
window spell_out(const trellis& t, size_t n, size_t branch) {
    window symbols = window_at(t, n);
    for (size_t p = 0; p < symbols.size(); ++p) {
        if (is_data(symbols[p])) {
            symbols[p] = t.points[branch % t.points.size()];
            if (!t.turns.empty())
                symbols[p] *= t.turns[n - p];
            branch >>= t.bits;
        }
    }
    return symbols;
}

void tabulate(trellis& t, size_t n) {
    const step& now = t.steps[n];
    for (size_t branch = 0; branch < now.branches(); ++branch) {
        const window entries = spell_out(t, n, branch);
        auto put = [&](size_t pair, size_t row, sample value) {
            float* re = &t.branch_table[2 * pair * t.column_length() + now.first_branch + row];
            re[0] = value.real();
            re[t.column_length()] = value.imag();
        };
        for (int p = 0; p < t.taps; ++p)
            put(p, branch, entries[p]);
        const sample corner = std::conj(entries.back()) * entries.front() * t.lag_scale();
        const size_t rivals = now.branches() / now.next_states;
        put(t.taps, branch, corner);
        put(t.taps + 1, branch % now.next_states * rivals + branch / now.next_states, corner);
    }
}

void plan_edge(trellis& t, size_t n) {
    edge side{n == t.end_row, n, {}};
    for (size_t branch = 0; branch < t.steps[n].branches(); ++branch) {
        window own = spell_out(t, n, branch);
        if (!side.at_end)
            std::reverse(own.begin(), own.end());
        side.symbols.insert(side.symbols.end(), own.begin() + 1, own.end());
    }
    t.edges.push_back(side);
}

/// Whether the steps before and at n have the same branches, as in any long run of plain data.
bool repeats(const trellis& t, size_t n, size_t data_run) {
    return data_run > size_t(t.taps) && t.turns.empty() && n - 1 >= t.first_row;
}

/// The most bits that a state holds.
int most_state_bits(const trellis& t) {
    int most = 0, held = 0;
    for (size_t n = 0, span = t.taps - 1; n < t.symbols.size(); ++n) {
        held += is_data(t.symbols[n]) - (n >= span && is_data(t.symbols[n - span]));
        most = std::max(most, held);
    }
    return most * t.bits;
}

/// Lays out the steps. Returns those that bring new rows to the branch table.
std::vector<size_t> plan_steps(trellis& t) {
    std::map<std::vector<float>, uint32_t> seen;
    std::vector<size_t> novel;
    uint32_t states = 1;
    for (size_t n = 0, data_run = 0; n < t.symbols.size() + t.taps - 1; ++n) {
        data_run = n < t.symbols.size() && is_data(t.symbols[n]) ? data_run + 1 : 0;
        const uint32_t new_bits = data_run ? t.bits : 0;
        if (!t.refusal.empty()) {
            t.steps.push_back({1, 1, new_bits, 0});
        } else if (repeats(t, n, data_run)) {
            t.steps.push_back(t.steps.back());
        } else {
            const window symbols = window_at(t, n);
            const int state_bits =
                t.bits * std::count_if(symbols.begin(), symbols.end() - 1, is_data);
            const auto [place, is_new] =
                seen.try_emplace(likeness(t, n, symbols), uint32_t(t.num_branches));
            t.steps.push_back({states, 1u << state_bits, new_bits, place->second});
            if (is_new) {
                novel.push_back(n);
                t.num_branches += t.steps.back().branches();
            }
        }
        states = t.steps.back().next_states;
        t.nodes += states;
        t.most_states = std::max<size_t>(t.most_states, states);
    }
    return novel;
}

void plan_estimate(trellis& t) {
    std::vector<sample> rows;
    for (size_t n = 0, clear_from = 0; n < t.end_row; ++n) {
        if (t.steps[n].new_bits)
            clear_from = n + t.taps;
        if (n < std::max(t.first_row, clear_from))
            continue;
        const window symbols = window_at(t, n);
        if (symbols == window(t.taps))
            continue;
        t.training_rows.push_back(uint32_t(n));
        rows.insert(rows.end(), symbols.begin(), symbols.end());
    }
    t.estimator = least_squares_weights(rows, t.taps);
}

void plan_turns(trellis& t, const std::vector<double>& phases) {
    // Rounding makes quarter turns exact, so that BPSK with inverted symbols stays real.
    auto rounded = [](double part) { return float(std::round(part * 1e9) / 1e9); };
    auto phase = phases.begin();
    for (size_t n = 0; !phases.empty() && n < t.symbols.size(); ++n) {
        const double angle = is_data(t.symbols[n]) ? 2 * M_PI * std::remainder(*phase++, 1.0) : 0;
        t.turns.emplace_back(rounded(std::cos(angle)), rounded(std::sin(angle)));
        t.binary = t.binary && t.turns.back().imag() == 0;
    }
}

void plan_differences(trellis& t, const std::vector<uint8_t>& steps) {
    t.step_values.resize(steps.size());
    for (size_t value = 0; value < steps.size(); ++value)
        t.step_values[steps[value]] = uint8_t(value);
    int reference = 0;
    for (size_t n = 0; t.differential() && n < t.symbols.size(); ++n) {
        if (is_data(t.symbols[n])) {
            t.references.push_back(reference);
            reference = trellis::follows_data;
            continue;
        }
        // Typed symbols have as few as three digits.
        const auto point = std::find_if(t.points.begin(), t.points.end(), [&](sample candidate) {
            return std::norm(candidate - t.symbols[n]) < 1e-4f * t.point_energy;
        });
        reference = int((point - t.points.begin()) % t.points.size());
    }
}

} // namespace

trellis::trellis(const std::vector<sample>& symbols_, const std::vector<sample>& points_, int taps_,
                 bool guard_, double rotation_, const data_mapping& mapping, bool is_shortened)
    : symbols(symbols_), points(points_), taps(taps_), guard(guard_), rotation(rotation_),
      d_mapping(mapping) {
    bits = std::ilogb(double(points.size()));
    binary = bits == 1 && points[0].imag() == 0 && points[0] == -points[1];
    for (sample point : points)
        point_energy += std::norm(point) / float(points.size());
    for (size_t a = 0; a < points.size(); ++a)
        for (size_t b = 0; b < a; ++b)
            snr_gap = std::max(snr_gap, 4 * point_energy / std::norm(points[a] - points[b]));
    double energy = 0;
    for (sample& symbol : symbols) {
        if (std::isnan(symbol.imag()))
            symbol = NAN;
        payload_len += is_data(symbol);
        energy += is_data(symbol) ? point_energy : std::norm(symbol);
        binary = binary && (is_data(symbol) || symbol.imag() == 0);
    }
    burst_energy = float(energy);
    plan_turns(*this, mapping.phases);
    plan_differences(*this, mapping.steps);
    steady = std::all_of(points.begin(), points.end(), [this](sample point) {
        return std::abs(std::norm(point) - point_energy) < 1e-6f * point_energy;
    });
    first_data = std::find_if(symbols.begin(), symbols.end(), is_data) - symbols.begin();
    first_row = guard ? 0 : taps - 1;
    end_row = symbols.size() + (guard ? taps - 1 : 0);

    if (taps > max_exact_taps || std::ldexp(1.0, most_state_bits(*this)) > max_states)
        refusal = joined("num_taps=", taps, " with ", points.size(),
                         " constellation points is beyond the limit of ", max_exact_taps,
                         " taps and ", max_states, " trellis states");
    const std::vector<size_t> novel = plan_steps(*this);
    if (!is_shortened) {
        plan_estimate(*this);
        refusal = refusal.empty() ? lack_of_room(path_size(taps, binary, guard)) : refusal;
    }
    if (!refusal.empty())
        return;
    branch_table.resize(2 * (taps + 2) * column_length());
    for (size_t n : novel) {
        if (is_observed(*this, n))
            tabulate(*this, n);
        else if (is_edge(*this, n) && steps[n].branches() > 1)
            plan_edge(*this, n);
    }
}

std::string trellis::lack_of_room(int size) const {
    const size_t bytes = (nodes + num_branches) * size * sizeof(float);
    if (bytes <= max_burst_bytes)
        return {};
    return joined("this format needs ", (bytes >> 20) + 1, " MiB per burst (", symbols.size(),
                  " symbols, num_taps=", taps, ", ", most_states, " states) and the limit is ",
                  max_burst_bytes >> 20, " MiB");
}

const trellis& trellis::shortened(size_t states) const {
    const bool is_small = std::ldexp(1.0, taps * bits) <= max_unreduced_branches;
    const int kept =
        is_small ? taps : std::min(taps, 1 + std::max(std::ilogb(double(states)) / bits, 1));
    const std::lock_guard<std::mutex> lock(d_mutex);
    std::unique_ptr<const trellis>& made = d_shortened[kept];
    if (!made)
        made = std::make_unique<const trellis>(symbols, points, kept, true, 0, d_mapping, true);
    return *made;
}

} // namespace gr::twophase
