"""What may be known of a matrix beyond bounds on its entries."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._bridge.request import Request
from .._input.arguments import (
    aligned_matrix,
    aligned_vector,
    as_pairs,
    finite,
    interval,
    is_vector,
    positions,
    shared_part,
)
from .._input.labels import Axis
from .._input.tables import is_sparse, read_array
from .._report.matrix import MatrixResult
from .._types import Array, Json


def entries(sparse: Any, name: str) -> Array:
    """Return a sparse matrix as a table of rows, columns and values, each place once, in order."""
    matrix = sparse.tocsr(copy=True)
    matrix.sum_duplicates()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.column_stack([rows, matrix.indices, read_array(matrix.data, name)])


def _grid(thing: Any, rows: Axis, columns: Axis, name: str, absent: float | None = None) -> Array:
    """Align a matrix or, for a vector block of `minimize`, a vector."""
    if columns.size == 1 and is_vector(thing):
        return aligned_vector(thing, rows, name, absent)[:, None]
    return aligned_matrix(thing, rows, columns, name, absent)


class Constraint:
    """What the constraints have in common. Go states each one's mathematics."""

    def _encode(self, request: Request, rows: Axis, columns: Axis, name: str) -> Json:
        raise NotImplementedError

    def _multiplier_shape(self, axis: Axis) -> tuple[int, ...]:
        return ()


def _need_bound(constraint: "Linear | Variance") -> None:
    name = type(constraint).__name__
    if constraint.lower is None and constraint.upper is None:
        raise ValueError(f"{name} has no bound: give lower, upper, or both")
    interval(constraint.lower, constraint.upper, name)


@dataclass(frozen=True, eq=False)
class Linear(Constraint):
    """Bounds on the sum of ``A[i, j] * X[i, j]`` over all entries.

    For a complex matrix it is the real part of the sum of ``conj(A[i, j]) * X[i, j]``.

    Parameters
    ----------
    A : array_like, DataFrame or sparse matrix
        It need not be symmetric. A DataFrame may leave out labels, which count as zero.
    lower, upper : float, optional
        Equal bounds make an equality.

    Examples
    --------
    Hold the mean correlation of three variables at 0.2:

    >>> mean = nm.Linear((1 - np.eye(3)) / 6, lower=0.2, upper=0.2)
    >>> nm.nearest_correlation(np.eye(3), constraints=[mean]).matrix[0].round(3)
    array([1. , 0.2, 0.2])
    """

    A: Any
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        _need_bound(self)

    def _encode(self, request: Request, rows: Axis, columns: Axis, name: str) -> Json:
        spec: Json = {"kind": "linear", **interval(self.lower, self.upper, name)}
        return spec | {"matrix": request.lend(_grid(self.A, rows, columns, name, 0))}


@dataclass(frozen=True, eq=False)
class Variance(Constraint):
    """Bounds on ``w @ X @ w``, the variance of a portfolio.

    Parameters
    ----------
    w : array_like, Series or dict
        The holdings. Labels that are left out count as zero.
    lower, upper : float, optional
        Equal bounds make an equality.

    Examples
    --------
    >>> stress = nm.Variance([0.5, 0.5], lower=0.8)
    >>> nm.nearest_correlation(np.eye(2), constraints=[stress]).matrix[0].round(3)
    array([1. , 0.6])
    """

    w: Any
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        _need_bound(self)

    def _encode(self, request: Request, rows: Axis, columns: Axis, name: str) -> Json:
        weights = request.lend(aligned_vector(self.w, rows, name, absent=0))
        return {"kind": "variance", "weights": weights, **interval(self.lower, self.upper, name)}


@dataclass(frozen=True, eq=False)
class Equal(Constraint):
    """Entries that share one value, which the solve chooses.

    Parameters
    ----------
    pairs : list of (row, column)
        Labels if the matrix has them, and positions otherwise. A pair of lists, or of levels,
        means every entry between them that is off the diagonal.

    Examples
    --------
    >>> c = [[1, 0.2, 0.6], [0.2, 1, 0], [0.6, 0, 1]]
    >>> nm.nearest_correlation(c, constraints=[nm.Equal([(0, 1), (0, 2)])]).matrix[0].round(3)
    array([1. , 0.4, 0.4])
    """

    pairs: Any

    def __post_init__(self) -> None:
        if not isinstance(self.pairs, Iterable) or isinstance(self.pairs, str):
            raise TypeError(f"Equal has {self.pairs!r}: give a list of (row, column) pairs")
        if not isinstance(self.pairs, np.ndarray):
            object.__setattr__(self, "pairs", list(as_pairs(self.pairs, "Equal")))

    def _multiplier_shape(self, axis: Axis) -> tuple[int, ...]:
        return (len(self._places(axis, axis, "Equal")),)

    def _places(self, rows: Axis, columns: Axis, name: str) -> Any:
        """Return the positions. Symmetric blocks give each pair once, and no diagonal."""
        places = positions(self.pairs, rows, columns, name)
        if rows is not columns or len(places) == len(self.pairs):
            return places
        places = np.sort(places[places[:, 0] != places[:, 1]], axis=1)
        return places[np.sort(np.unique(places, axis=0, return_index=True)[1])]

    def _encode(self, request: Request, rows: Axis, columns: Axis, name: str) -> Json:
        return {"kind": "equal", "pairs": request.lend(self._places(rows, columns, name))}


