"""Folds that share out the events evenly, and keep dependent rows together."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator, PredefinedSplit, check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from firstevent._inputs.columns import as_groups
from firstevent._inputs.frames import as_frame
from firstevent._inputs.grouping import unit_codes
from firstevent._inputs.libraries import computed
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, as_int, as_seed
from firstevent._typing import Column, Floats, Seed, Table
from firstevent._validation.study import Positions, count_rows

Splits = list[tuple[Positions, Positions]]


def _times_and_classes(y: Any) -> tuple[Floats, Positions]:
    """Of an outcome, with its events numbered from 0. A column of events alone has times of 0."""
    if y is None:
        raise ValueError(
            "StratifiedEventKFold needs y, the outcome or its event codes; if the fit takes the "
            "outcome by name, give cv=list(folds.split(X, X[event]))"
        )
    y = as_frame(computed(y))
    whole = isinstance(y, pd.DataFrame) and y.shape[1] > 1
    time, event = GivenOutcome(None, None, y).read()[0] if whole else (None, y)
    codes, labels = as_groups(event, "y")
    if len(labels) > 65:
        raise ValueError(
            f"y has {len(labels)} different values, too many for event codes; give the outcome "
            "from Surv.from_arrays, or its events"
        )
    return np.zeros(len(codes)) if time is None else time, codes.astype(np.intp)


def _deal(
    counts: Positions, time: Floats, n_folds: int, rng: np.random.Generator | None
) -> Positions:
    """A fold for each unit, from its number of rows in each class and its last time.

    Units with the same counts are dealt out in turn, starting at the folds that have least of what
    they bring. The largest go first, so that the small ones even out what is left. Going by time
    gives the folds like incidences at every horizon. Otherwise a fold with more cases gets lower
    risks from the other folds, which pulls a pooled AUC down.
    """
    kind = pd.DataFrame(counts).groupby(list(range(counts.shape[1]))).ngroup().to_numpy()
    order = np.arange(len(kind)) if rng is None else rng.permutation(len(kind))
    order = order[np.lexsort((time[order], kind[order]))]
    members = np.split(order, np.cumsum(np.bincount(kind))[:-1])
    shares = counts[[units[0] for units in members]] / counts.sum(axis=0)
    size = shares.sum(axis=1) * (1 if rng is None else rng.uniform(0.5, 1.5, len(members)))
    fold = np.empty(len(kind), np.intp)
    load, rows = np.zeros((n_folds, counts.shape[1])), np.zeros(n_folds)
    for each in np.argsort(-size, kind="stable"):
        units = members[each]
        neediest = np.lexsort((rows, (load * shares[each]).sum(axis=1)))
        rounds, seats = np.divmod(np.arange(len(units)), n_folds)
        if rng is not None:
            seats = seats[np.lexsort((rng.random(len(units)), rounds))]
        fold[units] = neediest[seats]
        dealt = np.bincount(fold[units], minlength=n_folds)
        load += np.outer(dealt, shares[each])
        rows += dealt * counts[units[0]].sum()
    return fold


class StratifiedEventKFold(BaseCrossValidator):  # type: ignore[misc]
    """Folds that each get their share of every cause's events, and of the censored rows.

    It is a ``cv=`` for scikit-learn. Rows are dealt in order of time, so each fold gets early and
    late ones alike. Given `groups`, it keeps each group's rows in one fold, and evens out the
    events as far as that allows.

    Parameters
    ----------
    n_splits : int
        The number of folds, at least 2.
    shuffle : bool
        Deal each round of rows to the folds in random order.
    random_state : int, NumPy generator or None
        The seed of that order.

    Examples
    --------
    >>> from firstevent import StratifiedEventKFold, datasets
    >>> X, y = datasets.load_mgus2()
    >>> [len(test) for _, test in StratifiedEventKFold(3).split(X, y)]
    [446, 446, 446]
    """

    __metadata_request__split: ClassVar = {"groups": True}

    def __init__(
        self, n_splits: int = 5, *, shuffle: bool = False, random_state: Seed = None
    ) -> None:
        self.n_splits = as_int(n_splits, "n_splits", 2)
        self.shuffle = as_bool(shuffle, "shuffle")
        self.random_state = random_state
        if random_state is not None and not self.shuffle:
            raise ValueError(
                "random_state has no effect without shuffle=True; give both or neither"
            )

    def get_n_splits(self, X: Table = None, y: Any = None, groups: Column | None = None) -> int:
        """The number of folds.

        Parameters
        ----------
        X, y, groups
            Not used.

        Returns
        -------
        int
        """
        return self.n_splits

    def split(
        self, X: Table, y: Any = None, groups: Column | None = None
    ) -> Iterator[tuple[Positions, Positions]]:
        """The training and the test rows of each fold.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            Only its length is used.
        y : structured array or array-like of shape (n,)
            The outcome, or its event codes.
        groups : array-like of shape (n,) or data frame, optional
            Labels of the rows that must stay together, such as a patient's or a centre's.

        Returns
        -------
        iterator of (ndarray, ndarray)
            Positions of rows.
        """
        (time, event), codes = _times_and_classes(y), unit_codes(groups, "groups")
        unit = np.arange(len(event)) if codes is None else pd.factorize(codes)[0]
        for name, rows in ("X", len(event) if X is None else count_rows(X)), ("groups", len(unit)):
            if rows != len(event):
                raise ValueError(f"{name} has {rows} rows but y has {len(event)}")
        units, classes = unit.max() + 1, event.max() + 1
        if units < self.n_splits:
            raise ValueError(
                f"{self.n_splits} folds cannot be made of {units} "
                f"{'rows' if codes is None else 'groups'}; ask for fewer"
            )
        counts = np.bincount(unit * classes + event, minlength=units * classes)
        rng = np.random.default_rng(as_seed(self.random_state)) if self.shuffle else None
        last = pd.Series(time).groupby(unit).max().to_numpy()
        fold = _deal(counts.reshape(units, classes), last, self.n_splits, rng)
        return iter(splits_of(fold[unit]))


def splits_of(fold: Positions) -> Splits:
    """The training and the test rows of each fold, from each row's fold."""
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(fold.max() + 1)]


def split_by_unit(cv: Any, X: Table, event: Column, unit: Positions | None) -> Splits:
    """The splits of any `cv`. A splitter that knows no groups splits the units instead of rows."""
    splitter = check_cv(cv)
    fixed = isinstance(cv, PredefinedSplit) or (splitter is not cv and hasattr(cv, "__iter__"))
    if unit is None or fixed:
        return list(splitter.split(X, event))
    routing = get_routing_for_object(splitter)
    if routing.consumes("split", ["groups"]) or not splitter.__module__.startswith("sklearn."):
        return list(splitter.split(X, event, unit))
    unit = pd.factorize(unit)[0]
    of_unit = pd.Series(event).groupby(unit).max().to_numpy()
    return [
        (np.flatnonzero(np.isin(unit, train)), np.flatnonzero(np.isin(unit, test)))
        for train, test in splitter.split(of_unit[:, None], of_unit)
    ]
