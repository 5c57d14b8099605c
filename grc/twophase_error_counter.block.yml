# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_error_counter
label: Error Counter
category: '[Two-Phase]'
flags:
- python
parameters:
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
  hide: part
- id: tolerance
  label: Offset Tolerance
  dtype: int
  default: '8'
  hide: part
- id: interval
  label: Bursts/Report
  dtype: int
  default: '1000'
inputs:
- domain: message
  id: reference
  optional: false
- domain: message
  id: pdus
  optional: false
outputs:
- label: ber %
  domain: stream
  dtype: float
  optional: true
- label: wer %
  domain: stream
  dtype: float
  optional: true
- domain: message
  id: rates
  optional: true
asserts:
- ${ tolerance >= 0 }
- ${ interval >= 1 }
templates:
  imports: from gnuradio import twophase
  make: twophase.error_counter(packed=${packed}, tolerance=${tolerance}, interval=${interval})
  callbacks:
  - adjust('set_options', ${tolerance}, ${interval})
documentation: |
  Counts bit and burst errors, and stays aligned when bursts are lost.

  reference: the PDUs sent. pdus: the PDUs received.
  ber %, wer % (optional): the bit and burst error rates of each report, in percent. Connect them straight to a Number Sink; wer needs ber connected too.
  rates: a float PDU [BER, WER] for each report.
file_format: 1
