# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's adaptive equalizers as receivers to compare with."""

from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, digital, gr

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array


@dataclass(frozen=True)
class Equalizer:
    """`linear_equalizer`, or with feedback taps `decision_feedback_equalizer`, on the preamble.

    Each burst is first scaled to unit power, as an ideal AGC would.

    Attributes:
        forward, feedback: tap counts.
        delay: samples from a symbol's first path to the decision on it.
        step: of the LMS update, or with `normalised` of the NLMS one.
        adapt: go on adapting to decisions after the preamble.
    """

    fmt: BurstFormat
    forward: int
    feedback: int
    delay: int
    step: float
    normalised: bool
    adapt: bool

    def __post_init__(self) -> None:
        checks.whole("forward", self.forward, 1, 64)
        checks.whole("feedback", self.feedback, 0, 64)
        checks.whole("delay", self.delay, 0, self.forward + self.fmt.num_taps - 2)
        checks.positive("step", self.step, 2)
        if (
            self.fmt.data_positions[0] < 2
            or self.fmt.rotation
            or self.fmt.steps
            or self.fmt.phases is not None
        ):
            raise ValueError(
                "GNU Radio's equalizers need a format with a preamble, and no rotation, phases or "
                "differential coding"
            )

    def __call__(self, samples: Array) -> Array:
        """The bits of each row."""
        fmt, count = self.fmt, len(samples)
        level = np.sqrt(np.mean(np.abs(samples) ** 2, axis=1, keepdims=True))
        stream = np.pad(samples / level, ((0, 2), (0, self.forward)))
        period, key = stream.shape[1], pmt.intern("start")
        tags = [
            gr.tag_utils.python_to_tag((n * period + self.delay, key, pmt.PMT_T))
            for n in range(count)
        ]
        slicer = digital.constellation_calcdist(
            fmt.points.tolist(), [], 1, 1, digital.constellation.NO_NORMALIZATION
        ).base()
        kind = (
            digital.adaptive_algorithm_nlms if self.normalised else digital.adaptive_algorithm_lms
        )
        preamble = fmt.template[: fmt.data_positions[0]].tolist()
        shared = 1, kind(slicer, self.step).base(), bool(self.adapt), preamble, "start"
        if self.feedback:
            equalizer = digital.decision_feedback_equalizer(self.forward, self.feedback, *shared)
        else:
            equalizer = digital.linear_equalizer(self.forward, *shared)
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        source = blocks.vector_source_c(stream.ravel().tolist(), tags=tags)
        graph.connect(source, equalizer, sink)
        graph.run()
        places = period * np.arange(count)[:, None] + self.delay + fmt.data_positions
        symbols = np.abs(np.array(sink.data())[places][..., None] - fmt.points).argmin(axis=-1)
        shifts = np.arange(fmt.bits_per_symbol)[::-1]
        return np.asarray(
            (symbols[..., None] >> shifts & 1).reshape(count, -1)[:, fmt.payload], np.uint8
        )
