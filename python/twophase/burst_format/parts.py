# SPDX-License-Identifier: GPL-3.0-or-later
"""What a format consists of, worked out from its symbols or from its bits."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .. import _native, checks
from ..checks import Array
from . import mapping
from .constellations import as_constellation
from .lengths import Length
from .sequences import as_phases


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


class Parts(NamedTuple):
    """All that tells one format from another. `BurstFormat` explains most."""

    template: Array
    num_taps: int
    points: Array
    guard: bool
    rotation: float
    bt: float | None  # infinite for MSK; None for a linear modulation
    differential: bool | str  # as it was given
    steps: mapping.Steps  # what that means for the points
    phases: Any
    sync_word: Array | None = None  # its last bits may share a symbol with the payload's first
    payload_bits: int | None = None  # where it is not all that the data symbols hold
    symbol_map: tuple[int, ...] | None = None  # already applied, to the steps or else the points
    header_bits: int = 0
    length: Length | None = None

    def in_library(self) -> _native.Format:
        layout = self.template, self.points, self.num_taps, self.guard, self.rotation
        phases = np.empty(0) if self.phases is None else self.phases
        return _native.Format(*layout, phases, np.array(self.steps, np.uint8))


def _checked(parts: Parts) -> Parts:
    template, phases = parts.template, parts.phases
    checks.whole("the burst's length", len(template), 1, _native.MAX_SYMBOLS)
    rotation = checks.number("rotation", parts.rotation, -0.5, 0.5)
    if phases is not None:
        phases = read_only(as_phases(phases, int(np.isnan(template).sum())))
    if parts.bt:  # GMSK is BPSK that turns by a quarter cycle each symbol, with a pulse of its own
        if abs(rotation := rotation or 0.25) != 0.25:
            raise checks.refusal("rotation", rotation, "0.25 or -0.25 for GMSK and MSK")
        if not np.isin(known := template[~np.isnan(template)], (-1, 1)).all():
            raise checks.refusal("known symbols", known.tolist(), "+1 or -1 for GMSK and MSK")
        if phases is not None and (2 * phases % 1).any():
            raise checks.refusal("phases", parts.phases, "0 or 0.5 for GMSK and MSK")
    return parts._replace(
        template=read_only(np.array(template, np.complex64)),
        num_taps=checks.whole("num_taps", parts.num_taps, 1, _native.MAX_TAPS),
        points=read_only(parts.points),
        guard=checks.flag("guard", parts.guard),
        rotation=rotation,
        phases=phases,
    )


def parts_of_symbols(
    template: Array,
    num_taps: int,
    constellation: Any,
    guard: bool,
    rotation: float,
    differential: bool | str = False,
    phases: Any = None,
    bt: float | None = None,
) -> Parts:
    """For the arguments of `BurstFormat.from_template`."""
    points, symbol_map, bt = as_constellation(constellation, bt)
    in_order = tuple(range(len(points)))
    if symbol_map and symbol_map != in_order:
        warnings.warn(
            f"the constellation's symbol map {list(symbol_map)} is ignored, and bits are the "
            "points' indices; BurstFormat.from_bits applies it",
            stacklevel=3,
        )
    differential = mapping.check_differential(differential, len(points))
    steps = mapping.NRZI if differential == "nrzi" else in_order if differential and not bt else ()
    return _checked(
        Parts(template, num_taps, points, guard, rotation, bt, differential, steps, phases)
    )


def parts_of_bits(
    sync_word: Any,
    payload_bits: int,
    num_taps: int,
    constellation: Any,
    guard: bool,
    differential: bool | str,
    symbol_map: Any,
    rotation: float = 0.0,
    phases: Any = None,
    bt: float | None = None,
) -> Parts:
    """For the arguments of `BurstFormat.from_bits`."""
    points, own_map, bt = as_constellation(constellation, bt)
    order = mapping.check_symbol_map(own_map if symbol_map is None else symbol_map, len(points))
    differential = mapping.check_differential(differential, len(points))
    if bt and differential == "nrzi":
        allowed = "True or False for GMSK and MSK, where NRZI gives a sync word two waveforms"
        raise checks.refusal("differential", differential, allowed)
    # Plain GMSK turns forwards for a 1 and back for a 0. Less the rotation, that is NRZI.
    if differential == "nrzi" or (bt and not differential):
        steps = tuple(mapping.NRZI[index] for index in order)
    else:
        steps = order if differential and not bt else ()
    word, width = mapping.as_bits("sync_word", sync_word), max(len(points).bit_length() - 1, 1)
    count = checks.whole("payload_bits", payload_bits, 1, width * _native.MAX_SYMBOLS)
    known = mapping.values_of(word, width)[: len(word) // width]
    if steps:
        mapping.require_rotation_order(points)
        known = np.cumsum(np.array(steps)[known]) % len(points)
    else:
        points = points[list(order)]
    data = np.full(-(-(len(word) + count) // width) - len(known), np.nan)
    layout = np.concatenate([points[known], data]), num_taps, points, guard, rotation
    return _checked(Parts(*layout, bt, differential, steps, phases, read_only(word), count, order))
