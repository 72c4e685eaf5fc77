"""The result of `sparse_inverse`."""

import functools
from typing import Any, Generic

import numpy as np

from .._input.labels import Axis
from .._input.layout import Layout
from .._input.square import Square
from .._types import Array, Json
from . import display
from .matrix import M
from .result import Result

_SHOWN = 10  # pairs


class InverseResult(Result, Generic[M], kind="inverse"):
    """The result of `sparse_inverse`. As an array it is `precision`.

    Attributes
    ----------
    precision : array or table
        Like the input. Its zeros are exact.
    partial_correlations : array or table
        Of each pair, given all the other variables. The diagonal is 1.
    matrix : array or table
        The inverse of `precision`, to within the gap. It is within the penalty of the input, and
        so proves `lower_bound`.
    objective : float
        In the input's units.

    Examples
    --------
    >>> fit = nm.sparse_inverse([[1, 0.1], [0.1, 1]], 0.2)
    >>> fit.precision, fit.objective
    (array([[1., 0.],
           [0., 1.]]), 2.0)
    """

    objective: float
    _precision: Array
    _array: Array
    _layout: Layout
    _labels: Any

    @classmethod
    def _of_reply(cls, reply: Json, found: Array, square: Square) -> "InverseResult[Any]":
        result = cls._of(reply, {})
        del vars(result)["distance"]
        result.objective = float(reply["objective"])
        result._precision, result._array = found
        result._layout, result._labels = square.layout, square.axis.labels
        return result

    def _wrap(self, values: Array) -> M:
        wrapped: M = self._layout.wrap(values)
        return wrapped

    @property
    def precision(self) -> M:
        return self._wrap(self._precision)

    @functools.cached_property
    def matrix(self) -> M:
        return self._wrap(self._array)

    @property
    def partial_correlations(self) -> M:
        return self._wrap(self._partial())

    def _partial(self) -> Array:
        roots = np.sqrt(self._precision.diagonal())
        partial: Array = 0 - self._precision / np.outer(roots, roots)  # so that no zero is -0
        np.fill_diagonal(partial, 1)
        return partial

    def _values(self) -> Array:
        return self._precision

    def _names(self) -> list[Any]:
        return Axis(len(self._array), self._labels).names

    def _summary(self) -> display.Summary:
        summary = display.Summary("Sparse inverse", self, self._array.shape)
        summary.add_proof("objective", self.objective)
        partial, names = self._partial(), self._names()
        rows, columns = np.nonzero(np.triu(partial, 1))
        summary.add("edges", f"{len(rows)} of {len(names) * (len(names) - 1) // 2} pairs")
        shown = np.argsort(-abs(partial[rows, columns]), kind="stable")[:_SHOWN]
        table = {
            "row": [names[i] for i in rows[shown]],
            "column": [names[j] for j in columns[shown]],
            "partial correlation": partial[rows[shown], columns[shown]],
        }
        summary.add_table("Strongest edges", table, len(rows))
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        edges = self._partial() - np.eye(len(self._array))
        return [("heatmap", "Partial correlations", edges, self._names(), self._names())]
