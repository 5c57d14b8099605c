# SPDX-License-Identifier: GPL-3.0-or-later
"""What transmitter and receiver need of a format, be it of bursts or of packets."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from .. import checks
from ..checks import Array

if TYPE_CHECKING:
    from .layout import BurstFormat


@runtime_checkable
class AirFormat(Protocol):
    """`BurstFormat` explains these."""

    num_taps: int
    guard: bool

    @property
    def peak(self) -> float: ...

    @property
    def has_header(self) -> bool: ...

    @property
    def header(self) -> BurstFormat: ...

    def opening(self, guard: bool) -> BurstFormat: ...

    def symbols_of(self, payload: Any) -> Array: ...

    def payload_of(self, values: Array, packed: bool | None) -> Any: ...

    def random_payload(self, rng: np.random.Generator) -> Any: ...


def check_air_format(fmt: Any) -> AirFormat:
    """`fmt`, if it is a format of either kind."""
    if not isinstance(fmt, AirFormat):
        raise checks.refusal("fmt", fmt, "a twophase.BurstFormat or PacketFormat")
    return fmt
