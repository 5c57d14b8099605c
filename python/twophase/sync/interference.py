# SPDX-License-Identifier: GPL-3.0-or-later
"""DC and tones within a burst, estimated from what its symbols leave of the samples."""

import math

import numpy as np

from ..checks import Array
from .fit import power
from .tones import MOST_TONES, phasors, strongest_tone
from .tracks import Sampler

# DC or a tone is removed only if it explains this many nats, besides the price of its frequency.
# A clean burst then pays for an estimate once in 1000.
_EVIDENCE = 7.0


def remove_dc(sampler: Sampler, tracks: Array, rows: Array, complement: Array) -> None:
    """Gives new tracks their level, and their DC if it shows on the known samples at `rows`.

    The columns of `complement` are a basis of what no channel can make of the known symbols.
    """

    def outside(values: Array) -> Array:
        return np.asarray((values[:, None] @ complement)[:, 0])

    samples = sampler(tracks, rows)
    level = np.abs(samples).mean(axis=1)
    tracks["level"] = np.where((level > 0) & np.isfinite(level), level, 1)
    rest = outside(samples / tracks["level"][:, None].astype(np.float32))
    shape = outside(sampler.rotation(tracks, rows))
    share = np.abs(np.mean(shape.conj() * rest, axis=1)) ** 2 / (power(shape) * power(rest))
    # On noise this measure is exponentially distributed.
    evidence = -(complement.shape[1] - 1) * np.log(np.maximum(1 - share, 1e-30))
    # DC outside the filter's band does not show, but would leak in where the input is cut off.
    mean = sampler.glimpse(tracks["row"], tracks["start"], rows).mean(axis=1)
    if not len(found := np.flatnonzero((evidence > _EVIDENCE) | (np.abs(mean) > 2 * level))):
        return
    # The input's mean takes out DC of any strength. It holds a little of the signal too, and what is
    # left for that reason is a tone at frequency 0.
    own = tracks[found]
    own["dc"] = mean[found]
    level = np.abs(sampler(own, rows)).mean(axis=1)
    own["level"] *= np.where(level > 0, level, 1)
    left = np.mean(shape[found].conj() * outside(sampler(own, rows)), axis=1)
    own["tone_amplitudes"][:, 0] = left / power(shape[found])
    tracks[found] = own


def update_tones(sampler: Sampler, tracks: Array, times: Array, error: Array) -> Array:
    """Estimates the tracks' tones afresh, and returns the power of the change.

    `error` is what the burst's signal leaves of the samples at `times`, with the carrier on it.
    """
    count, elapsed = len(times), sampler.since_epoch(tracks, times[:1])
    before = sampler.tones(tracks, times)
    whole = error + before
    frequencies, amplitudes = tracks["tone_frequencies"], tracks["tone_amplitudes"]
    amplitudes[:] = 0
    dc = whole.mean(axis=1)
    shows = (count * np.abs(dc) ** 2 > _EVIDENCE * power(whole)) | (tracks["dc"] != 0)
    amplitudes[shows, 0] = dc[shows]
    rest, rows = whole - amplitudes[:, :1], np.arange(len(tracks))
    for slot in range(1, 1 + MOST_TONES):
        found, frequency, amplitude = strongest_tone(rest, _EVIDENCE + math.log(count))
        if not len(found):
            break
        rest = rest[found] - amplitude[:, None] * phasors(frequency[:, None] * np.arange(count))
        rows = rows[found]
        # Samples cannot tell frequencies a symbol rate apart; take the one nearest the carrier.
        length, centre = (
            1 + tracks["stretching"][rows],
            sampler.matched.carrier * sampler.matched.sps,
        )
        frequencies[rows, slot] = (frequency + np.rint(centre * length - frequency)) / length
        amplitudes[rows, slot] = amplitude * phasors(-frequencies[rows, slot] * elapsed[rows, 0])
    amplitudes[:] = np.nan_to_num(amplitudes, posinf=0, neginf=0)
    return power(sampler.tones(tracks, times) - before)
