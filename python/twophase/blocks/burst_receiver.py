# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver as a block."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from ..detection.soft_values import LLR_CLIP, LLR_SCALE
from ..options import DEFAULT, takes_options
from ..packet import PacketFormat
from ..receiver import Found, Receiver
from .framing import Framer
from .losses import report_invalid
from .monitor import Monitor
from .pdus import ResultPdus
from .raw_input import RawInputBlock, in_cycles, sync_metadata
from .runtime import FAILED, PDUS, optional_last


class _Part:
    """A block under the name of one of its stages, with that stage's counts."""

    def __init__(self, block: Any, counts: Callable[[], dict[str, int]]) -> None:
        self._block, self.counts = block, counts

    def __getattr__(self, name: str) -> Any:
        return getattr(self._block, name)


class burst_receiver(RawInputBlock):
    """A `Receiver` as a block: raw samples in, PDUs out.

    With a CRC in the format, PDUs hold bytes, and those whose CRC fails go to port `failed`.
    With `fm_audio`, the input is float.
    The optional stream output is that of `burst_sync` followed by `burst_detector`.

    Args:
        samp_rate: in samples per second. Advice then comes in hertz, and rx_time is carried forward
            even if the source sends no rx_rate tag.
        carrier_hz, max_cfo_hz: with `samp_rate`, these replace `carrier` and `max_cfo`.
        packed, llr_scale, llr_clip, tag_key: as for `burst_detector`.
        byte_stream: the stream output has the payloads' bytes instead, one payload after another.
        timing_search: adds to `delay()` as it does there. The timing is searched in any case.
        The rest: as for `Receiver`.
    """

    @takes_options()
    def __init__(
        self,
        fmt: BurstFormat | PacketFormat,
        sps: float,
        rolloff: float = DEFAULT.rolloff,
        max_cfo: float = DEFAULT.max_cfo,
        algorithm: str = DEFAULT.algorithm,
        *,
        samp_rate: float | None = None,
        carrier_hz: float | None = None,
        max_cfo_hz: float | None = None,
        packed: bool = False,
        llr_scale: float = LLR_SCALE,
        llr_clip: float = LLR_CLIP,
        tag_key: str = "burst_start",
        timing_search: int = 0,
        byte_stream: bool = False,
        **options: Any,
    ) -> None:
        options |= dict(max_cfo=max_cfo, carrier_hz=carrier_hz, max_cfo_hz=max_cfo_hz)
        options = in_cycles(options, sps, samp_rate)
        receiver = Receiver(fmt, sps, rolloff, algorithm=algorithm, **options)
        delay = Framer(fmt.header if isinstance(fmt, PacketFormat) else fmt, timing_search).delay
        self._bytes = bytearray() if checks.flag("byte_stream", byte_stream) else None
        outputs = optional_last(np.uint8 if byte_stream else np.complex64)
        super().__init__("burst_receiver", outputs, receiver, samp_rate, tag_key, delay)
        self._pdus = ResultPdus(receiver.options.soft, packed, llr_scale, llr_clip)
        self.message_port_register_out(PDUS)
        self.message_port_register_out(FAILED)
        self._monitor = Monitor(self)

    @property
    def sync(self) -> Any:
        """This block, with the counts `found` and `cut_off` of a `burst_sync`."""

        def counts() -> dict[str, int]:
            own = self.counts()
            return {"found": own["detected"] + own["invalid"], "cut_off": own["cut_off"]}

        return _Part(self, counts)

    @property
    def detector(self) -> Any:
        """This block, with the counts of a `burst_detector` that is given only whole bursts."""

        def counts() -> dict[str, int]:
            own = self.counts()
            return {
                "detected": own["detected"],
                "invalid": own["invalid"],
                "merged": 0,
                "cut_off": 0,
            }

        return _Part(self, counts)

    def delay(self) -> int:
        """Samples from a burst's `offset` to its place in the stream output."""
        return self._delay

    def set_options(self, **changes: Any) -> None:
        """As `Receiver.set_options`, and the frequencies in hertz, `llr_scale` and `llr_clip`."""
        pdus, others = self._pdus.with_options(**changes)
        super().set_options(**others)
        self._pdus = pdus

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._bytes is None:
            return super().forecast(noutput_items, ninputs)
        return [0 if self._bytes else 1] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if self._bytes is None or not output_items:
            return super().general_work(input_items, output_items)
        if not self._bytes:
            self._take(input_items, True)
        count = min(len(output_items[0]), len(self._bytes))
        output_items[0][:count] = np.frombuffer(bytes(self._bytes[:count]), np.uint8)
        del self._bytes[:count]
        return count

    def _deliver(self, batches: list[Found], streaming: bool) -> None:
        good: list[tuple[Found, Array]] = []
        failed: list[tuple[Found, Array]] = []
        is_watched = bool(batches and self._monitor.connected(self))
        for found in filter(None, map(self._valid, batches)):
            fmt, intact = found.fmt, found.result.intact
            if is_watched:
                self._monitor.show(self, fmt, found.result, found.cfo, found.samples.__getitem__)
            places = self._places(found, fmt.num_symbols)
            if streaming and self._bytes is not None:
                bits = found.result.bits if intact is None else found.result.bits[intact]
                self._bytes += np.packbits(bits, axis=1).tobytes()
            elif streaming:
                self._queue(found, places, fmt.bursts(found.result.symbols))
            if intact is None or all(intact):
                good.append((found, places))
                continue
            for kind, rows in (good, intact), (failed, ~intact):
                kind += [(found.rows(rows), places[rows])] * bool(rows.any())
        self._publish(PDUS, good)
        self._publish(FAILED, failed)

    def _valid(self, found: Found) -> Found | None:
        """Reports the invalid bursts, and returns the others, if any."""
        if all(valid := found.result.valid):
            return found
        report_invalid(self, round(found.position[~valid][0]), self.counts()["invalid"])
        return found.rows(valid) if valid.any() else None

    def _publish(self, port: Any, placed: list[tuple[Found, Array]]) -> None:
        if not (placed and self.has_listeners(port)):
            return
        batches, places = [found for found, _ in placed], np.concatenate([at for _, at in placed])
        results = [found.result for found in batches]
        pdus = self._pdus(self._receiver.options.algorithm, results, places, sync_metadata(batches))
        bursts = (
            (found.fmt, position) for found in batches for position in found.position.tolist()
        )
        # Each message wakes its receiver's thread, which costs less once all have been made.
        for pdu, (fmt, position) in zip(list(pdus), bursts, strict=True):
            if self._radio.seen or self._restarted:
                pdu = pmt.cons(self._annotate(fmt, pmt.car(pdu), position), pmt.cdr(pdu))
            self.gateway.message_port_pub(port, pdu)
