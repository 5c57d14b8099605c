# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's channels as a block."""

import itertools

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..simulation.channel import complex_noise, gauss_markov, noise_variance, tap_amplitudes
from .runtime import Block, optional_last


class fading_channel(Block, gr.sync_block):
    """Multipath fading and noise at one sample per symbol, drawn afresh at each burst tag.

    The optional second output has the true taps, a vector per sample.

    Args:
        profile: the relative mean power of each Rayleigh tap.
        alpha: a tap's correlation from one sample to the next; 1 for block fading.
        ebn0_db: Eb/N0, for symbols and a channel of mean energy 1.
        bits_per_symbol: of the bursts, to turn Eb/N0 into noise power.
        seed: the same seed gives the same channel and noise.
        taps: instead of a profile, the taps that every burst starts with.
        tag_key: the tag on each burst's first sample.
    """

    def __init__(
        self,
        profile: ArrayLike = (0.5, 0.5),
        alpha: float = 1.0,
        ebn0_db: float = 10.0,
        bits_per_symbol: int = 1,
        seed: int = 0,
        *,
        taps: ArrayLike | None = None,
        tag_key: str = "burst_start",
    ) -> None:
        fixed = None if taps is None else checks.complex_vector("taps", taps)
        if fixed is not None and not (len(fixed) and np.isfinite(fixed).all()):
            raise checks.refusal("taps", taps, "one or more finite numbers")
        amplitudes = tap_amplitudes(profile) if fixed is None else np.abs(fixed)
        outputs = optional_last(np.complex64, (np.complex64, (len(amplitudes),)))
        gr.sync_block.__init__(self, "fading_channel", [np.complex64], outputs)
        self._fixed, self._amplitudes = fixed, amplitudes
        self._bits_per_symbol = checks.whole("bits_per_symbol", bits_per_symbol, 1, 8)
        self._key = pmt.intern(checks.text("tag_key", tag_key))
        seeds = np.random.SeedSequence(checks.whole("seed", seed, 0)).spawn(3)
        self._draws, self._motion, self._noise = map(np.random.default_rng, seeds)
        self._taps = self._draw()
        self._history: Array = np.zeros(len(amplitudes) - 1, np.complex64)
        self.set_alpha(alpha)
        self.set_ebn0_db(ebn0_db)

    def set_alpha(self, alpha: float) -> None:
        """Changes how fast the taps move."""
        self._alpha = checks.positive("alpha", alpha, 1)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        """Changes the noise level."""
        self._noise_rms = noise_variance(ebn0_db, self._bits_per_symbol) ** 0.5

    def taps(self) -> Array:
        """The true taps at the latest sample."""
        return np.array(self._taps)

    def _draw(self) -> Array:
        if self._fixed is not None:
            return self._fixed
        return np.asarray(complex_noise(self._draws, self._amplitudes.shape) * self._amplitudes)

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        count, num_taps, alpha = len(input_items[0]), len(self._amplitudes), self._alpha
        starts = np.unique(self.tag_offsets(self._key, count)).tolist()
        taps = np.empty((count, num_taps), np.complex64)
        for burst, (first, end) in enumerate(itertools.pairwise([0, *starts, count])):
            if burst:
                self._taps = self._draw()
            if alpha == 1 or first == end:
                taps[first:end] = self._taps
                continue
            innovations = complex_noise(self._motion, (end - first, num_taps)) * self._amplitudes
            taps[first:end] = gauss_markov(self._taps, innovations, alpha)
            self._taps = taps[end - 1]
        sent = np.concatenate([self._history, input_items[0]])
        self._history = sent[count:]
        delayed = np.lib.stride_tricks.sliding_window_view(sent, num_taps)[:, ::-1]
        noise = complex_noise(self._noise, (count,)) * self._noise_rms
        output_items[0][:] = np.einsum("np,np->n", delayed, taps) + noise
        if len(output_items) > 1:
            output_items[1][:] = taps
        return count
