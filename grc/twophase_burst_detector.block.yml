# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_burst_detector
label: Burst Detector
category: '[Two-Phase]'
flags:
- python
parameters:
- id: fmt
  label: Format
  dtype: raw
  default: twophase.BurstFormat('mseq31', 100, 3)
- id: algorithm
  label: Algorithm
  dtype: enum
  default: two_phase
  options:
  - auto
  - two_phase
  - mlse
  - tracking
  - mlse_lms
  - exhaustive
  option_labels:
  - Auto
  - Two-phase
  - MLSE
  - Tracking
  - MLSE with LMS
  - Exhaustive
- id: soft
  label: Soft Output
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'none' if soft else 'part' }
- id: packed
  label: Packed Bits
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'all' if soft else 'part' }
- id: llr_scale
  label: LLR Scale
  dtype: real
  default: '0.25'
  hide: ${ 'part' if soft else 'all' }
- id: llr_clip
  label: LLR Clip
  dtype: real
  default: '2.5'
  hide: ${ 'part' if soft else 'all' }
- id: alpha
  label: Alpha
  dtype: raw
  default: None
  hide: ${ 'none' if algorithm in ('tracking', 'mlse_lms') else 'part' if algorithm == 'auto' else 'all' }
- id: step
  label: LMS Step
  dtype: raw
  default: None
  hide: ${ 'part' if algorithm == 'mlse_lms' else 'all' }
- id: refine
  label: Refine Passes
  dtype: int
  default: '0'
  hide: ${ 'none' if refine else 'part' }
- id: noise_var
  label: Noise Variance
  dtype: raw
  default: None
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '1'
  hide: part
- id: max_cfo
  label: Max Offset (cyc/sym)
  dtype: real
  default: '0'
  hide: ${ 'none' if max_cfo else 'part' }
- id: timing_search
  label: Timing Search (samples)
  dtype: int
  default: '0'
  hide: ${ 'none' if timing_search else 'part' }
- id: tag_key
  label: Tag Key
  dtype: string
  default: burst_start
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'none' if antennas > 1 else 'part' }
- id: show_link
  label: Ports for Plots
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - Hidden
  - Shown
  hide: part
inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
  optional: true
- domain: message
  id: pdus
  optional: true
outputs:
- domain: stream
  dtype: complex
  optional: true
- domain: message
  id: pdus
  optional: true
- domain: message
  id: symbols
  optional: true
  hide: ${ not show_link }
- domain: message
  id: taps
  optional: true
  hide: ${ not show_link }
- domain: message
  id: snr
  optional: true
  hide: ${ not show_link }
- domain: message
  id: cfo
  optional: true
  hide: ${ not show_link }
asserts:
- ${ hasattr(fmt, 'num_samples') }
- ${ alpha is None or 0 < alpha <= 1 }
- ${ algorithm != 'mlse_lms' or alpha is not None or step is not None }
- ${ algorithm != 'mlse_lms' or not soft }
- ${ algorithm != 'exhaustive' or fmt.payload_bits <= 20 }
- ${ 0 <= refine <= 100 }
- ${ noise_var is None or noise_var > 0 }
- ${ llr_scale > 0 and llr_clip > 0 }
- ${ threads >= 1 }
- ${ 0 <= max_cfo <= 0.25 }
- ${ 0 <= timing_search <= 256 }
- ${ 1 <= antennas <= 8 }
templates:
  imports: from gnuradio import twophase
  make: twophase.burst_detector(${fmt}, tag_key=${tag_key}, algorithm='${algorithm}', soft=${soft},
    packed=${packed} and not ${soft}, llr_scale=${llr_scale}, llr_clip=${llr_clip}, alpha=${alpha},
    step=${step}, refine=${refine}, noise_var=${noise_var}, threads=${threads}, max_cfo=${max_cfo},
    timing_search=${timing_search}, antennas=${antennas})
  # The keys are quoted, since GRC puts `self.` before any word that is also a variable's ID.
  callbacks:
  - >-
    adjust('set_options', **{'alpha': ${alpha}, 'step': ${step}, 'refine': ${refine},
    'noise_var': ${noise_var}, 'threads': ${threads}, 'llr_scale': ${llr_scale},
    'llr_clip': ${llr_clip}, 'max_cfo': ${max_cfo}})
documentation: |
  Detects tagged bursts on a multipath channel.

  in: one sample per symbol, with the tag on each burst's first sample.
  pdus (input): instead or as well, a complex PDU for each burst. Its metadata is kept.
  pdus (output): one PDU per burst, with its bits (or LLRs that FEC Async Decoder takes as they are) and the metadata offset, taps and snr_db.
  out (optional): the decided symbols, delayed, with zeros between bursts.

  Algorithm: Auto picks for each burst how many of the format's taps to use, whether to track them, and how often to refine; PDUs then carry num_taps, moving and refinements. Two-phase suits a channel that holds still for a burst, Tracking one that moves.
  Alpha: a tap's correlation from symbol to symbol. Tracking estimates it if None.
  Refine Passes: fit the taps to the decisions and detect again. Worth it from about 4 taps.
  Noise Variance: None estimates it from each burst.
  Max Offset, Timing Search: search the carrier offset, and around tags that are a little off.
  Antennas: an input for each, all with the same timing and tuning, as from one multi-channel radio. Tags are read from the first.
  Ports for Plots: symbols goes to a Constellation Sink of type Complex Message. taps, and snr (dB) and cfo of the last 100 bursts, go to Time Sinks of type Float Message.
file_format: 1
