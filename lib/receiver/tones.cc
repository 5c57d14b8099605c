// SPDX-License-Identifier: GPL-3.0-or-later
#include "tones.h"

#include <array>
#include <numeric>

namespace gr::twophase::receiver {

namespace {

constexpr int skirt = 3, neighbours = 32; // in bins; a tone leaks under 7% beyond the first

buffer<sample> less(const sample* frame, sample mean, int length) {
    buffer<sample> rest(length);
    subtract(rest.data(), frame, mean, length);
    return rest;
}

/// The amplitude at this frequency in each quarter of the frame.
std::array<sample, 4> by_quarter(const buffer<sample>& frame, double frequency) {
    const int quarter = int(frame.size()) / 4;
    buffer<sample> wave(quarter);
    phasors(wave.data(), {0, frequency, 0}, nullptr, quarter);
    std::array<sample, 4> found;
    for (int n = 0; n < 4; ++n)
        found[n] = inner(wave.data(), &frame[n * quarter], quarter) *
                   phasor(-frequency * n * quarter) / float(quarter);
    return found;
}

} // namespace

std::vector<frame_tone> tone_search::operator()(const sample* frame, int length) const {
    const sample mean = sum_of(frame, length) / float(length);
    const int bins = std::clamp(int(std::lround(width * length)), 1, length);
    const int first = int(std::lround(centre * length)) - bins / 2, beside = skirt + neighbours;
    buffer<sample> rest; // the frame less its mean and its lines, once it has shown one
    std::vector<frame_tone> tones;
    for (int round = 0; round < most; ++round) {
        buffer<sample> transformed = round ? rest : less(frame, mean, length);
        const pooled<float> lines =
            periodogram_of_band(transformed.data(), length, first - beside, bins + 2 * beside);
        const float *band = &lines[beside], least = float(height) * total(band, bins) / float(bins);
        if (!std::count_if(band, band + bins, [=](float line) { return line > least; }))
            break;
        // Multipath lifts parts of a signal's spectrum, so the line must stand out there too.
        const float* line = std::max_element(band, band + bins);
        const float around = total(line - beside + 1, neighbours) + total(line + skirt, neighbours);
        if (!(*line > height * around / (2 * neighbours)))
            break;
        if (round == 0)
            rest = less(frame, mean, length);
        // The phase from the first half to the second gives the error, up to a whole bin. A second
        // round has the tone's full height to work with.
        double frequency = double(first + (line - band)) / length;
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
    buffer<sample> wave(count);
    phasors(wave.data(), cycles, nullptr, count);
    add_scaled(samples, amplitude, wave.data(), count);
}

void turn(sample* samples, int count, const parabola& cycles) {
    buffer<sample> wave(count);
    phasors(wave.data(), cycles, nullptr, count);
    multiply(samples, samples, wave.data(), count);
}

} // namespace gr::twophase::receiver
