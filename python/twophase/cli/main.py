# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the subcommand, and turns its errors into messages."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence

from .. import __version__, checks
from ..files.format_file import PACKET_KINDS
from . import ber, decode, demo, doctor, generate, interrupt, paper, soak
from .flag_names import with_flags

_COMMANDS = (demo, ber, paper, decode, generate, doctor, soak)


def _attach_values(words: Sequence[str]) -> list[str]:
    """Joins `--flag -1,1` into `--flag=-1,1`, as argparse would take the value for a flag. And
    gives a bare `--packet` its value, as argparse would take a file's name for that."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--\w[\w-]*", joined[-1]) and re.match(r"-[\d.]|-[+-]+$", word):
            joined[-1] += "=" + word
        elif joined[-1:] == ["--packet"] and checks.squeeze(word) not in PACKET_KINDS:
            joined[-1:] = "--packet=twophase", word
        else:
            joined.append(word)
    return joined


def _run(args: argparse.Namespace) -> int:
    def say(kind: str, message: object) -> None:
        print(f"{kind}: {with_flags(message, args)}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: say("warning", text)  # type: ignore[assignment]
            status = int(args.run(args))
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader has had enough; nothing more may be flushed to it
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError as error:
        advice = "shorter bursts, fewer taps, samples per symbol or --threads need less"
        say("gr_twophase", f"out of memory ({error}); {advice}")
    except (ValueError, OSError) as error:
        say("gr_twophase", error)
    return 2


def main(argv: Sequence[str] | None = None) -> int:
    """Runs gr_twophase and returns its exit status."""
    parser = argparse.ArgumentParser("gr_twophase", description="Two-phase MLSE burst detection.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(_attach_values(sys.argv[1:] if argv is None else argv))
    with interrupt.watched():
        status = _run(args)
        if interrupt.requested.is_set():
            print("Interrupted; the output has what was finished.", file=sys.stderr)
            return interrupt.STATUS
    return status
