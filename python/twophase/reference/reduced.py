# SPDX-License-Identifier: GPL-3.0-or-later
"""One round of the reduced-state search, on one antenna or several."""

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from .antennas import weighed
from .burst import Burst, Path


def _whitened_filter(samples: Array, fmt: BurstFormat) -> tuple[Array, Array, float]:
    """F, z and the loading l, so that |z - F x|^2 - l |x|^2 scores the data symbols x.

    Without a guard, the neighbours on both sides are Gaussian, and are integrated out.
    """
    side = 0 if fmt.guard else fmt.num_taps - 1
    symbols = np.concatenate([np.full(side, np.nan), fmt.template, np.full(side, np.nan)])
    unknown = np.isnan(symbols)
    known = Burst(np.atleast_2d(samples)[0], fmt).matrix(tuple(map(complex, fmt.template)))
    known = known[~np.isnan(known).any(axis=1)]
    spread = np.linalg.inv(known.conj().T @ known).diagonal().real
    gram, match = 0, 0
    for burst, taps in weighed(samples, fmt):
        taps = taps * np.maximum(1 - burst.training_noise() * spread / np.abs(taps) ** 2, 0)
        channel = np.array([np.convolve(one, taps) for one in np.eye(len(symbols))]).T
        channel = channel[side : side + fmt.num_samples]
        rest, channel = burst.y - channel[:, ~unknown] @ symbols[~unknown], channel[:, unknown]
        gram, match = gram + channel.conj().T @ channel, match + channel.conj().T @ rest
    binary = fmt.is_real and len(fmt.points) == 2
    loading = (0.5 if binary else 1) / fmt.point_energy
    system = np.column_stack([gram + loading * np.eye(unknown.sum()), match])
    system = system.real if binary else system
    data = np.arange(side, side + fmt.payload_len)
    others = np.setdiff1d(np.arange(len(system)), data)
    system = system[data] - system[data][:, others] @ np.linalg.solve(
        system[others][:, others], system[others]
    )
    factor = np.linalg.cholesky(system[:, data][::-1, ::-1])[::-1, ::-1].conj().T
    return factor, np.linalg.solve(factor.conj().T, system[:, -1]), loading


def reduced_state(samples: Array, fmt: BurstFormat, state_symbols: int) -> Array:
    """Viterbi behind the whitened matched filter. Paths meet once they share this many symbols."""
    burst, paths = Burst(np.atleast_2d(samples)[0], fmt), dict[Path, tuple[float, Path]]()
    factor, z, loading = _whitened_filter(samples, fmt)
    paths[()] = 0.0, ()
    for n, options in enumerate(burst.options):
        earlier, paths = paths.values(), {}
        for cost, path in earlier:
            for symbol in options:
                longer, added = (*path, symbol), 0.0
                if len(options) > 1:
                    data = np.array(longer)[fmt.data_positions[fmt.data_positions <= n]]
                    error = z[len(data) - 1] - factor[len(data) - 1, : len(data)] @ data
                    added = abs(error) ** 2 - loading * abs(symbol) ** 2
                state = burst.newest(longer, state_symbols)
                if state not in paths or cost + added < paths[state][0]:
                    paths[state] = cost + added, longer
    return burst.indices(min(paths.values(), key=lambda entry: entry[0])[1])
