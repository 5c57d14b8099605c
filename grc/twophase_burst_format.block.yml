# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_burst_format
label: Burst Format
category: '[Two-Phase]'
flags:
- show_id
- python
parameters:
- id: layout
  label: Layout
  dtype: enum
  default: preamble
  options:
  - preamble
  - template
  option_labels:
  - Preamble, then data
  - Template
  hide: part
- id: preamble
  label: Preamble
  dtype: raw
  default: '''paper10'''
  hide: ${ 'none' if layout == 'preamble' else 'all' }
- id: payload_len
  label: Payload (symbols)
  dtype: int
  default: '60'
  hide: ${ 'none' if layout == 'preamble' else 'all' }
- id: template
  label: Template
  dtype: raw
  default: '''data*30, barker13, data*30'''
  hide: ${ 'all' if layout == 'preamble' else 'none' }
- id: num_taps
  label: Channel Taps
  dtype: int
  default: '2'
- id: constellation
  label: Constellation
  dtype: raw
  default: '''bpsk'''
  options:
  - '''bpsk'''
  - '''qpsk'''
  - '''8psk'''
  - '''16qam'''
  option_labels:
  - BPSK
  - QPSK
  - 8PSK
  - 16-QAM
- id: guard
  label: Silent Guard
  dtype: bool
  default: 'True'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: part
- id: rotation
  label: Rotation (cycles/symbol)
  dtype: real
  default: '0'
  hide: part
value: ${ twophase.BurstFormat(preamble, payload_len, num_taps, constellation, guard, rotation) if
  layout == 'preamble' else twophase.BurstFormat.from_template(template, num_taps, constellation,
  guard, rotation) }
asserts:
- ${ 1 <= num_taps <= 16 }
- ${ payload_len >= 1 }
- ${ -0.5 <= rotation <= 0.5 }
templates:
  imports: from gnuradio import twophase
  var_make: |
    % if layout == 'preamble':
    self.${id} = ${id} = twophase.BurstFormat(${preamble}, ${payload_len}, ${num_taps}, ${constellation}, ${guard}, ${rotation})
    % else:
    self.${id} = ${id} = twophase.BurstFormat.from_template(${template}, ${num_taps}, ${constellation}, ${guard}, ${rotation})
    % endif
documentation: |
  The layout of a burst. Give this block's ID to the other blocks.

  Preamble: a list of symbols, or in quotes bits, hex or a name such as 'barker13' or 'mseq31'.
  Template: known symbols anywhere, with data*N (or NaN in a list) for data.
  Constellation: a name, a list of points, or a Constellation Object's ID.
  Silent Guard: No if unknown signal surrounds the burst.
  Rotation: 0.25 for pi/2-BPSK and GMSK.
file_format: 1
