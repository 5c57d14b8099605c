# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet formats: ours, and the one of GNU Radio's stock blocks."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from .. import checks, thresholds
from ..burst_format import BYTES, BurstFormat
from ..burst_format.constellations import canonical_name, short_name
from ..burst_format.mapping import as_bits
from ..burst_format.recent import RecentLayouts
from ..checks import Array
from . import on_air
from .code import Code
from .crc import CRC_BYTES, with_crc
from .frame import Frame
from .header_search import read_header

_STOCK_ACCESS_CODE = "0xACDDA4E2F28C20FC"  # digital.packet_utils.default_access_code
_MOST_TAPS = 16  # the known symbols before a header are too few to estimate more
_LENGTH_BITS = 16
# The two copies of the stock length may differ in this many bits: two differential symbol errors.
_DISAGREEMENT = 4
# A stock receiver's loops need symbols to lock on before the access code, and its filters some
# after the CRC. These are multiples of 3 bytes, so that the access code starts a symbol.
_LEAD_IN, _LEAD_OUT = 24, 3


class PacketFormat:
    """Packets of any length, with a header, a CRC and a code.

    A receiver follows each packet's header, so `constellation` and `code` are the sender's alone.

    Args:
        constellation: "bpsk", "qpsk", "8psk" or "16qam".
        code: "none"; the convolutional code's rate "1/2", "2/3" or "3/4"; or the stronger
            "turbo-1/3", "turbo-1/2" or "turbo-3/4", which receivers before version 2 do not take.
        num_taps: the channel's length in symbols, up to 16.
        max_bytes: the longest payload that is sent or received, up to 6000.

    >>> from gnuradio.twophase import receive, transmit
    >>> fmt = PacketFormat()
    >>> [packet.data for packet in receive(transmit([b"Hello", b""], fmt, 4), fmt, 4)]
    [b'Hello', b'']
    """

    guard, has_header, has_crc = True, True, True
    header: BurstFormat
    #: In nats, how unlikely it is that noise passes for a header. Its peak may lack as much.
    header_check = thresholds.HEADER_EVIDENCE

    def __init__(
        self,
        constellation: str = "qpsk",
        code: str = "1/2",
        *,
        num_taps: int = 4,
        max_bytes: int = 1500,
    ) -> None:
        self.constellation: Any = checks.choice(
            "constellation", canonical_name(constellation), on_air.POINTS
        )
        self.code = checks.choice("code", "none" if code is None else code, on_air.ALL_CODES)
        self.peak = float(np.abs(on_air.POINTS[self.constellation]).max())
        self._set_up(num_taps, max_bytes)

    @staticmethod
    def gnuradio(
        access_code: Any = None,
        constellation: Any = "bpsk",
        differential: bool = True,
        *,
        num_taps: int = 3,
        max_bytes: int = 1500,
        bt: float | None = None,
        index: float | None = None,
    ) -> PacketFormat:
        """The packets of crc32_async_bb, header_format_default and Constellation Modulator.

        Args:
            access_code: bits, bytes or text; by default GNU Radio's.
            constellation, differential, bt, index: as for `BurstFormat.from_bits`. "gmsk" and "fsk"
                are as GMSK Mod and GFSK Mod send them, whatever `differential`.
        """
        return StockPackets(
            access_code, constellation, differential, num_taps, max_bytes, bt, index
        )

    def _set_up(self, num_taps: int, max_bytes: int) -> None:
        self.num_taps = checks.whole("num_taps", num_taps, 1, _MOST_TAPS)
        self.max_bytes = checks.whole("max_bytes", max_bytes, 0, on_air.MOST_BYTES)
        self.header = self.opening(guard=False)

    def __repr__(self) -> str:
        return f"PacketFormat({self.constellation!r}, {self.code!r}, {self._sizes()})"

    def __str__(self) -> str:
        """Short enough for a block on the canvas."""
        name = f"{self.constellation.upper()} {self.code}"
        return name if self.code.startswith("turbo") else f"Packets, {name}"

    def _sizes(self) -> str:
        return f"num_taps={self.num_taps}, max_bytes={self.max_bytes}"

    def as_fsk(self) -> PacketFormat:
        """What a discriminator makes of it."""
        return self

    def opening(self, guard: bool) -> BurstFormat:
        """The known symbols, and the header as data."""
        return on_air.opening(self.num_taps, guard)

    def read_layout(self, bits: Array, llrs: Array) -> Frame | None:
        """The frame that the LLRs of a header's symbols tell, or None for a bad header."""
        header = read_header(llrs, self.max_bytes)
        if not header or header.num_bytes > self.max_bytes:
            return None
        return _our_frame(header, self.num_taps)

    @functools.cached_property
    def second_reading(self) -> BurstFormat | None:
        """What to detect where a header fails: with the weakest signals, another follows it."""
        layout = on_air.opening(self.num_taps, False, headers=2)
        layout.is_provisional = True
        return layout

    def frames(self, llrs: Array) -> list[Frame | None]:
        """The same for each row of `llrs`, as `detect` gives them for a header's payload."""
        rows = np.pad(llrs, ((0, 0), (self.header.payload.start, 0)))
        return [self.read_layout(row > 0, row) for row in rows]

    def frame(self, num_bytes: int) -> Frame:
        """The frame in which this many bytes are sent."""
        return _our_frame(on_air.Header(self.constellation, self.code, num_bytes), self.num_taps)

    def bit_rate(self, symbol_rate: float) -> float:
        """Payload bits per second while the longest packet is on the air.

        >>> round(PacketFormat("qpsk", "1/2").bit_rate(1000))
        955
        """
        return 8 * self.max_bytes * symbol_rate / len(self.symbols_of(bytes(self.max_bytes)))

    def payload_of(self, values: Any, packed: bool | None = None) -> bytes:
        """A payload as bytes: from those, from text as UTF-8, or from numbers up to 255."""
        if isinstance(values, str):
            values = values.encode()
        if not isinstance(values, BYTES):
            array = np.asarray(values)
            whole = array.dtype.kind in "iu" or not array.size
            if not whole or array.ndim != 1 or (array != array.astype(np.uint8)).any():
                raise checks.refusal("a payload", values, "bytes, text, or numbers from 0 to 255")
            values = array.astype(np.uint8)
        if len(data := bytes(values)) > self.max_bytes:
            raise ValueError(
                f"the payload has {len(data)} bytes, more than max_bytes={self.max_bytes}"
            )
        return data

    def symbols_of(self, payload: Any) -> Array:
        """The symbols of the packet for a payload."""
        data = self.payload_of(payload)
        return self.frame(len(data)).carrying(data)

    def modulate(self, payload: Any) -> Array:
        """The symbols of the packet for a payload of bytes or text."""
        return self.symbols_of(payload)

    def random_payload(self, rng: np.random.Generator) -> bytes:
        """Random bytes, of any length that is allowed."""
        return rng.bytes(int(rng.integers(self.max_bytes + 1)))


