# SPDX-License-Identifier: GPL-3.0-or-later
"""Draw the paper's four figures, and print each claim beside what was measured."""

import argparse
import sys
from pathlib import Path

from .. import BurstFormat, simulation
from ..simulation import Link, Sweep, report
from . import interrupt
from .arguments import count

_SHORT, _LONG = BurstFormat("paper5", 10, 2), BurstFormat("paper10", 60, 2)
_BLOCK = "mlse", "two_phase", "known_channel"
_MOVING = "mlse", "mlse_lms", "two_phase", "known_channel"
# By file name: the link, the highest Eb/N0, the receivers and the metric.
_FIGURES = {
    "wer_n15": (Link(_SHORT), 18, (*_BLOCK, "exhaustive", "exhaustive_ml"), "wer"),
    "ber_n70": (Link(_LONG), 20, _BLOCK, "ber"),
    "ber_alpha9999": (Link(_LONG, alpha=0.9999), 30, _MOVING, "ber"),
    "ber_alpha999": (Link(_LONG, alpha=0.999), 30, _MOVING, "ber"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", type=Path, default=Path("paper"), help="folder (./paper)")
    parser.add_argument("--max-bursts", type=count, default=10**6, help="per point (1e6)")
    parser.add_argument("--seed", type=count, default=0)


def _lead(sweep: Sweep) -> str:
    """Where two-phase makes fewer errors than both other practical receivers."""
    ours, lms, mlse = map(sweep.rates, ("two_phase", "mlse_lms", "mlse"))
    behind = ", ".join(f"{db:g}" for db in sweep.ebn0_db[(ours >= lms) | (ours >= mlse)])
    return f"not so at {behind} dB" if behind else "so at every point"


def _claims(short: Sweep, long: Sweep, slow: Sweep, fast: Sweep) -> list[tuple[str, str]]:
    def short_gain(label: str, over: str) -> str:
        return report.gain_text(*short.gain(label, over, 1e-2, "wer")) + " at WER 1e-2"

    floors = ", ".join(f"{label} {fast.rates(label)[-1]:.1e}" for label in _MOVING[:3])
    return [
        ("N=15: two-phase gains about 0.8 dB on MLSE", short_gain("two_phase", "mlse")),
        (
            "N=15: exhaustive search gains almost nothing more",
            short_gain("exhaustive", "two_phase"),
        ),
        (
            "N=15: full ML gains almost nothing on near-ML",
            short_gain("exhaustive_ml", "exhaustive"),
        ),
        (
            "N=70: two-phase gains 0.7 dB on MLSE",
            report.gain_text(*long.gain("two_phase", "mlse", 1e-3)) + " at BER 1e-3",
        ),
        ("alpha=0.9999: two-phase beats MLSE and LMS", _lead(slow)),
        ("alpha=0.999: two-phase beats MLSE and LMS", _lead(fast)),
        ("alpha=0.999: an error floor appears", f"BER at 30 dB: {floors}"),
    ]


def run(args: argparse.Namespace) -> int:
    args.output.mkdir(parents=True, exist_ok=True)
    sweeps = []
    report.prepare_plots()
    for name, (link, top, receivers, metric) in _FIGURES.items():
        sweep = simulation.ber(
            link,
            range(0, top + 1, 2),
            receivers,
            burst_errors=20000,
            max_bursts=args.max_bursts,
            seed=args.seed,
            progress=sys.stderr.isatty(),
            stop=interrupt.requested,
        )
        fading = "block fading" if link.alpha == 1 else f"Gauss-Markov fading, alpha = {link.alpha}"
        title = f"BPSK, N = {link.layout.num_symbols}, 2 taps, {fading}"
        report.save(sweep, args.output / f"{name}.csv", as_json=False)
        report.plot(sweep, args.output / f"{name}.png", metric, title)
        print(f"wrote {args.output / name}.png and .csv", file=sys.stderr)
        if sweep.interrupted:
            return 0
        sweeps.append(sweep)
    for claim, measured in [("The paper", "Measured"), *_claims(*sweeps)]:
        print(f"{claim:52}{measured}")
    return 0
