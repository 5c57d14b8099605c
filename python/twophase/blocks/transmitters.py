# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that send tagged bursts: of random bits, and of the bits in PDUs."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..burst_format import BurstFormat, check_format
from ..checks import Array
from .pdus import make_pdus, read_pdu
from .runtime import PDUS, Block, MessageBlock

_WORK_DONE = -1


class _Transmitter(Block, gr.sync_block):
    """Sends each payload as a burst and then `gap` zeros, which the length tag includes."""

    def __init__(
        self, name: str, fmt: BurstFormat, gap: int, tag_key: str, length_tag_key: str
    ) -> None:
        gr.sync_block.__init__(self, name, None, [np.complex64])
        self._fmt = check_format(fmt)
        self._gap = checks.whole("gap", gap, fmt.num_taps - 1 if fmt.guard else 0, 1 << 24)
        self._period = fmt.num_symbols + self._gap
        self._tags = [(pmt.intern(checks.text("tag_key", tag_key)), pmt.PMT_T)]
        if length_tag_key:
            key = pmt.intern(checks.text("length_tag_key", length_tag_key))
            self._tags.append((key, pmt.from_long(self._period)))
        self._unsent: Array = np.empty(0, np.complex64)

    def _payloads(self, most: int) -> Array | None:
        """Up to `most` rows of bits, or None when there will be no more."""
        raise NotImplementedError

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        out = output_items[0]
        if not len(self._unsent):
            bits = self._payloads(max(len(out) // self._period, 1))
            if bits is None:
                return _WORK_DONE
            self._unsent = np.pad(self._fmt.modulate(bits), ((0, 0), (0, self._gap))).ravel()
            first = self.nitems_written(0)
            for offset in range(first, first + len(self._unsent), self._period):
                for key, value in self._tags:
                    self.gateway.add_item_tag(0, offset, key, value)
        count = min(len(out), len(self._unsent))
        out[:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count


class burst_source(_Transmitter):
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
        super().__init__("burst_source", fmt, gap, tag_key, length_tag_key)
        self._left = checks.whole("num_bursts", num_bursts, 0) or float("inf")
        self._rng = np.random.default_rng(checks.whole("seed", seed, 0))
        self.message_port_register_out(PDUS)

    def _payloads(self, most: int) -> Array | None:
        count = int(min(most, self._left))
        if not count:
            return None
        self._left -= count
        # One draw per bit, so that the bits do not depend on how the stream is cut up.
        bits = (self._rng.random((count, self._fmt.payload_bits)) < 0.5).astype(np.uint8)
        if self.has_listeners(PDUS):
            offsets = self.nitems_written(0) + self._period * np.arange(count)
            for pdu in make_pdus({"offset": offsets}, bits):
                self.gateway.message_port_pub(PDUS, pdu)
        return bits


class burst_modulator(MessageBlock, _Transmitter):
    """A burst for each PDU at port `pdus`. Others than of one payload are counted and dropped.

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
        super().__init__("burst_modulator", fmt, gap, tag_key, length_tag_key)
        self._packed = checks.flag("packed", packed)
        self._queue: deque[Array] = deque()
        self._dropped = 0
        self.open_inputs({PDUS: self._take})

    def dropped(self) -> int:
        """How many messages were not a payload."""
        return self._dropped

    def _take(self, message: Any) -> None:
        bits = self._fmt.payload_bits
        length, top = ((bits + 7) // 8, 255) if self._packed else (bits, 1)
        pdu = read_pdu(message)
        if pdu and pdu[1].dtype == np.uint8 and len(pdu[1]) == length and pdu[1].max() <= top:
            self._queue.append(np.unpackbits(pdu[1])[:bits] if self._packed else pdu[1])
            return
        self._dropped += 1
        found = f"{len(pdu[1])} values up to {pdu[1].max(initial=0)}" if pdu else "no byte PDU"
        self.warn(
            f"dropped a message with {found}; with packed={self._packed} a PDU must hold "
            f"{length} bytes from 0 to {top} ({self._dropped} so far)"
        )

    def _payloads(self, most: int) -> Array | None:
        if not self._queue:
            if self.senders_done:
                return None
            self.idle()
        rows = [self._queue.popleft() for _ in range(min(most, len(self._queue)))]
        return np.array(rows, np.uint8).reshape(len(rows), self._fmt.payload_bits)
