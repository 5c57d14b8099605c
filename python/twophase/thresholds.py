# SPDX-License-Identifier: GPL-3.0-or-later
"""The thresholds by which bursts are found, detected and accepted, with their units and sources.

Log-likelihoods are in nats. A penalty is what a term must gain to enter the model: noise gives one
complex parameter a gain of p or more with the chance exp(-p). An SNR is Es/N0 as a ratio, for BPSK;
other constellations need `snr_gap` times as much.
"""

# ---- The front end

#: Power of a click over that on either side. Gaussian noise gets there once in 10^5 samples.
CLICK_RATIO = 12.0
#: A click must also hold a symbol's energy, or that of so many samples if this is less. In a wide
#: capture, replacing a chance peak of the other channels would spread them into ours. A Gaussian
#: sample gets there once in 10^10.
CLICK_ENERGY = 24.0
#: Symbols that a click lasts at most. Longer ones cannot be interpolated anyway.
CLICK_SYMBOLS = 2
#: Symbols over which the power beside it is taken: enough to span a dip between symbols.
CLICK_LEVEL_SYMBOLS = 6
#: Symbols in the frames from which tones are learnt, at the start and later. With a signal present
#: the estimate errs by 7.5 / symbols of its power, which is 21 dB down.
TONE_FRAME_SYMBOLS = 128, 1024
#: A tone's line over the periodogram's mean. A signal gets there in one frame of 1000.
TONE_HEIGHT = 20.0
#: Tones besides DC that are cancelled or fitted, at most. Each costs another periodogram.
MOST_TONES = 3
#: Share of the power at a peak from which a tone is cancelled there. Less costs the scan 0.2 dB.
TONE_SHARE = 0.05
#: Share of I and Q values at the rails between which they are restored. At the first, Gaussian
#: samples are distorted to 15 dB. Beyond the second too little is left, as with rectangular pulses.
CLIPPED_SHARE = 0.15, 0.95

# ---- FSK

#: Share by which the true index may differ from the nominal one.
INDEX_TOLERANCE = 0.2
#: Symbol rates that the channel filter is wider than the tones are apart. With an index of 0.32 and
#: 0.5, twice that costs 1.5 and 0.7 dB behind the discriminator.
FSK_SKIRT = 0.4
#: Cycles by which the farthest tone turns over the discriminator's lag, and its most symbols.
#: From 0.12 to 0.2 the errors are alike; the sine folds over at 0.25.
DISCRIMINATOR_TURN, DISCRIMINATOR_LAG = 0.2, 0.75
#: Symbols in a block whose mean is taken, the blocks whose median may be DC, and how far it must
#: stand over their scatter.
DC_SYMBOLS, DC_BLOCKS, DC_HEIGHT = 32, 15, 2.0
#: Factor by which an estimate of it ages with each block. One from a quiet time 30 dB down then
#: lasts through 5000 symbols.
DC_FORGETTING = 1.02
#: Nats a row by which a radio's audio without a signal may pass for symbols. Its discriminator has
#: a limited range, so that noise is flatter than a Gaussian. Satellite recordings show up to 0.035.
LIMITED_NOISE = 0.05
#: The coherent detector takes these by name.
FSK = {
    # Prior deviation of the index, as a share: the tolerance is two of those.
    "index_deviation": INDEX_TOLERANCE / 2,
    # Symbols by which the discriminator's timing errs in a weak burst.
    "delay_deviation": 0.1,
    # Its variance per symbol. That follows a clock that is left 300 ppm off, to 4 degrees.
    "delay_walk": 1e-6,
    # Symbols of the first fit. A carrier that settles would spoil it on more.
    "fitted_symbols": 96,
    # Two symbols hold the pulse, and two more let paths whose phases differ part.
    "states": 16,
    # As in the other detector.
    "beam": 10.0,
    # Symbols to which echoes are fitted. Each path's error then adds 0.4% to the noise.
    "echo_symbols": 256,
    # Nats for an echo or for another BT: ln(choices), and odds of 1 in 100. And nats a symbol for
    # an echo, since under 0.2 dB is not worth another search.
    "penalty": 8.0,
    "echo_penalty_per_symbol": 0.05,
    # Two paths between samples take two taps each, and a radio's filter another two.
    "most_paths": 6,
    # Errors that a burst's LLRs may predict for it to count as sure.
    "sure_errors": 0.01,
    # SNR behind the discriminator from which that needs no help. Gaussian noise would err once in
    # 10^10 there.
    "clean_snr": 20.0,
    # Times as many as the discriminator's LLRs, from which those decide. They do not know of
    # clicks, and predict too few.
    "discriminator_odds": 10.0,
}

