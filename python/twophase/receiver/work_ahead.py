# SPDX-License-Identifier: GPL-3.0-or-later
"""Taking steps before the schedule asks for them. Their results wait in the jobs.

Threads can share those steps. One thread gains too: it opens a group of candidates and then
finishes them, so each stage's code stays in the cache.
"""

from . import selection
from .candidate import Candidate
from .demodulation import Demodulation
from .workers import Workers

_GROUP = 48  # candidates whose models fit in the cache together


def _leaders(undecided: list[Candidate], shared: Demodulation) -> list[Candidate]:
    """Those that will very likely be demodulated in full."""
    leaders: list[Candidate] = []
    for candidate in undecided:
        if not candidate.is_strong:
            continue
        if leaders:
            last = leaders[-1]
            # Until a header is read, a weak peak after it may be a chance match in its data.
            if shared.has_header and last.stands_out and not candidate.stands_out:
                continue
            is_near = candidate.position < last.position + shared.header_ends
            if is_near and selection.conflict(last.reading, candidate.reading):
                if not candidate.outscores(last):
                    continue
                leaders.pop()
        leaders.append(candidate)
    return leaders


def work_ahead(
    undecided: list[Candidate], shared: Demodulation, limit: float, workers: Workers
) -> None:
    """Takes the likely steps of these candidates that read no further than this sample."""
    jobs, end = [], limit
    for leader in reversed(_leaders(undecided, shared)):
        if leader.job.due <= end:
            jobs.append((leader.job, end))
        # One that holds the next may be a header with no body. Leaving it bounds the work.
        end = min(leader.position + shared.sync[1], limit)
    jobs.reverse()
    if workers.threads > 1:
        workers.map(lambda own: own[0].run_to(own[1]), jobs)
        return
    for first in range(0, len(jobs), _GROUP):
        group = jobs[first : first + _GROUP]
        for job, _ in group:
            job.step(0)
        for job, end in group:
            job.run_to(end)
