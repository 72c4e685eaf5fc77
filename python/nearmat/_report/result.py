"""What every solve returns."""

import functools
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._bridge.request import history
from .._input.layout import Layout
from .._result import KINDS, reduce
from .._types import Json, Status
from . import display

R = TypeVar("R", bound="Result")


class Result:
    """The outcome of a solve. Each kind of result adds to these attributes.

    Results show themselves in a notebook, pickle, and convert with ``numpy.asarray``.

    Attributes
    ----------
    status : str
        "optimal", which is proved; "feasible", which meets everything asked of a problem that
        is not convex, but is not proved nearest; or else "max_iter", "time_limit" or "stopped".
        That of `minimize` may also be "infeasible" or "unbounded".
    converged : bool
        Whether the status is "optimal" or "feasible".
    lower_bound : float
        At most the least distance, or objective, that is possible.
    dual : dict
        The multipliers that prove `lower_bound`. See ``docs/proofs.md``.
    violations : dict
        By how much a result that is not optimal breaks each kind of constraint.
    iterations : int
    seconds : float
    method : str
    history : numpy.recarray
        The `iteration`, `seconds`, `residual` and `objective` of each iteration.

    Examples
    --------
    >>> fit = nm.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> isinstance(fit, nm.Result), fit.converged, fit.distance - fit.lower_bound < 1e-6
    (True, True, True)
    """

    _kind: ClassVar[str]
    _caches: ClassVar[tuple[str, ...]] = ("matrix", "history", "condition", "_spectra")
    status: Status
    lower_bound: float
    dual: Json
    violations: dict[str, float]
    iterations: int
    seconds: float
    method: str
    _history: str  # as it came from Go

    def __init_subclass__(cls, kind: str) -> None:
        super().__init_subclass__()
        cls._kind, KINDS[kind] = kind, cls._from_state

    @classmethod
    def _of(cls: type[R], reply: Json, dual: Json) -> R:
        result = object.__new__(cls)
        vars(result).update(
            status=reply["status"],
            method=reply["method"],
            iterations=reply["iterations"],
            seconds=reply["seconds"],
            lower_bound=float(reply["lower_bound"]),
            violations={k: float(v) for k, v in reply.get("violations", {}).items()},
            dual=dual,
            _history=reply["history"],
        )
        if hasattr(cls, "matrix"):
            vars(result)["distance"] = float(reply["distance"])
        return result

    @property
    def converged(self) -> Any:
        return (self.status == "optimal") | (self.status == "feasible")

    @functools.cached_property
    def history(self) -> np.recarray[Any, Any]:
        return history(self._history)

    def plot(self, ax: Any = None) -> Any:
        """Draw the result and how the solve converged, and return the matplotlib figure.

        Parameters
        ----------
        ax : matplotlib axis, optional
            If it is given, only the changes are drawn, and there.

        Examples
        --------
        >>> len(nm.nearest_correlation([[1, 2], [2, 1]]).plot().axes) >= 3
        True
        """
        from .plot import plot

        panels = self._panels()
        if ax is None and self._history:
            panels.append(("convergence", self.history))
        return plot(panels, ax)

    def _values(self) -> Any:
        raise NotImplementedError

    def _summary(self) -> display.Summary:
        raise NotImplementedError

    def _panels(self) -> list[tuple[Any, ...]]:
        """Name the drawings of `plot.py` that suit this result, with their arguments."""
        return []

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray[Any, Any]:
        return (np.array if copy else np.asarray)(self._values(), dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce(self._kind, self._state())

    def _state(self) -> Json:
        state = {name: value for name, value in vars(self).items() if name not in self._caches}
        return state | ({"_layout": tuple(state["_layout"])} if "_layout" in state else {})

    @classmethod
    def _from_state(cls, state: Json) -> Any:
        result = object.__new__(cls)
        vars(result).update(state)
        if "_layout" in state:
            vars(result)["_layout"] = Layout(*state["_layout"])
        return result

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()
