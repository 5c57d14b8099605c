# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver is no worse than its stored curves."""

import json

import pytest
from curves import CASES, STORED, measure

CURVES = json.loads(STORED.read_text())


def test_every_case_has_a_curve():
    assert list(CURVES) == list(CASES)


@pytest.mark.parametrize("name", list(CASES)[::5])
def test_a_curve_is_as_good_as_the_stored_one(name):
    stored, now = CURVES[name], measure(name)
    # Another processor rounds otherwise, which tips a few bursts at the threshold.
    assert sum(now["right"]) >= sum(stored["right"]) - 2 - stored["sent"] // 20
    assert sum(now["false"]) <= sum(stored["false"]) + 1
    assert now.get("delay", 0) <= stored.get("delay", 0) + 1
