// SPDX-License-Identifier: GPL-3.0-or-later
#include "require.h"
#include "trellis.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::twophase {

namespace {

// Samples are scaled to about 1, so symbols near 1 keep every sum well inside float32.
constexpr float largest_symbol = 1e3f;

void check_points(const std::vector<sample>& points) {
    const size_t size = points.size();
    require(size >= 2 && size <= max_points && (size & (size - 1)) == 0, "constellation has ", size,
            " points; it must have a power of two from 2 to ", max_points);
    float peak = 0;
    for (sample point : points) {
        require(std::abs(point) <= largest_symbol, "constellation has the point ", point,
                "; points must be finite and of magnitude at most ", largest_symbol);
        require(std::count(points.begin(), points.end(), point) == 1,
                "constellation has the point ", point, " twice; points must be distinct");
        peak = std::max(peak, std::abs(point));
    }
    require(peak >= 1 / largest_symbol, "constellation's largest point has magnitude ", peak,
            "; it must be at least ", 1 / largest_symbol);
}

void check_symbols(const std::vector<sample>& symbols) {
    require(symbols.size() <= max_symbols, "the burst has ", symbols.size(),
            " symbols; the limit is ", max_symbols);
    bool has_data = false;
    for (size_t n = 0; n < symbols.size(); ++n) {
        const bool data = std::isnan(symbols[n].real()) || std::isnan(symbols[n].imag());
        has_data = has_data || data;
        require(data || std::abs(symbols[n]) <= largest_symbol, "known symbol ", n, " is ",
                symbols[n], "; it must be finite and of magnitude at most ", largest_symbol);
    }
    require(has_data, "the template has no data symbols; mark at least one with NaN");
}

void check_mapping(const data_mapping& mapping, const std::vector<sample>& symbols, size_t points) {
    const size_t payload = std::count_if(symbols.begin(), symbols.end(), [](sample symbol) {
        return std::isnan(symbol.real()) || std::isnan(symbol.imag());
    });
    require(mapping.phases.empty() || mapping.phases.size() == payload, "phases has ",
            mapping.phases.size(), " entries; it must have one per data symbol, ", payload);
    for (double phase : mapping.phases)
        require(std::isfinite(phase), "phases has the entry ", phase, "; each must be finite");
    std::vector<uint8_t> all(points);
    std::iota(all.begin(), all.end(), 0);
    require(
        mapping.steps.empty() ||
            std::is_permutation(all.begin(), all.end(), mapping.steps.begin(), mapping.steps.end()),
        "steps must hold each number below ", points, " once");
}

} // namespace

burst_format::burst_format(const std::vector<sample>& symbols, const std::vector<sample>& points,
                           int num_taps, bool guard, double rotation)
    : burst_format(symbols, points, num_taps, guard, rotation, {}) {}

burst_format::burst_format(const std::vector<sample>& symbols, const std::vector<sample>& points,
                           int num_taps, bool guard, double rotation, const data_mapping& mapping) {
    require(num_taps >= 1 && num_taps <= max_taps, "num_taps=", num_taps, " must be from 1 to ",
            max_taps);
    require(std::isfinite(rotation), "rotation=", rotation, " must be finite");
    check_points(points);
    check_symbols(symbols);
    check_mapping(mapping, symbols, points.size());
    d_trellis =
        std::make_shared<const trellis>(symbols, points, num_taps, guard, rotation, mapping);
}

size_t burst_format::num_samples() const { return d_trellis->steps.size(); }
size_t burst_format::payload_len() const { return d_trellis->payload_len; }
int burst_format::bits_per_symbol() const { return d_trellis->bits; }
int burst_format::num_taps() const { return d_trellis->taps; }
double burst_format::num_branches() const {
    return d_trellis->refusal.empty() ? double(d_trellis->most_states << d_trellis->bits)
                                      : INFINITY;
}
bool burst_format::is_differential() const { return d_trellis->differential(); }

} // namespace gr::twophase
