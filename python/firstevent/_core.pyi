from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

from typing_extensions import Self

from firstevent._typing import Codes, Floats, Ints, Outcome

# Case weights and entry times.
_Rows: TypeAlias = tuple[Floats | None, Floats | None]
# The codes of `id` and of `cluster`.
_Grouping: TypeAlias = tuple[Codes | None, Codes | None]
# A row an estimate: value, se, low, high, pvalue.
_Estimates: TypeAlias = Floats

version: str

# Core
def default_threads() -> int: ...
def has_openmp() -> bool: ...
def control_group_limits(root: str, /) -> tuple[float, float]: ...
def replace_file(path: str, content: bytes, /) -> tuple[int, str] | None: ...
def use_vector_instructions(wanted: bool, /) -> bool: ...
def check_outcome_values(y: Outcome, /) -> list[int]: ...

max_rows: int
max_columns: int

def check_fits_in_memory(shape: tuple[int, int], what: str, advice: str) -> None: ...
def cause_index(causes: Codes, cause: int, /) -> int: ...
def pack_sections(sections: Mapping[str, bytes], /) -> bytes: ...
def unpack_sections(file: bytes, /) -> dict[str, bytes]: ...

class _Enumeration:
    __members__: ClassVar[dict[str, Self]]
    name: str

# Nonparametric estimates
class CensoringModel:
    times: Floats
    values: Floats
    gmin: float
    ess: float
    def __init__(self, times: Floats, values: Floats, gmin: float, ess: float, /) -> None: ...
    @staticmethod
    def fit(
        y: Outcome,
        weight: Floats | None,
        gmin: float | None,
        ess_frac: float,
        ess_min: float,
        competing_as_censored: bool,
        /,
    ) -> CensoringModel: ...
    def survival(self, times: Floats, /) -> Floats: ...
    def weights(self, time: Floats, eps: float, eps_keep: float, /) -> Floats: ...

# Times, incidence, variance, the decay of the covariance, the time up to which it is known, and
# what it rests on.
_Curve: TypeAlias = tuple[Floats, Floats, Floats, Floats, float, tuple[Any, ...] | None]
# Times, and the number at risk at each.
_RiskSet: TypeAlias = tuple[Floats, Floats]
# Each group's number, curves, risk set and rows at risk.
_Groups: TypeAlias = list[tuple[int, list[_Curve], _RiskSet, Floats]]
# The outcomes from which the curves can start at a later time.
_Record: TypeAlias = tuple[Any, ...]

def cumulative_incidence(
    y: Outcome,
    rows: _Rows,
    group: Codes | None,
    causes: Sequence[int],
    robust_se: bool,
    grouping: tuple[Codes | None, Codes | None],
    /,
) -> tuple[list[int], _Groups, _Record]: ...
def incidence_given(
    record: _Record, causes: Sequence[int], given: float, /
) -> tuple[list[int], _Groups, _Record]: ...
def incidence_contrasts(
    curves: Sequence[_Curve],
    record: _Record | None,
    cause: int,
    times: Floats,
    area: bool,
    level: float,
    /,
) -> tuple[Any, ...]: ...
def incidence_doubts(
    curve: _Curve, times: Floats, reading: str, tail: bool, /
) -> tuple[str | None, str | None]: ...
def evaluate_incidence(curve: _Curve, times: Floats, /) -> tuple[Floats, Floats]: ...
def incidence_intervals(curve: _Curve, times: Floats, level: float, /) -> _Estimates: ...
def restricted_mean_time_lost(curve: _Curve, tau: Floats, level: float, /) -> _Estimates: ...
def number_at_risk(risk_set: _RiskSet, times: Floats, /) -> Floats: ...
def gray_test(
    y: Outcome, group: Codes, strata: Codes | None, cause: int, rho: float, /
) -> tuple[float, float, Floats, Floats]: ...

# Metrics
def concordance_index_cr(y: Outcome, risk: Floats, cause: int, /) -> float: ...
def stratified_concordance(
    y: Outcome, risk: Floats, cause: int, rows: _Rows, strata: Codes | None, /
) -> float: ...
def concordance_index_uno_cr(
    y: Outcome, risk: Floats, cause: int, weights: Floats, threads: int, /
) -> float: ...
def concordance_error(
    y: Outcome, risk: Floats, causes: Codes, weights: Floats | None, by_pairs: bool, threads: int, /
) -> Floats: ...

