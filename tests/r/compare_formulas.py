"""Compare formulas, periods, baseline hazards and pooling with R's survival and mice.

python tests/r/compare_formulas.py            # compare on pbc, mgus2 and 10 random cohorts
python tests/r/compare_formulas.py --write    # rewrite tests/data/formulas.json
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from rscript import run_r

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "python"))

import r_formulas as ours  # noqa: E402
from r_regression import disagreements  # noqa: E402


def random_cohort(seed):
    """Every other one has heavy ties."""
    rng = np.random.default_rng(seed)
    n = 200 + 100 * seed
    x, z = rng.normal(58, 12, n).round(seed % 3), rng.lognormal(0, 0.7, n).round(2)
    g, h = rng.choice(list("abc"), n), rng.choice(list("uv"), n)
    time = rng.exponential(np.exp(-(((x - 55) / 20) ** 2) - 0.2 * z + 0.5 * (g == "b")))
    time, event = np.ceil(time * [30, 1000][seed % 2]), rng.choice([0, 1, 1, 1, 2], n)
    return pd.DataFrame({"time": time, "event": event, "x": x, "z": z, "g": g, "h": h})


def ask_r(cohorts):
    job = {
        "formulas": {text: other or text for text, other in ours.FORMULAS.items()},
        "periods": ours.PERIODS,
        "pooled": ours.POOLED,
        "cohorts": {
            name: {
                "columns": cohort.to_dict("list"),
                "cuts": ours.cuts_of(cohort),
                "imputations": {
                    f"pool{m}": [copy.to_dict("list") for copy in ours.imputations(cohort, m)]
                    for m in (5, 12)
                },
            }
            for name, cohort in cohorts.items()
        },
    }
    return run_r("formulas.R", job)


def main():
    write = "--write" in sys.argv
    cohorts = {name: ours.real_cohort(name) for name in ("pbc", "mgus2")}
    cohorts |= {f"random{seed}": random_cohort(seed) for seed in range(1 if write else 10)}
    results, wrong = ask_r(cohorts), 0
    warnings.simplefilter("ignore")
    for name, fits in results.items():
        for key, theirs in fits.items():
            if differing := disagreements(ours.fit_like_r(key, cohorts[name]), theirs):
                wrong += 1
                print(name, key, differing)
    print(f"{wrong} of {sum(map(len, results.values()))} fits disagree")
    if write:
        kept = {"random0": cohorts["random0"].to_dict("list"), "figures": results}
        (ours.DATA / "formulas.json").write_text(json.dumps(kept, separators=(",", ":")) + "\n")
    return wrong


if __name__ == "__main__":
    sys.exit(main() > 0)
