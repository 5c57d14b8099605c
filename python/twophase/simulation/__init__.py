# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates of any format, channel and set of receivers, by simulation."""

from .link import Link
from .sweep import Sweep, ber

__all__ = ["Link", "Sweep", "ber"]
