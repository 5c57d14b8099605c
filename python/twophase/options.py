# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's options, each declared once with its default, its check and its help."""

import functools
import inspect
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from . import _native, checks

ALGORITHMS = ("two_phase", "mlse", "mlse_lms", "exhaustive", "tracking", "auto")
#: The largest offset that one matched filter takes in, and so a detector behind one.
MAX_CFO = 0.25
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _option(default: Any, help: str, check: Callable[..., Any], *allowed: Any) -> Any:
    """`check` takes the name, the value and `allowed`. A default of None may also be given."""

    def checked(name: str, value: Any) -> Any:
        return None if value is None and default is None else check(name, value, *allowed)

    return field(default=default, metadata={"help": help, "check": checked})


@dataclass(frozen=True)
class Options:
    """Checked values. Frequencies are in cycles per symbol, but `carrier` in cycles per sample."""

    rolloff: float = _option(0.35, "of the root-raised-cosine pulse", checks.number, 0.05, 1)
    max_cfo: float = _option(
        0.05,
        "the largest carrier offset, in cycles per symbol; up to sps / 2",
        checks.number,
        0,
        math.inf,
    )
    algorithm: str = _option("auto", ", ".join(ALGORITHMS), checks.choice, ALGORITHMS)
    false_alarm_rate: float = _option(
        1e-7, "the most false bursts per input sample of noise", checks.positive, 0.01
    )
    carrier: float = _option(
        0.0, "the signal's frequency in the input, in cycles per sample", checks.number, -0.5, 0.5
    )
    conjugate: bool = _option(False, "I and Q are swapped; that is undone first", checks.flag)
    fm_audio: bool = _option(
        False, "the samples are an FM discriminator's: real, of either sign", checks.flag
    )
    period: float | None = _option(
        None, "symbols between the places where bursts may start", checks.positive, 1e9
    )
    soft: bool = _option(False, "give an LLR for each bit too", checks.flag)
    refine: int = _option(
        0, "further passes with taps fitted to the decisions", checks.whole, 0, 100
    )
    alpha: float | None = _option(
        None, "a tap's correlation between symbols, for tracking and mlse_lms", checks.positive, 1
    )
    step: float | None = _option(
        None, "the step of mlse_lms, instead of alpha", checks.number, 0, 1
    )
    noise_var: float | None = _option(
        None, "noise power after the matched filter, instead of each burst's own", checks.positive
    )
    threads: int = _option(1, "threads to share the work among", checks.whole, 1, 1024)
    antennas: int = _option(
        1, "the samples then have a row for each", checks.whole, 1, _native.MAX_ANTENNAS
    )
    rounds: int = _option(
        8, "how often a packet is detected and decoded, at most", checks.whole, 1, 100
    )

    def __post_init__(self) -> None:
        for name in OPTIONS:
            object.__setattr__(self, name, check(name, getattr(self, name)))

    def changed(self, changes: Mapping[str, Any]) -> "Options":
        """These options with some replaced."""
        refuse_others(changes, OPTIONS)
        return Options(**{**vars(self), **changes})

    def some(self, names: tuple[str, ...]) -> dict[str, Any]:
        """The values of these options, by name."""
        return {name: getattr(self, name) for name in names}


OPTIONS = {option.name: option for option in fields(Options)}
#: Those that say what is searched for, and those that a `Detector` takes under the same name.
OF_THE_SEARCH = "rolloff", "max_cfo", "false_alarm_rate", "carrier", "conjugate", "period"
OF_DETECTION = "algorithm", "soft", "refine", "alpha", "step", "noise_var", "threads", "antennas"


def check(name: str, value: Any) -> Any:
    """`value` as the option takes it. Raises ValueError if that is not allowed."""
    return OPTIONS[name].metadata["check"](name, value)


def hertz_per_unit(name: str, sps: float, samp_rate: float) -> float:
    """That of an option which is a frequency; 0 for any other."""
    return {"carrier": samp_rate, "max_cfo": samp_rate / sps}.get(name, 0)


def refuse_others(given: Iterable[str], allowed: Collection[str]) -> None:
    """Raises TypeError for a name that is not allowed."""
    for name in given:
        if name not in allowed:
            raise TypeError(f"{name!r} is no option; the options are {', '.join(allowed)}")


DEFAULT = Options()


def _show(names: tuple[str, ...], function: _Function) -> _Function:
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    keyword = inspect.Parameter.KEYWORD_ONLY
    more = [
        inspect.Parameter(name, keyword, default=option.default, annotation=option.type)
        for name, option in OPTIONS.items()
        if name in names and name not in signature.parameters
    ]
    lines = [f"        {name}: {OPTIONS[name].metadata['help']}\n" for name in names]
    function.__signature__ = signature.replace(parameters=own + more)  # type: ignore[attr-defined]
    function.__doc__ = f"{function.__doc__ or ''}\n\n    Options:\n{''.join(lines)}"
    return function


def takes_options(*names: str) -> Callable[[_Function], _Function]:
    """Shows these options, or all, by name in the signature and help of one with `**options`."""
    return functools.partial(_show, names or tuple(OPTIONS))