# ---- Acquisition

#: Power of the scan's input over that 16 symbols before or after, beyond which it is limited, so
#: that a falling gain cannot let a few symbols outweigh the rest. Noise gets there once in 1000.
OVERSHOOT = 8.0
#: Known symbols that repeat with a period up to the first, for as many as the second, are a
#: lead-in. Random ones do so once in 10^4 places.
LEAD_IN_PERIOD, LEAD_IN_SYMBOLS = 4, 16
#: Rows that the scan sums coherently, since its grid of offsets grows with them; and rows in all,
#: beyond which the threshold lies far below any SNR that decodes.
COHERENT_ROWS, SCANNED_ROWS = 64, 256
#: Symbols between the parts that it sums. At 5000 ppm one further off has slipped by a symbol.
FARTHEST_PART = 200
#: Positions per symbol, and cycles over a part between offsets. At worst the first grid loses
#: 0.9 dB to timing and 0.45 dB to the offset, and the second a quarter of that.
COARSE_GRID, FINE_GRID = (2, 0.35), (4, 0.18)
#: A normalized correlation above the first leaves no room for the coarse grid's loss, unless the
#: weakest useful burst reaches it after that loss, which is the second. Above the third, bursts
#: under 10 dB are missed on the fine grid too.
DEMANDING_CORRELATION, COARSE_LOSS, UNREACHABLE_CORRELATION = 0.6, 0.92, 0.9
#: Candidates per symbol of noise, at most. Refuting those takes about as long as the scan.
CANDIDATES_IN_NOISE = 1 / 256
#: And those for a packet's header to prove, which cost more. They add 40% to the time on noise,
#: and the most robust packets gain a decibel.
HEADER_CANDIDATES = 2e-4
#: Share of the threshold at which a one-tap correlation screens positions, and the least
#: eigenvalue and the rows from which that approximates the whole test within this share.
SCREEN_SHARE, SCREEN_EIGENVALUE, SCREEN_ROWS = 0.75, 0.6, 24
#: Cycles per symbol that each matched filter covers in a wide search. Its edges lose 0.05 dB, and
#: wider bands would cost the screen as much as they save.
BAND_WIDTH = 0.125
#: Cycles per symbol from which two candidates are different senders. A signal also shows a whole
#: cycle off, through the roll-off.
APART = 1.1
#: Unless one has less than this share of the other's power. The pulse's far sidelobes have less.
LEAKAGE = 1e-3
#: A candidate is a sidelobe if a peak beside it scores higher by so many nats, and by the share
#: that the coarse grid can cost.
SIDELOBE_NATS, SIDELOBE_SHARE = 6.0, 0.2

# ---- The model and its estimator. The native loop takes these by name.

#: Symbols of data on each side of the sync word on which a candidate is first scored, and symbols
#: of a lead-in.
OPENING_SYMBOLS = 32
#: And at least so many for each tap. Their estimates' errors then add under 1 dB to the noise.
OPENING_PER_TAP = 4
#: Symbols that are waited for after a burst's last row. The filter's tail beyond is 25 dB down.
TAIL = 2
#: The largest error of the symbol clock: 5000 ppm, and room for the estimate's error.
MOST_CLOCK_ERROR = 0.01
#: Symbols that are searched on each side of a slot: two deviations of its jitter.
SLOT_SLACK = 1

