"""The result of `diagnose`."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import warn
from .._input.labels import Axis, key
from .._result import KINDS, reduce
from .._types import Array, Json
from . import display
from .suspects import COLUMNS, Suspects, find
from .units import deviations, products

if TYPE_CHECKING:
    from .._keywords import Frame

_LISTED = 5  # the rows of each table in a display
_SUSPECTS_UP_TO = 100  # the order up to which a display or a plot looks for suspects unasked
_TYPED_DIGITS = 6  # a number of no more significant digits may have been typed
_FAR_OUT = 0.5  # as a correlation, how far a computed entry must lie from its range to be a slip
_ROUNDING = 1e-8  # as a correlation, how far an entry may differ from its mirror image
_WIDESPREAD = "the fault is spread over so many entries that no small set mends it"
_KEPT = "_matrix", "_labels", "_keys"


@dataclass(repr=False)
class Diagnosis:
    """What `diagnose` found. It is true if the matrix is valid, or every item of a stack.

    For a stack, each attribute but `kind` and `size` has an entry for each item.

    Attributes
    ----------
    valid : bool
        Whether it is complete, symmetric and positive semidefinite, to rounding.
    positive_definite : bool
        Whether it is valid and not singular.
    kind : str
        "correlation" if the diagonal is 1, and otherwise "covariance".
    size : int
    min_eigenvalue : float
        In the matrix's units, or NaN if entries are unknown or infinite.
    negative_eigenvalues : int
    problems : list of str
    variables : list
        The labels that carry the fault, the worst first.
    blame : dict
        Each variable's share of the negative eigenvalues.
    suspects : DataFrame, or numpy.recarray if pandas is not installed
        The entries that may be wrong, the likeliest first, found when they are asked for. It has
        every entry that can mend the matrix alone or, if none can, a small set that can together.
        Between `lower` and `upper` an entry makes the matrix valid, with any others of such a set
        as `suggested`. It is None for a complex matrix, or a diagnosis stored without its matrix.

    Examples
    --------
    >>> nm.diagnose([[1, 2], [2, 1]]).min_eigenvalue
    -1.0
    """

    kind: str
    size: int
    valid: Any = False
    positive_definite: Any = False
    min_eigenvalue: Any = float("nan")
    negative_eigenvalues: Any = 0
    problems: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)
    blame: Any = field(default_factory=dict)

    # These are not fields, and are None in a diagnosis of an earlier format.
    _matrix = _labels = _keys = None  # type: Any

    @classmethod
    def _of_items(cls, items: list[Diagnosis], size: int) -> Diagnosis:
        kind = "covariance" if any(item.kind == "covariance" for item in items) else "correlation"
        columns = [[getattr(item, f.name) for item in items] for f in fields(cls)[2:]]
        valid, definite, least, negative = map(np.array, columns[:4])
        return cls(kind, size, valid, definite, least, negative, *columns[4:])

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {name: getattr(self, name) for name in (*(f.name for f in fields(self)), *_KEPT)}
        return reduce("diagnosis", kept)

    def __bool__(self) -> bool:
        return bool(np.all(self.valid))

    def _is_stack(self) -> bool:
        return bool(np.ndim(self.valid))

    def _names(self) -> list[Any]:
        return Axis(self.size, self._labels).names

    def _item_names(self) -> list[Any]:
        return Axis(np.size(self.valid), self._keys).names

    @functools.cached_property
    def _found(self) -> list[Suspects]:
        """The suspects of each item, or of the one matrix."""
        items, names = self._matrix.reshape(-1, self.size, self.size), self._names()
        valid = np.ravel(self.valid).tolist()
        return [find(c, names, good) for c, good in zip(items, valid, strict=True)]

    @property
    def suspects(self) -> Frame | Any:
        if self._matrix is None or np.iscomplexobj(self._matrix):
            return None
        if any(found.widespread for found in self._found):
            warn(f"{_WIDESPREAD}, so none is listed: call nearest_{self.kind}")
        tables = [found.columns for found in self._found]
        if self._is_stack():
            return display.table(display.stacked(tables, self._item_names(), COLUMNS))
        return display.table(tables[0])

    def _unasked(self) -> Suspects | None:
        """Return the suspects of one matrix if they are known, or quick to find."""
        if self._matrix is None or self.valid or np.iscomplexobj(self._matrix):
            return None
        quick = self.size <= _SUSPECTS_UP_TO and not np.isnan(self._matrix).any()
        return self._found[0] if quick or "_found" in vars(self) else None

    def plot(self, ax: Any = None) -> Any:
        """Draw where the fault lies, and the eigenvalues, and return the matplotlib figure.

        The fault is each entry's share of the negative eigenvalues. For a stack, it draws the
        least eigenvalue of each item.

        Parameters
        ----------
        ax : matplotlib axis, optional
            If it is given, only the first picture is drawn, and there.

        Examples
        --------
        >>> nm.diagnose([[1, 2], [2, 1]]).plot().axes[1].get_title()
        'Eigenvalues'
        """
        from .plot import plot

        if self._is_stack():
            least, invalid = np.ravel(self.min_eigenvalue), ~np.ravel(self.valid).astype(bool)
            return plot(
                [("series", "Least eigenvalue", least, self._keys, invalid, "not valid")], ax
            )
        if self._matrix is None:
            raise ValueError("this diagnosis was stored without its matrix: call diagnose again")
        units = products(deviations(self._matrix, self._matrix))
        values, shares = _fault(self._matrix / units)
        found = self._unasked()
        marked = found.pairs[:_LISTED] if found and self._looks_like_a_slip(found) else []
        fault = "fault", shares, self._names(), marked
        title = "Eigenvalues" + ", as correlations" * (self.kind == "covariance")
        return plot([fault] + [("spectra", values, None, title)] * (values is not None), ax)

    def _stack_summary(self) -> display.Summary:
        summary = display.Summary("Matrices", None, (*np.shape(self.valid), self.size, self.size))
        bad, names = np.flatnonzero(np.logical_not(self.valid)), self._item_names()
        summary.verdict, summary.good = f"{len(bad)} not valid" if len(bad) else "valid", bool(self)
        first = {
            "item": [key(names[i]) for i in bad[:_LISTED]],
            "problem": [self.problems[i][0] for i in bad[:_LISTED]],
        }
        summary.add_table("Items that are not valid", first, len(bad))
        return summary

    def _looks_like_a_slip(self, found: Suspects) -> bool:
        """Tell whether a likely suspect was typed, or is alone and far from its valid range.

        A matrix that was computed from data with gaps has suspects too, but no wrong number.
        """
        c = self._matrix
        if not np.isfinite(c).all():
            return bool(found.pairs)
        units, ends = products(deviations(c, c)), (found.columns["lower"], found.columns["upper"])
        for (i, j), lower, upper in zip(found.pairs[:_LISTED], *ends, strict=False):
            is_typed = float(f"{c[i, j]:.{_TYPED_DIGITS}g}") == c[i, j]
            is_far = max(lower - c[i, j], c[i, j] - upper) > _FAR_OUT * units[i, j]
            is_impossible = i == j or not abs(c[i, j] - c[j, i]) <= _ROUNDING * units[i, j]
            if is_typed or is_impossible or found.alone and is_far:
                return True
        return False

    def _add_suspects(self, summary: display.Summary) -> None:
        found = self._unasked()
        if found is None or not self._matrix.diagonal().any():
            return
        if not self._looks_like_a_slip(found):
            reason = _WIDESPREAD if found.widespread else "no entry looks like a slip"
            summary.add("suspects", f"none: {reason}")
            return
        title = "Suspects, which mend it " + ("each alone" if found.alone else "together")
        shown = {name: cells[:_LISTED] for name, cells in found.columns.items()}
        summary.add_table(title, shown, len(found.pairs))

    def _summary(self) -> display.Summary:
        if self._is_stack():
            return self._stack_summary()
        summary = display.Summary(f"{self.kind.capitalize()} matrix", None, (self.size, self.size))
        summary.verdict, summary.good = "valid" if self.valid else "not valid", self.valid
        if not np.isnan(self.min_eigenvalue):
            summary.add("least eigenvalue", f"{self.min_eigenvalue:.3g}")
        if self.valid and not self.positive_definite:
            summary.add("note", "it is singular, so Cholesky may fail")
        for problem in self.problems:
            summary.add("problem", problem)
        self._add_suspects(summary)
        worst = [name for name in self.variables if name in self.blame]
        shares = np.array([self.blame[name] for name in worst[:_LISTED]])
        summary.add_table(
            "Most at fault", {"variable": worst[:_LISTED], "share": shares}, len(worst)
        )
        return summary

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def _fault(c: Array) -> tuple[Array | None, Array]:
    """Return the eigenvalues, and each entry's share of those that are negative.

    With entries that are not finite there are no eigenvalues, and those entries are NaN.
    """
    if not np.isfinite(c).all():
        return None, np.where(np.isfinite(c), 0, np.nan)
    values, vectors = np.linalg.eigh((c + c.conj().T) / 2)
    negative = np.where(values < -16 * len(c) * np.finfo(float).eps, values, 0)
    # A negative eigenvalue is the sum of conj(v_i)·c_ij·v_j, and these terms pull it down.
    weights = np.sqrt(-negative)
    terms = -((vectors * weights) @ (vectors * weights).conj().T * c.conj()).real
    np.fill_diagonal(terms, 0)
    return values, terms / (np.abs(terms).sum() or 1)


def _from_state(state: Json) -> Diagnosis:
    report = Diagnosis(**{f.name: state[f.name] for f in fields(Diagnosis)})
    vars(report).update({name: state.get(name) for name in _KEPT})
    return report


KINDS["diagnosis"] = _from_state
