"""Boosted cause-specific hazards."""

from typing import Any

from firstevent import _core
from firstevent._boosting.explanations import BoostingExplanations
from firstevent._inputs.cohort import read_cohort
from firstevent._inputs.columns import weights_and_entry
from firstevent._inputs.grouping import read_grouping
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, as_cause, as_float, as_int, as_seed
from firstevent._inputs.table import Layout
from firstevent._progress import check_verbose, progress_bar
from firstevent._saving.state import saved
from firstevent._typing import Column, Seed, Table


@saved
class CompetingRiskBoosting(BoostingExplanations):
    """Boosted hazards for competing risks, or for ordinary survival data. It needs no tuning.

    Each cause's log hazard is a sum of lines, smooth curves, products of two columns and small
    trees, each of which may fade or grow with time. They are fitted by Cox's partial likelihood,
    for as many rounds as held-out rows bear out. For one `random_state` the model is the same on
    any number of threads.

    Parameters
    ----------
    cause : int
        The event code that is predicted and scored unless a call names another. All are fitted.
    random_state : int, NumPy generator or None
        The seed of the folds.
    n_jobs : int or None
        Threads; -1 is all that are free.
    verbose : bool
        Show a progress bar.
    max_rounds : int
        The most rounds for a cause. A `ConvergenceWarning` says if they were too few.
    learning_rate : float
        The share of a step that is taken. One far above the noise is taken further, up to 0.7.
    max_splits : int
        The most splits of a tree, from 0, which grows none, to 31.
    interactions : bool
        False makes the log hazard a sum of one function for each column.
    proportional : bool
        True keeps every effect constant in time.

    Examples
    --------
    >>> from firstevent import CompetingRiskBoosting, datasets
    >>> X, y = datasets.load_mgus2()
    >>> model = CompetingRiskBoosting(random_state=0).fit(X, y)
    >>> model.predict_cif(X[:3], times=[60, 120]).shape
    (3, 2, 2)
    """

    def __init__(
        self,
        *,
        cause: int = 1,
        random_state: Seed = None,
        n_jobs: int | None = -1,
        verbose: bool | int = False,
        max_rounds: int = 2000,
        learning_rate: float = 0.2,
        max_splits: int = 6,
        interactions: bool = True,
        proportional: bool = False,
    ) -> None:
        self.cause = cause
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.max_rounds = max_rounds
        self.learning_rate = learning_rate
        self.max_splits = max_splits
        self.interactions = interactions
        self.proportional = proportional

    def fit(
        self,
        X: Table,
        y: Any = None,
        event: Column | None = None,
        *,
        time: Column | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        id: Column | None = None,
        cluster: Column | None = None,
    ) -> "CompetingRiskBoosting":
        """Fit every cause, as ``fit(X, y)``, ``fit(X, time, event)`` or ``fit(X, time=, event=)``.

        The outcome's two columns and the other arguments may be names of columns of X, as in
        ``fit(X, time="T", event="E")``. Those columns are then no covariates.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            It may have missing values, and text or category columns.
        y : structured array of shape (n,)
            From `Surv` or scikit-survival, or a frame of events and times.
        event, time : array-like of shape (n,) or str
            The outcome as two columns.
        sample_weight : array-like of shape (n,) or str, optional
            In a table of counts, whole weights are numbers of patients. Fractional ones, and whole
            ones on rows that no two patients would share, are sampling weights of any scale.
        entry : array-like of shape (n,) or str, optional
            Delayed entry: a row is at risk in ``(entry, time]``.
        id : array-like of shape (n,) or str, optional
            Labels that mark one patient's rows, which may not overlap. Folds keep them together.
        cluster : array-like of shape (n,) or str, optional
            Labels that mark dependent rows, which folds keep together. Here and in `id`, several
            columns give a label for each combination.

        Returns
        -------
        self
            The fitted model.
        """
        cohort = read_cohort(
            X,
            GivenOutcome.positional(y, time, event),
            takes_gaps=True,
            sample_weight=sample_weight,
            entry=entry,
            id=id,
            cluster=cluster,
        )
        rows = weights_and_entry(cohort.columns["sample_weight"], cohort.columns["entry"])
        groups, options, threads = read_grouping(cohort.columns), self._options(), self._threads
        features = cohort.layout.features
        with progress_bar(self.verbose, "round") as show:
            model = _core.fit_boosting(
                cohort.matrix, cohort.outcome, rows, features, groups, options, threads, show
            )
        self._adopt(cohort.layout, model, cohort.in_effect)
        return self

    def _options(self) -> _core.BoostingOptions:
        as_cause(self.cause)
        check_verbose(self.verbose)
        options = _core.BoostingOptions()
        options.max_rounds = as_int(self.max_rounds, "max_rounds", 1)
        options.learning_rate = as_float(self.learning_rate, "learning_rate")
        options.max_splits = as_int(self.max_splits, "max_splits", 0)
        options.interactions = as_bool(self.interactions, "interactions")
        options.proportional = as_bool(self.proportional, "proportional")
        options.seed = as_seed(self.random_state)
        return options

    def _adopt(self, layout: Layout, model: _core.Boosting, fitted_with: tuple[str, ...]) -> None:
        self._layout, self._boosting, self._importance = layout, model, None
        self._fitted_with = fitted_with

    def _stand_in(self, name: str, value: Any) -> Any:
        if name == "random_state":
            return self._boosting.options.seed
        return super()._stand_in(name, value)
