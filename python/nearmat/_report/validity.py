"""The results of `shrink_to_valid` and `valid_range`."""

from typing import Any, Generic

import numpy as np

from .._input.labels import Axis
from .._input.layout import Layout
from .._types import Array
from . import display, numbers
from .matrix import M, MatrixResult
from .result import Result
from .units import deviations, products

_SHOWN = 15  # pairs


class ShrinkResult(MatrixResult[M], kind="shrink"):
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


class RangeResult(Result, Generic[M], kind="range"):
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
    def lower(self) -> M:
        ends: M = self._layout.wrap(self._ends[0])
        return ends

    @property
    def upper(self) -> M:
        ends: M = self._layout.wrap(self._ends[1])
        return ends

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
            why = "can mend the matrix alone" if self.converged else "has both ends proved"
            summary.add("without a range", f"{empty}, of which none {why}")
        at = rows[shown := np.argsort(widths, kind="stable")[:_SHOWN]], columns[shown]
        table = {"row": [names[i] for i in at[0]], "column": [names[j] for j in at[1]]}
        now = {"now": numbers.column(self._input[at], "not given")}
        ends = {"lower": lower[at], "upper": upper[at]}
        blank = "none" if self.converged else "none proved"
        summary.add_table("Narrowest first", table | now | ends, len(widths), blank=blank)
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        names = self._names()
        titles = ("Least valid value", "Greatest valid value")
        sizes = deviations(self._input, self._input)
        remark = "\nas a correlation" * bool((sizes != 1).any())
        return [
            ("heatmap", title + remark, ends / products(sizes), names, names, 1.0)
            for title, ends in zip(titles, self._ends, strict=True)
        ]
