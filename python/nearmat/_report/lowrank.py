"""The result of a low-rank completion."""

import functools
from typing import Any

import numpy as np

from .._bridge.request import check_memory
from .._input.labels import Axis
from .._input.layout import Layout
from .._types import Array
from . import binding, display
from .matrix import M, MatrixResult


class LowRankResult(MatrixResult[M], kind="low_rank"):
    """The result of `complete_low_rank`. `matrix` is built when it is first asked for.

    Attributes
    ----------
    factors : tuple
    rank : int
    objective : float
        The nuclear norm or, with a penalty, the penalised sum of squares.

    Examples
    --------
    >>> nm.complete_low_rank([[1, 2], [2, 4]]).rank
    1
    """

    _caches = (*MatrixResult._caches, "_array")
    objective: float
    _factors: tuple[Array, Array, Array]

    @property
    def rank(self) -> int:
        return len(self._factors[1])

    @property
    def factors(self) -> tuple[Any, Array, Any]:
        """The thin SVD ``(U, s, Vt)``, so that the matrix is ``(U * s) @ Vt``."""
        u, s, vt = self._factors
        kind, rows, columns, *_ = self._layout
        if kind != "pandas":
            return u, s, vt
        return Layout(kind, rows).wrap(u), s, Layout(kind, None, columns).wrap(vt)

    @functools.cached_property
    def _array(self) -> Array:
        u, s, vt = self._factors
        check_memory(float(len(u)) * vt.shape[1])
        return (u * s) @ vt

    @property
    def condition(self) -> float:
        """The largest singular value over the least."""
        return float(np.linalg.cond(self._array))

    def _changes(self, top: int | None, relative: bool = False) -> dict[str, Any]:
        u, s, vt = self._factors
        (rows, columns), before = self._input[:, :2].T.astype(int), self._input[:, 2]
        after = np.zeros(len(before))
        for k, value in enumerate(s):
            after += value * u[rows, k] * vt[k, columns]
        (at,) = display.largest(before, after, top, symmetric=False)
        down, across = Axis(len(u), self._layout.rows), Axis(vt.shape[1], self._layout.columns)
        return {
            "row": [down.names[i] for i in rows[at]],
            "column": [across.names[j] for j in columns[at]],
            "before": before[at],
            "after": after[at],
            "change": after[at] - before[at],
        }

    def _binding(self) -> dict[str, Any]:
        return {name: np.empty(0) for name in binding.COLUMNS}

    def _further_sheets(self) -> dict[str, Any]:
        raise ValueError(
            "to_excel is for a square matrix and its changes: save a completion with "
            "pandas.DataFrame(fit.matrix).to_excel(path)"
        )

    _is_of_risk = False

    def _summary(self) -> display.Summary:
        u, _, vt = self._factors
        summary = display.Summary("Low-rank completion", self, (len(u), vt.shape[1]))
        summary.add("rank", f"{self.rank}, from {len(self._input)} known entries")
        summary.add_proof("objective", self.objective)
        summary.add("distance", f"{self.distance:.3g} on the known entries")
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        u, s, vt = self._factors
        down, across = (max(size // 400, 1) for size in (len(u), vt.shape[1]))
        sample = (u[::down] * s) @ vt[:, ::across]
        labels = (self._layout.rows, self._layout.columns) if down == across == 1 else (None, None)
        title = "The completion" + ", thinned" * (down * across > 1)
        return [("heatmap", title, sample, *labels), ("series", "Singular values", s)]
