"""The result of `minimize`."""

from typing import Any

import numpy as np

from .._types import Array
from . import display
from .result import Result


class MinimizeResult(Result, kind="minimize"):
    """The result of `minimize`.

    Attributes
    ----------
    x : array, or a list with one for each block
    objective : float
    residual : float
        The relative error in the conditions of optimality.
    dual : dict
        "sets" has the multiplier of each set, in a list for each block if `x` is a list.
        "coupling" has those of the coupling, shaped as its bounds are, or a list if that was one.
        A positive one belongs to a lower bound. If the status is "infeasible" they are its
        certificate, and if it is "unbounded", "ray" is a direction in which the objective falls.

    Examples
    --------
    >>> nm.minimize(nm.Block((2,), nm.objectives.LeastSquares([1, 2]))).x.round(6)
    array([1., 2.])
    """

    x: Any
    objective: float
    residual: float
    _method_state: Array = np.empty(0)  # the multipliers as the default method resumes from them

    def _blocks(self) -> list[Array]:
        return self.x if isinstance(self.x, list) else [self.x]

    def _values(self) -> Any:
        return self.x

    def _summary(self) -> display.Summary:
        summary = display.Summary("Minimum", self)
        summary.add("blocks", ", ".join("×".join(map(str, x.shape)) for x in self._blocks()))
        summary.add("objective", f"{self.objective:.8g}")
        summary.add("residual", f"{self.residual:.1e}")
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        return [
            ("heatmap", f"Block {k}", x, None, None) if x.ndim == 2 else ("series", f"Block {k}", x)
            for k, x in enumerate(self._blocks()[:3])
        ]
