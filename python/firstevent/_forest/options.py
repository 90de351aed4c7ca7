"""From a forest's parameters to the core's options."""

import math
from typing import Any

import numpy as np

from firstevent import _core
from firstevent._inputs.columns import as_column
from firstevent._inputs.params import (
    as_bool,
    as_cause,
    as_choice,
    as_int,
    as_member,
    as_seed,
    is_int,
)
from firstevent._progress import check_verbose

_UNLIMITED_DEPTH = 2**32 - 1


def _share(value: Any, name: str, expected: str) -> float:
    if not isinstance(value, float | np.floating) or not 0 < value <= 1:
        raise ValueError(f"{name} must be {expected}, got {value!r}")
    return float(value)


def _feature_count(max_features: Any, n_features: int) -> int:
    """The number of features that a node tries."""
    if max_features is None:
        return n_features
    if is_int(max_features):
        return min(as_int(max_features, "max_features", 1), n_features)
    if isinstance(max_features, str) and max_features in ("sqrt", "log2"):
        count = math.sqrt(n_features) if max_features == "sqrt" else math.log2(n_features)
        return max(math.ceil(count), 1)
    expected = "'sqrt', 'log2', None, an integer or a share in (0, 1]"
    return max(int(_share(max_features, "max_features", expected) * n_features), 1)


def _sample_size(sampsize: Any, n_rows: int) -> int:
    if sampsize is None:
        return 0
    if callable(sampsize):
        size = sampsize(n_rows)
        return as_int(round(size) if isinstance(size, float) else size, "sampsize(n)", 1)
    if is_int(sampsize):
        return as_int(sampsize, "sampsize", 1)
    expected = "None, an integer, a share in (0, 1] or a function of the number of rows"
    return max(round(_share(sampsize, "sampsize", expected) * n_rows), 1)


def _optional(value: Any, name: str, low: int, otherwise: int) -> int:
    return otherwise if value is None else as_int(value, name, low)


def _draws(params: dict[str, Any], rfsrc: bool) -> _core.Draws:
    mode = as_choice(params["rng_mode"], "rng_mode", _core.Draws.__members__)
    if (rfsrc or mode == "rfsrc_aligned") and not is_int(params["random_state"]):
        raise ValueError(
            "equivalence='rfsrc' and rng_mode='rfsrc_aligned' need an integer random_state, "
            f"which stands for randomForestSRC's seed=-random_state; got {params['random_state']!r}"
        )
    if rfsrc and params["split_ntime"] not in (10, None):
        raise ValueError(
            f"equivalence='rfsrc' splits on exact times, so it conflicts with "
            f"split_ntime={params['split_ntime']}; leave that at its default"
        )
    return _core.Draws.__members__["rfsrc_aligned" if rfsrc else mode]


def build_options(params: dict[str, Any], n_rows: int, n_features: int) -> _core.ForestOptions:
    """`n_rows` counts the rows that can be drawn."""
    options = _core.ForestOptions()
    options.n_trees = as_int(params["n_estimators"], "n_estimators", 1)
    options.max_depth = _optional(params["max_depth"], "max_depth", 0, _UNLIMITED_DEPTH)
    options.min_samples_split = as_int(params["min_samples_split"], "min_samples_split", 2)
    options.min_samples_leaf = as_int(params["min_samples_leaf"], "min_samples_leaf", 1)
    options.max_features = _feature_count(params["max_features"], n_features)
    options.sampling = as_member(params["samptype"], "samptype", _core.Sampling)
    options.sample_size = _sample_size(params["sampsize"], n_rows)
    options.seed = as_seed(params["random_state"])
    options.split_rule = as_member(params["splitrule"], "splitrule", _core.SplitRule)
    options.cause = as_cause(params["cause"])
    if params["cause_weights"] is not None:
        weights = as_column(params["cause_weights"], "cause_weights")
        if weights.size == 0:
            raise ValueError("cause_weights is empty; give one weight a cause, or None")
        options.cause_weights = weights.tolist()

    exact = as_choice(params["mode"], "mode", ("default", "reference")) == "reference"
    options.n_split = _optional(params["nsplit"], "nsplit", 0, 0 if exact else 10)
    options.n_bins = as_int(params["n_bins"], "n_bins", 2, 256)
    options.time_grid = _optional(params["time_grid"], "time_grid", 1, 0)
    options.split_times = _optional(params["split_ntime"], "split_ntime", 1, 0)
    rfsrc = as_choice(params["equivalence"], "equivalence", (None, "rfsrc")) == "rfsrc"
    options.draws = _draws(params, rfsrc)
    as_choice(params["device"], "device", ("auto", "cpu", "cuda"))
    as_bool(params["use_uno"], "use_uno")
    check_verbose(params["verbose"])
    if exact or rfsrc:
        options.n_bins = options.time_grid = options.split_times = 0
    return options


def parameters_of(options: _core.ForestOptions) -> dict[str, Any]:
    """The inverse of `build_options`, for a forest that C++ fitted."""
    return {
        "n_estimators": options.n_trees,
        "max_depth": None if options.max_depth == _UNLIMITED_DEPTH else options.max_depth,
        "min_samples_split": options.min_samples_split,
        "min_samples_leaf": options.min_samples_leaf,
        "max_features": options.max_features,
        "samptype": options.sampling.name,
        "sampsize": options.sample_size,
        "random_state": options.seed,
        "mode": "default" if options.n_bins else "reference",
        "n_bins": options.n_bins or 256,
        "time_grid": options.time_grid or None,
        "splitrule": options.split_rule.name,
        "cause": options.cause,
        "cause_weights": options.cause_weights or None,
        "nsplit": options.n_split,
        "split_ntime": options.split_times or None,
        "rng_mode": options.draws.name,
    }
