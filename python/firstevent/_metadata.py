"""What scikit-learn does not pass on: who is asking, and a fit's weights, entry and strata."""

import inspect
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from firstevent._inputs.labels import some
from firstevent._warn import SettingsWarning, warn

#: The arguments that say how a row counts, and what a score is without each.
_WITHOUT = {
    "sample_weight": "every row counts alike",
    "entry": "every row is at risk from time 0",
    "strata": "rows are compared without their stratum's baseline",
}
#: The arguments that a fit and a score share.
SHARED = ("time", "event", *_WITHOUT)


def _callers() -> Iterator[str]:
    """The module of each caller outside this package, the nearest first."""
    frame = inspect.currentframe()
    while frame:
        if (name := frame.f_globals.get("__name__", "")).partition(".")[0] != "firstevent":
            yield name
        frame = frame.f_back


def read_by_selector() -> bool:
    """Whether RFE or its like is reading an importance. Nothing but the stack shows that."""
    return next(_callers(), None) == "sklearn.feature_selection._base"


def declined(requests: Mapping[str, Any]) -> set[str]:
    """What `set_score_request` has said that a score is to go without."""
    return {name for name in _WITHOUT if requests.get(name) is False}


def _fitted_with(model: Any, argument: str) -> bool:
    if argument == "strata":
        strata = getattr(model, "strata_", None)
        return strata is not None and len(strata) > 1
    return argument in getattr(model, "_fitted_with", ())


def warn_of_dropped(
    models: Collection[Any], known: Collection[str], *, takes_entry: bool = True
) -> None:
    """Warn of what the fits had and the score lacks. `known` is what is given or declined."""
    dropped = [a for a in _WITHOUT if a not in known and any(_fitted_with(m, a) for m in models)]
    # A fold is part of the weighted cohort. Other test rows may well have no weights.
    if "sample_weight" in dropped and "sklearn.model_selection._validation" not in _callers():
        dropped.remove("sample_weight")
    if not dropped:
        return
    advice = (
        "give the score the same (in cross-validation, with "
        "sklearn.set_config(enable_metadata_routing=True)), or name columns of X in fit"
    )
    if "entry" in dropped and not takes_entry:
        advice += ". Only the concordance can take delayed entry"
    if "entry" in dropped:
        advice += ". If these rows are all followed from the start, give an entry of zeros"
    warn(
        f"the model was fitted with {some(dropped)} but is scored without, so "
        f"{' and '.join(_WITHOUT[a] for a in dropped)}; {advice}",
        SettingsWarning,
    )
