// SPDX-License-Identifier: GPL-3.0-or-later
#include "tones.h"

#include <array>
#include <numeric>

namespace gr::twophase::receiver {

namespace {

constexpr int skirt = 3, neighbours = 32; // in bins; a tone leaks under 7% beyond the first

/// The amplitude at this frequency in each quarter of the frame.
std::array<sample, 4> by_quarter(const std::vector<sample>& frame, double frequency) {
    const int quarter = int(frame.size()) / 4;
    std::vector<sample> wave(quarter);
    phasors(wave.data(), {0, frequency, 0}, nullptr, quarter);
    std::array<sample, 4> found;
    for (int n = 0; n < 4; ++n)
        found[n] = inner(wave.data(), &frame[n * quarter], quarter) *
                   phasor(-frequency * n * quarter) / float(quarter);
    return found;
}

} // namespace

std::vector<frame_tone> tone_search::operator()(const sample* frame, int length) const {
    std::vector<sample> rest(length);
    subtract(rest.data(), frame, sum_of(frame, length) / float(length), length);
    const int bins = std::clamp(int(std::lround(width * length)), 1, length);
    const int first = int(std::lround(centre * length)) - bins / 2;
    std::vector<frame_tone> tones;
    for (int round = 0; round < most; ++round) {
        const std::vector<float> lines = periodogram(rest, length);
        float sum = 0, highest = 0;
        int place = 0;
        for (int bin = first; bin < first + bins; ++bin) {
            const float line = lines[bin & (length - 1)];
            sum += line;
            if (line > highest)
                highest = line, place = bin;
        }
        // Multipath lifts parts of a signal's spectrum, so the line must stand out there too.
        float around = 0;
        for (int away = skirt; away < skirt + neighbours; ++away)
            around += lines[(place - away) & (length - 1)] + lines[(place + away) & (length - 1)];
        if (!(highest > height * std::max(sum / float(bins), around / (2 * neighbours))))
            break;
        // The phase from the first half to the second gives the error, up to a whole bin. A second
        // round has the tone's full height to work with.
        double frequency = double(place) / length;
        std::array<sample, 4> parts = by_quarter(rest, frequency);
        for (int step = 0; step < 2; ++step) {
            const wide early = parts[0] + parts[1], late = parts[2] + parts[3];
            frequency += std::arg(late * std::conj(early)) / (M_PI * length);
            parts = by_quarter(rest, frequency);
        }
        // A steady tone has at least half of its amplitude in each quarter of the frame.
        const sample amplitude = std::accumulate(parts.begin(), parts.end(), sample()) / 4.0f;
        const auto holds = [=](sample part) {
            return std::real(part * std::conj(amplitude)) > std::norm(amplitude) / 2;
        };
        if (std::all_of(parts.begin(), parts.end(), holds))
            tones.push_back({frequency, amplitude * phasor(frequency * length)});
        add_tone(rest.data(), length, -amplitude, {0, frequency, 0});
    }
    return tones;
}

void add_tone(sample* samples, int count, sample amplitude, const parabola& cycles) {
    std::vector<sample> wave(count);
    phasors(wave.data(), cycles, nullptr, count);
    add_scaled(samples, amplitude, wave.data(), count);
}

void turn(sample* samples, int count, const parabola& cycles) {
    std::vector<sample> wave(count);
    phasors(wave.data(), cycles, nullptr, count);
    multiply(samples, samples, wave.data(), count);
}

} // namespace gr::twophase::receiver
