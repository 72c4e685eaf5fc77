"""Reads a table of observations, and says what is to be estimated from it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._bridge.request import Request
from .._errors import warn
from .._input.arguments import count, number
from .._input.cells import is_blank
from .._input.labels import Axis, listed
from .._input.layout import Layout, is_a
from .._input.sheet.frames import column_names
from .._input.tables import column_of, has_text_in, is_frame, read_table
from .._types import Array, Json
from .options import in_words

_OF_VALUES = "covariance", "pearson"  # the kinds that need more than the order of the values
_FEW_VALUES = 10  # as in Go: a column with at most so many is taken for ordered answers


class Observations(NamedTuple):
    rows: Array
    layout: Layout
    axis: Axis
    ordered: list[Any]  # the names of the columns that came as ordered categories


def read_observations(data: Any, kind: str) -> Observations:
    if is_a(data, "pandas.core.window", "Rolling"):
        raise TypeError("data is a rolling window: pass the table itself, with window= and step=")
    data, ordered = (data, []) if kind in _OF_VALUES else _with_codes(data)
    if kind not in _OF_VALUES and is_frame(data):
        _check_words(data)
    rows, layout = read_table(data, "data")
    if rows.ndim != 2 or len(rows) < 2 or not rows.shape[1]:
        raise ValueError(
            f"data has the shape {rows.shape}: it needs a column for each variable, and at "
            "least two rows"
        )
    return Observations(rows, layout, Axis(rows.shape[1], layout.columns), ordered)


def _check_words(frame: Any) -> None:
    """Refuse answers given as words, which have no order. Many words may be rows' labels."""
    for j in range(frame.shape[1]):
        if has_text_in(frame, j):
            words = {cell for cell in column_of(frame, j).tolist() if not is_blank(cell)}
            if 1 < len(words) <= min(_FEW_VALUES, len(frame) // 2):
                raise ValueError(
                    f"column {listed([column_names(frame)[j]])} of data has the words "
                    f"{listed(sorted(words, key=str), 3)}, whose order is not known: make it an "
                    "ordered categorical, or drop it"
                )


def _with_codes(data: Any) -> tuple[Any, list[Any]]:
    """Replace each column of ordered categories by their positions, unless they are numbers."""
    if is_a(data, "pandas", "DataFrame"):
        return _pandas_codes(data)
    if is_a(data, "polars", "DataFrame"):
        names = [name for name, kind in data.schema.items() if type(kind).__name__ == "Enum"]
        return data.with_columns([data[name].to_physical() for name in names]), names
    if not is_a(data, "pyarrow", "Table"):
        return data, []
    names = [field.name for field in data.schema if getattr(field.type, "ordered", False)]
    for name in names:
        codes = data.column(name).combine_chunks().indices
        data = data.set_column(data.column_names.index(name), name, codes)
    return data, names


def _pandas_codes(data: Any) -> tuple[Any, list[Any]]:
    ordered = [j for j, dtype in enumerate(data.dtypes) if getattr(dtype, "ordered", False)]
    data = data.copy(deep=False) if ordered else data
    for j in ordered:
        column = data.iloc[:, j].cat
        if column.categories.dtype.kind not in "biuf":
            data.isetitem(j, column.codes.where(column.codes >= 0).astype(float))
    return data, list(data.columns[ordered])


class Estimator(NamedTuple):
    """The arguments that say how each pair is estimated. `kind` may also be "covariance"."""

    kind: str
    ordinal: Any
    min_periods: Any
    shrinkage: Any

    def check(self) -> None:
        if self.ordinal is not None and self.kind != "polychoric":
            raise ValueError(
                'ordinal applies only to kind="polychoric": pass that, or leave it out'
            )
        shrinkage = self.shrinkage
        if shrinkage is None or self.is_automatic():
            return
        if isinstance(shrinkage, str) or not 0 <= number(shrinkage, "shrinkage") <= 1:
            raise ValueError(
                f'shrinkage is {shrinkage!r}: give "auto", a number from 0 to 1, or None'
            )

    def described(self) -> dict[str, str]:
        """Return each argument that was given, in words."""
        kind = None if self.kind in _OF_VALUES else self.kind
        given = self._replace(kind=kind)._asdict()  # type: ignore[arg-type]
        return {name: in_words(value) for name, value in given.items() if value is not None}

    def is_automatic(self) -> bool:
        return isinstance(self.shrinkage, str) and self.shrinkage == "auto"

    def least_rows(self) -> int:
        return 0 if self.min_periods is None else count(self.min_periods, "min_periods", 0)

    def request(self, op: str, data: Observations, columns: Any = slice(None)) -> Request:
        """Start a request on some columns of the data."""
        request = Request(op)
        request.problem["data"] = request.lend(data.rows[:, columns])
        request.problem["covariance"] = self.kind == "covariance"
        if self.kind not in _OF_VALUES:
            request.problem["kind"] = self.kind
        if self.kind == "polychoric" and (self.ordinal is not None or data.ordered):
            request.problem["ordinal"] = self._ordinal(data)[columns].tolist()
        return request

    def _ordinal(self, data: Observations) -> Any:
        axis, given = data.axis, self.ordinal
        marked = np.zeros(axis.size, bool)
        if given is None:
            marked[:] = [len(np.unique(c[~np.isnan(c)])) <= _FEW_VALUES for c in data.rows.T]
            marked[[at for name in data.ordered for at in axis.find(name)]] = True
            return marked
        if is_a(given, "pandas", "Series") and given.dtype == bool:
            given = given.index[given]
        names = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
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

    def warn_of_pairs(self, reply: Json, raw: Array, axis: Axis) -> None:
        """Name the pairs of answers that had to be corrected, or have no estimate."""
        if self.kind != "polychoric":
            return
        if corrected := reply.get("corrected"):
            warn(
                f"the table of answers has an empty cell for {_pairs(corrected, axis)}, which "
                "would make the estimate ±1, so half an answer was added there: merge rare "
                "answers, or use more rows"
            )
        present = ~np.isnan(raw.diagonal(0, -2, -1))
        unknown = np.isnan(raw) & present[..., None] & present[..., None, :]
        pairs = np.argwhere(np.triu(unknown.reshape(-1, axis.size, axis.size).any(axis=0)))
        if len(pairs):
            warn(
                f"there is no estimate for {_pairs(pairs.tolist(), axis)}, for want of common rows "
                "on which both vary. Such a pair is NaN in `raw`, and is filled in from the others"
            )


def _pairs(pairs: list[list[int]], axis: Axis, most: int = 4) -> str:
    named = [f"({listed([axis.names[i], axis.names[j]])})" for i, j in pairs[:most]]
    return ", ".join(named) + f" and {len(pairs) - most} more pairs" * (len(pairs) > most)


def unit_free(matrices: Array) -> Array:
    """Return the reciprocal of each variance. One that is not positive counts as the least."""
    variances = np.nan_to_num(matrices.diagonal(0, -2, -1))
    positive = np.where(variances > 0, variances, np.inf)
    least = np.nan_to_num(positive.min(axis=-1, keepdims=True), posinf=1)
    return np.asarray(1 / np.where(variances > 0, variances, least))


def trust(raw: Array, overlap: Array) -> Array:
    """Weigh each entry by the reciprocal of its standard error, up to a constant."""
    weights, longest = unit_free(raw), np.maximum(overlap.max(axis=(-2, -1), keepdims=True), 1)
    return np.asarray(np.sqrt(overlap / longest * weights[..., None, :] * weights[..., None]))


def toward_diagonal(matrices: Array, intensity: float) -> Array:
    return np.where(np.eye(matrices.shape[-1]), matrices, (1 - intensity) * matrices)
