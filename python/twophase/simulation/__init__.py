# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates of any format, channel and set of receivers, by simulation."""

from .link import Link
from .measurement import ber
from .sweep import Sweep

__all__ = ["Link", "Sweep", "ber"]
