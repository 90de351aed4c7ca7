"""Compare clusters, strata and rows by patient with R's survival, on random cohorts.

python tests/r/compare_clusters.py            # the largest differences over 40 cohorts
python tests/r/compare_clusters.py --write    # rewrite tests/data/cluster_cases.json
"""

import json
import sys
from pathlib import Path

import pandas as pd
from rscript import with_r

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "python"))

from r_clusters import TOLERANCES, differences, patient_rows  # noqa: E402


def compared(seeds, n):
    return with_r("clusters.R", [{"rows": patient_rows(s, n).to_dict("list")} for s in seeds])


if __name__ == "__main__":
    if "--write" in sys.argv:
        text = json.dumps(compared(range(2), 250), separators=(",", ":"))
        (HERE.parent / "data" / "cluster_cases.json").write_text(f"{text}\n")
    else:
        largest = pd.DataFrame(map(differences, compared(range(40), 400))).max()
        print(pd.DataFrame({"largest": largest, "allowed": pd.Series(TOLERANCES)}))
        sys.exit(bool((largest > pd.Series(TOLERANCES)[largest.index]).any()))
