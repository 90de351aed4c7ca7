"""A small study of mgus2: describe the cohort, compare three models, and explain the forest."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

import firstevent as fe
from firstevent import plot

CAUSES = {1: "progression", 2: "death"}
SEXES = {0: "Men", 1: "Women"}
FEATURES = {
    "age": "Age (years)",
    "sex": "Female",
    "hgb": "Haemoglobin (g/dL)",
    "creat": "Creatinine (mg/dL)",
    "mspike": "M-spike (g/dL)",
}
YEARS = np.arange(2.0, 16.0)
HORIZON = 10
SINCE = "Years since diagnosis"
FIGURES = Path("figures")


def show(title, table):
    lines = pd.DataFrame(table).to_string(float_format="{:.3f}".format).splitlines()
    print(f"\n{title}", *(f"  {line}".rstrip() for line in lines), sep="\n")


def interval(estimate, lower, upper, form=".3f"):
    return f"{estimate:{form}} ({lower:{form}} to {upper:{form}})"


def intervals(table, column, form=".3f"):
    return table[[column, "lower", "upper"]].apply(lambda row: interval(*row, form), axis=1)


def panels(rows, columns):
    return plt.subplots(rows, columns, figsize=(5 * columns, 4 * rows), layout="constrained")[1]


def save(ax, name):
    FIGURES.mkdir(exist_ok=True)
    ax.figure.savefig(FIGURES / f"{name}.png", dpi=120)
    plt.close(ax.figure)


def describe(X, y):
    time, event = y["time"], y["event"]
    censored, progressed, died = np.bincount(event)
    print(f"mgus2: {len(X):,} patients with monoclonal gammopathy")
    print(f"  median age {X['age'].median():.0f}, {X['sex'].mean():.0%} women")
    print(f"  {progressed} progressed, {died} died without progression, {censored} were censored")

    by_sex = fe.CumulativeIncidence().fit(time, event, group=X["sex"])
    summary = by_sex.summary(HORIZON).set_index(["cause", "group"])
    table = intervals(summary, "cif").unstack().rename(index=CAUSES, columns=SEXES)
    tests = {cause: fe.gray_test(time, event, X["sex"], cause=cause) for cause in CAUSES}
    table["Gray's p"] = [f"{test.pvalue:#.2g}" for test in tests.values()]
    show(
        f"Cumulative incidence at {HORIZON} years (95% CI); the test is of the whole curves",
        table.rename_axis(index=None, columns=None),
    )

    axes, shared = panels(1, 3), {"until": 25, "cause_names": CAUSES}
    for ax, (cause, test) in zip(axes, tests.items(), strict=False):
        plot.cumulative_incidence(
            by_sex, cause=cause, test=test, group_names=SEXES, ax=ax, **shared
        )
    plot.stacked_incidence(fe.CumulativeIncidence().fit(time, event), ax=axes[2], **shared)
    plt.setp(axes, xlabel=SINCE)
    save(axes[0], "incidence")


def fit(X, y):
    """The forest, and for each cause the three models that predict it."""
    forest = fe.CompetingRiskForest(500, min_samples_leaf=15, random_state=0).fit(X, y)
    return forest, {
        cause: {
            "Forest": forest,
            "Fine-Gray": fe.FineGrayRegression(cause=cause, robust_se=True).fit(X, y),
            "Cox": fe.CauseSpecificCox(cause=cause, ties="efron").fit(X, y),
        }
        for cause in CAUSES
    }


def report_forest(forest, X):
    print("\nOut-of-bag concordance of the forest")
    for cause, name in CAUSES.items():
        print(f"  {name:<12} {forest.oob_score(cause):.3f}")
    risks = forest.predict_oob_cif(times=[5, 10])[:5].reshape(5, -1)
    columns = [f"{name} {years}y" for name in CAUSES.values() for years in (5, 10)]
    patients = X[:5].reset_index(drop=True).apply(lambda column: column.map("{:g}".format))
    table = patients.join(pd.DataFrame(risks, columns=columns)).set_axis(range(1, 6))
    show("Five patients, and their risks from the trees that did not see them", table)
    ax = plot.censoring_weights(forest.censoring_)
    ax.set_xlabel(SINCE)
    save(ax, "censoring_weights")


def report_regressions(models, X, y):
    regressions = {name: models[name] for name in ("Fine-Gray", "Cox")}
    kinds = {"Fine-Gray": "Fine-Gray (subdistribution)", "Cox": "Cox (cause-specific)"}
    named = {kinds[name]: model for name, model in regressions.items()}
    table = {name: intervals(model.summary(), "hazard_ratio") for name, model in named.items()}
    table = pd.DataFrame(table).rename(index=FEATURES).rename_axis(None)
    show("Hazard ratios for progression, per unit (95% CI)", table)
    save(plot.hazard_ratios(named, feature_names=FEATURES), "hazard_ratios")
    lasso = fe.PenalizedFineGrayRegression().fit(X, y)
    save(plot.penalized_path(lasso, feature_names=FEATURES), "penalized_path")


def compare(models, cause, X, y):
    outcome, column = (y["time"], y["event"]), YEARS.tolist().index(HORIZON)
    curves = {name: m.predict_cumulative_incidence(X, YEARS, cause) for name, m in models.items()}
    risks = {name: curve[:, column] for name, curve in curves.items()}
    scores = fe.score_cr(curves, *outcome, YEARS, cause=cause, inference=True)

    def at_horizon(table):
        return table[table["times"] == HORIZON].set_index("model")

    table = {}
    for metric, title in ("auc", "AUC"), ("brier", "Brier"):
        gaps = at_horizon(scores.contrasts.query(f"metric == '{metric}' and reference == 'Forest'"))
        gaps = intervals(gaps, "delta", "+.3f").add_suffix(" - Forest")
        table[title] = pd.concat([intervals(at_horizon(getattr(scores, metric)), title), gaps])
    cases = np.sum((y["event"] == cause) & (y["time"] <= HORIZON))
    show(
        f"Held out: {CAUSES[cause]} by {HORIZON} years, {cases} cases (95% CI)",
        pd.DataFrame(table).rename_axis(None),
    )

    def each(measure, *more):
        return {
            n: measure(*outcome, risk, HORIZON, *more, cause=cause) for n, risk in risks.items()
        }

    axes = panels(2, 3).ravel()
    thresholds = np.linspace(0.01, 0.2 if cause == 1 else 0.9, 60)
    plot.auc(scores, ax=axes[0]).set_xlabel(SINCE)
    plot.brier(scores, ax=axes[1]).set_xlabel(SINCE)
    plot.predicted_curves(
        models["Forest"], X[:3], cause=cause, until=YEARS[-1], cause_names=CAUSES, ax=axes[2]
    ).set(xlabel=SINCE, title="The forest, for three patients")
    plot.roc(each(fe.roc_curve), ax=axes[3])
    plot.calibration(each(fe.calibration_curve), ax=axes[4])
    plot.decision_curve(each(fe.net_benefit, thresholds), ax=axes[5])
    plt.setp(axes[3:], title=f"At {HORIZON} years")
    axes[0].figure.suptitle(f"Predicting {CAUSES[cause]} in held-out patients")
    save(axes[0], f"held_out_{CAUSES[cause]}")


def explain(forest, X):
    importance = forest.compute_importance()
    table = importance.set_index("feature").rename_axis(None).rename(index=FEATURES)
    show(
        "The forest's fall in out-of-bag concordance when a feature is permuted",
        {name: table[f"cause_{cause}_vimp"] for cause, name in CAUSES.items()},
    )
    names = {"cause_names": CAUSES, "feature_names": FEATURES}
    save(plot.importance(importance, **names), "importance")
    axes = panels(2, 2)
    for (left, right), cause in zip(axes, CAUSES, strict=True):
        plot.shap_summary(forest, X[:200], HORIZON, cause=cause, ax=left, **names)
        feature = importance["feature"][importance[f"cause_{cause}_vimp"].idxmax()]
        dependence = forest.partial_dependence(X[:200], feature, [5, HORIZON])
        plot.partial_dependence(dependence, cause=cause, cause_names=CAUSES, ax=right)
        right.set_xlabel(FEATURES[feature])
    save(axes[0, 0], "explanations")


def main():
    plt.switch_backend("agg")
    X, months = fe.datasets.load_mgus2()
    y = fe.Surv.from_arrays(months["event"], months["time"] / 12)
    describe(X, y)

    X_train, X_test, y_train, y_test = train_test_split(
        X, y, test_size=1 / 3, stratify=y["event"], random_state=0
    )
    print(f"\nThe models are fitted on {len(X_train)} patients, and {len(X_test)} are held out.")
    forest, models = fit(X_train, y_train)
    report_forest(forest, X_train)
    report_regressions(models[1], X_train, y_train)
    for cause in CAUSES:
        compare(models[cause], cause, X_test, y_test)
    print("  A higher AUC and a lower Brier score are better.")
    print("  A difference whose interval holds 0 does not tell two models apart.")
    explain(forest, X_train)
    print(f"\nThe figures are in {FIGURES}/")


if __name__ == "__main__":
    main()
