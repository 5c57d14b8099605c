# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that send tagged bursts: of random bits, and of the payloads in PDUs."""

from typing import Any

import numpy as np

from .. import checks
from ..burst_format import AirFormat, BurstFormat, check_format
from ..checks import Array
from .pdus import make_pdus
from .runtime import PDUS
from .senders import MAX_QUEUE, Outgoing, PduSender, Sender, ready_transmitter


def _check_gap(fmt: AirFormat, gap: int) -> int:
    return checks.whole("gap", gap, check_format(fmt).num_taps - 1 if fmt.guard else 0, 1 << 24)


class burst_source(Sender):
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

    def _bursts(self, room: int, inputs: list[Array]) -> list[Outgoing] | None:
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
            for pdu in make_pdus({"offset": offsets}, [bits]):
                self.gateway.message_port_pub(PDUS, pdu)
        return list(map(Outgoing, bursts))


class burst_modulator(PduSender):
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
        super().__init__("burst_modulator", fmt, packed, MAX_QUEUE, tag_key, length_tag_key)
        self.set_gap(gap)

    def set_gap(self, gap: int) -> None:
        """Changes the gap, from the next burst on."""
        self._gap = _check_gap(self._fmt, gap)

    def _samples(self, payload: Any) -> Array:
        return np.pad(self._fmt.symbols_of(payload), (0, self._gap))


class burst_transmitter(PduSender):
    """`transmit` as a block: PDUs in at port `pdus`, and samples for a radio's sink out.

    Metadata whose key starts with tx_, such as tx_time, becomes tags on the burst's first sample.
    What is not sent is counted in `dropped()`.

    Args:
        fmt, sps, rolloff, gap, lead_in: as for `transmit`.
        continuous: fills the time between bursts with zeros, for a sink that takes no length tag.
        max_queue: the most bytes of payload that may wait.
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
        lead_in: int = 0,
        continuous: bool = False,
        max_queue: int = MAX_QUEUE,
    ) -> None:
        given = fmt, packed, max_queue, tag_key, length_tag_key, continuous
        super().__init__("burst_transmitter", *given)
        self._lead_in = lead_in
        self.set_waveform(sps, rolloff, gap)

    def set_waveform(self, sps: float, rolloff: float, gap: int) -> None:
        """Changes these, from the next burst on."""
        self._transmitter = ready_transmitter(self._fmt, sps, rolloff, gap, self._lead_in)

    def _samples(self, payload: Any) -> Array:
        return self._transmitter(payload)