# These hold for `detect` too.

#: Nats for a tap to be reported, and for `detect` to keep it. The Bayesian information
#: criterion gives ln(rows), about 5, and wrong decisions let a spare tap fit more. With 1 to 5 true
#: taps of 6 and Barker-13 + 87, penalties from 5 to 7 err alike, and 9 loses weak paths.
SIGNIFICANT_TAP = 7.0
#: Nats that speak for a covariance of the noise. White noise shows as many in one burst of 50.
COVARIANCE_PENALTY = 8.0
#: And nats a row. Wrong decisions absorb the noise along the signal, which at -3 dB shows 0.03.
COVARIANCE_PENALTY_PER_SAMPLE = 0.05
#: Fewer rows for each unknown leave nothing to estimate a covariance from.
ROWS_PER_UNKNOWN = 1.5
#: States while the model is rough, and for decisions in doubt. With QPSK and 12 taps at 11 dB the
#: second save a quarter of the errors (test_rules.py).
FEW_STATES, MANY_STATES = 16, 256
#: From this SNR on BPSK errs once in 10^8.
CLEAN_SNR_DB = 12.0

LOOP = {
    "opening_symbols": OPENING_SYMBOLS,
    "tail": TAIL,
    "most_tones": MOST_TONES,
    "lead_in_period": LEAD_IN_PERIOD,
    "slot_slack": SLOT_SLACK,
    "reported_tap_penalty": SIGNIFICANT_TAP,
    "covariance_penalty": COVARIANCE_PENALTY,
    "covariance_penalty_per_sample": COVARIANCE_PENALTY_PER_SAMPLE,
    "rows_per_unknown": ROWS_PER_UNKNOWN,
    "few_states": FEW_STATES,
    "many_states": MANY_STATES,
    "clean_snr": round(10 ** (CLEAN_SNR_DB / 10)),
    "most_clock_error": MOST_CLOCK_ERROR,
    # Nats for a tap. Leaving out a real one costs its gain, and keeping a spare one costs 1, so
    # Akaike's criterion has 2; wrong decisions let a spare tap fit a little more.
    "tap_penalty": 3.0,
    # Nats for a line in a periodogram, besides ln(rows) for its frequency: DC, a tone, or an
    # antenna's own offset. One clean burst in 1000 pays.
    "line_penalty": 7.0,
    # SNR from which no tone is sought. Any tone is then 18 dB down, and costs no bit.
    "toneless_snr": 64.0,
    # Share of the power from which DC is taken out before the filter, whose precision it would
    # swamp. Less is left to the model, since it may be the known symbols' own mean.
    "swamping_dc": 0.75,
    # Nats for a window of taps whose power lies at its very edge. It is about what a spare tap may
    # gain by chance, so it decides only among windows that fit alike.
    "window_edge_penalty": 4.0,
    # Nats for a block's own level of noise: one block in 10^4 pays by chance.
    "level_penalty": 8.0,
    # Nats for a random walk of the phase, the gain or a tap, beyond its marginal likelihood.
    "walk_penalty": 6.0,
    # Share of the noise down to which a quieter block needs no level of its own, as where the
    # symbols leave less of their pulses' tails: 9 dB.
    "quiet_block": 0.125,
    # Noise may be real if 1 - |sum x^2|^2 / (sum |x|^2)^2 is below this. Complex noise gets there
    # once in 10^6 runs of 13 rows.
    "real_within": 0.1,
    # Nats a row that a covariance must gain to count as an interferer: a third of the noise.
    "interference": 0.3,
    # Nats that a new delay must gain to be worth its time. Noise offers that once in 20 times.
    "delay_penalty": 2.0,
    # Nats for a change of hypothesis along a burst: ln(blocks) for its place, and odds of 1 in 100.
    "change_penalty": 8.0,
    # Nats by which each fitted complex parameter flatters the evidence. With this, noise passes at
    # no more than `false_alarm_rate` (test_false_alarms.py).
    "parameter_penalty": 2.0,
    # Prior deviation of the drift, in cycles per symbol squared: a low satellite at 1200 Bd.
    "drift_deviation": 60 / 1200**2,
    # Prior deviation of the clock: satellites have been 3200 ppm off their published rate.
    "clock_deviation": 3e-3,
    # Prior odds that a burst has no drift, or no clock error. They ask for three deviations.
    "odds_of_none": 20.0,
    # Cycles per symbol by which a slot's offset may differ from the grid's: the Cramér-Rao bound
    # for 100 symbols at 0 dB.
    "slot_cfo_deviation": 4e-4,
    # Cycles squared, and share of the taps' power, that tracking allows for with each symbol before
    # a burst has shown any: 0.3 degrees, and a Doppler spread of 1e-4 over 100 symbols.
    "least_phase_noise": 7e-7,
    "least_fading": 1e-5,
    # The widest RMS Doppler spread in cycles per symbol: 16 rows then turn a tap by two radians.
    "widest_spread": 0.02,
    # Nats for a fading tap beyond its marginal likelihood, which already holds Occam's factor.
    "fading_tap_penalty": 1.0,
    # Share by which a sweep over the fading taps must lower the noise for another: 0.2 dB.
    "sweep_gain": 0.05,
    # Share of the noise that motion within a block may add before blocks are halved: 0.4 dB.
    "block_loss": 0.1,
    # Share of the taps' power that tracking allows any fading tap: a path is 13 dB down for 5% of
    # the time.
    "hidden_path": 0.05,
    # Deviations by which the phase's errors must correlate from row to row for it to be searched
    # anew. Noise gets there once in 700 times.
    "lost_phase": 3.0,
    # Nats by which new rows must fit worse than the old for the same. One still burst in 1000 does.
    "failed_prediction": 5.0,
    # Factor by which a step's rows must fit worse than the noise for tracking to stop, if that is
    # also worth `level_penalty`. Under 1.8 dB, the decisions still serve for the next fit.
    "lost_track": 1.5,
    # A block is silent below this SNR and this share of the model's power. Decisions on noise alone
    # show an SNR of about 2, and say nothing of the gain.
    "silent_snr": 3.0,
    "silent_share": 0.25,
    # Radians by which taps may fade over a segment for a clock error to be tried in their place.
    # A clock that slips by a symbol looks like a turn of two radians, so it shows before that.
    "mimicked_turn": 3.0,
    # Share of its symbols' energy that a block in a fade is taken to know, however doubtful. It
    # bounds the length of a step. Values from 0.05 to 0.3 deliver alike on the poor HF channel.
    "least_information": 0.2,
    # Share of the symbols' doubt that is put down to the taps' error, and so does not shrink them.
    # There, values from 0.3 to 0.6 deliver alike, and 0 loses 4% at 2 dB.
    "doubt_by_taps": 0.5,
    # Nats for a cycle slip in a deep fade. At 3, noise on the pilots loses 5% of those packets.
    "slip_penalty": 10.0,
    # Nats a row for a window of taps that has fading paths at its very edge: 0.2 dB.
    "off_centre_penalty": 0.05,
    # Nats a row, at most, that a clock error must gain under fading, where following the stronger
    # path always gains a little: 0.35 dB. At 0.03, false clocks cost 1% of weak HF packets.
    "clock_penalty": 0.08,
    # Prior deviation of GMSK's index: Bluetooth LE allows 0.45 to 0.55. Twice that is the limit.
    "index_deviation": 0.05,
    # Nats for an index other than 1/2: one true GMSK burst in 600 pays.
    "index_penalty": 5.0,
    # An error of the index below this is left to the phase's walk: 0.9 degrees a symbol.
    "least_index_error": 0.005,
    # Power of a burst's first rows over its later ones, from which its gain is taken to fall.
    "falling_gain": 4.0,
    # Nats that another hypothesis or more data may yet make up. A timing that is so close to the
    # best is tried too, and a weak peak is given up only so far below what it needs.
    "hypothesis_margin": 6.0,
    # Cycles per symbol of offset that tracking pulls in with BPSK: 45 degrees over 16 symbols.
    "pull_in": 0.008,
    # SNR below which over 1% of the decisions are wrong. No sequence then stands out, and tracking
    # may lose the phase.
    "usable_snr": 2.5,
    # Share of the known symbols' SNR that a locked burst keeps with its data. Ten of them overstate
    # it by that much once in 30 times.
    "kept_snr": 0.5,
    # BPSK that turns past the decisions still shows an SNR of up to 4; above this one it is locked.
    "locked_snr": 5.0,
    # From this SNR on no delay could gain a bit. What is left is the model's error, as GMSK's.
    "flawless_snr": 1000.0,
    # Share of the symbols' energy that each shift must add to the others for a delay to show.
    # Random symbols add over a tenth, and those that repeat almost none.
    "least_novelty": 0.01,
    # Nats of doubt about a whole payload that are left alone: one bit with an LLR of 6.
    "sure_entropy": 0.02,
    # And those from which a weak burst gets a closer look: one bit with an LLR of 1.4.
    "doubtful_entropy": 0.5,
    # Symbols up to which such a burst starts again: a packet's preamble and both headers. Longer
    # ones gain nothing by it.
    "short_burst": 256,
    # Cycles by which it is then turned at its far end. From 0.06 to 0.2 the errors are alike.
    "restart_turn": 0.1,
    # Blocks that a fit needs for a trend and the noise about it, and the most rows in one. The
    # smoothers then have a sixteenth of their usual blocks.
    "fewest_blocks": 8,
    "longest_block": 256,
    # Symbols whose pilots are searched for any clock and drift. At -3 dB those show 27 nats, and
    # noise 11 over the whole grid.
    "first_pilot_search": 2048,
    # The largest error of the clock that is tried on them, which is the manual's limit.
    "searched_clock": 5e-3,
    # That grid's steps, by the slip in symbols and the change of the offset in cycles over a
    # segment. The nearest is off by up to a quarter of a symbol, and by 15 degrees.
    "clock_step": 0.5,
    "drift_step": 1.0,
    # Symbols by which one deviation of the clock may shift new rows. BPSK bears three times that.
    "timing_margin": 0.12,
    # Share of the signal below which a step changes no decision: 7 degrees for BPSK.
    "settled": 0.015,
    # Share of the noise that stale samples, or fading that is left out, may add: 0.1 dB.
    "resampling_loss": 0.02,
    # Rounds of detection and estimation on one segment, at most.
    "refinements": 4,
    # Nats below the best at which a branch is dropped: it is the true one once in 20000 times.
    "beam": 10.0,
    # States once a packet's second round has failed. Rounds repeat, so they are under MANY_STATES.
    "turbo_states": 64,
    # Nats against a known symbol that is plainly another, as if one in 400 were damaged.
    "wrong_symbol": 6.0,
    # Nats against noise from which an opening is worth going on with. Noise gives about none.
    "promising": 5.0,
    # Max-log decoding overstates what it has found out. Scales from 0.5 to 0.75 do equally well.
    "extrinsic_scale": 0.65,
    # Factor by which a round must raise a message's mean LLR, or the packet is given up.
    "progress": 1.05,
    # Information in the detector's LLRs, over the message's bits, below which it is given up too.
    # The code needs about 1.4 to decode, and its soft output tells nothing below 0.7.
    "hopeless_information": 0.6,
    # Repairs of the phase that may plainly lose in a row before no more are tried. That bounds the
    # work on a burst whose body is someone else's, as in a run of headers.
    "futile_repairs": 6,
    # Below this SNR no loop holds a phase by its decisions, so none is repaired.
    "repairable_snr": 1.0,
    # SNR that another sender under a burst must surely have, for it to be worth a search.
    "hidden_snr": 0.25,
    # And its share of the burst's power. A radio's own distortion is about as strong: -28 dB.
    "cancellable": 0.0016,
    # Times along a burst at which its taps are reported, at most: a point for each pixel of a plot.
    "course_points": 512,
}
#: Power of a tap over the strongest one's, from which it counts as the burst's first path.
FAINTEST_PATH = 0.01

