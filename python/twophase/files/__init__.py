# SPDX-License-Identifier: GPL-3.0-or-later
"""What users store: burst formats and recordings."""
