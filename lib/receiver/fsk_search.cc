// SPDX-License-Identifier: GPL-3.0-or-later
// A Viterbi search with per-survivor processing (Raheli, Polydoros and Tzou, IEEE Trans. Commun.
// 43, 1995), and max-log soft output. Step k takes the samples of symbol k. It decides symbol k +
// 1, which the Gaussian filter brings to those; or k + 2, if a path comes before the main one.
#include "fsk.h"

namespace gr::twophase::receiver {

namespace {

constexpr double degree = M_PI / 180;
/// Loops that are tried: by how much the phase and the frequency walk with each symbol. The last
/// keeps next to nothing of the phase, which is noncoherent detection.
constexpr std::pair<double, double> loops_tried[] = {{1 * degree, 0.03 * degree},
                                                     {4 * degree, 0.4 * degree},
                                                     {15 * degree, 2 * degree},
                                                     {60 * degree, 4 * degree}};

/// The Kalman filter. It measures each symbol's mean phase.
struct tracker {
    using of = fsk_state;
    fsk_state state{};
    double errors[of::count][of::count] = {};

    /// The variance of that phase, and its covariance with the state.
    double spread(const fsk_modulator::shape& shape, double* shared) const {
        const double slopes[] = {1, 0.5, M_PI * shape.mean_integral,
                                 -M_PI * state[of::index] * shape.mean_frequency};
        for (int p = 0; p < of::count; ++p)
            shared[p] = std::inner_product(slopes, slopes + of::count, errors[p], 0.0);
        return std::max(std::inner_product(slopes, slopes + of::count, shared, 0.0), 1e-9);
    }

    /// Takes the posterior mean of that phase's error, and goes on to the next symbol.
    void advance(const fsk_modulator::shape& shape, double shift, double precision,
                 const process& loop, double delay_walk) {
        double shared[of::count];
        const double variance = spread(shape, shared);
        const double gain = precision / (1 + precision * variance);
        for (int p = 0; p < of::count; ++p) {
            state[p] += shared[p] * shift / variance;
            for (int q = 0; q < of::count; ++q)
                errors[p][q] -= shared[p] * shared[q] * gain;
        }
        const double turn = M_PI * shape.whole_integral;
        state[of::phase] += state[of::offset] + turn * state[of::index];
        for (int q = 0; q < of::count; ++q)
            errors[of::phase][q] += errors[of::offset][q] + turn * errors[of::index][q];
        for (int p = 0; p < of::count; ++p)
            errors[p][of::phase] += errors[p][of::offset] + turn * errors[p][of::index];
        errors[of::phase][of::phase] += loop.walk, errors[of::offset][of::offset] += loop.bend;
        errors[of::delay][of::delay] += delay_walk;
    }
};

struct survivor {
    tracker filter;
    uint64_t signs;
    float cost;
    double misfit; ///< less the samples' energy
};

struct branch {
    int from, to; ///< among the survivors of their steps; `to` is negative if it was dropped
    uint64_t signs;
    float cost;       ///< of its path; after the step, over that of the path which it has lost to
    sample posterior; ///< the parameter of the Tikhonov density of the phase's error
    sample correlation;
    float energy;
};

/// The logarithm of the Bessel function I0, by its two series; to within 0.03.
inline float log_bessel(float x) {
    return x < 1.5f ? x * x / 4 * (1 - x * x / 16)
                    : x - quick_log(2 * float(M_PI) * x) / 2 + 0.125f / x;
}

/// All steps' branches, and the states that they started from.
struct trellis {
    std::vector<branch> branches;
    std::vector<fsk_state> states;
    std::vector<size_t> first_branches{0}, first_states{0};

    /// Goes backwards from the last survivors' costs, and finds by how much the best path through
    /// each branch loses. Step k has decided symbol k + `early`.
    void read(std::vector<float> losses, int early, fsk_decisions& found) const {
        const int count = int(first_branches.size()) - 1;
        found.llrs.resize(count + early), found.states.resize(count);
        std::vector<float> earlier;
        for (int k = count; k-- > 0; std::swap(losses, earlier)) {
            earlier.assign(first_states[k + 1] - first_states[k], INFINITY);
            for (int bit = 0; bit <= (k ? 0 : early); ++bit) {
                float least[2] = {1e3f, 1e3f};
                for (size_t n = first_branches[k]; n < first_branches[k + 1]; ++n) {
                    const branch& one = branches[n];
                    const float loss = one.cost + (one.to < 0 ? 0 : losses[one.to]);
                    earlier[one.from] = std::min(earlier[one.from], loss);
                    least[one.signs >> bit & 1] = std::min(least[one.signs >> bit & 1], loss);
                }
                found.llrs[k + early - bit] = least[0] - least[1];
            }
            const auto best = std::min_element(earlier.begin(), earlier.end()) - earlier.begin();
            found.states[k] = states[first_states[k] + best];
        }
        found.llrs.resize(count);
    }
};

/// The samples of one symbol, as the model's paths give them.
class replica {
public:
    replica(const fsk_model& model, int rate)
        : d_modulator(*model.modulator), d_paths(model.paths), d_rate(rate), d_sum(rate) {
        for (const auto& [lag, gain] : d_paths)
            d_reach = {std::min(d_reach.first, -(lag + rate - 1) / rate),
                       std::max(d_reach.end, 1 + (lag < 0))};
        d_wave.resize(d_reach.size() * rate);
    }

