# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks that take a radio's raw samples share."""

import functools
import math
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from ..options import hertz_per_unit
from ..receiver import Found, Receiver
from .adviser import Adviser
from .losses import report_cut_off
from .pdus import joined, make_dicts
from .radio_tags import BURST_INFO, RadioTags
from .runtime import StreamBlock, by_antenna


def sync_metadata(batches: list[Found]) -> dict[str, Array]:
    """What synchronisation says of each burst, by PDU key."""
    metadata = joined(batches, "cfo", "cfo_drift", "clock_ppm", "doppler_spread", "position")
    offsets = np.maximum(np.rint(metadata.pop("position")), 0).astype(np.int64)
    indices = joined(batches, "modulation_index")["modulation_index"]
    metadata |= {} if np.isnan(indices).all() else {"index": indices}
    return metadata | {"radio_offset": offsets}


def in_cycles(options: dict[str, Any], sps: float, samp_rate: float | None) -> dict[str, Any]:
    """The options, with `carrier_hz` and `max_cfo_hz` turned into those that they replace."""
    options = dict(options)
    for name in "carrier", "max_cfo":
        if (hertz := options.pop(key := f"{name}_hz", None)) is None:
            continue
        if not samp_rate:
            raise checks.refusal(key, hertz, "None unless samp_rate is given")
        rate = checks.positive("samp_rate", samp_rate)
        hertz = checks.number(key, hertz, -rate / 2 if name == "carrier" else 0, rate / 2)
        options[name] = hertz / hertz_per_unit(name, checks.positive("sps", sps), rate)
    return options


class RawInputBlock(StreamBlock, gr.basic_block):
    """Feeds a `Receiver`, and lays its bursts into a stream at one sample per symbol.

    A subclass takes the batches of bursts in `_deliver`, and gives them their `_places` and
    `_queue`s them for the stream, which is `delay` samples late.
    """

    def __init__(
        self,
        name: str,
        outputs: Any,
        receiver: Receiver,
        samp_rate: float | None,
        tag_key: str,
        delay: int = 0,
    ) -> None:
        kind = np.float32 if receiver.options.fm_audio else np.complex64
        gr.basic_block.__init__(self, name, [kind] * receiver.options.antennas, outputs)
        self._receiver, self._delay = receiver, delay
        self._samp_rate = checks.positive("samp_rate", samp_rate) if samp_rate else None
        self._radio = RadioTags(self._samp_rate)
        self._key = pmt.intern(checks.text("tag_key", tag_key))
        self._unsent: deque[tuple[int, Array, Any]] = deque()  # place, samples and tag of a burst
        self._sent = self._free = 0  # the stream's next sample, and its first that no burst has
        self._restarted, self._adviser = False, Adviser(receiver)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.ask_for_pieces(1 << 18)  # the buffer then holds 0.2 s of an RTL-SDR

    def set_options(self, **changes: Any) -> None:
        """As `Receiver.set_options`; also `carrier_hz`, `max_cfo_hz` and a `samp_rate` for them."""
        rate = changes.pop("samp_rate", self._samp_rate)
        rate = checks.positive("samp_rate", rate) if rate else None
        self._receiver.set_options(**in_cycles(changes, self._receiver.sps, rate))
        self._samp_rate = rate

    def counts(self) -> dict[str, int]:
        """What became of the candidates so far. Once the flowgraph has stopped, each is in one."""
        counts, schedule = self._receiver.counts(), self._receiver.pipeline.schedule
        if not self.running:
            unfinished = schedule.unfinished()
            counts["cut_off"] += unfinished
            counts["rejected"] += schedule.waiting - unfinished
        return counts

    def start(self) -> bool:
        if received := self._receiver.received:  # samples may be missing, or another source's
            self._radio.timeline.restart(received)
            self._restarted = True
        self._adviser = Adviser(self._receiver)
        return super().start()

    def stop(self) -> bool:
        super().stop()
        report_cut_off(self, self.counts()["cut_off"])
        self._adviser.finish(self, self._samp_rate)
        return True

    def _certain(self) -> int:
        """Up to where the stream is known."""
        end = self._unsent[-1][0] + self._unsent[-1][1].shape[1] if self._unsent else 0
        return max(math.floor(self._receiver.settled / self._receiver.sps), end)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._certain() > self._sent else 1] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if self._certain() <= self._sent:
            self._take(input_items, bool(output_items))
        if not output_items:
            self._unsent.clear()
            self._sent = max(self._sent, self._certain())
            return 0
        return self._write(output_items)

    def _take(self, inputs: list[Array], streaming: bool) -> None:
        samples = by_antenna(inputs)
        self._radio.read(self, self._receiver.received, samples.shape[-1])
        self._deliver(self._receiver.push_batches(samples), streaming)
        self._radio.timeline.forget(self._receiver.settled)
        self.consume_each(samples.shape[-1])
        self._adviser.watch(self, self._samp_rate)

    def _deliver(self, batches: list[Found], streaming: bool) -> None:
        raise NotImplementedError

    def _places(self, found: Found, length: int) -> Array:
        """Where bursts of this length stand in the stream: at their time, or after the last."""
        places, self._free = [], max(self._free, self._sent - self._delay)
        for position in found.position.tolist():
            places.append(max(round(position / self._receiver.sps), self._free))
            self._free = places[-1] + length
        return np.array(places)

    def _annotate(self, fmt: BurstFormat, metadata: Any, position: float) -> Any:
        """Adds what the radio said of the burst at this input sample."""
        return self._radio.annotate(metadata, position, fmt.num_samples * self._receiver.sps)

    def _queue(self, found: Found, places: Array, rows: Array) -> None:
        annotate = functools.partial(self._annotate, found.fmt)
        infos = map(annotate, make_dicts(sync_metadata([found])), found.position.tolist())
        rows = rows.reshape(len(rows), -1, rows.shape[-1])  # by output
        self._unsent.extend(zip(map(int, places + self._delay), rows, infos, strict=True))

    def _write(self, outputs: list[Array]) -> int:
        first = self._sent
        count = max(min(*map(len, outputs), self._certain() - first), 0)
        self._sent = first + count
        for out in outputs:
            out[:count] = 0
        while self._unsent and self._unsent[0][0] < self._sent:
            place, samples, info = self._unsent.popleft()
            room = self._sent - place
            for port, (out, row) in enumerate(zip(outputs, samples[:, :room], strict=True)):
                out[place - first :][: len(row)] = row
                if info is not None:
                    offset = self.nitems_written(port) + place - first
                    self.gateway.add_item_tag(port, offset, self._key, pmt.PMT_T)
                    self.gateway.add_item_tag(port, offset, BURST_INFO, info)
            if samples.shape[1] > room:
                self._unsent.appendleft((self._sent, samples[:, room:], None))
        return count
