"""What out-of-fold risks were made for, which a measure of them must repeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from firstevent._inputs.labels import some
from firstevent._typing import Codes, Floats, Outcome
from firstevent._warn import SettingsWarning, warn


@dataclass(frozen=True, eq=False)
class Origin:
    """The settings of a call to `cross_val_risks`."""

    cause: int
    times: Floats
    #: Whether the weights differ between the patients.
    weighted: bool
    #: How many patients were not followed from time 0 without a gap.
    late: int
    #: The events as they were given, if their code for censored is not 0.
    other_codes: Codes | None


def check_origin(
    predictions: Any, y: Outcome, cause: int, times: Floats, weight: Floats | None
) -> None:
    """Warn, once, if risks that know their settings are judged under others."""
    origin = getattr(predictions, "_origin", None)
    if not isinstance(origin, Origin):
        return
    found = []
    if origin.other_codes is None and cause != origin.cause:
        found.append(
            f"they are of cause {origin.cause}, but are judged by cause {cause}; give "
            f"cause={origin.cause} here too"
        )
    if origin.other_codes is not None and np.array_equal(origin.other_codes, y[1]):
        found.append(
            "their models have a cencode, but a measure takes 0 for censored; recode event"
        )
    if len(times) == len(origin.times) and not np.allclose(times, origin.times, 1e-9, 0):
        found.append(
            f"they are at the times {some(origin.times.tolist())}, but are judged at "
            f"{some(times.tolist())}; give the same times, in the same order"
        )
    if origin.weighted and weight is None:
        found.append("their fits had weights, which this lacks; give their sample_weight here too")
    if origin.late:
        found.append(
            f"{origin.late} of their patients enter late or have a gap in follow-up, but this "
            "follows everyone from time 0, so it finds too few events; use concordance with entry="
        )
    if found:
        warn(f"the risks are from cross_val_risks, and {'. Also, '.join(found)}", SettingsWarning)
