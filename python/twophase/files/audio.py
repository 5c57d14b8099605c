# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound files through libsndfile: FLAC, OGG, compressed WAV and whatever else it knows."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from .. import checks
from .libraries import library
from .recording import Recording
from .samples import Encoding
from .streams import DAMAGE, Stream

MAGIC = rb"fLaC|OggS\0|FORM....AIF|caff\x00\x01|riff\x2e\x91|RIFX....WAVE"
_FRAMES = 1 << 12  # a damaged file loses the block that fails, so blocks are small
_UNKNOWN_LENGTH = 1 << 62
_HIGHEST_RATES = {"flac": 655350, "ogg": 200000}  # of their encoders


def _end_of_ogg(file: Any) -> int | None:
    """Where the page ends that closes the first stream, if there is one. OGG states no length."""
    end = 0
    while file.seek(end) == end and (page := file.read(27 + 255))[:4] == b"OggS" and page[26:]:
        end += 27 + page[26] + sum(page[27 : 27 + page[26]])
        if page[5] & 4:
            return end
    return None


def _samples(recording: Recording, sound: Any) -> Iterator[bytes]:
    stream, frames = recording.stream, 0
    try:
        while len(block := sound.read(min(_FRAMES, sound.frames - frames), "float32")):
            frames += len(block)
            yield block.astype("<f4").tobytes()
    except RuntimeError as error:
        stream.damage = str(error)
    # libsndfile reads ahead, so its position may hide a few kilobytes that it has not used.
    size, end = stream.size or 0, stream.file.tell()
    end = _end_of_ogg(stream.file) if sound.format == "OGG" else end
    if frames < sound.frames < _UNKNOWN_LENGTH:
        recording.notes.append(f"truncated: it holds {frames} of {sound.frames} stated samples")
    elif end is None or end > size:
        recording.notes.append("truncated: it was read up to its last whole page")
    if end is not None and end < size:
        recording.notes.append(f"the last {size - end} byte(s) were left unread")


def open_audio(stream: Stream, name: object, stack: ExitStack) -> Recording:
    """Opens a sound file. `stack` closes it."""
    if stream.size is None:
        raise ValueError(f"{name}: compressed sound needs a plain file; pipe it as WAV instead")
    try:
        stream.file.seek(0)
        sound = stack.enter_context(library("soundfile").SoundFile(stream.file))
    except (RuntimeError, TypeError, *DAMAGE) as error:
        reason = getattr(error, "error_string", error)
        raise ValueError(f"{name} is damaged or no sound file: {reason}") from None
    if sound.channels > 2:
        raise ValueError(f"{name} has {sound.channels} channels; it must have one or two (I and Q)")
    sound.seekable = lambda: False  # or it seeks after each read, which fails in an unfinished FLAC
    encoding = Encoding(f"{'rc'[sound.channels - 1]}f32_le")
    recording = Recording(stream, encoding, rate=sound.samplerate)
    recording.pieces = _samples(recording, sound)
    recording.size = sound.frames * encoding.size if sound.frames < _UNKNOWN_LENGTH else None
    return recording


def create_audio(
    name: str, kind: str, channels: int, rate: int, frames: int, stack: ExitStack
) -> Callable[[bytes], object]:
    """Starts a "wav", "flac" or "ogg" file. Returns what writes 16-bit samples to it."""
    checks.whole(f"{kind}'s --sample-rate", rate, 1, _HIGHEST_RATES.get(kind, math.inf))
    container = "RF64" if kind == "wav" and 2 * channels * frames > 2**32 - 64 else kind.upper()
    soundfile = library("soundfile")

    @contextmanager
    def as_os_error() -> Iterator[None]:
        try:
            yield
        except (RuntimeError, AssertionError) as error:  # it asserts that all was written
            raise OSError(f"{name} cannot be written as {container}: {error}") from None

    stack.enter_context(as_os_error())
    sound = stack.enter_context(soundfile.SoundFile(name, "w", rate, channels, format=container))
    return lambda raw: sound.write(np.frombuffer(raw, "<i2").reshape(-1, channels))
