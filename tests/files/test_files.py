# SPDX-License-Identifier: GPL-3.0-or-later
import io
import json
import tarfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, load_format, save_format
from gnuradio.twophase.files.recordings import create_recording, open_recording
from gnuradio.twophase.files.wav import open_wav, wav_header
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

SAMPLES = np.array([0.5 - 0.25j, -0.125j, 0.75], np.complex64)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)
VERSION_1 = Path(__file__).with_name("format_v1.json")


def read(path):
    with ExitStack() as stack:
        recording = open_recording(str(path), None, stack)
        return np.concatenate([SAMPLES[:0], *recording.chunks()]), recording


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens(tmp_path, encoding):
    (tmp_path / "f").write_text(VERSION_1.read_text(), encoding)
    fmt = load_format(tmp_path / "f")
    assert (fmt.num_symbols, fmt.payload_bits, fmt.guard, fmt.rotation) == (53, 80, False, 0.25)


def test_formats_survive_saving(tmp_path):
    fmt = BurstFormat.from_template([1, 0, 0.3 - 1j, np.nan, np.nan, -1], 2, [0.1j, 1, 0, -3])
    save_format(fmt, tmp_path / "f")
    again = load_format(tmp_path / "f")
    assert np.array_equal(again.template, fmt.template, equal_nan=True)
    assert np.array_equal(again.points, fmt.points)


@given(st.sampled_from(list(json.loads(VERSION_1.read_text()))), JSON)
def test_any_format_field_gives_a_format_or_a_message(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "fuzzed.json"
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | {key: value}))
    try:
        assert load_format(path).payload_len > 0
    except ValueError as error:
        assert any(word in str(error) for word in (key, "symbol", "burst"))


@pytest.mark.parametrize(("dtype", "scale"), [("<i2", 2**15), ("<i4", 2**31), ("<f4", 1)])
def test_wav_from_scipy(tmp_path, dtype, scale):
    wavfile.write(
        tmp_path / "a.WAV", 8000, (SAMPLES.view("f4").reshape(-1, 2) * scale).astype(dtype)
    )
    samples, recording = read(tmp_path / "a.WAV")
    assert np.array_equal(samples, SAMPLES)
    assert recording.rate == 8000


@given(st.integers(0, 43), st.binary(min_size=1, max_size=4), st.integers(0, 60))
def test_any_damage_to_a_wav_gives_samples_or_a_message(place, junk, length):
    raw = wav_header(2, 8000, 4) + bytes(16)
    file = io.BytesIO((raw[:place] + junk + raw[place + len(junk) :])[:length])
    try:
        assert sum(map(len, open_wav(file, "a.wav").chunks())) <= 16
    except ValueError as error:
        assert str(error).startswith("a.wav")


def test_sigmf_with_headers_in_an_archive(tmp_path):
    parts = (SAMPLES.view("f4") * 2**15).astype(">i2").tobytes()
    (tmp_path / "a.sigmf-data").write_bytes(b"abc" + parts[:4] + b"d" + parts[4:])
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 3},
        {"core:sample_start": 1, "core:header_bytes": 1, "core:frequency": 5e6},
    ]
    metadata = {"global": {"core:datatype": "ci16_be"}, "captures": captures}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata))
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for name in "a.sigmf-meta", "a.sigmf-data":
            archive.add(tmp_path / name, f"a/{name}")
    for name in "a", "a.sigmf-data", "b.sigmf":
        samples, recording = read(tmp_path / name)
        assert np.array_equal(samples, SAMPLES)
        assert [recording.frequency(n) for n in (0, 1)] == [None, 5e6]


def test_the_sigmf_package_agrees(tmp_path):
    sigmf = pytest.importorskip("sigmf")
    with ExitStack() as stack:
        file, encoding = create_recording(
            str(tmp_path / "a.sigmf-meta"), None, 1e6, False, 3, stack
        )
        file.write(encoding.encode(SAMPLES))
    theirs = sigmf.sigmffile.fromfile(str(tmp_path / "a"))
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    theirs.archive(str(tmp_path / "b.sigmf"))
    assert np.array_equal(read(tmp_path / "b.sigmf")[0], SAMPLES)


@given(
    st.sampled_from(["datatype", "sample_rate", "num_channels", "offset", "trailing_bytes"]),
    st.sampled_from(["sample_start", "header_bytes", "frequency"]),
    JSON,
    JSON,
)
def test_any_sigmf_field_gives_samples_or_a_message(tmp_path_factory, key, capture_key, one, other):
    path = tmp_path_factory.getbasetemp() / "fuzzed.sigmf-meta"
    SAMPLES.tofile(path.with_suffix(".sigmf-data"))
    overall = {"core:datatype": "cf32_le", f"core:{key}": one}
    path.write_text(json.dumps({"global": overall, "captures": [{f"core:{capture_key}": other}]}))
    try:
        assert len(read(path)[0]) <= 3
    except ValueError as error:
        assert key in str(error) or capture_key in str(error)
