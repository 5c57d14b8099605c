# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, load_format, save_format
from hypothesis import given
from hypothesis import strategies as st
from stored import JSON

VERSION_1 = Path(__file__).with_name("format_v1.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens(tmp_path, encoding):
    (tmp_path / "f").write_text(VERSION_1.read_text(), encoding)
    fmt = load_format(tmp_path / "f")
    assert (fmt.num_symbols, fmt.payload_bits, fmt.guard, fmt.rotation) == (53, 80, False, 0.25)


def test_numbers_may_be_in_quotes(tmp_path):
    fields = {"version": "1", "preamble": "1101", "payload_len": "8", "num_taps": "2"}
    (tmp_path / "f").write_text(json.dumps(fields | {"rotation": "1/4"}))
    fmt = load_format(tmp_path / "f")
    assert (fmt.num_symbols, fmt.num_taps, fmt.rotation) == (12, 2, 0.25)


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
