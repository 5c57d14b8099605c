# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector as a block."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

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
from .losses import report_bad_header, report_cut_off, report_invalid
from .monitor import Monitor
from .pdus import ResultPdus, read_pdu
from .radio_tags import BURST_INFO, CFO, RadioTags
from .runtime import PDUS, WORK_DONE, MessageBlock, StreamBlock, by_antenna, optional_last
from .tag_check import TagCheck


class _Batch(NamedTuple):
    """Valid bursts of one length."""

    fmt: BurstFormat
    result: Result
    offsets: Array


class burst_detector(StreamBlock, MessageBlock, gr.sync_block):
    """Detects bursts at one sample per symbol: tagged in the stream, or complex PDUs at `pdus`.

    The optional stream output has each burst's decided symbols `delay()` samples after the input,
    and zeros elsewhere. Output `pdus` gives its bits, or with `soft` its LLRs, and keeps the
    metadata of a PDU that it came in.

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
        detector = Detector(fmt, algorithm, **options)
        inputs = gr.gateway.py_io_signature(
            0, detector.antennas, [np.complex64] * detector.antennas
        )
        gr.sync_block.__init__(self, "burst_detector", inputs, optional_last(np.complex64))
        self._detector = detector
        self._key = pmt.intern(checks.text("tag_key", tag_key))
        self._pdus = ResultPdus(self._detector.soft, packed, llr_scale, llr_clip)
        self._framer = Framer(fmt, timing_search)
        self._search = self._framer.search
        self._overlay = Overlay(self._framer.delay + fmt.num_symbols)
        self._detected = self._invalid = self._abandoned = self._bad_headers = 0
        self._radio, self._info = RadioTags(), dict[int, Any]()
        self.message_port_register_out(PDUS)
        self._monitor, self._tag_check = Monitor(self), TagCheck(fmt.header, self._search)
        self.open_inputs({PDUS: self._take_pdu})
        self.declare_sample_delay(self._framer.delay)
        self.ask_for_pieces(1 << 15)

    def delay(self) -> int:
        """Samples from the input to the stream output: num_samples - 1 + 2 * timing_search."""
        return self._framer.delay

    def counts(self) -> dict[str, int]:
        """What became of tags and PDUs. Once the flowgraph has stopped, each is in one count."""
        unfinished = 0 if self.running else self._framer.unfinished
        return {
            "detected": self._detected,
            "invalid": self._invalid,
            "merged": self._framer.merged,
            "cut_off": self._abandoned + unfinished,
        } | ({"bad_header": self._bad_headers} if self._detector.fmt.length else {})

    def set_options(self, **changes: Any) -> None:
        """Changes `algorithm`, other options of `detect`, `llr_scale` or `llr_clip`."""
        pdus, others = self._pdus.with_options(**changes)
        self._detector, self._pdus = self._detector.with_options(**others), pdus

    def stop(self) -> bool:
        report_cut_off(self, self._framer.unfinished)
        return super().stop()

    def sender_finished(self, reminded: bool) -> None:
        if not self.has_stream_input():
            self.finish()

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if not input_items:  # bursts from PDUs have no place in a stream
            self.idle()
            return WORK_DONE if self.all_senders_done() else 0
        if len(input_items) < self._detector.antennas:  # an input that is not connected is dead
            input_items = [
                *input_items,
                *[0 * input_items[0]] * (self._detector.antennas - len(input_items)),
            ]
        samples, framer, count = by_antenna(input_items), self._framer, len(input_items[0])
        position = self.nitems_read(0)
        if position != framer.position:  # reconnected, or started afresh
            self._abandoned += framer.unfinished
            framer.restart(position)
            self._radio, self._info = RadioTags(), {}
        batches = self._frame(samples)
        if output_items:
            shift = framer.delay - position
            decided = [(b.offsets + shift, b.fmt.bursts(b.result.symbols)) for b in batches]
            self._overlay.write(output_items[0], decided)
        if self.has_listeners(PDUS):
            self._read_metadata(position, count)
            for batch in batches:
                self._publish(batch)
            oldest = framer.position - framer.delay
            self._radio.timeline.forget(oldest)
            self._info = {place: info for place, info in self._info.items() if place >= oldest}
        return count

    def _frame(self, samples: Array) -> list[_Batch]:
        """Detects the bursts that these samples complete."""
        framer, fmt = self._framer, self._detector.fmt
        stream, first, candidates = framer.push(
            samples, self.tag_offsets(self._key, samples.shape[-1])
        )
        if advice := self._tag_check(stream, candidates[:, self._search]):
            self.warn(advice, always=True)
        if not fmt.length:
            return self._detect(fmt, stream, candidates, first)
        layouts = self._read_headers(stream, candidates, first)
        for layout, places in zip(layouts, candidates + first, strict=True):
            if layout:
                framer.defer(layout, places)
        batches = []
        for layout, run in itertools.groupby(framer.resume(), lambda burst: burst[0]):
            candidates = np.array([places for _, places in run]) - first
            batches += self._detect(layout, stream, candidates, first)
        return batches

    def _read_headers(self, stream: Array, candidates: Array, first: int) -> list[Any]:
        """Each burst's format, or None for one that has been counted as lost."""
        detector = self._detector
        headers, starts = detector.of(detector.fmt.header).at(stream, candidates)
        self._count_invalid(starts[~headers.valid] + first)
        layouts = detector.layouts(headers)
        for layout, valid, start in zip(layouts, headers.valid, starts + first, strict=True):
            if valid and not layout:
                self._bad_headers += 1
                report_bad_header(self, start, self._bad_headers)
        return layouts

    def _detect(
        self, fmt: BurstFormat, stream: Array, candidates: Array, first: int
    ) -> list[_Batch]:
        """One batch, or none if no burst is valid. `stream` starts at input sample `first`."""
        result, starts = self._detector.of(fmt).at(stream, candidates)
        offsets = starts + first
        if not result.valid.all():
            self._count_invalid(offsets[~result.valid])
            offsets, result = offsets[result.valid], result[result.valid]
        self._detected += len(offsets)
        if len(offsets):
            bursts = np.lib.stride_tricks.sliding_window_view(stream, fmt.num_samples, axis=-1)
            self._monitor.show(
                self, fmt, result, result.cfo, lambda n: bursts[..., offsets[n] - first, :]
            )
        return [_Batch(fmt, result, offsets)] if len(offsets) else []

    def _count_invalid(self, offsets: Array) -> None:
        if len(offsets):
            self._invalid += len(offsets)
            report_invalid(self, offsets[0], self._invalid)

    def _take_pdu(self, message: Any) -> None:
        if not (pdu := read_pdu(message, np.complex64)):
            self._invalid += 1
            self.warn(f"dropped a message that is no complex PDU ({self._invalid} so far)")
            return
        (metadata, values), search, antennas = pdu, self._search, self._detector.antennas
        length = len(values) // antennas if len(values) % antennas == 0 else 0
        fmt = layout = self._detector.fmt.header
        # Zeros stand in for the channel's tail, and for what a search looks at beyond the ends.
        rows = values[: antennas * length].reshape(antennas, length)
        stream = np.pad(rows, ((0, 0), (search, search + fmt.num_taps - 1)))
        stream = stream[0] if antennas == 1 else stream
        candidates = search + self._framer.shifts[None]
        if self._detector.fmt.length and length >= fmt.num_symbols:
            (layout,) = self._read_headers(stream, candidates, -search)
        if layout and length < layout.num_symbols:
            self._abandoned += 1
            self.warn(
                f"dropped a PDU of {len(values)} samples; the burst has {layout.num_symbols} "
                f"symbols at each of {antennas} antenna(s) ({self._abandoned} so far)"
            )
        elif layout:
            for _, result, offsets in self._detect(layout, stream, candidates, -search):
                (found,) = self._make_pdus(result, offsets.clip(0))
                merged = pmt.dict_update(pmt.car(found), metadata)
                self.gateway.message_port_pub(PDUS, pmt.cons(merged, pmt.cdr(found)))

    def _read_metadata(self, position: int, count: int) -> None:
        self._radio.read(self, position, count)
        for index, info in self.tags(BURST_INFO, count):
            if pmt.is_dict(info) and not pmt.is_null(info):
                self._info[position + index] = info

    def _annotate(self, fmt: BurstFormat, pdu: Any, offset: int, cfo: float) -> Any:
        """Adds what burst_sync or the radio said of a burst."""
        metadata = self._radio.annotate(pmt.car(pdu), offset, fmt.num_samples)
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

    def _make_pdus(self, result: Result, offsets: Array) -> Iterator[Any]:
        searched = {"cfo": result.cfo} if self._detector.max_cfo else {}
        return self._pdus(self._detector.algorithm, [result], offsets, searched)

    def _publish(self, batch: _Batch) -> None:
        publish, (fmt, result, offsets) = self.gateway.message_port_pub, batch
        pdus = self._make_pdus(result, offsets)
        if self._info or self._radio.seen:
            annotate = functools.partial(self._annotate, fmt)
            pdus = map(annotate, pdus, offsets.tolist(), result.cfo.tolist())
        for pdu in pdus:
            publish(PDUS, pdu)
