"""Reads a list of (label, label, value) as a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._bridge.request import check_memory
from .._types import Array
from .labels import key, listed


def from_pairs(left: Sequence[Any], right: Sequence[Any], values: Array) -> tuple[Array, list[Any]]:
    """Return the matrix, NaN where no pair is listed, and its labels as they first appear."""
    places: dict[Any, tuple[int, Any]] = {}
    at = [
        places.setdefault(key(label), (len(places), label))[0]
        for pair in zip(left, right, strict=True)
        for label in pair
    ]
    labels, known = [label for _, label in places.values()], ~np.isnan(values)
    check_memory(3.0 * len(labels) ** 2)
    (rows, columns), values = np.reshape(at, (-1, 2))[known].T, values[known]
    matrix = np.full((len(labels), len(labels)), np.nan)
    matrix[rows, columns] = values
    for k in np.flatnonzero(matrix[rows, columns] != values)[:1]:
        raise ValueError(
            f"the pair ({listed([labels[rows[k]], labels[columns[k]]])}) is listed as "
            f"{values[k]:g} and as {matrix[rows[k], columns[k]]:g}: keep one"
        )
    return np.where(np.isnan(matrix), matrix.T, matrix), labels
