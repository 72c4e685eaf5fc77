"""Reads the exposures of one portfolio, or of several."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .arguments import aligned_vector, is_vector, spread
from .labels import Axis, listed
from .layout import is_a
from .tables import has_default_labels, read_table


class Books(NamedTuple):
    exposures: Array  # with a column for each book
    names: list[Any]


def read_books(thing: Any, axis: Axis) -> Books:
    """Read a vector, or a table with a column for each book. A label left out has no exposure."""
    if isinstance(thing, Mapping) and thing and all(map(_is_book, thing.values())):
        columns = [aligned_vector(book, axis, "exposures", 0) for book in thing.values()]
        books = Books(np.column_stack(columns), list(thing))
    elif _is_book(thing):
        name = getattr(thing, "name", None)
        books = Books(aligned_vector(thing, axis, "exposures", 0)[:, None], [name or 0])
    else:
        books = _read_table(thing, axis)
    for i, _ in np.argwhere(~np.isfinite(books.exposures))[:1]:
        raise ValueError(
            f"the exposure to {listed([axis.names[i]])} is not finite: give 0 if there is none"
        )
    return books


def _is_book(thing: Any) -> bool:
    return is_a(thing, "pandas", "Series") or is_vector(thing)


def _read_table(thing: Any, axis: Axis) -> Books:
    values, layout = read_table(thing, "exposures")
    counted = layout.rows is None or (has_default_labels(layout.rows) and axis.labels is None)
    if values.ndim != 2 or (counted and len(values) != axis.size):
        raise ValueError(
            f"exposures has the shape {values.shape}: it needs a row for each of the {axis.size} "
            "variables, and a column for each book"
        )
    names = Axis(values.shape[1], layout.columns).names
    return Books(values if counted else spread(values, layout.rows, axis, "exposures", 0), names)
