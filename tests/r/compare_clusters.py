"""Compare clusters, strata and rows by patient with R's survival, on random cohorts.

python tests/r/compare_clusters.py            # the largest differences over 40 cohorts
python tests/r/compare_clusters.py --write    # rewrite tests/data/cluster_cases.json
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "python"))

from r_clusters import TOLERANCES, differences, patient_rows  # noqa: E402


def with_r(seeds, n):
    cohorts = [{"rows": patient_rows(seed, n).to_dict("list")} for seed in seeds]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "cohorts.json"), Path(folder, "results.json")
        given.write_text(json.dumps(cohorts))
        subprocess.run(["Rscript", HERE / "clusters.R", given, found], check=True)
        results = json.loads(found.read_text())
    return [c | {"r": r} for c, r in zip(cohorts, results, strict=True)]


if __name__ == "__main__":
    if "--write" in sys.argv:
        text = json.dumps(with_r(range(2), 250), separators=(",", ":"))
        (HERE.parent / "data" / "cluster_cases.json").write_text(f"{text}\n")
    else:
        largest = pd.DataFrame(map(differences, with_r(range(40), 400))).max()
        print(pd.DataFrame({"largest": largest, "allowed": pd.Series(TOLERANCES)}))
        sys.exit(bool((largest > pd.Series(TOLERANCES)[largest.index]).any()))
