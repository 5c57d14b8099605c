# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_text_log
label: QT GUI Text Log
category: '[Two-Phase]'
flags:
- python
parameters:
- id: label
  label: Label
  dtype: string
  default: ''
  hide: ${ 'none' if label else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: failed
  optional: true
outputs:
- domain: message
  id: typed
  optional: true
templates:
  imports: from gnuradio import twophase
  make: |-
    twophase.text_log(${label})
    self._${id}_win = self.${id}.widget()
    ${ gui_hint() % ('self._%s_win' % id) }
documentation: |
  Shows packets as lines of text, with their time and SNR, and counts the good and the bad ones. It keeps the latest 1000 lines. Bytes that are not UTF-8 show in hex.

  pdus, failed: connect Burst Receiver's ports of those names. Without a CRC in the format, set the receiver's Packed Bits to Yes.
  typed: connect it to a Burst Transmitter, and the window gets a line to type in.
file_format: 1
