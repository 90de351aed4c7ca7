"""The public names stay, nothing else looks public, and each argument is documented."""

import inspect
import re
import subprocess
import sys

import pytest

import firstevent as fe
import public_api


def test_names_and_signatures_are_those_on_record():
    """After adding a name or an optional argument, run public_api.py. Never take one away."""
    assert public_api.lines() == public_api.RECORD.read_text().splitlines()


@pytest.mark.parametrize("module", public_api.MODULES, ids=lambda module: module.__name__)
def test_a_module_shows_only_what_it_exports(module):
    lazy = {"plot"} if module is fe else set()
    assert {name for name in vars(module) if name[0] != "_"} - lazy == set(module.__all__)


def documented(value):
    title = "Attributes" if public_api.is_record(value) else "Parameters"
    text = inspect.cleandoc(value.__doc__)
    section = re.search(rf"^{title}\n-+\n(.*?)(\n\n|\Z)", text, re.DOTALL | re.MULTILINE)
    heads = re.findall(r"^(\S.*?)(?: : .*)?\n ", section[1] if section else "", re.MULTILINE)
    return sorted(name.strip("* ") for head in heads for name in head.split(","))


def test_docstrings_describe_every_argument_and_no_other():
    wrong = {
        value.__qualname__
        for value in public_api.public().values()
        if documented(value) != sorted(p.name for p in public_api.parameters(value))
    }
    assert wrong == set()


OPTIONAL = """
import sys
import firstevent as fe
assert not {"matplotlib", "dask", "distributed"} & set(sys.modules)
assert not hasattr(fe, "plots")
sys.modules.update(matplotlib=None, distributed=None)
for use in lambda: fe.plot, lambda: fe.distributed.fit(fe.CompetingRiskForest(), [[0]]):
    try:
        use()
    except ImportError as error:
        print(error)
"""


def test_matplotlib_and_dask_are_optional():
    out = subprocess.check_output([sys.executable, "-c", OPTIONAL], text=True)
    assert "firstevent.plot needs Matplotlib, the extra 'plot'" in out
    assert "firstevent.distributed needs Dask, the extra 'dask'" in out
