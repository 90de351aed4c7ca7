"""Our side of each fit in tests/r/regression.R."""

import numpy as np

from firstevent import CauseSpecificCox, FineGrayRegression, Surv


def _figures(model, X, y, **rows):
    robust = model.set_params(robust_se=True).fit(X, y, **rows).se_
    model.set_params(robust_se=False).fit(X, y, **rows)
    return {
        "coef": model.coef_,
        "se": model.se_,
        "se_robust": robust,
        "loglik": model.log_likelihood_,
    }


def fit_like_r(name, cohort):
    """The figures that R gives under `name`."""
    X, y = np.array(cohort["X"]), Surv.from_arrays(cohort["event"], cohort["time"])
    if name.startswith(("crr", "finegray")):
        model = FineGrayRegression(max_iter=50, gtol=1e-10)
        rows = {
            "crr_cengroup": {"cengroup": cohort["group"]},
            "finegray": {"entry": cohort["entry"]},
        }
        figures = _figures(model, X, y, **rows.get(name, {}))
        return figures | {"cif": model.predict_cumulative_incidence(X[:1])[0]}
    ties, _, full = name.partition("_")
    model = CauseSpecificCox(ties=ties)
    rows = {"sample_weight": "weight", "entry": "entry", "strata": "group"} if full else {}
    rows = {argument: cohort[key] for argument, key in rows.items()}
    figures, scale = _figures(model, X, y, **rows), 4 if full else 1
    if full:  # R is told that its quarters are frequencies, which only whole weights are here
        assert np.array_equal(figures["se"], figures["se_robust"])
        rows["sample_weight"] = scale * np.array(cohort["weight"])
        figures["se"] = model.fit(X, y, **rows).se_ * np.sqrt(scale)
    return figures | {
        "schoenfeld_squares": (model.schoenfeld_residuals(X, y, **rows) ** 2).sum(),
        "zph": {
            how: model.proportional_hazards_test(X, y, transform=how, **rows)["chisq"] / scale
            for how in ("km", "rank", "identity")
        },
    }


def disagreements(ours, theirs):
    """The names of R's figures that differ from ours by more than 1e-6."""
    names = []
    for key, value in theirs.items():
        if isinstance(value, dict):
            names += [f"{key} {name}" for name in disagreements(ours[key], value)]
        elif not np.allclose(ours[key], np.array(value, dtype=float), rtol=1e-6, atol=1e-6):
            names.append(key)
    return names
