# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way from raw samples to detected bursts."""

import itertools
import math
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..detection import MAX_CFO, Detector
from .candidates import Candidate, Candidates, Verdict
from .conditioning import Conditioner
from .judge import TAIL, Found, Judge
from .matched_filter import MatchedFilter
from .nomination import Nominator
from .scan import Scan

# Input is taken in pieces, and candidates in batches, of about this many samples. That bounds the
# memory, and is enough to spread Python's cost per call.
_PIECE = 1 << 18


class BurstFinder:
    """Conditions the input, nominates candidates, judges them, and settles their overlaps.

    The arguments are those of `twophase.Receiver`. `detector` may be replaced at any time.
    """

    def __init__(
        self,
        detector: Detector,
        sps: float,
        rolloff: float,
        max_cfo: float,
        false_alarm_rate: float,
        carrier: float,
        conjugate: bool,
    ) -> None:
        self.detector, self.fmt = detector, detector.fmt
        fmt, matched = self.fmt, MatchedFilter(sps, rolloff, carrier)
        self.matched, self.sps = matched, matched.sps
        self.max_cfo = checks.number("max_cfo", max_cfo, 0, MAX_CFO)
        rate = checks.positive("false_alarm_rate", false_alarm_rate, 0.01)
        self.scan = scan = Scan(fmt, self.sps, matched.carrier, self.max_cfo, rate)
        self.source = Conditioner(fmt, matched, checks.flag("conjugate", conjugate))
        self.nominator = Nominator(scan, matched, fmt)
        self._judge = Judge(fmt, matched, scan, detector.threads)
        visible = fmt.num_samples + TAIL - self.nominator.lag
        self.candidates = Candidates(fmt, scan, self.sps, visible)

    @property
    def settled(self) -> float:
        """No burst that is still to come starts before this input sample."""
        waiting = self.candidates.waiting
        return (waiting[0].position if waiting else self.nominator.decided) - self._judge.lead

    def push(self, samples: Array) -> list[Found]:
        """Takes more input, and returns the bursts that it completes, invalid ones too."""
        pieces = (samples[first : first + _PIECE] for first in range(0, len(samples), _PIECE))
        with np.errstate(all="ignore"):  # spoilt samples give NaN, which fails every test
            return [found for piece in pieces for found in self._advance(piece, ended=False)]

    def flush(self) -> list[Found]:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        with np.errstate(all="ignore"):
            return self._advance(np.empty(0, np.complex64), ended=True)

    def _advance(self, samples: Array, ended: bool) -> list[Found]:
        source, candidates = self.source, self.candidates
        source.push(samples, ended)
        peaks: Any = self.nominator(source, ended).tolist()
        for position, score, cfo, power, without_tones in peaks:
            end = math.ceil(position + (self.fmt.num_samples + TAIL) * self.sps)
            sure = score >= self.scan.sure_score
            candidates.waiting.append(
                Candidate(position, score, cfo, power, without_tones, sure, end)
            )

        before, ready = self.nominator.decided - candidates.look, source.ready
        if ended:  # a burst may lack its tail, and as many samples as spare taps can account for
            before, ready = math.inf, ready + math.ceil((TAIL + 2 * self.fmt.num_taps) * self.sps)
        most = max(_PIECE // self.fmt.num_samples, 8)
        while due := candidates.due(before, ready, self._judge.known.is_distinct):
            for first in range(0, len(due), most):
                self._judge(due[first : first + most], source, self.detector)
        if ended:
            candidates.end()

        bursts = [
            c.found for c in candidates.release() if c.verdict in (Verdict.BURST, Verdict.INVALID)
        ]
        source.forget(min(self.settled - self.matched.reach - 1, self.nominator.needed))
        batches = (list(run) for _, run in itertools.groupby(bursts, lambda burst: id(burst[0])))
        return [batch[0][0].rows([row for _, row in batch]) for batch in batches]
