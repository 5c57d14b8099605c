# SPDX-License-Identifier: GPL-3.0-or-later
"""The GNU Radio blocks. They frame bursts, call the array API, and emit."""
