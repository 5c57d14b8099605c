# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_burst_receiver
label: Burst Receiver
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
- id: bit_rate
  label: ${ '%g kbit/s' % float('%.3g' % fmt.bit_rate(samp_rate / sps / 1000)) if samp_rate else '' }
  dtype: enum
  options: [shown]
  option_labels: [net bit rate]
  hide: ${ 'none' if samp_rate else 'all' }
- id: fm_audio
  label: Input
  category: Signal
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - I and Q
  - FM audio
  hide: ${ 'none' if fm_audio else 'part' }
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
- id: algorithm
  label: Algorithm
  category: Detection
  dtype: enum
  default: auto
  options:
  - auto
  - two_phase
  - mlse
  - tracking
  - mlse_lms
  - exhaustive
  option_labels:
  - Auto
  - Two-phase
  - MLSE
  - Tracking
  - MLSE with LMS
  - Exhaustive
  hide: ${ 'part' if algorithm == 'auto' else 'none' }
- id: alpha
  label: Alpha
  category: Detection
  dtype: raw
  default: None
  hide: ${ 'none' if algorithm == 'mlse_lms' else 'part' if algorithm == 'auto' else 'all' }
- id: step
  label: LMS Step
  category: Detection
  dtype: raw
  default: None
  hide: ${ 'part' if algorithm == 'mlse_lms' else 'all' }
- id: refine
  label: Refine Passes
  category: Detection
  dtype: int
  default: '0'
  hide: ${ 'none' if refine else 'part' }
- id: rounds
  label: Decoding Rounds
  category: Detection
  dtype: int
  default: '8'
  hide: ${ 'part' if hasattr(fmt, 'max_bytes') else 'all' }
- id: noise_var
  label: Noise Variance
  category: Detection
  dtype: raw
  default: None
  hide: part
- id: threads
  label: Threads
  category: Detection
  dtype: int
  default: '1'
  hide: part
- id: show_link
  label: Ports for Plots
  category: Outputs
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - Hidden
  - Shown
  hide: part
- id: byte_stream
  label: Stream Output
  category: Outputs
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - Symbols
  - Bytes
  hide: part
- id: soft
  label: Soft Output
  category: Outputs
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'none' if soft else 'part' }
- id: packed
  label: Packed Bits
  category: Outputs
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'all' if soft else 'part' }
- id: llr_scale
  label: LLR Scale
  category: Outputs
  dtype: real
  default: '0.25'
  hide: ${ 'part' if soft else 'all' }
- id: llr_clip
  label: LLR Clip
  category: Outputs
  dtype: real
  default: '2.5'
  hide: ${ 'part' if soft else 'all' }
inputs:
- domain: stream
  dtype: ${ 'float' if fm_audio else 'complex' }
  multiplicity: ${ antennas }
outputs:
- domain: stream
  dtype: ${ 'byte' if byte_stream else 'complex' }
  optional: true
- domain: message
  id: pdus
  optional: true
- domain: message
  id: failed
  optional: true
  hide: ${ not getattr(fmt, 'has_crc', False) }
- domain: message
  id: symbols
  optional: true
  hide: ${ not show_link }
- domain: message
  id: taps
  optional: true
  hide: ${ not show_link }
- domain: message
  id: snr
  optional: true
  hide: ${ not show_link }
- domain: message
  id: cfo
  optional: true
  hide: ${ not show_link }
