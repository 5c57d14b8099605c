# SPDX-License-Identifier: GPL-3.0-or-later
"""Find and detect the bursts in a recording, and print a line of JSON for each."""

import argparse
import functools
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, TextIO

from tqdm import tqdm

from ..files.annotations import new_metadata_path, write_annotations
from ..files.reading import open_recording
from ..files.recording import Recording
from ..options import OPTIONS
from ..packet import PacketFormat
from ..receiver import Burst, Found, Receiver
from . import interrupt
from .arguments import Default, check_plot_path, count, format_from, number
from .arriving_files import ArrivingFiles
from .burst_fields import annotation_of, line_of, place_of
from .flag_names import setting_as_flag
from .overwriting import refuse_overwriting
from .plot import Plot
from .waveform import Waveform, add_waveform_arguments

# The other options follow from the recording and the waveform's flags.
_FLAGS = [name for name in OPTIONS if name not in ("rolloff", "carrier", "antennas")]
_LOSSES = {"bad_header": "bad headers", "bad_crc": "failed their CRC", "given_up": "given up"}
_SUMMARY = (
    "{detected} bursts in {samples} samples; {invalid} invalid, {cut_off} cut off by the end; "
    "{merged} other candidates merged with them, {rejected} rejected"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_waveform_arguments(parser)
    parser.add_argument(
        "--output",
        "-o",
        metavar="FILE",
        help="write the payloads' bytes, one after another; - for a pipe. A terminal then gets "
        "only the summary",
    )
    parser.add_argument(
        "--files", metavar="FOLDER", help="store the files that generate --send-file has sent"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the recording and its bursts"
    )
    parser.add_argument(
        "--annotate",
        nargs="?",
        const="",
        metavar="FILE",
        help="write the bursts as SigMF annotations, to a new file (NAME-bursts.sigmf-meta)",
    )
    add = parser.add_argument_group("receiver").add_argument
    for name in _FLAGS:
        flag, default = "--" + name.replace("_", "-"), OPTIONS[name].default
        text = OPTIONS[name].metadata["help"]
        if isinstance(default, bool):
            add(flag, action="store_true", help=text)
        else:
            kind = (
                str if isinstance(default, str) else count if isinstance(default, int) else number
            )
            add(
                flag,
                type=kind,
                default=default,
                help=text + f" ({default})" * (default is not None),
            )


def _batches(recording: Recording, receiver: Receiver, plot: Plot | None) -> Iterator[list[Found]]:
    total = recording.size and recording.size // recording.encoding.size
    with tqdm(total=total, unit="S", unit_scale=True, leave=False, disable=None) as bar:
        for chunk in recording.chunks():
            if plot:
                plot.take_samples(chunk)
            yield receiver.push_batches(chunk)
            bar.update(chunk.shape[-1])
            if interrupt.requested.is_set() and not recording.stream.is_live:  # a pipe ends itself
                break
    yield receiver.flush_batches()


def _open_output(args: argparse.Namespace, stack: ExitStack) -> BinaryIO | None:
    if args.output in (None, "-"):
        return args.output and sys.stdout.buffer
    return stack.enter_context(Path(args.output).open("wb"))


def _log(args: argparse.Namespace) -> TextIO | None:
    """Where the bursts' lines go. If their bytes are stored, a terminal gets only the summary."""
    log = sys.stderr if args.output == "-" else sys.stdout
    return None if (args.output or args.files) and log.isatty() else log


def run(args: argparse.Namespace) -> int:
    if args.plot:
        check_plot_path(args.plot)
    with ExitStack() as stack:
        recording = open_recording(args.file, args.type, stack, interrupt.requested)
        metadata = None
        if args.annotate is not None:
            metadata = new_metadata_path(args.annotate, args.file, recording)
        refuse_overwriting(args, recording.files, filter(None, [metadata]))
        fmt, wave = format_from(args, {}), Waveform.of(args, recording.rate)
        if recording.encoding.real and not wave.carrier:
            if isinstance(args.carrier, Default) and not args.fm_audio:
                raise ValueError(
                    f"{args.file} holds real (mono) samples; give the signal's --carrier, or "
                    "--fm-audio if they are an FM receiver's"
                )
            args.fm_audio = True  # all that a real signal at 0 Hz can be
        files = None if args.files is None else ArrivingFiles(args.files, fmt)
        options = {name: getattr(args, name) for name in _FLAGS}
        receiver = Receiver(
            fmt,
            wave.sps,
            args.rolloff,
            carrier=wave.carrier,
            antennas=recording.encoding.channels,
            **options,
        )
        output, log = _open_output(args, stack), _log(args)
        plot, annotations, written = Plot(wave) if args.plot else None, [], 0
        for batches in _batches(recording, receiver, plot):
            if plot:
                plot.take_bursts(batches)
            bursts = [burst for found in batches for burst in Burst.all_of(found)]
            for burst in bursts:
                length = (burst.num_symbols + fmt.num_taps - 1) * wave.sps
                place = place_of(wave, recording, burst.radio_offset, length)
                if args.frequency is not None:
                    place["rx_freq"] = args.frequency
                if log:
                    print(line_of(wave, burst, place), file=log)
                if metadata:
                    annotations.append(annotation_of(wave, burst, place))
                if files:
                    files.add(burst.data)
            if log:
                log.flush()
            if output:
                written += output.write(b"".join(burst.data for burst in bursts))
                output.flush()
    counts, samples = receiver.counts(), receiver.received
    if not (samples or interrupt.requested.is_set()):
        cause = "; ".join(recording.notes) or "it is empty"
        raise ValueError(f"{args.file} holds no samples: {cause}")
    if metadata:
        write_annotations(metadata, recording, annotations, wave.rate, args.frequency)
    report = [_SUMMARY.format(samples=samples, **counts)]
    for key, what in _LOSSES.items():
        if key in counts and (counts[key] or key != "given_up"):
            report[0] += f"; {counts[key]} {what}"
    is_lacking = args.output and any(counts.get(key) for key in ("invalid", "cut_off", *_LOSSES))
    if args.output:
        report.append(f"Wrote {written} bytes" + f" to {args.output}" * (args.output != "-") + ".")
    if is_lacking:
        report.append(f"{args.output} lacks the bursts that were lost.")
    if args.output and isinstance(fmt, PacketFormat):
        report.append(
            "A packet that is never heard leaves no trace in --output. Only a file sent with "
            "--send-file, and taken with --files, shows every loss."
        )
    if files and (shortfalls := files.shortfalls()):
        report, is_lacking = report + shortfalls, True
    rate = f"{wave.rate:.10g} S/s and " if wave.rate else ""
    report += [f"Read as {recording.encoding.name}, at {rate}{wave.sps:g} samples per symbol."]
    report += [f"{args.file}: {note}" for note in recording.notes]
    print(*report, sep="\n", file=sys.stderr)
    if (diagnosis := receiver.pending_diagnosis(wave.rate)) and samples:
        spell = functools.partial(setting_as_flag, args, wave)
        print(diagnosis.report(spell, interrupt.requested.is_set)[1], file=sys.stderr)
    if plot:
        plot.save(args.plot, f"{Path(args.file).name}: {counts['detected']} bursts", diagnosis)
    return 0 if counts["detected"] and not is_lacking else 1
