# SPDX-License-Identifier: GPL-3.0-or-later
"""What the candidates of a receiver share, and the verdict that a score gives."""

import enum
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..options import Options
from ..packet import PacketFormat
from .acquisition import Peak
from .coherent import CoherentDetector
from .known import KnownSymbols
from .matched_filter import MatchedFilter, reach_of
from .scan import Scan
from .selection import Interval, Reading


class Verdict(enum.IntEnum):
    """What a candidate has turned out to be."""

    BURST = enum.auto()
    INVALID = enum.auto()  # a burst with NaN or infinity in it
    MERGED = enum.auto()  # a sidelobe, a match in another burst's data, or another reading of it
    CUT_OFF = enum.auto()  # by the input's end
    NOISE = enum.auto()
    MISMATCH = enum.auto()  # symbols other than the known ones
    FALSE_START = enum.auto()  # the known symbols, and no data
    BAD_HEADER = enum.auto()  # it tells no length that the format allows
    GIVEN_UP = enum.auto()  # one of a run of headers
    BAD_CRC = enum.auto()


REJECTED = Verdict.NOISE, Verdict.MISMATCH, Verdict.FALSE_START
DELIVERED = Verdict.BURST, Verdict.INVALID, Verdict.BAD_CRC


class Score(NamedTuple):
    """What the native loop makes of a candidate. lib/receiver/score.h explains each field."""

    over_noise: float
    over_others: float
    over_false_start: float
    usual: float
    snr: float
    known_snr: float
    is_steady: bool
    spoilt: bool
    start: float
    missing: float
    seen: Interval  #: as far as `along` goes
    along: _native.Evidence


@dataclass(slots=True)
class Step:
    """What is known of a candidate after a step."""

    verdict: Verdict | None  #: None while it may be a burst, and another step is due
    score: Score
    layout: BurstFormat  #: of fixed length
    due: float  #: the input sample that the next step reads up to
    findings: Any = None  #: once the whole burst has been demodulated
    message: bytes | None = None  #: if its CRC holds
    inverted: bool = False  #: whether it is GMSK of the other polarity
    hides_another: bool = False  #: whether its CRC holds, and another sender seems to be under it


