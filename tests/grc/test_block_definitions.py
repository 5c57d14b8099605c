# SPDX-License-Identifier: GPL-3.0-or-later
"""The YAML, the constructors and the block reference agree."""

import inspect
import re
from pathlib import Path

import pmt
import pytest
import yaml
from flowgraphs import collect, wait_until
from gnuradio import gr, twophase
from gnuradio.twophase.packet.on_air import ALL_CODES
from mako.template import Template

ROOT = Path(__file__).parents[2]
BLOCKS = [name for name in twophase.__all__ if hasattr(getattr(twophase, name), "to_basic_block")]
# What a block's **options go on to.
FORWARDED = {
    "burst_detector": [twophase.Detector],
    "burst_receiver": [twophase.Detector, twophase.Receiver],
}
LINK = "burst_transmitter", "burst_receiver"
TEXTS = "string", "file_open", "dir_select"
ON_THE_CANVAS = {"show_link", "bit_rate", "gui_hint"}
DOCUMENTED_WITH = {
    "burst_sync": "burst_receiver",
    "burst_modulator": "burst_transmitter",
    "file_transmitter": "stream_transmitter",
}
INTERNAL = {"burst_receiver": {"tag_key", "timing_search"}}


def definition_of(name):
    return yaml.safe_load((ROOT / f"grc/twophase_{name}.block.yml").read_text())


def as_dropped(name):
    """The code of each field that reaches the constructor."""
    shown_only = ON_THE_CANVAS | ({"samp_rate"} if "transmitter" in name else set())
    return {
        field["id"]: repr(field["default"]) if field["dtype"] in TEXTS else field["default"]
        for field in definition_of(name)["parameters"]
        if field["id"] not in shown_only
    }


def make(name, code):
    first, _, _ = definition_of(name)["templates"]["make"].partition("\nself.")  # not its widget
    return eval(Template(first).render(**code), {"twophase": twophase})


def test_every_block_has_a_definition():
    files = {path.name for path in (ROOT / "grc").iterdir()}
    assert files == {
        f"twophase_{name}.block.yml" for name in [*BLOCKS, "burst_format", "packet_format"]
    }


@pytest.mark.parametrize("name", BLOCKS)
def test_parameters_agree_and_defaults_work(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    definition, code = definition_of(name), as_dropped(name)
    defaults = {}
    for function in *FORWARDED.get(name, []), getattr(twophase, name):
        defaults |= {k: p.default for k, p in inspect.signature(function).parameters.items()}
    code |= {"path": repr(__file__)} if "path" in code else {}
    assert set(code) == set(defaults) - {"options"} - INTERNAL.get(name, set())

    section = (ROOT / "docs/blocks.md").read_text().split(f"## {name}\n")[1].split("\n## ")[0]
    inherited = as_dropped(DOCUMENTED_WITH[name]) if name in DOCUMENTED_WITH else {}
    assert set(code) <= {*re.findall(r"`(\w+)`", section), *inherited, "tag_key"}

    names = {"twophase": twophase} | {word: word for word in ("two_phase", "auto", "gaussian")}
    values = {key: eval(text, names) for key, text in code.items()}
    for key, value in values.items():
        expected = list(defaults[key]) if isinstance(value, list) else defaults[key]
        assert expected is inspect.Parameter.empty or value == expected
    assert all(eval(check[2:-1].strip(), values) for check in definition.get("asserts", []))
    block = make(name, code)
    for callback in definition["templates"].get("callbacks", []):
        call = Template(callback).render(**code)
        assert not re.search(r"\w=", call), "GRC would spoil it beside a variable of that name"
        eval("block." + call, {"block": block})
    assert "was not made" not in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("burst_receiver", "carrier_hz", "17000"),
        ("burst_receiver", "threads", "-1"),
        ("burst_sync", "max_cfo", "3"),
        ("burst_detector", "llr_scale", "0"),
        ("burst_transmitter", "rolloff", "2"),
        ("burst_modulator", "gap", "-1"),
        ("burst_source", "gap", "-1"),
        ("error_counter", "interval", "0"),
        ("fading_channel", "alpha", "1.5"),
        ("fading_channel", "esn0_db", "float('nan')"),
    ],
)
def test_a_slider_out_of_range_gives_a_warning(name, field, value, capfd):
    code = as_dropped(name) | {"samp_rate": "32000"}
    block = make(name, code)
    for callback in definition_of(name)["templates"]["callbacks"]:
        eval("block." + Template(callback).render(**code | {field: value}), {"block": block})
    assert re.search(f"{field}=.* must be .* The change was not made", "".join(capfd.readouterr()))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("burst_receiver", {"llr_scale": 1, "threads": -1}),
        ("burst_receiver", {"llr_scale": 0, "carrier": 0.1}),
        ("burst_detector", {"llr_scale": 1, "refine": -1}),
        ("error_counter", {"tolerance": 3, "interval": 0}),
    ],
)
def test_each_refused_change_warns_and_leaves_no_part_behind(name, changes, capfd):
    block = make(name, as_dropped(name))

    def state():
        parts = [vars(block)[key] for key in ("_pdus", "_receiver") if key in vars(block)]
        return [dict(vars(part)) for part in (block, *parts) if hasattr(part, "__dict__")]

    block.warn("Something else")
    before = state()
    block.adjust("set_options", **changes)
    assert "The change was not made" in "".join(capfd.readouterr())
    before[0]["_last_warning"] = block._last_warning
    assert state() == before


def test_the_canvas_has_room_for_a_packet_format():
    formats = [twophase.PacketFormat("16qam", code) for code in ALL_CODES]
    formats += [
        twophase.PacketFormat.gnuradio(constellation="dqpsk", differential=d) for d in (False, True)
    ]
    assert len(names := set(map(str, formats))) == len(formats)
    assert max(map(len, names)) <= 27 - len("Format")  # GRC cuts out the middle of a longer one


def test_an_emptied_field_counts_as_none():
    empty = dict.fromkeys(["samp_rate", "carrier_hz", "max_cfo_hz"], "")
    assert make("burst_receiver", as_dropped("burst_receiver") | empty).counts()["detected"] == 0


def test_as_dropped_they_carry_hello():
    sender, receiver = (make(name, as_dropped(name)) for name in LINK)
    graph = gr.top_block()
    graph.connect(sender, receiver)
    pdus = collect(graph, receiver)
    sender.to_basic_block()._post(pmt.intern("pdus"), pmt.intern("hello"))
    graph.start()
    wait_until(pdus)
    graph.stop()
    graph.wait()
    assert bytes(pdus()[0][1]) == b"hello"


@pytest.mark.parametrize("name", [*LINK, "stream_transmitter", "file_transmitter"])
def test_the_bit_rate_is_shown(name):
    [field] = (field for field in definition_of(name)["parameters"] if field["id"] == "bit_rate")
    fmt = twophase.PacketFormat("16qam", "3/4")
    on_air = len(twophase.transmit(bytes(1500), fmt, 4, gap=0)) / 1e6
    number, unit = Template(field["label"]).render(fmt=fmt, sps=4, samp_rate=1e6).split()
    assert (float(number), unit) == (pytest.approx(12 / on_air, rel=0.01), "kbit/s")