    /// How many symbols after that one must be given.
    int early() const { return d_reach.end; }

    const sample* operator()(const fsk_state& state, uint64_t signs) {
        d_modulator(state, signs, d_reach, d_wave.data());
        std::fill(d_sum.begin(), d_sum.end(), 0);
        for (const auto& [lag, gain] : d_paths)
            add_scaled(d_sum.data(), gain, &d_wave[-d_reach.first * d_rate - lag], d_rate);
        return d_sum.data();
    }

private:
    const fsk_modulator& d_modulator;
    const std::vector<fsk_model::path>& d_paths;
    const int d_rate;
    span d_reach{0, 1};
    std::vector<sample> d_wave, d_sum;
};

} // namespace

fsk_decisions fsk_detector::search(const std::vector<sample>& x, const std::vector<float>& known,
                                   const fsk_model& model, const process& loop) const {
    replica signal_of(model, d_rate);
    const int count = int(known.size()), early = signal_of.early();
    const float beam = float(d_limits.beam), weight = float(1 / model.noise);
    auto allows = [&](int k, uint64_t signs) {
        return k < 0 || k >= count || known[k] == 0 || (known[k] > 0) == bool(signs & 1);
    };
    auto shape_of = [&](uint64_t signs) -> auto& {
        return (*model.modulator)[signs >> (early - 1)];
    };

    tracker first{model.start};
    for (int p = 0; p < fsk_state::count; ++p)
        first.errors[p][p] = model.variances[p];
    std::vector<survivor> paths, next;
    for (uint64_t signs = 0; signs < 2u << early; ++signs)
        if (allows(early - 1, signs) && allows(early - 2, signs >> 1))
            paths.push_back({first, signs, 0, 0});

    trellis all;
    std::vector<int> by_state(size_t(d_limits.states));
    std::vector<const branch*> winners;
    fsk_decisions found;
    found.cost = double(x.size()) * (weight + std::log(model.noise));
    for (int k = 0; k < count; ++k) {
        float least = INFINITY;
        for (int from = 0; from < int(paths.size()); ++from) {
            const survivor& own = paths[from];
            all.states.push_back(own.filter.state);
            for (uint64_t signs : {own.signs << 1, own.signs << 1 | 1}) {
                if (!allows(k + early, signs))
                    continue;
                const sample* signal = signal_of(own.filter.state, signs);
                const sample correlation = inner(signal, &x[k * d_rate], d_rate);
                double shared[fsk_state::count];
                const float firmness = float(1 / own.filter.spread(shape_of(signs), shared));
                const sample posterior = 2 * weight * correlation + firmness;
                const float power = energy(signal, d_rate);
                const float cost = own.cost + weight * power + log_bessel(firmness) -
                                   log_bessel(std::sqrt(std::norm(posterior)));
                all.branches.push_back({from, -1, signs, cost, posterior, correlation, power});
                least = std::min(least, cost);
            }
        }
        if (!std::isfinite(least))
            return {};
        found.cost += least;
        const auto begin = all.branches.begin() + ptrdiff_t(all.first_branches.back());
        all.first_branches.push_back(all.branches.size());
        all.first_states.push_back(all.states.size());

        std::fill(by_state.begin(), by_state.end(), -1);
        winners.clear(), next.clear();
        for (auto one = begin; one < all.branches.end(); ++one) {
            if (!((one->cost -= least) < beam))
                continue;
            int& to = by_state[one->signs % by_state.size()];
            if (to < 0)
                to = int(winners.size()), winners.push_back(&*one);
            else if (one->cost < winners[to]->cost)
                winners[to] = &*one;
            one->to = to;
        }
        for (const branch* one : winners) {
            survivor& own = next.emplace_back(paths[one->from]);
            const float shift = std::arg(one->posterior);
            own.filter.advance(shape_of(one->signs), shift, 2 * weight * one->energy, loop,
                               d_limits.delay_walk);
            own.signs = one->signs, own.cost = one->cost;
            own.misfit += one->energy - 2 * std::real(one->correlation * std::polar(1.0f, -shift));
        }
        for (auto one = begin; one < all.branches.end(); ++one)
            one->cost -= one->to < 0 ? 0 : next[one->to].cost;
        std::swap(paths, next);
    }

    std::vector<float> costs;
    for (const survivor& own : paths) {
        costs.push_back(own.cost);
        if (own.cost == 0)
            found.misfit = std::clamp<double>(1 + own.misfit / double(x.size()), noise_floor, 1);
    }
    all.read(std::move(costs), early, found);
    return found;
}

fsk_decisions fsk_detector::search(const std::vector<sample>& x, const std::vector<float>& known,
                                   const fsk_model& model) const {
    fsk_decisions best;
    for (const auto& [walk, bend] : loops_tried) {
        fsk_decisions own = search(x, known, model, {walk * walk, bend * bend});
        own.is_steady = walk == loops_tried[0].first;
        if (!(own.cost < best.cost + d_limits.beam))
            break;
        if (own.cost < best.cost)
            best = std::move(own);
    }
    return best;
}

} // namespace gr::twophase::receiver