@dataclass(frozen=True, eq=False)
class Ball(Constraint):
    """A trust region: the Frobenius norm of ``H * (X - center)`` is at most `radius`.

    Parameters
    ----------
    center : array_like, DataFrame or MatrixResult
        If it has labels, the region says nothing of a variable that it lacks, and one that the
        matrix lacks is passed over.
    radius : float
    weights : array_like, DataFrame or Series, optional
        A matrix H, or a vector w for ``H[i, j] = sqrt(w[i] * w[j])``.

    Examples
    --------
    >>> near = nm.Ball(np.eye(2), radius=1.0)
    >>> nm.nearest_covariance(np.diag([5.0, 1.0]), constraints=[near]).matrix.round(3).diagonal()
    array([2., 1.])
    """

    center: Any
    radius: float
    weights: Any = None

    def __post_init__(self) -> None:
        if finite(self.radius, "radius of Ball") < 0:
            raise ValueError(f"radius of Ball is {self.radius}: it must not be negative")

    def _multiplier_shape(self, axis: Axis) -> tuple[int, ...]:
        return axis.size, axis.size

    def _encode(self, request: Request, rows: Axis, columns: Axis, name: str) -> Json:
        center, known = self._center(rows, columns, f"center of {name}")
        spec = {"kind": "ball", "matrix": request.lend(center), "radius": float(self.radius)}
        name = f"weights of {name}"
        if self.weights is None:
            return spec if known.all() else spec | {"weights": request.lend(known)}
        if is_vector(self.weights, rows) and columns.size == rows.size:
            weights = aligned_vector(self.weights, rows, name)
            if not known.all():
                weights = np.sqrt(np.outer(weights, weights)) * known
        else:
            weights = _grid(self.weights, rows, columns, name) * known
        return spec | {"weights": request.lend(weights)}

    def _center(self, rows: Axis, columns: Axis, name: str) -> tuple[Array, Any]:
        """Return the center, and a mask of the entries whose variables it has."""
        given = self.center.matrix if isinstance(self.center, MatrixResult) else self.center
        if rows is not columns or rows.size == 1:
            return _grid(given, rows, columns, name), np.True_
        center = shared_part(given, rows, name)
        has = ~np.isnan(center).all(axis=0)
        known = np.outer(has, has) | ~has.any()
        return np.where(known, center, 0), known


def as_list(constraints: Any) -> list[Constraint]:
    """Return the argument `constraints`, which may be one alone, as a list."""
    if constraints is None:
        return []
    given = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    for each in given:
        if not isinstance(each, Constraint):
            raise TypeError(
                f"constraints has a {type(each).__name__}: give Linear, Variance, Equal or Ball "
                "objects; bounds on entries and eigenvalues have arguments of their own"
            )
    return given


def _is_sparse_row(numbered: tuple[int, Constraint]) -> bool:
    return isinstance(numbered[1], Linear) and is_sparse(numbered[1].A)


def _encode_rows(request: Request, run: Iterable[tuple[int, Any]], shape: tuple[int, int]) -> Json:
    """Send a run of sparse Linear constraints as two arrays, since each array costs time."""
    matrices, table = [], []
    for k, row in run:
        if row.A.shape != shape:
            raise ValueError(f"A of constraint {k} has the shape {row.A.shape}: it must be {shape}")
        a, ends = row.A.tocoo(), interval(row.lower, row.upper, f"constraint {k}")
        values = a.data if a.data.dtype == float else read_array(a.data, f"constraint {k}")
        matrices.append((a.row, a.col, values))
        table.append((len(values), ends.get("lower", -np.inf), ends.get("upper", np.inf)))
    entries = np.column_stack([np.concatenate(part) for part in zip(*matrices, strict=True)])
    return {"kind": "rows", "entries": request.lend(entries), "table": request.lend(table)}


def encode(request: Request, given: list[Constraint], rows: Axis, columns: Axis) -> list[Json]:
    specs = []
    for sparse, run in itertools.groupby(enumerate(given), _is_sparse_row):
        if sparse:
            specs.append(_encode_rows(request, run, (rows.size, columns.size)))
        else:
            specs += [c._encode(request, rows, columns, f"constraint {k}") for k, c in run]
    return specs


def split_multipliers(flat: Array, shapes: list[tuple[int, ...]]) -> list[Any]:
    """Cut the last axis of `flat` into the multiplier of each constraint."""
    if not any(shapes):
        return list(np.moveaxis(flat, -1, 0))
    parts, start = [], 0
    for shape in shapes:
        end = start + math.prod(shape)
        parts.append(flat[..., start:end].reshape(flat.shape[:-1] + shape)[()])
        start = end
    return parts


def limits(given: list[Constraint], request: Request) -> list[tuple[Any, Any]]:
    """Return each constraint's lower and upper bound or, for a Ball, its weights and radius."""
    balls = (spec for spec in request.problem.get("constraints", ()) if spec["kind"] == "ball")
    found: list[tuple[Any, Any]] = []
    for each in given:
        if isinstance(each, Ball):
            spec = next(balls)
            weights = request.lent(spec["weights"]).copy() if "weights" in spec else 1.0
            found.append((weights, spec["radius"]))
        else:
            found.append((getattr(each, "lower", None), getattr(each, "upper", None)))
    return found
