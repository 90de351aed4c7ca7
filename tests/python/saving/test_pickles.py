"""Results, scorers, classes and functions that a release pickled still open."""

import dataclasses
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstevent as fe
from pickled_objects import FOLDER, OwnIncidence, X, objects, public_names, y

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture(params=sorted(FOLDER.iterdir()), ids=lambda path: path.stem)
def released(request):
    return request.param.read_bytes()


@pytest.fixture(scope="module")
def today():
    return objects()


def assert_same(old, new):
    if dataclasses.is_dataclass(new):
        for field in dataclasses.fields(new):
            if not field.name.startswith("_"):
                assert_same(getattr(old, field.name), getattr(new, field.name))
    elif isinstance(new, pd.DataFrame):
        pd.testing.assert_frame_equal(old, new, check_dtype=False, check_column_type=False)
    elif np.asarray(new).dtype.kind == "f":
        assert_allclose(old, new, rtol=1e-9)
    else:
        assert_array_equal(old, new)


def test_every_class_and_function_opens_as_todays(released):
    names, _ = pickle.loads(released)
    assert len(names) > 50
    assert names.items() <= public_names().items()


def test_results_open_whole(released, today):
    _, old = pickle.loads(released)
    assert {name: type(value) for name, value in old.items()} == {
        name: type(today[name]) for name in old
    }
    for name in "curve", "gray", "concordance", "difference", "auc", "roc", "score", "outcome":
        assert_same(old[name], today[name])
    assert_same(old["curve"].evaluate(1000), today["curve"].evaluate(1000))
    assert old["cohort"].true_cif(1000).shape == (3, 2, 1)
    assert old["warning"].args == ("doubtful",)


def test_a_subclass_and_a_bound_method_work(released, today):
    _, old = pickle.loads(released)
    assert type(old["subclass"]) is OwnIncidence
    for timepoints in old["subclass"].timepoints, old["method"]:
        assert_same(timepoints([1000]), today["method"]([1000]))


def test_a_scorer_works_alone_and_in_a_search(released, today):
    _, old = pickle.loads(released)
    model = fe.CauseSpecificCox(cause=2).fit(X, y)
    expected = today["scorer"](model, X, y)
    assert old["scorer"](model, X, y) == expected < 0
    assert old["search"].scoring(model, X, y) == expected


def names_in(content):
    """Each module and name that a pickle takes from the library."""
    found = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    Listing(io.BytesIO(content)).load()
    return {(module, name) for module, name in found if module.startswith("firstevent")}


def test_new_pickles_use_the_released_names(released, today):
    """After moving a class or function, list it in `firstevent._saving.moved`."""
    assert ("firstevent._state", "instantiate") in names_in(released)
    assert names_in(released) <= names_in(pickle.dumps((public_names(), today)))


FRESH = """
import pickle, sys
scorer = pickle.load(sys.stdin.buffer)
_, old = pickle.load(sys.stdin.buffer)
print(scorer.metric, old["scorer"].metric)
"""


def test_pickles_open_before_the_library_is_imported(released):
    """The first name that the new interpreter meets is that of a module which has moved."""
    scorer = pickle.dumps(fe.make_scorer("auc", times=1))
    assert names_in(scorer) == {("firstevent._scorer", "_Scorer")}
    command, helpers = [sys.executable, "-c", FRESH], Path(__file__).parents[1]
    printed = subprocess.check_output(command, input=scorer + released, cwd=helpers)
    assert printed.split() == [b"auc", b"ibs"]
