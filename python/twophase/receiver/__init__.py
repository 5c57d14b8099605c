# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw samples in, bursts out."""

from .burst import Burst
from .receiver import Receiver, receive

__all__ = ["Burst", "Receiver", "receive"]
