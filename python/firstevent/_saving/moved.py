"""The names by which pickles know what has moved since it was released.

A pickle names a class or function by its module. That name never changes: old pickles open, and
new ones write the same name, wherever the code lives.
"""

import sys
from collections.abc import Callable

from firstevent._nonparametric import censoring, gray, incidence
from firstevent._saving import load, state
from firstevent._validation import scorer

#: A module's name in pickles: the module today, and what pickles take from it.
_MOVED = {
    "firstevent._censoring": (censoring, ["CensoringModel", "compute_uno_weights"]),
    "firstevent._gray": (gray, ["GrayTestResult", "gray_test"]),
    "firstevent._incidence": (incidence, ["CIFCurve", "CumulativeIncidence"]),
    "firstevent._load": (load, ["load"]),
    "firstevent._scorer": (scorer, ["_Scorer", "make_scorer"]),
    "firstevent._state": (state, ["instantiate"]),
}


def keep_released_names() -> None:
    for released, (module, names) in _MOVED.items():
        sys.modules[released] = module
        for name in names:
            getattr(module, name).__module__ = released


def keep_released_home(function: Callable[..., object], module: str) -> None:
    """For a function that has left a module which still exists."""
    setattr(sys.modules[module], function.__name__, function)
    function.__module__ = module
