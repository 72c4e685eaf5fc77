"""Sets some entries of a matrix, and lets the others follow."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import Request, check_memory
from .._bridge.threads import suits_one_thread
from .._errors import warn
from .._input.arguments import aligned_vector, is_scalar, number
from .._input.labels import Axis
from .._input.square import Square, read_square, square_size
from .._input.stacks import is_stack
from .._input.views import read_views
from .._report.facts import Facts
from .._report.matrix import MatrixResult
from .._report.units import mirrored
from .._types import Array
from .conflict import solve_as
from .nearness_request import SINGULAR, Nearness
from .options import Callback, Options, in_words
from .parameters import ROWS

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import Frame, Path, Plain, StressKeywords, Table


@overload
def stress(
    base: Plain, views: Any = None, **keywords: Unpack[StressKeywords]
) -> MatrixResult[Array]: ...
@overload
def stress(
    base: Table, views: Any = None, **keywords: Unpack[StressKeywords]
) -> MatrixResult[Table]: ...
@overload
def stress(
    base: Path, views: Any = None, **keywords: Unpack[StressKeywords]
) -> MatrixResult[Frame]: ...
@overload
def stress(
    base: Any, views: Any = None, **keywords: Unpack[StressKeywords]
) -> MatrixResult[Any]: ...
def stress(
    base: Any,
    views: Any = None,
    *,
    correlations: Any = None,
    volatilities: Any = None,
    absent: str = "raise",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> MatrixResult[Any]:
    """Stress some correlations and volatilities, and let the other entries follow.

    `correlations` and `volatilities` state a scenario, on any valid base. The variables that it
    names move as little as the views allow, and each other one keeps its regression on them.

    `views` instead sets entries in the base's own units, and returns the matrix whose normal
    distribution is nearest to that of `base`, in the Kullback-Leibler divergence.

    Parameters
    ----------
    base : array_like, DataFrame or path
        A valid correlation or covariance matrix. For `views` it must be well inside the valid ones.
    views : array_like, DataFrame, path, list of (row, column, value), or dict, optional
        A matrix has NaN where there is no view, and may leave out labels. A dict maps
        (row, column) to a value. Variances without a view stay as they are.
    correlations : optional
        In any form that `views` takes. A pair of lists, or of levels, means every entry between
        them that is off the diagonal. A value may be ``(lower, upper)``, with None for no limit.
        They are correlations even if the base is a covariance.
    volatilities : float, dict or Series, optional
        Factors on the standard deviations. They change no correlation.
    absent : {"raise", "skip"}
        With "skip", a variable that is all NaN in `base` stays so, and views on it are dropped.
    tol, max_iter, time_limit, progress, callback
        As in `nearest_correlation`.

    Returns
    -------
    MatrixResult
        A scenario's status is "feasible". Under `views`, `distance` is the divergence, and
        `binding` says what each view costs.

    Raises
    ------
    InfeasibleError
        If the views cannot hold together. Its `entries` names them.

    Examples
    --------
    >>> base = [[1, 0.3, 0.5], [0.3, 1, 0.2], [0.5, 0.2, 1]]
    >>> nm.stress(base, correlations={(0, 1): (0.8, None)}, volatilities={2: 2}).matrix.round(2)
    array([[1.  , 0.8 , 1.04],
           [0.8 , 1.  , 0.82],
           [1.04, 0.82, 4.  ]])
    """
    if is_stack(base) and getattr(base, "ndim", 3) != 2:
        raise ValueError("stress takes one base matrix: call it for each item of the stack")
    is_scenario = correlations is not None or volatilities is not None
    if is_scenario == (views is not None):
        raise ValueError(
            "views does not combine with correlations or volatilities: state every view by those"
            if is_scenario
            else "there is nothing to stress: give correlations, volatilities, or views"
        )
    options = Options("auto", tol, max_iter, time_limit, progress, callback)
    request = options.request("stress")
    request.problem["skip_absent"] = ROWS["absent"].check(absent, "absent") == "skip"
    check_memory(12 * square_size(base))
    square = read_square(base, "base")
    square = square._replace(values=with_unit_diagonal(square.values))
    axis, n = square.axis, square.axis.size
    request.problem["base"] = request.lend(square.values)
    matrix = request.output("matrix", n, n)
    request.serial = suits_one_thread(n)
    given = {"correlations": correlations, "volatilities": volatilities}
    described = {name: in_words(value) for name, value in given.items() if value is not None}
    facts: Facts = {
        "heading": "Stressed matrix",
        "notes": square.notes,
        "arguments": described | options.described(),
    }
    if is_scenario:
        same = _add_scenario(request, correlations, volatilities, axis, facts)
    else:
        same = _add_views(request, views, square, facts)
    reply = solve_as(request, axis, *same)
    if reply.get("singular"):
        warn(f"the result is {SINGULAR}")
    dual = {} if is_scenario else {"entries": request.outputs["dual"]}
    return MatrixResult._of_reply(reply, dual, matrix, square, facts)


def _add_scenario(
    request: Request, correlations: Any, volatilities: Any, axis: Axis, facts: Facts
) -> tuple[Nearness, Array]:
    """Add a scenario. Return a nearness problem with the same constraints, and its matrix."""
    lower, upper = read_views([] if correlations is None else correlations, axis, "correlations")
    request.problem.update(lower=request.lend(lower), upper=request.lend(upper))
    if is_scalar(volatilities):
        volatilities = np.full(axis.size, number(volatilities, "volatilities"))
    if volatilities is not None:
        factors = aligned_vector(volatilities, axis, "volatilities", 1)
        request.problem["volatilities"] = request.lend(factors)
    facts["scenario"], facts["fixed"] = True, lower == upper
    return Nearness("correlation", {"lower": lower, "upper": upper}), np.eye(axis.size)


def _add_views(
    request: Request, views: Any, square: Square, facts: Facts
) -> tuple[Nearness, Array]:
    """Add exact views, and return the same as `_add_scenario`."""
    base, n = square.values, square.axis.size
    held, _ = read_views(views, square.axis, "views")
    request.problem["views"] = request.lend(held)
    request.output("dual", n, n)
    facts["measure"] = "Kullback-Leibler divergence"
    facts["fixed"] = ~np.isnan(held) & ~np.diag(held.diagonal() == base.diagonal())
    target = mirrored(held)
    fixed = ~np.isnan(target) & ~np.eye(n, dtype=bool)
    target = np.where(np.isnan(target), np.diag(np.nan_to_num(base.diagonal(), nan=1)), target)
    arguments = {"keep_variances": True, "weights": "correlation", "fixed": fixed}
    return Nearness("covariance", arguments), target


def with_unit_diagonal(values: Array) -> Array:
    """Fill a diagonal that is wholly blank, as that of a table of correlations may be."""
    blank = np.isnan(values.diagonal()).all()
    return np.where(np.eye(len(values)), 1.0, values) if blank else values
