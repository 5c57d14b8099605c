# SPDX-License-Identifier: GPL-3.0-or-later
"""The Qt widget of a `text_log`."""

from PyQt5 import QtCore, QtGui, QtWidgets

from .text_log import MOST_LINES, text_log

_REFRESH_MS = 100


class LogWidget(QtWidgets.QGroupBox):
    """The counts, the lines, and a line to type in.

    It polls the block, since a widget may be touched only by Qt's own thread.
    """

    def __init__(self, log: text_log) -> None:
        super().__init__(log.label)
        self._log, self.tally = log, QtWidgets.QLabel()
        self.lines, self.entry = QtWidgets.QPlainTextEdit(), QtWidgets.QLineEdit()
        self.lines.setReadOnly(True)
        self.lines.setMaximumBlockCount(MOST_LINES)
        self.lines.setFont(QtGui.QFontDatabase.systemFont(QtGui.QFontDatabase.FixedFont))
        self.lines.setFocusPolicy(QtCore.Qt.FocusPolicy.ClickFocus)
        self.entry.setPlaceholderText("Type here, and press Enter")
        self.entry.returnPressed.connect(self._send)
        layout = QtWidgets.QVBoxLayout(self)
        for part in self.tally, self.lines, self.entry:
            layout.addWidget(part)
        self.entry.hide()
        self.startTimer(_REFRESH_MS)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(560, 240)

    def timerEvent(self, event: QtCore.QTimerEvent | None) -> None:
        self.tally.setText("Packets: {good} good, {bad} bad".format(**self._log.counts()))
        if self._log.can_send() and self.entry.isHidden():
            self.entry.show()
            self.entry.setFocus()
        if lines := self._log.take_lines():
            self.lines.appendPlainText("\n".join(lines))

    def _send(self) -> None:
        if text := self.entry.text():
            self._log.send(text)
            self.entry.clear()
