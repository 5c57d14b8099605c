# SPDX-License-Identifier: GPL-3.0-or-later
"""Small JSON files, as editors save them."""

import json
from typing import Any

MOST_BYTES = 1 << 26


def parse_document(raw: bytes, name: object) -> dict[str, Any]:
    """The object in JSON text of any Unicode encoding, with or without a byte-order mark.

    Other bytes are replaced. They can stand only in free text, or in a value that is then refused.
    """
    try:
        document = json.loads(raw.decode(json.detect_encoding(raw), "replace"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON (in UTF-8): {error}") from None
    if not isinstance(document, dict):
        raise ValueError(f"{name} must hold a JSON object, in braces")
    return document
