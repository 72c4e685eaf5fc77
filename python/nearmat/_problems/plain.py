"""The short way for the commonest call: one small clean matrix, and no other argument."""

import operator
import sys
from typing import Any

import numpy as np

from .._bridge import prepared
from .._input.labels import Axis
from .._input.layout import Layout
from .._input.slips import check_matrix
from .._input.tables import has_default_labels
from .._report.matrix import MatrixResult

_NUMPY = Layout()
_USUAL = "fro", "raise", "auto", "auto"
_GLANCE = 12  # the order up to which trying costs less than looking for unknown entries first


def solve_plainly(
    matrix: Any, kind: str, constraints: Any, words: tuple[Any, ...]
) -> MatrixResult | None:
    """Return the result, or None if anything needs reading, explaining or a warning.

    The words are the call's `norm`, `absent`, `method` and `progress`.
    """
    if type(constraints) is not tuple or constraints or not all(map(operator.is_, words, _USUAL)):
        return None
    values, layout, labels = matrix, _NUMPY, None
    if type(matrix) is not np.ndarray:
        if type(matrix) is not getattr(sys.modules.get("pandas"), "DataFrame", None):
            return None
        rows, columns = matrix.axes
        if len(rows) > prepared.LARGEST or (rows is not columns and not rows.equals(columns)):
            return None
        if matrix.attrs or isinstance(rows.name, str) and rows.name[:1] in "0123456789":
            return None
        values, layout = matrix.values, Layout("pandas", rows, columns)
        labels = columns if has_default_labels(rows) else rows
    if values.ndim != 2 or values.dtype != np.float64:
        return None
    n, width = values.shape
    if n != width or not 0 < n <= prepared.LARGEST:
        return None
    exact = kind != "correlation" or values.diagonal().tolist().count(1.0) == n
    if not (exact or abs(values.diagonal() - 1).max() < 1e-9):
        return None
    if n > _GLANCE and np.isnan(values).any():
        return None
    solved = prepared.solve(values, kind)
    if solved is None:
        return None
    result = MatrixResult._of_plain(solved, layout, labels, kind)
    if result.distance > 1 and not np.abs(values).max() <= 2:
        check_matrix(values, Axis(n, labels), kind, result.distance)
    return result
