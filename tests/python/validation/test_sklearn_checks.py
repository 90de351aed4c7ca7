"""scikit-learn's estimator checks, through subclasses that turn its targets into outcomes."""

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import firstevent as fe
from firstevent._saving.state import saved


def outcome(y):
    """An event for every row, at a time that follows its target."""
    if y is None:
        return None
    values = np.asarray(y).real.astype(float).ravel()
    return fe.Surv.from_arrays(np.ones(len(values), dtype=int), np.abs(values))


class Adapter:
    def fit(self, X, y, sample_weight=None):
        return super().fit(X, outcome(y), sample_weight=sample_weight)

    def score(self, X, y, sample_weight=None):
        return super().score(X, outcome(y), sample_weight=sample_weight)


class Unrounded:
    """For an estimator that takes categories, the checks round X, which makes it collinear."""

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = False
        return tags


@saved
class Forest(Adapter, fe.CompetingRiskForest):
    pass


@saved
class TunedForest(Adapter, fe.TunedCompetingRiskForest):
    pass


@saved
class Boosting(Adapter, fe.CompetingRiskBoosting):
    pass


@saved
class Cox(Adapter, Unrounded, fe.CauseSpecificCox):
    pass


@saved
class FineGray(Adapter, Unrounded, fe.FineGrayRegression):
    pass


@saved
class Penalized(Adapter, Unrounded, fe.PenalizedFineGrayRegression):
    pass


def cannot_apply(estimator):
    equivalence = [f"check_sample_weight_equivalence_on_{x}_data" for x in ("dense", "sparse")]
    if isinstance(estimator, Penalized):
        return dict.fromkeys(
            equivalence, "it sets cv to a list of splits, but cv is a number of folds"
        )
    if isinstance(estimator, Boosting):
        return dict.fromkeys(equivalence, "the weights' scale does not matter, so none is a count")
    if not isinstance(estimator, fe.CompetingRiskForest):
        return dict.fromkeys(
            equivalence, "its data have more columns than rows, which needs a penalty"
        )
    reasons = dict.fromkeys(
        equivalence, "a weight is a row's chance to be drawn, not a count of rows"
    )
    if isinstance(estimator, TunedForest):
        reasons["check_fit2d_1sample"] = "one row is refused in other words: none is out of bag"
    return reasons


# The checks' cohorts are tiny, and deserve these.
@pytest.mark.filterwarnings(
    "ignore:the likelihood has no maximum",
    "ignore:too few rows",
    "ignore:the held-out likelihood of cause 1 was still rising",
    "ignore::firstevent.FewEventsWarning",
    "ignore::firstevent.FollowUpWarning",
    "ignore::firstevent.WeightWarning",
    "ignore::firstevent.SettingsWarning",
)
@parametrize_with_checks(
    [
        Forest(10),
        TunedForest(10),
        Boosting(max_rounds=30),
        Cox(),
        FineGray(),
        Penalized(n_lambda=5),
    ],
    expected_failed_checks=cannot_apply,
)
def test_estimator_check(estimator, check):
    check(estimator)