class Weighting(_Enumeration): ...
class Pairs(_Enumeration): ...
class CurveKind(_Enumeration): ...
class Cases(_Enumeration): ...
class Controls(_Enumeration): ...
class Integration(_Enumeration): ...

class ConcordanceOptions:
    def __init__(
        self,
        cause: int,
        weighting: Weighting,
        pairs: Pairs,
        tau: float,
        automatic_tau: bool,
        censoring: CensoringModel | None,
        level: float,
        threads: int,
        robust_se: bool,
        curves: CensoringCurves | None,
        /,
    ) -> None: ...

class UnoInferenceOptions:
    def __init__(
        self,
        cause: int,
        level: float,
        gmin: float | None,
        ess_frac: float,
        ess_min: float,
        tau: float,
        automatic_tau: bool,
        logit: bool,
        threads: int,
        /,
    ) -> None: ...

class CensoringCurves:
    def survival(self, times: Floats, /) -> Floats: ...

class HorizonOptions:
    def __init__(
        self,
        cause: int,
        cases: Cases,
        controls: Controls,
        ipcw: bool,
        censoring: CensoringModel | None,
        curves: CensoringCurves | None,
        /,
    ) -> None: ...

class ScoreOptions:
    def __init__(
        self,
        cause: int,
        auc: bool,
        brier: bool,
        censoring: CensoringModel | None,
        inference: bool,
        n_bootstrap: int,
        seed: int,
        level: float,
        threads: int,
        robust_se: bool,
        curves: CensoringCurves | None,
        /,
    ) -> None: ...

def concordance(
    y: Outcome, risk: Floats, options: ConcordanceOptions, rows: _Rows, /
) -> dict[str, float]: ...
def concordance_difference(
    y: Outcome, a: Floats, b: Floats, options: ConcordanceOptions, rows: _Rows, /
) -> dict[str, float]: ...
def concordance_td(
    y: Outcome,
    curves: Floats,
    times: Floats,
    kind: CurveKind,
    options: ConcordanceOptions,
    rows: _Rows,
    /,
) -> dict[str, float]: ...
def concordance_index_ci(
    y: Outcome, risk: Floats, options: UnoInferenceOptions, /
) -> dict[str, float]: ...
def concordance_index_delta_ci(
    y: Outcome, a: Floats, b: Floats, options: UnoInferenceOptions, /
) -> dict[str, float]: ...
def interval_concordance(
    left: Floats, right: Floats, risk: Floats, level: float, threads: int, /
) -> dict[str, float]: ...
def time_dependent_auc(
    y: Outcome,
    risk: Floats,
    times: Floats,
    options: HorizonOptions,
    integration: Integration,
    level: float,
    weight: Floats | None,
    robust_se: bool,
    /,
) -> _Estimates: ...
def interval_auc(
    left: Floats, right: Floats, risk: Floats, times: Floats, level: float, /
) -> _Estimates: ...
def roc_curve(
    y: Outcome, risk: Floats, horizon: float, options: HorizonOptions, weight: Floats | None, /
) -> tuple[Floats, Floats, Floats]: ...
def pseudo_values(y: Outcome, times: Floats, cause: int, weight: Floats | None, /) -> Floats: ...
def censoring_until(
    times: Floats, values: Floats, gmin: float, ess: float, end: float, /
) -> CensoringModel: ...
def censoring_end(model: CensoringModel, /) -> float: ...
def censoring_survival(model: CensoringModel, times: Floats, /) -> Floats: ...
def median_follow_up(y: Outcome, weight: Floats | None, /) -> float: ...
def reversed_outcome(
    y: Outcome, weight: Floats | None, events_first: bool, /
) -> tuple[Floats, Codes, Floats, float, bool]: ...
def censoring_curves(
    times: Floats,
    log_jumps: Floats,
    coef: Floats,
    center: Floats,
    end: float,
    events_first: bool,
    x: Floats,
    names: Sequence[str],
    /,
) -> CensoringCurves: ...
def calibration_errors(
    y: Outcome,
    risk: Floats,
    horizon: float,
    cause: int,
    knots: int,
    knot_risks: Floats | None,
    weight: Floats | None,
    robust_se: bool,
    threads: int,
    /,
) -> tuple[Floats, Floats, Floats]: ...
def calibration_bins(
    y: Outcome,
    risks: Sequence[Floats],
    times: Floats,
    n_bins: int,
    cause: int,
    level: float,
    weight: Floats | None,
    robust_se: bool,
    /,
) -> list[tuple[Floats, _Estimates, Ints]]: ...
def calibration_curve(
    y: Outcome,
    risk: Floats,
    horizon: float,
    span: float,
    n_points: int,
    cause: int,
    level: float,
    weight: Floats | None,
    robust_se: bool,
    /,
) -> tuple[Floats, _Estimates, Ints]: ...
def calibration_summary(
    y: Outcome,
    risk: Floats,
    horizon: float,
    cause: int,
    level: float,
    weight: Floats | None,
    robust_se: bool,
    /,
) -> _Estimates: ...
def net_benefit(
    y: Outcome,
    risk: Floats,
    horizon: float,
    thresholds: Floats,
    cause: int,
    weight: Floats | None,
    /,
) -> tuple[Floats, Floats]: ...
def check_predictions(
    y: Outcome, models: Sequence[tuple[str, Floats]], times: Floats, /
) -> None: ...
def score_cr(
    y: Outcome,
    models: Sequence[tuple[str, Floats]],
    times: Floats,
    options: ScoreOptions,
    weight: Floats | None,
    /,
) -> tuple[list[dict[str, _Estimates]], list[tuple[int, int, dict[str, _Estimates]]]]: ...

