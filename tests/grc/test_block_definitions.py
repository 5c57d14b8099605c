# SPDX-License-Identifier: GPL-3.0-or-later
"""The YAML, the constructors and the block reference agree."""

import inspect
import re
from pathlib import Path

import pytest
import yaml
from gnuradio import twophase
from mako.template import Template

ROOT = Path(__file__).parents[2]
BLOCKS = [name for name in twophase.__all__ if hasattr(getattr(twophase, name), "to_basic_block")]
# What a block's **options go on to.
FORWARDED = {
    "burst_detector": [twophase.Detector],
    "burst_receiver": [twophase.Detector, twophase.Receiver],
}
TEXTS = "string", "file_open", "dir_select"
INTERNAL = {"burst_receiver": {"tag_key", "timing_search"}}


def test_every_block_has_a_definition():
    files = {path.name for path in (ROOT / "grc").iterdir()}
    assert files == {
        f"twophase_{name}.block.yml" for name in [*BLOCKS, "burst_format", "packet_format"]
    }


@pytest.mark.parametrize("name", BLOCKS)
def test_parameters_agree_and_defaults_work(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    definition = yaml.safe_load((ROOT / f"grc/twophase_{name}.block.yml").read_text())
    code = {
        field["id"]: repr(field["default"]) if field["dtype"] in TEXTS else field["default"]
        for field in definition["parameters"]
    }
    defaults = {}
    for function in *FORWARDED.get(name, []), getattr(twophase, name):
        defaults |= {k: p.default for k, p in inspect.signature(function).parameters.items()}
    code |= {"path": repr(__file__)} if "path" in code else {}
    code.pop("show_link", None)  # only on the canvas
    assert set(code) == set(defaults) - {"options"} - INTERNAL.get(name, set())

    section = (ROOT / "docs/blocks.md").read_text().split(f"## {name}\n")[1].split("\n## ")[0]
    assert set(code) <= set(re.findall(r"`(\w+)`", section))

    names = {"twophase": twophase} | {word: word for word in ("two_phase", "auto", "gaussian")}
    values = {key: eval(text, names) for key, text in code.items()}
    for key, value in values.items():
        expected = list(defaults[key]) if isinstance(value, list) else defaults[key]
        assert expected is inspect.Parameter.empty or value == expected
    assert all(eval(check[2:-1].strip(), values) for check in definition["asserts"])
    block = eval(Template(definition["templates"]["make"]).render(**code), names)
    for callback in definition["templates"].get("callbacks", []):
        eval("block." + Template(callback).render(**code), {"block": block})
