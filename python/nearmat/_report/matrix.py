"""The result that holds a matrix."""

from __future__ import annotations

import functools
import operator
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from .._bridge.prepared import Solved
from .._bridge.request import unpack
from .._input.arguments import count, flag
from .._input.books import read_books
from .._input.labels import Axis, listed
from .._input.layout import Layout
from .._input.square import Square
from .._types import Array, Json
from . import binding, display, excel, gradient, impact
from .conditioning import condition_of, fitness, spectrum
from .facts import Facts
from .proof import proof_sheets
from .result import Result
from .units import are_mixed, deviations, doubled, mirrored, products

if TYPE_CHECKING:
    import typing_extensions

    from .._keywords import Frame

    M = typing_extensions.TypeVar("M", default=Any, covariant=True)
else:
    M = TypeVar("M", covariant=True)  # the container of a result's matrix

_HEYWOOD = 1e-8  # the share of a variance below which none is left
_SPECTRUM_UP_TO = 3000  # the order up to which a display finds the eigenvalues
_LISTED = 5  # the rows of each table in a display
# A rank correlation s comes from the Gaussian copula whose entry is a·sin(b·s), for this a and b.
_SINES = {"spearman": (2, np.pi / 6), "kendall": (1, np.pi / 2)}


def heywood(loadings: Array, x: Array) -> Any:
    """Mark the variables that the loadings leave no variance of their own."""
    return (loadings**2).sum(axis=-1) > (1 - _HEYWOOD) * x.diagonal(axis1=-2, axis2=-1)


def _as_copula(ranks: Any, kind: str) -> Any:
    height, rate = _SINES[kind]
    return np.where(abs(ranks) < 1, height * np.sin(rate * ranks), ranks)


_R = TypeVar("_R", bound="MatrixResult[Any]")