# Forest
class SplitRule(_Enumeration): ...
class Sampling(_Enumeration): ...
class RiskKind(_Enumeration): ...
class Draws(_Enumeration): ...
class TimeAggregate(_Enumeration): ...

class ForestOptions:
    n_trees: int
    max_depth: int
    min_samples_split: int
    min_samples_leaf: int
    max_features: int
    sampling: Sampling
    sample_size: int
    seed: int
    n_bins: int
    time_grid: int
    split_rule: SplitRule
    cause: int
    cause_weights: list[float]
    n_split: int
    split_times: int
    draws: Draws

class ForestData:
    def __init__(
        self,
        x: Floats,
        y: Outcome,
        weight: Floats | None,
        features: Sequence[tuple[str, Sequence[str]]],
        /,
    ) -> None: ...

class Execution:
    def __init__(
        self, threads: int, progress: Callable[[int, int], object] | None, cuda: bool, /
    ) -> None: ...

class _TreeModel:
    causes: list[int]
    times: Floats
    features: list[tuple[str, list[str]]]
    def predict_cif(self, x: Floats, times: Floats, threads: int, /) -> Floats: ...
    def predict_chf(self, x: Floats, times: Floats, threads: int, /) -> Floats: ...
    def predict_survival(self, x: Floats, times: Floats, threads: int, /) -> Floats: ...
    def predict_cumulative_incidence(
        self, x: Floats, times: Floats, cause: int, threads: int, /
    ) -> Floats: ...
    def predict_incidence_given(
        self, x: Floats, times: Floats, cause: int, given: Floats, threads: int, /
    ) -> Floats: ...
    def shap_values(
        self, x: Floats, times: Floats, aggregate: TimeAggregate, threads: int, /
    ) -> tuple[Floats, Floats]: ...
    def partial_dependence(
        self, x: Floats, feature: int, values: Floats, times: Floats, threads: int, /
    ) -> Floats: ...

class Forest(_TreeModel):
    options: ForestOptions
    format: int
    n_leaves: list[int]
    censoring: CensoringModel
    def encode(self, training_data: bool, /) -> bytes: ...
    @staticmethod
    def decode(section: bytes, /) -> Forest: ...
    def predict_risk(self, x: Floats, kind: RiskKind, threads: int, /) -> Floats: ...
    def predict_leaves(self, x: Floats, threads: int, /) -> Ints: ...
    def predict_oob_cif(self, times: Floats, threads: int, /) -> Floats: ...
    def predict_oob_risk(self, kind: RiskKind, threads: int, /) -> Floats: ...
    def concordance(
        self, x: Floats, y: Outcome, weight: Floats | None, kind: RiskKind, threads: int, /
    ) -> Floats: ...
    def oob_concordance(self, kind: RiskKind, threads: int, /) -> Floats: ...
    def prediction_error(
        self, x: Floats, y: Outcome, weight: Floats | None, use_uno: bool, threads: int, /
    ) -> Floats: ...
    def oob_error(self, use_uno: bool, threads: int, /) -> Floats: ...

