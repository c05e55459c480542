"""The manual's examples: ``python`` blocks, and the ``qgvl`` lines of ``sh`` blocks."""

import importlib
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from qiskit_qgvl.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    for language, body in BLOCK.findall(text_of(page)):
        if language == "python":
            yield body
        elif language == "sh":
            lines = body.replace("\\\n", " ").splitlines()
            yield from (shlex.split(x, comments=True)[1:] for x in lines if x.startswith("qgvl "))


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), names)
        else:
            assert main(example) == 0, example
    plt.close("all")


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", text_of(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("module", ["", ".codes", ".noise", ".logical", ".backends", ".studies"])
def test_the_api_page_names_every_public_name(module):
    listed = set(re.findall(r"`(?:\w+\.)?(\w+)", text_of(ROOT / "docs" / "api.md")))
    assert set(importlib.import_module(f"qiskit_qgvl{module}").__all__) - listed == set()


def test_the_reference_is_what_the_docstrings_give():
    pages = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["pages"]()
    assert sorted(pages) == sorted((ROOT / "docs" / "reference").iterdir())
    stale = [path.name for path, text in pages.items() if text_of(path) != text]
    assert stale == [], "Run python docs/make_reference.py"
