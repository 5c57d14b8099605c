# SPDX-License-Identifier: GPL-3.0-or-later
"""What it takes for a Python block to get along with GNU Radio's scheduler."""

import inspect
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..checks import Array

PDUS = pmt.intern("pdus")
SYSTEM = pmt.intern("system")
_BUFFER_ITEMS = 1 << 15
_SECONDS_BETWEEN_WARNINGS = 5.0


def hold_in_flowgraph(block: object) -> None:
    """Makes the flowgraph that is connecting a block hold it, as it would crash if collected."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        owner = frame.f_locals.get("self")
        if isinstance(owner, (gr.top_block, gr.hier_block2)) and owner is not block:
            vars(owner).setdefault("_twophase_blocks", set()).add(block)
            return


class Block:
    """A base to put before GNU Radio's block class."""

    gateway: Any
    _last_warning = -math.inf

    def to_basic_block(self) -> Any:
        hold_in_flowgraph(self)
        return self.gateway.to_basic_block()

    def warn(self, message: str, always: bool = False) -> None:
        """Logs a warning: `always`, or else unless this block has just logged one."""
        now = time.monotonic()
        if always or now - self._last_warning >= _SECONDS_BETWEEN_WARNINGS:
            self._last_warning = now
            gr.logger(self.gateway.alias()).warn(message)

    def report_cut_off(self, count: int) -> None:
        """Logs the bursts that a stop left unfinished, however recent the last warning."""
        if count:
            self.warn(f"{count} burst(s) cut off by the stream's end", always=True)

    def report_invalid(self, sample: int, count: int) -> None:
        """Logs a burst that cannot be detected, and how many there have been."""
        self.warn(
            f"dropped the burst at sample {sample}: NaN, infinity or all zeros ({count} so far)"
        )

    def ask_for_large_buffers(self, wanted: bool) -> None:
        """Buffers are sized by the output multiple, before start(); set it back there."""
        self.gateway.set_output_multiple(_BUFFER_ITEMS if wanted else 1)

    def has_listeners(self, port: Any) -> bool:
        """Whether a message output is connected."""
        return not pmt.is_null(self.gateway.message_subscribers(port))

    def tag_offsets(self, key: Any, first: int, count: int) -> Array:
        """Where input tags of `key` stand among `count` items from `first`, in order."""
        tags = self.gateway.get_tags_in_range(0, first, first + count, key)
        return np.sort(np.array([tag.offset for tag in tags], np.int64)) - first

    def drain(self, port: Any, handler: Callable[[Any], None]) -> None:
        """Handles the messages that still wait at an input."""
        while self.gateway.nmsgs(port):
            handler(self.gateway.delete_head_nowait(port))


def optional_last(*types: Any) -> Any:
    """An output signature whose last port may stay unconnected."""
    return gr.gateway.py_io_signature(len(types) - 1, len(types), list(types))
