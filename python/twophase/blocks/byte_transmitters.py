# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that send a stream of bytes, or a file, as packets."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..checks import Array
from ..packet import PacketFormat
from ..transfer.layout import packets_of_file
from .senders import Outgoing, Sender, ready_transmitter


def _check_packet_bytes(fmt: Any, packet_bytes: int) -> int:
    if not isinstance(fmt, PacketFormat):
        raise checks.refusal("fmt", fmt, "a PacketFormat")
    return min(checks.whole("packet_bytes", packet_bytes, 1), fmt.max_bytes)


class stream_transmitter(Sender):
    """A stream of bytes in, and packets for a radio's sink out.

    It takes bytes only as fast as the sink takes samples. When fewer than `packet_bytes` wait, they
    go at once in a shorter packet. The other arguments are those of `burst_transmitter`; with
    `continuous`, it goes on with zeros after its input has ended.
    """

    def __init__(
        self,
        fmt: PacketFormat,
        sps: float,
        rolloff: float = 0.35,
        gap: int = 16,
        *,
        packet_bytes: int = 1000,
        lead_in: int = 0,
        continuous: bool = False,
        tag_key: str = "burst_start",
        length_tag_key: str = "packet_len",
    ) -> None:
        self._packet_bytes = _check_packet_bytes(fmt, packet_bytes)
        super().__init__("stream_transmitter", tag_key, length_tag_key, continuous, [np.uint8])
        self._transmitter = ready_transmitter(fmt, sps, rolloff, gap, lead_in)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._continuous or len(self._unsent) else 1]

    def _bursts(self, room: int, inputs: list[Array]) -> list[Outgoing]:
        payload = inputs[0][: self._packet_bytes].tobytes()
        self.consume(0, len(payload))
        return [Outgoing(self._transmitter(payload))] if payload else []


class file_transmitter(Sender):
    """Sends a file with its name and an erasure code, for a `file_writer`.

    Args:
        path: the file, which is read at once.
        packet_bytes, redundancy: as for `file_packets`.
        repeat: sends it again and again, which fills in what a receiver has missed.
        The rest: as for `burst_transmitter`.
    """

    def __init__(
        self,
        path: str | Path,
        fmt: PacketFormat,
        sps: float,
        rolloff: float = 0.35,
        gap: int = 16,
        *,
        packet_bytes: int = 1000,
        redundancy: float = 0.25,
        repeat: bool = False,
        lead_in: int = 0,
        continuous: bool = False,
        tag_key: str = "burst_start",
        length_tag_key: str = "packet_len",
    ) -> None:
        packets = packets_of_file("path", path, _check_packet_bytes(fmt, packet_bytes), redundancy)
        super().__init__("file_transmitter", tag_key, length_tag_key, continuous)
        self._transmitter = ready_transmitter(fmt, sps, rolloff, gap, lead_in)
        self._packets = itertools.cycle(packets) if checks.flag("repeat", repeat) else iter(packets)
        self._count, self._sent = len(packets), 0

    def progress(self) -> float:
        """How many times the file has been sent: 0.5 is half of it."""
        return self._sent / self._count

    def stop(self) -> bool:
        if self._sent < self._count:
            self.warn(f"stopped after {self.progress():.0%} of the file", always=True)
        return super().stop()

    def _bursts(self, room: int, inputs: list[Array]) -> list[Outgoing] | None:
        if (packet := next(self._packets, None)) is None:
            return None
        self._sent += 1
        return [Outgoing(self._transmitter(packet))]
