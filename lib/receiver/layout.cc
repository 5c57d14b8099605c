// SPDX-License-Identifier: GPL-3.0-or-later
#include "require.h"
#include "setup.h"
#include "vectors.h"

#include <gnuradio/twophase/burst_format.h>

#include <cmath>

namespace gr::twophase::receiver {

layout::layout(std::vector<sample> symbols_, std::vector<sample> points_, int taps_,
               bool guard_before_, bool guard_after_, double rotation_,
               const std::vector<double>& phases, const std::vector<uint8_t>& steps)
    : symbols(std::move(symbols_)), points(std::move(points_)), taps(taps_),
      guard_before(guard_before_), guard_after(guard_after_), rotation(rotation_),
      ranks(symbols.size(), -1), values(steps.size()), bits(std::ilogb(double(points.size()))) {
    require(taps >= 1 && taps <= max_taps && bits >= 1 && points.size() == size_t(1) << bits &&
                points.size() <= max_points && (steps.empty() || steps.size() == points.size()),
            "a layout needs the taps, points and steps of a burst_format");
    places.reserve(symbols.size());
    for (int k = 0; k < size(); ++k) {
        if (std::isnan(symbols[k].real()) || std::isnan(symbols[k].imag())) {
            ranks[k] = int(places.size());
            places.push_back(k);
        } else {
            is_real = is_real && symbols[k].imag() == 0;
        }
    }
    require(phases.empty() || phases.size() == places.size(), "each data symbol needs a phase");
    for (double phase : phases) {
        turns.push_back(phasor(phase));
        is_real = is_real && std::abs(turns.back().imag()) < 1e-6f;
    }
    for (size_t value = 0; value < steps.size(); ++value)
        values[steps[value] % steps.size()] = uint8_t(value);
    float nearest = INFINITY;
    for (size_t a = 0; a < points.size(); ++a) {
        energy += std::norm(points[a]) / float(points.size());
        is_real = is_real && points[a].imag() == 0;
        for (size_t b = 0; b < a; ++b)
            nearest = std::min(nearest, std::norm(points[a] - points[b]));
    }
    const auto mirrors_the_first = [&](sample point) {
        return std::abs(point.real()) == std::abs(points[0].real()) &&
               std::abs(point.imag()) == std::abs(points[0].imag());
    };
    const int signs = (points[0].real() != 0) + (points[0].imag() != 0);
    goes_by_signs = bits == signs && std::all_of(points.begin(), points.end(), mirrors_the_first);
    snr_gap = 4 * energy / nearest;
    for (int order = 2; order <= int(points.size()); order *= 2) {
        const auto turns_onto_another = [&](sample point) {
            return std::any_of(points.begin(), points.end(), [&](sample other) {
                return std::norm(point * phasor(1.0 / order) - other) < 1e-4f * energy;
            });
        };
        if (std::all_of(points.begin(), points.end(), turns_onto_another))
            symmetry = order;
    }
}

int layout::reference(int k) const {
    for (size_t index = 0; k >= 0 && index < points.size(); ++index)
        if (std::norm(points[index] - symbols[k]) < 1e-4f * energy) // typed ones have few digits
            return int(index);
    return 0;
}

} // namespace gr::twophase::receiver
