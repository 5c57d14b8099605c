# SPDX-License-Identifier: GPL-3.0-or-later
"""Random bursts or packets through a fading channel."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..burst_format import BurstFormat, check_air_format
from ..checks import Array
from ..detection import MAX_CFO
from ..packet import PacketFormat
from ..packet.code import Code
from ..packet.frame import Frame
from ..waveform.pulse import MAX_SPS, MIN_SPS
from ..waveform.transmitter import Transmitter
from .channel import complex_noise, fading_taps, noise_variance, tap_amplitudes

_ROLLOFF, _GAP = 0.35, 32


@dataclass(frozen=True)
class Bursts:
    """What was sent, and what arrives before noise."""

    message: Array
    clean: Array
    noise: Array
    taps: Array  # per sample, or one set for all of a burst's; without the carrier offset
    cfo: Array

    def received(self, noise_var: float) -> Array:
        return np.asarray(self.clean + self.noise * noise_var**0.5)

    def __getitem__(self, rows: slice) -> "Bursts":
        return Bursts(*(array[rows] for array in vars(self).values()))


@dataclass(frozen=True)
class Link:
    """A format and its channel.

    Attributes:
        fmt: one of variable length is sent at its longest, and packets have `max_bytes`.
        profile: the relative mean powers of the Rayleigh taps; by default num_taps equal ones.
        alpha: a tap's correlation from one symbol to the next; 1 for block fading.
        cfo: carrier offsets are uniform up to this many cycles per symbol either way.
        coded: the payload is an interleaved K=7 rate-1/2 code; errors count after decoding.
        sps: gives raw samples at this rate, with random timing, for the whole receiver.
        fading: False gives each tap its mean power, and only a random phase.
    """

    fmt: BurstFormat | PacketFormat
    profile: Sequence[float] | None = None
    alpha: float = 1.0
    cfo: float = 0.0
    coded: bool = False
    sps: float | None = None
    fading: bool = True

    def __post_init__(self) -> None:
        check_air_format(self.fmt)
        tap_amplitudes(self.powers)
        checks.positive("alpha", self.alpha, 1)
        checks.number("cfo", self.cfo, 0, MAX_CFO)
        if self.sps is not None:
            checks.number("sps", self.sps, MIN_SPS, MAX_SPS)
        if not checks.flag("fading", self.fading) and self.alpha != 1:
            raise checks.refusal("alpha", self.alpha, "1 without fading")
        if isinstance(self.fmt, PacketFormat):
            checks.whole("max_bytes", self.fmt.max_bytes, 1)
            if self.coded:
                raise checks.refusal("coded", True, "False for packets, which have their own code")
        elif self.coded and self.fmt.payload_bits < 14:
            raise checks.refusal("payload bits", self.fmt.payload_bits, "at least 14 when coded")

    @functools.cached_property
    def layout(self) -> BurstFormat:
        """The burst that is sent."""
        if isinstance(self.fmt, PacketFormat):
            return self.fmt.frame(self.fmt.max_bytes)
        return self.fmt.with_length(self.fmt.payload_bits) if self.fmt.length else self.fmt

    @functools.cached_property
    def code(self) -> Code:
        """From the message to the payload of a format that is no packet."""
        bits = self.layout.payload_bits
        return Code.filling(bits) if self.coded else Code("none", bits)

    @property
    def powers(self) -> Sequence[float]:
        return [1.0] * self.fmt.num_taps if self.profile is None else self.profile

    @property
    def message_bits(self) -> int:
        if isinstance(self.fmt, PacketFormat):
            return 8 * self.fmt.max_bytes
        return self.code.message_bits

    def noise_var(self, ebn0_db: float) -> float:
        """The noise power per sample for an Eb/N0 per channel bit."""
        energy = self.layout.point_energy * (self.sps or 1)
        return energy * noise_variance(ebn0_db, self.layout.bits_per_symbol)

    def draw(self, rng: np.random.Generator, count: int) -> Bursts:
        """`count` bursts. Without a guard or `sps`, random symbols stand on both sides of each."""
        fmt, paths = self.layout, len(self.powers)
        message = rng.integers(0, 2, (count, self.message_bits), np.uint8)
        if isinstance(fmt, Frame):
            symbols = np.array(
                [fmt.carrying(data.tobytes()) for data in np.packbits(message, axis=1)]
            )
        else:
            symbols = fmt.modulate(self.code.encode(message))
        delayed = self._waveforms(rng, symbols) if self.sps else self._symbols(rng, symbols)
        length, sps = delayed[0].shape[1], self.sps or 1
        moving = 1 if self.alpha == 1 else length
        taps = fading_taps(rng, self.powers, self.alpha ** (1 / sps), count, moving)
        if not self.fading:
            taps = (np.exp(1j * np.angle(taps)) * tap_amplitudes(self.powers)).astype(np.complex64)
        clean = np.zeros((count, length), np.complex64)
        for delay in range(paths):
            clean += taps[..., delay] * delayed[delay]
        noise = complex_noise(rng, clean.shape)
        cfo = rng.uniform(-self.cfo, self.cfo, count)
        if self.cfo:
            clean *= np.exp(2j * np.pi * cfo[:, None] / sps * np.arange(length))
        return Bursts(message, clean, noise, taps, cfo)

    def _symbols(self, rng: np.random.Generator, symbols: Array) -> list[Array]:
        """The rows as each path delays them."""
        fmt, paths = self.layout, len(self.powers)
        sent = np.zeros((len(symbols), paths + fmt.num_samples), np.complex64)
        if not fmt.guard:
            sent[:] = rng.choice(fmt.points, sent.shape)
        sent[:, paths : paths + fmt.num_symbols] = symbols
        return [sent[:, paths - delay :][:, : fmt.num_samples] for delay in range(paths)]

    def _waveforms(self, rng: np.random.Generator, symbols: Array) -> list[Array]:
        """The same as raw samples, each row late by up to a symbol."""
        transmitter, paths = (
            Transmitter(self.layout, self.sps or 0, _ROLLOFF, _GAP),
            len(self.powers),
        )
        slot, late = range(transmitter.length(symbols.shape[1] + paths)), rng.random(len(symbols))
        return [
            np.array(
                [
                    transmitter.waveform(row, slot, delay + own)
                    for row, own in zip(symbols, late, strict=True)
                ]
            )
            for delay in range(paths)
        ]
