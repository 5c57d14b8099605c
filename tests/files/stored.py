# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples for the file tests, and ways to read and to damage files."""

from contextlib import ExitStack

import numpy as np
from gnuradio.twophase.files.reading import open_recording
from hypothesis import strategies as st

INTEGERS = np.random.default_rng(0).integers(-20000, 20000, 6000).astype("<i2")
CS16 = INTEGERS.tobytes()
SAMPLES = (INTEGERS / 2**15).astype(np.float32).view(np.complex64)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)


def read(path, content=None, kind=None):
    """All samples of a file, which is first written if `content` is given, and its recording."""
    if content is not None:
        path.write_bytes(content)
    with ExitStack() as stack:
        recording = open_recording(str(path), kind, stack)
        return np.concatenate([SAMPLES[:0], *recording.chunks()]), recording


def read_whole(path, content=None, expected=SAMPLES):
    """The recording, once its samples are seen to be the expected ones, with nothing to note."""
    samples, recording = read(path, content)
    assert recording.notes == []
    assert np.array_equal(samples, expected)
    return recording
