# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbol clock and the carrier are followed through a burst, and reported."""

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, PacketFormat, Receiver
from radio_link import RadioLink

DRIFT = 50 / 1200**2


@pytest.mark.parametrize(("ppm", "drift"), [(5000, 0), (-5000, DRIFT), (300, -DRIFT)])
@pytest.mark.parametrize(
    ("template", "name", "sps", "snr_db"),
    [
        ("barker13, data*1500", "bpsk", 2.3, 15),
        ("mseq31, data*1000", "qpsk", 4, 18),
        ("data*500, mseq63, data*500", "8psk", 3, 26),
        ("mseq31, data*800", "16qam", 5, 28),
    ],
)
def test_both_are_followed_and_reported(template, name, sps, snr_db, ppm, drift):
    fmt = BurstFormat.from_template(template, 3, name)
    link = RadioLink(fmt, sps, {0: 1, 1: 0.4j}, snr_db)
    samples, bits = link.send(6, ppm=ppm, drift=drift, cfo=-0.01)
    bursts = link.receive(samples)
    assert np.array_equal([burst.bits for burst in bursts], bits)
    for burst in bursts:
        assert burst.clock_ppm == pytest.approx(ppm, abs=60)
        assert burst.cfo_drift == pytest.approx(drift, abs=1e-7)
        assert burst.cfo == pytest.approx(-0.01 + drift * fmt.num_symbols / 2, abs=2e-4)


@pytest.mark.parametrize("algorithm", ["two_phase", "mlse", "tracking", "mlse_lms"])
def test_every_algorithm_gains(algorithm):
    link = RadioLink(BurstFormat("mseq31", 1500, 2, "qpsk"))
    samples, bits = link.send(4, ppm=-3000, drift=DRIFT)
    assert link.right(samples, bits, algorithm=algorithm, step=0.01) == 4


@pytest.mark.parametrize(("ppm", "drift"), [(300, 0), (-700, 2e-7), (1500, -1e-6)])
def test_pilots_show_both_where_the_data_is_too_weak(ppm, drift):
    link = RadioLink(PacketFormat("bpsk", "turbo-1/3"), 2, snr_db=-1.5)
    for size in 60, 200, 400:
        symbols = link.fmt.modulate(data := link.rng.bytes(size))
        wave = link.wave(symbols, 30, len(symbols) + 100, ppm, drift)
        (packet,) = link.receive(link.noisy(wave))
        assert packet.data == data
        assert packet.clock_ppm == pytest.approx(ppm, abs=0.5e6 / len(symbols))


def test_a_short_steady_burst_gets_next_to_none():
    link = RadioLink(BurstFormat("mseq31", 60, 2), snr_db=8)
    bursts = link.receive(link.send(100)[0])
    assert np.median([abs(burst.clock_ppm) for burst in bursts]) < 100
    assert np.median([abs(burst.cfo_drift) for burst in bursts]) < DRIFT / 30


def test_only_a_slow_burst_is_waited_for_beyond_its_nominal_end():
    link = RadioLink(BurstFormat("mseq31", 4000, 2))
    for ppm, symbols_late in (0, 0), (-5000, 20):
        samples, bits = link.send(1, ppm=ppm)
        receiver, end = Receiver(link.fmt, 4), 4 * (30 + 4031 + symbols_late)
        assert not receiver.push(samples[: end - 16])
        (burst,) = receiver.push(samples[end - 16 : end + 24])
        assert np.array_equal(burst.bits, bits[0])


def test_the_sampling_phase_suits_paths_between_symbol_times():
    link = RadioLink(BurstFormat("mseq31", 1000, 3), paths={0: 1, 1: -1}, snr_db=10)
    # Half a symbol off, these paths cancel at the band's edge, where most of their energy is.
    assert np.mean([burst.snr_db for burst in link.receive(link.send(10)[0])]) > 9.8
