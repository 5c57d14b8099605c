# SPDX-License-Identifier: GPL-3.0-or-later
import doctest
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "python/twophase"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page):
    text = page.read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    for target, anchor in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", text):
        place = page.parent / target if target else page
        assert place.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", place.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


@pytest.mark.parametrize(
    "name",
    [
        ".".join(path.relative_to(SOURCE).with_suffix("").parts)
        for path in sorted(SOURCE.rglob("*.py"))
        if ">>> " in path.read_text()
    ],
)
def test_docstring_examples(name):
    outcome = doctest.testmod(importlib.import_module(f"gnuradio.twophase.{name}"))
    assert outcome.attempted and not outcome.failed
