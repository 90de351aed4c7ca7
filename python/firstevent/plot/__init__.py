"""Figures of the library's results and fitted models. They need Matplotlib, the extra ``plot``.

Each function draws on the axes ``ax``, or on a new figure, and returns the axes. Series differ in
dashes, markers or hatching as well as in colour. Matplotlib's settings are read but never changed.
"""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "firstevent.plot needs Matplotlib, the extra 'plot'. Install it with "
        '`pip install matplotlib`, or with `pip install ".[plot]"` in a checkout of firstevent',
        name="matplotlib",
    ) from error

from firstevent._saving.moved import keep_released_home as _keep_released_home
from firstevent.plot._boosting import boosting_rounds
from firstevent.plot._calibration import calibration, calibration_panels
from firstevent.plot._censoring import censoring_weights
from firstevent.plot._coefficients import penalized_path
from firstevent.plot._effects import schoenfeld_residuals, spline_effect
from firstevent.plot._explanations import importance, partial_dependence, shap_summary
from firstevent.plot._incidence import cumulative_incidence, stacked_incidence
from firstevent.plot._measures import auc, brier, decision_curve, roc
from firstevent.plot._predictions import predicted_curves
from firstevent.plot._ratios import hazard_ratios
from firstevent.plot._risks import adjusted_incidence, predicted_intervals, risk_difference

_keep_released_home(calibration, "firstevent.plot._measures")
_keep_released_home(hazard_ratios, "firstevent.plot._coefficients")

__all__ = [
    "adjusted_incidence",
    "auc",
    "boosting_rounds",
    "brier",
    "calibration",
    "calibration_panels",
    "censoring_weights",
    "cumulative_incidence",
    "decision_curve",
    "hazard_ratios",
    "importance",
    "partial_dependence",
    "penalized_path",
    "predicted_curves",
    "predicted_intervals",
    "risk_difference",
    "roc",
    "schoenfeld_residuals",
    "shap_summary",
    "spline_effect",
    "stacked_incidence",
]
