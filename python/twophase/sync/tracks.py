# SPDX-License-Identifier: GPL-3.0-or-later
"""What is known of each burst's timing, carrier and interference, and its samples by that."""

from typing import Any

import numpy as np

from ..checks import Array
from ..detection.rejection import Between
from .gain import KNOTS, gain_at
from .matched_filter import MatchedFilter
from .tones import MOST_TONES, phasors

#: The most that a symbol's length may be off: 5000 ppm, and room for the estimate's error.
MAX_STRETCHING = 0.01
#: Times are in input samples, and frequencies in cycles per symbol at the nominal rate.
TRACK = np.dtype(
    [
        ("row", int),  # among its sampler's candidates
        ("start", float),  # of the first symbol's centre
        ("stretching", float),  # a symbol lasts (1 + stretching) * sps
        ("cfo", float),  # at the start
        ("drift", float),  # of the offset, per symbol
        ("end", int),  # input from here on is not looked at
        ("level", float),  # divides the samples, so that their powers stay in range
        ("dc", np.complex64),  # subtracted from the input
        ("epoch", float),  # the time of the tones' phases
        ("tone_frequencies", float, 1 + MOST_TONES),  # the first is 0, for what is left of DC
        ("tone_amplitudes", np.complex64, 1 + MOST_TONES),  # after the filter, at the level
        ("settling", bool),  # whether the gain is other than 1
        ("gain", float, len(KNOTS)),
    ]
)


def new_tracks(starts: Array, cfo: Array, ends: Array) -> Array:
    """A track for each row of a sampler, of which nothing more is known."""
    tracks = np.zeros(len(starts), TRACK)
    tracks["start"], tracks["epoch"], tracks["cfo"], tracks["end"] = starts, starts, cfo, ends
    tracks["row"], tracks["level"], tracks["gain"] = np.arange(len(starts)), 1, 1
    return tracks


def shift(tracks: Array, errors: Array, rows: Array, sps: float) -> None:
    """Corrects tracks in place, by the errors that were estimated on these rows of their bursts."""
    length, growth, middle = (
        1 + tracks["stretching"],
        errors["stretching"],
        (rows[0] + rows[-1]) / 2,
    )
    tracks["cfo"] += (errors["cfo"] - errors["cfo_drift"] * middle) / length
    tracks["drift"] += errors["cfo_drift"] / length**2
    tracks["start"] += (errors["delay"] - growth * middle) * length * sps
    tracks["stretching"] = (length * (1 + growth) - 1).clip(-MAX_STRETCHING, MAX_STRETCHING)


class Sampler:
    """Takes bursts along their tracks. For row n, `raw` starts at input sample `origins[n]`."""

    #: How many complex parameters have been fitted to a candidate in making `raw`.
    spent = 0

    def __init__(self, matched: MatchedFilter, raw: Array, origins: Array) -> None:
        self.matched, self.raw, self.origins = matched, raw, origins

    def __call__(self, tracks: Array, times: Array) -> Array:
        """A row of samples per track at the evenly spaced `times`, in symbols from its start."""
        starts, spacing, cfo = self._run(tracks, times)
        origins = self.origins[tracks["row"]]
        ends = tracks["end"] - origins
        samples = self.matched(
            self.raw,
            starts - origins,
            len(times),
            spacing,
            cfo,
            tracks["drift"],
            tracks["dc"],
            ends,
        )
        samples *= (1 / tracks["level"]).astype(np.float32)[:, None]
        if len(rows := np.flatnonzero(tracks["tone_amplitudes"].any(axis=1))):
            samples[rows] -= self.tones(tracks[rows], times) * self.rotation(tracks[rows], times)
        if len(rows := np.flatnonzero(tracks["settling"])):
            samples[rows] /= gain_at(tracks["gain"][rows], times)
        return samples

    def for_detection(self, tracks: Array, samples: Array) -> Array:
        """What the detector takes, given the whole bursts' samples along these tracks."""
        return samples

    def between(self, tracks: Array, count: int) -> Between:
        """Gives the samples half a symbol after the first `count`, along some of these tracks."""
        return lambda rows: self.at_each(tracks[rows], np.arange(count) + 0.5)

    def at_each(self, tracks: Array, times: Array) -> Array:
        """The samples by track and antenna."""
        return self(tracks, times)[:, None]

    def glimpse(self, rows: Array, starts: Array, times: Array) -> Array:
        """Up to 256 raw samples for each row, evenly from the first to the last of `times`."""
        span = times[-1] - times[0]
        steps = np.linspace(times[0], times[-1], min(int(span * self.matched.sps), 256))
        places = np.floor(starts[:, None] + steps * self.matched.sps).astype(int)
        return np.asarray(self.raw.take(places - self.origins[rows, None], mode="clip"))

    def _run(self, tracks: Array, times: Array) -> tuple[Any, Any, Any]:
        """The first sample's time and carrier offset, and the samples' spacing."""
        length = 1 + tracks["stretching"]
        step = times[1] - times[0]
        cfo = tracks["cfo"] + tracks["drift"] * length * times[0]
        sps = self.matched.sps
        return tracks["start"] + times[0] * length * sps, step * length * sps, cfo

    def since_epoch(self, tracks: Array, times: Array) -> Array:
        """`times` in nominal symbols since each track's epoch."""
        lead = (tracks["start"] - tracks["epoch"]) / self.matched.sps
        return np.asarray(lead[:, None] + (1 + tracks["stretching"][:, None]) * times)

    def tones(self, tracks: Array, times: Array) -> Array:
        """The sum of each track's tones, with the carrier still on them."""
        total = np.zeros((len(tracks), len(times)), np.complex64)
        for frequency, amplitude in zip(
            tracks["tone_frequencies"].T, tracks["tone_amplitudes"].T, strict=True
        ):
            if len(rows := np.flatnonzero(amplitude)):
                elapsed = self.since_epoch(tracks[rows], times)
                total[rows] += amplitude[rows, None] * phasors(frequency[rows, None] * elapsed)
        return total

    def rotation(self, tracks: Array, times: Array) -> Array:
        """What removing the carrier multiplies the samples at `times` by."""
        frequency = self._run(tracks, times)[2] + self.matched.carrier * self.matched.sps
        elapsed = (1 + tracks["stretching"][:, None]) * (times - times[0])
        return phasors(-(frequency[:, None] + tracks["drift"][:, None] / 2 * elapsed) * elapsed)