class MatrixResult(Result, Generic[M], kind="matrix"):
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
    copula : array, table or None
        For rank correlations: the matrix of the Gaussian copula that gives `matrix`. It is the one
        to simulate from, and the one that `condition` and `loadings` describe.
    binding : DataFrame, or numpy.recarray if pandas is not installed
        The fixed entries, bounds and constraints that hold the result back, the costliest first.
        An entry has its `row` and `column`, and a constraint its position in `constraint`. `value`
        is where it is held. `price` is the fall in distance for each unit by which it is loosened.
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
    _is_of_risk = True  # whether the matrix gives portfolios a variance
    distance: float
    _array: Any
    _input: Any
    _layout: Layout
    _labels: Any
    route: str | None = None
    reductions: tuple[str, ...] = ()
    _facts: Facts = {}
    _convex: Callable[[], MatrixResult]  # while the bound is deferred
    _loadings: Array | None = None

    def _hold(self, array: Array, given: Array, layout: Layout, axis: Axis, facts: Facts) -> None:
        self._array, self._input = array, given.copy("K")
        self._layout, self._labels, self._facts = layout, axis.labels, facts

    @classmethod
    def _of_reply(
        cls: type[_R], reply: Json, dual: Json, array: Array, square: Square, facts: Facts
    ) -> _R:
        """Return the result of a reply for one matrix."""
        result = cls._of(reply, dual)
        result.route, result.reductions = reply.get("route"), tuple(reply.get("reductions", ()))
        result._hold(array, square.values, square.layout, square.axis, facts)
        if "loadings" in reply:
            result._hold_loadings(unpack(reply["loadings"]).reshape(len(array), -1))
        return result

    @classmethod
    def _of_plain(
        cls, solved: Solved, layout: Layout, labels: Any, facts: Facts
    ) -> MatrixResult[Any]:
        """Return the result of a prepared request. It is built in one step, for speed."""
        matrices, diagonal, (iterations, seconds, distance, lower_bound), history, path = solved
        dual = {"spectral": matrices[2], "diagonal": diagonal, "constraints": []}
        if len(matrices) > 3:
            dual["entries"] = matrices[3]
        result = object.__new__(cls)
        result.__dict__ = {
            "status": "optimal",
            "method": path[0],
            "route": path[1],
            "reductions": path[2],
            "iterations": int(iterations),
            "seconds": seconds,
            "distance": distance,
            "lower_bound": lower_bound,
            "violations": {},
            "dual": dual,
            "_history": history,
            "_input": matrices[0],
            "_array": matrices[1].copy(),  # so that it owns its memory, as a larger result does
            "_layout": layout,
            "_labels": labels,
            "_facts": facts,
        }
        return result

    def _defer_bound(self, convex: Callable[[], MatrixResult]) -> None:
        """Take `lower_bound` and `dual` from another solve, once either is asked for."""
        del self.lower_bound, self.dual
        self._convex = convex

    def _settle_bound(self) -> None:
        if (convex := vars(self).get("_convex")) is not None:
            other = convex()
            self.lower_bound, self.dual = min(other.lower_bound, self.distance), other.dual
            vars(self).pop("_convex", None)

    if TYPE_CHECKING:  # which cannot tell one matrix from a stack by the type of the input

        def __len__(self) -> int: ...
        def __iter__(self) -> Iterator[MatrixResult[M]]: ...
        def __getitem__(self, name: Any) -> MatrixResult[M]: ...

    else:  # for a type checker would then take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name in ("lower_bound", "dual"):
                self._settle_bound()
            return object.__getattribute__(self, name)

    def _state(self) -> Json:
        self._settle_bound()
        return super()._state()

    def _wrap(self, values: Any) -> M:
        """Return a matrix of this result's in the input's container."""
        wrapped: M = self._layout.wrap(values)
        return wrapped

    @functools.cached_property
    def matrix(self) -> M:
        return self._wrap(self._array)

    @property
    def copula(self) -> M | Any:
        return self._wrap(self._definite()) if "ranks" in self._facts else None

    def _definite(self) -> Any:
        """Return the matrix that the eigenvalue limits are on."""
        kind = self._facts.get("ranks")
        return self._array if kind is None else _as_copula(self._array, kind)

    @functools.cached_property
    def condition(self) -> float:
        """The largest eigenvalue of `matrix` over the least; infinite unless it is definite."""
        return float(condition_of(self._definite()))

    @property
    def binding(self) -> Frame:
        return display.table(self._binding())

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

    def _hold_loadings(self, loadings: Array) -> None:
        spent = heywood(loadings, self._array) & (self._facts["structure"] == "factors")
        self._loadings = loadings
        self._facts["heywood"] = listed([self._names()[i] for i in np.flatnonzero(spent)])

    def changes(self, top: int | None = 10, *, relative: bool = False) -> Frame:
        """List the entries that changed most, largest first.

        Parameters
        ----------
        top : int or None
            How many, or None for all.
        relative : bool
            Whether to rank the entries of a covariance by `relative`, as its display does.

        Returns
        -------
        DataFrame, or numpy.recarray if pandas is not installed
            With `row`, `column`, `before`, `after` and `change`. A covariance also has
            `relative`, the change over the two standard deviations as they were. Entries that
            were unknown come after the others.

        Examples
        --------
        >>> nm.nearest_correlation([[1, 1.5], [1.5, 1]]).changes().round(3)
           row  column  before  after  change
        0    0       1     1.5    1.0    -0.5
        """
        top = None if top is None else count(top, "top", 0)
        return display.table(self._changes(top, flag(relative, "relative")))

    def impact(self, exposures: Any) -> Frame:
        """Say what has become of the standard deviation of each portfolio.

        Parameters
        ----------
        exposures : array_like, Series, dict or DataFrame
            A vector for one book, or a table with a column for each. A label that is left out
            has none, and the leading part of a hierarchical label stands for all under it.

        Returns
        -------
        DataFrame, or numpy.recarray if pandas is not installed
            With a row for each book, and the columns `before`, `after` and `ratio`. `before` is
            NaN if the input gives the book a negative variance, or lacks an entry that it needs.

        Examples
        --------
        >>> nm.nearest_correlation([[1, 1.5], [1.5, 1]]).impact([1, 1]).round(3)
              before  after  ratio
        book
        0      2.236    2.0  0.894
        """
        keys, columns = self._impact(exposures)
        return display.table(keys | columns, list(keys))

    def _impact(self, exposures: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the columns that name each row of `impact`, and those of its values."""
        if not self._is_of_risk:
            raise ValueError(
                "impact is for a correlation or covariance matrix, and this is neither"
            )
        books = read_books(exposures, Axis(self._array.shape[-1], self._labels))
        return {"book": books.names}, impact.columns(self._before(), self._array, books.exposures)

    def _equal_book(self) -> Array:
        """Return the equal book's ratio for each matrix, or nothing where it has no meaning."""
        if not self._is_of_risk:
            return np.empty(0)
        return impact.of_equal_book(self._before(), np.asarray(self._array))

    def gradient(self, outer: Any) -> M:
        """Carry the gradient of any number back through the repair, to the input.

        It covers `weights`, `fixed`, `lower`, `upper` and `min_eigenvalue`, on an input with no
        unknown entry. At a kink, where a bound or an eigenvalue is about to bind, it gives the
        gradient on one side.

        Parameters
        ----------
        outer : array_like or DataFrame
            The gradient of the number by `matrix`. A label that is left out gets 0.

        Returns
        -------
        array or table
            A symmetric G. A small symmetric change D of the input changes the number by the sum
            of ``G * D``, so that one pair counts twice.

        Examples
        --------
        >>> fit = nm.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
        >>> fit.gradient(np.ones((3, 3)))[0].round(2)
        array([0.  , 0.58, 1.14])
        """
        return self._wrap(gradient.carried_back(self, outer))

    def to_excel(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        exposures: Any = None,
        multipliers: bool = False,
    ) -> None:
        """Write a workbook for a reviewer. It needs openpyxl.

        Its sheets are the result, the input, the changes, what binds, and a summary with the
        arguments, the proof's figures and a hash of the input. `read_matrix` reads the result back.

        Parameters
        ----------
        path : str or path
            It ends in ".xlsx". If the write fails, a file that was there stays whole.
        overwrite : bool
            Whether to replace any file. Otherwise it replaces only a report that nearmat wrote,
            and that nobody has edited since.
        exposures : optional
            Adds a sheet with the `impact` on these books.
        multipliers : bool
            Whether to add the multipliers, the weights and the bounds, from which a reviewer can
            compute the lower bound again.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     nm.nearest_correlation(np.eye(3)).to_excel(f"{folder}/report.xlsx")
        ...     nm.read_matrix(f"{folder}/report.xlsx").shape
        (3, 3)
        """
        matrices = self._further_sheets()
        if flag(multipliers, "multipliers"):
            matrices |= proof_sheets(self)
        books = None if exposures is None else operator.or_(*self._impact(exposures))
        excel.write(self, path, flag(overwrite, "overwrite"), matrices, books)

    def _further_sheets(self) -> dict[str, Any]:
        return {"Copula": self._definite()} if "ranks" in self._facts else {}

    def _values(self) -> Any:
        return self._array

    def _names(self) -> list[Any]:
        return Axis(self._array.shape[-1], self._labels).names

    def _present(self) -> Any:
        return np.ix_(*[~np.isnan(self._array.diagonal())] * 2)

    def _is_covariance(self) -> bool:
        if "title" in self._facts:
            return "covariance" in self._facts["title"]
        return bool((abs(self._array.diagonal(0, -2, -1) - 1) > 0).any())

    def _before(self) -> Array:
        """Return the input as it was understood: mirrored, and with a blank diagonal filled."""
        given: Array = mirrored(np.asarray(self._input))
        diagonal = np.einsum("...ii->...i", given)  # a view
        np.copyto(diagonal, self._array.diagonal(0, -2, -1), where=np.isnan(diagonal))
        return given

    def _units(self) -> Array:
        """Return the size that each entry's change is measured against."""
        return products(deviations(self._before(), self._array))

    def _was_valid(self) -> Any:
        unchanged = (self._before() == self._array) | np.isnan(self._array)
        converged = np.asarray(self.converged).reshape(self._array.shape[:-2])
        return unchanged.all(axis=(-2, -1)) & converged

    def _changes(self, top: int | None, relative: bool = False) -> dict[str, Any]:
        before, after, names = self._before(), np.asarray(self._array), self._names()
        units = self._units() if self._is_covariance() else None
        at = display.largest(
            before, after, top, True, units if relative and units is not None else 1
        )
        *items, rows, columns = at
        return {
            **({"item": items[0]} if items else {}),
            "row": [names[i] for i in rows],
            "column": [names[j] for j in columns],
            "before": before[at],
            "after": after[at],
            "change": after[at] - before[at],
            **({} if units is None else {"relative": (after[at] - before[at]) / units[at]}),
        }

    def _binding(self) -> dict[str, Any]:
        noise = binding.noise_of(self.distance, self.route)
        x, before = doubled(self._array), self._before()
        return binding.binding(x, before, self.dual, self._facts, self._names(), noise)

    def _matrices(self) -> tuple[Array | None, Array]:
        """Return what the eigenvalues are of, before and after. Before is None if it has gaps."""
        before, kind = self._before()[self._present()], self._facts.get("ranks")
        before = before if kind is None else _as_copula(before, kind)
        return before if np.isfinite(before).all() else None, self._definite()[self._present()]

    @functools.cached_property
    def _spectra(self) -> tuple[Any, Any]:
        before, after = self._matrices()
        return None if before is None else spectrum(before), spectrum(after)

    def _fitness(self) -> str:
        if not self.converged or len(self._array) > _SPECTRUM_UP_TO:
            return ""
        x, unit_free = self._definite()[self._present()], bool(self._facts.get("unit_free"))
        return fitness(x, self._spectra[1], unit_free, self._remedy)

    def _heading(self) -> str:
        kind = self._facts.get("ranks", "").capitalize()
        return self._facts.get("heading") or " ".join(
            filter(None, ["Nearest", kind, self._facts["title"]])
        )

    def _add_source(self, summary: display.Summary) -> None:
        """Say where the matrix came from."""
        summary.add("input", "; ".join(self._facts.get("notes", ())))

    def _summary(self) -> display.Summary:
        facts = self._facts
        summary = display.Summary(self._heading(), self, self._array.shape)
        self._add_source(summary)
        if "fault" in facts or np.isnan(self._array).all():
            summary.add("no result", facts.get("fault", "this item was not solved"))
            return summary
        if self._was_valid():
            summary.add("distance", "0: already valid, and unchanged")
        elif facts.get("scenario"):
            summary.add("change", f"{self.distance:.6g} (Frobenius norm)")
        else:
            norm = f"{'weighted ' * facts.get('weighted', False)}{facts.get('norm')} norm"
            summary.add_proof("distance", self.distance, facts.get("measure", norm))
        absent = np.flatnonzero(np.isnan(self._array.diagonal()))
        summary.add("absent", listed([self._names()[i] for i in absent]))
        summary.add("alpha", facts.get("alpha", ""))
        if "ranks" in facts:
            summary.add("to simulate", "use .copula, which the eigenvalues here are of")
        if self._loadings is not None:
            self._add_structure(summary, self._loadings)
        elif len(self._array) <= _SPECTRUM_UP_TO and facts.get("spectrum", True):
            before, after = self._spectra
            least = "unknown" if before is None else f"{before[0]:.3g}"
            summary.add("least eigenvalue", f"{least} before, {after[0]:.3g} after")
            summary.add("condition", self._fitness())
        if facts.get("completed"):
            summary.add("unknown entries", "completed to maximum determinant")
        summary.add("equal book", impact.in_words(self._equal_book()))
        summary.add("binding", binding.in_brief(self._binding()))
        summary.add_matrix(self._array, self._before(), self._units(), self._names())
        self._add_changes(summary)
        return summary

    def _add_structure(self, summary: display.Summary, loadings: Array) -> None:
        explained = np.nansum(loadings**2, axis=0) / (np.nansum(self._array.diagonal()) or 1)
        shares = ", ".join(f"{share:.1%}" for share in explained[:_LISTED])
        more, structure = ", …" * (len(explained) > _LISTED), self._facts["structure"]
        summary.add(structure, f"{len(explained)}, explaining {shares}{more}")
        summary.add("Heywood cases", self._facts["heywood"])
        summary.add("to simulate", "multiply normals by loadings" * (structure == "rank"))

    def _add_changes(self, summary: display.Summary) -> None:
        moved = (self._before() != self._array) & ~np.isnan(self._array)
        title = "Largest changes" + ", for their variables' sizes" * self._is_covariance()
        summary.add_table(title, self._changes(_LISTED, True), int(np.triu(moved).sum()), printed=3)

    def _change_panel(self) -> tuple[Any, ...]:
        change, remark = np.where(np.isnan(self._array), 0, self._array - self._before()), ""
        if self._is_covariance():
            change, remark = change / self._units(), "over the standard deviations"
        return "changes", change, self._names(), remark

    def _panels(self) -> list[tuple[Any, ...]]:
        panels = [self._change_panel()]
        if np.isnan(self._array).all():
            return panels
        before, after = self._matrices()
        if are_mixed(deviations(after, after)):
            both = [m if m is None else m / products(deviations(m, m)) for m in (before, after)]
            values = [m if m is None else spectrum(m) for m in both]
            panels.append(("spectra", *values, "Eigenvalues, as correlations"))
        else:
            panels.append(("spectra", *self._spectra, "Eigenvalues"))
        if self._loadings is not None:
            panels.append(("heatmap", "Loadings", self._loadings, self._names(), None))
        return panels
