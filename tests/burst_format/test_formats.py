# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import digital
from gnuradio.twophase import BurstFormat, Detector, parse_symbols
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam"])
def test_names_give_gnu_radios_points(name):
    theirs = BurstFormat("barker7", 4, 2, getattr(digital, f"constellation_{name}")())
    assert np.allclose(BurstFormat("barker7", 4, 2, name.upper()).points, theirs.points, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, -1], 10, 3), "too few known symbols for num_taps=3"),
        (([1] * 9, 10, 2, "bpsk", False), "singular"),
        (("barker7", 0, 2), "payload_len=0"),
        (("barker7", 10**12, 2), "payload_len=1000000000000"),
        (("barker7", 10, 2.5), "num_taps=2.5"),
        (("barker7", 10, 2, "ook"), "constellation='ook' must be one of"),
        (("barker7", 10, 2, [1, 2, 3]), "power of two"),
        (([1, np.inf, 1], 10, 1), "known symbol 1"),
        (("barker6", 10, 1), "'barker6' is none"),
    ],
)
def test_unworkable_formats_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        BurstFormat(*arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("mseq31", 100, 8, "qpsk"), "4096 trellis states"), (("mseq31", 50000, 11), "is 128 MiB")],
)
def test_exact_algorithms_refuse_a_large_trellis_and_point_to_auto(arguments, cause):
    with pytest.raises(ValueError, match=f"{cause}.*algorithm='auto'"):
        Detector(BurstFormat(*arguments))


def test_template_needs_data():
    with pytest.raises(ValueError, match="no data symbols"):
        BurstFormat.from_template("barker7", 2)


@pytest.mark.parametrize(
    "typed",
    ["1,-1,1,1", "[1, -1, 1, 1]", "+1 \u22121 1 1", "1011", "1,0,1,1", "0b1011", "0xB", "+-++"],
)
def test_spellings(typed):
    assert parse_symbols(typed).tolist() == [1, -1, 1, 1]


@pytest.mark.parametrize("length", [15, 31, 63, 127])
def test_m_sequences_have_flat_spectra(length):
    assert np.allclose(abs(np.fft.fft(parse_symbols(f"mseq{length}"))[1:]) ** 2, length + 1)


@given(st.text("01x+-*,.ejb data9[]", max_size=20) | st.text(max_size=20))
def test_any_text_gives_symbols_or_a_message(typed):
    try:
        assert len(parse_symbols(typed)) > 0
    except ValueError as error:
        assert str(error).startswith("symbols=")
