# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw samples in, bursts out."""

from .batches import Found
from .burst import Burst
from .receiver import Receiver, receive

__all__ = ["Burst", "Found", "Receiver", "receive"]
