"""Finding the model, and its cause, inside scikit-learn's wrappers."""

from collections.abc import Iterator
from typing import Any

from sklearn.feature_selection import RFE
from sklearn.pipeline import Pipeline

from firstevent._regression.base import Regression
from firstevent._typing import Table


def final_step(estimator: Any, X: Table) -> tuple[Any, Table]:
    """The model inside pipelines, searches and selectors, and X as it receives it.

    Another kind of wrapper may do anything with its models, so it is returned itself.
    """
    if type(estimator).__name__ == "FrozenEstimator":  # it shows its model's attributes as its own
        return final_step(estimator.estimator, X)
    if isinstance(estimator, Pipeline):
        return final_step(estimator[-1], estimator[:-1].transform(X) if len(estimator) > 1 else X)
    if hasattr(estimator, "best_estimator_"):
        return final_step(estimator.best_estimator_, X)
    if isinstance(estimator, RFE):
        kept = estimator.transform(X)
        named = hasattr(estimator.estimator_, "feature_names_in_")
        return final_step(estimator.estimator_, kept if named else getattr(kept, "values", kept))
    return estimator, X


def cause_of(model: Any) -> Any:
    """The cause that a model itself predicts; None if it names none."""
    if isinstance(model, Regression) and model.__sklearn_is_fitted__():
        return model._own_cause()
    return getattr(model, "cause", None)


def models_with_a_cause(estimator: Any) -> list[Any]:
    """The estimator if it names a cause, and else the models in it that do: the fitted, if any."""
    found = list(_search(estimator, set()))
    fitted = [m for m in found if getattr(m, "__sklearn_is_fitted__", lambda: True)()]
    return fitted or found


def _search(value: Any, seen: set[int]) -> Iterator[Any]:
    if id(value) in seen or isinstance(value, type):
        return
    seen.add(id(value))
    if isinstance(value, list | tuple | dict):
        parts = list(value.values() if isinstance(value, dict) else value)
    elif not (hasattr(value, "fit") or hasattr(value, "predict") or len(seen) == 1):
        return
    elif cause_of(value) is not None:
        yield value
        return
    elif isinstance(value, Pipeline):
        parts = [value[-1]]  # an earlier step may select columns by another cause
    elif hasattr(value, "best_estimator_"):
        parts = [value.best_estimator_]
    else:
        parts = list(getattr(value, "__dict__", {}).values())
    for part in parts:
        yield from _search(part, seen)
