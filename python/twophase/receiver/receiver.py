# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on NumPy arrays. The blocks and `decode` call it too."""

import functools
from typing import Any

from numpy.typing import ArrayLike

from .. import checks
from ..burst_format import BurstFormat, check_air_format
from ..detection import Detector
from ..packet import PacketFormat
from ..packet.decoder import PacketDecoder
from ..sync.candidates import Verdict
from ..sync.finder import BurstFinder
from ..sync.judge import Found
from .burst import Burst
from .diagnosis import Diagnosis
from .packet_judge import PacketJudge


class Receiver:
    """Finds and detects bursts in raw samples, given in pieces of any size.

    Args:
        fmt: the format. Of a `PacketFormat`, only packets whose CRC holds come out.
        sps: samples per symbol, from 1.8 up; need not be whole.
        rolloff: of the root-raised-cosine pulse.
        max_cfo: the largest carrier offset, in cycles per symbol.
        algorithm: as for `detect`.
        false_alarm_rate: the most false bursts per input sample of noise.
        carrier: the signal's frequency in the input, in cycles per sample.
        conjugate: True if I and Q are swapped. That is undone first, so `carrier` is as sent.
        period: symbols, whole or not, between the places where bursts may start. The receiver
            then learns those places and the carrier, and finds weaker bursts there.
        **options: `soft`, `refine`, `alpha`, `step`, `noise_var`, `threads` and `antennas`, as for
            `detect`. With several antennas, samples have a row for each.

    >>> from gnuradio.twophase import transmit
    >>> receiver, samples = Receiver(PacketFormat(), sps=4), transmit(b"Hi", PacketFormat(), sps=4)
    >>> receiver.push(samples[:500]), receiver.push(samples[500:])[0].data, receiver.flush()
    ([], b'Hi', [])
    """

    def __init__(
        self,
        fmt: BurstFormat | PacketFormat,
        sps: float,
        rolloff: float = 0.35,
        max_cfo: float = 0.05,
        algorithm: str = "auto",
        *,
        false_alarm_rate: float = 1e-7,
        carrier: float = 0.0,
        conjugate: bool = False,
        period: float | None = None,
        **options: Any,
    ) -> None:
        check_air_format(fmt)
        if isinstance(fmt, PacketFormat):
            judge = functools.partial(PacketJudge, aligned=fmt.header.num_symbols)
            finder = functools.partial(
                BurstFinder, PacketDecoder(fmt, algorithm, **options), after_header=judge
            )
        else:
            finder = functools.partial(BurstFinder, Detector(fmt, algorithm, **options))
        self._new_finder = functools.partial(finder, sps)
        self._search: dict[str, Any] = dict(
            rolloff=rolloff,
            max_cfo=max_cfo,
            false_alarm_rate=false_alarm_rate,
            carrier=carrier,
            period=period,
            conjugate=conjugate,
        )
        # set_options may run in another thread than push, so it only names the finder to use.
        self._wanted: BurstFinder = self._new_finder(**self._search)
        self._use(self._wanted)

    def _use(self, finder: BurstFinder) -> None:
        mirrored = self._search | {"conjugate": not self._search["conjugate"]}
        self.finder = finder
        self._diagnosis = Diagnosis(finder, functools.partial(self._new_finder, **mirrored))

    def set_options(self, **changes: Any) -> None:
        """Changes any option but `fmt`, `sps`, `soft` and `antennas`, from the next push on.

        A change of the search, such as `carrier`, cuts off a burst that has begun.
        """
        for name in {"fmt", "sps"} & changes.keys():
            raise checks.refusal(name, changes[name], "as constructed; make a new receiver")
        search = self._search | {key: changes.pop(key) for key in self._search if key in changes}
        wanted = self._wanted if search == self._search else self._new_finder(**search)
        self.finder.detector = self.finder.detector.with_options(**changes)
        self._search, self._wanted = search, wanted

    def push(self, samples: ArrayLike) -> list[Burst]:
        """Takes more input, and returns the bursts that it completes."""
        return [burst for found in self.push_batches(samples) for burst in Burst.all_of(found)]

    def push_batches(self, samples: ArrayLike) -> list[Found]:
        """As `push`, but gives arrays with a row per burst, invalid and failed ones too."""
        last = []
        if (wanted := self._wanted) is not self.finder:
            last = self.finder.flush()
            wanted.take_over(self.finder)
            self._use(wanted)
        return last + self._watch(self.finder.push(samples))

    def flush(self) -> list[Burst]:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        return [burst for found in self.flush_batches() for burst in Burst.all_of(found)]

    def flush_batches(self) -> list[Found]:
        """As `flush`, in the form of `push_batches`."""
        return self._watch(self.finder.flush())

    def _watch(self, batches: list[Found]) -> list[Found]:
        for found in batches:
            self._diagnosis.watch(found)
        return batches

    def counts(self) -> dict[str, int]:
        """What became of the candidates so far. After `flush`, each is in one count."""
        counts = self.finder.candidates.counts
        rejected = Verdict.NOISE, Verdict.FOREIGN, Verdict.FALSE_START
        totals = {
            "detected": counts[Verdict.BURST],
            "invalid": counts[Verdict.INVALID],
            "merged": counts[Verdict.MERGED],
            "cut_off": counts[Verdict.CUT_OFF],
            "rejected": sum(counts[verdict] for verdict in rejected),
        }
        if self.finder.fmt.has_header:
            totals["bad_header"] = counts[Verdict.BAD_HEADER]
        if isinstance(self.finder.fmt, PacketFormat):
            totals["bad_crc"] = counts[Verdict.BAD_CRC]
        return totals

    def diagnosis(self, sample_rate: float | None = None) -> str | None:
        """What was seen and what to try, if nothing or mostly rubbish was found; otherwise None."""
        return self._diagnosis(sample_rate)


def receive(
    samples: ArrayLike, fmt: BurstFormat | PacketFormat, sps: float, **options: Any
) -> list[Burst]:
    """All bursts in a flat array of raw samples. The options are those of `Receiver`.

    >>> from gnuradio.twophase import transmit
    >>> fmt = BurstFormat("barker13", payload_len=16, num_taps=2)
    >>> samples = transmit(b"Hi", fmt, sps=4)
    >>> [burst.data for burst in receive(samples, fmt, sps=4)]
    [b'Hi']
    """
    receiver = Receiver(fmt, sps, **options)
    return receiver.push(samples) + receiver.flush()
