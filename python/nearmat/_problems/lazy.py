"""Solves a Dask array of matrices lazily, chunk by chunk."""

import copy
import itertools
import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._input.labels import Axis
from .._input.layout import Layout
from .._input.stacks import Stack, as_items, check_shape
from .._input.tables import read_array
from .._report.stack import StackResult
from .nearness_request import Nearness
from .stack import STATUSES, Items, solve_items, violations

_VIOLATIONS = ("min_eigenvalue", "max_eigenvalue", "max_condition", "constraints")


def _item(n: int, problem: Nearness) -> np.dtype[Any]:
    scalars = [("iterations", "i8"), ("distance", "f8"), ("lower_bound", "f8")]
    scalars += [(kind, "f8") for kind in (*_VIOLATIONS, "rank", "factors")]
    loadings = ("loadings", "f8", (n, problem["rank"] or problem["factors"] or 1))
    return np.dtype(
        [("matrix", "f8", (n, n)), loadings, ("status", STATUSES.dtype), *scalars], align=True
    )


def _solve_chunk(chunk: Any, problem: Nearness, block_info: Any) -> np.ndarray[Any, Any]:
    values = read_array(chunk, "matrix")
    *leading, _, n = values.shape
    count, firsts = math.prod(leading), [first for first, *_ in block_info[0]["array-location"]]
    keys: Any = None
    if not np.isnan(firsts).any():
        sides = [range(first, first + size) for first, size in zip(firsts, leading, strict=False)]
        keys = sides[0] if len(sides) == 1 else list(itertools.product(*sides))
    stack = Stack(as_items(values), Axis(n), keys=keys)
    request, reply = solve_items(stack, problem, alone=False)  # Dask has the cores
    outputs = request.outputs
    items, solved = Items.of(outputs), np.zeros(count, _item(n, problem))
    solved["matrix"], solved["loadings"] = outputs["matrix"], outputs.get("loadings", 0)
    for name in ("status", "iterations", "distance", "lower_bound"):
        solved[name] = getattr(items, name)
    for kind, amounts in violations(reply, count).items():
        solved[kind] = amounts
    return solved.reshape(leading)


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
    n, last_two = stack.shape[-1], (stack.ndim - 2, stack.ndim - 1)
    request = problem.request("nearest_stack", Axis(n), 0)  # which refuses a bad argument now
    problem = copy.deepcopy(problem)  # the arguments as they are now, not when it is computed
    problem.options = problem.options._replace(progress=False)
    solved = stack.rechunk(dict.fromkeys(last_two, -1)).map_blocks(
        _solve_chunk,
        problem=problem,
        drop_axis=last_two,
        meta=np.empty((0,) * (stack.ndim - 2), _item(n, problem)),
    )
    found = {name: solved[name][0] if single else solved[name] for name in solved.dtype.names}
    result: StackResult[Any] = object.__new__(StackResult)
    broken = {kind: found[kind] for kind in _VIOLATIONS}
    result._hold_items(SimpleNamespace(**found), broken, None, Layout())
    method = problem.options.method
    result.method = method if isinstance(method, str) else type(method).__name__
    result._array, result._input = problem.cast(found["matrix"]), stack[0] if single else stack
    result._layout, result._labels, result._facts = Layout(), None, problem.facts(request)
    result._facts["lazy"] = True
    if problem["rank"] or problem["factors"]:
        result._loadings = found["loadings"]
    return result
