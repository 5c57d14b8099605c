# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample encodings, by their SigMF names, and a stream of samples in a file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from .. import checks
from ..checks import Array

_CHUNK = 1 << 16


class Encoding:
    """A SigMF datatype such as cf32_le or cu8; also 24-bit integers, which WAV files have."""

    def __init__(self, datatype: Any) -> None:
        pattern = r"([cr])(f32|f64|[iu](?:8|16|32)|i24(?=_le))(_le|_be)?"
        match = re.fullmatch(pattern, str(datatype).strip().lower())
        if not match:
            raise checks.refusal("datatype", datatype, "like cf32_le, ci16_le, cu8 or ri16_le")
        self.name, self.real = match[0], match[1] == "r"
        self._kind, self._bytes = match[2][0], int(match[2][1:]) // 8
        order = ">" if match[3] == "_be" else "<"
        self._type = np.dtype(f"{order}{self._kind}{4 if self._bytes == 3 else self._bytes}")
        self.size = self._bytes * (1 if self.real else 2)
        self._scale = 1.0 if self._kind == "f" else 2.0 ** (8 * self._type.itemsize - 1)
        self._zero = self._scale - 0.5 if self._kind == "u" else 0.0

    def decode(self, raw: bytes) -> Array:
        """Complex samples, with full scale at 1."""
        if self._bytes == 3:
            raw = np.pad(np.frombuffer(raw, np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).tobytes()
        with np.errstate(all="ignore"):
            parts = (np.frombuffer(raw, self._type).astype(np.float32) - self._zero) / self._scale
            parts = parts.astype(np.float32, copy=False)
            return parts.astype(np.complex64) if self.real else parts.view(np.complex64)

    def encode(self, samples: Array) -> bytes:
        """The reverse, clipping at full scale."""
        parts = samples.real if self.real else samples.astype(np.complex64).view(np.float32)
        if self._kind != "f":
            limits = np.iinfo(self._type)
            parts = np.rint(parts * self._scale + self._zero).clip(limits.min, limits.max)
        return parts.astype(self._type).tobytes()


@dataclass
class Recording:
    """An open file, positioned at its samples.

    Attributes:
        size: bytes of samples; None to read to the end.
        captures: SigMF's segments: (first sample, bytes to skip before it, centre frequency).
        damage: once read, how the file was cut short, if it was.
    """

    file: BinaryIO
    encoding: Encoding
    rate: float | None = None
    size: int | None = None
    captures: list[tuple[int, int, float | None]] = field(default_factory=list)
    damage: str | None = None

    def chunks(self) -> Iterator[Array]:
        """The samples, a bounded piece at a time."""
        width, done, used = self.encoding.size, 0, 0
        headers = sorted((first, skip) for first, skip, _ in self.captures if skip)
        while self.size is None or used < self.size:
            if headers and headers[0][0] == done:
                used += headers[0][1]
                self.file.seek(headers.pop(0)[1], 1)
                continue
            wanted = width * (min(_CHUNK, headers[0][0] - done) if headers else _CHUNK)
            raw = self.file.read(wanted if self.size is None else min(wanted, self.size - used))
            done, used, spare = done + len(raw) // width, used + len(raw), len(raw) % width
            if len(raw) >= width:
                yield self.encoding.decode(raw[: len(raw) - spare])
            if not raw or spare:
                if self.size is not None and used < self.size:
                    self.damage = f"it holds {used} of the {self.size} bytes that its header states"
                elif spare:
                    self.damage = f"it ends {spare} byte(s) into a {self.encoding.name} sample"
                return

    def frequency(self, sample: float) -> float | None:
        """The centre frequency at a sample, if the file says."""
        return [None, *(hertz for first, _, hertz in self.captures if first <= max(sample, 0))][-1]
