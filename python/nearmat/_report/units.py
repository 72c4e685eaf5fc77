"""Each variable's own units, in which changes are shown and ranked."""

from typing import Any

import numpy as np

from .._types import Array

_MIXED = 100  # the ratio of two variances from which a matrix is in mixed units


def doubled(values: Any) -> Any:
    """Return real or complex numbers in double precision."""
    return np.asarray(values, np.result_type(values, np.float64))


def mirrored(values: Any) -> Any:
    """Fill each unknown entry of a matrix, or a stack, from the other triangle."""
    return np.where(np.isnan(values), values.swapaxes(-1, -2).conj(), values)


def deviations(before: Any, after: Any) -> Array:
    """Return the standard deviations as they were. Where one was 0, it is the new one, or 1."""
    then, now = (np.abs(np.nan_to_num(m.diagonal(0, -2, -1), posinf=0)) for m in (before, after))
    return np.sqrt(np.where(then > 0, then, np.where(now > 0, now, 1)), dtype=np.float64)


def products(sizes: Array) -> Array:
    """Return the unit of each entry."""
    return sizes[..., :, None] * sizes[..., None, :]


def are_mixed(sizes: Array) -> bool:
    return bool(sizes.size and sizes.max() ** 2 > _MIXED * sizes.min() ** 2)
