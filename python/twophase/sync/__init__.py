# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's synchronization alone, for a detector of the caller's own."""

from .synchronizer import SyncedBursts, Synchronizer

__all__ = ["SyncedBursts", "Synchronizer"]
