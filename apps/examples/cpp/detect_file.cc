// SPDX-License-Identifier: GPL-3.0-or-later
// Detects bursts from standard input: the tap count, then the template, the constellation and the
// samples, each as a length and that many (re,im). Prints the kernel and both detectors' symbols.
#include <gnuradio/twophase/detect.h>
#include <gnuradio/twophase/kernel.h>

#include <cmath>
#include <iostream>

using namespace gr::twophase;

std::vector<sample> read_vector() {
    size_t length = 0;
    std::cin >> length;
    std::vector<sample> values(length);
    for (sample& value : values)
        std::cin >> value;
    return values;
}

int main() {
    int taps = 0;
    std::cin >> taps;
    std::vector<sample> symbols = read_vector();
    for (sample& symbol : symbols)
        symbol = symbol == sample() ? NAN : symbol; // streams cannot read NaN, so 0 marks data
    const burst_format format(symbols, read_vector(), taps);
    const std::vector<sample> samples = read_vector();

    bursts in;
    in.samples = samples.data();
    in.count = samples.size() / format.num_samples();
    std::vector<uint8_t> decisions(in.count * format.payload_len());
    results out;
    out.symbols = decisions.data();
    std::cout << kernel();
    for (algorithm method : {algorithm::mlse, algorithm::two_phase}) {
        options how;
        how.method = method;
        detect(format, how, in, out);
        for (int index : decisions)
            std::cout << ' ' << index;
    }
}
