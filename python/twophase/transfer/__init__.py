# SPDX-License-Identifier: GPL-3.0-or-later
"""Files in packets, with an erasure code, so that they arrive whole without a return channel."""

from .assembler import File, FileAssembler, Progress
from .layout import file_packets

__all__ = ["File", "FileAssembler", "Progress", "file_packets"]
