"""Fit a forest to mgus2, and print how well it ranks patients and a few patients' risks."""

import pandas as pd

import firstevent as fe

CAUSES = {1: "progression", 2: "death"}

X, y = fe.datasets.load_mgus2()
forest = fe.CompetingRiskForest(500, min_samples_leaf=15, random_state=0).fit(X, y)

print(f"mgus2: {len(X):,} patients\n\nOut-of-bag concordance")
for cause, name in CAUSES.items():
    print(f"  {name:<12} {forest.oob_score(cause):.3f}")

risks = forest.predict_oob_cif(times=[60, 120])[:5].reshape(5, -1)
columns = [f"{name} {years}y" for name in CAUSES.values() for years in (5, 10)]
print("\nFive patients, and their risks from the trees that did not see them")
print(X[:5].join(pd.DataFrame(risks.round(3), columns=columns)).to_string(index=False))
