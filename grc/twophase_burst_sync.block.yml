# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_burst_sync
label: Burst Sync
category: '[Two-Phase]'
flags:
- python
parameters:
- id: fmt
  label: Format
  dtype: raw
  default: twophase.BurstFormat('mseq31', 100, 3)
- id: sps
  label: Samples/Symbol
  dtype: real
  default: '4'
- id: samp_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: ${ 'none' if samp_rate else 'part' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: raw
  default: None
  hide: ${ 'none' if carrier_hz is not None else 'part' }
- id: max_cfo_hz
  label: Max Offset (Hz)
  dtype: raw
  default: None
  hide: ${ 'none' if max_cfo_hz is not None else 'part' }
- id: conjugate
  label: I and Q Swapped
  category: Signal
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'none' if conjugate else 'part' }
- id: rolloff
  label: Roll-off
  category: Signal
  dtype: real
  default: '0.35'
  hide: ${ 'part' if rolloff == 0.35 else 'none' }
- id: carrier
  label: Carrier (cyc/sample)
  category: Signal
  dtype: real
  default: '0'
  hide: ${ 'all' if carrier_hz is not None else 'none' if carrier else 'part' }
- id: max_cfo
  label: Max Offset (cyc/sym)
  category: Signal
  dtype: real
  default: '0.05'
  hide: ${ 'all' if max_cfo_hz is not None else 'part' if max_cfo == 0.05 else 'none' }
- id: period
  label: Period (symbols)
  category: Signal
  dtype: raw
  default: None
  hide: ${ 'none' if period else 'part' }
- id: antennas
  label: Antennas
  category: Signal
  dtype: int
  default: '1'
  hide: ${ 'none' if antennas > 1 else 'part' }
- id: false_alarm_rate
  label: False Alarms/Sample
  category: Signal
  dtype: real
  default: 1e-7
  hide: part
- id: tag_key
  label: Tag Key
  category: Signal
  dtype: string
  default: burst_start
  hide: part
inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
asserts:
- ${ hasattr(fmt, 'num_samples') }
- ${ 1.8 <= sps <= 10000 }
- ${ 0.05 <= rolloff <= 1 }
- ${ 0 <= max_cfo <= sps / 2 }
- ${ -0.5 <= carrier <= 0.5 }
- ${ samp_rate is None or samp_rate >= 0 }
- ${ carrier_hz is None or bool(samp_rate) and abs(carrier_hz) <= samp_rate / 2 }
- ${ max_cfo_hz is None or bool(samp_rate) and 0 <= max_cfo_hz <= samp_rate / 2 }
- ${ period is None or period > 0 }
- ${ 0 < false_alarm_rate <= 0.01 }
- ${ 1 <= antennas <= 8 }
templates:
  imports: from gnuradio import twophase
  make: twophase.burst_sync(${fmt}, ${sps}, rolloff=${rolloff}, max_cfo=${max_cfo}, false_alarm_rate=${false_alarm_rate},
    carrier=${carrier}, conjugate=${conjugate}, period=${period},
    samp_rate=${samp_rate or None}, carrier_hz=${carrier_hz or None}, max_cfo_hz=${max_cfo_hz or None},
    tag_key=${tag_key}, antennas=${antennas})
  # The keys are quoted, since GRC puts `self.` before any word that is also a variable's ID.
  callbacks:
  - >-
    adjust('set_options', **{'rolloff': ${rolloff}, 'max_cfo': ${max_cfo},
    'false_alarm_rate': ${false_alarm_rate}, 'carrier': ${carrier}, 'conjugate': ${conjugate},
    'period': ${period}, 'carrier_hz': ${carrier_hz or None}, 'max_cfo_hz': ${max_cfo_hz or None}, 'samp_rate': ${samp_rate or None}})
documentation: |
  Finds bursts, and readies them for Burst Detector. Its fields are those of Burst Receiver.

  in: a radio's raw samples, at any level.
  out: one sample per symbol, tagged, with zeros between bursts.
file_format: 1
