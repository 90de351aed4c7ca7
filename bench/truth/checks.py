"""What a design of the suite of known truth measures, and when that is a miss.

A design is a function of a `Budget` that yields `Check`s. It records the library's warnings with
`heard`, since a miss is allowed only where a warning names its cause.
"""

import warnings
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

import firstevent as fe

#: Simulation error is this many standard errors. Among some hundreds of checks, one in a few
#: runs of the suite would pass a lower bound by chance.
ERRORS = 3.3
#: A warning excuses a miss only if it comes in at least this share of the runs.
HEARD = 0.8


@dataclass(frozen=True)
class Budget:
    """How much to simulate. The quick budget is part of the tests."""

    quick: bool = False
    seed: int = 0

    def runs(self, full=1000, quick=100):
        return quick if self.quick else full

    def rng(self):
        return np.random.default_rng(self.seed)


@dataclass(frozen=True)
class Check:
    method: str
    design: str
    measure: str
    value: float
    low: float
    high: float
    #: The standard error of `value` from simulation.
    error: float
    #: The share of runs with a warning of the cause.
    warned: float = 0.0

    @property
    def verdict(self):
        if self.low <= self.value <= self.high:
            return "met"
        if self.warned >= HEARD:
            return "warned"
        slack = ERRORS * self.error
        return "within error" if self.low - slack <= self.value <= self.high + slack else "MISS"


@contextmanager
def heard(*kinds):
    """Collect the library's warnings of these kinds, by default all. Any other is an error."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", fe.FirsteventWarning)
        for kind in kinds or [fe.FirsteventWarning]:
            warnings.simplefilter("always", kind)
        yield said


def _share(method, design, measure, hits, warned, nominal, band):
    error = np.sqrt(nominal * (1 - nominal) / len(hits))
    # Runs that warned are no promise, so the check is of the silent ones, if they are enough.
    hits, warned = np.asarray(hits, bool), np.broadcast_to(np.asarray(warned, bool), len(hits))
    if 0 < warned.mean() < HEARD and not band[0] <= hits.mean() <= band[1]:
        hits, measure = hits[~warned], f"{measure} of the silent runs"
        error = np.sqrt(nominal * (1 - nominal) / len(hits))
    return Check(method, design, measure, hits.mean(), *band, error, warned.mean())


def coverage(method, design, covered, warned=False):
    """Whether each run's 95% interval held the truth, and whether that run warned."""
    return _share(method, design, "coverage", covered, warned, 0.95, (0.93, 0.97))


def size(method, design, pvalues, warned=False):
    """Each run's p-value with no effect, and whether that run warned."""
    return _share(method, design, "size", np.less(pvalues, 0.05), warned, 0.05, (0.035, 0.065))


def bias(method, design, estimates, truth, warned=False, error=None):
    """Each run's estimate over the truth. For few runs, `error` is that of their mean."""
    ratios = np.asarray(estimates, float) / truth
    error = ratios.std(ddof=1) / np.sqrt(len(ratios)) if error is None else error / np.mean(truth)
    return Check(method, design, "mean / truth", ratios.mean(), 0.95, 1.05, error, np.mean(warned))


def false_alarms(method, design, warned):
    """Whether each run of an ordinary, correct analysis warned."""
    error = np.sqrt(0.02 * 0.98 / len(warned))
    return Check(method, design, "false alarms", np.mean(warned), 0, 0.02, error)
