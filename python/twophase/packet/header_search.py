# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading a packet's header, if need be by trying all that there are.

Viterbi's algorithm allows any 40 bits. But the CRC follows from the rest, and few versions and
lengths exist. So the headers are a far stronger code than the convolutional one alone.
"""

import functools
import itertools
import math

import numpy as np

from .. import thresholds
from ..checks import Array
from . import on_air
from .on_air import Header

_KINDS = list(itertools.product(on_air.POINTS, on_air.ALL_CODES))
# The detector's LLRs may be overconfident, as where it has fitted the taps to wrong decisions.
_SCALES = np.array([[1], [0.5], [0.25]], np.float32)


@functools.cache
def _tables() -> tuple[Array, Array]:
    """For each symbol: its value in each kind's empty packet, and which length bits flip it."""
    empty = np.array([on_air.header_symbols(Header(*kind, 0)) for kind in _KINDS], np.float32)
    flips = sum(
        (on_air.header_symbols(Header(*_KINDS[0], 1 << bit)) != empty[0]) << bit
        for bit in range(on_air.MOST_BYTES.bit_length())
    )
    return empty.T, np.asarray(flips)


def _correlations(llrs: Array, max_bytes: int) -> Array:
    """By length and kind. Code and CRC are linear, so this is a Walsh-Hadamard transform."""
    (empty, flips), bits = _tables(), max_bytes.bit_length()
    sums, spare = np.zeros((2, 1 << bits, len(_KINDS)), np.float32)
    for place, terms in zip(flips % len(sums), empty * llrs[:, None], strict=True):
        sums[place] += terms
    for bit in range(bits):
        pairs, out = (one.reshape(-1, 2, len(_KINDS) << bit) for one in (sums, spare))
        np.add(pairs[:, 0], pairs[:, 1], out=out[:, 0])
        np.subtract(pairs[:, 0], pairs[:, 1], out=out[:, 1])
        sums, spare = spare, sums
    return sums[: max_bytes + 1]


def _likeliest_header(llrs: Array, max_bytes: int) -> Header | None:
    """None unless it is far likelier than someone else's symbols."""
    if not np.isfinite(llrs).all():
        return None
    correlations = _correlations(llrs, max_bytes)
    num_bytes, kind = divmod(int(correlations.argmax()), len(_KINDS))
    header = Header(*_KINDS[kind], num_bytes)
    agreement = _SCALES * llrs * on_air.header_symbols(header)
    # Random symbols give one header a likelihood ratio of x at most once in x times, by any LLRs.
    evidence = (math.log(2) - np.logaddexp(0, -agreement)).sum(axis=1).max()
    tries = correlations.size * len(_SCALES)
    return header if evidence - math.log(tries) >= thresholds.HEADER_EVIDENCE else None


def read_header(llrs: Array, max_bytes: int) -> Header | None:
    """From the LLRs of a header's symbols, or of two copies. `max_bytes` bounds only the search."""
    if len(llrs) > (length := on_air.HEADER_CODE.length):
        llrs = llrs[:length] + llrs[length:]
    return on_air.decode_header(llrs) or _likeliest_header(llrs, max_bytes)