class Planting:
    n_grown: int
    def __init__(
        self, data: ForestData, options: ForestOptions, earlier: Forest | None, threads: int, /
    ) -> None: ...
    def complete(self, execution: Execution, /) -> Forest: ...
    def grow(self, first: int, count: int, execution: Execution, /) -> bytes: ...
    def join(self, trees: bytes, /) -> None: ...

def drawable_rows(weight: Floats, format_one: bool, /) -> int: ...
def tune_forest(
    data: ForestData, options: ForestOptions, execution: Execution, /
) -> tuple[Forest, int, list[ForestOptions], Floats, Floats]: ...
def importance(
    forest: Forest,
    held_out: tuple[Floats, Outcome] | None,
    weight: Floats | None,
    causes: Sequence[int],
    use_uno: bool,
    n_repeats: int,
    seed: int,
    threads: int,
    /,
) -> tuple[list[int], Floats, Floats]: ...
def minimal_depth(forest: Forest, /) -> _Fields: ...

# Boosting
class BoostingOptions:
    max_rounds: int
    learning_rate: float
    max_splits: int
    interactions: bool
    proportional: bool
    seed: int

class Boosting(_TreeModel):
    options: BoostingOptions
    def encode(self, /) -> bytes: ...
    @staticmethod
    def decode(section: bytes, /) -> Boosting: ...
    def column_sizes(self, cause: int, /) -> Floats: ...
    def history(self, cause: int, /) -> tuple[int, dict[str, tuple[Floats, float]]]: ...
    def predict_log_hazard(self, x: Floats, times: Floats, threads: int, /) -> Floats: ...
    def predict_risk(self, x: Floats, threads: int, /) -> Floats: ...
    def importance(
        self,
        x: Floats,
        y: Outcome,
        rows: _Rows,
        causes: Sequence[int],
        n_repeats: int,
        seed: int,
        threads: int,
        /,
    ) -> tuple[list[int], Floats, Floats]: ...

def fit_boosting(
    x: Floats,
    y: Outcome,
    rows: _Rows,
    features: Sequence[tuple[str, Sequence[str]]],
    groups: _Grouping,
    options: BoostingOptions,
    threads: int,
    progress: Callable[[int, int], object] | None,
    /,
) -> Boosting: ...

# Regression
class Ties(_Enumeration): ...
class TimeTransform(_Enumeration): ...
class Penalty(_Enumeration): ...

# The fields of a C++ result, by name.
_Fields: TypeAlias = dict[str, Any]

class RegressionData:
    def __init__(
        self,
        x: Floats,
        y: Outcome,
        rows: _Rows,
        group: Codes | None,
        names: Sequence[str],
        grouping: tuple[Codes | None, Codes | None],
        strata: Codes | None,
        periods: Floats | None,  # each column's start and end, in turn
        /,
    ) -> None: ...

class FineGrayOptions:
    def __init__(
        self, cause: int, max_iter: int, gtol: float, robust_se: bool, threads: int, /
    ) -> None: ...

class CoxOptions:
    def __init__(
        self, cause: int, ties: Ties, max_iter: int, gtol: float, robust_se: bool, threads: int, /
    ) -> None: ...

class PenalizedOptions:
    def __init__(
        self,
        cause: int,
        penalty: Penalty,
        l1_ratio: float,
        gamma: float | None,
        n_lambda: int,
        lambda_min_ratio: float,
        lambdas: Sequence[float],
        standardize: bool,
        cv: int,
        cv_seed: int,
        max_iter: int,
        tol: float,
        threads: int,
        robust_se: bool,
        penalty_factor: Sequence[float],
        /,
    ) -> None: ...

