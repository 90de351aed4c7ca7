"""The competing-risks random forest."""

from collections.abc import Callable
from typing import Any, Literal

from firstevent import _core
from firstevent._forest import fitting
from firstevent._forest.explanations import ForestExplanations
from firstevent._inputs.cohort import read_cohort
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, is_int
from firstevent._inputs.table import Layout
from firstevent._saving.state import saved
from firstevent._typing import Column, Outcome, Seed, Table
from firstevent._warn import SettingsWarning, warn


@saved
class CompetingRiskForest(ForestExplanations):
    """A random forest for competing risks, or for ordinary survival data.

    Each tree is grown on a sample of the rows by log-rank splits. A leaf holds the Aalen-Johansen
    and Nelson-Aalen curves of its rows, and a prediction is their mean over the trees. For one
    `random_state` the forest is the same, bit for bit, on any number of threads and any processor.

    Parameters
    ----------
    n_estimators : int
        The number of trees.
    max_depth : int or None
        None is no limit.
    min_samples_split : int
        The fewest sampled rows in a node that is split.
    min_samples_leaf : int
        The fewest sampled rows in a leaf.
    max_features : {"sqrt", "log2"}, int, float or None
        The features tried at a node: a function of their number, rounded up; a count; or a share,
        rounded down. None is all.
    samptype : {"swor", "swr"}
        Draw a tree's rows without or with replacement.
    sampsize : int, float, callable or None
        The rows drawn for a tree: a count, a share in (0, 1], or a function of their number. None
        is 63.2% for ``"swor"`` and 100% for ``"swr"``. With weights, a row counts by its weight
        over the largest. With ``"swor"`` and every row there is nothing out of bag.
    random_state : int, NumPy generator or None
        The seed.
    mode : {"default", "reference"}
        ``"reference"`` splits on exact values and times, and ignores `n_bins`, `time_grid` and
        `split_ntime`. With its default ``nsplit=0`` its time grows with the square of the rows.
    n_bins : int
        The most bins of a numeric column, from 2 to 256.
    time_grid : int or None
        The most times in `unique_times_`, at which whole curves are given and risk scores summed;
        None is every event time. A risk at a time that you ask for is exact either way.
    n_jobs : int or None
        Threads; -1 is all that are free.
    splitrule : {"logrankCR", "logrank", "omnibus"}
        With ``U[k]`` the log-rank sum of cause k, ``V[k]`` its variance and ``w`` the cause
        weights: ``"logrankCR"`` is ``sum(U)**2 / sum(V)`` with rows kept at risk after a competing
        event; ``"logrank"`` is the cause-specific ``sum(w * U)**2 / sum(w**2 * V)``; and
        ``"omnibus"`` is the cause-specific ``sum(w * U**2 / V)``. Only the last is sure to see a
        covariate that raises one cause as it lowers another.
    cause : int
        The event code that ``"logrank"`` looks at if there are no `cause_weights`, and the one
        that is predicted and scored unless a call names another.
    cause_weights : array-like of shape (n_causes,), optional
        In the order of `causes_`. ``"logrankCR"`` splits without them.
    nsplit : int or None
        The thresholds drawn for a feature, among its values in the node; 0 tries all. None is 10,
        or 0 in reference mode.
    split_ntime : int or None
        The time intervals, of equally many events, in which splits are scored; None is one for
        each of `unique_times_`.
    rng_mode : {"numpy", "rfsrc_aligned"}
        The source of random draws: the library's own counter-based streams, whatever the name
        suggests, or randomForestSRC's.
    equivalence : {None, "rfsrc"}
        ``"rfsrc"`` grows the trees of randomForestSRC 3.6.1, with its draws and on exact values
        and times. It takes numeric, complete data. ``random_state=s`` stands for ``seed=-s``, and
        ``min_samples_split=2*K, min_samples_leaf=1, max_depth=None`` for ``nodesize=K``.
    device : {"auto", "cpu", "cuda"}
        Where the trees are grown; they are the same either way. ``"auto"`` is the CPU. ``"cuda"``
        needs a CUDA build, and supports neither reference mode nor randomForestSRC's draws. Its
        kernels have so far run only in a simulation on the CPU.
    use_uno : bool
        Whether `oob_error` and `prediction_error` use Uno's weights.
    verbose : bool
        Show a progress bar.
    warm_start : bool
        Keep the trees of the last fit, and add more up to `n_estimators`. The data and the other
        settings must be the same, and the result is the forest that one fit would have given.

    References
    ----------
    Ishwaran, Gerds, Kogalur, Moore, Gange and Lau (2014). Random survival forests for competing
    risks. Biostatistics 15, 757-773.

    Examples
    --------
    >>> from firstevent import CompetingRiskForest, datasets
    >>> X, y = datasets.load_mgus2()
    >>> forest = CompetingRiskForest(random_state=0).fit(X, y)
    >>> forest.predict_cif(X[:3], times=[60, 120]).shape
    (3, 2, 2)
    """

    def __init__(
        self,
        n_estimators: int = 100,
        max_depth: int | None = 15,
        min_samples_split: int = 6,
        min_samples_leaf: int = 3,
        max_features: str | int | float | None = "sqrt",
        samptype: Literal["swor", "swr"] = "swor",
        sampsize: int | float | Callable[[int], int] | None = None,
        random_state: Seed = None,
        mode: str = "default",
        n_bins: int = 256,
        time_grid: int | None = 200,
        n_jobs: int | None = -1,
        splitrule: str = "logrankCR",
        cause: int = 1,
        cause_weights: Column | None = None,
        nsplit: int | None = None,
        split_ntime: int | None = 10,
        rng_mode: str = "numpy",
        equivalence: str | None = None,
        device: Literal["auto", "cpu", "cuda"] = "auto",
        *,
        use_uno: bool = True,
        verbose: bool | int = False,
        warm_start: bool = False,
    ) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.max_features = max_features
        self.samptype = samptype
        self.sampsize = sampsize
        self.random_state = random_state
        self.mode = mode
        self.n_bins = n_bins
        self.time_grid = time_grid
        self.n_jobs = n_jobs
        self.splitrule = splitrule
        self.cause = cause
        self.cause_weights = cause_weights
        self.nsplit = nsplit
        self.split_ntime = split_ntime
        self.rng_mode = rng_mode
        self.equivalence = equivalence
        self.device = device
        self.use_uno = use_uno
        self.verbose = verbose
        self.warm_start = warm_start

    def fit(
        self,
        X: Table,
        y: Any = None,
        event: Column | None = None,
        *,
        time: Column | None = None,
        sample_weight: Column | None = None,
    ) -> "CompetingRiskForest":
        """Grow the forest, as ``fit(X, y)``, ``fit(X, time, event)`` or ``fit(X, time=, event=)``.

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
            A row's chance to be in a tree is in proportion to its weight, so the scale does not
            matter. Out-of-bag scores and importance are weighted too.

        Returns
        -------
        self
            The fitted model.
        """
        job = self._prepare(X, GivenOutcome.positional(y, time, event), sample_weight)
        self._grow(job, self.get_params())
        return self

    def _prepare(
        self, X: Table, outcome: GivenOutcome | Outcome, sample_weight: Column | None
    ) -> fitting.Job:
        cohort = read_cohort(
            X,
            GivenOutcome(*outcome),
            takes_gaps=True,
            codes_stated=self.cause_weights is not None,
            sample_weight=sample_weight,
        )
        format_one = self._continues() and self._forest.format == 1
        return fitting.prepare(self.get_params(), cohort, format_one)

    def _continues(self) -> bool:
        return as_bool(self.warm_start, "warm_start") and self.__sklearn_is_fitted__()

    def _grow(self, job: fitting.Job, params: dict[str, Any]) -> None:
        planting = self._plant(job)
        with fitting.execution(params, "tree") as execution:
            forest = planting.complete(execution)
        self._adopt(job.layout, forest, job.in_effect)

    def _plant(self, job: fitting.Job) -> _core.Planting:
        """The binned data, and under `warm_start` the trees that there are already."""
        if not self._continues():
            return _core.Planting(job.data, job.options, None, self._threads)
        if not is_int(self.random_state):
            job.options.seed = self._forest.options.seed
        planting = _core.Planting(job.data, job.options, self._forest, self._threads)
        if planting.n_grown == job.options.n_trees:
            warn("a warm start without a higher n_estimators grows no new trees", SettingsWarning)
        return planting

    def _adopt(self, layout: Layout, forest: _core.Forest, fitted_with: tuple[str, ...]) -> None:
        self._layout, self._forest, self._importance = layout, forest, None
        self._fitted_with = fitted_with

    def _stand_in(self, name: str, value: Any) -> Any:
        options = self._forest.options
        drawn = {"sampsize": options.sample_size, "random_state": options.seed}
        if name == "cause_weights":
            return options.cause_weights
        return drawn[name] if name in drawn else super()._stand_in(name, value)
