"""The choices behind a concordance, for the core and in words."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from firstevent import _core
from firstevent._inputs.columns import as_column, weights_and_entry
from firstevent._inputs.params import (
    as_bool,
    as_cause,
    as_choice,
    as_level,
    as_member,
    thread_count,
)
from firstevent._metrics.common import (
    as_censoring,
    as_curves,
    as_horizon,
    describe_censoring,
    describe_weights,
    row_arguments,
)
from firstevent._nonparametric.censoring import Censoring
from firstevent._typing import Column, Floats, Table

WEIGHTINGS = {
    "harrell": "harrell: every pair weighs 1",
    "uno": "uno: G(t-)^-2",
    "peto": "peto: Kaplan-Meier S(t-)",
}
_PAIRS = {
    "wolbers": "wolbers: a case against later rows and earlier competing events",
    "cause_specific": "cause_specific: a case against later rows",
    "conditional": "conditional: rows with a competing event are dropped",
}
_NO_TAU = "none: the follow-up of these rows decides which cases count"
FEW = ", or Student's if cases are few"
TIES = "tied risks score 1/2; an event precedes a censoring at its time; tied cases form "


def as_tau(tau: Any) -> tuple[float, bool]:
    """The cutoff, and whether it is automatic."""
    if tau is None or isinstance(tau, str):
        return math.inf, as_choice(tau, "tau", (None, "auto")) == "auto"
    return as_horizon(tau, "tau"), False


@dataclass(frozen=True)
class Design:
    """The keyword arguments that the general forms share."""

    cause: int
    weighting: str
    pairs: str
    tau: Any
    censoring: Censoring
    entry: Column | None
    sample_weight: Column | None
    confidence_level: float
    robust_se: bool = True

    def native(self) -> tuple[_core.ConcordanceOptions, tuple[Floats | None, Floats | None]]:
        options = _core.ConcordanceOptions(
            as_cause(self.cause),
            as_member(self.weighting, "weighting", _core.Weighting),
            as_member(self.pairs, "pairs", _core.Pairs),
            *as_tau(self.tau),
            as_censoring(self.censoring),
            as_level(self.confidence_level),
            thread_count(),
            as_bool(self.robust_se, "robust_se"),
            as_curves(self.censoring),
        )
        return options, weights_and_entry(self.sample_weight, self.entry)

    def beside(self, **risks: Table) -> dict[str, Any]:
        """The arguments that have the rows of the outcome."""
        return risks | {"entry": self.entry} | row_arguments(self.sample_weight, self.censoring)

    def rows(self, n: int) -> int:
        """How many of the `n` rows take part."""
        if self.sample_weight is None:
            return n
        return int(np.count_nonzero(as_column(self.sample_weight, "sample_weight")))

    def choices(self, native: dict[str, float]) -> dict[str, str]:
        weighting = WEIGHTINGS[self.weighting]
        if self.weighting == "uno":
            weighting += f", G from {describe_censoring(self.censoring)}, gmin {native['gmin']:.4g}"
        rule = " (auto: the 80% rule)" if isinstance(self.tau, str) else ""
        return {
            "cause": str(as_cause(self.cause)),
            "weighting": weighting,
            "pairs": _PAIRS[self.pairs],
            "tau": _NO_TAU if self.tau is None else f"cases before {native['tau']:g}{rule}",
            "ties": TIES + "no pair",
            "entry": "none" if self.entry is None else "delayed: at risk on (entry, time]",
            "case weights": describe_weights(self.sample_weight, self.robust_se),
            "interval": f"Wald{FEW}; infinitesimal jackknife with the weights taken as known",
        }
