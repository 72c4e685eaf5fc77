"""Hermitian nearness. A + iB has the eigenvalues of the real [[A, -B], [B, A]], each twice.

So the real problem is solved, with every argument repeated over the four blocks, and its answer is
folded back. Its distance is √2 times the complex one.
"""

import math
from typing import Any

import numpy as np

from .._bridge.request import check_memory, scaled_history
from .._errors import InfeasibleError
from .._input.arguments import fixed_mask, is_scalar, partial_weights
from .._input.hermitian import (
    complex_matrix,
    complex_vector,
    is_complex,
    read_hermitian,
    read_hermitian_stack,
)
from .._input.labels import Axis, listed
from .._input.layout import Layout, is_a
from .._input.square import Square, square_size
from .._input.stacks import is_stack
from .._report.matrix import MatrixResult
from .._types import Json
from ..methods import Custom
from .constraints import Constraint, Linear, Variance
from .lazy import solve_lazily
from .nearness_request import Nearness
from .options import Callback
from .parameters import ROWS
from .single import solve_square, warm_matrix
from .stack import solve_stack

_ROOT_TWO = math.sqrt(2)
_ASYMMETRY = 1e-6  # as a correlation: the most by which an entry may differ from its mirror's


def solve_hermitian(matrix: Any, problem: Nearness, warm_start: Any) -> MatrixResult[Any]:
    _check_arguments(problem)
    if is_a(matrix, "dask.array", "Array"):
        real = _real_problem(problem, Axis(matrix.shape[-1]))
        return _folded(solve_lazily(_embedded(matrix), real, warm_start), matrix)
    if is_stack(matrix):
        return _solve_stack(matrix, problem, warm_start)
    check_memory(4 * problem.copies() * square_size(matrix))
    values, axis, layout, _ = read_hermitian(matrix, "matrix")
    _check_mirror(values, axis)
    real, start = _real_problem(problem, axis), _start(warm_start, axis)
    try:
        result = solve_square(Square(_embedded(values), _twice(axis), Layout()), real, start)
    except InfeasibleError as error:
        raise _folded_error(error) from None
    result._layout, result._labels = layout, axis.labels
    return _folded(result, values.copy())


def _solve_stack(matrix: Any, problem: Nearness, warm_start: Any) -> MatrixResult[Any]:
    stack = read_hermitian_stack(matrix, "matrix")
    real = stack._replace(values=_embedded(stack.values), axis=_twice(stack.axis))
    result = solve_stack(real, _real_problem(problem, stack.axis), _start(warm_start, stack.axis))
    result._labels = stack.axis.labels
    return _folded(result, stack.values)


def _check_arguments(problem: Nearness) -> None:
    for name in problem.arguments:
        if why := ROWS[name].real_only:
            raise ValueError(f"{name} does not apply to a complex matrix, as {why}: leave it out")
    if isinstance(problem.options.method, Custom):
        raise ValueError("a Custom method takes only a real matrix: choose one of the others")


def _check_mirror(values: Any, axis: Axis) -> None:
    sizes = np.sqrt(np.abs(np.nan_to_num(values.diagonal(), nan=1)))
    with np.errstate(invalid="ignore", over="ignore"):
        unit = np.maximum(np.outer(sizes, sizes), np.abs(values))
        apart = np.abs(values - values.conj().T) > _ASYMMETRY * unit
    for i, j in np.argwhere(apart)[:1]:
        mirror = f", and its mirror is {values[j, i]:g}" * bool(i != j)
        raise ValueError(
            f"matrix is not Hermitian: ({listed([axis.names[i], axis.names[j]])}) is "
            f"{values[i, j]:g}{mirror}. Each entry must be the conjugate of its mirror, so correct "
            "it, or pass (c + c.conj().T) / 2"
        )


def _embedded(values: Any) -> Any:
    """Return the real form of a matrix or a stack. An entry that lacks either part is unknown."""
    unknown, n = np.isnan(values), values.shape[-1]
    real = np.where(unknown, np.nan, values.real).astype(np.float64)
    imaginary = np.where(unknown, np.nan, values.imag).astype(np.float64)
    # The diagonal's imaginary part is known to be 0, unless its whole variable is absent.
    absent = unknown.all(axis=-1, keepdims=True) & unknown.all(axis=-2, keepdims=True)
    imaginary = np.where(unknown & np.eye(n, dtype=bool) & ~absent, 0, imaginary)
    halves = np.concatenate([real, -imaginary], -1), np.concatenate([imaginary, real], -1)
    return np.concatenate(halves, -2)


def _twice(axis: Axis) -> Axis:
    return Axis(2 * axis.size, 2 * axis.names)


