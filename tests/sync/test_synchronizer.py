# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, detect
from gnuradio.twophase.receiver.matched_filter import MatchedFilter
from gnuradio.twophase.simulation.channel import complex_noise
from gnuradio.twophase.sync import Synchronizer
from gnuradio.twophase.waveform import pulse
from gnuradio.twophase.waveform.pulse import RootRaisedCosine
from signals import RADIO, on_air


def find(samples, sps=4, chunk=1 << 15, fmt=RADIO, **options):
    sync = Synchronizer(fmt, sps, **options)
    pieces = [sync.push(samples[n : n + chunk]) for n in range(0, len(samples), chunk)]
    return [np.concatenate(column) for column in zip(*pieces, sync.flush(), strict=True)]


def wer(samples, bits, starts):
    bursts, positions, _ = find(samples)
    sent = abs(positions[:, None] - starts).argmin(axis=1)
    return 1 - (detect(bursts, RADIO).bits == bits[sent]).all(axis=1).sum() / len(bits)


def genie_wer(snr_db, count):
    samples, bits, starts, cfo = on_air(RADIO, count, snr_db)
    bursts = [
        MatchedFilter(4, RootRaisedCosine(0.35), offset / 4)(samples, start, RADIO.num_samples, 4)
        for start, offset in zip(starts, cfo, strict=True)
    ]
    return (detect(bursts, RADIO).bits != bits).any(axis=1).mean()


def test_loses_under_1_db_at_any_level_with_dc_or_8_bits():
    allowed = genie_wer(11, 1000)
    samples, bits, starts, _ = on_air(RADIO, 1000, 12, level_db=60)
    assert wer(samples + 0.5, bits, starts) < allowed
    quantised = np.rint(25 * on_air(RADIO, 1000, 12)[0].view(np.float32)).clip(-128, 127)
    assert wer(quantised.view(np.complex64), bits, starts) < allowed


@pytest.mark.parametrize(("sps", "chunk"), [(2, 37), (3.7, 1000), (25.5, 10**6)])
def test_any_rate_and_chunks(sps, chunk):
    samples, bits, starts, cfo = on_air(RADIO, 10, 35, sps, gap=0)
    bursts, positions, offsets = find(samples, sps, chunk)
    assert np.array_equal(detect(bursts, RADIO).bits, bits)
    assert np.median(abs(positions - starts)) < 0.03 * sps
    assert max(abs(positions - starts)) < 1.5 * sps  # a faded path can shift it by one symbol
    assert np.allclose(offsets, cfo, atol=1e-4)


@pytest.mark.parametrize("guard", [True, False])
def test_bursts_back_to_back(guard):
    fmt = BurstFormat.from_template("mseq31, data*60, 1", 2, guard=guard)
    bits = np.random.default_rng(0).integers(0, 2, (20, 60))
    symbols = np.pad(fmt.modulate(bits), ((0, 0), (0, int(guard)))).ravel()
    samples = pulse.shape(np.convolve(symbols, [0.8, 0.5j]), 4)
    assert np.array_equal(detect(find(samples, fmt=fmt)[0], fmt).bits, bits)


def test_false_alarms_stay_under_the_rate():
    noise = complex_noise(np.random.default_rng(0), (2_000_000,))
    assert len(find(noise)[0]) <= 1
    assert len(find(noise, false_alarm_rate=5e-5)[0]) < 100
    for level in 0, 3 + 1j:
        assert not len(find(np.full(50000, level))[0])


def test_a_spoilt_burst_does_not_harm_the_next():
    samples, bits, starts, _ = on_air(RADIO, 4, 35)
    samples[int(starts[1]) + 300], samples[int(starts[2]) - 200] = np.nan, np.inf
    result = detect(find(samples)[0], RADIO)
    assert result.valid.tolist() == [True, False, True, True]
    assert np.array_equal(result.bits[result.valid], bits[result.valid])


@pytest.mark.parametrize("preamble", ["mseq31", np.exp(1j * np.pi * np.arange(32) ** 2 / 32 * 7)])
def test_real_and_complex_preambles_are_found_at_any_offset(preamble):
    fmt = BurstFormat(preamble, 40, 2)
    samples, bits, _, cfo = on_air(fmt, 30, 35)
    bursts, _, offsets = find(samples, fmt=fmt)
    assert np.array_equal(detect(bursts, fmt).bits, bits)
    assert np.allclose(offsets, cfo, atol=3e-4)


def test_a_single_path_is_timed_exactly_whatever_taps_are_spare():
    fmt = BurstFormat("mseq31", 60, 4)
    bursts = fmt.modulate(np.random.default_rng(0).integers(0, 2, (10, 60)))
    samples = pulse.shape(np.pad(bursts, ((0, 0), (9, 0))).ravel(), 4)
    assert np.allclose(find(samples, fmt=fmt)[1], 4 * (15 + 100 * np.arange(10)), atol=0.5)
