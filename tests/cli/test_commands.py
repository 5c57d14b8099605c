# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import io
import json
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from gnuradio.twophase import load_format, simulation
from gnuradio.twophase.cli import soak
from gnuradio.twophase.files.names import TYPES
from signals import outside_folder

FORMAT = "--preamble mseq31 --payload-len 64 --taps 2 --constellation QPSK"


def payloads(output):
    return [json.loads(line)["bits"] for line in output.splitlines()]


def test_demo_and_soak(run):
    status, output, _ = run("demo --bursts 3000")
    mlse, two_phase = (line.split() for line in output.splitlines()[-2:])
    assert (status, mlse[1], two_phase[1]) == (0, "3000", "3000")
    assert int(mlse[2]) > int(two_phase[2]) > 0
    assert "2000 bursts sent, 0 lost" in run("soak --bursts 2k")[1]


def test_soak_counts_what_the_receiver_loses(run, monkeypatch):
    monkeypatch.setattr("gnuradio.twophase.cli.soak._BURSTS_PER_SOURCE", 50)
    monkeypatch.setattr("gnuradio.twophase.cli.soak._PATIENCE_SECONDS", 1)
    assert "170 bursts sent, 0 lost" in run("soak --raw --bursts 170")[1]
    radio = soak._radio
    monkeypatch.setattr(soak, "_radio", lambda rng, fmt, bits: radio(rng, fmt, bits[2:]))
    status, output, _ = run("soak --raw --bursts 100")
    assert (status, output.splitlines()[0]) == (1, "100 bursts sent, 4 lost")


def test_doctor(run, monkeypatch):
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(Path(__file__).parents[2] / "grc"))
    monkeypatch.setattr("gnuradio.twophase.cli.doctor.kernel", lambda: "SLOW")
    status, output, _ = run("doctor")
    assert status == 1
    assert "unset TWOPHASE_KERNEL" in output
    assert "GRC does not see" not in output


def test_ber_writes_its_files(run):
    line = "ber --preamble -1,-1,-1,1,-1 --payload-len 10 --ebn0 -2:12:7 --max-bursts 2k"
    status, output, _ = run(f"{line} --gain-at 0.05 --csv a.csv --json a.json --plot a.png")
    rows = json.loads(Path("a.json").read_text())
    assert status == 0
    assert [row["ebn0_db"] for row in rows[::2]] == [-2, 5, 12]
    assert len(list(csv.DictReader(Path("a.csv").read_text().splitlines()))) == 6
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "gain of two_phase over mlse at BER 0.05: 0." in output


def test_paper_measures_its_claims(run):
    output = run("paper --max-bursts 6000")[1]
    measured = dict((line[:52].strip(), line[52:]) for line in output.splitlines())
    gains = [float(text.split()[0]) for text in list(measured.values())[1:5]]
    assert gains == pytest.approx([0.75, 0.05, 0, 0.61], abs=0.3)  # an independent model's
    floors = re.findall(r"\d\.\de-\d+", measured["alpha=0.999: an error floor appears"])
    assert [float(floors[0]), float(floors[2])] == pytest.approx([5.5e-3, 2.7e-3], rel=0.25)
    assert len(list(Path("paper").glob("*.png"))) == 4


@pytest.mark.parametrize(
    "file",
    [
        *(f"a.{kind}" + " --carrier 6k" * (kind in ("rf32", "rs16")) for kind in TYPES),
        *(f"a.sigmf{rest}" for rest in ("-meta", "-data", ".gz", ".xz", ".zip")),
        *(f"a.{kind} --carrier 6k" for kind in ("wav", "flac", "ogg", "sdriq")),
        "a.b.SIGMF",
        "a --type sigmf",
        "a.bin --type sigmf",
        "a.complex16s",
        "a.cs16.gz",
        "a.cu8.zip",
        "a.coco",
        "gqrx_20240101_120000_433920000_48000_fc.raw",
    ],
)
def test_decode_reads_what_generate_wrote(run, file):
    wave = f"{file} --sample-rate 48k --symbol-rate 5000"
    sent = run(f"generate {wave} {FORMAT} --save-format f.json --bursts 9 --ebn0 20 --cfo -0.03")[1]
    status, output, messages = run(f"decode {wave} --format f.json --soft")
    assert (status, payloads(output)) == (0, payloads(sent))
    assert json.loads(output.splitlines()[0])["cfo_hz"] == pytest.approx(-150, abs=2)
    assert "9 bursts" in messages


def test_flags_overrule_the_name(run):
    name = "g001_433.92M_250k.cu8"
    run(f"generate {name} {FORMAT} --symbol-rate 50k --bursts 1")
    for flags, rate, frequency in (
        ("--symbol-rate 50k", 250e3, 433.92e6),
        ("--symbol-rate 2k --sample-rate 10k --frequency 1G", 10e3, 1e9),
        ("--symbol-rate 2k --sps 5", 10e3, 433.92e6),
    ):
        line = json.loads(run(f"decode {name} {FORMAT} {flags}")[1])
        assert (line["time"], line["rx_freq"]) == (pytest.approx(30 / rate, rel=0.02), frequency)


