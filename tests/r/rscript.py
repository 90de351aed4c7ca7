"""Runs one of the R scripts beside it."""

import json
import subprocess
import tempfile
from pathlib import Path


def with_r(script, cohorts):
    """The cohorts, each with the script's results under "r"."""
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "cohorts.json"), Path(folder, "results.json")
        given.write_text(json.dumps(cohorts))
        subprocess.run(["Rscript", Path(__file__).parent / script, given, found], check=True)
        results = json.loads(found.read_text())
    return [c | {"r": r} for c, r in zip(cohorts, results, strict=True)]
