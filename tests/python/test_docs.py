"""Every example in the README, the manual and the docstrings runs."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import firstevent

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch):
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in EXAMPLES[page]:
        exec(compile(block, page, "exec"), names)
    assert len(names) > 2


def test_every_public_name_is_in_the_reference():
    pages = "\n".join(page.read_text() for page in ROOT.glob("docs/api/*.md"))
    assert set(re.findall(r"^::: firstevent\.(\w+)", pages, re.M)) == {*firstevent.__all__, "plot"}


def test_the_cpp_in_the_manual_is_from_the_example_that_ci_runs():
    example = " ".join((ROOT / "examples/cpp/main.cpp").read_text().split())
    blocks = re.findall(r"^```cpp\n(.*?)^```", (ROOT / "docs/cpp.md").read_text(), re.S | re.M)
    assert blocks
    for paragraph in "\n".join(blocks).split("\n\n"):
        assert " ".join(paragraph.split()) in example


def test_docstring_examples():
    modules = pkgutil.walk_packages(firstevent.__path__, "firstevent.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
