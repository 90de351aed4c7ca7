"""The quick part of the suite of known truth, which `make truth` runs in full."""

import pytest

from truth import designs
from truth.checks import Budget, bias, coverage, size


@pytest.mark.parametrize("name", designs())
def test_design(name):
    checks = list(designs()[name](Budget(quick=True)))
    assert checks
    assert [check for check in checks if check.verdict == "MISS"] == []


def test_only_a_warning_or_chance_excuses_a_miss():
    poor = [True] * 850 + [False] * 150
    assert coverage("", "", poor).verdict == "MISS"
    assert coverage("", "", poor, warned=True).verdict == "warned"
    assert coverage("", "", poor, warned=[True] * 500 + [False] * 500).verdict == "MISS"
    assert size("", "", [0.01] * 50 + [0.5] * 950).verdict == "met"
    assert bias("", "", [0.79, 0.8, 0.81], 1).verdict == "MISS"
    assert bias("", "", [0.6, 0.9, 1.2], 1).verdict == "within error"
