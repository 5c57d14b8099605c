# SPDX-License-Identifier: GPL-3.0-or-later
"""Names, the headers of other programs, and damage to any type of file."""

import bz2
import functools
import gzip
import io
import struct
import tarfile
import tempfile
import zlib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pmt
import pytest
import zstandard
from gnuradio import blocks, gr
from gnuradio.twophase.files.names import TYPES, parse_name
from gnuradio.twophase.files.writing import create_recording
from hypothesis import given, settings
from hypothesis import strategies as st
from stored import CS16, INTEGERS, SAMPLES, read, read_whole

NOON = 1704110400  # 2024-01-01T12:00:00Z


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("x_1MHz/gqrx_20240101_120000_433920000_2400000_fc.raw", ("cf32", 2.4e6, 433.92e6, NOON)),
        ("gqrx_20240101_120000_145800000.wav", ("wav", None, 145.8e6, NOON)),
        ("g001_433.92M_250k.cu8", ("cu8", 250e3, 433.92e6, None)),
        ("g012_868M_1024k.cs16.gz", ("cs16", 1024e3, 868e6, None)),
        ("gfile001.data", ("cu8", None, None, None)),
        ("door_2.048Msps_433920kHz.cfile", ("cf32", 2.048e6, 433.92e6, None)),
        ("SDRSharp_20240101_120000Z_137100000Hz_IQ.wav", ("wav", None, 137.1e6, NOON)),
        ("HDSDR_20240101_120000Z_7100kHz_RF.wav", ("wav", None, 7.1e6, NOON)),
        ("baseband_137100000Hz_12-00-00_01-01-2024.wav", ("wav", None, 137.1e6, None)),
        ("2024-01-01_12-00-00_6000000SPS_1701300000Hz.cs16", ("cs16", 6e6, 1701.3e6, NOON)),
        ("2024-01-01_12-00-00-250_6000000SPS_1701300000Hz.s8", ("cs8", 6e6, 1701.3e6, NOON + 0.25)),
        ("HackRF-20240101_120000-433_92MHz-2MSps-2MHz.complex16s", ("cs8", 2e6, 433.92e6, None)),
        ("RTL-SDR-20240101512-868MHz-1_024MSps.complex16u", ("cu8", 1.024e6, 868e6, None)),
        ("USRP-20240101_120000-2_400GHz-250KSps.complex32s", ("cs16", 250e3, 2.4e9, None)),
        ("take.2024-01-01T12_00_00_500.sdriq", ("sdriq", None, None, NOON + 0.5)),
        ("take.sigmf.xz", ("sigmf", None, None, None)),
        ("bursts_10k_4sps.cf32", ("cf32", None, None, None)),
        ("g001_433.92M_250k.am.s16", (None, 250e3, 433.92e6, None)),
        ("take.raw", (None, None, None, None)),
    ],
)
def test_names(name, expected):
    *facts, clock = parse_name(name)
    assert (*facts, clock and sum(clock)) == expected


@given(st.lists(st.sampled_from([*"019_-.tzkmg/", "hz", "sps", "gqrx_", "20240199", "120000"])))
def test_any_name_gives_sound_facts(words):
    kind, rate, frequency, _ = parse_name("".join(words))
    assert kind in (None, *TYPES)
    assert all(value is None or 0 < value < 1e25 for value in (rate, frequency))


def test_packed_raw_samples(tmp_path):
    assert read_whole(tmp_path / "g001_433M_250k.cs16.gz", gzip.compress(CS16)).rate == 250e3
    packed, member = io.BytesIO(), tarfile.TarInfo("tmp/x1y2")
    member.size = SAMPLES.nbytes
    with tarfile.open(mode="w", fileobj=packed) as archive:
        archive.addfile(member, io.BytesIO(SAMPLES.tobytes()))
    read_whole(tmp_path / "a.coco", bz2.compress(packed.getvalue()))


