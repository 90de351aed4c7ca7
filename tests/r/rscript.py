"""Runs one of the R scripts beside it."""

import json
import subprocess
import tempfile
from pathlib import Path


def run_r(script, job):
    """What the script answers to `job`. Both travel as JSON."""
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "job.json"), Path(folder, "results.json")
        given.write_text(json.dumps(job))
        subprocess.run(["Rscript", Path(__file__).parent / script, given, found], check=True)
        return json.loads(found.read_text())


def with_r(script, cohorts):
    """The cohorts, each with the script's results under "r"."""
    return [c | {"r": r} for c, r in zip(cohorts, run_r(script, cohorts), strict=True)]
