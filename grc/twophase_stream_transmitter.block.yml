# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_stream_transmitter
label: Stream Transmitter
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
- id: packet_bytes
  label: Packet Bytes
  dtype: int
  default: '1000'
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
- domain: stream
  dtype: byte
outputs:
- domain: stream
  dtype: complex
asserts:
- ${ hasattr(fmt, 'max_bytes') and packet_bytes >= 1 }
- ${ 1.8 <= sps <= 10000 }
- ${ 0.05 <= rolloff <= 1 }
- ${ gap >= 0 and lead_in >= 0 }
templates:
  imports: from gnuradio import twophase
  make: twophase.stream_transmitter(${fmt}, ${sps}, rolloff=${rolloff}, gap=${gap}, packet_bytes=${packet_bytes},
    lead_in=${lead_in}, continuous=${continuous}, tag_key=${tag_key}, length_tag_key=${length_tag_key})
documentation: |
  A stream of bytes in, packets for a radio out. For the way back, set Burst Receiver's Stream Output to Bytes.

  in: taken only as fast as the sink takes samples. When fewer than Packet Bytes wait, they go at once in a shorter packet. A lost packet is missing from the received stream; File Transmitter sends files that arrive whole.
  Format: a Packet Format. The other fields are Burst Transmitter's.
  Continuous: Yes for any sink but a USRP's. It then goes on with zeros after its input has ended.
file_format: 1
