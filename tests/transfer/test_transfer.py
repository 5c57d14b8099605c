# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.twophase import FileAssembler, file_packets
from gnuradio.twophase.transfer import assembler as limits
from gnuradio.twophase.transfer.names import plain_name, store
from hypothesis import given, settings
from hypothesis import strategies as st


def assembled(packets, assembler=None):
    return list(filter(None, map((assembler or FileAssembler()).add, packets)))


@given(st.integers(0, 20000), st.integers(40, 1500), st.floats(0, 3), st.integers(0, 99))
def test_a_file_comes_once_from_its_packets_in_any_order(size, packet_bytes, redundancy, seed):
    rng = np.random.default_rng(seed)
    packets = file_packets(data := rng.bytes(size), "Grüße.txt", packet_bytes, redundancy)
    assert max(map(len, packets)) <= packet_bytes
    shuffled = [packets[n // 2] for n in rng.permutation(2 * len(packets))]
    assert assembled(shuffled) == [("Grüße.txt", data)]


def test_a_long_fade_takes_a_little_of_each_block():
    packets = file_packets(data := np.random.default_rng(0).bytes(100_000), "a", 120)
    lost = len(packets) // 5
    for first in 0, 333, len(packets) - lost:
        assert assembled(packets[:first] + packets[first + lost :]) == [("a", data)]


def test_sending_again_fills_in_what_is_told_to_be_lacking():
    packets, assembler = file_packets(bytes(9700), "a.bin"), FileAssembler()
    assert not assembled(packets[:7], assembler)
    assert assembler.unfinished() == [("a.bin", 9738, 7, 10)]
    assert assembler.shortfalls()[0].startswith("a.bin lacks 3 of the 10 packets")
    assert assembled(packets[5:], assembler) == [("a.bin", bytes(9700))]
    assert not assembler.shortfalls()


def test_files_may_be_mixed_with_each_other_and_with_other_packets():
    files = [("same", bytes([n]) * 3000) for n in range(3)]
    turns = zip(*(file_packets(data, name) for name, data in files), strict=True)
    assembler, later = FileAssembler(), b"TF\2" + bytes(50)
    assert assembled([p for turn in turns for p in (*turn, b"Hello")] + [later], assembler) == files
    assert assembler.counts()["foreign"] == 5
    assert assembler.shortfalls() == ["1 packet(s) need a newer gr-twophase"]


def test_version_1_stays():
    stored = json.loads(Path(__file__).with_name("file_v1.json").read_text())
    packets, data = list(map(bytes.fromhex, stored["packets"])), stored["data"].encode()
    assert assembled(packets) == [(stored["name"], data)]
    assert file_packets(data, stored["name"], 40, 60)[-len(packets) :] == packets


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 15), st.integers(0, 40), st.binary(max_size=4))))
def test_damaged_packets_give_the_file_or_nothing_and_harm_no_other(damage):
    data, assembler = bytes(range(200)), FileAssembler()
    packets = file_packets(data, "a", 40)
    for number, place, junk in damage:
        packet = packets[number % len(packets)]
        packets.insert(number, packet[:place] + junk + packet[place + max(len(junk), 1) :])
    assert assembled(packets, assembler) in ([], [("a", data)])
    assert assembled(file_packets(data, "b", 40), assembler) == [("b", data)]


def test_unfinished_files_are_bounded_in_number_and_bytes(monkeypatch):
    firsts = [file_packets(bytes(5000), str(n))[0] for n in range(70)]
    assembled(firsts, assembler := FileAssembler())
    assert [one.name for one in assembler.unfinished()] == [str(n) for n in range(6, 70)]
    monkeypatch.setattr(limits, "MOST_HELD_BYTES", 5 * (len(firsts[-1]) + 400))
    assembled(firsts, assembler := FileAssembler())
    assert (len(assembler.unfinished()), assembler.counts()["given_up"]) == (5, 65)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("text", "a"), "data"),
        ((b"", ""), "name"),
        ((b"", "a" * 256), "name"),
        ((b"", "a", 39), "packet_bytes"),
        ((b"", "a", 100, -1), "redundancy"),
    ],
)
def test_refusals(arguments, named):
    with pytest.raises(ValueError, match=named):
        file_packets(*arguments)


@given(st.text(st.sampled_from("./\\ -~\0\n\x1b\u202e") | st.characters(), max_size=300))
def test_any_name_becomes_a_plain_one(name):
    plain = plain_name(name)
    assert plain.isprintable() and 0 < len(plain.encode()) <= 200
    assert plain[0] not in ".-~ " and not {"/", "\\"} & set(plain)


def test_a_name_from_the_air_replaces_nothing_and_follows_no_link(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.txt").symlink_to(tmp_path / "outside")
    [file] = assembled(file_packets(b"new", "../a.txt"))
    assert [store(folder, *file).name for _ in range(2)] == ["a-2.txt", "a-3.txt"]
    assert len(list(folder.iterdir())) == 3 and not (tmp_path / "outside").exists()
