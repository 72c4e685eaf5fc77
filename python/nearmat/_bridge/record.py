"""What is known of one iteration."""

from collections.abc import Callable
from typing import Any

import numpy as np

RECORD = np.dtype(
    [("iteration", "<i8"), ("seconds", "<f8"), ("residual", "<f8"), ("objective", "<f8")]
)


class Record(np.record):  # type: ignore[misc]  # NumPy's stubs call its base final
    """A callback's record. Its iterate is fetched only if it is read."""

    @classmethod
    def of(cls, values: list[Any], read_iterate: Callable[[], Any]) -> "Record":
        record: Record = np.array([tuple(map(float, values))], _WATCHED)[0]
        vars(record)["_read"] = read_iterate
        return record

    @property
    def x(self) -> Any:
        """A copy of the iterate in the caller's units, or None in a stage that has none."""
        own = vars(self)
        if "x" not in own:
            own["x"] = own["_read"]()
        return own["x"]

    def __reduce__(self) -> Any:
        return np.rec.array([self.item()], RECORD)[0].__reduce__()


_WATCHED = np.dtype((Record, RECORD))
