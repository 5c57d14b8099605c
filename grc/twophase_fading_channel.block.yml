# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_fading_channel
label: Fading Channel
category: '[Two-Phase]'
flags:
- python
parameters:
- id: profile
  label: Power Profile
  dtype: raw
  default: '[0.5, 0.5]'
  hide: ${ 'none' if taps is None else 'all' }
- id: taps
  label: Fixed Taps
  dtype: raw
  default: None
  hide: ${ 'part' if taps is None else 'none' }
- id: alpha
  label: Alpha
  dtype: real
  default: '1.0'
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '10'
- id: bits_per_symbol
  label: Bits/Symbol
  dtype: int
  default: '1'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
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
- id: interferer_db
  label: Interferer over Noise (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if interferer_db is None else 'none' }
- id: interferer
  label: Its Constellation
  dtype: string
  default: bpsk
  hide: ${ 'all' if interferer_db is None else 'part' }
inputs:
- domain: stream
  dtype: complex
outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: taps
  domain: stream
  dtype: complex
  optional: true
  vlen: ${ antennas * (twophase.fading_channel.num_taps(profile) if taps is None else len(taps)) }
asserts:
- ${ 0 < alpha <= 1 }
- ${ isinstance(profile, str) or (min(profile) >= 0 and sum(profile) > 0) }
- ${ 1 <= antennas <= 8 }
- ${ 1 <= bits_per_symbol <= 8 }
- ${ seed >= 0 }
templates:
  imports: from gnuradio import twophase
  make: twophase.fading_channel(${profile}, alpha=${alpha}, ebn0_db=${ebn0_db}, bits_per_symbol=${bits_per_symbol},
    seed=${seed}, taps=${taps}, tag_key=${tag_key}, antennas=${antennas}, interferer_db=${interferer_db},
    interferer=${interferer})
  callbacks:
  - set_alpha(${alpha})
  - set_ebn0_db(${ebn0_db})
  - set_interferer_db(${interferer_db})
documentation: |
  Rayleigh multipath and noise at one sample per symbol, drawn afresh at each burst tag.

  Power Profile: relative powers of paths a symbol apart, or 'gsm_tu', 'gsm_ht', 'hf_good', 'hf_moderate' or 'hf_poor'.
  Antennas: an output for each, with a channel and noise of its own.
  Alpha: 1 holds the taps for a burst (block fading); below 1 they follow a Gauss-Markov process.
  Fixed Taps: instead of the profile, the taps that every burst starts with.
  taps (optional): the true taps at every sample.
file_format: 1
