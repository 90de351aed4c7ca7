"""Opening a saved model."""

from typing import Any

from firstevent import _core
from firstevent._boosting.estimator import CompetingRiskBoosting
from firstevent._forest.estimator import CompetingRiskForest
from firstevent._forest.options import parameters_of
from firstevent._inputs.table import Layout
from firstevent._model import Model
from firstevent._saving import files, state


def _layout_of(model: _core.Forest | _core.Boosting) -> Layout:
    names, levels = zip(*model.features, strict=True)
    return Layout(names if all(names) else None, tuple(map(tuple, levels)))


def _forest_from_cpp(forest: _core.Forest) -> CompetingRiskForest:
    model = CompetingRiskForest(**parameters_of(forest.options))
    model._adopt(_layout_of(forest), forest, fitted_with=())
    return model


def _boosting_from_cpp(boosting: _core.Boosting) -> CompetingRiskBoosting:
    options = boosting.options
    shared = CompetingRiskBoosting().get_params().keys() & dir(options)
    model = CompetingRiskBoosting(
        cause=boosting.causes[0],
        random_state=options.seed,
        **{name: getattr(options, name) for name in shared},
    )
    model._adopt(_layout_of(boosting), boosting, fitted_with=())
    return model


def load(path: files.Place) -> Any:
    """Open a model that `save` wrote, in this or any earlier version, or one that C++ saved.

    The file holds no code, and nothing in it is run.

    Parameters
    ----------
    path : str, path or binary file
        The file to open.

    Returns
    -------
    model
        Fitted, and of the class that was saved.

    Raises
    ------
    ValueError
        If the file is cut short, altered, from a newer format, or no model at all.
    """
    sections = _core.unpack_sections(files.read(path))
    if sections.keys() == {"forest"}:
        return _forest_from_cpp(_core.Forest.decode(sections["forest"]))
    if sections.keys() == {"boosting"}:
        return _boosting_from_cpp(_core.Boosting.decode(sections["boosting"]))
    class_name, attributes = state.decode(sections)
    model = state.instantiate(class_name, {})
    if not isinstance(model, Model):
        raise ValueError(f"the saved model is damaged: a {class_name} is not a model")
    model._restore(attributes)
    return model
