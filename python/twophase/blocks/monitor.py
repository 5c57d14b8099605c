# SPDX-License-Identifier: GPL-3.0-or-later
"""Message ports that QT sinks draw as they are."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Result
from ..detection.equalized import equalized
from .runtime import Block

_SYMBOLS, _TAPS, _SNR, _CFO = _PORTS = tuple(map(pmt.intern, ("symbols", "taps", "snr", "cfo")))
_SECONDS_BETWEEN_PLOTS = 0.05  # a sink draws ten a second, and queues what it is sent beyond that
_HISTORY, _POINTS = 100, 400


class Monitor:
    """Gives a block the ports `symbols`, `taps`, `snr` and `cfo`. Unconnected, they are free."""

    def __init__(self, block: Block) -> None:
        for port in _PORTS:
            block.gateway.message_port_register_out(port)
        self._due = -math.inf
        self._histories = {port: deque[float](maxlen=_HISTORY) for port in (_SNR, _CFO)}

    def connected(self, block: Block) -> list[Any]:
        """The ports that have listeners."""
        return [port for port in _PORTS if block.has_listeners(port)]

    def show(
        self,
        block: Block,
        fmt: BurstFormat,
        result: Result,
        cfo: Array,
        samples: Callable[[int], Array],
    ) -> None:
        """Takes a batch of valid bursts. `samples` gives those of one."""
        if not (ports := self.connected(block)):
            return
        self._histories[_SNR].extend(result.snr_db[-_HISTORY:].tolist())
        self._histories[_CFO].extend(cfo[-_HISTORY:].tolist())
        if (now := time.monotonic()) < self._due:
            return
        self._due, count = now + _SECONDS_BETWEEN_PLOTS, len(cfo)
        for port in ports:
            if port is _SYMBOLS:
                rows = range(max(count - math.ceil(_POINTS / fmt.payload_len), 0), count)
                points = [
                    equalized(
                        fmt, samples(n), result.symbols[n], result.cfo[n], result.alpha[n] < 1
                    )
                    for n in rows
                ]
                values = np.concatenate(points)
            elif port is _TAPS:
                values = np.abs(result.taps[-1]).ravel()
            else:  # a sink starts afresh whenever the length changes
                history = self._histories[port]
                values = np.pad(np.array(history, np.float32), (_HISTORY - len(history), 0), "edge")
            block.gateway.message_port_pub(port, pmt.cons(pmt.make_dict(), pmt.to_pmt(values)))
