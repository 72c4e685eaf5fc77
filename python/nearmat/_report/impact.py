"""Says what a repair has done to the standard deviations of portfolios."""

from typing import Any

import numpy as np

from .._types import Array
from .units import deviations

_NOTICED = 0.01  # a display gives the equal book's ratio once it is this far from 1


def deviation(matrices: Any, exposures: Array) -> Array:
    """Return the standard deviation of each book, which is a column, under each matrix.

    It is NaN if the variance is negative, or depends on an entry that is unknown.
    """
    matrices = np.real(matrices).astype(float, copy=False)
    unknown, held = ~np.isfinite(matrices), (exposures != 0).astype(float)
    known = np.where(unknown, 0, matrices)
    variances = (exposures * (known @ exposures)).sum(axis=-2)
    sizes = (abs(exposures) * (abs(known) @ abs(exposures))).sum(axis=-2)
    exists = variances >= -len(held) * np.finfo(float).eps * sizes
    if unknown.any():
        exists &= (held * (unknown @ held)).sum(axis=-2) == 0
    return np.where(exists, np.sqrt(abs(variances)), np.nan)


def columns(before: Any, after: Any, exposures: Array) -> dict[str, Array]:
    """Return the columns of `impact`, with the books of one matrix after those of another."""
    then, now = deviation(before, exposures).ravel(), deviation(after, exposures).ravel()
    with np.errstate(divide="ignore", invalid="ignore"):
        return {"before": then, "after": now, "ratio": now / then}


def of_equal_book(before: Any, after: Any) -> Array:
    """Return the ratio for a book with one standard deviation in each variable, for each matrix."""
    present = ~np.isnan(after.diagonal(0, -2, -1))
    return columns(before, after, (present / deviations(before, after))[..., None])["ratio"]


def in_words(ratios: Array) -> str:
    """Say what has become of the equal book, or nothing if that is little."""
    noticed = ratios[abs(ratios - 1) > _NOTICED]
    if not noticed.size:
        return ""
    most = noticed[np.argmax(abs(noticed - 1))]
    where = f", in the worst of {noticed.size} items" * (ratios.size > 1)
    return f"its standard deviation is {most:.3f} times the input's{where}. See .impact"
