# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on NumPy arrays. The blocks and `decode` call it too."""

import math
import warnings
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .. import checks, thresholds
from ..burst_format import BurstFormat, check_air_format
from ..checks import Array
from ..options import DEFAULT, OF_THE_SEARCH, Options, takes_options
from ..packet import PacketFormat
from .batches import Batches, Found
from .burst import Burst
from .demodulation import REJECTED, Step, Verdict
from .diagnosis import Diagnosis
from .pipeline import Pipeline
from .specimen import Specimen, mono
from .tally import Tally
from .workers import Workers


class _Setting(NamedTuple):
    options: Options
    pipeline: Pipeline
    batches: Batches


def _pipeline(fmt: BurstFormat | PacketFormat, sps: float, options: Options) -> Pipeline:
    """A new one, with a warning if it will find only strong bursts."""
    pipeline = Pipeline(fmt, sps, options)
    if (share := pipeline.scan.least_share) > thresholds.UNREACHABLE_CORRELATION:
        snr_db = 10 * math.log10(share / max(1 - share, 1e-12))
        warnings.warn(
            f"the preamble is too short: bursts below about {snr_db:.0f} dB SNR will be "
            "missed; use more known symbols or a smaller max_cfo",
            stacklevel=3,
        )
    return pipeline


class Receiver:
    """Finds and detects bursts in raw samples, given in pieces of any size.

    Args:
        fmt: the format. If it has a CRC, only bursts whose CRC holds come out.
        sps: samples per symbol, from 1.8 up; need not be whole.

    >>> from gnuradio.twophase import transmit
    >>> receiver, samples = Receiver(PacketFormat(), sps=4), transmit(b"Hi", PacketFormat(), sps=4)
    >>> receiver.push(samples[:500]), receiver.push(samples[500:])[0].data, receiver.flush()
    ([], b'Hi', [])
    """

    @takes_options()
    def __init__(
        self,
        fmt: BurstFormat | PacketFormat,
        sps: float,
        rolloff: float = DEFAULT.rolloff,
        max_cfo: float = DEFAULT.max_cfo,
        algorithm: str = DEFAULT.algorithm,
        **options: Any,
    ) -> None:
        check_air_format(fmt)
        chosen = DEFAULT.changed(
            options | dict(rolloff=rolloff, max_cfo=max_cfo, algorithm=algorithm)
        )
        batches, pipeline = Batches(fmt, chosen), _pipeline(fmt, sps, chosen)
        # set_options may run in another thread than push, so it only names the setting to use.
        self._wanted = self._setting = _Setting(chosen, pipeline, batches)
        self.fmt, self.sps = fmt, pipeline.matched.sps
        self._workers, self._tally = Workers(chosen.threads), Tally(fmt)
        self._specimen = Specimen(self.sps, chosen.antennas)
        self._first_sample = 0  # of the pipeline

    @property
    def options(self) -> Options:
        """Those in use."""
        return self._setting.options

    @property
    def pipeline(self) -> Pipeline:
        """The stages in use."""
        return self._setting.pipeline

    @property
    def received(self) -> int:
        """How many samples have been pushed."""
        return self._first_sample + self.pipeline.front_end.received

    @property
    def settled(self) -> float:
        """No burst that is still to come starts before this input sample."""
        return self._first_sample + self.pipeline.schedule.settled

    def set_options(self, **changes: Any) -> None:
        """Changes any option but `soft`, `antennas` and `fm_audio`, from the next push on.

        A change of the search, such as `carrier`, cuts off a burst that has begun.
        """
        for name in {"fmt", "sps"} & changes.keys():
            raise checks.refusal(name, changes[name], "as constructed; make a new receiver")
        before, pipeline, _ = self._wanted
        options = before.changed(changes)
        for name in "soft", "antennas", "fm_audio":
            if getattr(options, name) != getattr(before, name):
                raise checks.refusal(name, changes[name], "as constructed; the ports depend on it")
        if options.some(OF_THE_SEARCH) != before.some(OF_THE_SEARCH):
            pipeline = _pipeline(self.fmt, self.sps, options)
        self._wanted = _Setting(options, pipeline, Batches(self.fmt, options))

    def _switch_to(self, wanted: _Setting) -> list[Found]:
        last = []
        if wanted.pipeline is not self.pipeline:
            last, self._first_sample = self.flush_batches(), self.received
            wanted.pipeline.schedule.counts = self.pipeline.schedule.counts
            # What arrived with the last search says nothing of this one.
            self._tally, self._specimen = Tally(self.fmt), Specimen(self.sps, self.options.antennas)
        if wanted.options.threads != self._workers.threads:
            self._workers = Workers(wanted.options.threads)
        wanted.pipeline.demodulation.set_options(wanted.options)
        self._setting = wanted
        return last

    def push(self, samples: ArrayLike) -> list[Burst]:
        """Takes more input, and returns the bursts that it completes."""
        return [burst for found in self.push_batches(samples) for burst in Burst.all_of(found)]

    def push_batches(self, samples: ArrayLike) -> list[Found]:
        """As `push`, but gives arrays with a row per burst, invalid and failed ones too."""
        rows, wanted = self._by_antenna(samples), self._wanted
        if self.options.fm_audio:
            rows = mono(rows)
        last = [] if wanted is self._setting else self._switch_to(wanted)
        found = last + self._gather(self.pipeline.push(rows, self._workers))
        if not self._tally.is_well:
            self._specimen.push(rows)
        return found

    def flush(self) -> list[Burst]:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        return [burst for found in self.flush_batches() for burst in Burst.all_of(found)]

    def flush_batches(self) -> list[Found]:
        """As `flush`, in the form of `push_batches`."""
        return self._gather(self.pipeline.flush(self._workers))

    def _by_antenna(self, samples: ArrayLike) -> Array:
        if (count := self.options.antennas) == 1:
            return checks.complex_vector("samples", samples)[None]
        array = checks.complex_array("samples", samples)
        if array.ndim != 2 or len(array) != count:
            allowed = f"({count}, samples), for antennas={count}"
            raise checks.refusal("samples.shape", array.shape, allowed)
        return array

    def _gather(self, bursts: list[Step]) -> list[Found]:
        for burst in bursts:
            self._tally.watch(burst)
        return self._setting.batches(bursts, self._first_sample)

    def counts(self) -> dict[str, int]:
        """What became of the candidates so far. After `flush`, each is in one count."""
        counts = self.pipeline.schedule.counts
        totals = {
            "detected": counts[Verdict.BURST],
            "invalid": counts[Verdict.INVALID],
            "merged": counts[Verdict.MERGED],
            "cut_off": counts[Verdict.CUT_OFF],
            "rejected": sum(counts[verdict] for verdict in REJECTED),
        }
        if self.fmt.has_header:
            totals["bad_header"] = counts[Verdict.BAD_HEADER]
            totals["given_up"] = counts[Verdict.GIVEN_UP]
        if self.fmt.has_crc:
            totals["bad_crc"] = counts[Verdict.BAD_CRC]
        return totals

    def diagnosis(self, sample_rate: float | None = None) -> str | None:
        """What was seen, if nothing or mostly rubbish was found; otherwise None.

        Other settings are tried on a piece of the input, and one that works is named.
        """
        pending = self.pending_diagnosis(sample_rate)
        if not pending or (self.counts()["detected"] and not pending.has_signal):
            return None  # after a retune too, if there has been only noise since
        return pending.report()[1]

    def pending_diagnosis(self, sample_rate: float | None = None) -> Diagnosis | None:
        """The same before its trials, which another thread may run."""
        if sample_rate:
            checks.positive("sample_rate", sample_rate)
        if self._tally.is_well:
            return None
        return Diagnosis(self.fmt, self.pipeline, self._tally, self._specimen, sample_rate)


@takes_options()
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
