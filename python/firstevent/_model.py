"""What every model shares: scikit-learn's parameter handling, and a versioned state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from firstevent import _state
from firstevent._inputs.table import Layout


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
            if _state.can_encode(value):
                own[name] = value
            else:
                foreign[name] = value
        return own, foreign

    def __getstate__(self) -> dict[str, Any]:
        own, foreign = self._split_attributes()
        return {"model": _state.encode(_state.saved_name(type(self)), own), "other": foreign}

    def __setstate__(self, state: dict[str, Any]) -> None:
        match state:
            case {"model": bytes(content), "other": dict(foreign)}:
                class_name, own = _state.decode(content)
            case _:
                raise ValueError("the saved model is damaged: this is not the state of a model")
        if class_name != _state.saved_name(type(self)):
            raise ValueError(f"the saved model is a {class_name}, not a {type(self).__name__}")
        self.__dict__.update(own | foreign)


class CovariateModel(Model):
    """A model that is fitted on covariates X."""

    _layout: Layout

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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
