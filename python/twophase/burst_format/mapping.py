# SPDX-License-Identifier: GPL-3.0-or-later
"""From bits to constellation indices: symbol maps and differential coding."""

import re
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from .sequences import as_symbols

#: Differential coding, as the step of the index for each value. Empty for none.
Steps = tuple[int, ...]
NRZI: Steps = (1, 0)


def check_differential(value: Any, num_points: int) -> bool | str:
    """False, True or "nrzi"."""
    if isinstance(value, str) and checks.squeeze(value) == "nrzi" and num_points == 2:
        return "nrzi"
    try:
        return checks.flag("differential", value)
    except ValueError:
        raise checks.refusal(
            "differential", value, "True, False or with two points 'nrzi'"
        ) from None


def check_symbol_map(symbol_map: Any, num_points: int) -> tuple[int, ...]:
    """The map as a tuple; for None, the one that changes nothing."""
    if symbol_map is None:
        return tuple(range(num_points))
    listed = symbol_map
    if isinstance(symbol_map, str) and re.fullmatch(r"[\d\s,;()\[\]]+", symbol_map, re.ASCII):
        listed = [float(word) for word in re.findall(r"\d+", symbol_map)]
    indices = checks.complex_vector("symbol_map", listed)
    if not np.array_equal(np.sort(indices), np.arange(num_points)):
        raise checks.refusal(
            "symbol_map", symbol_map, f"the numbers 0 to {num_points - 1}, each once"
        )
    return tuple(int(index) for index in indices.real)


def require_rotation_order(points: Array) -> None:
    """Refuses points for which a differential sync word depends on the encoder's state."""
    turns = np.roll(points, -1) * points.conj()
    if not np.allclose(turns, turns[0], atol=0.01 * np.mean(np.abs(turns))):
        raise ValueError(
            "differential=True needs points in rotation order, each turned alike from the one "
            "before. With these the sync word's symbols depend on the encoder's state, which the "
            "receiver cannot know. Use 'dqpsk' or digital.psk_constellation(), or no differential "
            "coding, at both ends"
        )


def as_bits(name: str, value: Any) -> Array:
    """One bit per byte, from bytes, a sequence of bits, or text that `parse_symbols` reads."""
    if isinstance(value, (bytes, bytearray, memoryview)):
        return np.unpackbits(np.frombuffer(value, np.uint8))
    array = as_symbols(name, value)
    if not np.isin(array, (-1 if isinstance(value, str) else 0, 1)).all():
        raise checks.refusal(name, value, "bits: 0s and 1s, bytes, or text such as '0x1ACF'")
    return np.asarray(array.real > 0, np.uint8)


def values_of(bits: Array, width: int) -> Array:
    """Each group of `width` bits as a number, first bit highest. The last is filled with zeros."""
    if spare := -bits.shape[-1] % width:
        bits = np.concatenate([bits, np.zeros((*bits.shape[:-1], spare), bits.dtype)], axis=-1)
    groups = bits.reshape(*bits.shape[:-1], bits.shape[-1] // width, width).astype(np.uint8)
    values: Array = groups[..., 0]
    for bit in range(1, width):
        values = values * 2 + groups[..., bit]
    return values


def references(template: Array, points: Array) -> Array:
    """For each data symbol, the index of the known point before it; -1 where data is before it.

    It is 0 at the burst's start, and after a known symbol that is no point.
    """
    before = np.concatenate([[np.inf], template[:-1]])[np.isnan(template)]
    near = np.abs(before[:, None] - points) ** 2 < 1e-4 * np.mean(np.abs(points) ** 2)
    return np.where(np.isnan(before), -1, near.argmax(axis=1))


def encode(values: Array, steps: Steps, starts: Array) -> Array:
    """The indices for rows of values. `starts` is as `references` gives it."""
    taken = np.array(steps)[values]
    sums = np.cumsum(taken, axis=-1)
    run = np.maximum.accumulate(np.where(starts >= 0, np.arange(len(starts)), 0))
    return np.asarray((sums - (sums - taken)[..., run] + starts[run]) % len(steps), np.uint8)
