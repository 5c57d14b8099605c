# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF metadata that marks the bursts in a recording."""

import json
import os
from pathlib import Path
from typing import Any

from .. import checks
from .recording import Recording
from .sigmf import META, sigmf_metadata


def new_metadata_path(typed: str, name: str, recording: Recording) -> Path:
    """Where annotations may go: beside the samples, as SigMF asks, and over no other file."""
    if not recording.is_plain:
        raise ValueError(
            f"--annotate needs samples that SigMF can point at, and those of {name} are piped, "
            "packed or in another form. It takes a plain raw, SigMF or WAV file, but not of 24 bits"
        )
    dataset = Path(recording.files[-1])
    typed = typed or f"{os.path.splitext(name)[0]}-bursts"
    path = Path(typed if typed.endswith(META) else typed + META)
    if os.path.lexists(path) or path.parent.resolve() != dataset.parent.resolve():
        raise checks.refusal("--annotate", str(path), f"a new file in the folder of {dataset}")
    return path


def _start(annotation: dict[str, Any]) -> float:
    start = annotation.get("core:sample_start")
    return start if isinstance(start, (int, float)) else 0


def write_annotations(
    path: Path,
    recording: Recording,
    annotations: list[dict[str, Any]],
    rate: float | None,
    frequency: float | None,
) -> None:
    """The recording's own metadata, or what is known of it, with these annotations added.

    A `rate` and a `frequency` overrule the recording's, since the annotations go by those.
    """
    tuned = recording.timeline.at(0).frequency
    document = recording.sigmf or json.loads(sigmf_metadata(recording.encoding, rate, tuned))
    overall = document["global"]
    overall |= {
        "core:dataset": Path(recording.files[-1]).name,
        "core:datatype": recording.encoding.name,
    }
    overall |= {"core:sample_rate": rate} if rate else {}
    overall |= {"core:num_channels": n} if (n := recording.encoding.channels) > 1 else {}
    document["captures"] = document.get("captures") or [{"core:sample_start": recording.origin}]
    for capture in document["captures"] if frequency is not None else ():
        capture["core:frequency"] = frequency
    if recording.around:
        document["captures"][0]["core:header_bytes"], overall["core:trailing_bytes"] = (
            recording.around
        )
    origin = recording.origin
    added = [one | {"core:sample_start": one["core:sample_start"] + origin} for one in annotations]
    earlier = document.get("annotations")
    both = [one for one in earlier if isinstance(one, dict)] if isinstance(earlier, list) else []
    document["annotations"] = sorted(both + added, key=_start)
    path.write_text(json.dumps(document, indent=2) + "\n")
