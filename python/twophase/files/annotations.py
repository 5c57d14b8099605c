# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF metadata that marks the bursts in a recording."""

import json
import os
from pathlib import Path
from typing import Any

from .. import checks
from .recording import Recording
from .sigmf import META, sigmf_metadata


def new_metadata_path(typed: str, recording: str) -> Path:
    """Where annotations may go. No file is ever overwritten, least of all a recording's own."""
    typed = typed or ("bursts" if recording == "-" else f"{os.path.splitext(recording)[0]}-bursts")
    path = Path(typed if typed.endswith(META) else typed + META)
    if path.exists() or not path.parent.is_dir():
        raise checks.refusal("--annotate", str(path), "a new file, in a folder that exists")
    return path


def _start(annotation: dict[str, Any]) -> float:
    start = annotation.get("core:sample_start")
    return start if isinstance(start, (int, float)) else 0


def write_annotations(
    path: Path, recording: Recording, annotations: list[dict[str, Any]], rate: float | None
) -> None:
    """The recording's own metadata, or what is known of it, with these annotations added."""
    frequency = recording.timeline.at(0).frequency
    document = recording.sigmf or json.loads(sigmf_metadata(recording.encoding, rate, frequency))
    if recording.dataset:
        document["global"]["core:dataset"] = recording.dataset
    else:
        document["global"]["core:metadata_only"] = True
    origin = recording.origin
    added = [one | {"core:sample_start": one["core:sample_start"] + origin} for one in annotations]
    earlier = document.get("annotations")
    both = [one for one in earlier if isinstance(one, dict)] if isinstance(earlier, list) else []
    document["annotations"] = sorted(both + added, key=_start)
    path.write_text(json.dumps(document, indent=2) + "\n")