def test_bursts_are_timed_across_the_gaps_of_a_recording(run):
    wave = f"a.sigmf-meta {FORMAT} --sps 4 --sample-rate 1k"
    sent = [json.loads(line) for line in run(f"generate {wave} --bursts 3")[1].splitlines()]
    metadata = json.loads(Path("a.sigmf-meta").read_text())
    gap = int(sent[1]["radio_offset"]) + 100
    metadata["captures"] = [
        {"core:sample_start": 0, "core:global_index": 50, "core:datetime": "2024-01-01T23:59:50Z"},
        {"core:sample_start": gap, "core:global_index": gap + 20050},
    ]
    Path("a.sigmf-meta").write_text(json.dumps(metadata))
    lines = [json.loads(line) for line in run(f"decode {wave}")[1].splitlines()]
    times = np.array([line["time"] for line in sent]) + np.array([0, 0, 20])
    assert [line["time"] for line in lines] == pytest.approx(times, abs=1e-3)
    assert [line["global_index"] for line in lines] == pytest.approx(50 + 1000 * times, abs=1)
    stamps = [datetime.fromisoformat(line["datetime"]).timestamp() for line in lines]
    assert stamps == pytest.approx(1704153590 + times, rel=0, abs=1e-3)
    assert [line.get("discontinuity") for line in lines] == [None, True, None]


def test_generate_does_not_depend_on_its_pieces(run, monkeypatch):
    line = f"{FORMAT} --sps 7.3 --bursts 3 --ebn0 10 --cfo 0.01 --profile 1,1"
    whole = run(f"generate a.cf32 {line}")
    monkeypatch.setattr("gnuradio.twophase.cli.generate._PIECE", 100)
    assert run(f"generate b.cf32 {line}") == whole
    assert np.allclose(np.fromfile("a.cf32", "c8"), np.fromfile("b.cf32", "c8"), atol=5e-3)
    assert "clipped" in run(f"generate a.cu8 {line} --level 2")[2]


def test_decode_says_what_to_try_and_that_works(run):
    wave = f"a.cf32 {FORMAT} --sample-rate 48k --sps 8"
    sent = run(f"generate {wave} --bursts 20 --ebn0 20 --carrier 9k")[1]
    np.fromfile("a.cf32", np.complex64).conj().tofile("a.cf32")
    status, _, messages = run(f"decode {wave}")
    assert status == 1
    carrier = re.search(r"Set --carrier (\S+)\.", messages)[1]  # real known symbols hide the mirror
    assert int(carrier) == pytest.approx(-9000, abs=300)
    status, output, messages = run(f"decode {wave} --carrier 9k --conjugate")
    assert (status, payloads(output)) == (0, payloads(sent))
    assert "Set" not in messages
    status, _, messages = run(f"decode {wave} --carrier 9k --conjugate --constellation bpsk")
    assert "probably wrong" in messages


def test_standard_input_cut_short(run, monkeypatch):
    sent = run(f"generate a.cs16 {FORMAT} --sps 4 --bursts 3")[1]
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(Path("a.cs16").read_bytes()[:-1001]))
    )
    _, output, messages = run(f"decode - --type cs16 {FORMAT} --sps 4")
    assert payloads(output) == payloads(sent)[:2]
    assert "1 cut off" in messages
    assert "truncated" in messages


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ber --preamble barker12", "'barker12' is none"),
        ("ber --algorithms mlse:speed=3", "mlse option='speed'"),
        ("ber --csv missing/a.csv", "folder that can be written"),
        (f"decode a.bin {FORMAT} --sps 4", "give --type"),
        (f"decode a.cf32 --type wav {FORMAT} --sps 4", "is no WAV file"),
        (f"decode b.cf32 {FORMAT} --sps 4", "No such file"),
        (f"decode a.cf32 {FORMAT}", "give --sps"),
        (f"generate b.ogg {FORMAT} --sps 4 --sample-rate 2M", "from 1 to 200000"),
        (f"generate no/b.wav {FORMAT} --sps 4 --sample-rate 2M", "cannot be written"),
        ("decode a.cf32 --sps 4", "a burst format needs"),
        (f"decode a.cf32 {FORMAT} --sps 4", "No burst was found"),
    ],
)
def test_faults_are_named(run, line, cause):
    Path("a.cf32").write_bytes(bytes(80000))
    status, _, messages = run(line)
    assert status != 0
    assert cause in messages


def test_gsm_recording(run):
    folder = outside_folder("TWOPHASE_RECORDINGS")
    truth = "".join(re.findall(r"[01]{70,}", (folder / "README.md").read_text()))
    layout = f"--format gsm_tsc0 --template 000,data*58,{truth[61:87]},data*58,000"
    found = payloads(run(f"decode {folder}/gsm_dummy_bursts.cfile {layout} --sample-rate 500k")[1])
    assert found == [truth[3:61] + truth[87:145]] * 167


