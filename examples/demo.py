"""A paper on mgus2: describe the cohort, estimate effects, validate, explain and save a model."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import firstevent as fe
from firstevent import plot

CAUSES = {1: "progression", 2: "death"}
SEXES = {0: "Men", 1: "Women"}
FEATURES = {
    "age": "Age",
    "sex": "Sex",
    "sex[0]": "Men",
    "sex[1]": "Women",
    "hgb": "Haemoglobin (g/dL)",
    "creat": "Creatinine (mg/dL)",
    "log(creat)": "Log of creatinine",
    "mspike": "M-spike (g/dL)",
}
FORMULA = "age + C(sex) + ns(hgb, df=3) + log(creat) + mspike"
YEARS = np.arange(2.0, 16.0)
HORIZON = 10
SINCE = "Years since diagnosis"
FIGURES = Path("figures")


def show(title, table):
    shown = pd.DataFrame(table).rename_axis(columns=None)
    shown.index = shown.index.set_names([None] * shown.index.nlevels)
    lines = shown.to_string(float_format="{:.3f}".format, na_rep="").splitlines()
    print(f"\n{title}", *(f"  {line}".rstrip() for line in lines), sep="\n")


def intervals(table, column, form=".3f"):
    text = f"{{:{form}}} ({{:{form}}} to {{:{form}}})"
    return table[[column, "lower", "upper"]].apply(lambda row: text.format(*row), axis=1)


def pvalues(column):
    return column.map(lambda p: "<0.001" if p < 0.001 else f"{p:.3f}", na_action="ignore")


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
    print(f"  {progressed} progressed, {died} died without progression, {censored} were censored")
    print(f"  median follow-up {fe.median_follow_up(time, event):.1f} years")

    by_sex = fe.CumulativeIncidence().fit(time, event, group=X["sex"])
    summary = by_sex.summary(HORIZON).set_index(["cause", "group"])
    table = intervals(summary, "cif").unstack().rename(columns=SEXES)
    tests = {cause: fe.gray_test(time, event, X["sex"], cause=cause) for cause in CAUSES}
    table["Gray's p"] = pvalues(pd.Series({cause: test.pvalue for cause, test in tests.items()}))
    show(
        f"Cumulative incidence at {HORIZON} years (95% CI); the test is of the whole curves",
        table.rename(index=CAUSES),
    )

    axes, shared = panels(1, 3), {"until": 25, "cause_names": CAUSES}
    for ax, (cause, test) in zip(axes, tests.items(), strict=False):
        plot.cumulative_incidence(
            by_sex, cause=cause, test=test, group_names=SEXES, ax=ax, **shared
        )
    plot.stacked_incidence(fe.CumulativeIncidence().fit(time, event), ax=axes[2], **shared)
    plt.setp(axes, xlabel=SINCE)
    save(axes[0], "incidence")


def regress(X, y):
    cox = fe.CauseSpecificCox(cause=2, formula=FORMULA, intervals=True).fit(X, y)
    table = cox.table()
    show("Cause-specific hazard ratios for death", table.assign(pvalue=pvalues(table["pvalue"])))
    test = cox.proportional_hazards_test(X, y, terms=True)
    show("Test of proportional hazards", test.assign(pvalue=pvalues(test["pvalue"])))
    print("  Where p is small, the term's ratio is an average over follow-up.")

    axes = panels(1, 3)
    plot.hazard_ratios(cox, units={"age": (10, "years")}, feature_names=FEATURES, ax=axes[0])
    plot.spline_effect(cox, X, "hgb", feature_names=FEATURES, ax=axes[1])
    plot.schoenfeld_residuals(cox, X, y, "age", feature_names=FEATURES, ax=axes[2])
    axes[2].set_xlabel(SINCE)
    save(axes[0], "regression")
    return cox


def report_risks(cox, X, y):
    patients = pd.DataFrame({"age": [60, 80], "sex": 1, "hgb": 13.5, "creat": 1.0, "mspike": 1.2})
    labels = ["Woman of 60", "Woman of 80"]
    risks = cox.predict_interval(patients, YEARS)
    table = intervals(risks[risks["time"] == HORIZON], "risk").set_axis(labels)
    show(f"Two patients' risks of death by {HORIZON} years", {"Risk (95% CI)": table})

    adjusted = fe.adjusted_incidence(cox, X, y, "sex", YEARS)
    levels = adjusted.risks.query("time == @HORIZON").set_index("level").rename(index=SEXES)
    gap = adjusted.contrasts.query("time == @HORIZON").set_axis(["Women - Men"])
    table = pd.concat([intervals(levels, "risk"), intervals(gap, "difference", "+.3f")])
    show(f"Death by {HORIZON} years, adjusted for the other covariates", {"Risk (95% CI)": table})

    axes = panels(1, 3)
    plot.predicted_intervals(risks, labels=labels, ax=axes[0])
    plot.adjusted_incidence(adjusted, cause_names=CAUSES, group_names=SEXES, ax=axes[1])
    plot.risk_difference(adjusted, cause_names=CAUSES, group_names=SEXES, ax=axes[2])
    plt.setp(axes, xlabel=SINCE)
    save(axes[0], "risks")


def validate(cause, X, y):
    models = {
        "Cox": fe.CauseSpecificCox(cause=cause, formula=FORMULA),
        "Boosting": fe.CompetingRiskBoosting(cause=cause),
    }
    curves = fe.cross_val_risks(models, X, y, YEARS, cause=cause, random_state=0)
    outcome = curves.time, curves.event
    scores = fe.score_cr(curves, *outcome, YEARS, cause=cause, inference=True)
    risks = {name: curve[:, YEARS.searchsorted(HORIZON)] for name, curve in curves.items()}

    gaps = scores.contrasts.query("times == @HORIZON and reference == 'Cox'").set_index("model")
    table = {}
    for metric, title in ("auc", "AUC"), ("brier", "Brier"):
        own = getattr(scores, metric).query("times == @HORIZON").set_index("model")
        gap = intervals(gaps[gaps["metric"] == metric], "delta", "+.3f").add_suffix(" - Cox")
        table[title] = pd.concat([intervals(own, title), gap])
    table["ICI"] = {
        name: fe.calibration_errors(*outcome, risk, HORIZON, cause=cause)["ici"]
        for name, risk in risks.items()
    }
    show(
        f"Cross-validated: {CAUSES[cause]} by {HORIZON} years (95% CI)",
        pd.DataFrame(table, index=table["AUC"].index),
    )
    if ((gaps["lower"] < 0) & (gaps["upper"] > 0)).all():
        print("  Both differences may be 0: the cohort is too small to tell these models apart.")

    axes = panels(2, 2)
    plot.calibration_panels(risks, *outcome, HORIZON, cause=cause, ax=axes[0])
    plot.auc(scores, reference="Cox", ax=axes[1, 0]).set_xlabel(SINCE)
    thresholds = np.linspace(0.01, 0.15 if cause == 1 else 0.8, 60)
    benefits = {
        name: fe.net_benefit(*outcome, risk, HORIZON, thresholds, cause=cause)
        for name, risk in risks.items()
    }
    plot.decision_curve(benefits, ax=axes[1, 1])
    axes[0, 0].figure.suptitle(f"Cross-validated risks of {CAUSES[cause]}")
    save(axes[0, 0], f"validation_{CAUSES[cause]}")


def explain(boosted, X):
    axes = panels(2, 3)
    for row, cause, feature in zip(axes, CAUSES, ["mspike", "age"], strict=True):
        shared = {"cause": cause, "cause_names": CAUSES}
        plot.boosting_rounds(boosted, ax=row[0], **shared)
        plot.shap_summary(boosted, X[:200], HORIZON, feature_names=FEATURES, ax=row[1], **shared)
        dependence = boosted.partial_dependence(X[:200], feature, [5, HORIZON])
        plot.partial_dependence(dependence, ax=row[2], **shared).set_xlabel(FEATURES[feature])
    save(axes[0, 0], "explanations")


def keep(boosted, X):
    path = FIGURES / "mgus2.model"
    boosted.save(path)
    risks = fe.load(path).predict_cif(X[:3], HORIZON)[:, :, 0]
    table = X[:3].reset_index(drop=True).join(pd.DataFrame(risks, columns=list(CAUSES.values())))
    show(f"Risks by {HORIZON} years from the boosted model, as saved in {path}", table)


def main():
    plt.switch_backend("agg")
    X, months = fe.datasets.load_mgus2()
    y = fe.Surv.from_arrays(months["event"], months["time"] / 12)
    describe(X, y)
    report_risks(regress(X, y), X, y)
    for cause in CAUSES:
        validate(cause, X, y)
    print("\nA higher AUC is better, and a lower Brier score or ICI (mean error of calibration).")
    boosted = fe.CompetingRiskBoosting(random_state=0).fit(X, y)
    explain(boosted, X)
    keep(boosted, X)
    print(f"\nThe figures are in {FIGURES}/")


if __name__ == "__main__":
    main()
