"""What the concordance functions return."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from firstevent._metrics.common import describe


@dataclass(frozen=True, repr=False)
class _Interval:
    estimate: float
    se: float
    ci_low: float
    ci_high: float
    confidence_level: float
    n: int
    tau: float | None
    choices: dict[str, str]

    def _headline(self, name: str) -> str:
        return (
            f"{name} {self.estimate:.4f} (se {self.se:.4f}, "
            f"{100 * self.confidence_level:g}% CI {self.ci_low:.4f} to {self.ci_high:.4f})"
        )

    def __float__(self) -> float:
        return self.estimate


@dataclass(frozen=True, repr=False)
class ConcordanceResult(_Interval):
    """A concordance. Printing it shows every choice behind it.

    Attributes
    ----------
    estimate, se, ci_low, ci_high : float
        The concordance, its standard error, and its interval.
    confidence_level : float
        Of that interval.
    somers_d : float
        ``2 * estimate - 1``.
    concordant, discordant, tied_risk : float
        Weighted counts of pairs.
    n : int
        The number of rows, those of weight 0 aside.
    tau : float or None
        The cutoff in use.
    choices : dict
        The choices, as text.
    """

    somers_d: float
    concordant: float
    discordant: float
    tied_risk: float

    @property
    def comparable(self) -> float:
        """The weighted count of all pairs: concordant, discordant and tied in risk."""
        return self.concordant + self.discordant + self.tied_risk

    def __repr__(self) -> str:
        counts = (
            f"{round(self.concordant, 2):,.15g} concordant, {round(self.discordant, 2):,.15g} "
            f"discordant, {round(self.tied_risk, 2):,.15g} tied in risk"
        )
        title = f"{self._headline('Concordance')}, Somers' D {self.somers_d:.4f}"
        return describe(title, {"rows": f"{self.n:,}", "pair counts": counts, **self.choices})


@dataclass(frozen=True, repr=False)
class ConcordanceDifference(_Interval):
    """The concordance of A minus that of B, on the same rows.

    Attributes
    ----------
    estimate, se, ci_low, ci_high : float
        The difference, its standard error, and its interval.
    pvalue : float
        Of the two-sided test that the difference is 0: Wald's, or with few cases Student's.
    confidence_level, n, tau, choices
        As in `ConcordanceResult`.
    """

    pvalue: float

    def __repr__(self) -> str:
        title = f"{self._headline('Concordance of A minus B')}, p = {self.pvalue:.3g}"
        return describe(title, {"rows": f"{self.n:,}", **self.choices})


_Result = TypeVar("_Result", bound=_Interval)


def build(
    kind: type[_Result], native: dict[str, float], n: int, level: float, choices: dict[str, str]
) -> _Result:
    """A result from what the core returned."""
    tau = native["tau"] if np.isfinite(native["tau"]) else None
    values: dict[str, Any] = native | {"n": n, "confidence_level": float(level), "tau": tau}
    return kind(
        **{f.name: values[f.name] for f in fields(kind) if f.name in values}, choices=choices
    )
