"""The Aalen-Johansen estimate of cumulative incidence."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._contrasts import contrast_frame
from firstevent._inputs.columns import (
    as_given,
    as_groups,
    as_time_values,
    as_times,
    weights_and_entry,
)
from firstevent._inputs.grouping import read_grouping
from firstevent._inputs.labels import some
from firstevent._inputs.outcome import as_outcome
from firstevent._inputs.params import as_bool, as_cause, as_causes, as_level
from firstevent._model import Model
from firstevent._saving.state import saved
from firstevent._typing import Column, Floats
from firstevent._warn import FollowUpWarning, WeightWarning, naming_groups, warn

_Reading = Literal["held", "interval", "area"]


@saved
@dataclass(frozen=True, eq=False)
class CIFCurve:
    """One cause's cumulative incidence in one group: a step function that starts at 0.

    Attributes
    ----------
    times : ndarray
        The times at which the curve rises.
    cif, var : ndarray
        Its value and variance from each of them on.
    known_until : float
        The end of the group's follow-up. It is infinite if nobody was left event-free, since the
        curve can then rise no more.
    """

    times: Floats
    cif: Floats
    var: Floats
    known_until: float = math.inf
    # With `var`, this gives the covariance between any two times.
    _decay: Floats | None = field(default=None, repr=False)
    # The core's account of the rows behind the curve. Files of the first release have none.
    _support: tuple[Any, ...] | None = field(default=None, repr=False)

    def evaluate(self, t: Any) -> tuple[Any, Any]:
        """The incidence and its variance at `t`, each shaped like `t`.

        Past follow-up they keep their last values, with a warning. It also warns where very few
        rows at risk decide them.

        Parameters
        ----------
        t : float or array-like
            In any order.

        Returns
        -------
        cif : float or ndarray
        var : float or ndarray
        """
        times = as_time_values(t, "t")
        cif, var = self._values(times.ravel())
        warn_of_follow_up({(None, 0): self}, times.ravel(), "held")
        return cif.reshape(times.shape)[()], var.reshape(times.shape)[()]

    def _values(self, times: Floats) -> tuple[Floats, Floats]:
        return _core.evaluate_incidence(self._native(), times)

    def _intervals(self, times: Floats, level: float) -> Floats:
        return _core.incidence_intervals(self._native(), times, level)

    def _time_lost(self, tau: Floats, level: float) -> Floats:
        return _core.restricted_mean_time_lost(self._native(), tau, level)

    def _native(self) -> tuple[Floats, Floats, Floats, Floats, float, tuple[Any, ...] | None]:
        decay = np.full(len(self.times), np.nan) if self._decay is None else self._decay
        return self.times, self.cif, self.var, decay, self.known_until, self._support


def _lean(parts: tuple[Any, ...]) -> tuple[Any, ...]:
    """An empty array would take up a section of a model file."""
    return tuple(part if np.size(part) else () for part in parts)


def warn_of_follow_up(
    curves: Mapping[tuple[Any, int], CIFCurve], times: Floats, reading: _Reading, tail: bool = True
) -> None:
    """Warn once of times past follow-up, and once of those that very few rows at risk decide."""
    past: dict[Any, str] = {}
    thin: dict[Any, str] = {}
    for (label, _), curve in sorted(curves.items(), key=lambda item: item[1].known_until):
        doubts = _core.incidence_doubts(curve._native(), times, reading, tail)
        for found, doubt in zip((past, thin), doubts, strict=True):
            if doubt:
                found.setdefault(label, doubt)
    for found in filter(None, (past, thin)):
        (label, message), *others = found.items()
        if label is not None:
            message = message.replace(":", f" in group {label!r}:", 1)
        also = f". So it is in {len(others)} of the other groups" if others else ""
        warn(message + also, FollowUpWarning)


@saved
class CumulativeIncidence(Model):
    """The Aalen-Johansen estimate of each cause's cumulative incidence, overall or by group.

    The variance is Aalen's, with a correction for ties, and equals that of R's
    ``cmprsk::cuminc``. Under fractional weights, clusters or `robust_se` it is the infinitesimal
    jackknife's, as in ``survival::survfit``. An event precedes a censoring at the same time.

    Parameters
    ----------
    cause_codes : list of int, optional
        The causes that get a curve; by default all that occur. The others still compete. A code
        that does not occur gets a curve of 0 and a warning, but at least one must occur.
    robust_se : bool
        Use the infinitesimal jackknife even if no weight is fractional. Whole weights are then
        sampling weights too.

    Attributes
    ----------
    curves_ : dict
        A `CIFCurve` for each ``(group, cause)``. The group is None in a fit without groups.
    causes_ : ndarray
        The causes, in ascending order.
    groups_ : list
        The sorted group labels, or ``[None]``. A categorical keeps its own order.

    References
    ----------
    Aalen (1978). Nonparametric estimation of partial transition probabilities in multiple
    decrement models. Annals of Statistics 6, 534-545.
    """

    #: Whether the fit had `cluster` or `id`. Older files do not say, and had neither.
    _clustered = False

    def __init__(
        self, cause_codes: Sequence[int] | None = None, *, robust_se: bool = False
    ) -> None:
        self.cause_codes = cause_codes
        self.robust_se = robust_se

    def fit(
        self,
        time: Column = None,
        event: Column = None,
        *,
        group: Column | None = None,
        entry: Column | None = None,
        sample_weight: Column | None = None,
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> "CumulativeIncidence":
        """Estimate the curves.

        Parameters
        ----------
        time, event : array-like of shape (n,)
            The outcome. Event 0 is censored.
        group : array-like of shape (n,) or data frame, optional
            Labels; each group gets its own curves. Several columns are crossed, and the labels are
            then tuples.
        entry : array-like of shape (n,), optional
            Delayed entry: a row is at risk on ``(entry, time]``. The curves take it that no
            event happens while nobody is at risk.
        sample_weight : array-like of shape (n,), optional
            Whole weights are frequencies: 2 counts as the row given twice. If any is fractional
            they are sampling or propensity weights, and the standard errors are robust and free of
            their scale. They take the weights as known.
        cluster : array-like of shape (n,) or data frame, optional
            Labels that mark dependent rows, such as a centre or a matched pair. Errors are then
            robust and sum the influence of a cluster's rows; in a contrast, across its groups too.
        id : array-like of shape (n,) or data frame, optional
            Labels that mark one patient's ``(entry, time]`` rows, which may not overlap or follow
            an event. Their weights may differ. Without `cluster`, each patient is one.

        Returns
        -------
        self
            The fitted model.
        """
        asked = as_causes(self.cause_codes, "cause_codes")
        beside = {"group": group, "entry": entry, "sample_weight": sample_weight}
        units = {"cluster": cluster, "id": id}
        outcome = as_outcome(time, event, beside | units, codes_stated={1, 2} <= set(asked))
        weight, start = weights_and_entry(sample_weight, entry)
        codes, labels = (None, [None]) if group is None else as_groups(group, "group")
        robust = as_bool(self.robust_se, "robust_se")
        grouping = read_grouping(units)
        with naming_groups("group", labels):
            fit = _core.cumulative_incidence(
                outcome, (weight, start), codes, asked, robust, grouping
            )
        return self._adopt(labels, *fit)

    def _adopt(
        self,
        labels: Sequence[Any],
        causes: list[int],
        groups: "_core._Groups",
        record: "_core._Record",
    ) -> "CumulativeIncidence":
        curves, risk_sets, rows_at_risk = {}, {}, {}
        for code, parts, risk_set, rows in groups:
            label = labels[code]
            risk_sets[label] = risk_set
            if rows.size:
                rows_at_risk[label] = rows
            for cause, (times, cif, var, decay, end, support) in zip(causes, parts, strict=True):
                curves[label, cause] = CIFCurve(times, cif, var, end, decay, _lean(support or ()))
        self.curves_, self._risk_sets, self._rows_at_risk = curves, risk_sets, rows_at_risk
        self.causes_, self.groups_ = np.array(causes), list(risk_sets)
        self._training_data, self._clustered = _lean(record), len(record[-1]) > 0
        return self

    def _record(self, user: str) -> "_core._Record":
        """The outcomes of the fit, which `user` needs."""
        if "_training_data" not in vars(self):
            raise ValueError(
                f"{user} needs the outcomes, which these curves lack: they were saved by an "
                "earlier release or with training_data=False. Fit them again"
            )
        return (*self._training_data, ())[:8]  # older files end before the clusters

    def _given(self, given: Any) -> tuple["CumulativeIncidence", float]:
        """The curves of those who are event-free at `given`, and that time."""
        self._check_fitted()
        start = as_given(given)
        if start.size != 1:
            raise ValueError(f"given must be one time, got {start.size}; call summary for each")
        record = self._record("given=")
        with naming_groups("group", self.groups_):
            fit = _core.incidence_given(record, self.causes_.tolist(), start[0])
        return CumulativeIncidence()._adopt(self.groups_, *fit), start[0]

    def _restore(self, attributes: dict[str, Any]) -> None:
        super()._restore(attributes)
        old = "_risk_sets" in attributes and "_rows_at_risk" not in attributes
        if old and any((counts % 1).any() for _, counts in self._risk_sets.values()):
            warn(
                "these curves were saved by the first release, which took their fractional weights "
                "for frequencies, so all their errors and intervals are wrong; fit them again",
                WeightWarning,
            )

    def timepoints(self, t: Any) -> tuple[Floats, Floats]:
        """The incidence and its variance at the times `t`.

        The rows go by ``(str(group), cause)``, so group 10 comes before group 2; `summary` labels
        its rows. Past a group's follow-up the values are its last ones, with a warning.

        Parameters
        ----------
        t : float or array-like
            In any order.

        Returns
        -------
        cif : ndarray of shape (n_curves, n_times)
        var : ndarray of shape (n_curves, n_times)
        """
        self._check_fitted()
        times = as_times(t, "t")
        keys = sorted(self.curves_, key=lambda key: (str(key[0]), key[1]))
        cif, var = np.empty((len(keys), len(times))), np.empty((len(keys), len(times)))
        for row, key in enumerate(keys):
            cif[row], var[row] = self.curves_[key]._values(times)
        warn_of_follow_up(self.curves_, times, "held")
        return cif, var

    def n_at_risk(self, times: Any) -> Floats:
        """The weighted number of rows with ``entry < t <= time``, at each time t.

        Parameters
        ----------
        times : float or array-like
            In any order.

        Returns
        -------
        ndarray of shape (n_groups, n_times)
            The rows go by `groups_`.
        """
        self._check_fitted()
        times = as_times(times)
        return np.array([_core.number_at_risk(each, times) for each in self._risk_sets.values()])

    def summary(
        self, times: Any, *, confidence_level: float = 0.95, given: float | None = None
    ) -> pd.DataFrame:
        """The curves at `times`, with pointwise intervals on the log(-log) scale.

        Before the first case, the upper limit is the exact one for no cases among those followed.
        It warns of times at which very few rows at risk decide a curve.

        Parameters
        ----------
        times : float or array-like
            In any order.
        confidence_level : float
            Of the intervals.
        given : float, optional
            Gives the risks of one who is event-free at this time, from the rows that end after
            it. `times` still count from the origin. Up to `given` the risk is 0, and
            ``n_at_risk`` counts those at risk just after it.

        Returns
        -------
        DataFrame
            A row for each group, cause and time, with the columns ``group`` (if there are
            groups), ``cause``, ``time``, ``n_at_risk``, ``cif``, ``se``, ``lower`` and ``upper``.
            Past a group's follow-up the last four are NaN, with a warning.
        """
        times = as_times(times)
        if given is not None:
            later, start = self._given(given)
            # A time that is not valid goes on as it is, to be refused.
            read = np.where((times >= 0) & (times < start), start, times)
            frame = later.summary(read, confidence_level=confidence_level)
            return frame.assign(time=np.tile(times, len(self.curves_)))
        frame = self._table("interval", times, confidence_level, "time", "cif")
        at_risk = np.repeat(self.n_at_risk(times), len(self.causes_), axis=0)
        frame.insert(list(frame).index("cif"), "n_at_risk", at_risk.ravel())
        return frame

    def restricted_mean_time_lost(
        self, tau: Any, *, confidence_level: float = 0.95
    ) -> pd.DataFrame:
        """The mean time lost to each cause by `tau`: the area under its curve from 0 to `tau`.

        The standard error comes from the same covariance as the curve's own.

        Parameters
        ----------
        tau : float or array-like
            The times up to which the area is taken.
        confidence_level : float
            Of the intervals.

        Returns
        -------
        DataFrame
            A row for each group, cause and `tau`, with the columns ``group`` (if there are
            groups), ``cause``, ``tau``, ``rmtl``, ``se``, ``lower`` and ``upper``. The interval is
            Wald's, held within ``[0, tau]``. With robust errors, or where very few cases make
            ``se`` over 0.4 of ``rmtl``, it is that of ``rmtl / tau`` on the log(-log) scale. Past a
            group's follow-up the last four are NaN, with a warning.
        """
        times = as_times(tau, "tau")
        return self._table("area", times, confidence_level, "tau", "rmtl")

    def contrasts(
        self, times: Any, *, cause: int | None = None, confidence_level: float = 0.95
    ) -> pd.DataFrame:
        """Each group's incidence against that of every earlier one in `groups_`.

        The errors are the curves' own, with the covariance from clusters that span groups. With
        propensity weights this is the weighted analysis. It warns of contrasts of very few cases.

        Parameters
        ----------
        times : float or array-like
            In any order.
        cause : int, optional
            By default each of `causes_`.
        confidence_level : float
            Of the intervals.

        Returns
        -------
        DataFrame
            A row for each ``cause``, pair of ``level`` and ``reference``, and ``time``. It has the
            ``difference`` with its ``se``, Wald's interval ``lower`` to ``upper`` and ``pvalue``,
            and the ``ratio`` with ``ratio_lower`` and ``ratio_upper`` from the log scale. The ratio
            is NaN if either value is 0, and all are past either group's follow-up.

        Examples
        --------
        >>> from firstevent import CumulativeIncidence, datasets
        >>> X, y = datasets.load_mgus2()
        >>> curves = CumulativeIncidence().fit(y["time"], y["event"], group=X["sex"])
        >>> curves.contrasts([60, 120], cause=2).shape
        (2, 12)
        """
        return self._contrasts("interval", as_times(times), cause, confidence_level)

    def time_lost_contrasts(
        self, tau: Any, *, cause: int | None = None, confidence_level: float = 0.95
    ) -> pd.DataFrame:
        """`contrasts` of the `restricted_mean_time_lost`.

        Parameters
        ----------
        tau : float or array-like
            The times up to which the area is taken.
        cause : int, optional
            By default each of `causes_`.
        confidence_level : float
            Of the intervals.

        Returns
        -------
        DataFrame
            As from `contrasts`, with `tau` in the column ``time``.
        """
        return self._contrasts("area", as_times(tau, "tau"), cause, confidence_level)

    def _contrasts(
        self, reading: _Reading, times: Floats, cause: int | None, confidence_level: float
    ) -> pd.DataFrame:
        self._check_fitted()
        level, causes = as_level(confidence_level), self.causes_.tolist()
        if cause is not None:
            if as_cause(cause) not in causes:
                raise ValueError(f"cause={cause} has no curves; the fit has {some(causes)}")
            causes = [as_cause(cause)]
        record = self._record("a contrast of clustered rows") if self._clustered else None
        frames = []
        for code in causes:
            curves = [self.curves_[group, code]._native() for group in self.groups_]
            found = _core.incidence_contrasts(curves, record, code, times, reading == "area", level)
            frames.append(contrast_frame(found, self.groups_, times))
            frames[-1].insert(0, "cause", code)
        read = {key: curve for key, curve in self.curves_.items() if key[1] in causes}
        warn_of_follow_up(read, times, reading)
        return pd.concat(frames, ignore_index=True)

    def _last_time(self, group: Any) -> float:
        """The group's last observed time. `known_until` is infinite if that was an event's."""
        times, _ = self._risk_sets[group]
        return float(times[-1])

    def _patients_at_risk(self, times: Floats) -> Floats:
        """`n_at_risk`, but a row counts once under sampling weights."""
        rows = getattr(self, "_rows_at_risk", {})  # files of the first release have none
        sets = [(at, rows.get(label, counts)) for label, (at, counts) in self._risk_sets.items()]
        return np.array([_core.number_at_risk(each, times) for each in sets])

    def _table(
        self,
        reading: _Reading,
        times: Floats,
        confidence_level: float,
        time_name: str,
        name: str,
    ) -> pd.DataFrame:
        self._check_fitted()
        level = as_level(confidence_level)
        estimate = CIFCurve._time_lost if reading == "area" else CIFCurve._intervals
        values = np.vstack([estimate(c, times, level) for c in self.curves_.values()])
        warn_of_follow_up(self.curves_, times, reading)
        keys = pd.DataFrame(list(self.curves_), columns=["group", "cause"])
        frame = keys.loc[keys.index.repeat(len(times))].reset_index(drop=True)
        frame[time_name] = np.tile(times, len(keys))
        frame[[name, "se", "lower", "upper"]] = values[:, :4]
        return frame.drop(columns="group") if self.groups_[0] is None else frame
