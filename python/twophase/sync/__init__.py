# SPDX-License-Identifier: GPL-3.0-or-later
"""From a radio's raw samples to bursts at one sample per symbol."""

from .synchronizer import SyncedBursts, Synchronizer

__all__ = ["SyncedBursts", "Synchronizer"]
