"""Check that an installed firstevent is whole, was built as asked, and does its main job."""

import re
import sys
from pathlib import Path

import numpy as np

import firstevent as fe

package = Path(fe.__file__).parent
assert package.is_relative_to(sys.prefix), package
for path in (
    package / "py.typed",
    package / "_core.pyi",
    Path(fe.get_include(), "firstevent", "firstevent.hpp"),
    Path(fe.get_cmake_dir(), "firstevent-config.cmake"),
):
    assert path.is_file(), path
assert fe._core.has_openmp() == ("--openmp" in sys.argv)

train, test = fe.datasets.gaussian(2000), fe.datasets.gaussian(500, seed=1)
forest = fe.CompetingRiskForest(50, random_state=0, n_jobs=3).fit(train.X, train.y)
cif = forest.predict_cif(test.X, [1000.0])
assert np.corrcoef(cif[:, 0, 0], test.true_cif([1000.0])[:, 0, 0])[0, 1] > 0.7
alone = fe.CompetingRiskForest(50, random_state=0, n_jobs=1).fit(train.X, train.y)
assert (alone.predict_cif(test.X, [1000.0]) == cif).all()
print(f"Out-of-bag concordance: {forest.oob_score():.3f}")

try:
    forest.set_params(device="cuda").fit(train.X, train.y)
except RuntimeError as error:
    refusal = str(error)
    print(f"device='cuda' is refused: {refusal}")
    assert re.search(
        "no NVIDIA driver|no GPU" if "--cuda" in sys.argv else "needs a CUDA build", refusal
    )
else:
    assert "--cuda" in sys.argv
    assert (forest.predict_cif(test.X, [1000.0]) == cif).all()
