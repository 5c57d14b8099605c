# SPDX-License-Identifier: GPL-3.0-or-later
"""Dependencies point one way."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "python" / "twophase"
#: Each may import those after it.
LAYERS = [
    *("cli", "blocks", "simulation", "sync", "receiver", "transfer", "files", "packet"),
    *("detection", "reference", "waveform", "burst_format"),
]


def imported_by(layer):
    for path in (PACKAGE / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                yield from (name.partition(".")[0] for name in names)


def test_every_package_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_above_it(layer):
    assert not set(imported_by(layer)) & set(LAYERS[: LAYERS.index(layer)])
