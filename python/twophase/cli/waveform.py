# SPDX-License-Identifier: GPL-3.0-or-later
"""What `decode` and `generate` share: the waveform's flags, and the line for a burst."""

import argparse
import contextlib
import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..files.names import TYPES
from ..waveform.pulse import MAX_SPS, MIN_SPS
from .arguments import Default, add_format_arguments, number


def add_waveform_arguments(parser: argparse.ArgumentParser) -> None:
    """The file, the burst format, and the flags that `Waveform.of` reads."""
    parser.add_argument("file", help="the recording, or - for a pipe")
    parser.add_argument("--type", help=f"{', '.join(TYPES)} (by the file's header or name)")
    add_format_arguments(parser, "flags, a file, or both")
    add = parser.add_argument_group("waveform").add_argument
    add("--sps", type=number, help="samples per symbol; or give the two rates")
    add("--sample-rate", type=number, help="Hz, e.g. 2.4M (from the file, if it says)")
    add("--frequency", type=number, help="Hz that the radio was tuned to (likewise)")
    add("--symbol-rate", type=number, help="Bd, e.g. 1625000/6")
    add(
        "--rolloff",
        type=number,
        default=Default(0.35),
        help="of the root-raised-cosine pulse (0.35)",
    )
    add(
        "--carrier", type=number, default=Default(0), help="Hz of the signal in the file; for audio"
    )


@dataclass(frozen=True)
class Waveform:
    """The sample rate is None if it is not known, and the carrier is in cycles per sample."""

    sps: float
    rate: float | None
    carrier: float
    rolloff: float
    conjugate: bool

    @classmethod
    def of(cls, args: argparse.Namespace, file_rate: float | None = None) -> "Waveform":
        rate, sps = file_rate if args.sample_rate is None else args.sample_rate, args.sps
        if rate is not None:
            checks.positive("--sample-rate", rate)
        if args.symbol_rate is not None:
            symbol_rate = checks.positive("--symbol-rate", args.symbol_rate)
            if rate and sps and abs(rate / symbol_rate / sps - 1) > 1e-4:
                if args.sample_rate is not None:
                    allowed = f"{rate / symbol_rate:g}, as the two rates say"
                    raise checks.refusal("--sps", sps, allowed)
                warnings.warn(f"the flags overrule the file's {rate:g} S/s", stacklevel=2)
                rate = None
            rate, sps = (rate, rate / symbol_rate) if rate else (sps and sps * symbol_rate, sps)
        if sps is None:
            raise ValueError(
                "give --sps, or --symbol-rate and (if the file lacks it) --sample-rate"
            )
        checks.number(
            "--sps" if args.sps is not None else "by the two rates, --sps", sps, MIN_SPS, MAX_SPS
        )
        carrier = 0.0
        if args.carrier:
            if not rate:
                raise ValueError(f"--carrier={args.carrier:g} is in Hz, so it needs --sample-rate")
            carrier = checks.number("--carrier", args.carrier, -rate / 2, rate / 2) / rate
        return cls(sps, rate, carrier, args.rolloff, getattr(args, "conjugate", False))

    @property
    def unit(self) -> str:
        """That of frequencies in a plot."""
        return "Hz" if self.rate else "Cycles per sample"

    def band(self, cfo: float, index: float | None = None) -> tuple[float, float]:
        """A burst's lowest and highest frequency in the file, in cycles per sample."""
        centre = (self.carrier + cfo / self.sps) * (-1 if self.conjugate else 1)
        half = (1 + (index or self.rolloff)) / 2 / self.sps
        return centre - half, centre + half

    def tone(self, first: int, count: int) -> Array:
        """The carrier at `count` samples from `first`."""
        return np.exp(2j * np.pi * self.carrier * (first + np.arange(count)))

    def line(self, position: float, cfo: float, payload: Array | bytes, **more: Any) -> str:
        """One burst as JSON. Its payload is bits, or a packet's bytes."""
        fields: dict[str, Any] = {"radio_offset": round(position, 2), "cfo": round(cfo, 7)}
        if self.rate:
            fields["time"] = round(position / self.rate, 9)
            fields["cfo_hz"] = round(cfo * self.rate / self.sps, 3)
        fields |= {key: value for key, value in more.items() if value is not None}
        if isinstance(payload, bytes):
            with contextlib.suppress(UnicodeDecodeError):
                fields["text"] = payload.decode()
            fields["hex"] = payload.hex()
        else:
            fields["bits"] = (payload + ord("0")).astype(np.uint8).tobytes().decode()
            fields["hex"] = np.packbits(payload).tobytes().hex()
        return json.dumps(fields)
