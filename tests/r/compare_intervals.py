"""Compare predicted and adjusted risks with R's riskRegression, on random cohorts.

python tests/r/compare_intervals.py            # the largest differences over 8 cohorts
python tests/r/compare_intervals.py --write    # rewrite tests/data/interval_cases.json
"""

import json
import sys
from pathlib import Path

import pandas as pd
from rscript import with_r

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "python"))

from r_intervals import TOLERANCES, cohort, differences  # noqa: E402

if __name__ == "__main__":
    if "--write" in sys.argv:
        cases = with_r("intervals.R", [cohort(seed, 400) for seed in range(2)])
        text = json.dumps(cases, separators=(",", ":"))
        (HERE.parent / "data" / "interval_cases.json").write_text(f"{text}\n")
    else:
        cases = with_r("intervals.R", [cohort(seed, 500) for seed in range(8)])
        largest = pd.concat(map(differences, cases)).groupby(level=0).max()
        print(largest)
        sys.exit(bool((largest > pd.Series(TOLERANCES)).any(axis=None)))
