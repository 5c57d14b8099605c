# SPDX-License-Identifier: GPL-3.0-or-later
"""One setting is wrong: the advice names it with a value that works, and names no other."""

import ast
import re

import numpy as np
import pytest
from fsk_signals import SYNC_WORD, fm_audio, frames, noisy
from gnuradio import twophase
from gnuradio.twophase import BurstFormat, PacketFormat, Receiver
from gnuradio.twophase.receiver.remedies import Trials
from gnuradio.twophase.receiver.specimen import Specimen
from radio_link import RadioLink

PLAIN = BurstFormat("mseq31", 120, 3)
GMSK = BurstFormat.from_bits(SYNC_WORD, 256, 4, "gmsk", bt=0.5)
FORMATS = {
    "packets": PacketFormat(max_bytes=60),
    "stock packets": PacketFormat.gnuradio(max_bytes=60),
    "turning qpsk": BurstFormat("mseq31", 300, 3, "qpsk", rotation=0.125),
    "gmsk": GMSK,
    "fsk": BurstFormat.from_bits(SYNC_WORD, 256, 3, "fsk", index=1, bt=0.5),
}


def advice(samples, fmt=PLAIN, sps=4, **options):
    receiver = Receiver(fmt, sps, **options)
    receiver.push(samples)
    receiver.flush()
    return receiver.diagnosis(48000)


def named(text):
    """The settings in an advice."""
    return {key: ast.literal_eval(value) for key, value in re.findall(r"(\w+)=(\S*[\w'])", text)}


def on_air(fmt, sps, cycles=0.0, snr_db=18):
    """Twelve bursts, after much noise."""
    rng = np.random.default_rng(0)
    sent = twophase.transmit([fmt.random_payload(rng) for _ in range(12)], fmt, sps, gap=150)
    samples = np.pad(sent / sent[sent != 0].std(), (200000, 1000))
    return noisy(rng, samples * np.exp(2j * np.pi * cycles * np.arange(len(samples))), sps, snr_db)


@pytest.mark.parametrize(
    ("name", "cycles"), list(zip(FORMATS, (0.07, -0.31, 0.07, -0.31, 0.2), strict=True))
)
def test_a_carrier_is_named(name, cycles):
    text = advice(on_air(FORMATS[name], 10, cycles), FORMATS[name], 10)
    assert named(text) == {"carrier": pytest.approx(cycles, abs=0.002)}
    assert float(re.search(r"\((\S+) Hz", text)[1]) == pytest.approx(48000 * cycles, abs=100)


@pytest.mark.parametrize(
    ("name", "true", "told"),
    [*((name, 5, 4) for name in FORMATS), ("fsk", 6.25, 12.5), ("packets", 20, 4)],
)
def test_a_symbol_rate_is_named(name, true, told):
    text = advice(on_air(FORMATS[name], true), FORMATS[name], told)
    assert named(text) == {"sps": pytest.approx(true, rel=0.002)}


@pytest.mark.parametrize("name", ["packets", "turning qpsk", "gmsk"])
def test_swapped_i_and_q_are_named(name):
    samples = on_air(FORMATS[name], 4).conj()
    assert named(advice(samples, FORMATS[name])) == {"conjugate": True}


def test_the_carrier_of_a_sound_cards_signal_is_named():
    audio = on_air(FORMATS["packets"], 20, 0.15).real
    text = advice(audio, FORMATS["packets"], 20, carrier=0.1)
    assert named(text) == {"carrier": pytest.approx(0.15, abs=0.001)}


def test_a_wrong_setting_is_named_after_a_right_one():
    receiver, samples = Receiver(FORMATS["packets"], 8), on_air(FORMATS["packets"], 8)
    assert receiver.push(samples) and receiver.diagnosis() is None
    receiver.set_options(carrier=0.2)
    receiver.push(samples[:5000])
    assert receiver.diagnosis() is None
    receiver.push(samples)
    assert named(receiver.diagnosis()) == {"carrier": pytest.approx(0, abs=0.001)}


def test_two_faults_are_named_together():
    samples = on_air(FORMATS["packets"], 8, 0.2).conj()
    wanted = {"conjugate": True, "carrier": pytest.approx(0.2, abs=0.001)}
    assert named(advice(samples, FORMATS["packets"], 8)) == wanted


