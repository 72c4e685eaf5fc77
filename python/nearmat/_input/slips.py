"""Warnings on input that can be solved, but is probably not what was meant."""

import difflib
import re
from typing import Any

import numpy as np

from .._errors import warn
from .._types import Array
from .labels import Axis, listed
from .layout import Layout

_CODES = (99, 999, 9999, 99999, 99.9, 999.9, 99.99, 9.99)  # for "missing", with either sign
_WILD = 2  # no rounding or pairwise estimate takes a correlation beyond this
_COUNTED = 10  # rows, from which a column that goes up by ones needs no telling name
_SERIALS = 18264, 73051  # a spreadsheet's numbers for the years 1950 and 2100
_HOLIDAYS = 6  # the days by which the steps of a calendar may differ

_COUNTER = re.compile(
    r"unnamed: \d+|index|level_0|id|obs|row|date|time|day|month|year|period", re.I
)
_SUMMARY = re.compile(r"\s*(grand )?(total|sum|mean|average|avg|std|stdev|count)s?:?\s*", re.I)


def _first(where: Any, values: Array, axis: Axis) -> str:
    at = np.argwhere(where)
    i, j = sorted(at[0][-2:])
    more = (
        f" and {count - 1} more"
        if (count := len({frozenset(a[-2:]) for a in at.tolist()})) > 1
        else ""
    )
    return f"{values[tuple(at[0])]:g} at ({listed([axis.names[i], axis.names[j]])}){more}"


def check_matrix(values: Array, axis: Axis, kind: str, distance: float) -> None:
    """Check a matrix, or a stack, that has been solved at the given distance."""
    diagonal = values.diagonal(axis1=-2, axis2=-1)
    if kind == "correlation" and not _check_diagonal(diagonal, axis):
        return
    if kind == "correlation" and values.ndim == 2:
        _check_strays(values, axis)
    if kind == "correlation" and distance > _WILD - 1:
        _check_correlations(values, axis)
    elif kind != "correlation" and distance > min(_CODES):
        with np.errstate(over="ignore", invalid="ignore"):  # an item of a stack may be infinite
            impossible = values**2 > 4 * diagonal[..., None] * diagonal[..., None, :]
        coded = np.isin(np.abs(values), _CODES) & impossible
        if coded.any():
            warn(
                f"matrix has {_first(coded, values, axis)}, which looks like a code for a missing "
                "value: put NaN there"
            )


def _check_diagonal(diagonal: Array, axis: Axis) -> bool:
    off = abs(diagonal - 1) > 1e-3
    if not off.any():
        return True
    known = diagonal[~np.isnan(diagonal)]
    if (abs(known - 100) < 0.1).all():
        guess = "percentages: divide it by 100 first"
    elif not known.any():
        guess = "distances, or a blank written as 0: call complete_distances, or put 1 there"
    else:
        guess = "a covariance matrix: call nearest_covariance, or divide by the volatilities first"
    names = [axis.names[i] for i in np.flatnonzero(off.reshape(-1, axis.size).any(axis=0))]
    names = list(dict.fromkeys(names))  # a complex matrix has each twice
    warn(
        f"the diagonal of matrix is not 1 at {listed(names, 3)}, and has been set to 1. "
        f"It looks like {guess}"
    )
    return False


def _check_strays(values: Array, axis: Axis) -> None:
    """Assigning to a misspelt label adds a variable with no diagonal, and hardly any entry."""
    blank = np.isnan(values.diagonal())
    if axis.labels is None or not 0 < 2 * np.count_nonzero(blank) < len(blank):
        return
    others = [str(name) for name, gone in zip(axis.names, blank, strict=True) if not gone]
    for i in np.flatnonzero(blank):
        known = np.count_nonzero(~(np.isnan(values[i]) & np.isnan(values[:, i])))
        if 0 < 2 * known <= len(others):
            like = difflib.get_close_matches(str(axis.names[i]), others, 1)
            warn(
                f"{listed([axis.names[i]])} has no diagonal and few entries, as if it were "
                f"{f'a misspelling of {like[0]!r}' if like else 'added by a misspelt label'}: "
                "correct it, or put 1 on its diagonal"
            )
            return


