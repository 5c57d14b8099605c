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
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
- id: max_cfo
  label: Max Offset (cycles/symbol)
  dtype: real
  default: '0.05'
- id: false_alarm_rate
  label: False Alarms/Sample
  dtype: real
  default: 1e-7
  hide: part
- id: carrier
  label: Carrier (cycles/sample)
  dtype: real
  default: '0'
  hide: ${ 'none' if carrier else 'part' }
- id: conjugate
  label: I and Q Swapped
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'none' if conjugate else 'part' }
- id: period
  label: Period (symbols)
  dtype: raw
  default: None
  hide: ${ 'none' if period else 'part' }
- id: samp_rate
  label: Sample Rate
  dtype: raw
  default: None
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
- ${ period is None or period > 0 }
- ${ 0 < false_alarm_rate <= 0.01 }
- ${ 1 <= antennas <= 8 }
templates:
  imports: from gnuradio import twophase
  make: twophase.burst_sync(${fmt}, ${sps}, rolloff=${rolloff}, max_cfo=${max_cfo}, false_alarm_rate=${false_alarm_rate},
    carrier=${carrier}, conjugate=${conjugate}, period=${period},
    samp_rate=${samp_rate}, tag_key=${tag_key}, antennas=${antennas})
  callbacks:
  - set_options(rolloff=${rolloff}, max_cfo=${max_cfo}, false_alarm_rate=${false_alarm_rate}, carrier=${carrier},
    conjugate=${conjugate}, period=${period})
documentation: |
  Finds bursts, and readies them for Burst Detector.

  in: a radio's raw samples, at any level, with DC, clicks, steady tones, a drifting carrier and a symbol clock up to 5000 ppm off. The known symbols nominate a burst, and the whole burst confirms it.
  Samples/Symbol need not be whole. Roll-off is the transmitter's root-raised-cosine pulse's.
  Carrier: the signal's frequency in the input, over the sample rate. Max Offset is counted from there.
  Period: for slotted and continuous signals, the symbols between the places where bursts may start. Weaker bursts are then found there.
  Sample Rate: carries rx_time forward if the source sends no rx_rate tag.
  out: one sample per symbol, tagged, with zeros between bursts.
  Antennas: an input for each, all with the same timing and tuning, as from one multi-channel radio. Tags are read from the first.
file_format: 1
