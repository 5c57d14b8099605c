# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_burst_source
label: Burst Source
category: '[Two-Phase]'
flags:
- python
parameters:
- id: fmt
  label: Format
  dtype: raw
  default: twophase.BurstFormat('mseq31', 100, 3)
- id: num_bursts
  label: 'Bursts (0: endless)'
  dtype: int
  default: '0'
- id: gap
  label: Gap (symbols)
  dtype: int
  default: '16'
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
- id: length_tag_key
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part
outputs:
- domain: stream
  dtype: complex
- domain: message
  id: pdus
  optional: true
asserts:
- ${ hasattr(fmt, 'num_samples') }
- ${ gap >= (fmt.num_taps - 1 if fmt.guard else 0) }
- ${ num_bursts >= 0 }
- ${ seed >= 0 }
templates:
  imports: from gnuradio import twophase
  make: twophase.burst_source(${fmt}, num_bursts=${num_bursts}, gap=${gap}, seed=${seed}, tag_key=${tag_key},
    length_tag_key=${length_tag_key})
  callbacks:
  - adjust('set_gap', ${gap})
documentation: |
  Sends bursts of seeded random bits.

  out: each burst and then Gap zeros, at one sample per symbol. The first sample has the tag, and a length tag for a USRP Sink. Burst Detector takes this; Burst Receiver needs the shaped samples of Burst Transmitter, to which pdus may go.
  pdus: the bits sent, for Error Counter's reference.
file_format: 1
