"""Finding the model, and its cause, inside scikit-learn's wrappers."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sklearn.feature_selection import RFE
from sklearn.pipeline import Pipeline

from firstevent._regression.base import Regression
from firstevent._typing import Table


def takes(method: Callable[..., Any], name: str) -> bool:
    parameters = inspect.signature(method).parameters.values()
    return any(p.name == name or p.kind is p.VAR_KEYWORD for p in parameters)


def is_search(estimator: Any) -> bool:
    return all(hasattr(estimator, name) for name in ("estimator", "cv", "refit"))


def parts_of(value: Any) -> Iterator[Any]:
    """The estimators and splitters among an unfitted estimator's parameters, and itself."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from parts_of(item)
    elif isinstance(value, type | str) or type(value).__name__ == "FrozenEstimator":
        return
    elif hasattr(value, "get_params"):
        yield value
        yield from parts_of(value.get_params(deep=False))
    elif hasattr(value, "split"):
        yield value


def final_models(estimator: Any) -> list[Any]:
    """The models that an unfitted estimator may end in. A search may try several."""
    if isinstance(estimator, Pipeline):
        return final_models(estimator[-1])
    if isinstance(estimator, RFE):
        return final_models(estimator.estimator)
    if is_search(estimator):
        grid = getattr(estimator, "param_grid", getattr(estimator, "param_distributions", None))
        tried = [part for part in parts_of(grid) if hasattr(part, "predict_cumulative_incidence")]
        return final_models(estimator.estimator) + tried
    return [estimator] if hasattr(estimator, "predict_cumulative_incidence") else []


def step_at(estimator: Any, path: Sequence[str]) -> Any:
    """The step that these names lead to, through pipelines and searches; None if there is none."""
    if not path:
        return estimator
    if isinstance(estimator, Pipeline):
        return step_at(estimator.named_steps.get(path[0]), path[1:])
    return step_at(estimator.estimator, path) if is_search(estimator) else None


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