def predict_linear(hazard: _Fields, x: Floats, names: Sequence[str], /) -> Floats: ...
def baseline_cumulative_hazard(hazard: _Fields, times: Floats, /) -> Floats: ...
def linear_predictor(x: Floats, coef: Floats, names: Sequence[str], /) -> Floats: ...
def wald_table(values: Floats, se: Floats, level: float, /) -> _Estimates: ...
def fit_fine_gray(data: RegressionData, options: FineGrayOptions, /) -> tuple[_Fields, _Fields]: ...
def fit_penalized_fine_gray(data: RegressionData, options: PenalizedOptions, /) -> _Fields: ...
def predict_fine_gray(
    hazard: _Fields,
    x: Floats,
    times: Floats,
    strata: Codes | None,
    names: Sequence[str],
    threads: int,
    /,
) -> Floats: ...
def fit_cox(data: RegressionData, options: CoxOptions, /) -> tuple[_Fields, list[_Fields], str]: ...
def predict_cox(
    hazards: Sequence[_Fields],
    cause: int,
    x: Floats,
    times: Floats,
    given: Floats | None,
    strata: Codes | None,
    names: Sequence[str],
    threads: int,
    /,
) -> Floats: ...
def schoenfeld_residuals(
    data: RegressionData, coef: Floats, options: CoxOptions, /
) -> tuple[Ints, Floats, Floats]: ...
def proportional_hazards_test(
    data: RegressionData,
    coef: Floats,
    transform: TimeTransform,
    options: CoxOptions,
    terms: Codes | None,
    /,
) -> tuple[Floats, Floats]: ...

# Covariates, and their strata.
_Query: TypeAlias = tuple[Floats, Codes | None]
# The positions of level, reference and time; the differences; the ratios.
_Contrasts: TypeAlias = tuple[Ints, _Estimates, _Estimates]

def predict_cox_interval(
    data: RegressionData,
    hazards: Sequence[_Fields],
    rows: _Query,
    times: Floats,
    options: CoxOptions,
    level: float,
    /,
) -> _Estimates: ...
def predict_fine_gray_interval(
    data: RegressionData,
    hazard: _Fields,
    rows: _Query,
    times: Floats,
    options: FineGrayOptions,
    level: float,
    /,
) -> _Estimates: ...
def adjusted_cox_incidence(
    data: RegressionData,
    hazards: Sequence[_Fields],
    levels: Sequence[_Query],
    times: Floats,
    options: CoxOptions,
    level: float,
    /,
) -> tuple[_Estimates, _Contrasts]: ...
def adjusted_fine_gray_incidence(
    data: RegressionData,
    hazard: _Fields,
    levels: Sequence[_Query],
    times: Floats,
    options: FineGrayOptions,
    level: float,
    /,
) -> tuple[_Estimates, _Contrasts]: ...
def martingale_residuals(data: RegressionData, coef: Floats, options: CoxOptions, /) -> Floats: ...
def fine_gray_schoenfeld_residuals(
    data: RegressionData, coef: Floats, options: FineGrayOptions, /
) -> tuple[Ints, Floats, Floats]: ...
def fine_gray_proportional_hazards_test(
    data: RegressionData,
    coef: Floats,
    transform: TimeTransform,
    options: FineGrayOptions,
    terms: Codes | None,
    /,
) -> tuple[Floats, Floats]: ...

_Coefficients: TypeAlias = tuple[Floats, Floats]  # with their covariance

def natural_spline_knots(
    x: Floats, df: int, frequencies: Floats | None, boundary: Sequence[float] | None, /
) -> list[float]: ...
def natural_spline_basis(x: Floats, knots: Sequence[float], /) -> Floats: ...
def natural_spline_line(knots: Sequence[float], /) -> Floats: ...
def restricted_spline_knots(
    x: Floats, count: int, frequencies: Floats | None, /
) -> list[float]: ...
def restricted_spline_basis(x: Floats, knots: Sequence[float], /) -> Floats: ...
def wald_test(fit: _Coefficients, contrasts: Floats | None, /) -> tuple[float, int, float]: ...
def likelihood_ratio_test(
    smaller: float, larger: float, df: int, /
) -> tuple[float, int, float]: ...
def aic(log_likelihood: float, coefficients: int, /) -> float: ...
def pool(fits: Sequence[_Coefficients], df_complete: float, level: float, /) -> _Fields: ...
def pooled_wald_test(
    fits: Sequence[_Coefficients], df_complete: float, contrasts: Floats | None, /
) -> tuple[float, int, float, float]: ...