# ---- The verdict, and selection

#: Nats against someone else's symbols that random ones reach once in 160000 places.
DISTINCT = 12.0
#: The scan's score over its threshold from which a peak is as distinct. Data is not white, and
#: passes that threshold far more often than noise does. This squares the chance.
DISTINCT_PEAK = 2.0
#: A weaker or shorter sync word must give this share of what is usual at its SNR. Usual is the
#: cut-off rate, which true bursts exceed on average.
SHARE_OF_USUAL = 0.35
#: Nats at most for a signal that one reading explains and another does not, since that may be
#: someone else's: odds of 1 in 20000.
UNEXPLAINED = 10.0
#: Nats for the earlier of two readings, since data may hold the sync word on purpose. It is less
#: than one wrong known symbol costs.
EARLIER = 5.0
#: Nats that a flawless sync word may lack. One of its bits costs ln 2 if it may as well be wrong.
FLAWLESS_WITHIN = 0.7
#: A reading fits some rows if it has this share of the evidence that is to be had there: it is then
#: nearer to that than to none.
FITS_SHARE = 0.5
#: Share by which two models' evidence on the same rows may differ by chance. A noise level from 64
#: rows has this deviation.
MODEL_SCATTER = 1 / 8
#: Share of a sync word's length within which two readings are of one burst. With 31 known symbols
#: that is 4, the usual window of taps.
SAME_PLACE = 1 / 8
#: Steps with a final layout: the opening, the burst, and once more for a slow clock or for a length
#: that has been corrected. No further one may ask for another.
MOST_READINGS = 3
#: Nats by which a packet's likeliest header must beat random symbols. They pass once in 1000 tries
#: at most, and then count as a bad CRC. At 14, up to a tenth of the weakest packets are lost.
HEADER_EVIDENCE = 7.0
#: Later headers inside a burst from which it is crowded. Crowded bursts that overlap are tried
#: once, which bounds the work for a run of headers to four times that for good bursts.
CROWD = 3
#: dB by which a burst's SNR may lie under its known symbols' own, which 10 of them measure to
#: 1.5 dB, and the SNR in dB from which that does not matter.
CONSISTENT_WITHIN_DB, CONSISTENT_FROM_DB = 4.0, 15.0