_our_frame = RecentLayouts(on_air.frame)


class StockPackets(PacketFormat):
    """The access code; twice the count of the bytes that follow; the bytes; and their CRC-32."""

    guard, header_check, second_reading = False, 0.0, None

    def __init__(
        self,
        access_code: Any,
        constellation: Any,
        differential: bool,
        num_taps: int,
        max_bytes: int,
        bt: float | None,
        index: float | None,
    ) -> None:
        self.access_code = as_bits(
            "access_code", _STOCK_ACCESS_CODE if access_code is None else access_code
        )
        self.constellation, self.code = constellation, "none"
        self.differential = differential and canonical_name(constellation) not in (
            "gmsk",
            "msk",
            "fsk",
        )
        self._bursts = functools.partial(
            BurstFormat.from_bits,
            constellation=constellation,
            differential=self.differential,
            bt=bt,
            index=index,
        )
        #: The arguments `bt` and `index`, as far as they were given.
        self.pulse = {
            key: value for key, value in dict(bt=bt, index=index).items() if value is not None
        }
        self._frames = RecentLayouts(self._frame)
        self._set_up(num_taps, max_bytes)
        self.peak = self.frame(self.max_bytes).peak  # which refuses a burst that is too large

    def __repr__(self) -> str:
        given = "".join(map(str, self.access_code)), self.constellation, self.differential
        pulse = "".join(f", {key}={value!r}" for key, value in self.pulse.items())
        return f"PacketFormat.gnuradio({', '.join(map(repr, given))}, {self._sizes()}{pulse})"

    def as_fsk(self) -> PacketFormat:
        if not self.header.is_gmsk:
            return self
        sizes = self.num_taps, self.max_bytes
        return StockPackets(self.access_code, "fsk", False, *sizes, self.header.bt, 0.5)

    def __str__(self) -> str:
        name = short_name(self.header.points, self.header.bt, self.header.index)
        return f"GR, diff. {name}" if self.differential else f"GR packets, {name}"

    def opening(self, guard: bool) -> BurstFormat:
        return self._bursts(self.access_code, 2 * _LENGTH_BITS, self.num_taps, guard=guard)

    def read_layout(self, bits: Array, llrs: Array) -> Frame | None:
        first, second = llrs[self.header.payload].reshape(2, -1)
        count = int.from_bytes(np.packbits(first + second > 0).tobytes(), "big") - CRC_BYTES
        is_alike = np.count_nonzero((first > 0) != (second > 0)) <= _DISAGREEMENT
        return self.frame(count) if is_alike and 0 <= count <= self.max_bytes else None

    def frame(self, num_bytes: int) -> Frame:
        return self._frames(num_bytes)

    def _known_bits(self, num_bytes: int) -> Array:
        header = as_bits("length", 2 * (num_bytes + CRC_BYTES).to_bytes(2, "big"))
        return np.concatenate([self.access_code, header])

    def _frame(self, num_bytes: int) -> Frame:
        code = Code("none", 8 * (num_bytes + CRC_BYTES))
        fmt = self._bursts(self._known_bits(num_bytes), code.length, self.num_taps)
        return Frame(fmt, code, np.zeros(code.length, np.uint8))

    def symbols_of(self, payload: Any) -> Array:
        data, filler = self.payload_of(payload), on_air.pseudo_random()[: 8 * _LEAD_IN]
        known = np.concatenate([filler, self._known_bits(len(data))])
        bits = np.concatenate([as_bits("payload", with_crc(data)), filler[: 8 * _LEAD_OUT]])
        return self._bursts(known, len(bits), 1).modulate(bits)
