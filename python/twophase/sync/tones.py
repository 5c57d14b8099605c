# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding a sinusoid in rows of samples."""

import numpy as np

from ..checks import Array

MOST_TONES = 3


def phasors(cycles: Array) -> Array:
    """exp(2 pi j cycles) in single precision, however many whole cycles there are."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turned = np.empty(angle.shape, np.complex64)
    turned.real, turned.imag = np.cos(angle), np.sin(angle)
    return turned


def strongest_tone(
    rows: Array, least_height: float, centre: float = 0.0, width: float = 1.0
) -> tuple[Array, Array, Array]:
    """The rows that hold a tone, with its frequency and its amplitude at the row's first sample.

    A tone is a line of the periodogram `least_height` times above its mean, within a band of this
    centre and width in cycles per sample. Noise gets there with chance exp(-least_height) per bin.
    """
    from scipy import fft  # slow to import

    length = rows.shape[1]
    size = fft.next_fast_len(length)
    band = np.arange(min(round(width * size), size))
    band = (band + round(centre * size) - len(band) // 2) % size
    spectrum = fft.fft(rows, size, axis=1)
    parts = np.square(spectrum.take(band, axis=1).view(spectrum.real.dtype))
    power = parts[:, ::2] + parts[:, 1::2]
    found = np.flatnonzero(power.max(axis=1) > least_height * power.mean(axis=1))
    if not len(found):
        return found, np.empty(0), np.empty(0, np.complex64)
    frequency = (band[power[found].argmax(axis=1)] / size - centre + 0.5) % 1 + centre - 0.5
    times, half = np.arange(length), length // 2
    # The phase from the first half to the second gives the error, up to a whole bin. A second round
    # has the tone's full height to work with.
    for _ in range(2):
        level = rows[found] * phasors(-frequency[:, None] * times)
        turn = level[:, -half:].mean(axis=1) * level[:, :half].mean(axis=1).conj()
        frequency = frequency + np.angle(turn) / (2 * np.pi * (length - half))
    return found, frequency, (rows[found] * phasors(-frequency[:, None] * times)).mean(axis=1)
