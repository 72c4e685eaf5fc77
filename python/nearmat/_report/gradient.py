"""Asks Go for the gradient of a number by the input of a repair."""

from typing import Any

import numpy as np

from .._bridge.request import Failure, Request
from .._bridge.threads import suits_one_thread
from .._input.arguments import aligned_matrix
from .._input.labels import Axis
from .._types import Array
from .errors import explain
from .facts import Facts

# The arguments of a repair that the gradient covers, or that do not change the answer.
_COVERED = {"keep_variances", "weights", "fixed", "lower", "upper", "min_eigenvalue", "absent"}
_COVERED |= {"method", "tol", "max_iter", "time_limit"}


def carried_back(result: Any, outer: Any) -> Array:
    """Return the gradient by a result's input, given that by its matrix."""
    facts: Facts = result._facts
    _check_covered(result, facts)
    axis, request = Axis(len(result._array), result._labels), Request("gradient")
    for name, value in facts["stated"].items():
        request.problem[name] = request.lend(value) if isinstance(value, np.ndarray) else value
    if "fixed" in facts:
        request.problem["fixed"] = request.lend(facts["fixed"])
    arrays = {name: result.dual.get(name) for name in ("spectral", "diagonal", "entries")}
    arrays |= {"matrix": result._array, "outer": aligned_matrix(outer, axis, axis, "outer", 0)}
    fit = {name: request.lend(values) for name, values in arrays.items() if values is not None}
    request.problem["fit"] = fit | {"distance": result.distance}
    request.problem["matrix"] = request.lend(result._before())
    found = request.output("gradient", axis.size, axis.size)
    request.serial = suits_one_thread(axis.size)
    try:
        request.send()
    except Failure as failure:
        raise explain(failure.error, axis) from None
    return found


def _check_covered(result: Any, facts: Facts) -> None:
    others = sorted(facts.get("arguments", {}).keys() - _COVERED)
    if result._kind == "estimate":
        why = "this is an estimate from rows: repair its `raw`, and ask that result"
    elif result._kind != "matrix" or "heading" in facts:
        why = "it is for one result of nearest_correlation or nearest_covariance"
    elif np.iscomplexobj(result._array):
        why = "it does not cover a complex matrix"
    elif others:
        why = (
            "it covers weights, fixed, lower, upper and min_eigenvalue, but not "
            f"{' or '.join(others)}: ask a repair without that"
        )
    elif "stated" not in facts:
        why = "this result was stored without its weights and bounds: repair the input again"
    elif not facts["stated"] or "spectral" not in result.dual:
        why = "this item of a stack lacks its weights or multipliers: repair it alone"
    elif result.status != "optimal":
        why = f"the status is {result.status!r}, and it needs an optimal result: finish the solve"
    elif "kernel" in result.dual:
        why = "the constraints force a singular matrix: loosen them"
    else:
        return
    raise ValueError(f"there is no gradient, because {why}")