class Demodulation:
    """What the candidates of one receiver share.

    Attributes:
        lead: by how many samples a burst may start before its candidate's position.
        reach: by how many its demodulation reads before that position.
        lookback: how many symbols before a cancelled burst are searched again; 0 if none can be.
        opening_ends, header_ends: samples after a candidate's position by which its opening has
            surely ended, wherever its first path turns out to be; and the format's header.
        sync, sync_length: the samples after that position between which its sync word lies.
        anchor: the same for the rows on which it is acquired.
        lead_in: the samples of the known symbols that come before both sync word and data.
        highest: the most evidence that a sync word can give against someone else's symbols.
        needed: the evidence against noise, in nats, that a burst needs anywhere.
        faint_below: the scan's score under which only a packet's header can prove a peak.
        headers: what all bursts begin with, as the native loop takes it; and the same inverted.
        setup: the native loop's, and whether that must give LLRs.
    """

    def __init__(
        self,
        fmt: BurstFormat | PacketFormat,
        known: KnownSymbols,
        matched: MatchedFilter,
        scan: Scan,
        options: Options,
        coherent: CoherentDetector | None,
    ) -> None:
        self.coherent, self.is_real = coherent, options.fm_audio
        is_radios_audio = self.is_real and not coherent
        self.fmt, self.known, self.matched, self.sps = fmt, known, matched, matched.sps
        header, word = fmt.header, known.sync_word
        self.header, self.has_header = header, fmt.has_header
        beside = max(thresholds.OPENING_SYMBOLS, thresholds.OPENING_PER_TAP * fmt.num_taps)
        self.is_wide = reach_of(options.max_cfo) > 0
        lead_in = min(known.lead_in, thresholds.OPENING_SYMBOLS)
        first = max(known.first_symbol - lead_in, 0)
        self.opening = range(
            first if fmt.has_header else max(word.start - beside, first),
            header.num_symbols if fmt.has_header else min(word.stop + beside, header.num_symbols),
        )
        self._given = {
            "sps": matched.sps,
            "carrier": matched.carrier * matched.sps,
            "passes_dc": matched.passes_dc(options.max_cfo),
            "faintest_path": matched.faintest_path(),
            "to_slope": matched.from_rows(0, slope=True),
            "to_between": matched.from_rows(0.5, slope=False),
            "to_slope_between": matched.from_rows(0.5, slope=True),
            "anchor": (known.anchor.start, known.anchor.stop),
            "sync_word": (word.start, word.stop),
            "lead_in": lead_in,
            "first_symbol": int(first),
            "opening": (int(self.opening.start), self.opening.stop),
            "beside": beside,
            "max_cfo": options.max_cfo,
            "is_real": self.is_real,
            "noise_shape": thresholds.LIMITED_NOISE * is_radios_audio,
            # Data before the sync word is then searched backwards, which differential LLRs forbid.
            "has_index": header.is_gmsk
            and not (header.steps and header.data_range[0] < word.start),
        }
        self._interpolator = matched.interpolator(fmt.num_taps)
        self.anchor = known.anchor.start * self.sps, known.anchor.stop * self.sps
        self.headers = [header.layout(fmt.guard, inverted) for inverted in (False, True)]
        self.lead = (
            fmt.num_taps + 4 + thresholds.MOST_CLOCK_ERROR * known.anchor.stop
        ) * matched.sps
        self.reach = self.lead + matched.reach
        # A burst that began earlier than this had its header clear of the one that is cancelled.
        self.lookback = (self.opening.stop + fmt.num_taps) * (fmt.has_crc and not is_radios_audio)
        # The whole burst tells apart this many offsets and timings for each that the scan tried.
        self.needed = scan.threshold + math.log(2 * header.num_rows / len(known.anchor))
        # A radio's audio that clips makes its noise look like someone else's symbols. So there a
        # weak sync word must show as much as a strong one.
        most = len(word) * math.log(2)
        self.highest = most * header.bits_per_symbol
        self._least_usual = most if is_radios_audio else min(most, thresholds.DISTINCT)
        self.threshold = scan.threshold
        self.faint_below = scan.threshold if fmt.header_check else -math.inf
        self.header_ends = self.due(0, header)
        rows = self.opening.stop + 2 * fmt.num_taps + thresholds.TAIL
        self.opening_ends = min(rows * self.sps, self.header_ends)
        # A window of taps may start anywhere within their number, so intervals leave that out.
        self._middle = (header.num_taps - 1) / 2
        inset = min(self._middle, len(word) / 4)
        self.sync = [(n + self._middle) * self.sps for n in (word.start + inset, word.stop - inset)]
        self.lead_in = (min(word.start, header.data_range[0]) - first) * self.sps
        self._data_starts = (header.data_range[0] + self._middle) * self.sps
        self.sync_length = self.sync[1] - self.sync[0]
        self.set_options(options)

    def set_options(self, options: Options) -> None:
        """Takes the options of detection, for the candidates that are still to be opened."""
        adapts = not isinstance(self.fmt, PacketFormat) or options.algorithm in ("auto", "tracking")
        given = self._given | {"adapts": adapts, "rounds": options.rounds, "needed": self.needed}
        given["gives_llrs"] = options.soft
        setup = _native.Setup(self.matched.bank, self._interpolator, given, thresholds.LOOP)
        self.setup = setup, options.soft or self.fmt.has_crc or bool(self.coherent)

    def due(self, start: float, layout: BurstFormat) -> float:
        """The input sample by which a burst has ended whose row 0 is at `start`."""
        return start + (layout.num_samples + thresholds.TAIL) * self.sps

    def _intervals(self, start: float, layout: BurstFormat) -> tuple[Interval, Interval]:
        """Those of its sync word and of its data. A header that has been read still counts."""
        (first, end), data_ends = self.sync, (layout.data_range[1] + self._middle) * self.sps
        return (start + first, start + end), (start + self._data_starts, start + data_ends)

    def reading(self, peak: Peak, step: Step | None) -> Reading:
        """What a step has shown of a peak; without one, the best that it may turn out to be."""
        if not step:
            sync, data = self._intervals(peak.position, self.header)
            best = self.highest, math.inf
            return Reading(sync, data, peak.cfo, peak.power, *best, lead_in=self.lead_in)
        score = step.score
        sync, data = self._intervals(score.start, step.layout)
        return Reading(
            sync,
            data,
            peak.cfo,
            peak.power,
            score.over_others,
            score.over_noise,
            score.along.between,
            step.findings is not None,
            score.is_steady,
            step.message,
            score.seen,
            self.lead_in,
        )

    def verdict(self, score: Score, evidence: float, needed: float) -> Verdict | None:
        """None if a burst is likelier than each of the other hypotheses by enough."""
        if not evidence >= needed:
            return Verdict.NOISE
        if score.over_false_start < -thresholds.LOOP["change_penalty"]:
            return Verdict.FALSE_START
        if score.over_others >= thresholds.DISTINCT:
            return None
        least = thresholds.SHARE_OF_USUAL * max(score.usual, self._least_usual)
        return None if score.over_others >= least else Verdict.MISMATCH