def meta_sink(path, detached=False, tags=(), shorts=False):
    """Has GNU Radio write the samples, in segments of 700."""
    tags = [gr.python_to_tag((n, pmt.intern(key), value, pmt.PMT_F)) for n, key, value in tags]
    source = blocks.vector_source_c(SAMPLES, tags=tags)
    size, kind = 8, (blocks.GR_FILE_FLOAT, True)
    if shorts:
        source = blocks.vector_source_s(INTEGERS.tolist(), vlen=2)
        size, kind = 4, (blocks.GR_FILE_SHORT, False)
    graph = gr.top_block()
    sink = blocks.file_meta_sink(size, str(path), 1000, 1, *kind, 700, pmt.make_dict(), detached)
    graph.connect(source, sink)
    graph.run()
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink(tmp_path, detached):
    def clock(seconds):
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0.5))

    recording = read_whole(meta_sink(tmp_path / "shorts", detached, shorts=True))
    assert (recording.rate, recording.dated) == (1000, False)
    tags = [
        (0, "rx_time", clock(NOON)),
        (0, "rx_rate", pmt.from_double(2000)),
        (0, "rx_freq", pmt.from_double(433e6)),
        (900, "other", pmt.PMT_T),
        (2000, "rx_time", clock(NOON + 3)),
        (2500, "rx_freq", pmt.from_double(868e6)),
    ]
    recording = read_whole(meta_sink(tmp_path / "a.cfile", detached, tags))
    segments = {n: recording.timeline.at(n) for n in (0, 1999, 2000, 2999)}
    assert (recording.rate, recording.dated) == (2000, True)
    assert [segment.frequency for segment in segments.values()] == [433e6] * 3 + [868e6]
    seconds = [sum(segment.time(n)) - NOON for n, segment in segments.items()]
    assert seconds == pytest.approx([0.5, 1.4995, 3.5, 3.9995], abs=1e-6)
    assert not recording.timeline.is_broken(0, 2000)


def test_a_file_meta_sink_that_was_never_closed(tmp_path):
    content = meta_sink(tmp_path / "a").read_bytes()
    size = content.rindex(b"bytes\x0b") + 6
    read_whole(tmp_path / "a", content[:size] + bytes(8) + content[size + 8 :])
    meta_sink(tmp_path / "b", tags=[(1000, "rx_rate", pmt.from_double(5.0))])
    samples, recording = read(tmp_path / "b")
    assert len(samples) == 1000
    assert "left unread: the rate" in recording.notes[0]


def sdriq(bits, time=NOON * 1000 + 500):
    fields = struct.pack("<IQQII", 48000, 10**10, time, bits, 0)
    data = CS16 if bits == 16 else (INTEGERS.astype("<i4") << 8).tobytes()
    return fields + struct.pack("<I", zlib.crc32(fields)) + data


def test_sdriq(tmp_path):
    for content, fraction in (sdriq(16), 0.5), (sdriq(24), 0.5), (sdriq(16, NOON), 0):
        segment = read_whole(tmp_path / "a", content).timeline.at(0)
        assert segment[1:4] == (48000, 10**10, (NOON, fraction))
    for length in 20, 24:
        samples, recording = read(tmp_path / "a.sdriq", sdriq(16)[:length] + CS16)
        assert np.array_equal(samples, SAMPLES)
        assert "CRC" in recording.notes[0]


def ziq(compressed):
    frames = b"".join(map(zstandard.compress, (CS16[:5000], CS16[5000:])))
    header = b"ZIQ_" + struct.pack("<?BQQ", compressed, 16, 6000000, 2) + b"{}"
    return header + (frames if compressed else CS16)


@pytest.mark.parametrize("compressed", [False, True])
def test_ziq(tmp_path, compressed):
    assert read_whole(tmp_path / "a.ziq", ziq(compressed)).rate == 6e6
    assert "truncated" in read(tmp_path / "a.ziq", ziq(compressed)[:-9])[1].notes[0]


@functools.cache
def sound_file(name):
    """The content of a small file of the type that this name has."""
    if name.endswith(".ziq"):
        return ziq(True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if name.endswith(".meta"):
            return meta_sink(path).read_bytes()
        with ExitStack() as stack:
            write, encoding = create_recording(str(path), None, stack, count=20, rate=8000)
            write(encoding.encode(SAMPLES[:20]))
        return path.read_bytes()


@pytest.mark.parametrize(
    "ending",
    ["wav", "flac", "ogg", "sdriq", "ziq", "meta", "cu8.gz", "sigmf", "sigmf.xz", "sigmf.zip"],
)
@settings(max_examples=120)
@given(data=st.data())
def test_any_damage_gives_samples_or_a_message(tmp_path_factory, ending, data):
    content = bytearray(sound_file(name := f"a.{ending}"))
    places = st.integers(0, min(len(content), 160) - 1) | st.integers(0, len(content) - 1)
    junk = st.binary(min_size=1, max_size=8) | st.sampled_from([b"\xff" * 8, bytes(8)])
    for place, new in data.draw(st.lists(st.tuples(places, junk), max_size=3)):
        content[place : place + len(new)] = new
    length = data.draw(st.none() | places)
    try:
        samples, _ = read(tmp_path_factory.getbasetemp() / name, content[:length])
    except ValueError as error:
        assert any(word in str(error) for word in (name, "core:", "datatype"))
    else:
        assert len(samples) <= max(len(content), 20)
