# SPDX-License-Identifier: GPL-3.0-or-later
"""What `decode` says of each burst."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from ..files.recording import Recording
from ..receiver import Burst
from .waveform import Waveform


def place_of(wave: Waveform, recording: Recording, start: float, length: float) -> dict[str, Any]:
    """What the recording says of the burst on these samples."""
    timeline = recording.timeline
    segment = timeline.at(start)._replace(rate=wave.rate)
    fields: dict[str, Any] = {"rx_freq": segment.frequency}
    if wave.rate and segment.missing:
        fields["time"] = round((start + segment.missing) / wave.rate, 9)
    if recording.first_index is not None:
        fields["global_index"] = recording.first_index + round(start + segment.missing)
    if recording.dated and (time := segment.time(start)):
        seconds, nanoseconds = divmod(time[0] * 10**9 + round(time[1] * 1e9), 10**9)
        with suppress(ValueError, OverflowError, OSError):  # beyond the calendar
            stamp = datetime.fromtimestamp(seconds, UTC)
            fields["datetime"] = f"{stamp:%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
    if timeline.is_broken(start, length):
        fields["discontinuity"] = True
    return fields


def line_of(wave: Waveform, burst: Burst, place: dict[str, Any]) -> str:
    """Its line of JSON."""
    has_crc = burst.rounds is not None
    return wave.line(
        burst.radio_offset,
        burst.cfo,
        burst.data if has_crc else burst.bits,
        **place,
        cfo_drift=float(f"{burst.cfo_drift:.3g}"),
        clock_ppm=round(burst.clock_ppm, 1),
        doppler_spread=float(f"{burst.doppler_spread:.3g}"),
        index=burst.index and round(burst.index, 3),
        snr_db=round(burst.snr_db, 2),
        num_taps=burst.num_taps,
        moving=burst.moving,
        refinements=burst.refinements,
        whitened=burst.whitened,
        rounds=burst.rounds,
        taps=[[float(f"{part:.5g}") for part in (tap.real, tap.imag)] for tap in burst.taps.flat],
        llrs=None if burst.llrs is None else burst.llrs.astype(float).round(2).tolist(),
    )


def annotation_of(wave: Waveform, burst: Burst, place: dict[str, Any]) -> dict[str, Any]:
    """Its SigMF annotation."""
    fields = {
        "core:sample_start": max(round(burst.radio_offset - wave.sps / 2), 0),
        "core:sample_count": round(burst.num_symbols * wave.sps),
        "core:label": f"{burst.snr_db:.0f} dB",
        "core:comment": burst.data.hex(),
        "core:generator": "gr-twophase",
    }
    if wave.rate:
        low, high = (
            (place["rx_freq"] or 0) + wave.rate * f for f in wave.band(burst.cfo, burst.index)
        )
        fields |= {"core:freq_lower_edge": low, "core:freq_upper_edge": high}
    return fields
