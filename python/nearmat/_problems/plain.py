"""The short way for the commonest calls: one small clean matrix, with only numbers beside it."""

import math
import sys
from typing import Any

import numpy as np

from .._bridge import prepared
from .._input.labels import Axis
from .._input.layout import Layout
from .._input.slips import check_matrix
from .._input.tables import has_default_labels
from .._report.facts import Facts
from .._report.matrix import MatrixResult
from .._types import Json
from .nearness_request import basic_facts
from .options import in_words
from .parameters import ROWS

_NUMPY = Layout()
_GLANCE = 12  # the order up to which trying costs less than looking for unknown entries first
_BARE = {kind: basic_facts(kind, {}, {}) for kind in ("correlation", "covariance")}
_NUMBERS = float, int, np.float64


def solve_plainly(matrix: Any, kind: str, given: Json | None = None) -> MatrixResult[Any] | None:
    """Return the result, or None if anything needs reading, explaining or a warning.

    `given` has the keywords that are not at their defaults.
    """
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
    if given:
        stated = _state(n, kind, given)
        if stated is None:
            return None
        solved, facts = prepared.solve(values, stated[0], stated[1]), stated[2]
    else:
        solved, facts = prepared.solve(values, (n, kind)), _BARE[kind]
    if solved is None:
        return None
    result = MatrixResult._of_plain(solved, layout, labels, facts)
    distance = math.inf if facts["weighted"] else result.distance
    if distance > 1 and not np.abs(values).max() <= 2:
        check_matrix(values, Axis(n, labels), kind, distance)
    return result


def _state(n: int, kind: str, given: Json) -> tuple[prepared.Form, list[Any], Facts] | None:
    """Return the form of a problem, the values of its members and its facts, or None."""
    members: Json = {}
    unit_free, tol = False, None
    for name, value in given.items():
        is_number = type(value) in _NUMBERS and -math.inf < value < math.inf
        if name == "tol" and is_number and value > 0:
            tol = float(value)
        elif name not in ROWS or not ROWS[name].prepared:
            return None
        elif name == "keep_variances":
            kind = "keep_variances" if value is True else ""
        elif name != "weights" and is_number:
            members[ROWS[name].member] = value
        elif name == "weights" and _is_vector(value, n):
            members["variable_weights"] = value
        elif name == "weights" and type(value) is str and value == "correlation" != kind:
            unit_free = True
        else:
            return None
    form = prepared.Form(n, kind, tuple(members), unit_free, tol)
    if not kind or not prepared.suits(form):
        return None
    described = {name: in_words(value) for name, value in given.items()}
    facts = basic_facts(kind, given, described)
    facts["stated"].update(members, unit_free=unit_free)
    if "variable_weights" in members:
        facts["stated"]["variable_weights"] = np.array(members["variable_weights"], float)
    return form, list(members.values()), facts


def _is_vector(value: Any, n: int) -> bool:
    if type(value) is list:
        return len(value) == n and all(type(entry) in _NUMBERS for entry in value)
    return type(value) is np.ndarray and value.shape == (n,) and value.dtype.kind in "fi"
