# SPDX-License-Identifier: GPL-3.0-or-later
"""Log-likelihood ratios.

An LLR is the gap between the best scores with a bit at 0 and at 1, over the noise variance. Wrong
decisions absorb noise, so that is overconfident in weak and short bursts. It is divided by
1 + 0.38 / snr + 3 / samples, with snr the burst's Es/N0 scaled to BPSK's point spacing, or by
1 + 0.25 / snr if the noise is given. The weights were fitted by simulation of Rayleigh block
fading: BPSK and QPSK, 2 and 5 taps, 15 to 131 symbols, 0 to 14 dB. There, bits with an LLR of size
1 to 5 were wrong 0.6 to 1.5 times as often as it predicts; with 16-QAM, up to twice as often.

A bit that goes against its prior adds the prior's size to its path's cost, times the same widened
noise variance. So the LLRs are the priors plus what the samples say.
"""

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from .burst import Burst, Decision
from .detectors import exhaustive_decision, mlse_decision, two_phase_decision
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
    samples: Array,
    fmt: BurstFormat,
    algorithm: str = "two_phase",
    noise_var: float | None = None,
    priors: Array | None = None,
) -> Array:
    """An LLR per bit, positive for 1, as "two_phase", "mlse", "exhaustive" or "tracking" gives."""
    burst = Burst(samples, fmt, priors, noise_var)
    still = {
        "two_phase": two_phase_decision,
        "mlse": mlse_decision,
        "exhaustive": exhaustive_decision,
    }
    if (algorithm := checks.choice("algorithm", algorithm, (*still, "tracking"))) in still:
        decision = still[algorithm](burst)
    else:
        used, (_, noise) = tracking_estimates(samples, fmt, noise_var=noise_var, priors=priors)
        decision = tracking_decision(burst, *used)
        if priors is None:
            burst.weigh(noise, burst.power() - noise)
    return np.asarray(_gaps(burst, decision) / burst.nat)
