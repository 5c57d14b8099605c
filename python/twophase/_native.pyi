# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from .checks import Array

MAX_SYMBOLS: int
MAX_TAPS: int
LARGEST_PRIOR: float
CODE_MEMORY: int
CODE_POLYNOMIALS: tuple[int, int]
MAX_ANTENNAS: int
MAX_UNREDUCED_BRANCHES: int
MAX_STATES: int
FINE_DELAYS: int
RESPONSE_MARGIN: int
DELAY_REACH: int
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

class ClickFilter:
    def __init__(
        self, ratio: float, longest: int, window: int, interpolator: Array, least_energy: float, /
    ) -> None: ...
    def __call__(self, samples: Array, first: int, ended: bool) -> int: ...

class ToneSearch:
    def __init__(self, centre: float, width: float, height: float, most: int, /) -> None: ...
    def __call__(self, frame: Array, /) -> list[tuple[float, complex]]: ...

class Scanner:
    def __init__(
        self,
        patterns: Sequence[tuple[Array, Array]],
        thresholds: Sequence[float],
        parameters: Sequence[int],
        samples: int,
        correlated: bool,
        step: int,
        floors: Sequence[float],
        /,
    ) -> None: ...
    def __call__(self, filtered: Array, first: int, /) -> tuple[Array, float]: ...
    def power(self, filtered: Array, position: int, /) -> float: ...

class Setup:
    def __init__(
        self,
        bank: Array,
        interpolator: Array,
        given: Mapping[str, Any],
        limits: Mapping[str, float],
        /,
    ) -> None: ...

class Layout:
    def __init__(
        self,
        symbols: Array,
        points: Array,
        num_taps: int,
        guard_before: bool,
        guard_after: bool,
        rotation: float,
        phases: Array,
        steps: Array | Sequence[int],
        /,
    ) -> None: ...

class Code:
    def __init__(self, whitening: Array, places: Array, interleaver: Array, /) -> None: ...
    def decode_hard(self, llrs: Array, /) -> bytes: ...
    def decode(self, llrs: Array, /) -> tuple[Array, Array]: ...

class Evidence:
    def between(self, first: float, end: float, /) -> float: ...

class Findings:
    bits: Array
    llrs: Array
    position: float
    centred: float
    cfo: float
    drift: float
    clock_ppm: float
    doppler_spread: float
    index: float
    moving: bool
    valid: bool
    intact: bool
    def likeliest_errors(self, most: int, /) -> list[list[int]]: ...
    def pass_crc(self, flips: Sequence[int], /) -> None: ...

class FskDetector:
    def __init__(
        self,
        bank: Array,
        sps: float,
        carrier: float,
        rate: int,
        index: float,
        bt: float,
        max_cfo: float,
        first_symbol: int,
        limits: dict[str, float],
        /,
    ) -> None: ...
    def __call__(
        self, samples: Array, first: int, layout: Layout, findings: Findings, /
    ) -> None: ...

class Origin:
    weak_peak: ClassVar[Origin]
    strong_peak: ClassVar[Origin]
    slot: ClassVar[Origin]

class Demodulator:
    def __init__(
        self,
        setup: Setup,
        header: Layout,
        position: float,
        cfo: float,
        origin: Origin,
        soft: bool,
        /,
    ) -> None: ...
    def open(self, samples: Array, first: int, /) -> tuple[Any, ...]: ...
    def finish(
        self,
        samples: Array,
        first: int,
        layout: Layout,
        code: Code | None,
        may_wait: bool,
        /,
    ) -> tuple[Any, ...]: ...
    def found(self, samples: Array, first: int, snr: float, /) -> Findings: ...
    def hides_another(self, samples: Array, first: int, lookback: int, /) -> bool: ...

def add_tone(samples: Array, amplitude: complex, first_cycles: float, frequency: float) -> None: ...
def turn(samples: Array, frequency: float) -> None: ...
def limit_overshoot(values: Array, block: int, ratio: float) -> None: ...
def local_maxima(positions: Array, scores: Array, radius: float, /) -> Array: ...
def varying_energy(samples: Array, /) -> float: ...
def share_at_rails(samples: Array, first: float, end: float, /) -> float: ...
def repair(llrs: Array) -> bool: ...
def stack(findings: Sequence[Findings], /) -> tuple[Array, ...]: ...
def fit_channels(symbols: Array, samples: Array, /) -> tuple[Array, Array, Array, Array]: ...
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
def filter_run(
    bank: Array, samples: Array, count: int, start: float, spacing: float, cfo: float, /
) -> Array: ...
def kernel() -> str: ...
def kernels() -> list[str]: ...