@pytest.mark.parametrize(("fmt", "index"), [(GMSK, 1.1), (FORMATS["fsk"], 3.3)])
def test_an_index_is_named(fmt, index):
    rng = np.random.default_rng(0)
    text = advice(noisy(rng, frames(rng, 12, 32, 10, index, 0.5)[1], 10, 20), fmt, 10)
    assert named(text) == {"constellation": "fsk", "index": pytest.approx(index, rel=0.03)}


@pytest.mark.parametrize("fmt", [GMSK, FORMATS["fsk"]])
@pytest.mark.parametrize("channels", [1, 1j, 1 + 1j])
def test_fm_audio_is_named(fmt, channels):
    rng = np.random.default_rng(0)
    audio = fm_audio(noisy(rng, frames(rng, 12, 32, 8, 0.5, 0.5)[1], 8, 25), 8, 1.5)
    assert named(advice(channels * audio, fmt, 8)) == {"fm_audio": True}


def test_a_stronger_tone_does_not_hide_the_carrier():
    samples = on_air(FORMATS["packets"], 10, 0.2)
    samples += 2 * np.exp(-2j * np.pi * 0.1234 * np.arange(len(samples)))
    assert named(advice(samples, FORMATS["packets"], 10)) == {
        "carrier": pytest.approx(0.2, abs=0.002)
    }


@pytest.mark.parametrize(("true", "told"), [(10, 5), (5, 10), (6.25, 4)])
def test_the_symbol_rate_of_fm_audio_is_named(true, told):
    rng = np.random.default_rng(0)
    audio = fm_audio(noisy(rng, frames(rng, 12, 32, true, 0.5, 0.5)[1], true, 18), true, 1.5)
    assert named(advice(audio, GMSK, told, fm_audio=True)) == {
        "sps": pytest.approx(true, rel=0.002)
    }


def test_more_taps_are_named():
    fmt = PacketFormat("16qam", "3/4", num_taps=2, max_bytes=60)
    samples = on_air(fmt, 4, snr_db=30)
    assert named(advice(samples + 0.6 * np.roll(samples, 20), fmt)) == {"num_taps": 8}


def test_one_burst_that_fails_at_its_own_carrier_proves_no_remedy(monkeypatch):
    samples, good = RadioLink(PLAIN).send(1, lead=2000, cfo=0.2)[0], Trials._good
    assert "carrier" in named(advice(samples))
    monkeypatch.setattr(Trials, "_good", lambda t, tried: good(t, tried) * ("max_cfo" in tried))
    assert not named(advice(samples))


@pytest.mark.parametrize("rate", ["1M", np.nan, -1e6])
def test_a_bad_sample_rate_is_refused(rate):
    with pytest.raises(ValueError, match=r"sample_rate=.* above 0"):
        Receiver(PLAIN, 4).diagnosis(rate)


def test_no_input_is_not_called_constant():
    assert "constant" not in Receiver(PLAIN, 4).diagnosis()


def test_what_no_remedy_mends_is_only_described():
    link = RadioLink(PLAIN)
    assert advice(link.send(20)[0]) is None
    for samples, said in (
        (np.zeros(9000), "input is constant"),
        (link.noisy(np.zeros(200000)), "No signal stands out"),
        (RadioLink(BurstFormat("mseq31", 120, 3, "qpsk")).send(20)[0], "probably wrong"),
        (RadioLink(PLAIN, snr_db=1).send(20)[0], "too weak"),
        (on_air(FORMATS["fsk"], 10, 0.25), "strongest signal is centred at 1"),
    ):
        assert said in (text := advice(samples)) and not named(text)


@pytest.mark.parametrize("piece", [999, 10**6])
@pytest.mark.parametrize("place", [0, 50000, 299000])
@pytest.mark.parametrize("dc", [0, 3, 1000])
def test_the_specimen_is_bounded_and_holds_the_loudest(place, piece, dc):
    samples = noisy(np.random.default_rng(0), np.zeros(300000), 1, 0).astype(np.complex64)
    samples[place : place + 900] *= 4
    samples += dc
    specimen = Specimen(2, 1)
    for first in range(0, len(samples), piece):
        specimen.push(buffer := samples[None, first : first + piece].astype(np.complex64))
        buffer[:] = 0  # as GNU Radio uses its own again
    kept = specimen.samples[0]
    assert len(kept) <= 5 * 8192 and np.isin(samples[place : place + 900], kept).all()
