"""The type aliases that every layer shares."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Json = dict[str, Any]
Status = Literal[
    "optimal", "feasible", "max_iter", "time_limit", "stopped", "infeasible", "unbounded", "invalid"
]