def _check_correlations(values: Array, axis: Axis) -> None:
    if not (np.nanmax(values) > _WILD or np.nanmin(values) < -_WILD):
        return
    size = np.abs(np.where(np.eye(axis.size, dtype=bool) | np.isinf(values), np.nan, values))
    wild, known = size > _WILD, np.count_nonzero(~np.isnan(size))
    typed = wild & (np.abs(size * 100 - np.round(size * 100)) < 1e-6)
    if (
        coded := np.isin(size, _CODES) & (np.count_nonzero(wild & ~np.isin(size, _CODES)) == 0)
    ).any():
        warn(
            f"matrix has {_first(coded, values, axis)}, which looks like a code for a missing "
            "value: put NaN there"
        )
    elif (
        2 * np.count_nonzero(wild) > known
        and 10 <= np.nanmax(size) <= 100
        and (np.isnan(values.diagonal(0, -2, -1)).all() or known > 2 and (typed == wild).all())
    ):
        warn(
            f"matrix has {_first(wild, values, axis)}, which look like percentages: divide them "
            "by 100"
        )
    elif typed.any() and 3 * np.count_nonzero(size > 1.1) <= known:
        warn(
            f"matrix has {_first(typed, values, axis)}, far outside ±1: correct the decimal "
            "point, or put NaN there"
        )


def check_bounds(bounds: Array, name: str, axis: Axis) -> None:
    if (wrong := bounds == (np.inf if name == "lower" else -np.inf)).any():
        warn(
            f"{name} has {_first(wrong, bounds, axis)}, which is taken for no bound: put NaN there"
        )
    if axis.size > 2 and 0 in (bounds[1, 0], bounds[0, 1]):
        sides = bounds[np.triu_indices(axis.size, 1)], bounds.T[np.triu_indices(axis.size, 1)]
        zero, full = (
            [side for side in sides if test(side)]
            for test in (
                lambda s: (s == 0).all(),
                lambda s: 2 * np.count_nonzero(np.nan_to_num(s)) > len(s),
            )
        )
        if zero and full:
            warn(
                f"one triangle of {name} is all zeros, and those are bounds too: put NaN there if "
                "they are not meant"
            )


def check_free_variances(weights: Array, held: Any, axis: Axis) -> None:
    """Warn of variances that have neither a weight nor a bound."""
    if (free := np.flatnonzero((weights.diagonal() == 0) & ~held)).size:
        warn(
            f"the variance of {listed([axis.names[i] for i in free], 3)} has a weight of 0, so it "
            "may grow without limit: give it a weight, or pass keep_variances=True"
        )


def check_distances(values: Array, axis: Axis) -> None:
    """Two points at no distance have the same distance to every other."""
    zeros = np.triu(values == 0, 1) | np.triu(values.T == 0, 1)
    if np.count_nonzero(zeros) < max(2, axis.size // 4):
        return
    full = np.where(np.isnan(values), values.T, values)
    pairs = np.argwhere(zeros)[:200]
    apart = np.nan_to_num(np.abs(full[pairs[:, 0]] - full[pairs[:, 1]])).max(axis=1)
    if np.median(apart) > np.nanmax(values) / 4:
        warn(
            f"distances has {_first(zeros, full, axis)}, between points that are far apart by the "
            "others: put NaN where a distance is unknown"
        )


def check_observations(rows: Array, layout: Layout, axis: Axis) -> None:
    count, n = rows.shape
    if (
        count == n > 2
        and np.allclose(rows, rows.T, rtol=0.02, atol=0, equal_nan=True)
        and (rows.diagonal() > 0).all()
    ):
        warn(
            "data is symmetric, so it looks like a matrix, not observations: call "
            "nearest_correlation or nearest_covariance"
        )
        return
    for j in np.flatnonzero((rows[0] % 1 == 0) & (rows[-1] % 1 == 0)) if count >= 5 else ():
        if _counts_rows(rows[:, j], axis.names[j], n):
            warn(
                f"column {listed([axis.names[j]])} of data looks like dates or row numbers: drop "
                "it, or make it the index"
            )
    for word, at, others in (("first", 0, rows[1:]), ("last", count - 1, rows[:-1])):
        name = at if layout.rows is None else layout.rows[at]
        sums = count > 5 and n > 1 and rows[at].all()
        sums = sums and np.allclose(rows[at], np.nansum(others, axis=0), rtol=1e-6, atol=0)
        if sums or isinstance(name, str) and _SUMMARY.fullmatch(name):
            warn(
                f"the {word} row of data ({listed([name])}) looks like a total or a summary: "
                "drop it"
            )


def _counts_rows(column: Array, name: Any, width: int) -> bool:
    """Tell whether a column is dates, as 20240131 or as a spreadsheet's serial, or row numbers."""
    steps = np.diff(column)
    if not ((column % 1 == 0).all() and ((steps > 0).all() or (steps < 0).all())):
        return False
    days, least, most = column % 100, column.min(), column.max()
    dated = least >= 190001 and most <= 21001231 and (days >= 1).all() and (days <= 31).all()
    long_enough = width > 1 and len(column) >= _COUNTED
    serial = _SERIALS[0] <= least and most <= _SERIALS[1] and np.ptp(steps) <= _HOLIDAYS
    counts = long_enough and (serial or (steps == 1).all())
    return bool(dated or counts or _COUNTER.fullmatch(str(name).strip()))
