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


def _fit_dc(sampler: Sampler, tracks: Array, rows: Array, complement: Array) -> Array:
    """Sets the tracks' level. Returns the DC that shows on their known samples, or 0."""
    samples = sampler(tracks, rows)
    level = np.abs(samples).mean(axis=1, keepdims=True)
    level = np.where((level > 0) & np.isfinite(level), level, 1)
    tracks["level"] *= level[:, 0]
    rest, shape = (
        (x[:, None] @ complement)[:, 0] for x in (samples / level, sampler.rotation(tracks, rows))
    )
    dc = np.mean(shape.conj() * rest, axis=1) / power(shape)
    # On noise this measure is exponentially distributed.
    left = power(rest - dc[:, None] * shape) / power(rest)
    shows = -(complement.shape[1] - 1) * np.log(left) > _EVIDENCE
    return np.where(shows & sampler.matched.passes_dc, dc, 0)


def remove_dc(sampler: Sampler, tracks: Array, rows: Array, complement: Array) -> None:
    """Gives new tracks their level, and their DC if it shows on the known samples at `rows`.

    `complement` takes those samples to what no channel can make of the known symbols.
    """
    shows = _fit_dc(sampler, tracks, rows, complement) != 0
    # The input's mean takes out DC of any strength, even outside the filter's band, from where it
    # would leak in at the input's end. It holds a little of the signal too, and what is left for
    # that reason is a tone at frequency 0.
    mean = sampler.glimpse(tracks["row"], tracks["start"], rows).mean(axis=1)
    if len(found := np.flatnonzero(shows | (np.abs(mean) > tracks["level"]))):
        own = tracks[found]
        own["dc"] = mean[found]
        own["tone_amplitudes"][:, 0] = _fit_dc(sampler, own, rows, complement)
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
    amplitudes[:, 0] = np.where(shows & sampler.matched.passes_dc, dc, 0)
    rest = whole - amplitudes[:, :1]
    rows: Array = np.arange(len(tracks))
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
