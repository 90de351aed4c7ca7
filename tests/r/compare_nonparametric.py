"""Compare CumulativeIncidence and gray_test with R's cmprsk and survival on random cohorts.

python tests/r/compare_nonparametric.py            # needs R with cmprsk, survival and jsonlite
python tests/r/compare_nonparametric.py --write    # also renews tests/data/nonparametric.json
"""

import argparse
import collections
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from rscript import run_r

import firstevent as fe

HERE = Path(__file__).parent
# Small cohorts that cover the kinds between them.
TYPICAL = [1, 2, 5, 6, 9, 10, 13, 14, 17, 18, 21, 22, 25, 30]
# Cohorts on which we differ from R, or once did. On these, cuminc stops with an error: the pooled
# incidence reaches 1 with one group left at risk. Such times add nothing, so we give a statistic.
DISPUTED = [36, 172, 436, 492]


def cohort(seed):
    rng = np.random.default_rng(seed)
    n = [10, 24, 40, 300][seed % 4]
    groups, causes = rng.integers(2, 6), rng.integers(1, 4)
    group = rng.permutation(np.arange(n) % groups)
    time = rng.random(n) * 10
    if rng.random() < 0.4:  # follow-up ends early in some groups
        time *= (1 + group) / groups
    time = np.floor(time) if rng.random() < 0.5 else time.round(3)  # heavy ties, and time 0
    event = rng.integers(rng.random() < 0.25, causes + 1, n)  # at times nobody is censored
    event[0] = 1
    late = np.floor(time * rng.random(n)) * (rng.random(n) < 0.5)
    return {
        "seed": seed,
        "time": time.tolist(),
        "event": event.tolist(),
        "group": group.tolist(),
        "strata": rng.integers(0, rng.choice([1, 1, 2, 3]), n).tolist(),
        "rho": float(rng.choice([0, 0, 0, 1, -1, 0.5, 2])),
        "weight": rng.uniform(0.2, 3, n).round(1).tolist(),
        "entry": np.where(late > 0, late, -1).tolist(),
        "times": np.unique(np.quantile(time, [0, 0.2, 0.5, 0.8, 1], method="lower")).tolist(),
    }


def compare_curves(c, r):
    """The largest difference of each kind. Past a group's follow-up cuminc has no value."""

    def read(**rows):
        model = fe.CumulativeIncidence().fit(c["time"], c["event"], group=c["group"], **rows)
        return model.timepoints(c["times"])

    ours = dict(zip(["est", "var"], read(), strict=True))
    ours["weighted"] = read(sample_weight=c["weight"])[0]
    ours["delayed_entry"] = read(sample_weight=c["weight"], entry=c["entry"])[0]
    theirs = {key: np.array(r[key], float) for key in ours}
    return {key: np.abs(ours[key] - theirs[key])[~np.isnan(theirs[key])].max() for key in ours}


def compare_tests(c, r):
    """For each cause: a verdict, and both statistics."""
    for cause, theirs in zip(sorted(set(c["event"]) - {0}), r["gray"], strict=True):
        ours = fe.gray_test(
            c["time"], c["event"], c["group"], cause=cause, rho=c["rho"], strata=c["strata"]
        ).stat
        if theirs is None or theirs < 0:
            verdict = "neither answers" if np.isnan(ours) else "only we answer"
        elif np.isnan(ours):
            verdict = "only R answers"
        else:
            verdict = "equal" if np.isclose(ours, theirs, rtol=1e-8, atol=1e-12) else "different"
        yield verdict, ours, theirs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cohorts", type=int, default=600)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    kept = {*TYPICAL, *DISPUTED}
    cohorts = [cohort(seed) for seed in sorted({*range(options.cohorts), *kept})]
    worst, verdicts, fixtures = collections.defaultdict(float), collections.Counter(), []
    for c, r in zip(cohorts, run_r("nonparametric.R", cohorts), strict=True):
        for key, difference in compare_curves(c, r).items():
            worst[key] = float(np.maximum(worst[key], difference))
            if not difference < 1e-10:
                verdicts["different"] += 1
                kept.add(c["seed"])
                print(f"seed {c['seed']}: {key} differs by {difference:.3g}")
        for verdict, ours, theirs in compare_tests(c, r):
            verdicts[verdict] += 1
            if verdict not in ("equal", "neither answers"):
                kept.add(c["seed"])
                print(f"seed {c['seed']}: {verdict}: ours {ours}, R's {theirs}")
        if c["seed"] in kept:
            fixtures.append(json.dumps(c | {"r": r}, separators=(",", ":")))
    print(f"largest differences: {dict(worst)}\nGray's test: {dict(verdicts)}")
    if options.write:
        text = "[\n" + ",\n".join(fixtures) + "\n]\n"
        (HERE.parent / "data" / "nonparametric.json").write_text(text)
    return verdicts["different"] > 0


if __name__ == "__main__":
    sys.exit(main())
