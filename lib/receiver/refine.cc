// SPDX-License-Identifier: GPL-3.0-or-later
#include "refine.h"
#include "score.h"
#include "swing.h"

#include <utility>

namespace gr::twophase::receiver {

namespace {

double misfit(const burst& b) {
    double sum = 0;
    for (const antenna& at : b.antennas)
        sum += b.misfit(at, b.rows()) / at.noise;
    return sum;
}

bool is_clean(const burst& b) { return b.snr() > b.limits().clean_snr * b.format->snr_gap; }

void refit_taps(burst& b, const pooled<span>& blocks) {
    fit_taps(b);
    fit_noise(b, blocks);
}

void resample(burst& b, const pooled<span>& blocks) {
    b.resample();
    b.form_residual(b.rows());
    refit_taps(b, blocks);
}

void retime(burst& b, const timing& better, const pooled<span>& blocks) {
    const bool was_whitened = !std::exchange(b.whitener, {}).filters.empty();
    const double middle = b.rows().middle();
    const double later = b.input_time(middle, better) - b.input_time(middle, b.time);
    b.time = better;
    if (b.fades()) {
        b.resample();
        refit_fading(b, blocks, int(std::lround(later / b.receiver->sps)));
    } else {
        resample(b, blocks);
    }
    if (was_whitened)
        fit_covariance(b, b.limits().covariance_penalty);
}

/// Fits the clock, and takes the rows anew while that moves them.
void follow_clock(burst& b, const pooled<span>& blocks) {
    for (int round = 0; round < 3; ++round) {
        fit_clock(b, blocks);
        if (!(b.staleness() * b.snr() > b.limits().resampling_loss))
            return;
        resample(b, blocks);
        fit_gain(b);
        refit_taps(b, blocks);
    }
}

double evidence_with_clock(const burst& b) {
    return evidence_of(b) - penalty_of_clock(b, b.time.clock) * b.rows().size();
}

/// Fading mimics a clock error, and taps that may fade hide one. So where they seem to fade, a
/// still model whose clock has had the first go competes.
void fit_motion(burst& b, const pooled<span>& blocks) {
    if (b.receiver->adapts)
        fit_fading(b, blocks);
    if (!b.fades())
        return follow_clock(b, blocks);
    if (b.omega * b.segment.size() > b.limits().mimicked_turn)
        return;
    burst rigid = b;
    make_still(rigid);
    rigid.form_residual(rigid.rows());
    refit_taps(rigid, blocks);
    follow_clock(rigid, blocks);
    if (rigid.sampled_time.clock == b.sampled_time.clock)
        return;
    // It gets its best sampling phase, or fading taps could win just by drifting towards that.
    if (const pooled<timing> timings = better_timings(rigid); !timings.empty())
        retime(rigid, timings[0], blocks);
    fit_fading(rigid, blocks);
    const double margin = rigid.fades() * b.limits().change_penalty;
    if (!(evidence_with_clock(rigid) > evidence_with_clock(b) + margin))
        return;
    // And then that phase must not be all that it has won by.
    const double middle = b.rows().middle(), held = b.time.clock;
    const double ahead = b.input_time(middle, rigid.time) - b.input_time(middle, b.time);
    retime(b, {b.time.pivot_time + ahead, held}, blocks);
    if (evidence_with_clock(rigid) > evidence_with_clock(b) + margin)
        b = std::move(rigid);
}

/// The rows of a block for the next fits. Long blocks save time, but would blur a change. So they
/// need sure symbols, and a model that is constant and leaves only its noise in each of them.
int rows_for_fits(const burst& b) {
    const int size =
        int(std::min(b.rows().size() / b.limits().fewest_blocks, b.limits().longest_block));
    const bool changes = b.moves() || b.settles || b.penalties.levels > 0;
    if (size <= block_rows || changes || !b.whitener.filters.empty() || !is_sure(b))
        return block_rows;
    for (span block : b.blocks(size)) {
        for (const antenna& at : b.antennas) {
            const double ratio = std::max(b.misfit(at, block) / at.noise / block.size(), 1.0);
            if (evidence_of_level(ratio, block.size()) > b.limits().failed_prediction)
                return block_rows;
        }
    }
    return size;
}

/// estimate(), where `before` is the misfit of the model that the beliefs were formed with.
double step_from(burst& b, double before) {
    const int size = rows_for_fits(b);
    const pooled<span> blocks = b.blocks(size);
    pooled<float> noise;
    for (const antenna& at : b.antennas)
        noise.push_back(at.noise);
    const double signal = b.snr() * b.rows().size() + 1e-9;
    if (b.whitener.nulls_sender) {
        fit_offset_under_covariance(b);
    } else {
        if (b.receiver->has_index)
            fit_index(b);
        fit_gain(b, size);
    }
    const bool was_whitened = !std::exchange(b.whitener, {}).filters.empty();
    fit_noise(b, blocks);
    refit_taps(b, blocks);
    fit_motion(b, blocks);
    const bool may_be_disturbed = !is_clean(b) || b.penalties.levels != 0;
    if (b.receiver->adapts && may_be_disturbed && (was_whitened || shows_structure(b)))
        fit_covariance(b, b.limits().covariance_penalty);
    for (size_t a = 0; a < noise.size(); ++a)
        before -= b.misfit(b.antennas[a], b.rows()) / noise[a];
    return before / signal;
}

/// Whether `count` new samples, which leave `misfit`, fit worse than `held` old ones by more than
/// chance. A phase that is known to wander needs less.
bool prediction_failed(const burst& b, double held, double count, double misfit) {
    const double ratio = misfit / count;
    const double evidence = evidence_of_level(ratio, count * held / (count + held));
    if (!((ratio - 1) * b.format->snr_gap > b.limits().settled * b.snr()))
        return false; // or it is too little to change a decision
    return b.wanders() ? evidence > 1 : !b.fades() && evidence > b.limits().failed_prediction;
}

bool may_repair(const burst& b) {
    return b.receiver->adapts && !b.receiver->is_real && b.snr() > b.limits().repairable_snr &&
           b.futile_repairs < b.limits().futile_repairs;
}

/// Refines a model whose phase has been repaired, and takes it if it is likelier. Returns whether.
bool compete(burst& b, burst repaired) {
    detect_again(repaired, int(b.limits().few_states));
    estimate(repaired);
    settle(repaired, INFINITY);
    const double gain = evidence_of(repaired) - evidence_of(b);
    if (gain > 0)
        b = std::move(repaired), b.futile_repairs = 0;
    b.futile_repairs += gain < -b.limits().change_penalty;
    return gain > 0;
}

/// Takes the segment towards `target`. Where tracking seems to have lost the phase, a search for
/// it competes.
void extend(burst& b, span target) {
    const span held = b.segment;
    const double antennas = double(b.antennas.size()), before = b.rows().size() * antennas;
    const double added = track(b, target);
    b.form_samples(b.reach(b.segment));
    b.form_residual(b.rows());
    std::optional<burst> searched;
    if (may_repair(b) &&
        (prediction_failed(b, before, b.rows().size() * antennas - before, added) ||
         shows_lost_phase(b, held)))
        searched = b;
    settle(b, step_from(b, before + added));
    if (!searched)
        return;
    search_phase(*searched, held);
    compete(b, std::move(*searched));
}

/// What a channel that moves may have done to the new symbols: paths have come up beside the
/// window of taps, or the phase has slipped.
void mend(burst& b) {
    if (b.fades() && search(b))
        estimate(b);
    for (int round = 0; round < 2 && b.moves() && may_repair(b); ++round) {
        std::optional<burst> turned = without_slips(b);
        if (!turned || !compete(b, std::move(*turned)))
            return;
    }
}

/// Where pilots sample the fading at least once a radian, a start from those alone competes.
void try_pilots_alone(burst& b) {
    const int pilots =
        b.segment.size() - int(b.format->places.size()) - b.receiver->sync_word.size();
    if (!b.fades() || pilots < b.omega * b.segment.size() || is_sure(b))
        return;
    burst blank = b;
    blank.forget_data();
    std::optional<burst> fresh = start_afresh(std::move(blank));
    if (!fresh)
        return;
    settle(*fresh, INFINITY);
    mend(*fresh);
    if (evidence_of(*fresh) > evidence_of(b))
        b = std::move(*fresh);
}

/// By how many symbols the segment can grow: to twice its length, and to four times if its carrier
/// is sure and a clock error too small to have shown cannot yet spoil decisions there.
int growth(const burst& b) {
    const int size = b.segment.size();
    const bool has_data = size >= 1.5 * b.limits().opening_symbols; // known symbols show no lock
    if (!has_data || b.snr() < b.limits().locked_snr * b.format->snr_gap)
        return size;
    const double reach =
        b.limits().timing_margin / std::sqrt(b.format->snr_gap) / b.clock_deviation;
    const int sides = 1 + (b.segment.first > b.receiver->first_symbol);
    return int(std::clamp<double>(sides * reach - size, size, 3 * size));
}

} // namespace

std::optional<burst> start(burst b, const hypothesis& guess, span target) {
    if (guess.with != hypothesis::plain && !b.receiver->adapts)
        return {};
    b.time.pivot_time += guess.delay * b.receiver->sps;
    b.carrier.slope = b.expected_cfo = guess.cfo;
    const pooled<span> blocks = b.blocks();
    resample(b, blocks);
    if (b.receiver->has_index)
        fit_index(b);
    if (b.settles || b.swings()) {
        fit_gain(b);
        refit_taps(b, blocks);
    }
    if (guess.with == hypothesis::covariance) {
        fit_covariance(b, 0);
        if (b.whitener.filters.empty())
            return {};
    } else if (guess.with == hypothesis::fading) {
        fit_fading(b, blocks);
        if (!b.fades())
            return {};
    }
    b.known_snr = b.snr();
    refine(b, target);
    return b;
}

bool refine(burst& b, span target, double least) {
    while (!(b.segment == target)) {
        const int more = growth(b);
        const int sides = (b.segment.first > target.first) + (b.segment.end < target.end);
        span next = b.segment.widened(more / sides + 1, more / sides + 1).within(target);
        if (target.size() < next.size() * 5 / 4)
            next = target;
        extend(b, next);
        mend(b);
        if (std::isfinite(least) && evidence_of(b) < least)
            return false;
    }
    return true;
}

int polish(burst& b) {
    int changes = 0;
    try_pilots_alone(b);
    fit_edges(b);
    // Where an error is likely, the last tenth of a decibel is worth its time.
    const bool is_thorough = is_doubtful(b);
    for (int round = 0; round < b.limits().refinements && !is_sure(b); ++round) {
        if (round == 0) {
            b.form_residual(b.rows());
            search(b, is_thorough);
        }
        // Where no sequence stands out, more states would only take time.
        const bool changed =
            detect_again(b, int(is_usable(b) ? b.limits().many_states : b.limits().few_states));
        estimate(b);
        if (!changed && !(is_thorough && round == 0))
            break;
        changes += changed;
        fit_edges(b);
    }
    b.form_residual(b.rows());
    return changes;
}

double estimate(burst& b) {
    b.form_residual(b.rows());
    return step_from(b, misfit(b));
}

bool search(burst& b, bool is_thorough) {
    const pooled<span> blocks = b.blocks();
    const bool has_tone = b.snr() < b.limits().toneless_snr * b.format->snr_gap && find_tone(b);
    if (has_tone)
        refit_taps(b, blocks);
    if (b.whitener.uses_between) // it has all sampling phases already
        return has_tone;
    const pooled<timing> timings = better_timings(b, is_thorough);
    for (const timing& better : timings) {
        if (better.clock == b.time.clock) {
            retime(b, better, blocks);
            return true;
        }
        burst tried = b;
        retime(tried, better, blocks);
        if (evidence_with_clock(tried) > evidence_with_clock(b)) {
            b = std::move(tried);
            return true;
        }
    }
    return has_tone;
}

bool detect_again(burst& b, int states, const float* priors) {
    const pooled<uint8_t> before(b.symbols.decision.at(b.segment.first),
                                 b.symbols.decision.at(b.segment.end));
    std::fill(b.symbols.error_lags.begin(), b.symbols.error_lags.end(), 0);
    detect(b, b.segment, states, priors);
    return !std::equal(before.begin(), before.end(), b.symbols.decision.at(b.segment.first));
}

void settle(burst& b, double step) {
    for (int round = 0; round < b.limits().refinements; ++round) {
        if (!(step * b.format->snr_gap > b.limits().settled) ||
            !detect_again(b, int(b.limits().few_states)))
            return;
        step = estimate(b);
    }
}

std::optional<burst> start_afresh(burst b, const float* priors) {
    if (!fit_fading_afresh(b))
        return {};
    for (int pass = 0; pass < 2; ++pass) {
        detect_again(b, int(b.limits().few_states), priors);
        estimate(b);
    }
    return b;
}

bool is_usable(const burst& b) { return b.snr() > b.limits().usable_snr * b.format->snr_gap; }

bool is_doubtful(const burst& b) {
    return !is_clean(b) && b.symbols.entropy.sum(b.segment) > b.limits().doubtful_entropy;
}

bool is_sure(const burst& b) {
    return is_clean(b) && b.symbols.entropy.sum(b.segment) < b.limits().sure_entropy;
}

} // namespace gr::twophase::receiver
