# SPDX-License-Identifier: GPL-3.0-or-later
"""Small JSON files, as editors save them."""

import json
from typing import Any

MOST_BYTES = 1 << 26


def parse_document(raw: bytes, name: object) -> dict[str, Any]:
    """The object in JSON text of any Unicode encoding, with or without a byte-order mark."""
    try:
        document = json.loads(raw)
    except UnicodeDecodeError as error:
        raise ValueError(f"{name}: byte {error.start} is not Unicode; save it as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise ValueError(f"{name} must hold a JSON object, in braces")
    return document
