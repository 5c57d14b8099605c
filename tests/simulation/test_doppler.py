# SPDX-License-Identifier: GPL-3.0-or-later
"""Doppler spreads, and profiles at any symbol rate and sample rate."""

import numpy as np
import pytest
from gnuradio import blocks, gr, twophase
from gnuradio.twophase import BurstFormat, PacketFormat
from gnuradio.twophase.simulation import Link
from gnuradio.twophase.simulation.doppler import DopplerPaths
from gnuradio.twophase.simulation.profiles import Profile

FMT = BurstFormat("barker13", 50, 2)


def through(samples, chunk=10**6, **settings):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    channel = twophase.fading_channel(**settings)
    graph.connect(blocks.vector_source_c(samples), channel, sink)
    graph.run(chunk)
    return np.array(sink.data())


def bessel_j0(x):
    return np.mean(np.cos(x * np.sin(np.linspace(0, np.pi, 200, endpoint=False))))


@pytest.mark.parametrize("turn", [0.5, 1.5, 2.5])
@pytest.mark.parametrize(
    ("spectrum", "correlation"),
    [("gaussian", lambda x: np.exp(-(x**2) / 2)), ("jakes", lambda x: bessel_j0(x * 2**0.5))],
)
def test_paths_have_their_spectrum_and_rayleigh_fades(spectrum, correlation, turn):
    gains = DopplerPaths(np.random.default_rng(0), (100,), 1e-3, spectrum)(12345, 20000)
    lag = round(turn / (2 * np.pi * 1e-3))
    assert np.mean(gains[lag:] * gains[:-lag].conj()) == pytest.approx(correlation(turn), abs=0.03)
    assert np.mean(abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), rel=0.1)


def test_a_named_profile_follows_the_symbol_rate():
    assert Profile.of("hf_poor").delays[1] == pytest.approx(4.8)
    paths = Profile.of("hf_poor", 1800, "profile")
    assert (paths.delays[1], paths.spread) == pytest.approx((3.6, 0.5 / 1800))


@pytest.mark.parametrize("sps", [None, 3.5])
def test_a_link_has_its_spread_at_any_sample_rate(sps):
    taps = Link(FMT, [3, 1], sps=sps, doppler=2e-3).draw(np.random.default_rng(0), 1000).taps
    assert np.mean(abs(taps) ** 2, axis=(0, 1)) == pytest.approx([0.75, 0.25], rel=0.1)
    turn = np.sqrt(np.mean(abs(np.diff(taps, axis=1)) ** 2) * 2) * (sps or 1)
    assert turn / (2 * np.pi) == pytest.approx(2e-3, rel=0.1)


@pytest.mark.parametrize(("sps", "constellation"), [(2.5, "qpsk"), (8, "16qam")])
def test_the_block_gives_a_transmitters_samples_the_es_n0_that_is_asked(sps, constellation):
    fmt = PacketFormat(constellation)
    samples = twophase.transmit([bytes(300)] * 4, fmt, sps)
    received = through(samples, taps=[1], sps=sps, esn0_db=15, fmt=fmt)
    snrs = [burst.snr_db for burst in twophase.receive(received, fmt, sps)]
    assert snrs == pytest.approx([15] * 4, abs=0.5)


def test_the_block_carries_packets_over_a_moving_channel_however_they_are_cut():
    fmt = PacketFormat(num_taps=6)
    samples = twophase.transmit([bytes([n]) * 100 for n in range(8)], fmt, 3.3)
    settings = dict(profile="hf_poor", doppler="profile", symbol_rate=1200, sps=3.3, esn0_db=20)
    received = through(samples, fmt=fmt, **settings)
    assert np.allclose(through(samples, 777, fmt=fmt, **settings), received, atol=1e-4)
    bursts = twophase.receive(received, fmt, 3.3)
    assert len(bursts) == 8
    assert np.median([burst.doppler_spread for burst in bursts]) * 1200 == pytest.approx(
        0.5, rel=0.4
    )


def test_a_path_between_samples_keeps_its_delay():
    paths = Profile.of("hf_good", 1000)
    response = np.fft.fft(paths.mixing(2.5), 100)
    frequency = np.fft.fftfreq(100)
    band = abs(frequency) < 0.675 / 2.5
    expected = np.exp(-2j * np.pi * frequency * 0.5 * 2.5)
    assert (response[1] / response[0])[band] == pytest.approx(expected[band], abs=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"doppler": 1}, "doppler=1"),
        ({"doppler": "profile"}, "doppler='profile'.*hf_poor"),
        ({"doppler": 1e-3, "alpha": 0.99}, "alpha"),
        ({"spectrum": "flat"}, "spectrum='flat'.*jakes"),
        ({"profile": "hf_poor", "symbol_rate": 1e9}, "symbol_rate"),
    ],
)
@pytest.mark.parametrize("make", [lambda **given: Link(FMT, **given), twophase.fading_channel])
def test_refusals(make, settings, message):
    with pytest.raises(ValueError, match=message):
        make(**settings)
