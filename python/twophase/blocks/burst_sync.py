# SPDX-License-Identifier: GPL-3.0-or-later
"""The synchroniser as a block, alone and joined to the detector."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from ..sync import Synchronizer
from .burst_detector import burst_detector
from .radio_tags import BURST_INFO, CFO, RadioTags
from .runtime import Block, hold_in_flowgraph

_RADIO_OFFSET = pmt.intern("radio_offset")


class burst_sync(Block, gr.basic_block):
    """Finds bursts in raw samples. Puts them out at one sample per symbol, with zeros between.

    Each burst, freed of DC and carrier offset, has `tag_key` and `burst_info` on its first sample.

    Args:
        fmt, sps, rolloff, max_cfo, false_alarm_rate: as for `sync.Synchronizer`.
        samp_rate: carries rx_time forward if the source sends no rx_rate tag.
        tag_key: the tag for the detector.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        rolloff: float = 0.35,
        max_cfo: float = 0.05,
        *,
        false_alarm_rate: float = 1e-7,
        samp_rate: float | None = None,
        tag_key: str = "burst_start",
    ) -> None:
        gr.basic_block.__init__(self, "burst_sync", [np.complex64], [np.complex64])
        self._sync = Synchronizer(fmt, sps, rolloff, max_cfo, false_alarm_rate)
        self._radio = RadioTags(checks.positive("samp_rate", samp_rate) if samp_rate else None)
        self._key = pmt.intern(checks.text("tag_key", tag_key))
        self._unsent: Array = np.empty(0, np.complex64)
        self._tags: deque[tuple[int, Any]] = deque()
        self._queued = self._found = self._cut_off = 0
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.ask_for_large_buffers(True)

    def counts(self) -> dict[str, int]:
        """Bursts `found`, and `cut_off` by the last stop of the flowgraph."""
        return {"found": self._found, "cut_off": self._cut_off}

    def start(self) -> bool:
        self.ask_for_large_buffers(False)
        self._cut_off = 0
        return True

    def stop(self) -> bool:
        self.ask_for_large_buffers(True)
        self._cut_off = self._sync.unfinished + len(self._tags)
        self.report_cut_off(self._cut_off)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._unsent) else 1]

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if not len(self._unsent):
            self._take(input_items[0])
            self.consume_each(len(input_items[0]))
        sent, count = self._queued - len(self._unsent), min(len(output_items[0]), len(self._unsent))
        output_items[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        written = self.nitems_written(0)
        while self._tags and self._tags[0][0] < sent + count:
            place, info = self._tags.popleft()
            self.gateway.add_item_tag(0, written + place - sent, self._key, pmt.PMT_T)
            self.gateway.add_item_tag(0, written + place - sent, BURST_INFO, info)
        return count

    def _take(self, samples: Array) -> None:
        sync, pieces = self._sync, []
        # After a restart the scheduler may count from zero again, while the synchroniser goes on.
        shift = self.nitems_read(0) - sync.received
        self._radio.read(self.gateway, sync.received, len(samples), shift)
        found = sync.push(samples)
        self._found += len(found.samples)
        starts, offsets = found.position.tolist(), found.cfo.tolist()
        for burst, start, cfo in zip(found.samples, starts, offsets, strict=True):
            pieces += [self._silence_until(start), burst]
            info = pmt.dict_add(pmt.make_dict(), CFO, pmt.from_double(cfo))
            info = pmt.dict_add(info, _RADIO_OFFSET, pmt.from_uint64(max(round(start), 0)))
            info = self._radio.annotate(info, start, len(burst) * sync.sps)
            self._tags.append((self._queued, info))
            self._queued += len(burst)
        self._unsent = np.concatenate([*pieces, self._silence_until(sync.settled)])
        self._radio.forget(sync.settled)

    def _silence_until(self, input_sample: float) -> Array:
        count = max(round(input_sample / self._sync.sps) - self._queued, 0)
        self._queued += count
        return np.zeros(count, np.complex64)


class burst_receiver(gr.hier_block2):
    """`burst_sync` and `burst_detector` as one block: raw samples in, PDUs out.

    The arguments are theirs, and so are the attributes `sync` and `detector`. The stream output is
    the detector's, and may stay unconnected.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        rolloff: float = 0.35,
        max_cfo: float = 0.05,
        algorithm: str = "two_phase",
        *,
        false_alarm_rate: float = 1e-7,
        samp_rate: float | None = None,
        **options: Any,
    ) -> None:
        size = gr.sizeof_gr_complex
        ports = gr.io_signature(1, 1, size), gr.io_signature(1, 1, size)
        gr.hier_block2.__init__(self, "burst_receiver", *ports)
        self.message_port_register_hier_out("pdus")
        self.detector = burst_detector(fmt, algorithm=algorithm, **options)
        self.sync = burst_sync(
            fmt,
            sps,
            rolloff,
            max_cfo,
            false_alarm_rate=false_alarm_rate,
            samp_rate=samp_rate,
            tag_key=options.get("tag_key", "burst_start"),
        )
        self.connect(self, self.sync, self.detector, self)
        self.msg_connect(self.detector, "pdus", self, "pdus")

    def counts(self) -> dict[str, int]:
        """The detector's counts, with the bursts that were cut off before they reached it."""
        counts = self.detector.counts()
        counts["cut_off"] += self.sync.counts()["cut_off"]
        return counts

    def to_basic_block(self) -> Any:
        """Makes the connecting flowgraph hold this block, and so the two inside it."""
        hold_in_flowgraph(self)
        return self._impl.to_basic_block()
