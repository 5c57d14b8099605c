# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets at one sample per symbol, from their headers to their bytes."""

from __future__ import annotations

import functools
from typing import Any

from .. import checks
from ..burst_format import LAYOUTS_KEPT, BurstFormat
from ..checks import Array
from ..detection import SOFT_ALGORITHMS, Detector, Result
from ..detection.rejection import Between
from .crc import CRC_BYTES, repair
from .formats import PacketFormat
from .frame import Frame
from .turbo import ROUNDS, Realign, Turbo


class PacketDecoder:
    """What a `Detector` is to a format with a header. Its options are a `Detector`'s too."""

    def __init__(
        self, fmt: PacketFormat, algorithm: str = "auto", rounds: int = ROUNDS, **options: Any
    ) -> None:
        self.fmt, self._rounds = fmt, rounds
        self.algorithm = algorithm = checks.choice("algorithm", algorithm, SOFT_ALGORITHMS)
        self.soft, self._options = checks.flag("soft", options.get("soft", False)), options
        self._header = Detector(fmt.header, algorithm, **options | {"soft": True})
        self.threads, self.max_cfo = self._header.threads, self._header.max_cfo
        self.antennas = self._header.antennas
        self._loops = functools.lru_cache(LAYOUTS_KEPT)(
            lambda frame: Turbo(frame, frame.decode, repair, algorithm, rounds, **options)
        )

    def with_options(self, **changes: Any) -> PacketDecoder:
        """A decoder like this one, with another `algorithm` or other options."""
        self._header.with_options(antennas=changes.get("antennas", self.antennas))  # may refuse
        return PacketDecoder(
            self.fmt,
            **{"algorithm": self.algorithm, "rounds": self._rounds, **self._options, **changes},
        )

    def of(self, header: BurstFormat) -> Detector:
        """The detector for the format's header."""
        return self._header

    def layouts(self, headers: Result) -> list[Frame | None]:
        """The frame that each detected header tells, or None for a bad one."""
        assert headers.llrs is not None
        frames = self.fmt.frames(headers.llrs)
        return [
            frame if valid else None for frame, valid in zip(frames, headers.valid, strict=True)
        ]

    def decode(
        self,
        frame: Frame,
        samples: Array,
        realign: Realign | None = None,
        between: Between | None = None,
    ) -> Result:
        """A result whose bits are the packets' bytes, and whose `intact` is their CRC's verdict."""
        result, data = self._loops(frame)(samples, realign, between), slice(-8 * CRC_BYTES)
        result.bits, llrs = result.bits[:, data], result.llrs
        result.llrs = llrs[:, data] if self.soft and llrs is not None else None
        return result
