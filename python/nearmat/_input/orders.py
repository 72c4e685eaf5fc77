"""Aligns the labelled arguments of a problem that has no one matrix to align them with."""

from typing import Any

import numpy as np

from .._errors import warn
from .._types import Array
from .labels import Axis, key, listed
from .layout import is_a
from .tables import has_default_labels, is_frame, read_table, read_vector


class Orders:
    """Holds each set of labels in the order in which it first appeared."""

    def __init__(self) -> None:
        self._first: dict[frozenset[Any], Axis] = {}

    def aligned(self, thing: Any, name: str) -> Any:
        """Return a labelled vector or table as an array in those orders, and all else as it is."""
        if is_frame(thing) or (is_a(thing, "xarray", "DataArray") and thing.ndim == 2):
            values, layout = read_table(thing, name)
            return self._along(self._along(values, layout.rows, name).T, layout.columns, name).T
        if isinstance(thing, dict) or is_a(thing, "pandas", "Series"):
            return self._along(*read_vector(thing, name), name)
        if is_a(thing, "xarray", "DataArray") and thing.ndim == 1:
            return self._along(*read_vector(thing, name), name)
        return thing

    def _along(self, values: Array, labels: Any, name: str) -> Array:
        if has_default_labels(labels):
            return values
        keys = frozenset(map(key, labels))
        if keys not in self._first:
            self._check_near_miss(keys, name)
            self._first[keys] = Axis(len(values), labels)
        axis = self._first[keys]
        if axis.size != len(values):
            return values
        return values[np.argsort(axis.places(labels, name, whole=True))]

    def _check_near_miss(self, keys: frozenset[Any], name: str) -> None:
        for other in self._first:
            if len(other) == len(keys) and other & keys:
                warn(
                    f"{name} has {listed(sorted(keys - other, key=str))} where an earlier argument "
                    f"has {listed(sorted(other - keys, key=str))}, so it is matched by position: "
                    "make the labels match"
                )
