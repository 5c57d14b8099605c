// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_meter.h"

namespace gr::twophase::receiver {

tap_meter::tap_meter(const burst& b, pooled<span> blocks, believed source)
    : d_burst(b), d_blocks(std::move(blocks)) {
    if (source == believed::by_detection)
        return;
    // What the beliefs leave open is mere noise.
    const span rows = b.rows();
    for (const antenna& at : b.antennas) {
        series<float>& own = d_weights.emplace_back(rows);
        for (int n = rows.first; n < rows.end; ++n) {
            double noise = at.noise;
            for (int l = 0; l < b.format->taps; ++l)
                noise += at.powers[l] * b.symbols.variance[n - l];
            own[n] = float(1 / noise);
        }
    }
}

measurements tap_meter::operator()(const antenna& at, int l) const {
    measurements values(d_blocks.size());
    for (size_t n = 0; n < d_blocks.size(); ++n) {
        values[n] =
            d_weights.empty() ? by_detection(at, l, d_blocks[n]) : beforehand(at, l, d_blocks[n]);
        values[n].step = distance_before(d_blocks, n);
    }
    return values;
}

pooled<measurements> tap_meter::all() const {
    pooled<measurements> taps;
    for (const antenna& at : d_burst.antennas)
        for (int l = 0; l < d_burst.format->taps; ++l)
            taps.push_back((*this)(at, l));
    return taps;
}

// A step of Fisher's scoring from the present tap. Only the symbols' means carry information, so
// the step is longer than that of expectation maximization by as much as they are in doubt.
measurement tap_meter::by_detection(const antenna& at, int l, span block) const {
    const burst& b = d_burst;
    const double sure = energy(b.symbols.mean.at(block.first - l), block.size()) + 1e-3;
    const double unsure = b.variance_in(block);
    const double worth = std::max(sure, b.limits().least_information * (sure + unsure));
    const double noise = at.noise * b.colour / b.weight[int(block.middle())];
    const wide held = at.fading[l].empty() ? at.taps[l] : at.fading[l].mean(block);
    const wide gradient =
        b.gradient(at, l, block) + b.fades() * b.limits().doubt_by_taps * unsure * held;
    return {0, held + gradient / worth, 2 * worth / noise, 0};
}

measurement tap_meter::beforehand(const antenna& at, int l, span block) const {
    const series<float>& weights = d_weights[&at - d_burst.antennas.data()];
    sample sum = 0;
    float worth = 1e-9f;
    for (int n = block.first; n < block.end; ++n) {
        const sample sent = d_burst.symbols.mean[n - l];
        sum += weights[n] * std::conj(sent) * (at.residual[n] + at.tap(l, n) * sent);
        worth += weights[n] * std::norm(sent);
    }
    return {0, sum / worth, 2 * worth, 0};
}

} // namespace gr::twophase::receiver
