"""The likelihood-ratio test, and whether two fits allow one."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from firstevent import _core
from firstevent._inputs.labels import some
from firstevent._regression.formula.syntax import Expression, columns_in
from firstevent._regression.formula.terms import Term
from firstevent._regression.formula.variables import Variable
from firstevent._regression.unpenalized import (
    UnpenalizedRegression,
    as_fitted,
    check_alike,
    warn_if_unconverged,
)


class LikelihoodRatioResult(NamedTuple):
    """The result of `likelihood_ratio_test`.

    Attributes
    ----------
    chisq : float
        Twice the gain in log-likelihood.
    df : int
        How many more coefficients the larger model has.
    pvalue : float
        From the chi-square distribution.
    """

    chisq: float
    df: int
    pvalue: float


def _spans(large: Variable, small: Variable) -> bool:
    """Whether, with a constant, one variable can give every effect of another."""
    if large.levels and large.expression[0] == "column":
        return columns_in([small.expression]) == [large.expression[1]]
    if large.expression != small.expression:
        return False
    if large.levels or len(small.levels or small.knots) <= 2:
        return True
    few, many = (Counter(f"{knot:.12g}" for knot in each.knots) for each in (small, large))
    return not small.levels and few <= many


def _holds(large: Term, small: Term) -> bool:
    """Whether a term, with its margins, can give every effect of another."""
    spanning = [[_spans(a, b) for b in small.variables] for a in large.variables]
    needed = all(any(row) or v.levels for v, row in zip(large.variables, spanning, strict=True))
    return needed and bool(np.any(spanning, axis=0).all()) and set(small.cuts) <= set(large.cuts)


def _summands(expression: Expression) -> list[Expression]:
    """The parts of a sum, without their constant factors."""
    if not columns_in([expression]):
        return []
    if expression[0] == "call" and len(parts := expression[2]) == 2:
        fixed = [not columns_in([part]) for part in parts]
        if {"+": True, "-": True, "*": any(fixed), "/": fixed[1]}.get(expression[1]):
            return _summands(parts[0]) + _summands(parts[1])
    return [expression]


def _is_within(term: Term, larger: tuple[Term, ...]) -> bool:
    if any(_holds(other, term) for other in larger):
        return True
    if len(term.variables) > 1 or term.variables[0].kind != "number":
        return False
    parts = [Variable("", "number", part) for part in _summands(term.variables[0].expression)]
    return all(any(_holds(t, Term("", (part,), term.cuts)) for t in larger) for part in parts)


def _check_nested(smaller: UnpenalizedRegression, larger: UnpenalizedRegression) -> None:
    """A fit keeps its columns' means, by which a column is known whatever it is called."""
    small, large = smaller._design, larger._design
    means, larger_means = (model._hazard_of(None)["center"] for model in (smaller, larger))
    named = bool(small.layout.names and large.layout.names)
    places = dict(large.slices())
    outside = []
    for term, own in small.slices():
        if named and term in places:
            if not np.allclose(means[own], larger_means[places[term]], 1e-9, 1e-12):
                raise ValueError(f"the models were fitted on different values of {term.label!r}")
        elif not ((named or small.formula) and _is_within(term, large.terms)):
            alike = np.isclose(means[own, None], larger_means, 1e-12, 0).any(axis=1)
            if named or not alike.all():
                outside.append(term.label)
    if outside:
        raise ValueError(
            f"the models are not nested, as far as their terms show: the larger lacks "
            f"{some(outside)}. A spline holds a line, or a spline on some of its knots, and a "
            "category holds any function of itself that a formula writes out. Compare other "
            "models by aic_"
        )


def likelihood_ratio_test(
    smaller: UnpenalizedRegression | None, larger: UnpenalizedRegression
) -> LikelihoodRatioResult:
    """Whether the terms that a larger model adds improve its fit, as R's `anova` tests it.

    The models must be nested, and fitted on the same independent rows. Under sampling weights or
    with ``cluster=`` the test is invalid and is refused; `term_tests` holds there.

    Parameters
    ----------
    smaller, larger : CauseSpecificCox or FineGrayRegression
        Fitted, of one class and one cause. A `smaller` of None is the model without covariates.

    Returns
    -------
    LikelihoodRatioResult
    """
    smaller = None if smaller is None else as_fitted(smaller, "smaller")
    larger = as_fitted(larger, "larger")
    models = [larger] if smaller is None else [smaller, larger]
    check_alike(models)
    for model in models:
        if flaw := model._likelihood_flaw:
            raise ValueError(
                f"a likelihood-ratio test is not valid with {flaw}; use the larger model's "
                "term_tests(), whose Wald tests are robust"
            )
    if smaller is None:
        warn_if_unconverged(models)
        null, df = larger.log_likelihood_null_, len(larger.se_)
        return LikelihoodRatioResult(*_core.likelihood_ratio_test(null, larger.log_likelihood_, df))
    same_outcome = math.isclose(smaller.log_likelihood_null_, larger.log_likelihood_null_)
    sizes = {model._sample.patients for model in models if model._sample}
    if not same_outcome or len(sizes) > 1:
        raise ValueError(
            "the models were not fitted on the same rows; give both the same outcome, weights, "
            "entry times and strata, and drop incomplete rows before either fit"
        )
    few, many = len(smaller.se_), len(larger.se_)
    if many <= few:
        raise ValueError(
            f"the larger model must have more coefficients than the smaller, but has {many} "
            f"against {few}; give the smaller first, or compare models that are not nested by aic_"
        )
    _check_nested(smaller, larger)
    warn_if_unconverged(models)
    test = _core.likelihood_ratio_test(smaller.log_likelihood_, larger.log_likelihood_, many - few)
    return LikelihoodRatioResult(*test)
