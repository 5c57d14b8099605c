# SPDX-License-Identifier: GPL-3.0-or-later
"""Delivery against SNR, false bursts and delay, on random links and under each impairment.

`./run python tests/receiver/curves.py` measures all curves and prints them beside the stored ones.
`--store` then replaces those. test_curves.py replays a part.
"""

import argparse
import functools
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import twophase
from gnuradio.twophase import BurstFormat, PacketFormat
from gnuradio.twophase.simulation.channel import complex_noise

sys.path.insert(0, str(Path(__file__).parents[1]))
from radio_link import RadioLink
from random_links import RandomLink

STORED = Path(__file__).with_suffix(".json")
RANDOM_LINKS, BURSTS = 100, 40
STEPS_DB = 0, 2, 4, 7, 14  # above a link's threshold
LINKS = {  # a format, samples per symbol, paths, and the threshold
    "bpsk": (BurstFormat("mseq31", 200, 3), 4, {0: 1, 1: 0.5j}, 7),
    "barker": (BurstFormat("barker13", 120, 3, guard=False), 2.5, {0: 1, 0.8: 0.5j}, 7),
    "8psk": (BurstFormat("mseq31", 150, 3, "8psk"), 5.3, {0: 1, 1: -0.3}, 15),
    "packets": (PacketFormat(), 3, {0: 1, 1.4: 0.6j}, 2),
}


def rails(x, level):
    return x.view(float).clip(-level, level).view(complex)


def clicks(link, x):
    return x + 30j * (link.rng.random(len(x)) < 0.002 / link.sps)


def settling_gain(link, x):
    """It falls from 20 dB up with a time constant of 10 symbols, from each burst's start."""
    since = np.maximum(np.arange(len(x)) % (len(x) // BURSTS) / link.sps - 30, 0)
    return x * (1 + 9 * np.exp(-since / 10))


def other_sender(link, x):
    """BPSK 13 dB down, on all the time."""
    count = round(len(x) / link.sps) + 1
    return x + 0.22 * link.wave(link.rng.choice([-1, 1], count), 0, count)[: len(x)]


#: Each is the arguments of `RadioLink.wave`, and what then becomes of the noisy samples.
IMPAIRMENTS = {
    "none": ({}, None),
    "clock": ({"ppm": -4000}, None),
    "drift": ({"drift": 50 / 1200**2}, None),
    "dc": ({}, lambda link, x: x + 100),
    "tone": ({}, lambda link, x: x + 0.7 * link.tone(len(x), 0.23)),
    "weak_tone": ({}, lambda link, x: x + 0.12 * link.tone(len(x), -0.31)),
    "clicks": ({}, clicks),
    "clipping": ({}, lambda link, x: rails(x, 0.8)),
    "settling_gain": ({}, settling_gain),
    "coloured_noise": ({}, lambda link, x: x + 0.7 * np.roll(x, round(link.sps))),
    "other_sender": ({}, other_sender),
}


class Case(NamedTuple):
    fmt: object
    sps: float
    rolloff: float
    threshold_db: float
    sent: list
    at: object  # gives the samples for an SNR


def with_noise(clean, sps, spoil=lambda x: x):
    noise = complex_noise(np.random.default_rng(1), clean.shape) * np.sqrt(sps)
    return lambda snr_db: spoil(clean + noise * 10 ** (-snr_db / 20)).astype(np.complex64)


def random_link(seed):
    link = RandomLink(seed)
    clean, sent = link.send()
    at = with_noise(clean, link.sps)
    return Case(link.fmt, link.sps, link.rolloff, link.threshold_db, sent, at)


def impaired(name, impairment):
    (fmt, sps, paths, threshold_db), (arguments, spoil) = LINKS[name], IMPAIRMENTS[impairment]
    link = RadioLink(fmt, sps, paths)
    if isinstance(fmt, PacketFormat):
        sent = link.rng.integers(0, 2, (BURSTS, 8 * 40), np.uint8)
        bursts = [fmt.modulate(np.packbits(bits)) for bits in sent]
    else:
        bursts = fmt.modulate(sent := link.bits(BURSTS))
    clean = np.concatenate([link.wave(b, 30, len(b) + 100, **arguments) for b in bursts])
    at = with_noise(clean, sps, functools.partial(spoil or (lambda _, x: x), link))
    return Case(fmt, sps, 0.35, threshold_db, sent, at)


CASES = {f"random {seed}": functools.partial(random_link, seed) for seed in range(RANDOM_LINKS)}
CASES |= {
    f"{name} {impairment}": functools.partial(impaired, name, impairment)
    for impairment in IMPAIRMENTS
    for name in LINKS
}


def is_near(bits, sent):
    common = min(len(bits), len(sent))
    return common > 0 and np.mean(bits[:common] != sent[:common]) < 0.25


def delay(case, samples):
    """The most symbols from a burst's end to its delivery, among the first three."""
    receiver, piece, late = twophase.Receiver(case.fmt, case.sps, case.rolloff), 16, []
    for end in range(piece, len(samples), piece):
        for burst in receiver.push(samples[end - piece : end]):
            late.append((end - burst.radio_offset) / case.sps - burst.num_symbols)
        if len(late) >= 3:
            break
    return round(max(late, default=np.inf), 1)


def measure(name):
    """For each step of the SNR, the bursts that arrive whole and those like none that was sent."""
    case, curve = CASES[name](), {"sent": 0, "right": [], "false": []}
    curve["sent"], whole = len(case.sent), {bits.tobytes() for bits in case.sent}
    for step in STEPS_DB:
        samples = case.at(case.threshold_db + step)
        bursts = twophase.receive(samples, case.fmt, case.sps, rolloff=case.rolloff)
        wrong = [burst.bits for burst in bursts if burst.bits.tobytes() not in whole]
        curve["right"].append(len(whole & {burst.bits.tobytes() for burst in bursts}))
        curve["false"].append(sum(not any(is_near(b, s) for s in case.sent) for b in wrong))
    if name.endswith((" none", " clock")):
        curve["delay"] = delay(case, samples)
    return curve


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the names of the curves to measure")
    parser.add_argument("--store", action="store_true")
    args, totals = parser.parse_args(), np.zeros((2, 2), int)
    curves = json.loads(STORED.read_text()) if STORED.exists() else {}
    for name in CASES:
        if any(part in name for part in args.names or [""]):
            now = measure(name)
            both, curves[name] = (curves.get(name, now), now), now
            totals += [[sum(curve[key]) for curve in both] for key in ("right", "false")]
            print(name, *(f"{key} {both[0][key]} -> {now[key]}" for key in now), sep="; ")
    print("right {} -> {}; false {} -> {}".format(*totals.flat))
    if args.store:
        lines = (f"{json.dumps(name)}: {json.dumps(curve)}" for name, curve in curves.items())
        STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
