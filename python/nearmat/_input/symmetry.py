"""The one rule for two triangles that differ: those that do in their last printed decimal agree."""

import numpy as np

from .._types import Array

_DECIMALS = range(2, 7)  # fewer are too coarse to average, and Go forgives what lies beyond
_MOST_APART = 0.011  # as a correlation


def _is_rounded(values: Array, decimals: int) -> Array:
    """Tell, along the last axis, whether every number has at most so many decimals."""
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.maximum(np.abs(values), 1)
        return np.asarray(~(np.abs(values - values.round(decimals)) > 1e-12 * size).any(axis=-1))


def averaged(values: Array) -> tuple[Array, str] | None:
    """Return the mean of the triangles, and a note, if they differ only in the last decimal."""
    if not _is_rounded(values[0], _DECIMALS[-1]):
        return None
    is_complex = values.dtype.kind == "c"
    mirror = values.T.conj() if is_complex else values.T
    if not (abs(values - mirror) > 0 if is_complex else values > mirror).any():
        return None
    decimals = next((d for d in _DECIMALS if _is_rounded(values, d).all()), None)
    if decimals is None:
        return None
    last_decimal = 1.001 * 10.0**-decimals * (np.sqrt(2) if is_complex else 1)
    with np.errstate(invalid="ignore"):
        apart = np.abs(values - mirror)
        units = np.sqrt(np.abs(np.nan_to_num(np.outer(*[values.diagonal()] * 2), nan=1)))
        if not units.any():  # distances, whose unit is their own size
            units = np.abs(values)
        if (apart > np.minimum(last_decimal, _MOST_APART * units)).any():
            return None
        mean = np.where(apart > 0, (values + mirror) / 2, values)
    return mean, f"the triangles differed in decimal {decimals}, and were averaged"


def averaged_items(stack: Array, at: list[int]) -> Array | None:
    """Return a copy of a stack with some items averaged, or None if none of them can be."""
    means = {i: found[0] for i in at if (found := averaged(stack[i])) is not None}
    if not means:
        return None
    stack = stack.copy()
    for i, mean in means.items():
        stack[i] = mean
    return stack
