// SPDX-License-Identifier: GPL-3.0-or-later
#include "peaks.h"
#include "sparse_scan.h"
#include "vectors.h"

#include <numeric>

namespace gr::twophase::receiver {

namespace {

constexpr size_t positions_at_once = 8192; // their rows stay in the cache

/// Minus the log of the chance that k complex parameters explain `share` of n samples of white
/// noise. That share is Beta(k, n - k) distributed, and
///
///     chance = sum over j < k of C(n - 1, j) share^j (1 - share)^(n - 1 - j).
///
/// The terms fall at least geometrically from the last, which bounds the sum without underflow.
double significance(double share, int n, int k) {
    share = std::clamp(share, 1e-9, 1 - 1e-7), k = std::min(k, n - 1);
    const double ratio = (k - 1) * (1 - share) / ((n - k + 1) * share);
    double last = 1 / (1 - std::min(ratio, 0.999));
    for (int j = 1; j < k; ++j)
        last *= share * (n - j) / j;
    return ratio < 1 ? std::max(-std::log(last) - (n - k) * std::log1p(-share), 0.0) : 0;
}

} // namespace

size_t scanner::reach() const {
    size_t most = 0;
    for (const pattern& known : patterns)
        most = std::max(most, *std::max_element(known.offsets.begin(), known.offsets.end()));
    return most + (screen.floors.empty() ? 0 : screen.step * (thresholds.size() - 1));
}

float scanner::power(const sample* filtered, size_t antennas, size_t stride) const {
    const std::vector<size_t>& places = patterns[0].offsets;
    double total = 0;
    for (size_t a = 0; a < antennas; ++a) {
        wide sum = 0;
        double squares = 0;
        for (size_t place : places) {
            const wide value = filtered[a * stride + place];
            sum += value, squares += std::norm(value);
        }
        const double own = squares - std::norm(sum) / double(places.size());
        total += std::isfinite(own) ? own : 0;
    }
    return float(total / double(places.size()));
}

std::vector<hit> scanner::operator()(const sample* filtered, size_t antennas, size_t stride,
                                     size_t count, float& best) const {
    const size_t models = thresholds.size();
    std::vector<hit> hits;
    for (size_t first = 0; first < count; first += positions_at_once) {
        const sparse_scan tested(patterns, offsets, models, screen,
                                 {filtered + first, antennas, stride, correlated},
                                 std::min(positions_at_once, count - first));
        const size_t size = tested.positions.size();
        pooled<int32_t> passes(size);
        for (size_t model = 0; model < models; ++model) {
            const float threshold = thresholds[model],
                        *share = &tested.share[model * tested.stride];
            for (size_t n = 0; n < size; ++n)
                passes[n] |= share[n] > threshold;
        }
        const float* with_all = &tested.share[(models - 1) * tested.stride];
        best = std::reduce(with_all, with_all + size, best,
                           [](float a, float b) { return std::max(a, b); });
        const auto end = passes.end();
        for (auto pass = passes.begin(); (pass = std::find(pass, end, 1)) != end; ++pass) {
            const size_t n = pass - passes.begin(), position = first + tested.positions[n];
            hit found{int64_t(position), -1, 0, power(filtered + position, antennas, stride)};
            for (size_t model = 0; model < models; ++model) {
                const size_t place = model * tested.stride + n;
                const double score = significance(tested.share[place], samples, parameters[model]);
                if (score > found.score)
                    found.score = score, found.offset = tested.best[place];
            }
            hits.push_back(found);
        }
    }
    return hits;
}

std::vector<size_t> local_maxima(const double* positions, const double* scores, size_t count,
                                 double radius) {
    std::vector<size_t> maxima;
    for (size_t n = 0, first = 0, end = 0; n < count; ++n) {
        while (positions[n] - positions[first] > radius)
            ++first;
        while (end < count && positions[end] - positions[n] <= radius)
            ++end;
        if (std::max_element(scores + first, scores + end) == scores + n)
            maxima.push_back(n);
    }
    return maxima;
}

void limit_overshoot(sample* values, size_t blocks, size_t block, float ratio) {
    buffer<float> energies(blocks);
    for (size_t b = 0; b < blocks; ++b)
        energies[b] = energy(values + b * block, int(block));
    for (size_t b = 2; b + 2 < blocks; ++b) {
        const float limit = ratio * std::max(energies[b - 2], energies[b + 2]) / float(block);
        if (!(energies[b] > limit && limit > 0))
            continue;
        sample* own = values + b * block;
        int over = 0;
        for (size_t n = 0; n < block; ++n)
            over += std::norm(own[n]) > limit;
        for (size_t n = 0; over && n < block; ++n)
            if (std::norm(own[n]) > limit)
                own[n] *= std::sqrt(limit / std::norm(own[n]));
    }
}

double varying_energy(const sample* samples, int count) {
    constexpr int piece = 512; // stays in the cache
    const sample mean = sum_of(samples, count) / float(std::max(count, 1));
    sample rest[piece];
    double sum = 0;
    for (int first = 0; first < count; first += piece) {
        const int size = std::min(piece, count - first);
        subtract(rest, samples + first, mean, size);
        sum += energy(rest, size);
    }
    return sum;
}

double share_at_rails(const sample* samples, size_t count) {
    const size_t step = count / 256 + 1;
    float low = INFINITY, high = -INFINITY;
    for (size_t n = 0; n < count; n += step) {
        low = std::min(low, std::min(samples[n].real(), samples[n].imag()));
        high = std::max(high, std::max(samples[n].real(), samples[n].imag()));
    }
    int at_rails = 0, all = 0;
    for (size_t n = 0; n < count; n += step)
        for (float part : {samples[n].real(), samples[n].imag()})
            at_rails += part == low || part == high, ++all;
    return all ? double(at_rails) / all : 0;
}

} // namespace gr::twophase::receiver
