# SPDX-License-Identifier: GPL-3.0-or-later
"""Find and detect the bursts in a recording, and print a line of JSON for each."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
from tqdm import tqdm

from ..detection import ALGORITHMS, Detector
from ..detection.result import Result
from ..files.recordings import open_recording
from ..files.samples import Recording
from ..sync import SyncedBursts, Synchronizer
from .arguments import count, format_from, number
from .waveform import Waveform, add_waveform_arguments

_ADVICE = """No burst was found. The best match scored {best:.2f} of {needed:.2f} needed. Check:
  - the sample type ({encoding}) and the samples per symbol ({sps:g})
  - the preamble, --rotation, and whether I and Q are swapped
  - that the signal is within --max-cfo ({max_cfo:g} of the symbol rate) of --carrier
  - for a short preamble or a weak signal, a higher --false-alarm-rate"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_waveform_arguments(parser)
    add = parser.add_argument_group("receiver").add_argument
    add("--algorithm", default="two_phase", help=f"{', '.join(ALGORITHMS)} (two_phase)")
    add("--soft", action="store_true", help="print LLRs too")
    add("--refine", type=count, default=0, help="further passes at most (0)")
    add("--alpha", type=number, help="tap correlation, for tracking and mlse_lms")
    add("--max-cfo", type=number, default=0.05, help="cycles per symbol (0.05)")
    add("--false-alarm-rate", type=number, default=1e-7, help="per sample (1e-7)")


def _bursts(recording: Recording, wave: Waveform, sync: Synchronizer) -> Iterator[SyncedBursts]:
    total = recording.size and recording.size // recording.encoding.size
    with tqdm(total=total, unit="S", unit_scale=True, leave=False, disable=None) as bar:
        for chunk in recording.chunks():
            if wave.carrier:
                chunk = chunk * wave.tone(sync.received, len(chunk)).conj()
            yield sync.push(chunk)
            bar.update(len(chunk))
    yield sync.flush()


def _line(wave: Waveform, recording: Recording, start: float, cfo: float, burst: Result) -> str:
    return wave.line(
        start,
        cfo,
        burst.bits,
        rx_freq=recording.frequency(start),
        snr_db=round(float(burst.snr_db), 2),
        taps=[[float(f"{part:.5g}") for part in (tap.real, tap.imag)] for tap in burst.taps],
        llrs=None if burst.llrs is None else burst.llrs.astype(float).round(2).tolist(),
    )


def run(args: argparse.Namespace) -> int:
    with ExitStack() as stack:
        recording = open_recording(args.file, args.type, stack)
        fmt, wave = format_from(args, {}), Waveform.of(args, recording.rate)
        if recording.encoding.real and not wave.carrier:
            raise ValueError(f"{args.file} holds real (mono) samples; give the signal's --carrier")
        sync = Synchronizer(fmt, wave.sps, args.rolloff, args.max_cfo, args.false_alarm_rate)
        detector = Detector(
            fmt, args.algorithm, soft=args.soft, refine=args.refine, alpha=args.alpha
        )
        decoded = invalid = 0
        for found in _bursts(recording, wave, sync):
            result = detector(found.samples)
            for n in np.flatnonzero(result.valid):
                print(_line(wave, recording, found.position[n], found.cfo[n], result[n]))
            sys.stdout.flush()
            decoded, invalid = decoded + result.valid.sum(), invalid + (~result.valid).sum()
    if not sync.received:
        raise ValueError(f"{args.file} holds no samples: {recording.damage or 'it is empty'}")
    summary = f"{decoded} bursts in {sync.received} samples; {invalid} invalid"
    print(f"{summary}, {sync.unfinished} cut off by the end", file=sys.stderr)
    if recording.damage:
        print(f"{args.file} is truncated or of another type: {recording.damage}", file=sys.stderr)
    if not decoded:
        facts = {"best": sync.best_score, "needed": sync.threshold, "max_cfo": args.max_cfo}
        print(
            _ADVICE.format(encoding=recording.encoding.name, sps=wave.sps, **facts), file=sys.stderr
        )
    return 0 if decoded else 1
