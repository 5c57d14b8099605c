# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess
import sys

import numpy as np
import pmt
from flowgraphs import collect, wait_until
from gnuradio import blocks, gr, twophase
from gnuradio.twophase.blocks.text_log import as_text
from hypothesis import given, strategies

FORMAT = twophase.PacketFormat()


@given(strategies.binary() | strategies.text().map(str.encode))
def test_any_bytes_make_one_printable_line(data):
    assert as_text(data).isprintable()


def test_good_packets_are_shown_and_bad_ones_counted():
    good, bad = (twophase.transmit(text, FORMAT, 4) for text in ("Grüße", bytes(200)))
    bad[1200:-600] *= np.exp(2j * np.pi * np.random.default_rng(0).random(len(bad) - 1800))
    graph, receiver, log = gr.top_block(), twophase.burst_receiver(FORMAT, 4), twophase.text_log()
    graph.connect(blocks.vector_source_c(np.concatenate([good, bad, good, 0 * bad])), receiver)
    for port in "pdus", "failed":
        graph.msg_connect(receiver, port, log, port)
    graph.run()
    assert log.counts() == {"good": 2, "bad": 1}
    assert [line.split()[-2:] for line in log.take_lines()] == [["dB", "Grüße"]] * 2
    assert not log.take_lines() and not log.can_send()


def test_it_keeps_the_latest_lines_and_survives_other_messages():
    graph, log = gr.top_block(), twophase.text_log()
    sent = collect(graph, log, "typed")
    graph.start()
    for message in pmt.from_long(3), *(pmt.intern(f"line {n}") for n in range(1200)):
        log.to_basic_block()._post(pmt.intern("pdus"), message)
    wait_until(lambda: log.counts() == {"good": 1200, "bad": 1})
    log.send("é")
    wait_until(sent)
    graph.stop()
    graph.wait()
    lines = log.take_lines()
    assert (len(lines), lines[-2][-9:], bytes(sent()[0][1])) == (1000, "line 1199", "é".encode())


WINDOW = """
from gnuradio import blocks, gr, twophase
from PyQt5 import Qt, QtTest
application, graph, log = Qt.QApplication([]), gr.top_block(), twophase.text_log()
widget = log.widget()
widget.show()
widget.timerEvent(None)
assert widget.entry.isHidden()
graph.msg_connect(log, "typed", blocks.message_debug(), "store")
graph.start()
widget.timerEvent(None)
QtTest.QTest.keyClicks(widget.entry, "<b>Hi")
QtTest.QTest.keyClick(widget.entry, Qt.Qt.Key_Return)
widget.timerEvent(None)
graph.stop()
graph.wait()
assert widget.lines.toPlainText().endswith("sent  <b>Hi")
assert widget.entry.isVisible() and not widget.entry.text()
"""


def test_the_window_takes_a_line_only_if_it_can_send_it():
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    subprocess.run([sys.executable, "-c", WINDOW], env=environment, check=True, timeout=60)
