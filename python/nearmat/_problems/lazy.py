"""Solves a Dask array of matrices lazily, chunk by chunk."""

import copy
from typing import Any

import numpy as np

from .._input.labels import Axis
from .._input.stacks import check_shape
from .._input.tables import Layout, read_array
from .._report.stack import StackResult
from .nearness_request import Nearness
from .stack import STATUSES, Items, solve_items, violations

_VIOLATIONS = ("min_eigenvalue", "max_eigenvalue", "max_condition", "constraints")


def _item(n: int, problem: Nearness) -> np.dtype[Any]:
    scalars = [("iterations", "i8"), ("distance", "f8"), ("lower_bound", "f8")]
    scalars += [(kind, "f8") for kind in (*_VIOLATIONS, "rank", "factors")]
    loadings = ("loadings", "f8", (n, problem.rank or problem.factors or 1))
    return np.dtype(
        [("matrix", "f8", (n, n)), loadings, ("status", STATUSES.dtype), *scalars], align=True
    )


def _solve_chunk(chunk: Any, problem: Nearness, block_info: Any) -> np.ndarray[Any, Any]:
    values = read_array(chunk, "matrix")
    count, n, _ = values.shape
    first = block_info[0]["array-location"][0][0]
    keys = Axis(count, range(first, first + count) if first == first else None)
    outputs, reply = solve_items(values, Axis(n), keys, problem, alone=False)  # Dask has the cores
    items, solved = Items.of(outputs), np.zeros(count, _item(n, problem))
    solved["matrix"], solved["loadings"] = outputs["matrix"], outputs.get("loadings", 0)
    for name in ("status", "iterations", "distance", "lower_bound"):
        solved[name] = getattr(items, name)
    for kind, amounts in violations(reply, count).items():
        solved[kind] = amounts
    return solved


def solve_lazily(stack: Any, problem: Nearness, warm_start: Any) -> StackResult:
    """Return a result whose arrays are Dask's. They share one solve if computed together."""
    single = stack.ndim == 2
    stack = stack[None] if single else stack
    check_shape(stack.shape, "matrix")
    if warm_start is not None or problem.options.callback is not None:
        raise ValueError(
            "warm_start and callback do not apply to a Dask array: leave them out, or compute "
            "the array first"
        )
    n = stack.shape[1]
    problem.request("nearest_stack", Axis(n), 0)  # a bad argument is refused now, not later
    problem = copy.deepcopy(problem)  # the arguments as they are now, not when it is computed
    problem.options = problem.options._replace(progress=False)
    solved = stack.rechunk({1: -1, 2: -1}).map_blocks(
        _solve_chunk, problem=problem, drop_axis=(1, 2), meta=np.empty(0, _item(n, problem))
    )
    matrix, status, iterations, distance, lower, *broken = (
        solved[name][0] if single else solved[name]
        for name in ("matrix", "status", "iterations", "distance", "lower_bound", *_VIOLATIONS)
    )
    result = StackResult._of_items(status, iterations, distance, lower, None, Layout())
    result.violations = dict(zip(_VIOLATIONS, broken, strict=True))
    method = problem.options.method
    result.method = method if isinstance(method, str) else type(method).__name__
    result._array, result._input = problem.cast(matrix), stack[0] if single else stack
    result._layout, result._labels, result._facts = Layout(), None, {"lazy": True}
    if problem.rank or problem.factors:
        result._loadings = solved["loadings"][0] if single else solved["loadings"]
    return result
