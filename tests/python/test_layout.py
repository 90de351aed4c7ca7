"""The folders of the tests mirror those of the package."""

import pkgutil
from pathlib import Path

import firstevent

TESTS = Path(__file__).parent


def test_each_topic_of_the_package_has_a_folder_of_tests():
    topics = {m.name.lstrip("_") for m in pkgutil.iter_modules(firstevent.__path__) if m.ispkg}
    assert {test.parent.name for test in TESTS.glob("*/test_*.py")} == topics


def test_no_folder_of_tests_is_a_package():
    """As one, `datasets` or `plot` would hide an installed module of that name."""
    assert list(TESTS.rglob("__init__.py")) == []
