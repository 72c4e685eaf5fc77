"""The results of `shrink_to_valid` and `valid_range`."""

from typing import Any

import numpy as np

from .._input.labels import Axis
from .._input.tables import Layout
from .._types import Array
from . import display
from .matrix import MatrixResult
from .result import Result

_SHOWN = 15  # pairs


class ShrinkResult(MatrixResult, kind="shrink"):
    """The result of `shrink_to_valid`. It is nearest only along the line to the target.

    Attributes
    ----------
    alpha : float
        The weight of the target.

    Examples
    --------
    >>> round(nm.shrink_to_valid([[1, 2], [2, 1]]).alpha, 6)
    0.5
    """

    _remedy = "For that, pass min_eigenvalue"
    alpha: float


class RangeResult(Result, kind="range"):
    """The result of `valid_range`. As an array it is `lower` and `upper`, stacked.

    Attributes
    ----------
    lower, upper : array or table
        Like the input. They are NaN where a pair was not asked about, and where no value of it
        alone makes the matrix valid.

    Examples
    --------
    >>> nm.valid_range(np.eye(2)).upper
    array([[nan,  1.],
           [ 1., nan]])
    """

    _ends: Array
    _input: Array
    _asked: Any
    _layout: Layout
    _labels: Any

    @property
    def lower(self) -> Any:
        return self._layout.wrap(self._ends[0])

    @property
    def upper(self) -> Any:
        return self._layout.wrap(self._ends[1])

    def _values(self) -> Array:
        return self._ends

    def _names(self) -> list[Any]:
        return Axis(len(self._input), self._labels).names

    def _summary(self) -> display.Summary:
        summary = display.Summary("Valid ranges", self, self._input.shape)
        (lower, upper), names = self._ends, self._names()
        rows, columns = np.nonzero(np.triu(self._asked, 1))
        widths = (upper - lower)[rows, columns]
        summary.add("pairs", str(len(widths)))
        if empty := np.count_nonzero(np.isnan(widths)):
            summary.add("without a range", f"{empty}, of which none can mend the matrix alone")
        at = rows[shown := np.argsort(widths, kind="stable")[:_SHOWN]], columns[shown]
        table = {"row": [names[i] for i in at[0]], "column": [names[j] for j in at[1]]}
        ends = {"now": self._input[at], "lower": lower[at], "upper": upper[at]}
        summary.add_table("Narrowest first", table | ends)
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        names = self._names()
        titles = ("Least valid value", "Greatest valid value")
        return [
            ("heatmap", t, end, names, names) for t, end in zip(titles, self._ends, strict=True)
        ]
