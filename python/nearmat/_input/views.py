"""Reads the views of a stress, as a lower and an upper bound on each entry."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Array
from .arguments import aligned_matrix, number, positions
from .labels import Axis, listed
from .square import is_list_of_pairs
from .tables import column_of, is_frame, read_array


def read_views(views: Any, axis: Axis, name: str) -> tuple[Array, Array]:
    """Return both bounds, with NaN for none. Only "correlations" may have them differ."""
    listing = _as_listing(views, axis, name)
    if listing is None:
        held = aligned_matrix(views, axis, axis, name, np.nan)
        return held, held
    lower, upper = np.full((2, axis.size, axis.size), np.nan)
    for pair, view in listing:
        least, most = _interval(view, f"the view on {pair!r}", name)
        places = positions([pair], axis, axis, name)
        if len(places) > 1:  # a block spares the diagonal
            places = places[places[:, 0] != places[:, 1]]
        at = tuple(np.concatenate([places, places[:, ::-1]]).T)
        clashes = np.flatnonzero(abs(lower[at] - least) > 0) if name == "views" else ()
        for k in clashes[:1]:
            raise ValueError(
                f"views has ({listed(axis.names[side[k]] for side in at)}) as {lower[at][k]:g} and "
                f"as {least:g}: keep one"
            )
        lower[at], upper[at] = np.fmax(lower[at], least), np.fmin(upper[at], most)
    return lower, upper


def _as_listing(views: Any, axis: Axis, name: str) -> list[tuple[Any, Any]] | None:
    """Return each pair with its view, or None if the views are a matrix."""
    if isinstance(views, list | tuple) and all(type(v) is tuple and len(v) == 3 for v in views):
        is_matrix = len(views) == 3 == axis.size and isinstance(views[0][0], float)
        if not is_matrix:
            return [(view[:2], view[2]) for view in views]
    if is_frame(views) and views.shape[1] == 3 and is_list_of_pairs(views):
        rows, columns = (column_of(views, at).tolist() for at in range(2))
        values = read_array(column_of(views, 2), name).tolist()
        return list(zip(zip(rows, columns, strict=True), values, strict=True))
    return list(views.items()) if isinstance(views, Mapping) else None


def _interval(view: Any, what: str, name: str) -> tuple[float, float]:
    if not isinstance(view, tuple | list):
        return number(view, what), number(view, what)
    if name == "views":
        raise TypeError(f"{what} is {view!r}: give a number, or pass a range as correlations=")
    if len(view) != 2:
        raise ValueError(f"{what} is {view!r}: give a number, or (lower, upper)")
    least, most = (np.nan if end is None else number(end, what) for end in view)
    return least, most
