# SPDX-License-Identifier: GPL-3.0-or-later
import struct

import numpy as np
import pytest
import soundfile
from gnuradio.twophase.files import wav
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile
from stored import CS16, INTEGERS, SAMPLES, read, read_whole

PAIRS = SAMPLES.view("f4").reshape(-1, 2)


def chunk(kind, body, size=None):
    size = len(body) if size is None else size
    return kind + struct.pack("<I", size) + body + bytes(len(body) % 2)


def riff(*chunks, rate=8000, channels=2, bits=16):
    width = channels * bits // 8
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, channels, rate, rate * width, width, bits))
    return chunk(b"RIFF", b"WAVE" + form + b"".join(chunks))


@pytest.mark.parametrize(("dtype", "scale"), [("<i2", 2**15), ("<i4", 2**31), ("<f4", 1)])
def test_from_scipy(tmp_path, dtype, scale):
    wavfile.write(tmp_path / "a.WAV", 8000, (PAIRS * scale).astype(dtype))
    assert read_whole(tmp_path / "a.WAV").rate == 8000


@pytest.mark.parametrize(
    ("container", "coding", "error"),
    [
        ("WAVEX", "PCM_24", 0),
        ("RF64", "PCM_16", 0),
        ("WAV", "DOUBLE", 0),
        ("W64", "PCM_16", 0),
        ("AIFF", "PCM_16", 0),
        ("CAF", "FLOAT", 0),
        ("FLAC", "PCM_16", 0),
        ("WAV", "ULAW", 0.02),
        ("OGG", "VORBIS", 0.1),
    ],
)
def test_from_libsndfile_under_any_name(tmp_path, container, coding, error):
    tone = 0.5 * np.exp(0.3j * np.arange(3000))
    soundfile.write(
        tmp_path / "a.bin", tone.view(float).reshape(-1, 2), 8000, coding, None, container
    )
    samples, recording = read(tmp_path / "a.bin")
    assert np.std(samples - tone) <= max(error, 3e-5)
    assert (recording.rate, recording.notes) == (8000, [])


@pytest.mark.parametrize("ending", ["flac", "ogg"])
def test_sound_that_is_cut_short_or_joined_is_reported(tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    soundfile.write(path, np.tile(PAIRS, (30, 1)), 8000)
    whole = path.read_bytes()
    for content in whole[: len(whole) // 2], whole + whole, whole[:-9]:
        samples, recording = read(path, content)
        assert len(samples) > 10 * len(SAMPLES)
        assert recording.notes or len(samples) == 60 * len(SAMPLES)


def test_flac_that_states_no_length(tmp_path):
    soundfile.write(tmp_path / "a.flac", INTEGERS.reshape(-1, 2), 8000)
    content = (tmp_path / "a.flac").read_bytes()
    read_whole(tmp_path / "a.flac", content[:22] + bytes(4) + content[26:])


@given(st.integers(0, len(CS16) - 8) | st.sampled_from([0x7FFFFFFF, 0x80000000, 0xFFFFFFFF]))
def test_a_stale_size_loses_nothing(tmp_path_factory, stated):
    path = tmp_path_factory.getbasetemp() / "stale.wav"
    samples, recording = read(path, riff(chunk(b"data", CS16, stated)))
    assert np.array_equal(samples, SAMPLES)
    assert bool(recording.notes) == (0 < stated < len(CS16))


def test_a_wrapped_size_ends_where_the_next_chunk_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "_WRAP", 5000)
    content = riff(chunk(b"data", CS16, len(CS16) % 5000), chunk(b"LIST", b"INFO"))
    assert np.array_equal(read(tmp_path / "a.wav", content)[0], SAMPLES)


@pytest.mark.parametrize("size", [2048, 6])
def test_kiwisdr_chunks(tmp_path, size):
    blocks = (chunk(b"data", CS16[n : n + size]) for n in range(0, len(CS16), size))
    content = riff(*(chunk(b"kiwi", bytes(10)) + block for block in blocks))
    recording = read_whole(tmp_path / "20240101T120000Z_8977000_iq.wav", content)
    assert recording.timeline.at(0)[1:4] == (8000, 8977000, (1704110400, 0))


def test_what_follows_the_samples(tmp_path):
    path, data = tmp_path / "a.wav", chunk(b"data", CS16)
    read_whole(path, riff(data, chunk(b"LIST", b"INFOx"), chunk(b"id3 ", bytes(30))))
    read_whole(path, 2 * riff(data), np.tile(SAMPLES, 2))
    odd = riff(chunk(b"data", b"\xff" * 3), chunk(b"LIST", b"INFO"), channels=1, bits=8)
    read_whole(path, odd, [127.5 / 128] * 3)
    for content, note in (
        (riff(data, chunk(b"mine", bytes(500))), "500 byte(s) in chunks of an unknown kind"),
        (riff(data) + riff(data, rate=9000), "left unread: the rate or the type"),
        (riff(data, chunk(b"LIST", b"INFO")) + bytes(99), "99 byte(s) from byte 12056 on"),
        (riff(chunk(b"data", CS16, 20000)), "holds 12000 of the 20000 bytes"),
    ):
        samples, recording = read(path, content)
        assert np.array_equal(samples, SAMPLES)
        assert note in "".join(recording.notes)


@pytest.mark.parametrize(
    "auxi",
    [
        bytes(32) + struct.pack("<I", 433920123) + bytes(128),
        '<?xml version="1.0"?><Definition RadioCenterFreq="433920123"/>'.encode("utf-16-le"),
    ],
)
def test_the_header_overrules_the_names_tuning(tmp_path, auxi):
    content = riff(chunk(b"auxi", auxi), chunk(b"data", CS16))
    recording = read_whole(tmp_path / "HDSDR_20240101_120000Z_433920kHz_RF.wav", content)
    assert recording.timeline.at(0).frequency == 433920123


def test_type_overrules_the_header(tmp_path):
    samples, recording = read(tmp_path / "a.wav", riff(chunk(b"data", CS16)), "cs8")
    assert np.array_equal(samples.view("f4") * 128, INTEGERS.view("i1"))
    assert "states ci16_le" in recording.notes[0]
