# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of arguments. Each error names the parameter, its value and what is allowed."""

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def refusal(name: str, value: object, allowed: str) -> ValueError:
    """The error for a parameter whose value is not `allowed`."""
    shown = value.item() if isinstance(value, np.generic) else value
    return ValueError(f"{name}={reprlib.repr(shown)} must be {allowed}")


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real)


def _span(low: float, high: float) -> str:
    if high == math.inf:
        return "" if low == -math.inf else f" of at least {low:g}"
    return f" from {low:g} to {high:g}"


def whole(name: str, value: Any, low: float, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`. 60.0 counts as 60."""
    if _is_real(value) and low <= value <= high and value % 1 == 0:
        return int(value)
    raise refusal(name, value, f"a whole number{_span(low, high)}")


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if _is_real(value) and low <= value <= high and abs(value) < 1e300:
        return float(value)
    raise refusal(name, value, f"a finite number{_span(low, high)}")


def positive(name: str, value: Any, high: float = math.inf) -> float:
    """`value` as a finite float above 0 and at most `high`."""
    if _is_real(value) and 0 < value <= min(high, 1e300):
        return float(value)
    limit = "" if high == math.inf else f" and at most {high:g}"
    raise refusal(name, value, f"a finite number above 0{limit}")


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. Text is refused, since 'False' would count as true."""
    if isinstance(value, (numbers.Integral, np.bool_)) and value in (0, 1):
        return bool(value)
    raise refusal(name, value, "True or False")


def text(name: str, value: Any) -> str:
    """`value` as a string that is not empty."""
    if isinstance(value, str) and value:
        return value
    raise refusal(name, value, "a string that is not empty")


def squeeze(word: str) -> str:
    """A name without the case, spaces, hyphens and underscores that people vary."""
    return "".join(letter for letter in word.lower() if letter not in "-_" and not letter.isspace())


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """The entry of `allowed` that `value` spells."""
    for entry in allowed:
        if isinstance(value, str) and squeeze(value) == squeeze(entry):
            return entry
    raise refusal(name, value, "one of " + ", ".join(map(repr, allowed)))


def complex_array(name: str, value: Any) -> Array:
    """`value` as complex64, uncopied if it is that already. Overflow gives infinity."""
    if type(value) is np.ndarray and value.dtype == np.complex64:
        return value
    try:
        array = np.asarray(value)
    except ValueError:
        raise refusal(name, value, "an array of numbers with rows of one length") from None
    if array.dtype.kind not in "iufc":
        raise refusal(name, value, "an array of numbers")
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(np.complex64)


def complex_vector(name: str, value: Any) -> Array:
    """`value` as a one-dimensional complex64 array."""
    array = complex_array(name, value)
    if array.ndim != 1:
        raise refusal(name, value, "a flat sequence of numbers")
    return array
