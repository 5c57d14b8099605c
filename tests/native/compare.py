# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds detect_file, run by the command in the arguments, to the reference."""

import itertools
import subprocess
import sys

import numpy as np
from gnuradio.twophase import BurstFormat, reference
from gnuradio.twophase.simulation import Link

FORMATS = [("bpsk", 2), ("bpsk", 5), ("bpsk", 7), ("qpsk", 3), ("8psk", 2), ("16qam", 2)]
for (name, taps), count in itertools.product(FORMATS, [1, 9]):
    fmt = BurstFormat("barker13", 16, taps, name)
    drawn = Link(fmt).draw(np.random.default_rng(0), count)
    samples = drawn.clean + 0.4 * drawn.noise
    words = [str(taps)]
    for vector in np.nan_to_num(fmt.template), fmt.points, samples.ravel():
        words += [str(len(vector)), *(f"({v.real:.9g},{v.imag:.9g})" for v in vector.tolist())]
    kernel, *found = subprocess.check_output(sys.argv[1:], input=" ".join(words), text=True).split()
    expected = [[find(y, fmt) for y in samples] for find in (reference.mlse, reference.two_phase)]
    np.testing.assert_array_equal(np.array(found, int), np.ravel(expected))
    print(f"{kernel} agrees with the reference on {count} of {name} with {taps} taps")
