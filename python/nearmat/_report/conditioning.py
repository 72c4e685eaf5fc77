"""The eigenvalues of a result, and what they make it fit for."""

from typing import Any

import numpy as np

from .._types import Array
from .units import doubled, products

# From this condition number on, an inverse magnifies noise in the data a millionfold.
_ILL_CONDITIONED = 1e6
_BLURRED = 1e-12  # the share of the largest eigenvalue below which the least is mostly rounding
_SCIPY_SINGULAR = 1 / (1e6 * np.finfo(float).eps)


def eigenvalues(matrices: Any) -> Any:
    """Return those of a matrix or a stack, in double precision, and zeros for one with NaN."""
    return np.linalg.eigvalsh(np.nan_to_num(doubled(matrices)))


def condition_of(matrices: Any) -> Any:
    """Return the condition number of each matrix: infinite if it is not definite.

    An absent variable, whose row is NaN, is left out.
    """
    x = doubled(matrices).copy()
    diagonal = np.einsum("...ii->...i", x).real  # a view
    absent = np.isnan(diagonal)
    # Another variance lies between the extreme eigenvalues, so it changes neither.
    diagonal[...] = np.where(absent, np.fmax.reduce(diagonal, axis=-1, keepdims=True), diagonal)
    values = eigenvalues(x)
    least, most = np.array(values[..., 0]), values[..., -1]
    blurred = (least < _BLURRED * most) & (diagonal > 0).all(axis=-1)
    for at in map(tuple, np.argwhere(blurred)):
        least[at] = _least_eigenvalue(np.nan_to_num(x[at]))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(least > 0, most / least, np.inf)
    return np.where(absent.all(axis=-1), np.nan, ratio)


def _least_eigenvalue(x: Array) -> float:
    """Return it by way of Cholesky's factor, which resolves it whatever the units, or else 0."""
    try:
        factor = np.linalg.cholesky(x)
    except np.linalg.LinAlgError:
        return 0.0
    root = np.sqrt(x.diagonal().real)
    inverse = np.linalg.inv(factor / root[:, None]) / root
    return float(np.linalg.norm(inverse, 2) ** -2)


def spectrum(x: Array) -> Array:
    """Return the eigenvalues of one matrix. None is negative if Cholesky accepts the matrix.

    In mixed units the least are otherwise lost in the rounding of the largest.
    """
    values: Array = eigenvalues(x)
    if abs(values[0]) < _BLURRED * values[-1] and (least := _least_eigenvalue(doubled(x))):
        values = np.maximum(values, least)
        values[0] = least
    return values


def fitness(x: Array, values: Array, unit_free: bool, remedy: str) -> str:
    """Give the condition number, and say what a nearly singular result is still fit for."""
    root = np.sqrt(np.maximum(x.diagonal().real, 0))
    whole = values[-1] / values[0] if values[0] > _BLURRED * values[-1] else float(condition_of(x))
    if whole == np.inf:
        return "singular: not fit to invert, and Cholesky may fail"
    text, worst = f"{whole:.3g}", whole
    if np.ptp(root) and (whole > _ILL_CONDITIONED or unit_free):
        worst = condition_of(x / products(root))  # units do no harm
        text += f", and {worst:.3g} as a correlation matrix"
    if worst <= _ILL_CONDITIONED:
        return text + "; the variances are kept" * unit_free
    how = " by Cholesky" * bool(whole >= _SCIPY_SINGULAR)
    return f"{text}: nearly singular, so fit to simulate from{how} but not to invert. {remedy}"
