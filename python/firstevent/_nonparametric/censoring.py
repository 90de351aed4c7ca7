"""Censoring curves, Uno's weights and the median follow-up."""

import math
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.columns import as_time_values, as_times, optional_column
from firstevent._inputs.outcome import as_outcome
from firstevent._inputs.params import as_bool, as_choice, as_float
from firstevent._model import Model
from firstevent._saving.state import saved
from firstevent._typing import Column, Floats

_EPS = 1e-12
_EPS_KEEP = float(np.finfo(np.float64).eps)


def as_gate(gmin: float | str) -> float | None:
    """`gmin` as the core takes it: None for the automatic gate."""
    if isinstance(gmin, str):
        return None if as_choice(gmin, "gmin", ("auto", "none")) == "auto" else 0.0
    return as_float(gmin, "gmin")


@saved
class CensoringModel(Model):
    """The reverse Kaplan-Meier estimate of G(t), the chance of being uncensored after t.

    It gives Uno's weights ``G(t-)**-2``. Late weights can be huge, so times at which ``G(t-)`` is
    below a gate get a negligible weight instead. An event precedes a censoring at the same time.

    Parameters
    ----------
    gmin : float, "auto" or "none"
        The gate. ``"auto"`` is the lowest gate that leaves the events' weights an effective sample
        size of ``max(ess_min, ceil(ess_frac * events))``, or of all events if there are fewer. If
        no gate reaches that size, it keeps that many events.
    ess_frac : float
        The target's share of the events.
    ess_min : int
        The least target.
    competing_as_censored : bool
        Count causes 2 and up as censoring, as randomForestSRC 3.6.1 and comprisk 0.8.0 do. That
        biases G; use it only to reproduce their numbers.

    Attributes
    ----------
    gmin_ : float
        The gate in use.
    ess_ : float
        Kish's effective sample size of the events inside the gate.
    times_, survival_ : ndarray
        The times at which G falls, and its value from each on.

    References
    ----------
    Ishwaran, Lu and Kogalur (2026). randomForestSRC: Uno IPCW weighting, stabilization, and fast
    computation for improved concordance vignette.
    """

    #: The end of the training data's follow-up, which older files do not hold.
    _end = math.inf

    def __init__(
        self,
        gmin: float | str = "auto",
        ess_frac: float = 0.2,
        ess_min: int = 20,
        competing_as_censored: bool = False,
    ) -> None:
        self.gmin = gmin
        self.ess_frac = ess_frac
        self.ess_min = ess_min
        self.competing_as_censored = competing_as_censored

    def fit(
        self, time: Column, event: Column, *, sample_weight: Column | None = None
    ) -> "CensoringModel":
        """Estimate the curve and choose the gate.

        Parameters
        ----------
        time, event : array-like of shape (n,)
            The outcome.
        sample_weight : array-like of shape (n,), optional
            Whole weights are frequencies. Fractional ones are sampling weights, whose scale does
            not move the gate or `ess_`.

        Returns
        -------
        self
            The fitted model.
        """
        return self._adopt(
            _core.CensoringModel.fit(
                as_outcome(time, event, {"sample_weight": sample_weight}),
                optional_column(sample_weight, "sample_weight"),
                as_gate(self.gmin),
                as_float(self.ess_frac, "ess_frac"),
                as_float(self.ess_min, "ess_min"),
                as_bool(self.competing_as_censored, "competing_as_censored"),
            )
        )

    def survival(self, t: Any) -> Any:
        """G at `t`, after any censoring at that time.

        Past the follow-up of the training data it keeps its last value, with a warning.

        Parameters
        ----------
        t : float or array-like
            In any order.

        Returns
        -------
        float or ndarray
            Shaped like `t`.
        """
        times = as_time_values(t, "t")
        return _core.censoring_survival(self._native(), times.ravel()).reshape(times.shape)[()]

    def weights(self, time: Column) -> Floats:
        """Uno's weights ``G(time-)**-2``; beyond the gate, or where G is 0, the machine epsilon.

        Parameters
        ----------
        time : array-like of shape (n,)
            The times of training or test rows.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._native().weights(as_times(time, "time"), _EPS, _EPS_KEEP)

    def _ungated_weights(self, times: Floats) -> Floats:
        ungated = _core.CensoringModel(self.times_, self.survival_, 0, 0)
        return ungated.weights(times, _EPS, _EPS_KEEP)

    def _adopt(self, native: _core.CensoringModel) -> "CensoringModel":
        self.times_, self.survival_ = native.times, native.values
        self.gmin_, self.ess_ = native.gmin, native.ess
        self._end = _core.censoring_end(native)
        return self

    def _native(self) -> _core.CensoringModel:
        self._check_fitted()
        return _core.censoring_until(self.times_, self.survival_, self.gmin_, self.ess_, self._end)


class CensoringCurves:
    """A censoring curve for each row, from `CoxCensoringModel.given`.

    It is the ``censoring=`` of a measure that gets the same rows in the same order.
    """

    #: The arguments of the core's `censoring_curves`.
    _parts: tuple[Any, ...]
    #: Without values, under the rows' labels; None if they have none.
    _labels: pd.DataFrame | None
    #: The number of rows that the model was fitted on, if that was without weights.
    _unweighted_rows: int | None = None

    @classmethod
    def _of(cls, parts: tuple[Any, ...], index: pd.Index | None) -> "CensoringCurves":
        curves = cls()
        curves._parts, curves._labels = parts, None if index is None else pd.DataFrame(index=index)
        curves._native()  # checks the rows
        return curves

    def _native(self) -> _core.CensoringCurves:
        return _core.censoring_curves(*self._parts)

    def __len__(self) -> int:
        return len(self._parts[-2])

    def __repr__(self) -> str:
        return f"CensoringCurves of {len(self):,} rows"

    def survival(self, times: Any) -> Floats:
        """Each row's chance of being uncensored after each time.

        Past the follow-up of the training data it keeps its last value, with a warning.

        Parameters
        ----------
        times : float or array-like
            In any order.

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        return self._native().survival(as_times(times))


