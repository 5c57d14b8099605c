# SPDX-License-Identifier: GPL-3.0-or-later
"""Noise that is correlated from one symbol to the next, as behind a narrow or uneven filter."""

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from .fit import fit_taps, power, reaching

# Whitening must explain this many nats; white noise gets there once in 20000 bursts.
_EVIDENCE = 10.0


def whiten(fmt: BurstFormat, samples: Array, bursts: Array) -> Array:
    """`samples` through a prediction-error filter of first order, where that helps.

    `bursts` holds their decided symbols. The filter lengthens the channel by a tap at one end or
    the other, so it is tried both ways, and helps only if the format has a tap to spare there.
    """
    symbols = reaching(fmt, bursts)
    fit = fit_taps(symbols, samples[:, fmt.rows])
    correlation = np.mean(fit.error[:, 1:] * fit.error[:, :-1].conj(), axis=1) / power(fit.error)
    if not len(rows := np.flatnonzero(fmt.num_rows * np.abs(correlation) ** 2 > _EVIDENCE)):
        return samples
    own, weight = samples[rows], correlation[rows, None].astype(np.complex64)
    forward, backward, best = own.copy(), own.copy(), samples.copy()
    forward[:, 1:] -= weight * own[:, :-1]
    backward[:, :-1] -= weight.conj() * own[:, 1:]
    least = fit.noise_var[rows] * np.exp(-_EVIDENCE / fmt.num_rows)
    for whitened in forward, backward:
        noise_var = fit_taps(symbols[rows], whitened[:, fmt.rows]).noise_var
        better = noise_var < least
        best[rows[better]], least[better] = whitened[better], noise_var[better]
    return best