# ---- Collisions

#: Symbols before a burst in which the noise's own level is sought. GNU Radio's packets have the
#: longest lead-in, of 192.
QUIET_WITHIN = 300
#: Symbols in a window of a replica's filter, at least and at most. With 15 taps, the shortest takes
#: up a fifth of the other sender. Over the longest, a clock that is left 50 ppm off errs by -27 dB.
REPLICA_SYMBOLS = 64, 1024
#: Cycles of the Doppler spread in such a window. The fading within it is then 20 dB down.
REPLICA_CYCLES = 0.08

# ---- The grid of slots

#: Symbols by which a burst's time scatters: fading moves the paths' centroid by about this, as do
#: GSM's slots of 156 and 157.
SLOT_JITTER = 0.5
#: Variances per symbol: in 10^5 the time wanders by a third of a symbol, and the clock by 3 ppm.
GRID_WANDER = 1e-6, 1e-16
#: Standard deviations within which a burst is on the grid.
GRID_GATE = 4.0
#: Bursts in a row beside the grid that start a new one: as many as it has held, within this range.
STRAYS = 3, 12
#: Bursts whose median offset is the grid's.
GRID_OFFSETS = 9

# ---- Advice

#: SNR below which a burst without a CRC counts as weak. BPSK then has over 2% bit errors.
WEAK_SNR_DB = 3.0
#: Share of good bursts from which no advice is given. A weak link that is set right loses many too.
WELL_SHARE = 0.25
#: Factor by which a remedy must raise the good bursts, and beat another. Settings that are as good
#: as each other differ by less on a piece with a few bursts.
REMEDY_GAIN = 2
#: Share of a remedy's bursts that a plainer setting must keep to be named in its place. Of two
#: senders on different frequencies, one alone gives about half.
KEPT_SHARE = 0.75
#: SNR above which bursts have no errors for another setting to mend.
CONVINCING_SNR = 30
#: Width over the symbol rate below which a signal is not ours with echoes. Two paths leave half.
NARROW_BAND = 0.25
#: Of each trial. All together then find a burst in noise once in a thousand diagnoses.
TRIAL_FALSE_ALARM_RATE = 1e-10

