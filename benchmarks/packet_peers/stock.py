# SPDX-License-Identifier: GPL-3.0-or-later
"""A packet link of GNU Radio's own blocks, after the design of gr-digital's packet examples.

A packet is a preamble, a BPSK header with each bit sent three times, and a QPSK payload with a
CRC-32 under the convolutional code of K=7 and rate 1/2. The loops and thresholds are tuned to
packet_channel: a mean power of 1, and carrier offsets up to MAX_OFFSET.
"""

import tempfile

import numpy as np
import pmt
from gnuradio import analog, blocks, digital, fec, gr, pdu
from gnuradio.filter import fir_filter_ccf, firdes
from packet_channel import MAX_OFFSET

SPS = 2  # 4 delivers no more
PREAMBLE = 64  # symbols; 96 delivers no more
REPEATS = 3  # of each header bit, as in the examples
CODE = 7, 2, [109, 79]  # constraint length, inverse rate and polynomials, as in the examples
# A terminated frame is not whole bytes, and the packed encoder drops the end of it.
ENDING = fec.CC_TAILBITING
MTU = 4096  # bytes; covers any length that a false header can name
SOFT_GAIN = 2  # uses most of the decoder's 8 bits; 1 to 3 deliver the same
SOFT_LIMIT = 2.6  # the decoder wraps around beyond this
TIMING_THRESHOLD = 0.25  # lower, false peaks reset the clock; higher, faded packets are missed
CLOCK_DEVIATION = 0.001  # samples per symbol; keeps the clock from wandering off in the gaps
CARRIER_BANDWIDTH = 0.01  # narrower does not pull in the offset in time; wider slips cycles
LENGTH = "length"

QPSK = digital.constellation_qpsk()
POINTS = np.exp(1j * np.angle(QPSK.points()))
PULSE = np.array(firdes.root_raised_cosine(1, SPS, 1, 0.35, 11 * SPS))


def upsample(symbols: np.ndarray) -> np.ndarray:
    """Puts zeros between the symbols."""
    return np.kron(symbols, np.eye(SPS)[0])


def header_format() -> digital.header_format_crc:
    """A length, a count and a CRC-8. Its parser gives the length in bits."""
    return digital.header_format_crc(LENGTH, "number")


def correlator(word: np.ndarray, sps: int, mark: int, threshold: float) -> gr.basic_block:
    """Tags the word's symbol number `mark` with its timing and phase."""
    return digital.corr_est_cc(word, sps, mark * sps + 1, threshold, digital.THRESHOLD_ABSOLUTE)


class LengthFilter(gr.basic_block):
    """Passes PDUs of one length. A false header can name one too short for the decoder."""

    def __init__(self, length: int) -> None:
        super().__init__("length_filter", None, None)
        self._length, self._port = length, pmt.intern("pdus")
        self.message_port_register_in(self._port)
        self.message_port_register_out(self._port)
        self.set_msg_handler(self._port, self.handle)

    def handle(self, message: object) -> None:
        if pmt.length(pmt.cdr(message)) == self._length:
            self.message_port_pub(self._port, message)


