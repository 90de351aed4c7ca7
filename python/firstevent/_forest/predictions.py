"""What a fitted forest predicts, and how well."""

from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags

from firstevent import _core
from firstevent._inputs.columns import optional_column
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, as_member
from firstevent._metrics.concordance_index import or_half
from firstevent._nonparametric.censoring import CensoringModel
from firstevent._tree_model import TreeModel
from firstevent._typing import Column, Floats, Ints, Outcome, Table
from firstevent._warn import UndefinedWarning, muted, warn


class ForestPredictions(TreeModel):
    """The fitted attributes, predictions and scores of a forest."""

    _forest: _core.Forest
    use_uno: bool
    equivalence: str | None
    rng_mode: str
    # What is routed to the fit reaches the score unasked.
    __metadata_request__score: ClassVar = {"time": True, "event": True, "sample_weight": True}

    def __sklearn_is_fitted__(self) -> bool:
        return "_forest" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        as_rfsrc = self.equivalence == "rfsrc" or self.rng_mode == "rfsrc_aligned"
        inputs.allow_nan = inputs.categorical = inputs.string = not as_rfsrc
        return tags

    def _importance_for_selectors(self) -> Floats:
        """Out-of-bag importance for `cause`, raised to be 0 or more, since selectors drop signs."""
        forest, use_uno = self._native, as_bool(self.use_uno, "use_uno")
        causes, seed = [self._cause(None)], forest.options.seed
        _, by_cause, _ = _core.importance(
            forest, None, None, causes, use_uno, 1, seed, self._threads
        )
        importance: Floats = by_cause[:, 0] - min(by_cause.min(), 0)
        return importance

    @property
    def _native(self) -> _core.Forest:
        self._check_fitted()
        return self._forest

    @property
    def n_leaves_(self) -> Ints:
        """The number of leaves of each tree."""
        return np.array(self._native.n_leaves, dtype=np.int64)

    @property
    def censoring_(self) -> CensoringModel:
        """The gated censoring model of the training data."""
        return CensoringModel()._adopt(self._native.censoring)

    def _scored(
        self, X: Table, given: GivenOutcome, weight: Column | None
    ) -> tuple[Floats, Outcome, Floats | None]:
        X, outcome, found = self._scored_with(X, given, self.n_causes_, sample_weight=weight)
        return self._rows(X), outcome, optional_column(found.get("sample_weight"), "sample_weight")

    def predict_risk(
        self, X: Table, cause: int | None = None, kind: str = "integrated_chf"
    ) -> Floats:
        """One risk score a row; higher means an earlier event of `cause`.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            As in `predict_cif`.
        cause : int, optional
            An event code; by default the forest's.
        kind : {"integrated_chf", "cif_last", "mortality"}
            The cumulative hazard summed over `unique_times_`; the cumulative incidence at the
            last of them; or randomForestSRC's mortality, which is the area under the cumulative
            incidence, and for one event type the same as ``"integrated_chf"``.

        Returns
        -------
        ndarray of shape (n,)
        """
        axis, which = self._axis(cause), as_member(kind, "kind", _core.RiskKind)
        return self._native.predict_risk(self._rows(X), which, self._threads)[:, axis].copy()

    def predict(self, X: Table) -> Floats:
        """`predict_risk` of the forest's `cause`, for scikit-learn.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            As in `predict_cif`.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self.predict_risk(X)

    def apply(self, X: Table) -> Ints:
        """The leaf that each row reaches; leaves count from 0.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            As in `predict_cif`.

        Returns
        -------
        ndarray of shape (n, n_estimators)
        """
        return self._native.predict_leaves(self._rows(X), self._threads)

    def predict_oob_cif(self, times: Any = None) -> Floats:
        """`predict_cif` for the training rows, each from the trees that did not see it.

        A row that every tree saw gets NaN, with a warning.

        Parameters
        ----------
        times : float or array-like, optional
            As in `predict_cif`.

        Returns
        -------
        ndarray of shape (n, n_causes, n_times)
        """
        return self._native.predict_oob_cif(self._times(times), self._threads)

    def predict_oob_risk(self, cause: int | None = None, kind: str = "integrated_chf") -> Floats:
        """`predict_risk` for the training rows, each from the trees that did not see it.

        A row that every tree saw gets 0, with a warning.

        Parameters
        ----------
        cause
            As in `predict_risk`.
        kind
            As in `predict_risk`.

        Returns
        -------
        ndarray of shape (n,)
        """
        axis, which = self._axis(cause), as_member(kind, "kind", _core.RiskKind)
        with muted(UndefinedWarning):
            risk = self._native.predict_oob_risk(which, self._threads)[:, axis]
        if never := int(np.isnan(risk).sum()):
            warn(
                f"{never} rows were never out of bag (OOB) and get a risk of 0; grow more trees",
                UndefinedWarning,
            )
        return np.nan_to_num(risk)

    def score(
        self,
        X: Table,
        y: Any = None,
        event: Column | None = None,
        cause: int | None = None,
        kind: str = "integrated_chf",
        *,
        time: Column | None = None,
        sample_weight: Column | None = None,
    ) -> float:
        """`concordance_index_cr` of `predict_risk`.

        An argument may name a column of X, and the names that `fit` was given are the defaults.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            As in `predict_cif`.
        y
            The outcome, as in `fit`.
        event, time
            The outcome, as in `fit`.
        cause
            As in `predict_risk`.
        kind
            As in `predict_risk`.
        sample_weight : array-like of shape (n,), optional
            A pair counts by the product of its two weights.

        Returns
        -------
        float
        """
        axis, which = self._axis(cause), as_member(kind, "kind", _core.RiskKind)
        scored = self._scored(X, GivenOutcome.positional(y, time, event), sample_weight)
        scores = self._native.concordance(*scored, which, self._threads)
        return or_half(scores[axis], self._cause(cause))

    def oob_score(self, cause: int | None = None, kind: str = "integrated_chf") -> float:
        """`concordance_index_cr` of `predict_oob_risk`, over the rows that were out of bag.

        Here and in `oob_error`, a pair counts by the product of its rows' weights in the fit.

        Parameters
        ----------
        cause
            As in `predict_risk`.
        kind
            As in `predict_risk`.

        Returns
        -------
        float
        """
        axis, which = self._axis(cause), as_member(kind, "kind", _core.RiskKind)
        scores = self._native.oob_concordance(which, self._threads)
        return or_half(scores[axis], self._cause(cause))

    def oob_error(self) -> Floats:
        """`get_cindex` of the out-of-bag mortality: ``1 - C`` for each cause.

        C is Uno's, weighted by `censoring_`, or unweighted if `use_uno` is False.

        Returns
        -------
        ndarray of shape (n_causes,)
        """
        return self._native.oob_error(as_bool(self.use_uno, "use_uno"), self._threads)

    def prediction_error(
        self,
        X: Table,
        y: Any = None,
        event: Column | None = None,
        *,
        time: Column | None = None,
        sample_weight: Column | None = None,
    ) -> Floats:
        """`oob_error` for new data, still with the training data's censoring model and gate.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            As in `predict_cif`.
        y
            The outcome, as in `fit`.
        event, time
            The outcome, as in `fit`.
        sample_weight
            As in `score`.

        Returns
        -------
        ndarray of shape (n_causes,)
        """
        scored = self._scored(X, GivenOutcome.positional(y, time, event), sample_weight)
        use_uno = as_bool(self.use_uno, "use_uno")
        return self._native.prediction_error(*scored, use_uno, self._threads)
