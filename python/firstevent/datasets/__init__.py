"""Real cohorts, and simulated ones whose truth is known."""

from firstevent.datasets._real import load_lung, load_mgus2, load_pbc
from firstevent.datasets._simulated import Cohort, gaussian, opposed, records
from firstevent.datasets._uneven import WeibullCohort, crossing, rules

__all__ = [
    "Cohort",
    "WeibullCohort",
    "crossing",
    "gaussian",
    "load_lung",
    "load_mgus2",
    "load_pbc",
    "opposed",
    "records",
    "rules",
]
