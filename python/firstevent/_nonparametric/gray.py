"""Gray's test of equal cumulative incidence."""

from dataclasses import dataclass
from typing import Any

from firstevent import _core
from firstevent._inputs.columns import as_groups
from firstevent._inputs.outcome import as_outcome
from firstevent._inputs.params import as_cause, as_float
from firstevent._typing import Column, Floats


@dataclass(frozen=True, eq=False)
class GrayTestResult:
    """What `gray_test` finds for K groups.

    Attributes
    ----------
    stat, pvalue : float
        The chi-square statistic and the chance of a larger one.
    df : int
        Its degrees of freedom, K - 1.
    score : ndarray of shape (K - 1,)
        Weighted observed minus expected cases, for `groups` without the last.
    var : ndarray of shape (K - 1, K - 1)
        The covariance of those scores.
    n_groups : int
        K.
    rho : float
        As given to the test.
    cause : int
        The event code that was compared.
    groups : list
        The K labels, in the order of `score`.
    """

    stat: float
    pvalue: float
    df: int
    score: Floats
    var: Floats
    n_groups: int
    rho: float
    cause: int | None = None
    groups: list[Any] | None = None


def gray_test(
    time: Column,
    event: Column,
    group: Column,
    *,
    cause: int = 1,
    rho: float = 0.0,
    strata: Column | None = None,
) -> GrayTestResult:
    """Test whether one cause has the same cumulative incidence in every group.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome. Event 0 is censored, and every code but `cause` competes with it.
    group : array-like of shape (n,) or data frame
        Labels of two or more groups. They are sorted; a categorical keeps its own order. Several
        columns are crossed, and the labels are then tuples.
    cause : int
        The event code to compare.
    rho : float
        A time weighs ``(1 - F(t-))**rho``, for the pooled incidence F. A positive value stresses
        early differences, a negative one late ones.
    strata : array-like of shape (n,) or data frame, optional
        Labels. Groups are compared within each stratum, and the scores and covariances added.

    Returns
    -------
    GrayTestResult
        Its statistic and p-value are NaN, with a warning, unless the covariance is positive
        definite. It is not if, say, all of one group leave before the first case. It also
        warns if the groups are too small, or the ties too heavy, for the p-value to hold.

    References
    ----------
    Gray (1988). A class of K-sample tests for comparing the cumulative incidence of a competing
    risk. Annals of Statistics 16, 1141-1154.
    """
    y = as_outcome(time, event, {"group": group, "strata": strata})
    cause, rho = as_cause(cause), as_float(rho, "rho")
    codes, groups = as_groups(group, "group")
    stat, pvalue, score, var = _core.gray_test(
        y, codes, None if strata is None else as_groups(strata, "strata")[0], cause, rho
    )
    return GrayTestResult(stat, pvalue, len(score), score, var, len(groups), rho, cause, groups)
