# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that send tagged bursts: of random bits, and of the payloads in PDUs."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..burst_format import AirFormat, BurstFormat, check_format
from ..checks import Array
from ..waveform.transmitter import Transmitter
from .pdus import make_pdus, read_pdu, read_text
from .radio_tags import sink_tags
from .runtime import PDUS, WORK_DONE, Block, MessageBlock


class _Burst(NamedTuple):
    samples: Array  # with the gap after it
    tags: tuple[tuple[Any, Any], ...] = ()  # keys and values, besides those that every burst has


class _Sender(Block, gr.sync_block):
    """Sends bursts one after another, with tags on the first sample of each."""

    def __init__(self, name: str, tag_key: str, length_tag_key: str) -> None:
        gr.sync_block.__init__(self, name, None, [np.complex64])
        self._key = pmt.intern(checks.text("tag_key", tag_key))
        self._length_key = None
        if length_tag_key:
            self._length_key = pmt.intern(checks.text("length_tag_key", length_tag_key))
        self._unsent: Array = np.empty(0, np.complex64)

    def _bursts(self, room: int) -> list[_Burst] | None:
        """Bursts of about this many samples in all, or None when there will be no more."""
        raise NotImplementedError

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        out, tag = output_items[0], self.gateway.add_item_tag
        if not len(self._unsent):
            if (bursts := self._bursts(len(out))) is None:
                return WORK_DONE
            offset = self.nitems_written(0)
            for samples, tags in bursts:
                tag(0, offset, self._key, pmt.PMT_T)
                if self._length_key is not None:
                    tag(0, offset, self._length_key, pmt.from_long(len(samples)))
                for key, value in tags:
                    tag(0, offset, key, value)
                offset += len(samples)
            self._unsent = np.concatenate([self._unsent, *(burst.samples for burst in bursts)])
        count = min(len(out), len(self._unsent))
        out[:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count


def _check_gap(fmt: AirFormat, gap: int) -> int:
    return checks.whole("gap", gap, check_format(fmt).num_taps - 1 if fmt.guard else 0, 1 << 24)


class burst_source(_Sender):
    """Bursts of seeded random bits. Port `pdus` gives those bits, with each burst's `offset`.

    Args:
        fmt: the burst format.
        num_bursts: how many to send; 0 for no end.
        gap: zeros after each burst; with a guard, at least num_taps - 1.
        seed: the same seed gives the same bits.
        tag_key: the tag on each burst's first sample.
        length_tag_key: a tag there with the length of burst and gap; "" for none.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        num_bursts: int = 0,
        gap: int = 16,
        seed: int = 0,
        *,
        tag_key: str = "burst_start",
        length_tag_key: str = "packet_len",
    ) -> None:
        super().__init__("burst_source", tag_key, length_tag_key)
        self._fmt = fmt
        self.set_gap(gap)
        self._left = checks.whole("num_bursts", num_bursts, 0) or float("inf")
        self._rng = np.random.default_rng(checks.whole("seed", seed, 0))
        self.message_port_register_out(PDUS)

    def set_gap(self, gap: int) -> None:
        """Changes the gap, from the next burst on."""
        self._gap = _check_gap(self._fmt, gap)

    def _bursts(self, room: int) -> list[_Burst] | None:
        fmt = self._fmt
        most = 1 if fmt.length else max(room // (fmt.num_symbols + self._gap), 1)
        if not (count := int(min(most, self._left))):
            return None
        self._left -= count
        if fmt.length:
            bits = fmt.random_payload(self._rng)[None]
        else:  # one draw per bit, so that the bits do not depend on how the stream is cut up
            bits = (self._rng.random((count, fmt.payload_bits)) < 0.5).astype(np.uint8)
        bursts = np.pad(fmt.modulate(bits), ((0, 0), (0, self._gap)))
        if self.has_listeners(PDUS):
            offsets = self.nitems_written(0) + bursts.shape[1] * np.arange(count)
            for pdu in make_pdus({"offset": offsets}, bits):
                self.gateway.message_port_pub(PDUS, pdu)
        return list(map(_Burst, bursts))


class _PduSender(MessageBlock, _Sender):
    """Sends a burst for each PDU that holds a payload, and counts the others."""

    def __init__(self, name: str, fmt: AirFormat, packed: bool | None, *keys: str) -> None:
        super().__init__(name, *keys)
        self._fmt, self._packed = fmt, None if packed is None else checks.flag("packed", packed)
        self._queue: deque[tuple[Any, tuple[tuple[Any, Any], ...]]] = deque()
        self._dropped = 0
        self.open_inputs({PDUS: self._take})

    def _samples(self, payload: Any) -> Array:
        raise NotImplementedError

    def dropped(self) -> int:
        """How many messages were not a payload."""
        return self._dropped

    def _take(self, message: Any) -> None:
        try:
            if not (pdu := read_pdu(message, np.uint8) or read_text(message)):
                raise ValueError("it is neither a byte PDU nor text")
            self._queue.append((self._fmt.payload_of(pdu[1], self._packed), sink_tags(pdu[0])))
        except ValueError as error:
            self._dropped += 1
            self.warn(f"dropped a message: {error} ({self._dropped} so far)")

    def _bursts(self, room: int) -> list[_Burst] | None:
        if not self._queue:
            if self.senders_done:
                return None
            self.idle()
        bursts = []
        while self._queue and room > 0:
            payload, tags = self._queue.popleft()
            bursts.append(_Burst(self._samples(payload), tags))
            room -= len(bursts[-1].samples)
        return bursts


class burst_modulator(_PduSender):
    """The symbols of a burst for each PDU at port `pdus`. What is no payload is counted.

    Args:
        packed: PDUs hold eight bits to a byte, first bit highest, instead of one.
        fmt, gap, tag_key, length_tag_key: as for `burst_source`.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        gap: int = 16,
        *,
        packed: bool = False,
        tag_key: str = "burst_start",
        length_tag_key: str = "packet_len",
    ) -> None:
        super().__init__("burst_modulator", fmt, packed, tag_key, length_tag_key)
        self.set_gap(gap)

    def set_gap(self, gap: int) -> None:
        """Changes the gap, from the next burst on."""
        self._gap = _check_gap(self._fmt, gap)

    def _samples(self, payload: Any) -> Array:
        return np.pad(self._fmt.symbols_of(payload), (0, self._gap))


class burst_transmitter(_PduSender):
    """`transmit` as a block: PDUs in at port `pdus`, and samples for a radio's sink out.

    Metadata whose key starts with tx_, such as tx_time, becomes tags on the burst's first sample.
    What is no payload is counted.

    Args:
        fmt, sps, rolloff, gap: as for `transmit`.
        packed: whether PDUs hold eight bits to a byte or one; None tells that by their length.
            Packets are always bytes.
        tag_key, length_tag_key: as for `burst_source`. The length counts samples.
    """

    def __init__(
        self,
        fmt: AirFormat,
        sps: float,
        rolloff: float = 0.35,
        gap: int = 16,
        *,
        packed: bool | None = None,
        tag_key: str = "burst_start",
        length_tag_key: str = "packet_len",
    ) -> None:
        super().__init__("burst_transmitter", fmt, packed, tag_key, length_tag_key)
        self.set_waveform(sps, rolloff, gap)

    def set_waveform(self, sps: float, rolloff: float, gap: int) -> None:
        """Changes these, from the next burst on."""
        self._transmitter = Transmitter(self._fmt, sps, rolloff, gap)

    def _samples(self, payload: Any) -> Array:
        return self._transmitter(payload)
