"""The suite of known truth: every method at its defaults, on cohorts whose truth is known."""

import pkgutil
from importlib import import_module


def designs():
    """The functions in the `DESIGNS` of each module `*_truth`, by name."""
    modules = [m.name for m in pkgutil.iter_modules(__path__) if m.name.endswith("_truth")]
    return {
        f"{name.removesuffix('_truth')}.{design.__name__}": design
        for name in modules
        for design in import_module(f"{__name__}.{name}").DESIGNS
    }
