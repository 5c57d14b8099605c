# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a compiled example until it has decoded enough, and writes what it saw beside it.

usage: run_example.py SCRIPT PDUS BLOCK:PORT

It types a line into each text log.
"""

import json
import runpy
import sys
import time
from pathlib import Path

import pmt
from gnuradio import blocks, twophase
from PyQt5 import Qt

script, wanted, (block, port) = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3].split(":")
application = Qt.QApplication([])
graph, store = runpy.run_path(str(script))[script.stem](), blocks.message_debug()
graph.msg_connect(getattr(graph, block), port, store, "store")
graph.start()
for entry in graph.findChildren(Qt.QLineEdit) if isinstance(graph, Qt.QWidget) else ():
    if entry.placeholderText():
        entry.setText("Hello, world")
        entry.returnPressed.emit()
deadline = time.monotonic() + 30
while store.num_messages() < wanted and time.monotonic() < deadline:
    application.processEvents()
    time.sleep(0.02)
graph.stop()
graph.wait()
counters = {k: v for k, v in vars(graph).items() if isinstance(v, twophase.error_counter)}
payloads = [pmt.u8vector_elements(pmt.cdr(store.get_message(n))) for n in range(wanted)]
report = {"wer": {name: counter.wer() for name, counter in counters.items()}, "pdus": payloads}
report["ber"] = {name: counter.ber() for name, counter in counters.items()}
report["bursts"] = [counter.counts()["bursts"] for counter in counters.values()]
script.with_suffix(".json").write_text(json.dumps(report))
