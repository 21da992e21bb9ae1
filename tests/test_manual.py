"""Every example in the README, the manual and the docstrings prints what it shows."""

import doctest
import importlib
import re

import pytest

from tests import manual

MODULES = [
    ".".join(source.relative_to(manual.ROOT).with_suffix("").parts).removesuffix(".__init__")
    for source in sorted((manual.ROOT / "qreg").rglob("*.py"))
    if ">>> " in source.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_page(page):
    if failures := manual.run(page):
        pytest.fail(f"{failures}\nIf the new output is right, run `make examples`.", pytrace=False)


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name), optionflags=manual.FLAGS)
    assert attempted
    assert not failed


def test_every_picture_is_drawn_by_an_example():
    drawn = {
        page.parent / block[2]
        for page in manual.PAGES
        for block in manual.BLOCK.finditer(page.read_text(encoding="utf-8"))
        if block[2] and re.search(r"\bplot\(", block[1])
    }
    assert drawn == set((manual.ROOT / "docs" / "images").iterdir())


def test_a_wrong_output_fails_and_is_rewritten(tmp_path):
    page = tmp_path / "page.md"
    text = '```pycon\n>>> x = 2\n```\n\n```pycon\n>>> print(x, "b", sep="\\n\\n")\n{}\n\nb\n```\n'
    page.write_text(text.format(3))
    assert "Failed example" in manual.run(page)
    manual.run(page, write=True)
    assert page.read_text() == text.format(2)
    assert manual.run(page) == ""
