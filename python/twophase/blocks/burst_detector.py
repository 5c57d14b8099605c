# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector as a block."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Detector
from ..detection.result import Result
from ..detection.soft_values import LLR_CLIP, LLR_SCALE
from .framing import Framer, Overlay
from .losses import report_cut_off, report_invalid
from .pdus import ResultPdus
from .radio_tags import BURST_INFO, CFO, RadioTags
from .runtime import PDUS, StreamBlock, optional_last


class burst_detector(StreamBlock, gr.sync_block):
    """Detects tagged bursts at one sample per symbol.

    The optional stream output has each burst's decided symbols `delay()` samples after the input,
    and zeros elsewhere. Port `pdus` gives its bits, or with `soft` its LLRs.

    Args:
        fmt: the burst format.
        tag_key: the tag on each burst's first sample.
        algorithm: as for `detect`.
        packed: eight bits to a PDU byte, first bit highest, instead of one.
        timing_search: how many samples a tag may be off, either way.
        llr_scale: multiplies the LLRs in PDUs.
        llr_clip: then bounds them. gr-fec's convolutional decoder wraps values beyond 2.6.
        **options: as for `detect`, except `taps`.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        tag_key: str = "burst_start",
        algorithm: str = "two_phase",
        *,
        packed: bool = False,
        timing_search: int = 0,
        llr_scale: float = LLR_SCALE,
        llr_clip: float = LLR_CLIP,
        **options: Any,
    ) -> None:
        gr.sync_block.__init__(self, "burst_detector", [np.complex64], optional_last(np.complex64))
        self._detector = Detector(fmt, algorithm, **options)
        self._key = pmt.intern(checks.text("tag_key", tag_key))
        self._pdus = ResultPdus(self._detector.soft, packed, llr_scale, llr_clip)
        self._framer = Framer(fmt, timing_search)
        self._search = self._framer.search
        self._overlay = Overlay(fmt.num_symbols + 2 * self._search)
        self._detected = self._invalid = self._abandoned = 0
        self._radio, self._info = RadioTags(), dict[int, Any]()
        self.message_port_register_out(PDUS)
        self.declare_sample_delay(self._framer.delay)
        self.ask_for_pieces(1 << 15)

    def delay(self) -> int:
        """Samples from the input to the stream output: num_samples - 1 + 2 * timing_search."""
        return self._framer.delay

    def counts(self) -> dict[str, int]:
        """What became of the tags so far. Once the flowgraph has stopped, each is in one count."""
        unfinished = 0 if self.running else len(self._framer.pending)
        return {
            "detected": self._detected,
            "invalid": self._invalid,
            "merged": self._framer.merged,
            "cut_off": self._abandoned + unfinished,
        }

    def set_options(self, **changes: Any) -> None:
        """Changes `algorithm` or other options of `detect`, from the next burst on."""
        self._detector = self._detector.with_options(**changes)

    def stop(self) -> bool:
        report_cut_off(self, len(self._framer.pending))
        return super().stop()

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        samples, framer, detector = input_items[0], self._framer, self._detector
        position = self.nitems_read(0)
        if position != framer.position:  # reconnected, or started afresh
            self._abandoned += len(framer.pending)
            framer.restart(position)
            self._radio, self._info = RadioTags(), {}
        tags = self.tag_offsets(self._key, len(samples))
        stream, first, candidates = framer.push(samples, tags)
        result, starts = detector.at(stream, candidates)
        offsets = starts + first
        if not result.valid.all():
            bad = offsets[~result.valid]
            self._invalid += len(bad)
            report_invalid(self, bad[0], self._invalid)
            offsets, result = offsets[result.valid], result[result.valid]
        self._detected += len(offsets)
        if output_items:
            places = offsets + framer.delay - position
            self._overlay.write(output_items[0], places, detector.fmt.bursts(result.symbols))
        if self.has_listeners(PDUS):
            self._read_metadata(position, len(samples))
            if len(offsets):
                self._publish(detector, result, offsets)
            oldest = framer.position - framer.delay
            self._radio.timeline.forget(oldest)
            self._info = {place: info for place, info in self._info.items() if place >= oldest}
        return len(samples)

    def _read_metadata(self, position: int, count: int) -> None:
        self._radio.read(self, position, count)
        for index, info in self.tags(BURST_INFO, count):
            if pmt.is_dict(info) and not pmt.is_null(info):
                self._info[position + index] = info

    def _annotate(self, pdu: Any, offset: int, cfo: float) -> Any:
        """Adds what burst_sync or the radio said of a burst."""
        metadata = self._radio.annotate(pmt.car(pdu), offset, self._detector.fmt.num_samples)
        near = range(offset - self._search, offset + self._search + 1)
        info = next((self._info[place] for place in near if place in self._info), None)
        if info is not None:
            metadata = pmt.dict_update(metadata, info)
            removed = pmt.dict_ref(info, CFO, pmt.PMT_NIL)
            if cfo and pmt.is_real(removed):
                metadata = pmt.dict_add(
                    metadata, CFO, pmt.from_double(pmt.to_double(removed) + cfo)
                )
        return pmt.cons(metadata, pmt.cdr(pdu))

    def _publish(self, detector: Detector, result: Result, offsets: Array) -> None:
        publish = self.gateway.message_port_pub
        pdus = self._pdus(detector, result, offsets, {})
        if self._info or self._radio.seen:
            pdus = map(self._annotate, pdus, offsets.tolist(), result.cfo.tolist())
        for pdu in pdus:
            publish(PDUS, pdu)
