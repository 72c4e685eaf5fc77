"""The result that holds a matrix."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from .._bridge.prepared import Solved
from .._errors import warn
from .._input.arguments import count
from .._input.labels import Axis, listed
from .._input.tables import Layout
from .._types import Array, Json
from . import display
from .result import Result

# From this condition number on, an inverse magnifies noise in the data a millionfold.
_ILL_CONDITIONED = 1e6
_BLURRED = 1e-12  # the share of the largest eigenvalue below which the least is mostly rounding
_SHOWN_WHOLE = 12  # the order up to which a display has the matrix itself
_HEYWOOD = 1e-8  # the share of a variance below which none is left
_SCIPY_SINGULAR = 1 / (1e6 * np.finfo(float).eps)


def _eigenvalues(matrices: Any) -> Any:
    """Return those of a matrix or a stack, in double precision, and zeros for one with NaN."""
    return np.linalg.eigvalsh(np.nan_to_num(np.asarray(matrices, np.float64)))


def condition_of(matrices: Any) -> Any:
    """Return the condition number of each matrix: infinite if it is not definite.

    An absent variable, whose row is NaN, is left out.
    """
    x = np.array(matrices, np.float64)
    diagonal = np.einsum("...ii->...i", x)  # a view
    absent = np.isnan(diagonal)
    # Another variance lies between the extreme eigenvalues, so it changes neither.
    diagonal[...] = np.where(absent, np.fmax.reduce(diagonal, axis=-1, keepdims=True), diagonal)
    values = _eigenvalues(x)
    least, most = np.array(values[..., 0]), values[..., -1]
    blurred = (least < _BLURRED * most) & (diagonal > 0).all(axis=-1)
    for at in map(tuple, np.argwhere(blurred)):
        least[at] = _least_eigenvalue(np.nan_to_num(x[at]))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(least > 0, most / least, np.inf)
    return np.where(absent.all(axis=-1), np.nan, ratio)


def _least_eigenvalue(x: Array) -> float:
    """Return it by way of the inverse, which resolves it whatever the units, or else 0."""
    root = np.sqrt(x.diagonal())
    values, vectors = np.linalg.eigh(x / root / root[:, None])
    if values[0] <= 0:
        return 0.0
    return float(np.linalg.norm(vectors / np.sqrt(values) / root[:, None], 2) ** -2)


def heywood(loadings: Array, x: Array) -> Any:
    """Mark the variables that the loadings leave no variance of their own."""
    return (loadings**2).sum(axis=-1) > (1 - _HEYWOOD) * x.diagonal(axis1=-2, axis2=-1)


class Facts(TypedDict, total=False):
    """What a display says of the problem. Results store it."""

    title: str
    heading: str
    norm: str
    notes: tuple[str, ...]  # of what the reader dropped or reinterpreted
    weighted: bool
    unit_free: bool  # whether max_condition is on the correlation matrix
    completed: bool
    constraints: list[str]  # the name of each one's class
    structure: str
    heywood: str  # the variables that the factors leave no variance
    alpha: str
    squared: bool
    spectrum: bool  # whether the eigenvalues mean anything
    condensed: bool
    lazy: bool
    rows: Any  # of a stack that came as a frame: where each of the frame's rows is
    faults: dict[int, str]  # of a stack: why each item that failed did


_CORRELATION: Facts = {"title": "correlation matrix", "norm": "Frobenius"}
_COVARIANCE: Facts = {"title": "covariance matrix", "norm": "Frobenius"}


class MatrixResult(Result, kind="matrix"):
    """The result of `nearest_correlation` or `nearest_covariance` for one matrix.

    Attributes
    ----------
    matrix : array or table
        In the input's container, with its labels.
    distance : float
        From the input, in the norm and the weights that were asked for.
    condition : float
        The largest eigenvalue over the least, computed when it is asked for.
    loadings : array, table or None
        Under `rank` or `factors`: a row for each variable, and orthogonal columns, the one that
        explains most first. No column has a negative sum.
    route : str or None
        How a nearness problem was solved, such as "newton".
    reductions : tuple of str
        What first made it simpler, such as "groups".

    Examples
    --------
    >>> isinstance(nm.nearest_correlation([[1, 2], [2, 1]]), nm.MatrixResult)
    True
    """

    _remedy = 'For that, pass max_condition=1000, or estimate with shrinkage="auto"'
    distance: Any
    _array: Any
    _input: Any
    _layout: Layout
    _labels: Any
    route: str | None = None
    reductions: tuple[str, ...] = ()
    _facts: Facts
    _convex: Callable[[], "MatrixResult"]  # while the bound is deferred
    _loadings: Array | None = None

    def _hold(self, array: Array, given: Array, layout: Layout, axis: Axis, facts: Facts) -> None:
        self._array, self._input = array, given.copy("K")
        self._layout, self._labels, self._facts = layout, axis.labels, facts

    @classmethod
    def _of_plain(cls, solved: Solved, layout: Layout, labels: Any, kind: str) -> "MatrixResult":
        """Return the result of a prepared request. It is built in one step, for speed."""
        matrices, diagonal, (iterations, seconds, distance, lower_bound), history = solved
        given, x, z = matrices[0], matrices[1], matrices[2]
        clipped = iterations == 0 and (
            distance == 0 or kind == "correlation" and np.count_nonzero(x != given) <= len(x)
        )
        result = object.__new__(cls)
        result.__dict__ = {
            "status": "optimal",
            "method": "Newton",
            "route": "clip" if clipped else "newton",
            "iterations": int(iterations),
            "seconds": seconds,
            "distance": distance,
            "lower_bound": lower_bound,
            "violations": {},
            "dual": {"spectral": z, "diagonal": diagonal, "constraints": []},
            "_history": history,
            "_input": given,
            "_array": x.copy(),  # so that it owns its memory, as a larger result does
            "_layout": layout,
            "_labels": labels,
            "_facts": _CORRELATION if kind == "correlation" else _COVARIANCE,
        }
        return result

    def _defer_bound(self, convex: Callable[[], "MatrixResult"]) -> None:
        """Take `lower_bound` and `dual` from another solve, once either is asked for."""
        del self.lower_bound, self.dual
        self._convex = convex

    def _settle_bound(self) -> None:
        if (convex := vars(self).get("_convex")) is not None:
            other = convex()
            self.lower_bound, self.dual = min(other.lower_bound, self.distance), other.dual
            vars(self).pop("_convex", None)

    if not TYPE_CHECKING:  # which would then take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name in ("lower_bound", "dual"):
                self._settle_bound()
            return object.__getattribute__(self, name)

    def _state(self) -> Json:
        self._settle_bound()
        return super()._state()

    @functools.cached_property
    def matrix(self) -> Any:
        return self._layout.wrap(self._array)

    @functools.cached_property
    def condition(self) -> Any:
        """The largest eigenvalue of `matrix` over the least; infinite unless it is definite."""
        return float(condition_of(self._array))

    @property
    def loadings(self) -> Any:
        return None if self._loadings is None else self._by_variable(self._loadings)

    def _by_variable(self, table: Array) -> Any:
        """Return a table with a labelled row for each variable, and numbered columns."""
        layout = self._layout._replace(columns=range(table.shape[1]))
        if layout.kind == "xarray":
            layout = layout._replace(label_column={[*layout.label_column][0]: None, "factor": None})
        return (layout._replace(rows=self._labels) if layout.kind == "pandas" else layout).wrap(
            table
        )

    def _hold_loadings(self, loadings: Array, specific: bool) -> None:
        self._loadings, spent = loadings, heywood(loadings, self._array)
        names = listed([self._names()[i] for i in np.flatnonzero(spent & specific)])
        self._facts["structure"] = "factors" if specific else "rank"
        self._facts["heywood"] = names
        if names:
            warn(
                f"the factors leave {names} no variance of their own (a Heywood case): check "
                "their correlations, or change the number of factors"
            )

    def changes(self, top: int | None = 10) -> Any:
        """List the entries that changed most, largest first.

        Parameters
        ----------
        top : int or None
            How many, or None for all.

        Returns
        -------
        DataFrame, or numpy.recarray if pandas is not installed
            With `row`, `column`, `before`, `after` and `change`. Entries that were unknown
            come after the others.

        Examples
        --------
        >>> nm.nearest_correlation([[1, 1.5], [1.5, 1]]).changes().round(3)
           row  column  before  after  change
        0    0       1     1.5    1.0    -0.5
        """
        return display.table(self._changes(None if top is None else count(top, "top", 0)))

    def _values(self) -> Any:
        return self._array

    def _names(self) -> list[Any]:
        return Axis(self._array.shape[-1], self._labels).names

    def _present(self) -> Any:
        return np.ix_(*[~np.isnan(self._array.diagonal())] * 2)

    def _before(self) -> Array:
        given = np.asarray(self._input)
        return np.where(np.isnan(given), given.swapaxes(-1, -2), given)

    def _changes(self, top: int | None) -> dict[str, Any]:
        before, after, names = self._before(), np.asarray(self._array), self._names()
        *items, rows, columns = at = display.largest(before, after, top, symmetric=True)
        return {
            **({"item": items[0]} if items else {}),
            "row": [names[i] for i in rows],
            "column": [names[j] for j in columns],
            "before": before[at],
            "after": after[at],
            "change": after[at] - before[at],
        }

    @functools.cached_property
    def _spectra(self) -> tuple[Any, Any]:
        before = self._before()[self._present()]
        np.fill_diagonal(before, np.nan_to_num(before.diagonal(), nan=1))
        known = not np.isnan(before).any()
        return np.linalg.eigvalsh(before) if known else None, _eigenvalues(
            self._array[self._present()]
        )

    def _summary(self) -> display.Summary:
        facts = self._facts
        summary = display.Summary(
            facts.get("heading") or f"Nearest {facts['title']}", self, self._array.shape
        )
        weighted = "weighted " * facts.get("weighted", False)
        if self.distance == 0 and self.converged and np.array_equal(self._before(), self._array):
            summary.add("distance", "0: already valid, and unchanged")
        else:
            summary.add_proof("distance", self.distance, f"{weighted}{facts['norm']} norm")
        summary.add("input", "; ".join(facts.get("notes", ())))
        absent = np.flatnonzero(np.isnan(self._array.diagonal()))
        summary.add("absent", listed([self._names()[i] for i in absent]))
        summary.add("alpha", facts.get("alpha", ""))
        if self._loadings is not None:
            explained = np.nansum(self._loadings**2, axis=0) / (
                np.nansum(self._array.diagonal()) or 1
            )
            shares = ", ".join(f"{share:.1%}" for share in explained[:5])
            more = ", …" * (len(explained) > 5)
            summary.add(facts["structure"], f"{len(explained)}, explaining {shares}{more}")
            summary.add("Heywood cases", facts["heywood"])
            summary.add(
                "to simulate", "multiply normals by loadings" * (facts["structure"] == "rank")
            )
        elif len(self._array) <= 3000 and facts.get("spectrum", True):
            before, after = self._spectra
            least = "unknown" if before is None else f"{before[0]:.3g}"
            summary.add("least eigenvalue", f"{least} before, {after[0]:.3g} after")
            summary.add("condition", self._fitness(after))
        if facts.get("completed"):
            summary.add("unknown entries", "completed to maximum determinant")
        summary.add("binding", "; ".join(self._binding()))
        if len(self._array) <= _SHOWN_WHOLE:
            summary.add_matrix(self._array, self._before(), self._names())
        summary.add_table("Largest changes", self._changes(5))
        return summary

    def _fitness(self, values: Array) -> str:
        """Give the condition number, and say what a nearly singular result is still fit for."""
        if not self.converged:
            return ""
        present = self._array[self._present()]
        root = np.sqrt(np.maximum(present.diagonal(), 0))
        whole = values[-1] / values[0] if values[0] > _BLURRED * values[-1] else self.condition
        if whole == np.inf:
            return "singular: not fit to invert, and Cholesky may fail"
        text, worst = f"{whole:.3g}", whole
        if np.ptp(root) and (whole > _ILL_CONDITIONED or self._facts.get("unit_free")):
            worst = condition_of(present / root / root[:, None])  # units do no harm
            text += f", and {worst:.3g} as a correlation matrix"
        if worst <= _ILL_CONDITIONED:
            return text + "; the variances are kept" * bool(self._facts.get("unit_free"))
        how = " by Cholesky" * bool(whole >= _SCIPY_SINGULAR)
        verdict = f"nearly singular, so fit to simulate from{how} but not to invert"
        return f"{text}: {verdict}. {self._remedy}"

    def _binding(self) -> list[str]:
        """Describe the constraints whose multipliers are not zero, the costliest first."""
        found, names = [], self._names()
        pulls = np.abs(np.triu(self.dual.get("entries", np.zeros((1, 1)))))
        if total := np.count_nonzero(pulls):
            i, j = np.unravel_index(pulls.argmax(), pulls.shape)
            entry = f"({names[i]}, {names[j]}) = {self._array[i, j]:.4g}"
            several = f"{total} bounded or fixed entries, most of all {entry}"
            found.append(several if total > 1 else entry)
        kinds = zip(
            self._facts.get("constraints", ()), self.dual.get("constraints", ()), strict=True
        )
        active = [f"{k} ({kind})" for k, (kind, pull) in enumerate(kinds) if np.any(pull)]
        if active:
            more = f" and {len(active) - 5} more" if len(active) > 5 else ""
            found.append(f"constraint{'s' * (len(active) > 1)} {', '.join(active[:5])}{more}")
        return found

    def _panels(self) -> list[tuple[Any, ...]]:
        return [
            ("changes", self._array - self._before(), self._names()),
            ("spectra", *self._spectra),
            *(
                [("heatmap", "Loadings", self._loadings, self._names(), None)]
                if self._loadings is not None
                else []
            ),
        ]
