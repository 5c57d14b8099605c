# SPDX-License-Identifier: GPL-3.0-or-later
"""Random bursts through a fading channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..burst_format import BurstFormat, check_format
from ..checks import Array
from ..detection import MAX_CFO
from . import coding
from .channel import complex_noise, fading_taps, noise_variance, tap_amplitudes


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
        fmt: one of variable length is sent at its longest.
        profile: the relative mean powers of the Rayleigh taps; by default num_taps equal ones.
        alpha: a tap's correlation from one symbol to the next; 1 for block fading.
        cfo: carrier offsets are uniform up to this many cycles per symbol either way.
        coded: the payload is an interleaved K=7 rate-1/2 code; errors count after decoding.
    """

    fmt: BurstFormat
    profile: Sequence[float] | None = None
    alpha: float = 1.0
    cfo: float = 0.0
    coded: bool = False

    def __post_init__(self) -> None:
        if check_format(self.fmt).length:
            object.__setattr__(self, "fmt", self.fmt.with_length(self.fmt.payload_bits))
        tap_amplitudes(self.powers)
        checks.positive("alpha", self.alpha, 1)
        checks.number("cfo", self.cfo, 0, MAX_CFO)
        if self.message_bits < 1:
            raise checks.refusal("payload bits", self.fmt.payload_bits, "at least 14 when coded")

    @property
    def powers(self) -> Sequence[float]:
        return [1.0] * self.fmt.num_taps if self.profile is None else self.profile

    @property
    def message_bits(self) -> int:
        bits = self.fmt.payload_bits
        return coding.message_bits(bits) if self.coded else bits

    def noise_var(self, ebn0_db: float) -> float:
        """The noise power for an Eb/N0 per channel bit."""
        energy = self.fmt.point_energy
        return energy * noise_variance(ebn0_db, self.fmt.bits_per_symbol)

    def draw(self, rng: np.random.Generator, count: int) -> Bursts:
        """`count` bursts. Without a guard, random symbols stand on both sides of each."""
        fmt, length, paths = self.fmt, self.fmt.num_samples, len(self.powers)
        message = rng.integers(0, 2, (count, self.message_bits), np.uint8)
        sent = np.zeros((count, paths + length), np.complex64)
        if not fmt.guard:
            sent[:] = rng.choice(fmt.points, sent.shape)
        bits = coding.encode(message, fmt.payload_bits) if self.coded else message
        sent[:, paths : paths + fmt.num_symbols] = fmt.modulate(bits)
        taps = fading_taps(rng, self.powers, self.alpha, count, 1 if self.alpha == 1 else length)
        clean = np.zeros((count, length), np.complex64)
        for delay in range(paths):
            clean += taps[..., delay] * sent[:, paths - delay :][:, :length]
        noise = complex_noise(rng, clean.shape)
        cfo = rng.uniform(-self.cfo, self.cfo, count)
        if self.cfo:
            clean *= np.exp(2j * np.pi * cfo[:, None] * np.arange(length))
        return Bursts(message, clean, noise, taps, cfo)
