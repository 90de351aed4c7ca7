"""Competing-risks survival analysis."""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from firstevent import _core, datasets, distributed
from firstevent._boosting.estimator import CompetingRiskBoosting
from firstevent._forest.estimator import CompetingRiskForest
from firstevent._forest.tuned import TunedCompetingRiskForest
from firstevent._inputs.outcome import Surv
from firstevent._locations import get_cmake_dir, get_include
from firstevent._metrics.auc import AUCResult, ROCCurve, interval_auc, roc_curve, time_dependent_auc
from firstevent._metrics.calibration import (
    calibration_cr,
    calibration_curve,
    calibration_errors,
    calibration_summary,
    net_benefit,
    pseudo_values,
)
from firstevent._metrics.concordance import (
    concordance,
    concordance_difference,
    concordance_td,
    interval_concordance,
)
from firstevent._metrics.concordance_index import (
    concordance_index_cr,
    concordance_index_uno_cr,
    get_cindex,
)
from firstevent._metrics.concordance_inference import (
    concordance_index_ci,
    concordance_index_delta_ci,
)
from firstevent._metrics.concordance_results import ConcordanceDifference, ConcordanceResult
from firstevent._metrics.score import ScoreResult, score_cr
from firstevent._nonparametric.censoring import (
    CensoringCurves,
    CensoringModel,
    compute_uno_weights,
    median_follow_up,
)
from firstevent._nonparametric.gray import GrayTestResult, gray_test
from firstevent._nonparametric.incidence import CIFCurve, CumulativeIncidence
from firstevent._regression.adjusted import AdjustedIncidence, adjusted_incidence
from firstevent._regression.censoring import CoxCensoringModel
from firstevent._regression.comparison import LikelihoodRatioResult, likelihood_ratio_test
from firstevent._regression.cox import CauseSpecificCox
from firstevent._regression.fine_gray import FineGrayRegression
from firstevent._regression.penalized import PenalizedFineGrayRegression
from firstevent._regression.pool import PooledRegression, pool
from firstevent._regression.royston import royston_d
from firstevent._regression.univariable import univariable_table
from firstevent._saving import moved as _moved
from firstevent._saving.load import load
from firstevent._validation.bootstrap import bootstrap_validation
from firstevent._validation.cross_validation import CrossValRisks, cross_val_risks
from firstevent._validation.folds import StratifiedEventKFold
from firstevent._validation.risks import predict_cumulative_incidence
from firstevent._validation.scorer import make_scorer
from firstevent._warn import (
    ConvergenceWarning,
    DataWarning,
    FewEventsWarning,
    FirsteventWarning,
    FollowUpWarning,
    SettingsWarning,
    UndefinedWarning,
    WeightWarning,
)

__version__ = _core.version

_moved.keep_released_names()

__all__ = [
    "AUCResult",
    "AdjustedIncidence",
    "CIFCurve",
    "CauseSpecificCox",
    "CensoringCurves",
    "CensoringModel",
    "CompetingRiskBoosting",
    "CompetingRiskForest",
    "ConcordanceDifference",
    "ConcordanceResult",
    "ConvergenceWarning",
    "CoxCensoringModel",
    "CrossValRisks",
    "CumulativeIncidence",
    "DataWarning",
    "FewEventsWarning",
    "FineGrayRegression",
    "FirsteventWarning",
    "FollowUpWarning",
    "GrayTestResult",
    "LikelihoodRatioResult",
    "PenalizedFineGrayRegression",
    "PooledRegression",
    "ROCCurve",
    "ScoreResult",
    "SettingsWarning",
    "StratifiedEventKFold",
    "Surv",
    "TunedCompetingRiskForest",
    "UndefinedWarning",
    "WeightWarning",
    "adjusted_incidence",
    "bootstrap_validation",
    "calibration_cr",
    "calibration_curve",
    "calibration_errors",
    "calibration_summary",
    "compute_uno_weights",
    "concordance",
    "concordance_difference",
    "concordance_index_ci",
    "concordance_index_cr",
    "concordance_index_delta_ci",
    "concordance_index_uno_cr",
    "concordance_td",
    "cross_val_risks",
    "datasets",
    "distributed",
    "get_cindex",
    "get_cmake_dir",
    "get_include",
    "gray_test",
    "interval_auc",
    "interval_concordance",
    "likelihood_ratio_test",
    "load",
    "make_scorer",
    "median_follow_up",
    "net_benefit",
    "pool",
    "predict_cumulative_incidence",
    "pseudo_values",
    "roc_curve",
    "royston_d",
    "score_cr",
    "time_dependent_auc",
    "univariable_table",
]

if _TYPE_CHECKING:
    from firstevent import plot as plot
else:

    def __getattr__(name: str) -> object:
        """`plot` is imported on first use, as Matplotlib is optional and slow to import."""
        if name == "plot":
            return _importlib.import_module("firstevent.plot")
        raise AttributeError(f"module 'firstevent' has no attribute {name!r}")