def _start(warm_start: Any, axis: Axis) -> Any:
    if warm_start is None:
        return None
    given = warm_matrix(warm_start)
    if is_stack(given):
        own = read_hermitian_stack(given, "warm_start")
        order = np.arange(axis.size)
        if own.axis.labels is not None:
            order = np.argsort(axis.places(own.axis.names, "warm_start", whole=True))
        return _embedded(own.values[:, order][:, :, order])
    return _embedded(complex_matrix(given, axis, "warm_start"))


def _real_problem(problem: Nearness, axis: Axis) -> Nearness:
    weights, fixed = problem["weights"], problem["fixed"]
    if is_complex(weights):
        raise TypeError("weights is complex: give real weights, which serve for both parts")
    if weights is not None and not is_scalar(weights):
        weights = partial_weights(weights, axis)
        weights = np.tile(weights, (2,) * weights.ndim)
    if fixed is not None:
        mask = fixed_mask(fixed, axis)
        fixed = None if mask is None else _real_mask((mask == 1) | (mask.T == 1))
    rows = [
        _real_row(each, axis, f"constraint {k}") for k, each in enumerate(problem["constraints"])
    ]
    callback = _with_complex_distance(problem.options.callback)
    return problem.replace(weights=weights, fixed=fixed, constraints=rows, callback=callback)


def _real_mask(fixed: Any) -> Any:
    """Fix both parts of each entry, and the imaginary part of the variances beside them.

    That part is 0 anyway. Fixing it makes a fixed block a whole block of the real matrix, so that
    the solver sees it if it is singular.
    """
    imaginary = fixed | np.diag(fixed.any(axis=0))
    return np.block([[fixed, imaginary], [imaginary, fixed]])


def _with_complex_distance(callback: Callback) -> Callback:
    if not callable(callback):
        return callback

    def rescaled(record: Any) -> Any:
        record["objective"] /= _ROOT_TWO
        return callback(record)

    return rescaled


def _real_row(constraint: Constraint, axis: Axis, name: str) -> Linear:
    if isinstance(constraint, Linear):
        table = complex_matrix(constraint.A, axis, name, 0)
    elif isinstance(constraint, Variance):
        holdings = complex_vector(constraint.w, axis, name)
        table = np.outer(holdings, holdings.conj())
    else:
        raise ValueError(
            f"{name} is {type(constraint).__name__}, which does not apply to a complex matrix: "
            "state it with Linear or Variance"
        )
    return Linear(_embedded(table) / 2, constraint.lower, constraint.upper)


def _sum_of_blocks(x: Any) -> Any:
    """Return twice the complex matrix that a real one stands for. It is exactly Hermitian."""
    n = x.shape[-1] // 2
    return (x[..., :n, :n] + x[..., n:, n:]) + 1j * (x[..., n:, :n] - x[..., :n, n:])


def _folded_dual(dual: Json) -> Json:
    """Return multipliers in the complex matrix's terms. A stack has some of them by item."""

    def fold(name: str, value: Any) -> Any:
        if isinstance(value, dict) and (name == "kernel" or "diagonal" not in value):
            return {item: fold(name, each) for item, each in value.items()}
        if name == "face":
            return _folded_dual(value)
        if name == "constraints":
            return [each / _ROOT_TWO for each in value]
        if name == "diagonal":
            return sum(np.split(value, 2, axis=-1)) / _ROOT_TWO
        if name == "kernel":
            real, imaginary = np.split(value, 2)
            return real + 1j * imaginary
        return value if np.ndim(value) < 2 else _sum_of_blocks(value) / _ROOT_TWO

    return {name: fold(name, value) for name, value in dual.items()}


def _folded(result: MatrixResult[Any], given: Any) -> MatrixResult[Any]:
    n = given.shape[-1]
    result._array, result._input = _sum_of_blocks(result._array) / 2, given
    result.distance = result.distance / _ROOT_TWO
    result.lower_bound = result.lower_bound / _ROOT_TWO
    result.dual = _folded_dual(result.dual)
    result._history = scaled_history(result._history, 1 / _ROOT_TWO)
    if "fixed" in result._facts:
        result._facts["fixed"] = result._facts["fixed"][:n, :n]
    return result


def _folded_error(error: InfeasibleError) -> InfeasibleError:
    variables = list(dict.fromkeys(error.variables))
    where = f". The conflict is among {listed(variables, 12)}" if variables else ""
    folded = InfeasibleError(
        f"infeasible: no Hermitian matrix meets the constraints{where}. Relax or drop what is "
        "asked; the error's `entries` lists the fixed values that conflict",
        variables,
        _folded_dual(error.certificate),
    )
    folded._conflict = error._conflict
    return folded
