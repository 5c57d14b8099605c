# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels and carriers that move during a burst."""

import numpy as np
import pytest
from gnuradio import twophase
from gnuradio.twophase import BurstFormat, PacketFormat, load_format, thresholds
from gnuradio.twophase.simulation import Link
from radio_link import RadioLink
from scipy import signal

SPS = 2


class Faded:
    """Bursts through a simulated link, at a mean Es/N0."""

    def __init__(self, fmt, count, esn0_db, profile, doppler, **more):
        self.link = link = Link(fmt, profile, sps=SPS, cfo=0.02, doppler=doppler, **more)
        drawn = link.draw(np.random.default_rng(5), count)
        ebn0_db = esn0_db - 10 * np.log10(link.layout.bits_per_symbol)
        self.rows, self.sent = drawn.received(link.noise_var(ebn0_db)), drawn.message
        self.samples = np.concatenate(self.rows, axis=-1)

    def receive(self, **options):
        """Each burst that arrives, with the bits that were sent in its place."""
        options["antennas"], length = self.link.antennas, self.rows.shape[-1]
        bursts = twophase.receive(self.samples, self.link.fmt, SPS, **options)
        return [(burst, self.sent[int(burst.radio_offset // length)]) for burst in bursts]

    def right(self, **options):
        return sum(np.array_equal(burst.bits, sent) for burst, sent in self.receive(**options))

    def errors(self, **options):
        pairs = self.receive(**options)
        missed = (len(self.sent) - len(pairs)) * self.sent.shape[1] / 2
        return missed + sum(np.sum(burst.bits != sent) for burst, sent in pairs)


def with_pilots(count, num_taps, spacing=16):
    places = np.arange(spacing, count, spacing)
    pilots = np.random.default_rng(0).choice([-1, 1], len(places))
    body = np.insert(np.full(count, np.nan), places, pilots)
    return BurstFormat.from_template([*twophase.parse_symbols("mseq63"), *body], num_taps, "qpsk")


def packets(link, count, size, cycles=lambda time: 0, **impairments):
    """Packets whose carrier turns by `cycles` of the time in symbols, and their payloads."""
    sent = [link.rng.bytes(size) for _ in range(count)]
    symbols = [link.fmt.modulate(payload) for payload in sent]
    clean = np.concatenate([link.wave(s, 30, len(s) + 80, **impairments) for s in symbols])
    return clean * np.exp(2j * np.pi * cycles(np.arange(len(clean)) / link.sps)), sent


def delivered(link, samples, sent, **options):
    return len({burst.data for burst in link.receive(samples, **options)} & set(sent))


@pytest.mark.parametrize(
    ("fmt", "esn0_db", "profile", "doppler", "spectrum", "least"),
    [
        (PacketFormat(num_taps=5, max_bytes=400), 7, "hf_poor", "profile", "gaussian", 15),
        (PacketFormat(num_taps=16, max_bytes=200), 14, [1] * 13, 3e-4, "gaussian", 19),
        (PacketFormat("16qam", max_bytes=400), 24, [1, 1], 3e-4, "jakes", 19),
        (PacketFormat("8psk", "2/3", max_bytes=200), 24, [1, 1], 6e-4, "jakes", 19),
        (PacketFormat(max_bytes=100), 20, [1, 1, 1], 3e-3, "jakes", 18),
        (PacketFormat(max_bytes=400), 15, [1], 1e-3, "jakes", 18),
    ],
    ids=["shortwave", "16 taps", "16qam", "8psk", "fast", "deep fades"],
)
def test_packets_cross_fading_paths(fmt, esn0_db, profile, doppler, spectrum, least):
    faded = Faded(fmt, 20, esn0_db, profile, doppler, spectrum=spectrum, symbol_rate=1000)
    assert faded.right() >= least


@pytest.mark.parametrize("spectrum", ["gaussian", "jakes"])
@pytest.mark.parametrize("doppler", [2e-4, 1.5e-3])
def test_a_burst_reports_its_doppler_spread(doppler, spectrum):
    faded = Faded(PacketFormat(max_bytes=600), 8, 20, [1, 1], doppler, spectrum=spectrum)
    spreads = [burst.doppler_spread for burst, _ in faded.receive()]
    assert len(spreads) >= 7 and np.median(spreads) == pytest.approx(doppler, rel=0.3)


def test_a_still_channel_is_seldom_taken_to_move():
    link = RadioLink(BurstFormat("mseq31", 400, 4, "qpsk"), paths={0: 1, 1: 0.5j}, snr_db=14)
    bursts = link.receive(link.send(100)[0])
    assert len(bursts) == 100
    assert sum(burst.doppler_spread > 0 for burst in bursts) <= 2


def test_the_taps_course_follows_the_fades():
    faded = Faded(PacketFormat(max_bytes=600), 1, 25, [1], 5e-4)
    receiver = twophase.Receiver(faded.link.fmt, SPS)
    (found,) = receiver.push_batches(faded.samples) + receiver.flush_batches()
    powers = np.sum(found.course[0].reshape(-1, 4) ** 2, axis=1)
    start, count = int(found.position[0]), SPS * found.fmt.num_symbols
    pieces = np.array_split(abs(faded.samples[start : start + count]) ** 2, 32)
    expected = [piece.mean() for piece in pieces]
    assert powers.reshape(32, -1).mean(axis=1) == pytest.approx(expected, rel=0.2, abs=0.03)


def test_bursts_without_a_code_recover_after_fades_and_their_llrs_tell_the_errors():
    pairs = Faded(with_pilots(1000, 4), 30, 13, [1, 1], 7e-4).receive(soft=True)
    rightness = np.concatenate([burst.llrs * (2.0 * sent - 1) for burst, sent in pairs])
    expected = np.mean(1 / (1 + np.exp(np.minimum(abs(rightness), 50))))
    assert len(pairs) == 30 and np.mean(rightness < 0) < 0.03
    assert expected / 2 < np.mean(rightness < 0) < 2 * expected


def test_tracking_is_as_good_as_auto():
    faded = Faded(with_pilots(600, 4), 10, 18, [1, 1], 1e-3)
    assert faded.errors(algorithm="tracking") <= faded.errors() < faded.errors(algorithm="mlse") / 5


def test_pilots_undo_cycle_slips(monkeypatch):
    link = RadioLink(with_pilots(2000, 2, 32), snr_db=11)
    bits = link.bits(10)
    clean = link.clean(bits)
    jumps = np.cumsum(link.rng.random(len(clean)) < 1 / 4000) / 4
    noise = np.cumsum(link.rng.normal(size=len(clean))) / 500
    samples = link.noisy(clean * np.exp(2j * np.pi * (jumps + noise)))

    def errors():
        got = np.array([burst.bits for burst in link.receive(samples)])
        return np.mean([np.mean(got != row, axis=1).min() for row in bits])

    mended = errors()
    monkeypatch.setitem(thresholds.LOOP, "slip_penalty", 1e9)
    assert mended < 0.01 and errors() > 2 * mended


@pytest.mark.parametrize(
    ("constellation", "snr_db", "step"),
    [("qpsk", 14, 0.02), ("8psk", 20, 0.03), ("qpsk", 7, 0.004)],
)
def test_a_carrier_that_is_retuned_in_steps(constellation, snr_db, step):
    link = RadioLink(PacketFormat(constellation), snr_db=snr_db)

    def sawtooth(time):
        return np.cumsum(step * (time / 1100 % 1 - 0.5)) / link.sps

    clean, sent = packets(link, 10, 200, sawtooth, cfo=0.01)
    assert delivered(link, link.noisy(clean), sent) == 10


@pytest.mark.parametrize(
    ("constellation", "snr_db", "degrees"), [("qpsk", 13, 3), ("16qam", 20, 1)]
)
def test_phase_noise(constellation, snr_db, degrees):
    link = RadioLink(PacketFormat(constellation), snr_db=snr_db)

    def walk(time):
        return np.cumsum(link.rng.normal(size=len(time))) * degrees / 360 / link.sps**0.5

    clean, sent = packets(link, 6, 800, walk)
    assert delivered(link, link.noisy(clean), sent) == 6


def test_a_carrier_that_wobbles_within_a_few_symbols():
    link = RadioLink(BurstFormat("mseq31", 300, 3), paths={0: 1, 1: 0.4j})
    bits = link.bits(20)
    clean = link.clean(bits, cfo=0.005)
    wobble = 0.15 * np.sin(2 * np.pi * np.arange(len(clean)) / link.sps / 27)
    assert link.right(link.noisy(clean * np.exp(2j * np.pi * wobble)), bits) >= 19


@pytest.mark.parametrize(("ppm", "drift"), [(400, 0), (0, 1e-5)])
def test_a_clock_error_or_a_drift_is_found_under_fading(ppm, drift):
    faded = Faded(PacketFormat(max_bytes=1000), 1, 20, [1, 1], 2e-4)
    samples = signal.resample(faded.samples, round(len(faded.samples) / (1 + ppm / 1e6)))
    time = np.arange(len(samples))
    faded.samples = samples * np.exp(1j * np.pi * drift * (time / SPS) ** 2)
    ((burst, _),) = faded.receive()
    assert burst.clock_ppm == pytest.approx(ppm, abs=120)
    assert burst.cfo_drift == pytest.approx(drift, abs=5e-7)


def test_an_amplifier_that_comes_on_within_the_preamble():
    link, sent = RadioLink(PacketFormat()), [bytes([n]) * 50 for n in range(30)]
    bursts = [np.r_[np.zeros(33), link.fmt.modulate(payload)[33:]] for payload in sent]
    clean = np.concatenate([link.wave(burst, 30, len(burst) + 80) for burst in bursts])
    assert delivered(link, link.noisy(clean), sent) >= 29


@pytest.mark.parametrize("ppm", [-3000, 5000])
def test_a_large_clock_error_under_slow_fading(ppm):
    faded = Faded(PacketFormat(max_bytes=200), 20, 20, [1, 1], 1e-4)
    samples = signal.resample(faded.samples, round(len(faded.samples) / (1 + ppm / 1e6)))
    assert len(twophase.receive(samples, faded.link.fmt, SPS)) >= 19


@pytest.mark.parametrize("num_taps", [1, 3, 6])
def test_spare_taps_cost_neither_clock_nor_carrier(num_taps):
    fmt = BurstFormat.from_bits("0x1ACFFC1D", 3000, num_taps, differential=True)
    link = RadioLink(fmt, snr_db=10)
    bits = link.bits(10)
    clean = link.clean(bits, ppm=-1500)
    walk = np.cumsum(link.rng.normal(size=len(clean))) * 4 / 360 / link.sps**0.5
    bursts = link.receive(link.noisy(clean * np.exp(2j * np.pi * walk)))
    assert np.mean([burst.bits for burst in bursts] != bits) < 0.005
    assert [burst.clock_ppm for burst in bursts] == pytest.approx([-1500] * 10, abs=100)


@pytest.mark.parametrize("apart", [2e-4, 0.004, 0.03])
def test_antennas_with_carriers_of_their_own_add_up(apart):
    link = RadioLink(PacketFormat(), snr_db=1.5)
    clean, sent = packets(link, 10, 200, cfo=-0.01)
    both = [link.noisy(clean), link.noisy(clean * link.tone(len(clean), apart))]
    assert delivered(link, both[0], sent) <= 3
    assert delivered(link, both, sent, antennas=2) == 10


@pytest.mark.parametrize(("name", "rate"), [("stanag4285_8psk", 2400), ("hfdl_1200", 1800)])
def test_the_hf_formats_have_taps_for_the_poor_channel(name, rate):
    fmt = load_format(name)
    faded = Faded(fmt, 12000 // fmt.num_symbols, 28, "hf_poor", "profile", symbol_rate=rate)
    assert faded.errors() < 2e-3 * faded.sent.size


@pytest.mark.filterwarnings("ignore:the format's")
def test_exact_algorithms_still_take_the_hf_formats_and_rows_for_a_shorter_channel():
    fmt, taps = load_format("stanag4285_qpsk"), [0.8, 0, 0.5j, 0.2]
    bits = RadioLink(fmt).bits(1)[0]
    samples = np.convolve(fmt.modulate(bits), taps)
    with pytest.warns(UserWarning, match="8 taps.*'two_phase'.*'auto' stands in"):
        twophase.Detector(fmt, "two_phase")
    assert np.array_equal(twophase.detect(samples, fmt).bits, bits)
    assert np.array_equal(twophase.detect(samples, fmt, "mlse", taps=taps).bits, bits)


@pytest.mark.parametrize("repeats", [1, 90], ids=["silence", "other headers"])
def test_a_body_that_is_missing_is_not_taken_for_a_fade_worth_many_rounds(repeats):
    link = RadioLink(PacketFormat())
    symbols = np.tile(link.fmt.modulate(bytes(1500))[:155], repeats)
    receiver = twophase.Receiver(link.fmt, link.sps)
    batches = receiver.push_batches(link.noisy(link.wave(symbols, 30, 28000)))
    assert batches and all(found.result.rounds.max() <= 3 for found in batches)


def test_a_late_step_of_the_gain_is_not_taken_for_fading():
    link = RadioLink(BurstFormat("mseq31", 4000, 3), snr_db=22)
    samples, bits = link.send(30)
    for burst in samples.reshape(30, -1):
        burst[int(link.rng.uniform(0.3, 0.9) * len(burst)) :] *= 1.4
    bursts = link.receive(samples)
    assert np.array_equal([burst.bits for burst in bursts], bits)
    assert sum(burst.doppler_spread > 0 for burst in bursts) <= 6


@pytest.mark.parametrize(("size", "snr_db"), [(600, 5), (400, 1)], ids=["by data", "by pilots"])
def test_a_clock_that_slips_by_several_symbols_is_found_among_paths_that_come_and_go(size, snr_db):
    link, waves = RadioLink(PacketFormat("bpsk", "3/4"), 2, snr_db=snr_db), []
    for _ in range(20):
        symbols, wave = link.fmt.modulate(link.rng.bytes(size)), 0
        for delay, shift in (0, 0), (0, -1.5e-4), (1.7, 1.5e-4):
            link.paths = {delay: 1}
            wave += link.wave(symbols, 30, len(symbols) + 80, ppm=700, cfo=shift)
        waves.append(wave)
    assert len(link.receive(link.noisy(np.concatenate(waves)))) >= 19


def test_fading_taps_stay_with_their_paths_when_the_window_moves():
    fmt = BurstFormat.from_template("(1,-1)*24, mseq31, data*200", 5, "16qam", guard=False)
    assert Faded(fmt, 60, 40, (1, 0.5, 0.25), 3e-4).right() >= 59
