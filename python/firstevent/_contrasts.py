"""The table in which groups are compared two at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from firstevent._typing import Floats


def contrast_frame(arrays: tuple[Any, ...], levels: Sequence[Any], times: Floats) -> pd.DataFrame:
    """A row for each of the core's contrasts, whose positions refer to `levels` and `times`."""
    positions, differences, ratios = arrays
    level, reference, time = np.asarray(positions, dtype=np.intp).T
    labels = pd.Series(list(levels))
    frame = pd.DataFrame(
        {
            "level": labels.take(level).reset_index(drop=True),
            "reference": labels.take(reference).reset_index(drop=True),
            "time": times[time],
        }
    )
    frame[["difference", "se", "lower", "upper", "pvalue"]] = differences
    frame[["ratio", "ratio_lower", "ratio_upper"]] = ratios[:, [0, 2, 3]]
    return frame
