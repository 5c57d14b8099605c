# SPDX-License-Identifier: GPL-3.0-or-later
"""The reference against brute force."""

import itertools

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, reference
from gnuradio.twophase.reference.burst import Burst
from signals import receive

CASES = [("bpsk", 2, 7), ("bpsk", 4, 7), ("qpsk", 3, 4), ("8psk", 2, 2), ("16qam", 2, 2)]


def candidates(fmt):
    """Every payload, and the matrix that takes taps to its samples."""
    payloads = np.array(list(itertools.product(range(len(fmt.points)), repeat=fmt.payload_len)))
    delays = np.eye(fmt.num_taps)
    matrices = [np.stack([np.convolve(b, d) for d in delays], 1) for b in fmt.bursts(payloads)]
    return payloads, np.array(matrices)[:, fmt.rows]


@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize(("name", "taps", "length"), CASES)
def test_reference_finds_the_best_payload(name, taps, length, guard):
    fmt = BurstFormat("barker11", length, taps, name, guard)
    payloads, matrices = candidates(fmt)
    projections = matrices @ np.linalg.pinv(matrices)
    optimal = 0
    for burst in receive(fmt, 20, 3)[0]:
        y = burst[fmt.rows]
        edge_cost = Burst(burst, fmt).edge_cost
        edges = [edge_cost(b, False) + edge_cost(b, True) for b in fmt.bursts(payloads)]
        distance = np.sum(abs(y - matrices @ reference.ls_estimate(burst, fmt)) ** 2, 1) + edges
        residual = np.sum(abs(y - projections @ y) ** 2, axis=1) + edges
        assert np.array_equal(reference.mlse(burst, fmt), payloads[distance.argmin()])
        assert np.array_equal(reference.exhaustive(burst, fmt), payloads[residual.argmin()])
        chosen = (payloads == reference.two_phase(burst, fmt)).all(axis=1).argmax()
        assert residual[chosen] <= residual[distance.argmin()]
        optimal += chosen == residual.argmin()
    assert optimal >= 18  # two-phase is near the optimum, not always at it
