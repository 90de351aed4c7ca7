"""Write tests/data/comprisk_paths.json: comprisk 0.8.0's convex penalized paths on mgus2."""

import json
from pathlib import Path

import comprisk
import pandas as pd

DATA = Path(__file__).parents[1] / "data"

frame = pd.read_csv(DATA / "mgus2.csv")
paths = {}
for penalty in ("lasso", "ridge", "elasticnet"):
    model = comprisk.PenalizedFineGrayRegression(
        penalty=penalty, l1_ratio=0.5, n_lambda=12, tol=1e-12
    )
    model.fit(frame.iloc[:, 3:].to_numpy(), time=frame["time"], event=frame["event"])
    paths[penalty] = {
        k: getattr(model, f"{k}_").tolist() for k in ("lambdas", "coef_path", "bic_path")
    }
(DATA / "comprisk_paths.json").write_text(json.dumps(paths) + "\n")
