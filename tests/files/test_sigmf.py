# SPDX-License-Identifier: GPL-3.0-or-later
import json
import tarfile
import zipfile
from contextlib import ExitStack

import numpy as np
import pytest
from gnuradio.twophase.files.writing import create_recording
from hypothesis import given
from hypothesis import strategies as st
from stored import CS16, INTEGERS, JSON, SAMPLES, read, read_whole


def pair(folder, captures=(), data=CS16, **overall):
    """Writes a.sigmf-meta and a.sigmf-data, with "core:" before each key."""

    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    overall = {"datatype": "ci16_le", "sample_rate": 1000, **overall}
    metadata = {"global": core(overall), "captures": [*map(core, captures)], "annotations": []}
    (folder / "a.sigmf-data").write_bytes(data)
    (folder / "a.sigmf-meta").write_text(json.dumps(metadata))
    return folder / "a.sigmf-meta"


def pack(path, names):
    """An archive as macOS makes it, with a hidden companion for each file."""
    members = {f"a/{name}": name for name in names}
    members |= {f"{folder}a/._{name}": names[0] for name in names for folder in ("", "__MACOSX/")}
    zipped = path.suffix == ".zip"
    mode = "w:" + path.suffix[1:].replace("sigmf", "")
    with zipfile.ZipFile(path, "w", 8) if zipped else tarfile.open(path, mode) as archive:
        for member, name in members.items():
            (archive.write if zipped else archive.add)(path.parent / name, member)
    return path


@pytest.mark.parametrize("ending", ["", ".gz", ".xz", ".zip"])
def test_headers_in_pairs_and_archives(tmp_path, ending):
    parts = INTEGERS.astype(">i2").tobytes()
    captures = [
        {"sample_start": 7, "header_bytes": 3},
        {"sample_start": 8, "header_bytes": 1, "frequency": 5e6},
    ]
    data = b"abc" + parts[:4] + b"d" + parts[4:] + b"ef"
    pair(tmp_path, captures, data, datatype="ci16_be", offset=7, trailing_bytes=2)
    pack(tmp_path / f"b.sigmf{ending}", ["a.sigmf-data", "a.sigmf-meta"])
    for name in "a", "a.sigmf-data", f"b.sigmf{ending}":
        timeline = read_whole(tmp_path / name).timeline
        assert [timeline.at(n).frequency for n in (0, 1)] == [None, 5e6]


@pytest.mark.parametrize("ending", ["", ".gz", ".xz"])
def test_an_archive_that_is_cut_short_is_read_that_far(tmp_path, ending):
    data = np.random.default_rng(0).bytes(1 << 21)
    expected = read(pair(tmp_path, data=data))[0]
    path = pack(tmp_path / f"b.sigmf{ending}", ["a.sigmf-meta", "a.sigmf-data"])
    samples, recording = read(path, path.read_bytes()[: 1 << 20])
    assert len(samples) > 0.48 * len(expected)
    assert np.array_equal(samples, expected[: len(samples)])
    assert "truncated" in recording.notes[0]


def test_global_index_and_datetime(tmp_path):
    captures = [
        {"sample_start": 0, "global_index": 2**60 + 1, "datetime": "2024-01-01T12:00:00.25Z"},
        {"sample_start": 100, "global_index": 2**60 + 101},
        {"sample_start": 200, "global_index": 2**60 + 701},
        {"sample_start": 300, "datetime": "2024-01-01T12:00:01Z"},  # too coarse to show a gap
        {"sample_start": 400, "datetime": "2024-01-01T13:00:03.100+01:00"},
    ]
    recording = read_whole(pair(tmp_path, captures))
    timeline, places = recording.timeline, range(50, 500, 100)
    assert recording.first_index == 2**60 + 1
    assert [timeline.at(n).missing for n in places] == pytest.approx([0, 0, 500, 500, 2500])
    seconds = [sum(timeline.at(n).time(n)) - 1704110400 for n in places]
    assert seconds == pytest.approx([0.3, 0.4, 1.0, 1.05, 3.15], abs=1e-6)
    assert [timeline.is_broken(n, 100) for n in places] == [False, True, False, True, False]


def test_free_text_may_be_in_a_legacy_code_page(tmp_path):
    path = pair(tmp_path, description="Zurich")
    assert read_whole(path, path.read_bytes().replace(b"Zu", b"Z\xfc")).rate == 1000


def test_data_that_ends_before_a_capture_is_reported(tmp_path):
    assert "sample_start=4000" in read(pair(tmp_path, [{"sample_start": 4000}]))[1].notes[0]


def test_a_capture_for_every_sample(tmp_path):
    captures = [{"sample_start": n, "header_bytes": 4, "frequency": n} for n in range(3000)]
    data = np.pad(INTEGERS.reshape(-1, 2), ((0, 0), (2, 0))).tobytes()
    assert read_whole(pair(tmp_path, captures, data)).timeline.at(1234.5).frequency == 1234


@pytest.mark.parametrize(
    "ending", [".sigmf-meta", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"]
)
def test_the_sigmf_package_agrees(tmp_path, ending):
    sigmf = pytest.importorskip("sigmf")
    ours = str(tmp_path / f"a{ending}")
    with ExitStack() as stack:
        write, encoding = create_recording(ours, None, stack, count=len(SAMPLES), rate=1e6)
        write(encoding.encode(SAMPLES))
    theirs = sigmf.sigmffile.fromfile(ours)
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    again = tmp_path / f"b{ending.removesuffix('-meta')}"
    sigmf.sigmffile.fromfile(str(pair(tmp_path, [{"sample_start": 0}], version="1.0.0"))).archive(
        str(again)
    )
    read_whole(again)


@given(
    st.sampled_from(
        ["datatype", "sample_rate", "num_channels", "offset", "trailing_bytes", "dataset"]
    ),
    st.sampled_from(["sample_start", "header_bytes", "frequency", "global_index", "datetime"]),
    JSON,
    JSON | st.datetimes().map(str),
)
def test_any_field_gives_samples_or_a_message(tmp_path_factory, key, capture_key, one, other):
    captures = [{"datetime": "2024-01-01T12:00:00Z"}, {"sample_start": 5, capture_key: other}]
    try:
        samples = read(pair(tmp_path_factory.getbasetemp(), captures, **{key: one}))[0]
    except ValueError as error:
        assert key in str(error) or capture_key in str(error)
    else:
        assert len(samples) <= len(SAMPLES)
