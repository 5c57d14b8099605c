# SPDX-License-Identifier: GPL-3.0-or-later
"""The one selection: of readings that claim the same signal, the likeliest stays.

Bursts may overlap, as in a collision. They conflict only if they explain the same samples about
equally well, since then one is a misreading of the other.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .. import thresholds

Interval = tuple[float, float]


@dataclass(slots=True)
class Reading:
    """A candidate as a scored interval. Times are in input samples, and evidence in nats."""

    sync: Interval  #: of its sync word
    data: Interval  #: from its first data to its last
    cfo: float
    power: float
    over_others: float  #: for its sync word against someone else's symbols
    over_noise: float
    #: Against white noise, between two times. None for one that has not been demodulated at all.
    evidence: Callable[[float, float], float] | None = None
    is_whole: bool = False  #: otherwise the best is assumed of what has not been seen
    is_steady: bool = True  #: whether one channel and one noise hold throughout
    message: bytes | None = None  #: of a packet whose CRC holds
    seen: Interval = -math.inf, math.inf  #: as far as `evidence` goes
    lead_in: float = 0.0  #: how long the known symbols before both sync word and data last


def _common(one: Interval, other: Interval) -> Interval:
    return max(one[0], other[0]), min(one[1], other[1])


def _meet(one: Interval, other: Interval) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _is_before(one: Reading, other: Reading) -> bool:
    return max(one.sync[1], one.data[1]) <= min(other.sync[0], other.data[0])


def differ_in_frequency(one: Reading, other: Reading) -> bool:
    """Whether they are further apart than a signal shows through its own roll-off."""
    return abs(one.cfo - other.cfo) > thresholds.APART


def leaks_into(strong: Reading, weak: Reading) -> bool:
    """Whether `weak` may be no more than the far sidelobes of `strong`."""
    return weak.power <= thresholds.LEAKAGE * strong.power


def are_apart(one: Reading, other: Reading) -> bool:
    """Whether neither can be a misreading of the other, by their frequencies."""
    return differ_in_frequency(one, other) and not (
        leaks_into(one, other) or leaks_into(other, one)
    )


def overlap(one: Reading, other: Reading) -> bool:
    """Whether they meet in time and in frequency."""
    return not (_is_before(one, other) or _is_before(other, one) or are_apart(one, other))


def share_a_sync_word(one: Reading, other: Reading) -> bool:
    """Whether their sync words overlap, so that at most one of them is a burst."""
    return _meet(one.sync, other.sync) and not are_apart(one, other)


def holds(outer: Reading, inner: Reading) -> bool:
    """Whether the sync word of `inner` lies in the data of `outer`."""
    middle = (inner.sync[0] + inner.sync[1]) / 2
    return outer.data[0] <= middle < outer.data[1] and not are_apart(outer, inner)


def is_data_of(outer: Reading, inner: Reading) -> bool:
    """Whether the signal of `outer` is all that there is at the sync word of `inner`."""
    if not (outer.evidence and outer.is_steady and holds(outer, inner)):
        return False
    share = (inner.sync[1] - inner.sync[0]) / (outer.data[1] - outer.data[0])
    expected = share * outer.evidence(*outer.data)
    return outer.evidence(*inner.sync) > thresholds.FITS_SHARE * expected - thresholds.EARLIER


def _explains(outer: Reading, inner: Reading) -> bool:
    """Whether the sync word of `inner` fits little better than as the data of `outer`."""
    if not holds(outer, inner):
        return False
    if not (outer.is_whole and outer.evidence and inner.evidence):
        return True
    as_data = inner.evidence(*inner.sync) - inner.over_others
    allowed = max(thresholds.UNEXPLAINED, (1 - thresholds.FITS_SHARE) * as_data)
    return as_data - outer.evidence(*inner.sync) < allowed


def _share_data(one: Reading, other: Reading) -> bool:
    if not (one.evidence and other.evidence):
        return False
    both = _common(_common(one.data, one.seen), _common(other.data, other.seen))
    less, more = sorted([one.evidence(*both), other.evidence(*both)])
    return less > max(2 * thresholds.UNEXPLAINED, thresholds.MODEL_SCATTER * more)


def conflict(one: Reading, other: Reading) -> bool:
    """Whether at most one of them is a burst."""
    if not overlap(one, other):
        return False
    if one.message is not None and other.message is not None:
        return one.message == other.message and _meet(one.data, other.data)
    if share_a_sync_word(one, other):
        return True
    # A model that changes may follow a stronger sender, which is likelier than a chance match.
    earlier = min(one, other, key=lambda reading: reading.sync)
    if not earlier.is_steady and min(one.over_others, other.over_others) >= thresholds.DISTINCT:
        return False
    return _explains(one, other) or _explains(other, one) or _share_data(one, other)


def _over(own: Reading, rival: Reading) -> float:
    """The evidence for a sync word against someone else's symbols, and so against a rival's data.

    A rival with a model of its own may fit those rows far better or worse than chance accounts for.
    """
    if not (holds(rival, own) and own.evidence and rival.evidence):
        return own.over_others
    ours = own.evidence(*own.sync)
    # One that has been seen in part is taken to fit as it does beside its own sync word.
    theirs = (
        rival.evidence(*own.sync)
        if rival.is_whole
        else rival.evidence(*rival.sync) - rival.over_others
    )
    excess = ours - theirs - own.over_others
    chance = thresholds.EARLIER + thresholds.MODEL_SCATTER * abs(ours)
    return own.over_others + excess - min(max(excess, -chance), chance)


def _strength(own: Reading, rival: Reading) -> float:
    """The log-likelihood that `own` is the burst, and all that only `rival` covers is not."""
    if own.message is not None:
        return math.inf
    alone = thresholds.UNEXPLAINED
    same_within = thresholds.SAME_PLACE * (own.sync[1] - own.sync[0])
    if abs(own.sync[0] - rival.sync[0]) < same_within and rival.message is None:
        # Two models of the same burst. One that is not whole is worth finishing if it began better.
        both = own.is_whole and rival.is_whole
        return own.over_noise if both else own.over_others + own.is_whole
    if own.is_whole and own.evidence:
        first, end = min(rival.sync[0], rival.data[0]), max(rival.sync[1], rival.data[1])
        outside = own.evidence(-math.inf, first) + own.evidence(end, math.inf)
        # Less what the rival's lead-in explains. An unfinished rival is taken to fit it as well.
        shown = rival.evidence if rival.is_whole and rival.evidence else own.evidence
        outside -= max(shown(first - rival.lead_in, first), 0)
        alone = min(max(outside, -alone), alone)
    is_earlier = own.sync[1] <= rival.sync[0]
    return _over(own, rival) + alone + thresholds.EARLIER * is_earlier


def beats(one: Reading, other: Reading) -> bool:
    """Whether they conflict, and `one` is the likelier. A tie goes to the earlier."""
    if not conflict(one, other):
        return False
    ours, theirs = _strength(one, other), _strength(other, one)
    return (ours, other.sync[0]) > (theirs, one.sync[0])


def survives(reading: Reading, others: Iterable[Reading]) -> bool:
    """Whether a reading is compatible with all that are likelier."""
    return not any(beats(other, reading) for other in others)
