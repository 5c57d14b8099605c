# SPDX-License-Identifier: GPL-3.0-or-later
"""Every example is compiled by grcc and run. No radio or sound card is ever opened."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "apps/examples"
RELEASED = list(Path(__file__).with_name("released").glob("*.grc"))


def python(folder, *arguments):
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)}
    environment["GRC_BLOCKS_PATH"] = str(ROOT / "grc")
    finished = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=100,
        check=False,
    )
    assert finished.returncode == 0, finished.stdout[-2000:] + finished.stderr[-2000:]
    return finished.stdout + finished.stderr


def example(name):
    """Its document, and its blocks by name."""
    graph = yaml.safe_load((EXAMPLES / f"{name}.grc").read_text())
    return graph, {block["name"]: block for block in graph["blocks"]}


def save(graph, name, folder):
    graph["options"]["parameters"]["id"] = name
    (folder / f"{name}.grc").write_text(yaml.safe_dump(graph))


def with_each_radio(name, stand_ins, folder):
    """As the example's note says to enable one."""
    for radio in [key for key, block in example(name)[1].items() if is_radio(block)]:
        graph, blocks = example(name)
        blocks[radio]["states"]["state"] = "enabled"
        for key in stand_ins:
            blocks[key]["states"]["state"] = "disabled"
        save(graph, f"{name}_{radio}", folder)


def is_radio(block):
    return block["id"].startswith(("soapy_", "uhd_"))


def with_a_cable(folder):
    graph, blocks = example("sound_card")
    pace = {"type": "float", "samples_per_second": "samp_rate"}
    blocks["speaker"] |= {"id": "blocks_throttle", "parameters": pace}
    blocks["microphone"] |= {"id": "blocks_delay", "parameters": {"type": "float", "delay": "77"}}
    graph["connections"].append(["speaker", "0", "microphone", "0"])
    save(graph, "cable", folder)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    with_each_radio("transmitter", ["throttle", "air", "one_second", "file"], folder)
    with_each_radio("receiver", ["throttle", "file"], folder)
    with_a_cable(folder)
    sources = *EXAMPLES.glob("*.grc"), *folder.glob("*.grc"), *RELEASED
    assert "Warning" not in python(folder, shutil.which("grcc"), "-o", folder, *sources)
    for source in sources:
        compile((folder / f"{source.stem}.py").read_text(), source.stem, "exec")
    return folder


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.grc")), ids=lambda path: path.stem)
def test_an_example_opens_no_radio_and_needs_no_lambda_or_probe(path):
    for block in example(path.stem)[1].values():
        assert not (is_radio(block) and block["states"]["state"] == "enabled")
        assert "lambda" not in str(block) and "probe" not in block["id"]


def run(folder, name, count, output):
    script = Path(__file__).with_name("run_example.py")
    assert ":warn" not in python(folder, script, f"{name}.py", count, output)
    report = json.loads((folder / f"{name}.json").read_text())
    assert all(bursts > count / 4 for bursts in report["bursts"])
    return report


@pytest.mark.parametrize(
    ("name", "ranking"),
    [
        ("detectors", ["tracking", "two_phase", "mlse"]),
        ("two_antennas", ["two", "one"]),
    ],
)
def test_the_better_detector_has_the_shorter_bar(compiled, name, ranking):
    ber = run(compiled, name, 2000, f"{ranking[0]}:pdus")["ber"]
    rates = [ber[f"{detector}_counter"] for detector in ranking]
    assert 0 < rates[0] < rates[1] <= rates[-1] < 0.1


@pytest.mark.parametrize(
    ("name", "block"),
    [("stock_correlator", "detector"), *((path.stem, "receiver") for path in RELEASED)],
)
def test_links_work(compiled, name, block):
    assert run(compiled, name, 400, f"{block}:pdus")["wer"]["link_counter"] < 0.01


def test_a_released_transmitter_and_receiver_keep_their_bursts(compiled):
    assert run(compiled, "saved_054a9cd", 3, "second:pdus")["pdus"] == [[1] * 100] * 3


@pytest.mark.parametrize(
    ("name", "block", "count"),
    [
        ("packet_text", "receiver", 5),
        ("stock_transmitter", "receiver", 5),
        ("fsk_frames", "receiver", 2),
        ("fsk_frames", "from_audio", 2),
        ("chat", "west_rx", 1),
        ("chat", "east_rx", 1),
        ("cable", "receiver", 1),
    ],
)
def test_text_arrives(compiled, name, block, count):
    [text] = set(map(bytes, run(compiled, name, count, f"{block}:pdus")["pdus"]))
    assert text.startswith(b"Hello")


def test_a_file_arrives(compiled):
    sent = EXAMPLES / "packet_text.grc"
    python(compiled, "send_file.py", "--path", sent)
    assert (compiled / "received" / sent.name).read_bytes() == sent.read_bytes()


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


def test_the_receiver_decodes_the_transmitter(compiled):
    until_written = "while flow.file.nitems_read(0) < 1000000: time.sleep(0.01)"
    start = "import time, transmitter; flow = transmitter.transmitter(); flow.start()"
    python(compiled, "-c", f"{start}\n{until_written}\nflow.stop(); flow.wait()")
    pdus = run(compiled, "receiver", 5, "rx:pdus")["pdus"]
    assert set(map(bytes, pdus)) == {b"Hello, world"}


@pytest.mark.parametrize(
    ("name", "last_line"),
    [
        ("compare_detectors", "10 dB, auto"),
        ("foreign_signal", "'from gmsk_mod'"),
        ("send_packets", "'of an echo'"),
    ],
)
def test_scripts(tmp_path, name, last_line):
    assert last_line in python(tmp_path, EXAMPLES / f"python/{name}.py")


@pytest.mark.parametrize(("typed", "known"), [("mseq31", 31), ("1,-1,1,1,1", 5)])
def test_a_preamble_needs_no_quotes(tmp_path, typed, known):
    graph, blocks = example("detectors")
    blocks["fmt"]["parameters"] |= {"preamble": typed, "constellation": "bpsk"}
    save(graph, "typed", tmp_path)
    python(tmp_path, shutil.which("grcc"), "-o", tmp_path, "typed.grc")
    show = "import typed as g; app = g.Qt.QApplication([]); print(g.typed().fmt)"
    assert f"{known}+60 BPSK" in python(tmp_path, "-c", show)
