# SPDX-License-Identifier: GPL-3.0-or-later
"""Every example is compiled by grcc and run. No radio block is ever constructed."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "apps/examples"
RADIOS = "usrp_receiver", "rtlsdr_receiver"


def python(folder, *arguments):
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)}
    environment["GRC_BLOCKS_PATH"] = str(ROOT / "grc")
    finished = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )
    assert finished.returncode == 0, finished.stdout[-2000:] + finished.stderr[-2000:]


def variant(name, new_name, folder, change):
    graph = yaml.safe_load((EXAMPLES / f"{name}.grc").read_text())
    graph["options"]["parameters"]["id"] = new_name
    change(next(block for block in graph["blocks"] if block["name"] == "radio"))
    (folder / f"{new_name}.grc").write_text(yaml.safe_dump(graph))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    file = {"id": "blocks_file_source", "parameters": {"file": "bursts.cf32", "repeat": "False"}}
    for name in RADIOS:
        variant(name, f"{name}_on_file", folder, lambda block: block.update(file))
    variant("transmitter", "to_usrp", folder, lambda block: block["states"].update(state="enabled"))
    sources = [*EXAMPLES.glob("*.grc"), *folder.glob("*.grc")]
    python(folder, shutil.which("grcc"), "-o", folder, *sources)
    for source in sources:
        compile((folder / f"{source.stem}.py").read_text(), source.stem, "exec")
    return folder


def run(folder, name, count, output):
    python(folder, Path(__file__).with_name("run_example.py"), f"{name}.py", count, output)
    report = json.loads((folder / f"{name}.json").read_text())
    assert all(bursts > count / 4 for bursts in report["bursts"])
    return report


@pytest.mark.parametrize("name", ["block_fading", "gauss_markov"])
def test_two_phase_beats_mlse(compiled, name):
    wer = run(compiled, name, 5000, "two_phase:pdus")["wer"]
    assert 0.05 < wer["two_phase_counter"] < wer["mlse_counter"] < 0.3


@pytest.mark.parametrize(
    ("name", "output", "most"),
    [("stock_correlator", "detector:pdus", 0.01), ("loopback", "receiver:pdus", 0.05)],
)
def test_links_work(compiled, name, output, most):
    assert run(compiled, name, 1000, output)["wer"]["link_counter"] < most


def test_text_arrives(compiled):
    pdus = run(compiled, "packet_text", 5, "receiver:pdus")["pdus"]
    assert set(map(bytes, pdus)) == {b"Hello, world"}


def test_datagrams_arrive(compiled):
    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        with socket.socket(type=socket.SOCK_DGRAM) as spare:
            for each in ours, spare:
                each.bind(("127.0.0.1", 0))
            theirs = spare.getsockname()
        source = (compiled / "packet_udp.py").read_text().replace("52001", str(theirs[1]))
        names = {"__name__": "example"}
        exec(source.replace("52002", str(ours.getsockname()[1])), names)
        graph = names["packet_udp"]()
        graph.start()
        ours.settimeout(60)
        try:
            for data in b"Hello", bytes(range(256)) * 5:
                ours.sendto(data, theirs)
                assert ours.recv(2000) == data
        finally:
            graph.stop()
            graph.wait()


@pytest.mark.parametrize("name", RADIOS)
def test_receivers_decode_the_transmitter(compiled, name):
    python(compiled, "transmitter.py")
    sent = np.packbits(np.random.default_rng(0).random((1000, 100)) < 0.5, axis=1)
    assert np.array_equal(run(compiled, f"{name}_on_file", 1000, "receiver:pdus")["pdus"], sent)