# ---- `detect`, on bursts at one sample per symbol

#: Nats for a window that opens after the tag, which is usually at the first path. That keeps weak
#: bursts from slipping. It halves by the second figure, an SNR at which BPSK no longer does, since
#: a spare tap must not come cheaper than the delay.
LATE_WINDOW_PENALTY, FIRM_SNR_DB = 6.5, 9.0
#: Deviations of Nyblom's statistic from which tracking is tried. With a Kalman filter for each path
#: it takes ten times as long, and one still channel in four gets there. The second is for the
#: reduced-state search with LMS.
SIGN_FOR_KALMAN, SIGN_FOR_LMS = 0.5, 2.0
#: A long run of wrong decisions can hide the motion. The known symbols then show far less noise
#: than the whole burst: under this share of it, as 10 spare samples do by chance once in 30 times.
SIGN_OF_LOST_TRACK = 0.5
#: The known symbols may show too little of the motion, and tracking then loses the taps in a fade.
#: So a burst that moves is tracked again from this alpha; 0.9 does as well.
FAST_ALPHA = 0.99
#: Where MLSE's smallest LLR is above this, all else that follows saves under 1% of the errors. A
#: burst that fits poorly may have slipped on a moving channel, and needs twice this.
SURE_LLR = 4.0
#: Further passes, at most. They end when one changes nothing, usually the first.
AUTO_PASSES = 3
#: Rounds of the reduced-state search. With QPSK and 12 taps at 10 dB, a fourth would save 4% of the
#: errors. On a moving channel, each reaches a little further from the known symbols.
STILL_ROUNDS, MOVING_ROUNDS = 3, 8
#: A burst with an LLR below each figure gets up to so many rounds with so many states. With QPSK
#: and 12 taps at 10 dB, that leaves a third of the errors of 16 states.
CLOSER_LOOKS = (SURE_LLR, 4, MANY_STATES), (2.0, 2, 1024)
#: Branches in a burst for such a round, at most: some milliseconds.
MOST_BRANCHES = 2e6
#: The taps follow the decisions by the first of these steps, or by the second over the tap count if
#: that is less. That adds a quarter of the second to the noise.
LMS_STEP, LMS_TOTAL_STEP = 0.06, 0.3
#: Nats for whitening, and for each real parameter. White noise gains half a nat from each.
WHITENER_PENALTY, WHITENER_PENALTY_PER_PARAMETER = 6.0, 1.0
#: Rounds of whitening and detection, at most.
WHITENER_ROUNDS = 3
#: Cycles over a segment between neighbours on its grid of offsets, for BPSK. The nearest is then at
#: most 15 degrees off at the segment's ends, which costs 0.3 dB there.
OFFSET_GRID = 0.16
#: Symbols in the first segment, and the factor to each next. All stages cost 4/3 of the last.
FIRST_SEGMENT, SEARCH_GROWTH = 64, 4
#: Nats within which an offset stays, and nats a row for the grid's own loss. With seven formats, 16
#: cost at most 3% more bit errors than keeping all.
SEARCH_MARGIN, SEARCH_MARGIN_PER_ROW = 20.0, 1 / 16
#: Offsets that stay at most, which bounds the work on noise: three vectors of 8 lanes, and one.
SEARCH_BEAM, FINALISTS = 24, 6
