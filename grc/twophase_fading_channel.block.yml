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
  hide: ${ 'part' if doppler else 'none' }
- id: doppler
  label: Doppler (cyc/sym)
  dtype: raw
  default: '0'
  hide: ${ 'none' if doppler else 'part' }
- id: spectrum
  label: Doppler Spectrum
  dtype: enum
  default: gaussian
  options: [gaussian, jakes]
  option_labels: [Gaussian, Jakes]
  hide: ${ 'part' if doppler else 'all' }
- id: symbol_rate
  label: Symbol Rate (Bd)
  dtype: raw
  default: None
  hide: ${ 'part' if isinstance(profile, str) else 'all' }
- id: sps
  label: Samples/Symbol
  dtype: real
  default: '1'
  hide: ${ 'part' if sps == 1 else 'none' }
- id: fmt
  label: Transmitter's Format
  dtype: raw
  default: None
  hide: ${ 'all' if sps == 1 else 'part' }
- id: rolloff
  label: Its Roll-off
  dtype: real
  default: '0.35'
  hide: ${ 'all' if sps == 1 else 'part' }
- id: esn0_db
  label: Es/N0 (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if esn0_db is None else 'none' }
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '10'
  hide: ${ 'none' if esn0_db is None else 'all' }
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
  vlen: ${ antennas * twophase.fading_channel.num_taps(profile if taps is None else [1] * len(taps), symbol_rate, sps) }
asserts:
- ${ 0 < alpha <= 1 }
- ${ isinstance(profile, str) or (min(profile) >= 0 and sum(profile) > 0) }
- ${ 1 <= antennas <= 8 }
- ${ 1 <= bits_per_symbol <= 8 }
- ${ seed >= 0 }
- ${ sps >= 1 }
- ${ not doppler or (alpha == 1 and taps is None) }
- ${ str(profile).startswith('hf_') if doppler == 'profile' else 0 <= doppler <= 0.1 }
- ${ sps == 1 or interferer_db is None }
templates:
  imports: from gnuradio import twophase
  make: twophase.fading_channel(${profile}, alpha=${alpha}, ebn0_db=${ebn0_db}, bits_per_symbol=${bits_per_symbol},
    seed=${seed}, taps=${taps}, tag_key=${tag_key}, antennas=${antennas}, interferer_db=${interferer_db},
    interferer=${interferer}, doppler=${doppler}, spectrum='${spectrum}', symbol_rate=${symbol_rate}, sps=${sps},
    esn0_db=${esn0_db}, fmt=${ 'None' if sps == '1' else fmt }, rolloff=${rolloff})
  callbacks:
  - adjust('set_alpha', ${alpha})
  - ${ 'adjust("set_ebn0_db", %s)' % ebn0_db if esn0_db == 'None' else 'adjust("set_esn0_db", %s)' % esn0_db }
  - adjust('set_interferer_db', ${interferer_db})
documentation: |
  Rayleigh multipath and noise. The paths are drawn afresh at each burst tag, unless they have a Doppler spread.

  Power Profile: relative powers of paths a symbol apart, or 'gsm_tu', 'gsm_ht', 'hf_good', 'hf_moderate' or 'hf_poor'.
  Antennas: an output for each, with a channel and noise of its own.
  Alpha: 1 holds the taps for a burst (block fading); below 1 they follow a Gauss-Markov process.
  Doppler: the RMS width of the paths' spectrum in cycles per symbol, such as 5e-4; or 'profile' for an HF profile's own.
  Symbol Rate: for a named profile; by default GSM's, or 2400 for HF.
  Samples/Symbol: above 1 for the samples of a Burst Transmitter. Give its format too, so that the SNR is right.
  Es/N0: the mean SNR, in place of Eb/N0.
  Fixed Taps: instead of the profile, the taps that every burst starts with.
  taps (optional): the true taps at every sample.
file_format: 1
