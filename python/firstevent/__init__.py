"""Competing-risks survival analysis."""

from firstevent import _core, datasets
from firstevent._censoring import CensoringModel, compute_uno_weights
from firstevent._forest.estimator import CompetingRiskForest
from firstevent._inputs.outcome import Surv
from firstevent._metrics.concordance_index import (
    concordance_index_cr,
    concordance_index_uno_cr,
    get_cindex,
)

__version__ = _core.version

__all__ = [
    "CensoringModel",
    "CompetingRiskForest",
    "Surv",
    "compute_uno_weights",
    "concordance_index_cr",
    "concordance_index_uno_cr",
    "datasets",
    "get_cindex",
]
