# SPDX-License-Identifier: GPL-3.0-or-later
"""Receivers by name, with options: `mlse`, `two_phase:refine=3:soft`.

Those of `detect` and `exhaustive_ml` take soft, refine, max_cfo, step and alpha, which is the
channel's unless set; alpha=auto withholds it. They also take turbo, for the loop with the decoder
(turbo=N bounds its rounds), and period, which tells the whole receiver the grid. `known_channel`
takes soft. The equalizers take forward, feedback, delay, step, normalised and adapt.
"""

from typing import Any

import numpy as np

from .. import _native, checks
from ..checks import Array
from ..detection import ALGORITHMS, SOFT_ALGORITHMS, Detector
from ..options import DEFAULT
from ..packet import PacketFormat
from ..packet.crc import CRC_BYTES
from ..receiver import receive
from .equalizers import Equalizer
from .link import Bursts, Link
from .turbo import Turbo

# The best of benchmarks/tune_equalizers.py.
_TUNED = {"forward": 2, "delay": 1, "step": 0.2, "normalised": False, "adapt": False}
_EQUALIZERS: dict[str, dict[str, Any]] = {
    "linear_equalizer": {**_TUNED, "feedback": 0},
    "decision_feedback_equalizer": {**_TUNED, "feedback": 1},
}
NAMES = (*ALGORITHMS, "exhaustive_ml", "known_channel", *_EQUALIZERS)
_OPTIONS = ("soft", "refine", "alpha", "step", "max_cfo", "turbo", "period")
# With no CRC to ask, the loop takes a message as final once no bit's LLR is below this.
_FINAL_LLR = 20
_WORDS = {"": True, "true": True, "false": False, "auto": None}


def _value(name: str, typed: str) -> float | None:
    try:
        value = _WORDS[typed.lower()] if typed.lower() in _WORDS else float(typed)
    except ValueError:
        raise checks.refusal(name, typed, "a number, true, false or auto") from None
    return int(value) if isinstance(value, float) and value % 1 == 0 else value


class Receiver:
    """One receiver on one link. Those that take `alpha` are told the link's, unless set.

    Attributes:
        has_memory: whether a burst's result depends on those before it in the same call.
    """

    def __init__(self, typed: str, link: Link) -> None:
        name, *settings = (part.strip() for part in checks.text("receiver", typed).split(":"))
        self._name, self._link = checks.choice("receiver", name, NAMES), link
        self.label = ":".join([self._name, *settings])
        self.has_memory = self._name in _EQUALIZERS or bool(link.sps)
        self._has_packets = isinstance(link.fmt, PacketFormat)
        if link.sps or self._has_packets or link.antennas > 1:
            checks.choice("with packets, antennas or raw samples, receiver", self._name, ALGORITHMS)
        self._options = dict(_EQUALIZERS.get(self._name, {}))
        allowed = tuple(self._options) or (("soft",) if self._name == "known_channel" else _OPTIONS)
        if self._name == "mlse_lms" or (self._name == "tracking" and not link.doppler):
            self._options["alpha"] = link.alpha
        for key, _, value in (setting.partition("=") for setting in settings):
            self._options[checks.choice(f"{name} option", key, allowed)] = _value(key, value)
        if link.antennas > 1:
            self._options["antennas"] = link.antennas
        self._knows_period = checks.flag("period", self._options.pop("period", False))
        turbo = self._options.pop("turbo", self._has_packets)
        self._rounds = (
            DEFAULT.rounds if turbo is True else checks.whole("turbo", turbo or 1, 1, 100)
        )
        if self._rounds > 1 and not (self._has_packets or (link.coded and not link.sps)):
            raise checks.refusal(
                "turbo", turbo, "left out, unless with packets, or with `coded` and without `sps`"
            )
        bursts = link.draw(np.random.default_rng(0), 1)
        self(bursts.received(1.0), bursts, 1.0)  # which refuses bad options

    def _build(self, noise_var: float) -> Detector | Equalizer:
        fmt = self._link.layout
        if self._name in _EQUALIZERS:
            return Equalizer(fmt, **self._options)
        if self._name == "exhaustive_ml":
            return Detector(fmt, "exhaustive", noise_var=noise_var, **self._options)
        return Detector(
            fmt, "mlse" if self._name == "known_channel" else self._name, **self._options
        )

    def _true_taps(self, bursts: Bursts) -> Array:
        fmt = self._link.layout
        taps = np.pad(bursts.taps, ((0, 0), (0, 0), (0, fmt.num_taps)))[..., : fmt.num_taps]
        if self._link.cfo:
            turns = bursts.cfo[:, None, None] * np.arange(fmt.num_samples)[:, None]
            taps = taps * np.exp(2j * np.pi * turns)
        return np.asarray(taps[:, 0] if taps.shape[1] == 1 else taps)

    def __call__(self, samples: Array, bursts: Bursts, noise_var: float) -> Array:
        """The message bits that it finds. Those of a burst that it misses are NaN."""
        link = self._link
        if link.sps:
            return self._from_raw_samples(samples, link.sps)
        if isinstance(link.fmt, PacketFormat):
            return self._from_packets(samples, link.fmt)
        if self._rounds > 1:
            given = link.code.decode, lambda llrs: np.abs(llrs).min() > _FINAL_LLR
            return Turbo(link.layout, *given, self._name, self._rounds, **self._options)(
                samples
            ).bits
        if isinstance(detector := self._build(noise_var), Equalizer):
            return self._decode(detector(samples), None)
        result = detector(
            samples, self._true_taps(bursts) if self._name == "known_channel" else None
        )
        return self._decode(result.bits, result.llrs)

    def _decode(self, bits: Array, llrs: Array | None) -> Array:
        if not self._link.coded:
            return bits
        return np.asarray(self._link.code.decode(2.0 * bits - 1 if llrs is None else llrs)[0] > 0)

    def _from_packets(self, samples: Array, fmt: PacketFormat) -> Array:
        algorithm = checks.choice("algorithm", self._name, SOFT_ALGORITHMS)
        frame, detector = (
            fmt.frame(fmt.max_bytes),
            Detector(fmt.header, algorithm, **self._options | {"soft": True}),
        )
        headers = detector(samples[..., : fmt.header.num_samples].copy())
        assert headers.llrs is not None
        told = fmt.frames(headers.llrs)
        read = [bool(one and one.num_symbols == frame.num_symbols) for one in told]
        loop = Turbo(frame, frame.decode, _native.repair, algorithm, self._rounds, **self._options)
        result = loop(samples)
        return np.where((result.intact & read)[:, None], result.bits[:, : -8 * CRC_BYTES], np.nan)

    def _from_raw_samples(self, samples: Array, sps: float) -> Array:
        link = self._link
        fmt: Any = link.layout
        options = self._options
        if isinstance(link.fmt, PacketFormat):
            fmt, options = link.fmt, options | {"rounds": self._rounds}
        stream, length = np.concatenate(samples, axis=-1), samples.shape[-1]
        period = length / sps if self._knows_period else None
        messages = np.full((len(samples), link.message_bits), np.nan)
        for burst in receive(stream, fmt, sps, algorithm=self._name, period=period, **options):
            slot, start = divmod(burst.radio_offset, length)
            if start < length / 2 and np.isnan(messages[int(slot), 0]):
                llrs = None if burst.llrs is None else burst.llrs[None]
                messages[int(slot)] = self._decode(burst.bits[None], llrs)
        return messages
