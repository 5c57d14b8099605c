# SPDX-License-Identifier: GPL-3.0-or-later
"""Bit and burst error rates of a link."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..checks import Array
from .pdus import read_pdu
from .runtime import PDUS, WORK_DONE, MessageBlock

_REFERENCE, _RATES, _OFFSET = map(pmt.intern, ("reference", "rates", "offset"))
_MOST_WAITING = 1 << 16
_LOOK_AHEAD = 32
_PATIENCE_SECONDS = 2.0
_REPEATS = 16  # a Number Sink waits for a whole vector register of floats
_COUNTS = ("bursts", "wrong_bursts", "bits", "wrong_bits", "lost", "unmatched")


class _Burst(NamedTuple):
    offset: int | None
    run: int  # how often the offsets at its port have started again, as they do after unlock()
    bits: Array


class error_counter(MessageBlock, gr.basic_block):
    """Compares the PDUs at port `pdus` with those that were sent, at port `reference`.

    PDUs are paired by their `offset`, or by their bits where one side has none. A lost burst is a
    burst error, and adds no bits. Port `rates` gives a float PDU [BER, WER] for each `interval`,
    and the two optional stream outputs give the same in percent, 16 times over, for a Number Sink.

    Args:
        packed: byte PDUs hold eight bits to a byte. Float PDUs count by their signs.
        tolerance: by how many samples the offsets of a pair may differ.
        interval: bursts per report at `rates`.
    """

    def __init__(self, packed: bool = False, tolerance: int = 8, interval: int = 1000) -> None:
        gr.basic_block.__init__(
            self, "error_counter", None, gr.gateway.py_io_signature(0, 2, [np.float32] * 2)
        )
        self.set_output_multiple(_REPEATS)
        self._packed = checks.flag("packed", packed)
        self.set_options(tolerance, interval)
        self._unsent: deque[list[float]] = deque(maxlen=_LOOK_AHEAD)
        self._finished = False
        self._sent: deque[_Burst] = deque()
        self._received: deque[_Burst] = deque()
        self._totals, self._reported, self._at_reset = (dict.fromkeys(_COUNTS, 0) for _ in "abc")
        self._latest = {port: _Burst(0, 0, np.empty(0)) for port in (_REFERENCE, PDUS)}
        self._bursts_at_reminder = 0
        self.message_port_register_out(_RATES)
        self.open_inputs({_REFERENCE: self._take_sent, PDUS: self._take_received})

    def set_options(self, tolerance: int, interval: int) -> None:
        """Changes these while running."""
        tolerance = checks.whole("tolerance", tolerance, 0)
        self._interval, self._tolerance = checks.whole("interval", interval, 1), tolerance

    def start(self) -> bool:
        self._finished = False
        return super().start()

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if not self._unsent:
            self.idle()
            return WORK_DONE if self._finished else 0
        for out, rate in zip(output_items, self._unsent.popleft(), strict=False):
            out[:_REPEATS] = 100 * rate
        return _REPEATS

    def counts(self) -> dict[str, int]:
        """bursts, wrong_bursts, bits, wrong_bits, lost and unmatched, since the last reset."""
        return self._since(self._at_reset)

    def ber(self) -> float:
        """The bit error rate of the bursts that arrived."""
        return _rates(self.counts())[0]

    def wer(self) -> float:
        """The share of bursts that were wrong or lost."""
        return _rates(self.counts())[1]

    def reset(self) -> None:
        """Starts counting afresh."""
        self._at_reset = dict(self._totals)

    def _since(self, earlier: dict[str, int]) -> dict[str, int]:
        return {name: self._totals[name] - earlier[name] for name in _COUNTS}

    def _take_sent(self, message: Any) -> None:
        self._take(message, _REFERENCE, self._sent)
        self.drain()

    def _take_received(self, message: Any) -> None:
        self._take(message, PDUS, self._received)
        self.drain()

    def _take(self, message: Any, port: Any, queue: deque[_Burst]) -> None:
        pdu = read_pdu(message, np.uint8, np.float32)
        if pdu is None:
            self._totals["unmatched"] += 1
            self.warn("ignored a message that is no byte or float PDU")
            return
        place, values = pmt.dict_ref(pdu[0], _OFFSET, pmt.PMT_NIL), pdu[1]
        known = pmt.is_uint64(place) or pmt.is_integer(place)
        bits = np.unpackbits(values) if self._packed and values.dtype == np.uint8 else values
        offset, last = pmt.to_python(place) if known else None, self._latest[port]
        again = offset is not None and offset < (last.offset or 0) - self._tolerance
        self._latest[port] = burst = _Burst(offset, last.run + again, bits > 0)
        queue.append(burst)
        while self._sent and self._received:
            if self._sent[-1].run < self._received[0].run and self.gateway.nmsgs(_REFERENCE):
                break  # the reference of the new run may be among those
            self._pair()
        self._give_up(_MOST_WAITING)

    def _pair(self) -> None:
        (sent_at, sent_run, _), (received_at, run, bits) = self._sent[0], self._received[0]
        if sent_run < run <= self._sent[-1].run:
            return self._settle(None)
        if sent_at is None or received_at is None or sent_run != run:
            ahead = range(min(len(self._sent), _LOOK_AHEAD))
            alike = (n for n in ahead if _distance(self._sent[n].bits, bits) < len(bits) / 5)
            for _ in range(next(alike, 0)):
                self._settle(None)
        elif received_at > sent_at + self._tolerance:
            return self._settle(None)
        elif received_at < sent_at - self._tolerance:
            self._received.popleft()
            self._totals["unmatched"] += 1
            return None
        return self._settle(self._received.popleft().bits)

    def _settle(self, received: Array | None) -> None:
        """Counts the oldest sent burst."""
        sent, totals = self._sent.popleft().bits, self._totals
        wrong = 0 if received is None else _distance(sent, received)
        totals["bursts"] += 1
        totals["lost"] += received is None
        totals["wrong_bursts"] += received is None or wrong > 0
        totals["bits"] += 0 if received is None else len(sent)
        totals["wrong_bits"] += wrong
        if totals["bursts"] % self._interval == 0:
            self._unsent.append(_rates(self._since(self._reported)))
            rates = pmt.init_f32vector(2, self._unsent[-1])
            self._reported = dict(totals)
            self.message_port_pub(_RATES, pmt.cons(pmt.make_dict(), rates))

    def _give_up(self, kept: int) -> None:
        while len(self._sent) > kept:
            self._settle(None)
        while len(self._received) > kept:
            self._received.popleft()
            self._totals["unmatched"] += 1

    def sender_finished(self, reminded: bool) -> None:
        stalled = reminded and self._totals["bursts"] == self._bursts_at_reminder
        if self.senders_done > 1 or stalled or not (self._sent or self._received):
            self._give_up(0)
            self._finished = True
            if not self.has_stream_output():
                self.finish()
        else:  # the other port may be fed by a sender that never says that it has finished
            self._bursts_at_reminder = self._totals["bursts"]
            self.remind(_PATIENCE_SECONDS)


def _distance(sent: Array, received: Array) -> int:
    """Wrong bits, with those missing from `received`."""
    common = min(len(sent), len(received))
    return int(np.count_nonzero(sent[:common] != received[:common])) + len(sent) - common


def _rates(counts: dict[str, int]) -> list[float]:
    return [
        counts["wrong_bits"] / max(counts["bits"], 1),
        counts["wrong_bursts"] / max(counts["bursts"], 1),
    ]
