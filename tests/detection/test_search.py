# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio.twophase.detection.search import leaders
from hypothesis import given
from hypothesis import strategies as st


@given(st.lists(st.lists(st.integers(-9, 9), min_size=1), min_size=1), st.integers(1, 4))
def test_leaders_are_each_bursts_best_within_the_margin(groups, most):
    burst = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    scores = np.concatenate(groups).astype(float)
    kept = leaders(burst, scores, 5, most)
    assert (np.diff(burst[kept]) >= 0).all()
    for index, group in enumerate(groups):
        expected = [score for score in sorted(group)[:most] if score <= min(group) + 5]
        assert sorted(scores[kept][burst[kept] == index]) == expected
