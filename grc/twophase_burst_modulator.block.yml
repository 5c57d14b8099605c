# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_burst_modulator
label: Burst Modulator
category: '[Two-Phase]'
flags:
- python
parameters:
- id: fmt
  label: Format
  dtype: raw
  default: twophase.BurstFormat('mseq31', 100, 3)
- id: gap
  label: Gap (symbols)
  dtype: int
  default: '16'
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
- id: tag_key
  label: Tag Key
  dtype: string
  default: burst_start
  hide: part
- id: length_tag_key
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part
inputs:
- domain: message
  id: pdus
  optional: false
outputs:
- domain: stream
  dtype: complex
asserts:
- ${ hasattr(fmt, 'num_samples') }
- ${ gap >= (fmt.num_taps - 1 if fmt.guard else 0) }
templates:
  imports: from gnuradio import twophase
  make: twophase.burst_modulator(${fmt}, gap=${gap}, packed=${packed}, tag_key=${tag_key}, length_tag_key=${length_tag_key})
  callbacks:
  - adjust('set_gap', ${gap})
documentation: |
  Sends a burst for each PDU.

  pdus: exactly one payload each. Others are counted and dropped, with a warning.
  out: each burst and then Gap zeros, at one sample per symbol. The first sample has the tag, and a length tag for a USRP Sink. For a radio, Burst Transmitter also shapes the pulses.
file_format: 1
