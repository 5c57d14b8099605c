# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_burst_transmitter
label: Burst Transmitter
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
- id: gap
  label: Gap (symbols)
  dtype: int
  default: '16'
- id: packed
  label: Packed Bits
  dtype: raw
  default: None
  options:
  - None
  - 'False'
  - 'True'
  option_labels:
  - By Length
  - 'No'
  - 'Yes'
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
inputs:
- domain: message
  id: pdus
  optional: false
outputs:
- domain: stream
  dtype: complex
asserts:
- ${ hasattr(fmt, 'header') }
- ${ 1.8 <= sps <= 10000 }
- ${ 0.05 <= rolloff <= 1 }
- ${ gap >= 0 }
templates:
  imports: from gnuradio import twophase
  make: twophase.burst_transmitter(${fmt}, ${sps}, rolloff=${rolloff}, gap=${gap}, packed=${packed},
    tag_key=${tag_key}, length_tag_key=${length_tag_key})
  callbacks:
  - set_waveform(${sps}, ${rolloff}, ${gap})
documentation: |
  The whole transmitter: PDUs in, samples for a radio out.

  pdus: one payload each, as bytes or as one bit per byte; or text from a Message Edit Box. Others, such as those over a Packet Format's most bytes, are counted and dropped, with a warning.
  out: each burst with its pulse's whole tails and then Gap, with a peak under 1. Samples/Symbol need not be whole. GMSK and MSK have a constant envelope, and ignore Roll-off.

  Each burst's first sample has the length tag, and a tag for each metadata key that starts with tx_, such as tx_time. Give a UHD or Soapy sink the same Length Tag Key. Nothing is sent between bursts.
file_format: 1
