"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Codes: TypeAlias = NDArray[np.int32]
#: Times and event codes, as the core takes them.
Outcome: TypeAlias = tuple[Floats, Codes]
#: A list, a NumPy array, or a pandas or Polars series.
Column: TypeAlias = Any
#: A list of rows, a NumPy array, or a pandas or Polars data frame.
Table: TypeAlias = Any
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