@pytest.mark.parametrize(("kind", "flags"), [("iq", ""), ("audio", "--carrier 1440")])
def test_hfdl_recordings(run, kind, flags):
    folder = outside_folder("TWOPHASE_RECORDINGS")
    scrambled = np.load(folder / "hfdl_truth.npz")[f"bits_{kind}"]
    truth = scrambled == (load_format("hfdl_300").phases > 0)
    (bits,) = payloads(run(f"decode {folder}/hfdl_{kind}.wav --format hfdl_300 {flags}")[1])
    assert np.array_equal(np.array(list(bits), int), truth)


@pytest.mark.parametrize(
    "flags",
    [
        "--constellation gmsk --bt 0.5 --length 0,5,8,8 --header-bits 8",
        "--constellation dqpsk --differential --symbol-map 0,1,2,3 --phases (0,1/8)*50",
        "--nrzi",
    ],
)
def test_formats_by_their_bits(run, flags):
    layout = f"--sync-word 0xACDDA4E2F28C --payload-bits 200 --taps 3 {flags} --save-format f.json"
    sent = run(f"generate a.wav {layout} --sample-rate 8k --sps 4 --bursts 9 --ebn0 18")[1]
    assert len(payloads(sent)) == 9
    assert payloads(run("decode a.wav --format f.json --sps 4")[1]) == payloads(sent)


@pytest.mark.parametrize(
    "flags", ["--packet --code 3/4", "--packet gnuradio --constellation dqpsk"]
)
def test_text_and_files_come_back(run, flags):
    data = np.random.default_rng(0).bytes(1000)
    Path("in.bin").write_bytes(data)
    link = f"{flags} --max-bytes 300 --sps 2 --save-format f.json"
    assert run(f"generate a.cs16 {link} --text été --send in.bin --ebn0 12")[0] == 0
    status, output, messages = run("decode a.cs16 --format f.json --sps 2 --output out.bin")
    assert (status, json.loads(output.splitlines()[0])["text"]) == (0, "été")
    assert Path("out.bin").read_bytes() == "été".encode() + data and "0 failed" in messages


@pytest.mark.parametrize(
    "flags",
    ["--packet --max-bytes 20", "--packet --max-bytes 20 --sps 2", "--sps 2 --preamble mseq31"],
)
def test_ber_measures_packets_and_raw_samples(run, flags):
    assert run(f"ber {flags} --ebn0 -6,16 --max-bursts 40 --algorithms auto --json a.json")[0] == 0
    weak, strong = (row["wer"] for row in json.loads(Path("a.json").read_text()))
    assert weak > 0.8 and strong < 0.1


def test_decode_draws_and_annotates(run):
    run(f"generate air.sigmf-meta {FORMAT} --sps 4 --sample-rate 1M --bursts 5")
    original = Path("air.sigmf-meta").read_bytes()
    line = f"decode air.sigmf-meta {FORMAT} --sps 4"
    status, output, _ = run(f"{line} --plot air.png --annotate")
    assert status == 0 and Path("air.png").read_bytes().startswith(b"\x89PNG")
    document = json.loads(Path("air-bursts.sigmf-meta").read_text())
    marks = [one for one in document["annotations"] if "core:comment" in one]
    bursts = [json.loads(row) for row in output.splitlines()]
    assert [one["core:comment"] for one in marks] == [burst["hex"] for burst in bursts]
    starts = [burst["radio_offset"] - 2 for burst in bursts]
    assert [one["core:sample_start"] for one in marks] == pytest.approx(starts, abs=1)
    assert payloads(run(line.replace("air", "air-bursts"))[1]) == payloads(output)
    assert run(f"{line} --annotate air.sigmf-meta")[0] == 2
    assert Path("air.sigmf-meta").read_bytes() == original


def test_ber_takes_a_profile_at_the_formats_symbol_rate_and_its_doppler_spread(run, monkeypatch):
    links, ber = [], simulation.ber
    monkeypatch.setattr(
        simulation, "ber", lambda link, *a, **k: links.append(link) or ber(link, *a, **k)
    )
    line = "ber --format hfdl_300 --profile hf_poor --doppler profile --sps 2 --ebn0 15"
    status, output, _ = run(f"{line} --algorithms auto --max-bursts 2")
    assert status == 0 and (links[0].symbol_rate, links[0].doppler) == (1800, "profile")
    assert float(output.splitlines()[1].split()[3]) < 0.01


def test_a_file_may_follow_packet(run):
    run("generate --sps 4 --text Hello --packet a.cf32")
    assert "Hello" in run("decode --packet a.cf32 --sps 4")[1]


def test_run_lists_every_command(run, capsys):
    with pytest.raises(SystemExit):
        run("--help")
    listed = (Path(__file__).parents[2] / "run").read_text()
    commands = re.findall(r"^    (\w+) ", capsys.readouterr().out, re.MULTILINE)
    assert len(commands) >= 7 and all(f"\n  {name} " in listed for name in commands)
