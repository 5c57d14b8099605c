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
    rows = ber(link, [ebn0_db], receivers, burst_errors=10**6, max_bursts=200000).rows()
    assert [100 * row[metric] for row in rows] == pytest.approx(expected, rel=0.08)


def gain_over_mlse(link, points, label, rate, metric, bursts):
    """The lower end of the gain's interval."""
    sweep = ber(link, points, ["mlse", label], burst_errors=10**6, max_bursts=bursts)
    gain, margin = sweep.gain(label, "mlse", rate, metric)
    return gain - margin


def test_gains_beyond_the_paper():
    five = Link(BurstFormat("barker13", 87, 5))
    assert gain_over_mlse(five, [6, 8, 10], "two_phase:refine=3", 1e-2, "ber", 40000) > 1.65
    coded = Link(BurstFormat("paper10", 120, 2), coded=True)
    assert gain_over_mlse(coded, [6, 9, 11], "two_phase:soft", 3e-2, "wer", 40000) > 2.2
    qam = ber(Link(BurstFormat("barker13", 50, 2, "16qam")), [12], max_bursts=2000)
    assert qam.rates("two_phase") < 0.9 * qam.rates("mlse")


def test_figures_do_not_depend_on_threads():
    one, three = (ber(Link(PAPER), [4, 14], burst_errors=300, threads=n).rows() for n in (1, 3))
    assert one == three
    assert one[0]["bursts"] < one[-1]["bursts"]


def test_figures_do_not_depend_on_how_batches_are_cut(monkeypatch):
    link, receivers = Link(BurstFormat("paper10", 60, 2), coded=True), ["auto", "linear_equalizer"]
    whole = ber(link, [6], receivers, max_bursts=100).rows()
    monkeypatch.setattr("gnuradio.twophase.simulation.measurement._SECONDS_PER_CALL", 0)
    assert ber(link, [6], receivers, max_bursts=100).rows() == whole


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
    assert 0 < sweep.rows()[0]["bursts"] < 20000


@pytest.mark.parametrize("name", ["linear_equalizer", "decision_feedback_equalizer"])
def test_equalizers_work(name):
    assert 0.01 < ber(Link(PAPER), [12], [name], max_bursts=500).rates(name)[0] < 0.06
