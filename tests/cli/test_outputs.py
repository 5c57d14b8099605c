# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands write is whole or says that it is not, and replaces nothing that they read."""

import gzip
import json
import os
from pathlib import Path

import numpy as np
import pytest

LINK = "--packet --sps 4 --max-bytes 100"
DATA = np.random.default_rng(0).bytes(2000)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def silence(name, start, stop):
    """Takes that share of a recording out."""
    samples = np.fromfile(name, np.complex64)
    samples[int(start * len(samples)) : int(stop * len(samples))] = 0
    samples.tofile(name)


@pytest.mark.parametrize(
    "line",
    [
        "decode a.sigmf-meta -o a.sigmf-data",
        "decode a.sigmf-data -o a.sigmf-meta",
        "decode a.sigmf-meta -o soft",
        "decode a.sigmf-meta -o hard",
        "decode a.sigmf-meta --plot picture.png",
        "decode a.sigmf-meta --save-format a.sigmf-meta",
        "decode a.sigmf-meta -o same.png --plot same.png",
        "decode a.sigmf-meta -o b.sigmf-meta --annotate b",
        "generate a.sigmf-meta --send hard",
        "generate a.sigmf-meta --send-file soft",
        "generate hard --type cf32 --send a.sigmf-data",
    ],
)
def test_no_output_replaces_an_input(run, line):
    run(f"generate a.sigmf-meta {LINK} --text Hello")
    os.link("a.sigmf-data", "hard")
    for name in "soft", "picture.png":
        os.symlink("a.sigmf-data", name)
    before = contents()
    status, _, message = run(f"{line} {LINK}")
    assert (status, contents()) == (2, before) and "must be another file" in message


def test_nor_does_a_redirection(run, monkeypatch):
    run(f"generate a.cf32 {LINK} --text Hello")
    before = contents()
    with Path("a.cf32").open() as source, Path("a.cf32").open("a") as sink:
        monkeypatch.setattr("sys.stdin", source)
        assert run(f"decode - --type cf32 {LINK} -o a.cf32")[0] == 2
        with monkeypatch.context() as patch:
            patch.setattr("sys.stdout", sink)
            assert run(f"decode a.cf32 {LINK}")[0] == run(f"generate a.cf32 {LINK}")[0] == 2
    assert contents() == before


def test_a_copy_that_lacks_packets_is_a_failure(run):
    Path("data").write_bytes(DATA)
    run(f"generate a.cf32 {LINK} --send data --ebn0 15")
    status, _, message = run(f"decode a.cf32 {LINK} -o copy")
    assert (status, Path("copy").read_bytes()) == (0, DATA) and "--send-file" in message
    silence("a.cf32", 0.52, 0.56)
    status, _, message = run(f"decode a.cf32 {LINK} -o copy")
    assert status == 1 and "copy lacks" in message


def test_a_sent_file_arrives_whole_or_not_at_all(run):
    Path("data.bin").write_bytes(DATA)
    run(f"generate a.cf32 {LINK} --send-file data.bin --ebn0 15 --lead-in 50")
    silence("a.cf32", 0.1, 0.2)
    assert run(f"decode a.cf32 {LINK} --files in")[0] == 0
    silence("a.cf32", 0.5, 0.8)
    status, _, message = run(f"decode a.cf32 {LINK} --files in")
    assert status == 1 and "data.bin lacks" in message
    assert [(path.name, path.read_bytes()) for path in Path("in").iterdir()] == [("data.bin", DATA)]


@pytest.mark.parametrize("name", ["a.cs16", "a.wav", "a.sigmf-meta"])
def test_sigmf_annotations_point_at_the_bursts(run, name):
    rates = "--sample-rate 48k --carrier 6k"
    run(f"generate {name} {LINK} {rates} --text one --text two --gap 500")
    first = run(f"decode {name} {LINK} {rates} --frequency 7M --annotate b")[1]
    again = run(f"decode b.sigmf-meta {LINK} --carrier 6k")[1]
    assert [json.loads(line)["text"] for line in again.splitlines()] == ["one", "two"]
    document = json.loads(Path("b.sigmf-meta").read_text())
    boxes = [one for one in document["annotations"] if "core:comment" in one]
    for box, burst in zip(boxes, map(json.loads, again.splitlines()), strict=True):
        assert box["core:sample_start"] == pytest.approx(burst["radio_offset"] - 2, abs=1)
        assert box["core:freq_lower_edge"] == pytest.approx(7e6 + 6e3 - 1.35 * 6e3, abs=20)
    assert first.count("\n") == 2 and document["captures"][0]["core:frequency"] == 7e6
    pytest.importorskip("sigmf.validate").validate(document)


def test_samples_that_sigmf_cannot_point_at_are_refused(run):
    run(f"generate a.cf32 {LINK} --text Hello")
    Path("b.cf32.gz").write_bytes(gzip.compress(Path("a.cf32").read_bytes()))
    Path("elsewhere").mkdir()
    assert "SigMF can point at" in run(f"decode b.cf32.gz {LINK} --annotate")[2]
    assert "in the folder of" in run(f"decode a.cf32 {LINK} --annotate elsewhere/a")[2]
    assert not list(Path().rglob("*.sigmf-meta"))
