# SPDX-License-Identifier: GPL-3.0-or-later
"""Several antennas: their joint detection, and the whitening of an interferer."""

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from .burst import Burst, Path


def weighed(
    samples: Array, fmt: BurstFormat, path: Path | None = None
) -> list[tuple[Burst, Array]]:
    """Each antenna's burst at a noise power of 1, and its taps: by `path`, or the known symbols."""
    antennas = []
    for row in np.atleast_2d(samples):
        burst = Burst(row, fmt)
        noise = burst.training_noise()
        if path:
            noise = burst.error(path, burst.fit(path)) / max(len(burst.rows) - fmt.num_taps, 1)
        burst = Burst(row / np.sqrt(max(noise, 1e-4 * burst.power())), fmt)
        taps = burst.fit(path) if path else burst.estimate()
        burst.edge_taps, burst.edge_noise = (taps, taps), 1.0
        antennas.append((burst, taps))
    return antennas


def joint_two_phase(samples: Array, fmt: BurstFormat) -> Array:
    """Both passes on the sum of the antennas' scores. A second round starts from the decisions."""
    joint, path = Burst(samples[0], fmt), None
    for _ in range(2):
        antennas = weighed(samples, fmt, path)
        joint.others = [burst for burst, _ in antennas]
        y, taps = np.array([b.y for b in joint.others]), np.array([h for _, h in antennas])
        survivors = joint.forward(
            None, lambda _, n, u, y=y, h=taps: (np.sum(np.abs(y[:, n] - h @ u) ** 2), None)
        )
        path = joint.backward(
            survivors, lambda whole: sum(b.residual(whole) for b in joint.others)
        ).path
    assert path
    return joint.indices(path)


def whitened(samples: Array, fmt: BurstFormat, symbols: Array) -> Array:
    """A row per antenna, less what the samples before predict of the noise, and with that white.

    `symbols` are decisions, and the rotation is removed. With real symbols, I and Q count apart.
    """
    bursts = [Burst(row / np.sqrt(np.mean(np.abs(row) ** 2)), fmt) for row in samples]
    x = np.array([burst.y for burst in bursts]).T.copy()
    sent = bursts[0].matrix(bursts[0].path(symbols))
    if fmt.is_real:
        x, sent = x.view(float), sent.real
    before = np.vstack([0 * x[:1], x[:-1]])
    given = np.hstack([before[fmt.rows], sent])
    weights = np.linalg.lstsq(given, x[fmt.rows], rcond=None)[0]
    left = x[fmt.rows] - given @ weights
    root = np.linalg.cholesky(left.conj().T @ left / len(left))
    white = (x - before @ weights[: x.shape[1]]) @ np.linalg.inv(root).conj().T
    return np.asarray(white.view(complex).T)
