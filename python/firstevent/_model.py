"""What every model shares: scikit-learn's parameter handling, and a versioned state."""

import copyreg
import dataclasses
import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from firstevent import _core, _metadata
from firstevent._inputs.cohort import outcome_for
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool
from firstevent._inputs.table import Layout
from firstevent._saving import files, state
from firstevent._typing import Column, Outcome, Table


class Model(BaseEstimator):  # type: ignore[misc]
    """A `fit` sets its attributes only once nothing can fail, so an earlier fit stays whole."""

    def __sklearn_is_fitted__(self) -> bool:
        return any(name.endswith("_") and not name.startswith("_") for name in vars(self))

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")

    def _split_attributes(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The attributes that a model file can hold, and the rest, such as a callable parameter."""
        own, foreign = {}, {}
        for name, value in vars(self).items():
            if state.can_encode(value):
                own[name] = value
            else:
                foreign[name] = value
        return own, foreign

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle names its class as a file does, so that the class may move between modules."""
        name = state.saved_name(type(self))
        if state.saved_class(name) is not type(self):  # a user's subclass
            return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]
        return state.instantiate, (name, {}), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        own, foreign = self._split_attributes()
        return {"model": state.encode(state.saved_name(type(self)), own), "other": foreign}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        match pickled:
            case {"model": bytes(content), "other": dict(foreign)}:
                class_name, own = state.decode(_core.unpack_sections(content))
            case _:
                raise ValueError("the saved model is damaged: this is not the state of a model")
        if class_name != state.saved_name(type(self)):
            raise ValueError(f"the saved model is a {class_name}, not a {type(self).__name__}")
        self._restore(own | foreign)

    def _restore(self, attributes: dict[str, Any]) -> None:
        """A parameter that is newer than the saved model gets its default."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        self.__dict__.update(defaults | attributes)

    def _stand_in(self, name: str, value: Any) -> Any:
        """What a file holds for a parameter that is code or a generator."""
        if isinstance(value, np.random.RandomState | np.random.Generator):
            return None
        raise TypeError(
            f"{name} holds a value that a model file cannot; use numbers or text, or pickle"
        )

    def save(self, path: files.Place, training_data: bool = True) -> None:
        """Write the fitted model to one file, which `firstevent.load` opens.

        The file is versioned and checksummed, and holds no code. If saving fails, an earlier file
        at `path` stays whole.

        Parameters
        ----------
        path : str, path or binary file
            The file to write or replace. A read-only file, a folder or a device is refused.
        training_data : bool
            False leaves out the training rows. A forest needs them only out of bag, a regression
            for `predict_interval`, and a `CumulativeIncidence` for ``given=`` and for contrasts of
            clustered rows. The file is not anonymous even so.
        """
        self._check_fitted()
        own, foreign = self._split_attributes()
        for name, value in foreign.items():
            if not name.startswith(("_metadata", "_skl", "_parent")):  # scikit-learn's wiring
                own[name] = self._stand_in(name, value)
        keep = as_bool(training_data, "training_data")
        if not keep:
            own.pop("_training_data", None)
        content = state.encode(state.saved_name(type(self)), own, training_data=keep)
        files.write(path, content)


class CovariateModel(Model):
    """A model that is fitted on covariates X."""

    _layout: Layout
    #: Which of `sample_weight` and `entry` the fit had. Older files do not say.
    _fitted_with: tuple[str, ...] = ()

    def _scored_with(
        self, X: Table, given: GivenOutcome, n_causes: int, **columns: Column | None
    ) -> tuple[Table, Outcome, dict[str, Column]]:
        """The data of a score: X, the outcome, and those of `columns` that it has."""
        routing = getattr(self, "_metadata_request", None)  # from set_score_request
        declined = _metadata.declined({} if routing is None else routing.score.requests)
        wanted = {k: v for k, v in columns.items() if v is not None or k not in declined}
        X, outcome, found = outcome_for(self._layout, X, given, n_causes=n_causes, **wanted)
        found = {name: column for name, column in found.items() if column is not None}
        _metadata.warn_of_dropped([self], {*found, *declined})
        return X, outcome, found

    @property
    def n_features_in_(self) -> int:
        """The number of columns in the training data."""
        self._check_fitted()
        return len(self._layout.levels)

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """The names of those columns, if the training data had names."""
        self._check_fitted()
        if self._layout.names is None:
            raise AttributeError("feature_names_in_ is set only by a fit on a data frame")
        return np.array(self._layout.names, dtype=object)

    @feature_names_in_.setter
    def feature_names_in_(self, names: Any) -> None:
        """The shap package sets it to None in its copy of a model, which then gets arrays."""
        count = self.n_features_in_
        new = None if names is None else tuple(map(str, names))
        if new is not None and not len(new) == len(set(new)) == count:
            raise ValueError(f"feature_names_in_ must be {count} different names, or None")
        self._layout = dataclasses.replace(self._layout, names=new)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.categorical = tags.input_tags.string = tags.input_tags.sparse = True
        return tags
