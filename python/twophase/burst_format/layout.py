# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout of a burst."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native, checks
from ..checks import Array
from .constellations import constellation_points
from .sequences import as_symbols


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


class BurstFormat:
    """A preamble of known symbols, then data. See `from_template` for any other layout.

    Args:
        preamble: complex symbols, or a text that `parse_symbols` reads, such as "barker13".
        payload_len: the number of data symbols.
        num_taps: the channel's length in symbols.
        constellation: "bpsk", "qpsk", "8psk", "16qam", an array of points, or a GNU Radio object.
        guard: True for silence on both sides of the burst, False for unknown signal there.
        rotation: symbol k is sent turned by k * rotation cycles; 0.25 for pi/2-BPSK and GMSK.

    Raises:
        ValueError: with the cause, if no detector could work on the format.

    >>> BurstFormat("barker13", payload_len=87, num_taps=3, constellation="qpsk").num_samples
    102
    """

    def __init__(
        self,
        preamble: ArrayLike | str,
        payload_len: int,
        num_taps: int,
        constellation: Any = "bpsk",
        guard: bool = True,
        rotation: float = 0.0,
    ) -> None:
        known = as_symbols("preamble", preamble)
        if np.isnan(known).any():
            raise checks.refusal("preamble", preamble, "free of NaN; from_template takes those")
        data = np.full(checks.whole("payload_len", payload_len, 1, _native.MAX_SYMBOLS), np.nan)
        self._build(np.concatenate([known, data]), num_taps, constellation, guard, rotation)

    @classmethod
    def from_template(
        cls,
        template: ArrayLike | str,
        num_taps: int,
        constellation: Any = "bpsk",
        guard: bool = True,
        rotation: float = 0.0,
    ) -> BurstFormat:
        """A format with known symbols anywhere. NaN in `template` marks a data symbol.

        >>> BurstFormat.from_template("data*20, barker13, data*20", num_taps=2).payload_len
        40
        """
        made = cls.__new__(cls)
        made._build(as_symbols("template", template), num_taps, constellation, guard, rotation)
        return made

    def _build(
        self, template: Array, num_taps: int, constellation: Any, guard: bool, rotation: float
    ) -> None:
        checks.whole("the burst's length", len(template), 1, _native.MAX_SYMBOLS)
        self.template = _read_only(np.array(template, np.complex64))
        self.num_taps = checks.whole("num_taps", num_taps, 1, _native.MAX_TAPS)
        self.points = _read_only(constellation_points(constellation))
        self.guard = checks.flag("guard", guard)
        self.rotation = checks.number("rotation", rotation, -0.5, 0.5)
        self.native = _native.Format(
            self.template, self.points, self.num_taps, self.guard, self.rotation
        )

        self.data_positions = _read_only(np.flatnonzero(np.isnan(self.template)))
        self.num_symbols = len(self.template)
        self.num_samples = self.num_symbols + self.num_taps - 1
        self.payload_len = len(self.data_positions)
        self.bits_per_symbol = len(self.points).bit_length() - 1
        self.payload_bits = self.payload_len * self.bits_per_symbol
        #: The samples that no unknown neighbour reaches.
        self.rows = slice(0 if guard else self.num_taps - 1, None if guard else self.num_symbols)
        self.num_rows = len(range(self.num_samples)[self.rows])
        self.point_energy = float(np.mean(np.abs(self.points) ** 2))
        distances = np.abs(self.points[:, None] - self.points)
        #: The SNR that the constellation needs for BPSK's error rate, as a multiple of BPSK's.
        self.snr_gap = 4 * self.point_energy / float(distances[distances > 0].min()) ** 2

    def with_taps(self, num_taps: int) -> BurstFormat:
        """The same burst on a channel of another length."""
        if num_taps == self.num_taps:
            return self
        return self.from_template(self.template, num_taps, self.points, self.guard, self.rotation)

    def stretch(self, first: int, end: int) -> BurstFormat | None:
        """Symbols `first` to `end` as a format of their own, or None if no detector could take it.

        If they are all known, the last is taken as data.
        """
        if (first, end) == (0, self.num_symbols):
            return self
        template = self.template[first:end].copy()
        if not np.isnan(template).any():
            template[-1] = np.nan
        try:
            return self.from_template(template, self.num_taps, self.points, False, self.rotation)
        except ValueError:  # too few known symbols here, or too large without the guard
            return None

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = (self.template, self.num_taps, self.points, self.guard, self.rotation)
        return BurstFormat.from_template, arguments

    def __repr__(self) -> str:
        return (
            f"<BurstFormat: {self.num_symbols - self.payload_len} known and {self.payload_len} data"
            f" symbols, {len(self.points)} points, num_taps={self.num_taps}, guard={self.guard}>"
        )

    def modulate(self, bits: ArrayLike) -> Array:
        """The bursts that carry `bits`: one per byte, `payload_bits` to a row."""
        array = np.asarray(bits)
        if array.shape[-1:] != (self.payload_bits,):
            raise checks.refusal("bits.shape", array.shape, f"(..., {self.payload_bits})")
        if ((array != 0) & (array != 1)).any():
            raise checks.refusal("bits", bits, "all 0 or 1")
        groups = array.reshape(*array.shape[:-1], self.payload_len, self.bits_per_symbol)
        symbols: Array = groups[..., 0].astype(np.uint8)
        for bit in range(1, self.bits_per_symbol):
            symbols = symbols * 2 + groups[..., bit].astype(np.uint8)
        return self.bursts(symbols)

    def bursts(self, symbols: Array) -> Array:
        """The bursts, as sent, whose data are the constellation indices `symbols`."""
        bursts = np.empty((*symbols.shape[:-1], self.num_symbols), np.complex64)
        bursts[...] = self.template
        bursts[..., self.data_positions] = self.points[symbols]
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
    """`fmt`, if it is a BurstFormat."""
    if not isinstance(fmt, BurstFormat):
        raise checks.refusal("fmt", fmt, "a twophase.BurstFormat")
    return fmt
