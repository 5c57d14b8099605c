# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_fading_channel
label: Fading Channel
category: '[Two-Phase]'
flags:
- python
parameters:
- id: profile
  label: Power Profile
  dtype: real_vector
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
inputs:
- domain: stream
  dtype: complex
outputs:
- domain: stream
  dtype: complex
- label: taps
  domain: stream
  dtype: complex
  optional: true
  vlen: ${ len(profile if taps is None else taps) }
asserts:
- ${ 0 < alpha <= 1 }
- ${ min(profile) >= 0 and sum(profile) > 0 }
- ${ 1 <= bits_per_symbol <= 8 }
- ${ seed >= 0 }
templates:
  imports: from gnuradio import twophase
  make: twophase.fading_channel(${profile}, alpha=${alpha}, ebn0_db=${ebn0_db}, bits_per_symbol=${bits_per_symbol},
    seed=${seed}, taps=${taps}, tag_key=${tag_key})
  callbacks:
  - set_alpha(${alpha})
  - set_ebn0_db(${ebn0_db})
documentation: |
  Rayleigh multipath and noise at one sample per symbol, drawn afresh at each burst tag.

  Alpha: 1 holds the taps for a burst (block fading); below 1 they follow a Gauss-Markov process.
  Fixed Taps: instead of the profile, the taps that every burst starts with.
  taps (optional): the true taps at every sample.
file_format: 1
