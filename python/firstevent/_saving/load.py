"""Opening a saved model."""

from typing import Any

from firstevent import _core
from firstevent._forest.estimator import CompetingRiskForest
from firstevent._forest.options import parameters_of
from firstevent._inputs.table import Layout
from firstevent._model import Model
from firstevent._saving import files, state


def _from_cpp(forest: _core.Forest) -> CompetingRiskForest:
    names, levels = zip(*forest.features, strict=True)
    model = CompetingRiskForest(**parameters_of(forest.options))
    layout = Layout(names if all(names) else None, tuple(map(tuple, levels)))
    model._adopt(layout, forest, fitted_with=())
    return model


def load(path: files.Place) -> Any:
    """Open a model that `save` wrote, in this or any earlier version, or a forest from C++.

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
        return _from_cpp(_core.Forest.decode(sections["forest"]))
    class_name, attributes = state.decode(sections)
    model = state.instantiate(class_name, {})
    if not isinstance(model, Model):
        raise ValueError(f"the saved model is damaged: a {class_name} is not a model")
    model._restore(attributes)
    return model
