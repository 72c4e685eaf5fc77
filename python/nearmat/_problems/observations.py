"""Reads a table of observations, and the arguments that must be aligned with it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._bridge.request import Request
from .._input.arguments import aligned_vector
from .._input.categories import with_codes
from .._input.cells import is_blank
from .._input.labels import Axis, listed
from .._input.layout import Layout, is_a
from .._input.sheet.frames import column_names
from .._input.tables import column_of, has_text_in, is_frame, read_table
from .._types import Array
from .nearness_request import Nearness

_FEW_WORDS = 10  # a column with at most so many different words has answers, and not labels


class Observations(NamedTuple):
    rows: Array
    layout: Layout
    axis: Axis
    ordered: list[Any]  # the names of the columns that came as ordered categories
    weights: Array | None = None  # of the rows


def read_observations(data: Any, problem: Nearness, weigh: bool = True) -> Observations:
    """Read the table and, unless the caller will, the weights of its rows."""
    if is_a(data, "pandas.core.window", "Rolling"):
        raise TypeError("data is a rolling window: pass the table itself, with window= and step=")
    if type(data).__module__.startswith("dask") and hasattr(data, "columns"):
        data = data.compute()
    ordered: list[Any] = []
    if problem["kind"] != "pearson":  # the other kinds need only the order of the values
        data, ordered = with_codes(data)
        if is_frame(data):
            _check_words(data)
    rows, layout = read_table(data, "data")
    if rows.ndim != 2 or len(rows) < 2 or not rows.shape[1]:
        raise ValueError(
            f"data has the shape {rows.shape}: it needs a column for each variable, and at "
            "least two rows"
        )
    weights = row_weights(problem, len(rows), layout.rows) if weigh else None
    return Observations(rows, layout, Axis(rows.shape[1], layout.columns), ordered, weights)


def row_weights(problem: Nearness, count: int, labels: Any) -> Array | None:
    """Return those of so many rows. Weights that have labels are aligned by them."""
    given = problem["row_weights"]
    if given is None:
        return None
    if is_a(given, "pandas", "Series") and (labels is None or given.index.equals(labels)):
        given = given.to_numpy(float, na_value=np.nan)
    return aligned_vector(given, Axis(count, labels), "row_weights")


def _check_words(frame: Any) -> None:
    """Refuse answers given as words, which have no order. Many words may be rows' labels."""
    for j in range(frame.shape[1]):
        if has_text_in(frame, j):
            words = {cell for cell in column_of(frame, j).tolist() if not is_blank(cell)}
            if 1 < len(words) <= min(_FEW_WORDS, len(frame) // 2):
                raise ValueError(
                    f"column {listed([column_names(frame)[j]])} of data has the words "
                    f"{listed(sorted(words, key=str), 3)}, whose order is not known: make it an "
                    "ordered categorical, or drop it"
                )


def add_rows(request: Request, data: Observations, problem: Nearness) -> None:
    """Put the table into the request of an estimate, with what is aligned with it."""
    source = request.problem["from"]
    source["data"] = request.lend(data.rows)
    if data.weights is not None:
        source["row_weights"] = request.lend(data.weights)
    if problem["ordinal"] is not None:
        source["ordinal"] = _ordinal(problem["ordinal"], data.axis).tolist()
    elif problem["kind"] == "polychoric" and data.ordered:
        ordered = {at for name in data.ordered for at in data.axis.find(name)}
        source["ordinal"] = [at in ordered or None for at in range(data.axis.size)]


def _ordinal(given: Any, axis: Axis) -> Any:
    """Mark the columns that the argument `ordinal` names."""
    marked = np.zeros(axis.size, bool)
    if is_a(given, "pandas", "Series") and given.dtype == bool:
        given = given.index[given]
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, bool | np.bool_) for name in names):
        marked[[axis.position(name, "ordinal") for name in names]] = True
    elif len(names) in (1, axis.size):
        marked[:] = names
    else:
        raise ValueError(
            f"ordinal has {len(names)} booleans for {axis.size} columns: give one for each, "
            "or list the columns"
        )
    return marked


def square_layout(given: Layout, n: int) -> Layout:
    """Return the layout of a matrix that has the columns of a table on both sides."""
    if given.kind == "xarray":
        name = list(given.label_column)[-1]
        return Layout("xarray", given.columns, given.columns, {name: n, f"{name}_2": n})
    return Layout(given.kind, given.columns if given.kind == "pandas" else None, given.columns)
