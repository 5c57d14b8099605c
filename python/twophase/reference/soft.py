# SPDX-License-Identifier: GPL-3.0-or-later
"""Log-likelihood ratios, as docs/method.md defines them."""

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from .burst import Burst, Decision
from .detectors import exhaustive_decision, two_phase_decision
from .moving import tracking_decision, tracking_estimates


def _gaps(burst: Burst, decision: Decision) -> Array:
    """For each bit, by how much its other value scores worse, with the sign of the decided one.

    Where the other value scored better at the time, the winner was found later and is the measure.
    """
    gaps, points = [], np.arange(len(burst.points))
    for n, scores in zip(burst.fmt.data_positions, decision.by_value, strict=True):
        decided = burst.value(decision.path, n)
        for bit in reversed(range(burst.fmt.bits_per_symbol)):
            value = decided >> bit & 1
            same = points >> bit & 1 == value
            own, rival = scores[same].min(), scores[~same].min()
            gaps.append((2 * value - 1) * abs(rival - (own if rival > own else decision.score)))
    return np.array(gaps)[burst.fmt.payload]


def llrs(
    samples: Array, fmt: BurstFormat, algorithm: str = "two_phase", noise_var: float | None = None
) -> Array:
    """An LLR per bit, positive for 1, as "two_phase", "mlse", "exhaustive" or "tracking" gives."""
    burst = Burst(samples, fmt)
    algorithm = checks.choice(
        "algorithm", algorithm, ("two_phase", "mlse", "exhaustive", "tracking")
    )
    if algorithm == "tracking":
        used, (_, noise) = tracking_estimates(samples, fmt, noise_var=noise_var)
        decision = tracking_decision(burst, *used)
        signal = np.mean(np.abs(burst.y[burst.rows]) ** 2) - noise
    else:
        if algorithm == "mlse":
            taps = burst.estimate()
            decision = burst.backward(burst.viterbi(taps), lambda path: burst.distance(path, taps))
        elif algorithm == "exhaustive":
            decision = exhaustive_decision(burst, noise_var or 0)
        else:
            decision = two_phase_decision(burst)
        fitted = burst.fit(decision.path)
        noise = burst.error(decision.path, fitted) / max(len(burst.rows) - fmt.num_taps, 1)
        signal = np.sum(np.abs(fitted) ** 2) * fmt.point_energy
    weakness = min(fmt.snr_gap * noise / max(signal, 1e-300), 10)
    if noise_var:
        return np.asarray(_gaps(burst, decision) / (noise_var * (1 + 0.25 * weakness)))
    widening = 1 + 0.38 * weakness + 3 / len(burst.rows)
    return np.asarray(_gaps(burst, decision) / (noise * widening))
