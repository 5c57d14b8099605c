# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether the bursts that a receiver gives look right."""

import math

from .. import thresholds
from ..burst_format import BurstFormat
from ..packet import PacketFormat
from .demodulation import Step, Verdict


class Tally:
    """Counts bursts: those that misfit the format, those that are too weak, and the good ones."""

    def __init__(self, fmt: BurstFormat | PacketFormat) -> None:
        self._has_crc, gap_db = fmt.has_crc, 10 * math.log10(fmt.header.snr_gap)
        self._consistent_db = thresholds.CONSISTENT_FROM_DB + gap_db
        self._weak_db = thresholds.WEAK_SNR_DB + gap_db
        self.bursts = self._misfits = self._weak = 0
        self._known_db = self._whole_db = 0.0  # sums

    def watch(self, burst: Step) -> bool:
        """Takes note of one, and returns whether it is good."""
        if burst.verdict is Verdict.INVALID:
            return False
        known_db = 10 * math.log10(burst.score.known_snr + 1e-30)
        whole_db = 10 * math.log10(burst.score.snr + 1e-30)
        self.bursts += 1
        self._known_db += known_db
        self._whole_db += whole_db
        is_consistent = (
            whole_db >= self._consistent_db
            or whole_db >= known_db - thresholds.CONSISTENT_WITHIN_DB
        )
        if burst.verdict is Verdict.BAD_CRC or not (self._has_crc or is_consistent):
            self._misfits += 1
        elif whole_db < self._weak_db and not self._has_crc:
            self._weak += 1
        else:
            return True
        return False

    @property
    def is_well(self) -> bool:
        """Whether enough bursts are good for no advice to be needed."""
        good = self.bursts - self._misfits - self._weak
        return bool(good) and good >= thresholds.WELL_SHARE * self.bursts

    def __str__(self) -> str:
        known_db, whole_db = self._known_db / self.bursts, self._whole_db / self.bursts
        if self._has_crc:
            return (
                f"{self._misfits} of {self.bursts} packets failed their CRC. Over the length that "
                f"they should have, their SNR is {whole_db:z.0f} dB."
            )
        if self._misfits >= self._weak:
            return (
                f"{self._misfits} of {self.bursts} bursts are probably wrong: their known symbols "
                f"show an SNR of {known_db:z.0f} dB, but their data only {whole_db:z.0f} dB."
            )
        return (
            f"{self._weak} of {self.bursts} bursts are too weak to be free of errors, with an SNR "
            f"of {whole_db:z.0f} dB."
        )
