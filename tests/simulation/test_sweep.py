# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.twophase import BurstFormat
from gnuradio.twophase.simulation import Link, ber
from signals import PAPER

THREE = "mlse", "two_phase", "known_channel"


@pytest.mark.parametrize(
    ("link", "ebn0_db", "receivers", "metric", "expected"),
    [
        (
            Link(BurstFormat("paper5", 10, 2)),
            10,
            (*THREE, "exhaustive"),
            "wer",
            (7.09, 5.33, 4.16, 5.22),
        ),
        (Link(PAPER), 10, THREE, "ber", (0.946, 0.746, 0.646)),
        (Link(PAPER, alpha=0.9999), 16, THREE, "ber", (0.117, 0.075, 0.05)),
        (Link(PAPER, alpha=0.999), 12, (*THREE, "mlse_lms"), "ber", (1.51, 0.86, 0.29, 0.95)),
    ],
)
def test_percentages_of_an_independent_model(link, ebn0_db, receivers, metric, expected):
    rows = ber(link, [ebn0_db], receivers, burst_errors=10**6, max_bursts=40000).rows()
    for row, percent in zip(rows, expected, strict=True):
        # The interval's whole width is about four standard errors.
        assert abs(row[metric] - percent / 100) < row[f"{metric}_high"] - row[f"{metric}_low"]


def gain_over_mlse(link, points, label, rate, metric, bursts):
    sweep = ber(link, points, ["mlse", label], burst_errors=10**6, max_bursts=bursts)
    return sum(sweep.gain(label, "mlse", rate, metric))  # the interval's upper end


def test_gains_beyond_the_paper():
    five = Link(BurstFormat("barker13", 87, 5))
    assert gain_over_mlse(five, [6, 8, 10], "two_phase:refine=3", 1e-2, "ber", 12000) > 1.65
    coded = Link(BurstFormat("paper10", 120, 2), coded=True)
    assert gain_over_mlse(coded, [7, 9, 11], "two_phase:soft", 3e-2, "wer", 12000) > 2.2
    qam = ber(Link(BurstFormat("barker13", 50, 2, "16qam")), [12], max_bursts=2000)
    assert qam.rates("two_phase") < 0.9 * qam.rates("mlse")


def test_figures_do_not_depend_on_threads():
    one, three = (ber(Link(PAPER), [4, 14], burst_errors=300, threads=n).rows() for n in (1, 3))
    assert one == three
    assert one[0]["bursts"] < one[-1]["bursts"]


def test_intervals_cover_the_truth():
    sweeps = [ber(Link(PAPER), [10], ["two_phase"], max_bursts=1500, seed=n) for n in range(100)]
    rows = [sweep.rows()[0] for sweep in sweeps]
    truth = np.mean([row["ber"] for row in rows])
    assert 86 <= sum(row["ber_low"] < truth < row["ber_high"] for row in rows) < 100


def test_ctrl_c_keeps_what_is_finished(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("tqdm.tqdm.update", interrupt)
    sweep = ber(Link(PAPER), [20])
    assert sweep.interrupted
    assert 0 < sweep.rows()[0]["bursts"] < 10000


@pytest.mark.parametrize("name", ["linear_equalizer", "decision_feedback_equalizer"])
def test_equalizers_work(name):
    assert 0.01 < ber(Link(PAPER), [12], [name], max_bursts=500).rates(name)[0] < 0.06
