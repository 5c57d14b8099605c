# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence
from typing import ClassVar

from .checks import Array

MAX_SYMBOLS: int
MAX_TAPS: int
LARGEST_PRIOR: float
CODE_MEMORY: int
CODE_POLYNOMIALS: tuple[int, int]
MAX_ANTENNAS: int
MAX_UNREDUCED_BRANCHES: int
MAX_STATES: int
VERSION: str

class Format:
    def __init__(
        self,
        symbols: Array,
        points: Array,
        num_taps: int,
        guard: bool,
        rotation: float,
        phases: Array,
        steps: Array,
        /,
    ) -> None: ...
    @property
    def num_branches(self) -> float: ...

class Algorithm:
    two_phase: ClassVar[Algorithm]
    mlse: ClassVar[Algorithm]
    mlse_lms: ClassVar[Algorithm]
    exhaustive: ClassVar[Algorithm]
    tracking: ClassVar[Algorithm]
    reduced_state: ClassVar[Algorithm]

class Options:
    def __init__(
        self,
        method: Algorithm,
        noise_var: float | None,
        alpha: float | None,
        lms_step: float,
        threads: int,
        refit: bool,
        states: int,
        /,
    ) -> None: ...

class Scanner:
    def __init__(self, patterns: Sequence[tuple[Array, Array]], /) -> None: ...
    def screen(self, step: int, floors: Sequence[float], /) -> None: ...
    def __call__(self, samples: Array, correlated: bool, /) -> tuple[Array, Array]: ...

class ClickFilter:
    def __init__(self, ratio: float, longest: int, window: int, interpolator: Array, /) -> None: ...
    def __call__(self, samples: Array, first: int, ended: bool) -> int: ...

def fit_channels(symbols: Array, samples: Array, /) -> tuple[Array, Array, Array, Array]: ...
def estimate_drifts(
    symbols: Array,
    samples: Array,
    anchor_first: int,
    anchor_count: int,
    pulse_slope: Array,
    cfo_drift: Array,
    stretching: Array,
    noise_var: Array,
    /,
) -> tuple[Array, Array, Array, Array, Array]: ...
def decode_words(llrs: Array, /) -> tuple[Array, Array]: ...
def motion(
    format: Format, samples: Array, starts: Array, cfo: Array | None, decisions: Array, /
) -> Array: ...
def detect(
    format: Format,
    options: Options,
    samples: Array,
    soft: bool,
    starts: Array | None,
    cfo: Array | None,
    taps: Array | None,
    previous: Array | None,
    priors: Array | None,
    antennas: int,
    wants_least: bool,
    /,
) -> tuple[Array, Array, Array | None, Array, Array, Array | None]: ...
def unexplained(
    format: Format, options: Options, samples: Array, starts: Array, cfo: Array, /
) -> Array: ...
def filter_runs(
    bank: Array,
    samples: Array,
    count: int,
    starts: Array,
    spacing: Array,
    cfo: Array,
    cfo_drift: Array,
    dc: Array,
    ends: Array,
    /,
) -> Array: ...
def kernel() -> str: ...
def kernels() -> list[str]: ...
