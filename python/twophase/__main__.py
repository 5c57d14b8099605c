# SPDX-License-Identifier: GPL-3.0-or-later
"""`python -m gnuradio.twophase` is `gr_twophase`."""

import sys

from .cli.main import main

sys.exit(main())
