"""Compare the regressions with R's cmprsk and survival on random cohorts.

python tests/r/compare_regression.py            # compare on 300 cohorts
python tests/r/compare_regression.py --write    # rewrite tests/data/regression_cases.json
"""

import json
import sys
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from rscript import with_r

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "python"))

from r_regression import disagreements, fit_like_r  # noqa: E402

#: One cohort of each kind, and any that has disagreed.
FIXTURE_SEEDS = [*range(12), 14, 28, 69, 84, 95, 129]


def cohort(seed):
    """By turns: heavy ties, time 0, nobody censored, and groups whose follow-up ends early."""
    rng = np.random.default_rng(seed)
    n, causes, groups = rng.integers(40, 110), rng.integers(1, 4), rng.integers(1, 6)
    X = np.column_stack([rng.normal(size=n).round(2), rng.integers(0, 2, n)])
    time = rng.exponential(np.exp(-0.5 * X[:, 0]))
    time = np.floor(time * [3, 10, 1000][seed % 3]) + seed % 2
    event = rng.integers(1, causes + 1, n) * (rng.random(n) >= [0.3, 0.3, 0, 0.5][seed // 3 % 4])
    group = rng.integers(0, groups, n)
    if seed % 5 == 4:
        end = np.floor(np.median(time))
        early = (group == 0) & (time > end)
        time, event = np.where(early, end, time), np.where(early, 0, event)
    entry = np.where(rng.random(n) < 0.5, -1, np.floor(time * rng.random(n)) - 1)
    columns = {"X": X, "time": time, "event": event, "group": group, "entry": entry}
    weight = rng.choice([0.5, 1, 2.25], n)
    return {"seed": seed, "weight": weight.tolist()} | {k: v.tolist() for k, v in columns.items()}


def compared(seeds):
    return with_r("regression.R", [cohort(seed) for seed in seeds])


def compare(cases):
    counts, faults = Counter(), defaultdict(list)
    for case in cases:
        for name, theirs in case["r"].items():
            if theirs is None:
                counts["no answer from R"] += 1
                continue
            try:
                found = disagreements(fit_like_r(name, case), theirs)
            except (ValueError, Warning) as error:
                found = [str(error)[:40]]
            counts["differ" if found else "agree"] += 1
            for figure in found:
                faults[f"{name}: {figure}"].append(case["seed"])
    print(dict(counts))
    for fault, seeds in sorted(faults.items()):
        print(f"{fault}: {len(seeds)} cohorts, seeds {seeds[:12]}")
    return not faults


if __name__ == "__main__":
    warnings.simplefilter("error")
    if "--write" in sys.argv:
        lines = ",\n".join(
            json.dumps(case, separators=(",", ":")) for case in compared(FIXTURE_SEEDS)
        )
        (HERE.parent / "data" / "regression_cases.json").write_text(f"[\n{lines}\n]\n")
    else:
        sys.exit(not compare(compared(range(300))))
