# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout of a burst."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native, checks
from ..checks import Array
from . import mapping, payloads
from .air_format import AirFormat
from .constellations import short_name
from .framing import Framing, reversed_bytes
from .lengths import Length, as_length, check_header, closing_flag
from .parts import Parts, parts_of_bits, parts_of_symbols, read_only
from .recent import RecentLayouts
from .sequences import as_symbols

_ONLY_ON_AIR = " need transmit and Receiver, or burst_transmitter and burst_receiver"
# Two-phase detection of this many branches a symbol takes ten times as long as three rounds of the
# reduced-state search.
_MOST_BRANCHES = 1024
_BITS_BETWEEN_FLAG_TESTS = 16  # the usual gap between frames
_SYMBOLS_AFTER_HEADER = 16  # for its second reading; 8 to 32 mend as many headers


class BurstFormat:
    """A preamble of known symbols, then data. See also `from_template` and `from_bits`.

    Args:
        preamble: complex symbols, or a text that `parse_symbols` reads, such as "barker13".
        payload_len: the number of data symbols.
        num_taps: the channel's length in symbols, up to 32.
        constellation: "bpsk", "qpsk", "8psk", "16qam", "dqpsk", "gmsk", "msk", "fsk", an array of
            points, or a GNU Radio object. Here GMSK and MSK are precoded, as in GSM.
        guard: True for silence on both sides of the burst, False for unknown signal there.
        rotation: symbol k is sent turned by k * rotation cycles; 0.25 for pi/2-BPSK.
        differential: True adds each value to the index of the symbol before. With "nrzi" a 1
            keeps the phase and a 0 turns it.
        phases: data symbol k is sent turned by phases[k] cycles.
        header_bits, length: `length` gets the payload's first `header_bits`, and returns its bits
            in all, or None for no burst. `payload_len` is then the most. See `LengthField`.
        bt: the bandwidth-time product of "gmsk", by default 0.35; or of "fsk", which without it has
            rectangular pulses.
        index: the nominal modulation index of "fsk": twice the deviation over the symbol rate.

    Raises:
        ValueError: with the cause, if no detector could work on the format.

    >>> BurstFormat("barker13", payload_len=87, num_taps=3, constellation="qpsk").num_samples
    102
    """

    #: In nats, how unlikely it is that noise passes for a header.
    header_check = 0.0

    #: Whether it is one of the ready formats, which every algorithm takes, however many its taps.
    is_ready = False

    #: Whether it is as much of a burst as is read for now, while its length is not known.
    is_provisional = False

    def __init__(
        self,
        preamble: ArrayLike | str,
        payload_len: int,
        num_taps: int,
        constellation: Any = "bpsk",
        guard: bool = True,
        rotation: float = 0.0,
        *,
        differential: bool | str = False,
        phases: ArrayLike | str | None = None,
        header_bits: int = 0,
        length: Length | None = None,
        bt: float | None = None,
        index: float | None = None,
    ) -> None:
        known = as_symbols("preamble", preamble)
        if np.isnan(known).any():
            raise checks.refusal("preamble", preamble, "free of NaN; from_template takes those")
        data = np.full(checks.whole("payload_len", payload_len, 1, _native.MAX_SYMBOLS), np.nan)
        layout = np.concatenate([known, data]), num_taps, constellation, guard, rotation
        self._accept(
            parts_of_symbols(*layout, differential, phases, bt, index), header_bits, length
        )

    @classmethod
    def from_template(
        cls,
        template: ArrayLike | str,
        num_taps: int,
        constellation: Any = "bpsk",
        guard: bool = True,
        rotation: float = 0.0,
        *,
        header_bits: int = 0,
        length: Length | None = None,
        **more: Any,
    ) -> BurstFormat:
        """A format with known symbols anywhere. NaN in `template` marks a data symbol.

        The other arguments are the constructor's.

        >>> BurstFormat.from_template("data*20, barker13, data*20", num_taps=2).payload_len
        40
        """
        layout = as_symbols("template", template), num_taps, constellation, guard, rotation
        return cls.__new__(cls)._accept(parts_of_symbols(*layout, **more), header_bits, length)

    @classmethod
    def from_bits(
        cls,
        sync_word: Any,
        payload_bits: int,
        num_taps: int,
        constellation: Any = "bpsk",
        *,
        guard: bool = False,
        differential: bool | str = False,
        symbol_map: ArrayLike | None = None,
        header_bits: int = 0,
        length: Length | str | None = None,
        **more: Any,
    ) -> BurstFormat:
        """A format by the bits that a modulator is fed, or as a data sheet gives a frame.

        Args:
            sync_word: bytes, bits, or text such as "0x1ACFFC1D". It starts a symbol.
            payload_bits: how many bits follow it, without the CRC.
            constellation: as for the constructor. "gmsk" and "msk" are as `gmsk_mod` sends them.
            differential: as for the constructor. For "gmsk" and "msk", True is GSM's precoding.
            symbol_map: the index for each value; by default the constellation's own.
            length: as for the constructor; or "hdlc" for a payload from the flag that ends the sync
                word to the next flag.
            guard, header_bits, rotation, phases, bt, index: as for the constructor.

        Keyword Args:
            polarity: for GMSK and FSK. With "normal" a 1 is the higher frequency, and with
                "inverted" the lower. With "either" both are received, as they always are for FSK.
            lsb_first: each byte is sent lowest bit first, those of the sync word too.
            whitening: a `Whitening`.
            crc: a `Crc`. It is appended to each payload, and only good frames are received.

        >>> BurstFormat.from_bits("0x1ACFFC1D", 800, 3, "dqpsk", differential=True).num_symbols
        416
        """
        length = as_length(length)
        layout = sync_word, payload_bits, num_taps, constellation, guard, differential, symbol_map
        parts = parts_of_bits(*layout, length is closing_flag, **more)
        return cls.__new__(cls)._accept(parts, header_bits, length)

    def _accept(self, parts: Parts, header_bits: int, length: Length | None) -> BurstFormat:
        self.native = parts.in_library()  # which refuses what no detector could take
        self._build(parts)
        if (length := as_length(length)) is closing_flag and self.sync_word is None:
            raise checks.refusal("length", "hdlc", "left to a format with a sync word")
        if header_bits := check_header(header_bits, length, self.payload_bits, self._framing.unit):
            self._build(parts._replace(header_bits=header_bits, length=length))
            self.header._parts.in_library()
        return self

    def _build(self, parts: Parts) -> None:
        self._parts = parts
        self.template, self.num_taps, self.points = parts.template, parts.num_taps, parts.points
        self.guard, self.rotation, self.bt = parts.guard, parts.rotation, parts.bt
        self.differential, self.steps, self.phases = parts.differential, parts.steps, parts.phases
        self.sync_word, self.symbol_map = parts.sync_word, parts.symbol_map
        self.header_bits, self.length = parts.header_bits, parts.length
        self.index, self.polarity, self.framing = parts.fsk_index, parts.polarity, parts.framing
        guard, self._framing = self.guard, parts.framing or Framing()
        self.has_crc = bool(self._framing.crc)

        self.data_positions = read_only(np.flatnonzero(np.isnan(self.template)))
        self.num_symbols = len(self.template)
        self.num_samples = self.num_symbols + self.num_taps - 1
        self.payload_len = len(self.data_positions)
        self.bits_per_symbol = width = len(self.points).bit_length() - 1
        self.payload_bits = parts.payload_bits or self.payload_len * width
        shared = 0 if self.sync_word is None else len(self.sync_word) % width
        #: Where the payload, as it is sent, stands among the bits of the data symbols.
        self.payload = slice(shared, shared + self.payload_bits + self._framing.extra_bits)
        #: The samples that no unknown neighbour reaches.
        self.rows = slice(0 if guard else self.num_taps - 1, None if guard else self.num_symbols)
        self.num_rows = len(range(self.num_samples)[self.rows])
        self._header = self.opening(guard=False) if self.length else None

    @functools.cached_property
    def point_energy(self) -> float:
        """The constellation's mean."""
        return float(np.mean(np.abs(self.points) ** 2))

    @functools.cached_property
    def snr_gap(self) -> float:
        """The SNR that the constellation needs for BPSK's error rate, as a multiple of BPSK's."""
        distances = np.abs(self.points[:, None] - self.points)
        return 4 * self.point_energy / float(distances[distances > 0].min()) ** 2

    @functools.cached_property
    def peak(self) -> float:
        """The magnitude of the largest symbol."""
        return float(np.nanmax(np.abs(np.concatenate([self.template, self.points]))))

    @functools.cached_property
    def data_range(self) -> tuple[int, int]:
        """The place of the first data symbol, and the one after the last."""
        return int(self.data_positions[0]), int(self.data_positions[-1]) + 1

    def layout(self, guard_before: bool, inverted: bool = False) -> _native.Layout:
        """The symbols for the receiver's loop. GMSK of the other polarity rotates the other way."""
        phases = np.empty(0) if self.phases is None else self.phases
        given = self.template, self.points, self.num_taps, guard_before, self.guard
        return _native.Layout(*given, self.rotation * (-1) ** inverted, phases, self.steps)

    @functools.cached_property
    def in_loop(self) -> _native.Layout:
        """That, with the format's own guard."""
        return self.layout(self.guard)

    @functools.cached_property
    def native(self) -> _native.Format:
        """The format for the library."""
        return self._parts.in_library()

    @property
    def is_gmsk(self) -> bool:
        """Whether it is GMSK or MSK."""
        return bool(self.bt) and not self.index

    @property
    def has_two_polarities(self) -> bool:
        """Whether it is GMSK that may come with its frequencies swapped. NRZI allows both."""
        return self.is_gmsk and (self.polarity == "either" or self._framing.nrzi_level is not None)

    def inverted(self) -> BurstFormat:
        """GMSK of the other polarity."""
        return self._of(self._parts._replace(rotation=-self.rotation))

    def as_fsk(self) -> BurstFormat:
        """What a discriminator makes of it."""
        return self._of(self._parts.as_fsk()) if self.is_gmsk else self

    @functools.cached_property
    def unframed(self) -> BurstFormat:
        """The longest burst, with the bits that are sent as its payload."""
        bits = self.payload.stop - self.payload.start
        plain = self._parts._replace(framing=None, payload_bits=bits, header_bits=0, length=None)
        return self._of(plain) if self.framing else self

    @property
    def is_large(self) -> bool:
        """Whether a search of its whole trellis is too slow, so that "auto" keeps few states."""
        return self.native.num_branches > _MOST_BRANCHES

    @property
    def is_real(self) -> bool:
        """Whether all symbols are real, once the rotation is removed."""
        turned = self.phases is not None and (2 * self.phases % 1).any()
        return not (turned or self.points.imag.any() or np.nan_to_num(self.template).imag.any())

    @staticmethod
    def _of(parts: Parts) -> BurstFormat:
        made = BurstFormat.__new__(BurstFormat)
        made._build(parts)
        return made

    def _select(self, symbols: Array, **changes: Any) -> BurstFormat:
        """The symbols at these places as a format of fixed length."""
        parts = self._parts._replace(
            template=read_only(self.template[symbols]),
            phases=None
            if self.phases is None
            else self.phases[np.isin(self.data_positions, symbols)],
            header_bits=0,
            length=None,
        )
        return self._of(parts._replace(**changes))

    def with_taps(self, num_taps: int) -> BurstFormat:
        """The same burst on a channel of another length."""
        if num_taps == self.num_taps:
            return self
        checks.whole("num_taps", num_taps, 1, _native.MAX_TAPS)
        return self._of(self._parts._replace(num_taps=num_taps))

    def with_template(self, template: Array) -> BurstFormat:
        """A format like this one with other symbols, which are taken on trust."""
        return self._of(self._parts._replace(template=read_only(template), payload_bits=None))

    def _up_to(self, bits: int) -> Array:
        """The places of the symbols up to the one with the last of this many bits."""
        last = (self.payload.start + bits - 1) // self.bits_per_symbol
        return np.arange(self.data_positions[last] + 1)

    def with_length(self, bits: int) -> BurstFormat:
        """The burst of fixed length with this many payload bits. Closing known symbols move up."""
        bits = checks.whole("the payload's bits", bits, max(self.header_bits, 1), self.payload_bits)
        if bits % self._framing.unit:
            raise checks.refusal("the payload's bits", bits, "whole bytes with crc or lsb_first")
        return self._with_length(bits, False)

    @functools.cached_property
    def _with_length(self) -> RecentLayouts[BurstFormat]:
        def make(bits: int, is_provisional: bool) -> BurstFormat:
            closing = np.arange(self.data_positions[-1] + 1, self.num_symbols)
            symbols = np.concatenate([self._up_to(bits + self._framing.extra_bits), closing])
            layout = self._select(symbols, payload_bits=bits)
            layout.is_provisional = is_provisional
            return layout

        return RecentLayouts(make)

    @property
    def has_header(self) -> bool:
        """Whether a burst's beginning must be read before the rest can be detected."""
        return self._header is not None

    def opening(self, guard: bool) -> BurstFormat:
        """What all bursts have in common: up to the header's end, or without a header all."""
        if not self.length:
            return self
        framing = self._framing._replace(crc=None)
        symbols = self._up_to(self.header_bits + framing.extra_bits)
        return self._select(
            symbols, payload_bits=self.header_bits, guard=guard, framing=self.framing and framing
        )

    @property
    def header(self) -> BurstFormat:
        """The opening, as it can be detected while nothing is known of what follows."""
        return self._header or self

    def read_header(self, bits: Array) -> int | None:
        """The payload's length by its first bits; None if `length` fails or is out of range."""
        header = bits if self.length is closing_flag else bits[: self.header_bits]
        try:
            count = self.length(header.copy()) if self.length else self.payload_bits
            count = checks.whole("length", count, self.header_bits, self.payload_bits)
        except Exception:  # it is the user's function, and is given noise too
            return None
        return None if count % self._framing.unit else count

    def read_layout(self, bits: Array, llrs: Array) -> BurstFormat | None:
        """The burst of fixed length that the bits of a header's symbols tell, if any."""
        bits = bits[self.payload.start :]
        if self.framing:
            bits = self.framing.decode(bits[: len(bits) - len(bits) % self.framing.unit])
        if count := self.read_header(bits):
            return self.with_length(count)
        if self.length is not closing_flag or len(bits) >= self.payload_bits:
            return None
        # Each step reads all of the frame again, so a long one takes longer steps.
        more = max(_BITS_BETWEEN_FLAG_TESTS, len(bits) // 32)
        return self._with_length(min(len(bits) + more, self.payload_bits), True)

    @property
    def second_reading(self) -> BurstFormat:
        """What to detect where a header fails. The data after it sharpens the model."""
        bits = self.header_bits + _SYMBOLS_AFTER_HEADER * self.bits_per_symbol
        return self._with_length(min(bits + -bits % self._framing.unit, self.payload_bits), True)

    def stretch(self, first: int, end: int) -> BurstFormat | None:
        """Symbols `first` to `end` as a format of their own, or None if no detector could take it.

        If they are all known, the last is taken as data. Its bits are those of the indices.
        """
        if (first, end) == (0, self.num_symbols):
            return self
        plain: dict[str, Any] = dict(
            steps=(), differential=False, sync_word=None, payload_bits=None, framing=None
        )
        part = self._select(np.arange(first, end), guard=False, **plain)
        if not part.payload_len:
            template = read_only(np.append(part.template[:-1], np.complex64(np.nan)))
            part = self._of(part._parts._replace(template=template, phases=None))
        try:
            return part if part.native else None
        except ValueError:  # too few known symbols here
            return None

    def __reduce__(self) -> tuple[Any, ...]:
        return BurstFormat._of, (self._parts,)

    def __str__(self) -> str:
        """Short enough for a block on the canvas: known + data symbols, constellation, taps."""
        known, most = self.num_symbols - self.payload_len, "up to " * self.has_header
        name = short_name(self.points, self.bt, self.index)
        return f"{known}+{most}{self.payload_len} {name}, {self.num_taps} taps"

    def __repr__(self) -> str:
        return (
            f"<BurstFormat: {self.num_symbols - self.payload_len} known and {self.payload_len} data"
            f" symbols, {len(self.points)} points, num_taps={self.num_taps}, guard={self.guard}>"
        )

    def bit_rate(self, symbol_rate: float) -> float:
        """Payload bits per second while the longest burst is on the air."""
        return self.payload_bits * symbol_rate / self.num_symbols

    def modulate(self, bits: ArrayLike) -> Array:
        """The bursts that carry `bits`: one per byte, `payload_bits` to a row.

        With `length`, rows may be shorter. Their headers are sent as they are.
        """
        array = np.asarray(bits)
        if self.length and array.ndim:
            return self.with_length(array.shape[-1]).modulate(array)
        if array.shape[-1:] != (self.payload_bits,):
            raise checks.refusal("bits.shape", array.shape, f"(..., {self.payload_bits})")
        if ((array != 0) & (array != 1)).any():
            raise checks.refusal("bits", bits, "all 0 or 1")
        return self.bursts(self.indices(array))

    def indices(self, bits: Array) -> Array:
        """The constellation indices of the data symbols that carry these rows of bits."""
        bits = self.framing.encode(bits) if self.framing else bits
        if self.sync_word is not None and (shared := self.payload.start):
            word = reversed_bytes(self.sync_word) if self._framing.lsb_first else self.sync_word
            lead = np.broadcast_to(word[-shared:], (*bits.shape[:-1], shared))
            bits = np.concatenate([lead, bits], axis=-1)
        values = mapping.values_of(bits, self.bits_per_symbol)
        if self.steps:
            values = mapping.encode(
                values, self.steps, mapping.references(self.template, self.points)
            )
        return values

    def symbols_of(self, payload: Any) -> Array:
        """The burst for bytes, or for a flat sequence of bits. A header is sent as it is."""
        return self.modulate(payloads.bits_of(self, payload))

    def payload_of(self, values: Array, packed: bool | None) -> Array:
        """The bits of a payload that is given eight to a byte, or one; with None, as it fits.

        Raises:
            ValueError: if its length is not the format's, or not the one that its header tells.
        """
        return payloads.fitting_bits(self, values, packed)

    def random_payload(self, rng: np.random.Generator) -> Array:
        """Random bits. With `length`, as many as their header tells."""
        return payloads.random_bits(self, rng)

    def bursts(self, symbols: Array) -> Array:
        """The bursts, as sent, whose data are the constellation indices `symbols`."""
        return self.around(self.points[symbols])

    def around(self, data: Array) -> Array:
        """The bursts, as sent, with these complex values as their data."""
        bursts = np.empty((*data.shape[:-1], self.num_symbols), np.complex64)
        bursts[...] = self.template
        bursts[..., self.data_positions] = data
        if self.phases is not None:
            bursts[..., self.data_positions] *= np.exp(2j * np.pi * self.phases)
        if self.rotation:
            bursts *= np.exp(2j * np.pi * self.rotation * np.arange(self.num_symbols))
        return bursts

    def training(self) -> tuple[Array, Array]:
        """The samples that depend on known symbols alone, and each one's symbols, newest first.

        The symbols are as sent, rotation included.
        """
        sent = self.template * np.exp(2j * np.pi * self.rotation * np.arange(self.num_symbols))
        matrix = convolution_matrix(sent, self.num_taps)
        rows = np.arange(self.num_samples)[self.rows]
        rows = rows[np.abs(matrix[rows]).sum(axis=1) > 0]
        return rows, matrix[rows]


def convolution_matrix(bursts: Array, num_taps: int) -> Array:
    """A read-only view B with B[..., n, p] = bursts[..., n - p], and zero outside the burst."""
    silence = np.zeros((*bursts.shape[:-1], num_taps - 1), bursts.dtype)
    padded = np.concatenate([silence, bursts, silence], axis=-1)
    return np.lib.stride_tricks.sliding_window_view(padded, num_taps, axis=-1)[..., ::-1]


def check_format(fmt: Any) -> BurstFormat:
    """`fmt`, if it is a BurstFormat that can be detected at one sample per symbol."""
    if isinstance(fmt, BurstFormat) and fmt.framing:
        allowed = "without crc, whitening, lsb_first, 'hdlc', and NRZI on GMSK or FSK; such frames"
        raise checks.refusal("fmt", fmt, allowed + _ONLY_ON_AIR)
    if not isinstance(fmt, BurstFormat):
        raise checks.refusal(
            "fmt",
            fmt,
            "a twophase.BurstFormat"
            + ("; packets" + _ONLY_ON_AIR if isinstance(fmt, AirFormat) else ""),
        )
    return fmt
