# SPDX-License-Identifier: GPL-3.0-or-later
"""Random bursts or packets through a fading channel."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _native, checks
from ..burst_format import BurstFormat, check_air_format
from ..checks import Array
from ..options import MAX_CFO
from ..packet import PacketFormat
from ..packet.code import Code
from ..packet.frame import Frame
from ..waveform.fsk import check_sps
from ..waveform.transmitter import Transmitter
from .channel import complex_noise, fading_taps, noise_variance
from .doppler import SPECTRA, DopplerPaths
from .profiles import Profile

_ROLLOFF, _GAP = 0.35, 32


@dataclass(frozen=True)
class Bursts:
    """What was sent, and what arrives before noise. Several antennas make the second axis."""

    message: Array
    clean: Array
    noise: Array  # of power 1, and any interferer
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
            Of a frame with a CRC, whitening or the like, the bits on the air count.
        profile: the relative mean powers of the Rayleigh taps; by default num_taps equal ones. Or
            the name of one whose paths lie between symbol times, such as "gsm_tu".
        alpha: a tap's correlation from one symbol to the next; 1 for block fading.
        cfo: carrier offsets are uniform up to this many cycles per symbol either way.
        coded: the payload is an interleaved K=7 rate-1/2 code; errors count after decoding.
        sps: gives raw samples at this rate, with random timing, for the whole receiver.
        fading: False gives each tap its mean power, and only a random phase.
        antennas: each has a channel and noise of its own, and Eb/N0 is that of one.
        interferer_db: adds a sender of random symbols like the format's, this far above the noise,
            through channels of its own.
        doppler: instead of `alpha`, the paths' RMS Doppler spread in cycles per symbol; or
            "profile" for the spread that goes with an HF profile.
        spectrum: its shape, "gaussian" or "jakes".
        symbol_rate: in Bd, for a named profile; by default GSM's, or 2400 for HF.
    """

    fmt: BurstFormat | PacketFormat
    profile: Sequence[float] | str | None = None
    alpha: float = 1.0
    cfo: float = 0.0
    coded: bool = False
    sps: float | None = None
    fading: bool = True
    antennas: int = 1
    interferer_db: float | None = None
    doppler: float | str = 0.0
    spectrum: str = "gaussian"
    symbol_rate: float | None = None

    def __post_init__(self) -> None:
        check_air_format(self.fmt)
        checks.choice("spectrum", self.spectrum, SPECTRA)
        if self._paths.spread and (self.alpha != 1 or not self.fading):
            raise checks.refusal("doppler", self.doppler, "0 with `alpha`, or without `fading`")
        checks.whole("antennas", self.antennas, 1, _native.MAX_ANTENNAS)
        checks.number("interferer_db", self.interferer_db or 0, -100, 100)
        checks.positive("alpha", self.alpha, 1)
        checks.number("cfo", self.cfo, 0, MAX_CFO)
        if self.sps is not None:
            check_sps(self.sps, self.fmt.header.index)
        elif self.fmt.header.index:
            raise checks.refusal("sps", None, "given for FSK, which has no taps at the symbol rate")
        if not checks.flag("fading", self.fading) and self.alpha != 1:
            raise checks.refusal("alpha", self.alpha, "1 without fading")
        if isinstance(self.fmt, PacketFormat):
            checks.whole("max_bytes", self.fmt.max_bytes, 1)
            if self.coded:
                raise checks.refusal("coded", True, "False for packets, which have their own code")
        elif self.coded and self.fmt.payload_bits < 14:
            raise checks.refusal("payload bits", self.fmt.payload_bits, "at least 14 with `coded`")

    @functools.cached_property
    def layout(self) -> BurstFormat:
        """The burst that is sent."""
        if isinstance(self.fmt, PacketFormat):
            return self.fmt.frame(self.fmt.max_bytes)
        fmt = self.fmt.unframed
        return fmt.with_length(fmt.payload_bits) if fmt.length else fmt

    @functools.cached_property
    def code(self) -> Code:
        """From the message to the payload of a format that is no packet."""
        bits = self.layout.payload_bits
        return Code.filling(bits) if self.coded else Code("none", bits)

    @property
    def powers(self) -> Sequence[float] | str:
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
        fmt = self.layout
        message = rng.integers(0, 2, (count, self.message_bits), np.uint8)
        if isinstance(fmt, Frame):
            symbols = np.array(
                [fmt.carrying(data.tobytes()) for data in np.packbits(message, axis=1)]
            )
        else:
            symbols = fmt.modulate(self.code.encode(message))
        delayed = self._waveforms(rng, symbols) if self.sps else self._symbols(rng, symbols)
        clean, taps = self._through_channels(rng, delayed)
        noise = complex_noise(rng, clean.shape)
        cfo = rng.uniform(-self.cfo, self.cfo, count)
        if self.interferer_db is not None:
            level = 10 ** (self.interferer_db / 20) / math.sqrt(fmt.point_energy * (self.sps or 1))
            noise += level * self._through_channels(rng, self._interferer(rng, clean.shape))[0]
        if self.cfo:
            turn = np.exp(
                2j * np.pi * cfo[:, None, None] / (self.sps or 1) * np.arange(clean.shape[2])
            )
            clean, noise = (
                clean * turn.astype(np.complex64),
                noise if self.interferer_db is None else noise * turn,
            )
        antennas = 0 if self.antennas == 1 else slice(None)
        return Bursts(message, clean[:, antennas], noise[:, antennas], taps[:, antennas], cfo)

    @functools.cached_property
    def _paths(self) -> Profile:
        return Profile.of(self.powers, self.symbol_rate, self.doppler)

    def _through_channels(
        self, rng: np.random.Generator, delayed: list[Array]
    ) -> tuple[Array, Array]:
        """What each antenna gets of rows as each path or tap delays them; and those gains."""
        (count, length), powers = delayed[0].shape, self._paths.powers
        sps, channels = self.sps or 1, count * self.antennas
        steps = length if self.alpha != 1 or self._paths.spread else 1
        if spread := self._paths.spread:
            paths = DopplerPaths(rng, (channels, len(powers)), spread / sps, self.spectrum)
            taps = paths(0, steps).swapaxes(0, 1) * np.sqrt(powers, dtype=np.float32)
        else:
            taps = fading_taps(rng, powers, self.alpha ** (1 / sps), channels, steps)
        if not self.fading:
            taps = (np.exp(1j * np.angle(taps)) * np.sqrt(powers)).astype(np.complex64)
        taps = (taps if self.sps else taps @ self._paths.mixing()).reshape(
            count, self.antennas, steps, -1
        )
        total = np.zeros((count, self.antennas, length), np.complex64)
        for number, rows in enumerate(delayed):
            total += taps[..., number] * rows[:, None]
        return total, taps

    def _symbols(self, rng: np.random.Generator, symbols: Array) -> list[Array]:
        """The rows as each tap delays them."""
        fmt, taps = self.layout, self._paths.mixing().shape[1]
        sent = np.zeros((len(symbols), taps + fmt.num_samples), np.complex64)
        if not fmt.guard:
            sent[:] = rng.choice(fmt.points, sent.shape)
        sent[:, taps : taps + fmt.num_symbols] = symbols
        return [sent[:, taps - delay :][:, : fmt.num_samples] for delay in range(taps)]

    def _waveforms(self, rng: np.random.Generator, symbols: Array, lead: int = 0) -> list[Array]:
        """The rows as raw samples, as each path delays them. Each is late by up to a symbol.

        They start `lead` symbols early.
        """
        transmitter, delays = (
            Transmitter(self.layout, self.sps or 0, _ROLLOFF, _GAP),
            self._paths.delays,
        )
        slot = range(transmitter.length(self.layout.num_symbols + math.ceil(delays[-1]) + 1))
        late = rng.random(len(symbols)) - lead
        return [
            np.array(
                [
                    transmitter.waveform(row, slot, delay + own)
                    for row, own in zip(symbols, late, strict=True)
                ]
            )
            for delay in delays
        ]

    def _interferer(self, rng: np.random.Generator, shape: tuple[int, ...]) -> list[Array]:
        """As `_symbols` or `_waveforms`, for symbols that go on throughout."""
        fmt, taps, (count, _, length) = self.layout, self._paths.mixing().shape[1], shape
        times = np.arange(math.ceil(length / (self.sps or 1)) + 2 * _GAP + taps)
        symbols = rng.choice(fmt.points, (count, len(times))) * np.exp(
            2j * np.pi * fmt.rotation * times
        )
        if self.sps:
            return self._waveforms(rng, symbols.astype(np.complex64), _GAP + taps)
        return [symbols[:, taps - delay :][:, :length] for delay in range(taps)]
