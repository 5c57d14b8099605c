// SPDX-License-Identifier: GPL-3.0-or-later
// Seeded random formats, options and hostile samples, to run under sanitizers.
#include <gnuradio/twophase/convolutional.h>
#include <gnuradio/twophase/detect.h>
#include <gnuradio/twophase/drift.h>
#include <gnuradio/twophase/front_end.h>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <random>

using namespace gr::twophase;

std::mt19937 generator(1);

size_t below(size_t limit) { return generator() % limit; }

std::vector<sample> random_samples(size_t count, bool hostile) {
    const float extremes[] = {NAN, INFINITY, -INFINITY, 1e-42f, 3e38f, -3e38f, 0, 1e-30f};
    const float level = hostile && below(3) == 0 ? extremes[3 + below(5)] : 1;
    std::uniform_real_distribution<float> part(-1, 1);
    std::vector<sample> values(count);
    for (sample& value : values) {
        value = sample(part(generator), part(generator)) * level;
        if (hostile && below(200) == 0)
            value.imag(extremes[below(8)]);
    }
    return values;
}

burst_format random_format() {
    const bool binary = below(2);
    const size_t bits = binary ? 1 : 1 + below(5);
    std::vector<sample> symbols = random_samples(1 + below(40), false);
    for (sample& symbol : symbols)
        symbol = below(4) == 0 ? NAN : binary ? sample(symbol.real()) : symbol;
    auto points = binary ? std::vector<sample>{-1, 1} : random_samples(1 << bits, false);
    if (below(2))
        for (sample& point : points)
            point /= std::abs(point);
    data_mapping mapping;
    const size_t turns = below(9);
    for (sample symbol : symbols)
        if (turns > 1 && std::isnan(symbol.real()))
            mapping.phases.push_back(double(below(turns)) / double(turns));
    for (size_t step = below(2) * points.size(); step-- > 0;)
        mapping.steps.push_back(uint8_t(step));
    return {symbols,        points,          int(1 + below(below(4) ? 8 / bits + 1 : 20)),
            bool(below(2)), below(2) * 0.25, mapping};
}

/// Whether every decision is a point of the constellation.
bool detect_at_random(const burst_format& format) {
    const size_t count = below(2) ? below(3) : below(20), length = format.num_samples(),
                 taps = format.num_taps();
    const size_t payload = format.payload_len(), bits = payload * format.bits_per_symbol();
    options how;
    how.method = format.num_branches() > 1024 ? algorithm::reduced_state : algorithm(below(6));
    const bool may_combine =
        how.method == algorithm::reduced_state || how.method == algorithm::two_phase;
    const size_t antennas = may_combine && below(2) ? 1 + below(max_antennas) : 1;
    if (how.method == algorithm::exhaustive && bits > 8)
        how.method = algorithm::two_phase;
    how.lms_step = 0.1;
    if (below(2))
        how.noise_var = std::pow(10.0, double(below(80)) - 40);
    const auto samples = random_samples(count * length * antennas, true);
    const auto channel = random_samples(count * length * taps, true);
    const auto priors = random_samples(count * bits, true);
    const std::vector<double> cfo(count, 0.01);
    std::vector<uint8_t> symbols(count * payload), unpacked(count * bits), previous(symbols);
    std::vector<float> llrs(count * bits);
    std::vector<sample> found(count * taps * antennas);
    std::vector<statistics> stats(count * antennas);
    const uint8_t nothing = 0;
    const bool known = how.method == algorithm::mlse && below(2);
    detect(format, how,
           {samples.data(), count, nullptr, below(2) ? cfo.data() : nullptr,
            known ? channel.data() : nullptr, bool(below(2)), below(2) ? previous.data() : nullptr,
            below(3) ? nullptr : reinterpret_cast<const float*>(priors.data()), antennas, length},
           {symbols.data(), unpacked.data(), below(2) ? llrs.data() : nullptr, found.data(),
            stats.data()});
    channel_motion(format,
                   {samples.data(), count, nullptr, nullptr, nullptr, false,
                    count ? symbols.data() : &nothing},
                   llrs.data());
    return std::all_of(symbols.begin(), symbols.end(),
                       [&](uint8_t index) { return index >> format.bits_per_symbol() == 0; });
}

/// Whether every share is a number.
bool scan_at_random() {
    const size_t count = below(50), phases = 1 + below(5), length = 1 + below(30);
    const std::vector<float> taps(phases * length, 0.1f);
    const auto raw = random_samples(below(200), true);
    std::vector<sample> filtered(count + 8);
    const filter_run run{double(below(3000)) / 10 - 50, 0.01 * below(2), 1, int64_t(below(300))};
    filter_at({taps.data(), phases, length}, raw.data(), raw.size(), run, 1e-4 * below(2),
              0.1 * (1 + below(40)), filtered.size(), filtered.data());
    std::vector<float> share(2 * count);
    std::vector<int32_t> best(2 * count);
    const antenna_rows rows{filtered.data(), 1 + below(3), 0, bool(below(2))};
    const size_t gap = below(2); // rows with one are not screened
    scan({{{0, 1 + gap, 2 + 5 * gap}, random_samples(18, false)}}, 3, 2,
         {1, std::vector<float>(2 * below(2), 0.2f)}, rows, count, share.data(), best.data());
    return std::none_of(share.begin(), share.end(), [](float value) { return std::isnan(value); });
}

/// Whether the click filter gets to the end, and the timing's corrections are bounded.
bool follow_at_random() {
    const size_t count = 1 + below(300), taps = 1 + below(5), anchor = below(count);
    auto samples = random_samples(count, true);
    samples[anchor] *= 100;
    click_filter clicks{12, 1 + below(9), 1 + below(30), random_samples(1 + 2 * below(9), false)};
    const size_t done = clicks.run(samples.data(), 0, count, false);

    const auto symbols = random_samples(count + taps - 1, false);
    std::vector<sample> channel(taps), signal(count), error(count), unturned(count);
    const drift found =
        estimate_drift({symbols.data(), samples.data(), count, taps},
                       {anchor, below(count - anchor + 1), {-0.9f, 0.3f}}, {0, 0, 0, 0, 0.1},
                       {channel.data(), signal.data(), error.data()}, unturned.data());
    return clicks.run(samples.data(), done, count, true) == count && std::abs(found.delay) <= 1 &&
           std::abs(found.stretching) <= 1;
}

/// Whether every LLR is finite.
bool decode_at_random() {
    const size_t count = 1 + below(40);
    const auto llrs = random_samples(count + code_memory, true);
    std::vector<float> found(count + 2 * llrs.size());
    decode_convolutional(reinterpret_cast<const float*>(llrs.data()), count, found.data(),
                         found.data() + count);
    return std::all_of(found.begin(), found.end(), [](float llr) { return std::isfinite(llr); });
}

int main() {
    int detected = 0;
    for (int round = 0; round < 3000; ++round) {
        try {
            if (!scan_at_random() || !follow_at_random() || !decode_at_random() ||
                !detect_at_random(random_format())) {
                std::cerr << "round " << round << " gave a result out of range\n";
                return 1;
            }
            ++detected;
        } catch (const std::invalid_argument&) { // a refusal is a fine answer
        }
    }
    std::cout << detected << " random formats ran clean\n";
    return detected < 1000;
}