class Plain:
    """The link without an equalizer, for payloads of `size` bytes."""

    name = "GNU Radio"
    sps = SPS
    training = 0  # symbols after the preamble
    sync = PREAMBLE  # the last known symbols, which give the header's place and phase
    sync_threshold = 0.3  # the middle of a flat range from 0.2 to 0.4
    clock_bandwidth = 0.002  # the correlator's estimate needs little correction
    mark = 0  # the preamble's symbol at which the clock is set

    def __init__(self, size: int) -> None:
        gr.logging().set_default_level(gr.log_levels.err)  # each false header is logged otherwise
        rng = np.random.default_rng(1)
        preamble = min(
            POINTS[rng.integers(0, 4, (300, PREAMBLE))],
            key=lambda word: np.abs(np.correlate(word, word, "full")[: PREAMBLE - 1]).max(),
        )
        self._known = np.concatenate([preamble, POINTS[rng.integers(0, 4, self.training)]])
        self._header = header_format().header_nbits() * REPEATS
        self._bits = 8 * (size + 4)
        self.airtime = len(self._known) + self._header + self._bits

    def transmit(self, payload: bytes) -> np.ndarray:
        """The samples of one packet."""
        graph, header, body = gr.top_block(), blocks.vector_sink_b(), blocks.vector_sink_b()
        encoder = fec.cc_encoder.make(self._bits, *CODE, 0, ENDING)
        coded = blocks.repack_bits_bb(1, 8, LENGTH, False, gr.GR_MSB_FIRST)
        graph.connect(
            blocks.vector_source_b(list(payload)),
            blocks.stream_to_tagged_stream(1, 1, len(payload), LENGTH),
            digital.crc32_bb(False, LENGTH),
            blocks.repack_bits_bb(8, 1, LENGTH, False, gr.GR_MSB_FIRST),
            fec.tagged_encoder(encoder, 1, 1, LENGTH, self._bits // 8),
            coded,
            body,
        )
        graph.connect(coded, digital.protocol_formatter_bb(header_format(), LENGTH), header)
        graph.run()
        header_bits, body_bits = (np.unpackbits(np.uint8(sink.data())) for sink in (header, body))
        # The header uses two opposite QPSK points, so that one carrier loop serves the packet.
        bits = np.concatenate([header_bits.repeat(2 * REPEATS), body_bits])
        symbols = np.concatenate([self._known, POINTS[bits[::2] + 2 * bits[1::2]]])
        return np.convolve(upsample(symbols), PULSE)

    def _equalizer(self) -> list[gr.basic_block]:
        return []

    def _synchronizer(self) -> list[gr.basic_block]:
        """The chain from samples to symbols, with a tag in the middle of each sync word."""
        carrier = digital.costas_loop_cc(CARRIER_BANDWIDTH, 4)
        carrier.set_max_freq(2 * np.pi * MAX_OFFSET)  # or it wanders off in the gaps
        carrier.set_min_freq(-2 * np.pi * MAX_OFFSET)
        detector = digital.TED_SIGNAL_TIMES_SLOPE_ML
        return [
            fir_filter_ccf(1, PULSE / np.linalg.norm(PULSE) / SPS**0.5),
            correlator(upsample(self._known[:PREAMBLE]), SPS, self.mark, TIMING_THRESHOLD),
            digital.symbol_sync_cc(detector, SPS, self.clock_bandwidth, 1, 1, CLOCK_DEVIATION),
            *self._equalizer(),
            # The clock moves tags by up to a symbol, so the packet is found again after it.
            blocks.tag_gate(gr.sizeof_gr_complex),
            correlator(self._known[-self.sync :], 1, self.sync // 2, self.sync_threshold),
            carrier,
        ]

    def receive(self, samples: np.ndarray) -> list[bytes]:
        """The payloads that pass their CRC."""
        graph, size = gr.top_block(), gr.sizeof_float
        # From here on the items are I and Q in turn, which are the soft bits of Gray-coded QPSK.
        skipped, header = 2 * (self.sync // 2), 2 * self._header
        demux = digital.header_payload_demux(
            skipped + header, 1, 0, LENGTH, "time_est", False, size
        )
        parser = digital.protocol_parser_b(header_format())
        graph.connect(
            (demux, 0),
            blocks.keep_m_in_n(size, header, skipped + header, skipped),
            blocks.integrate_ff(2 * REPEATS),
            digital.binary_slicer_fb(),
            parser,
        )
        graph.msg_connect(parser, "info", demux, "header_data")

        frames = pdu.tagged_stream_to_pdu(gr.types.float_t, LENGTH)
        limiter = analog.rail_ff(-SOFT_LIMIT, SOFT_LIMIT)
        graph.connect((demux, 1), blocks.multiply_const_ff(SOFT_GAIN), limiter, frames)
        code = fec.cc_decoder.make(8 * MTU, *CODE, 0, -1, ENDING)
        guard, decoder = LengthFilter(2 * self._bits), fec.async_decoder(code, True, False, MTU)
        check, store = digital.crc32_async_bb(True), blocks.message_debug()
        graph.msg_connect(frames, "pdus", guard, "pdus")
        graph.msg_connect(guard, "pdus", decoder, "in")
        graph.msg_connect(decoder, "out", check, "in")
        graph.msg_connect(check, "out", store, "store")

        with tempfile.NamedTemporaryFile() as file:  # much faster to load than a vector source
            np.asarray(samples, np.complex64).tofile(file.name)
            source = blocks.file_source(gr.sizeof_gr_complex, file.name)
            graph.connect(source, *self._synchronizer(), blocks.vector_to_stream(size, 2), demux)
            graph.run()
        messages = map(store.get_message, range(store.num_messages()))
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


class Equalized(Plain):
    """The link with a decision-feedback equalizer, trained on each packet."""

    name = "GNU Radio + DFE"
    training = 96  # 48 is too few to converge, and 160 delivers no more
    sync = 32  # the equalizer has converged by then
    sync_threshold = 0.45  # the middle of a flat range from 0.35 to 0.55
    clock_bandwidth = 0.03  # on three paths, a little better than a narrow loop
    mark = 8  # leaves room for the equalizer's delay

    def _equalizer(self) -> list[gr.basic_block]:
        forward, feedback = 7, 2  # one feedback tap for each echo; more forward taps add nothing
        delay = 4  # symbols; puts the main tap just past the middle
        step = 0.35  # smaller lags behind the carrier; larger is too noisy
        points = digital.constellation_calcdist(list(POINTS), [0, 1, 2, 3], 4, 1).base()
        rule = digital.adaptive_algorithm_nlms(points, step)
        known = list(self._known[self.mark - delay :])
        return [
            blocks.add_const_cc(1e-3),  # NLMS divides by the input's power, which starts at zero
            digital.decision_feedback_equalizer(
                forward, feedback, 1, rule, True, known, "corr_est"
            ),
        ]
