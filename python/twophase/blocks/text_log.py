# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that shows packets as text, and sends what is typed."""

import time
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .pdus import read_pdu, read_text
from .runtime import FAILED, PDUS, MessageBlock

MOST_LINES = 1000
_TYPED, _SNR = pmt.intern("typed"), pmt.intern("snr_db")
_MOST_HEX_BYTES = 64


def as_text(data: bytes) -> str:
    r"""One line for any bytes, with no character that a sender could forge another line with.

    >>> as_text("Grüße\n".encode()), as_text(b"\5one\ntwo"), as_text(b"\xff\0")
    ('Grüße', '\\x05one\\ntwo', '2 bytes: ff 00')
    """
    try:
        text = data.decode().rstrip("\r\n")
    except UnicodeDecodeError:
        rest = " ..." * (len(data) > _MOST_HEX_BYTES)
        return f"{len(data)} bytes: {data[:_MOST_HEX_BYTES].hex(' ')}{rest}"
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class text_log(MessageBlock, gr.basic_block):
    """Shows the PDUs at port `pdus` as lines of text, and counts them and those at port `failed`.

    While port `typed` is connected, its widget also has a line to type in.

    Args:
        label: the widget's title.
    """

    def __init__(self, label: str = "") -> None:
        gr.basic_block.__init__(self, "text_log", None, None)
        self.label = str(label)
        self._lines, self._counts = deque[str](maxlen=MOST_LINES), {"good": 0, "bad": 0}
        self.open_inputs({PDUS: self._take, FAILED: self._take_failed})
        self.message_port_register_out(_TYPED)

    def widget(self) -> Any:
        """A new Qt widget for the log. It needs a QApplication, and takes the lines."""
        from .log_widget import LogWidget  # the other blocks work without Qt

        return LogWidget(self)

    def counts(self) -> dict[str, int]:
        """The packets that were `good`, and those that were `bad`: failed, or not of bytes."""
        return dict(self._counts)

    def take_lines(self) -> list[str]:
        """The lines since the last call, or the latest 1000 of them."""
        return [self._lines.popleft() for _ in range(len(self._lines))]

    def can_send(self) -> bool:
        """Whether port `typed` is connected."""
        return self.has_listeners(_TYPED)

    def send(self, text: str) -> None:
        """Puts the text out as a PDU in UTF-8, and logs it."""
        data = text.encode(errors="replace")
        self._log("sent", data)
        payload = pmt.init_u8vector(len(data), bytearray(data))
        self.gateway.message_port_pub(_TYPED, pmt.cons(pmt.make_dict(), payload))

    def sender_finished(self, reminded: bool) -> None:
        if self.all_senders_done():
            self.finish()

    def _take(self, message: Any) -> None:
        pdu = read_pdu(message, np.uint8) or read_text(message)
        self._counts["good" if pdu else "bad"] += 1
        if not pdu:
            self.warn("cannot show a message that is neither a byte PDU nor text")
            return
        snr = pmt.dict_ref(pdu[0], _SNR, pmt.PMT_NIL)
        self._log(f"{pmt.to_double(snr):z.0f} dB" if pmt.is_real(snr) else "", pdu[1].tobytes())

    def _take_failed(self, message: Any) -> None:
        self._counts["bad"] += 1

    def _log(self, note: str, data: bytes) -> None:
        self._lines.append(f"{time.strftime('%H:%M:%S')} {note:>6}  {as_text(data)}")