#: What a measure takes as ``censoring=``.
Censoring = CensoringModel | CensoringCurves | None


def median_follow_up(time: Column, event: Column, *, sample_weight: Column | None = None) -> float:
    """The time at which the reverse Kaplan-Meier curve, that of `CensoringModel`, falls to 1/2.

    Where the curve is exactly 1/2 for a while, it is the middle of that stretch, as in R.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome, with 0 for censored.
    sample_weight : array-like of shape (n,), optional
        Frequencies or sampling weights.

    Returns
    -------
    float
        NaN, with a warning, if the curve stays above 1/2.

    References
    ----------
    Schemper and Smith (1996), Controlled Clinical Trials 17, 343-346.

    Examples
    --------
    >>> from firstevent import median_follow_up
    >>> median_follow_up([1, 2, 3, 4, 5], [1, 1, 0, 0, 0])
    4.0
    """
    y = as_outcome(time, event, {"sample_weight": sample_weight})
    return _core.median_follow_up(y, optional_column(sample_weight, "sample_weight"))


def compute_uno_weights(
    time: Column,
    event: Column,
    *,
    gmin: float | str = "auto",
    ess_frac: float = 0.2,
    ess_min: int = 20,
    eps: float = 1e-12,
    eps_keep: float | None = None,
    competing_as_censored: bool = False,
) -> Floats:
    """Fit a `CensoringModel` and return each row's weight ``G(time-)**-2``.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    gmin
        As in `CensoringModel`.
    ess_frac
        As in `CensoringModel`.
    ess_min
        As in `CensoringModel`.
    eps : float
        The floor under a positive G.
    eps_keep : float, optional
        The weight beyond the gate; by default the machine epsilon. A row of weight 0 would leave
        a concordance altogether, while this one still serves as a partner for earlier cases.
    competing_as_censored
        As in `CensoringModel`.

    Returns
    -------
    ndarray of shape (n,)
    """
    model = CensoringModel(gmin, ess_frac, ess_min, competing_as_censored).fit(time, event)
    keep = _EPS_KEEP if eps_keep is None else as_float(eps_keep, "eps_keep")
    return model._native().weights(as_times(time, "time"), as_float(eps, "eps"), keep)
