# SPDX-License-Identifier: GPL-3.0-or-later
"""Receivers by name, with options: `mlse`, `two_phase:refine=3:soft`."""

from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..detection import ALGORITHMS, Detector
from ..detection.soft_values import for_gr_fec
from . import coding
from .equalizers import Equalizer
from .link import Bursts, Link

# The best of benchmarks/tune_equalizers.py.
_TUNED = {"forward": 2, "delay": 1, "step": 0.2, "normalised": False, "adapt": False}
_EQUALIZERS: dict[str, dict[str, Any]] = {
    "linear_equalizer": {**_TUNED, "feedback": 0},
    "decision_feedback_equalizer": {**_TUNED, "feedback": 1},
}
NAMES = (*ALGORITHMS, "exhaustive_ml", "known_channel", *_EQUALIZERS)
_OPTIONS = ("soft", "refine", "alpha", "step", "max_cfo")
_WORDS = {"": 1, "true": 1, "false": 0, "auto": None}


def _value(name: str, typed: str) -> float | None:
    try:
        value = _WORDS[typed.lower()] if typed.lower() in _WORDS else float(typed)
    except ValueError:
        raise checks.refusal(name, typed, "a number, true, false or auto") from None
    return int(value) if value is not None and value % 1 == 0 else value


class Receiver:
    """One receiver on one link. Those that take `alpha` are told the link's, unless set.

    Attributes:
        has_memory: whether a burst's result depends on those before it in the same call.
    """

    def __init__(self, typed: str, link: Link) -> None:
        name, *settings = (part.strip() for part in checks.text("receiver", typed).split(":"))
        self._name, self._link = checks.choice("receiver", name, NAMES), link
        self.label = ":".join([self._name, *settings])
        self.has_memory = self._name in _EQUALIZERS
        self._options = dict(_EQUALIZERS.get(self._name, {}))
        allowed = tuple(self._options) or (("soft",) if self._name == "known_channel" else _OPTIONS)
        if self._name in ("tracking", "mlse_lms"):
            self._options["alpha"] = link.alpha
        for key, _, value in (setting.partition("=") for setting in settings):
            self._options[checks.choice(f"{name} option", key, allowed)] = _value(key, value)
        self._build(1.0)

    def _build(self, noise_var: float) -> Detector | Equalizer:
        fmt = self._link.fmt
        if self._name in _EQUALIZERS:
            return Equalizer(fmt, **self._options)
        if self._name == "exhaustive_ml":
            return Detector(fmt, "exhaustive", noise_var=noise_var, **self._options)
        return Detector(
            fmt, "mlse" if self._name == "known_channel" else self._name, **self._options
        )

    def _true_taps(self, bursts: Bursts) -> Array:
        fmt = self._link.fmt
        taps = np.pad(bursts.taps, ((0, 0), (0, 0), (0, fmt.num_taps)))[..., : fmt.num_taps]
        if self._link.cfo:
            turns = bursts.cfo[:, None, None] * np.arange(fmt.num_samples)[:, None]
            taps = taps * np.exp(2j * np.pi * turns)
        return np.asarray(taps[:, 0] if taps.shape[1] == 1 else taps)

    def __call__(self, samples: Array, bursts: Bursts, noise_var: float) -> Array:
        """The message bits that it finds."""
        detector, llrs = self._build(noise_var), None
        if isinstance(detector, Equalizer):
            bits = detector(samples)
        else:
            taps = self._true_taps(bursts) if self._name == "known_channel" else None
            result = detector(samples, taps)
            bits, llrs = result.bits, result.llrs
        if not self._link.coded:
            return bits
        return coding.decode(2.0 * bits - 1 if llrs is None else for_gr_fec(llrs))
