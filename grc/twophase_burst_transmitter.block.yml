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
  default: twophase.PacketFormat()
- id: sps
  label: Samples/Symbol
  dtype: real
  default: '4'
- id: samp_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: ${ 'none' if samp_rate else 'part' }
- id: bit_rate
  label: ${ '%g kbit/s' % float('%.3g' % fmt.bit_rate(samp_rate / sps / 1000)) if samp_rate else '' }
  dtype: enum
  options: [shown]
  option_labels: [net bit rate]
  hide: ${ 'none' if samp_rate else 'all' }
- id: continuous
  label: Continuous
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: rolloff
  label: Roll-off
  category: Signal
  dtype: real
  default: '0.35'
  hide: ${ 'part' if rolloff == 0.35 else 'none' }
- id: gap
  label: Gap (symbols)
  category: Signal
  dtype: int
  default: '16'
  hide: part
- id: lead_in
  label: Lead-in (symbols)
  category: Signal
  dtype: int
  default: '0'
  hide: ${ 'none' if lead_in else 'part' }
- id: max_queue
  label: Max Queue (bytes)
  category: Signal
  dtype: int
  default: 64 << 20
  hide: part
- id: packed
  label: Packed Bits
  category: Signal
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
  category: Signal
  dtype: string
  default: burst_start
  hide: part
- id: length_tag_key
  label: Length Tag Key
  category: Signal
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
- ${ gap >= 0 and lead_in >= 0 }
- ${ max_queue >= 1 }
templates:
  imports: from gnuradio import twophase
  make: twophase.burst_transmitter(${fmt}, ${sps}, rolloff=${rolloff}, gap=${gap}, packed=${packed},
    tag_key=${tag_key}, length_tag_key=${length_tag_key}, lead_in=${lead_in}, continuous=${continuous},
    max_queue=${max_queue})
  callbacks:
  - adjust('set_waveform', ${sps}, ${rolloff}, ${gap})
documentation: |
  The whole transmitter: PDUs in, samples for a radio out.

  pdus: one payload each, as bytes or as one bit per byte; or text from a Text Log or a Message Edit Box. Others, those over a Packet Format's most bytes, and those that find Max Queue full are counted and dropped, with a warning.
  out: each burst with its pulse's whole tails and then Gap, with a peak under 1. Samples/Symbol need not be whole. GMSK and MSK have a constant envelope, and ignore Roll-off.

  Sample Rate: only shows the bit rate. The sink sets the pace.
  Continuous: Yes fills the time between bursts with zeros, which a HackRF, Pluto, Lime, bladeRF, sound card or simulated channel needs. No sends nothing between bursts, for a USRP Sink whose TSB tag name is Length Tag Key.
  Lead-in: alternating symbols before each burst, for an amplifier or a VOX to come on. The receiver needs no word of them.

  Each burst's first sample has the length tag, and a tag for each metadata key that starts with tx_. Only USRP Sink reads tx_time.
file_format: 1