asserts:
- ${ hasattr(fmt, 'header') }
- ${ 1.8 <= sps <= 10000 }
- ${ 0.05 <= rolloff <= 1 }
- ${ 0 <= max_cfo <= sps / 2 }
- ${ -0.5 <= carrier <= 0.5 }
- ${ samp_rate is None or samp_rate >= 0 }
- ${ carrier_hz is None or bool(samp_rate) and abs(carrier_hz) <= samp_rate / 2 }
- ${ max_cfo_hz is None or bool(samp_rate) and 0 <= max_cfo_hz <= samp_rate / 2 }
- ${ period is None or period > 0 }
- ${ 0 < false_alarm_rate <= 0.01 }
- ${ alpha is None or 0 < alpha <= 1 }
- ${ algorithm != 'mlse_lms' or alpha is not None or step is not None }
- ${ algorithm != 'mlse_lms' or not soft }
- ${ algorithm != 'exhaustive' or fmt.payload_bits <= 20 }
- ${ 0 <= refine <= 100 }
- ${ 1 <= rounds <= 100 }
- ${ noise_var is None or noise_var > 0 }
- ${ llr_scale > 0 and llr_clip > 0 }
- ${ threads >= 1 }
- ${ 1 <= antennas <= 8 }
templates:
  imports: from gnuradio import twophase
  make: twophase.burst_receiver(${fmt}, ${sps}, rolloff=${rolloff}, max_cfo=${max_cfo}, false_alarm_rate=${false_alarm_rate},
    carrier=${carrier}, conjugate=${conjugate}, period=${period},
    samp_rate=${samp_rate or None}, carrier_hz=${carrier_hz or None}, max_cfo_hz=${max_cfo_hz or None},
    algorithm='${algorithm}', soft=${soft}, packed=${packed} and not ${soft},
    llr_scale=${llr_scale}, llr_clip=${llr_clip}, alpha=${alpha}, step=${step}, refine=${refine},
    noise_var=${noise_var}, threads=${threads}, antennas=${antennas}, rounds=${rounds},
    byte_stream=${byte_stream}, fm_audio=${fm_audio})
  # The keys are quoted, since GRC puts `self.` before any word that is also a variable's ID.
  callbacks:
  - >-
    adjust('set_options', **{'alpha': ${alpha}, 'step': ${step}, 'refine': ${refine},
    'noise_var': ${noise_var}, 'threads': ${threads}, 'rounds': ${rounds},
    'llr_scale': ${llr_scale}, 'llr_clip': ${llr_clip}})
  - >-
    adjust('set_options', **{'rolloff': ${rolloff}, 'max_cfo': ${max_cfo},
    'false_alarm_rate': ${false_alarm_rate}, 'carrier': ${carrier}, 'conjugate': ${conjugate},
    'period': ${period}, 'carrier_hz': ${carrier_hz or None}, 'max_cfo_hz': ${max_cfo_hz or None}, 'samp_rate': ${samp_rate or None}})
documentation: |
  The whole receiver: a radio's raw samples in, packets out. It needs no AGC, filter or resampler before it. If a signal gives nothing, it says in the console which setting would work.

  General:
  Format: the ID of a Packet Format or a Burst Format block. As dropped, it is the transmitter's default packet.
  Samples/Symbol: the sample rate over the symbol rate. It need not be whole.
  Sample Rate: shows the bit rate, and the two fields in hertz. It also carries rx_time forward if the source sends no rx_rate tag.
  Carrier: where the signal is in the input. None takes the value under Signal, which is 0.
  Max Offset: how far from there the sender may be. None takes the value under Signal, a twentieth of the symbol rate. A wider search takes more time.

  Signal:
  Input: FM audio takes floats from Quadrature Demod or a radio's data output, for GMSK and FSK.
  Roll-off: that of the transmitter's root-raised-cosine pulse.
  Carrier and Max Offset: the same in cycles per sample, and in cycles per symbol.
  Period: for slotted signals, the symbols between the places where bursts may start. Weaker bursts are then found there.
  Antennas: an input for each, with the same timing. Tags are read from the first.

  Detection:
  Algorithm: Auto finds the channel's length, and follows fading and an unsteady carrier. Two-phase suits a channel that holds still for a burst.
  Alpha: a tap's correlation from symbol to symbol. It sets the step of MLSE with LMS; leave it at None otherwise.
  Refine Passes: fit the taps to the decisions and detect again.
  Decoding Rounds: how often a packet is detected and decoded, at most.
  Noise Variance: None estimates it from each burst.

  Outputs:
  pdus: with a Packet Format or a CRC, the bytes of each good packet; the others go to failed. Otherwise each burst's bits, or LLRs that FEC Async Decoder takes as they are.
  out (optional): the decided symbols, delayed, with zeros between bursts. Or, with Stream Output set to Bytes, one payload after another.
  Ports for Plots: symbols goes to a Constellation Sink of type Complex Message. taps, and the snr (dB) and cfo of the last 100 bursts, go to Time Sinks of type Float Message.
file_format: 1
