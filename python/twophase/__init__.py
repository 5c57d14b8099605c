# SPDX-License-Identifier: GPL-3.0-or-later
"""Burst detection on multipath channels by two-phase MLSE, for GNU Radio."""

import importlib
import re
import sys

from gnuradio import gr

# A build from git may have only a hash for its version.
if re.match(r"v?3\.(\d\.|10\.[0-4]\b)", gr.version()):
    raise ImportError(
        f"gnuradio.twophase needs GNU Radio 3.10.5 or later, not {gr.version()}: older ones would "
        "swap the real and imaginary parts of `taps` in PDUs"
    )

try:
    _extension = importlib.import_module("._native", __name__)
except ImportError as error:
    raise ImportError(
        f"gnuradio.twophase cannot load its compiled extension with {sys.executable} "
        f"(Python {sys.version.split()[0]}): {error}. Build and install the module with "
        "`./run install`, and use the Python that GNU Radio uses (on Debian, /usr/bin/python3)."
    ) from error

from ._native import kernel, kernels
from .blocks.burst_detector import burst_detector
from .blocks.burst_receiver import burst_receiver
from .blocks.burst_sync import burst_sync
from .blocks.byte_transmitters import file_transmitter, stream_transmitter
from .blocks.error_counter import error_counter
from .blocks.fading_channel import fading_channel
from .blocks.file_writer import file_writer
from .blocks.text_log import text_log
from .blocks.transmitters import burst_modulator, burst_source, burst_transmitter
from .burst_format import BurstFormat, Crc, LengthField, Whitening
from .burst_format.sequences import parse_symbols
from .detection import ALGORITHMS, Detector, Result, detect
from .files.format_file import load_format, save_format
from .packet import PacketFormat
from .receiver import Burst, Receiver, receive
from .transfer import FileAssembler, file_packets
from .waveform.transmitter import transmit

__version__: str = _extension.VERSION
__all__ = [
    "ALGORITHMS",
    "Burst",
    "BurstFormat",
    "Crc",
    "Detector",
    "FileAssembler",
    "LengthField",
    "PacketFormat",
    "Receiver",
    "Result",
    "Whitening",
    "burst_detector",
    "burst_modulator",
    "burst_receiver",
    "burst_source",
    "burst_sync",
    "burst_transmitter",
    "detect",
    "error_counter",
    "fading_channel",
    "file_packets",
    "file_transmitter",
    "file_writer",
    "kernel",
    "kernels",
    "load_format",
    "parse_symbols",
    "receive",
    "save_format",
    "stream_transmitter",
    "text_log",
    "transmit",
]
