"""The result of a stack."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.labels import key, listed
from .._input.tables import Layout
from .._types import Json
from . import display
from .matrix import MatrixResult, condition_of


def _by_item(state: Json, convert: Callable[[Any], Any]) -> Json:
    """Convert each attribute that has an entry for each item."""
    names = "status", "iterations", "distance", "lower_bound"
    violations = {kind: convert(amounts) for kind, amounts in state["violations"].items()}
    return state | {name: convert(state[name]) for name in names} | {"violations": violations}


class StackResult(MatrixResult, kind="stack"):
    """The results of many matrices.

    Attributes
    ----------
    matrix : array or DataFrame
        Laid out as the input was. An item that is "invalid" or "infeasible" is NaN.
    status, converged, distance, lower_bound, iterations, condition : array or Series
        One entry for each item.
    loadings : array or None
        Under `rank` or `factors`, those of each item in turn.
    violations : dict
        For each kind of constraint that some item breaks, the amount for each item. A lazy
        result has every kind.

    Examples
    --------
    >>> nm.nearest_correlation([np.eye(2), [[1, 2], [2, 1]]]).distance.round(3)
    array([0.   , 1.414])
    """

    _keys: Any

    @classmethod
    def _of_items(
        cls,
        status: Any,
        iterations: Any,
        distance: Any,
        lower_bound: Any,
        keys: Any,
        layout: Layout,
    ) -> "StackResult":
        result = object.__new__(cls)
        wrap = layout.wrap_vector
        result.status, result.iterations = wrap(status, keys), wrap(iterations, keys)
        result.distance, result.lower_bound = wrap(distance, keys), wrap(lower_bound, keys)
        result.dual, result.violations, result.seconds = {}, {}, 0.0
        result._history, result._keys = "", keys
        return result

    def _state(self) -> Json:
        state = super()._state()
        return (
            state if self._facts.get("lazy") else _by_item(state, lambda v: np.asarray(v).ravel())
        )

    @classmethod
    def _from_state(cls, state: Json) -> Any:
        def wrap(values: Any) -> Any:
            if type(values) is not np.ndarray:  # it is Dask's, or of format 1 and wrapped already
                return values
            return Layout(*state["_layout"]).wrap_vector(values, state["_keys"])

        return super()._from_state(_by_item(state, wrap))

    @functools.cached_property
    def matrix(self) -> Any:
        return self._layout.wrap(self._values())

    @functools.cached_property
    def condition(self) -> Any:
        if self._facts.get("lazy"):
            return self._array.map_blocks(condition_of, drop_axis=(-2, -1), dtype=float)
        return self._layout.wrap_vector(condition_of(self._array), self._keys)

    @property
    def loadings(self) -> Any:
        return self._loadings

    def _values(self) -> Any:
        rows = self._facts.get("rows")
        if rows is None:
            return self._array
        flat = self._array.reshape(-1, self._array.shape[-1])
        return flat if np.array_equal(rows, np.arange(len(flat))) else flat[rows]

    def _changes(self, top: int | None) -> dict[str, Any]:
        changes = super()._changes(top)
        if self._keys is not None:
            changes["item"] = [self._keys[i] for i in changes["item"]]
        return changes

    def _failures(self) -> dict[str, Any]:
        """Group the items that have no proved result by the reason, the commonest first."""
        statuses, faults = np.asarray(self.status, str).ravel(), self._facts.get("faults", {})
        groups: dict[tuple[str, str], list[Any]] = {}
        for i in np.flatnonzero(~np.asarray(self.converged).ravel()).tolist():
            reason = statuses[i], faults.get(i, "it ended without proof")
            groups.setdefault(reason, []).append(i if self._keys is None else key(self._keys[i]))
        shown = sorted(groups, key=lambda reason: -len(groups[reason]))[:5]
        return {
            "items": [listed(groups[reason], 3) for reason in shown],
            "status": [status for status, _ in shown],
            "why": [why for _, why in shown],
        }

    def _summary(self) -> display.Summary:
        shape = self._array.shape
        summary = display.Summary("Nearest matrices", None, shape)
        if self._facts.get("lazy"):
            summary.add("status", "not yet computed: call dask.compute(fit.matrix, fit.status)")
            return summary
        statuses, counts = np.unique(np.asarray(self.status, str), return_counts=True)
        summary.add("status", ", ".join(f"{c} {s}" for s, c in zip(statuses, counts, strict=True)))
        summary.add_table("Items that failed", self._failures(), leads=True)
        distance = np.asarray(self.distance).ravel()
        if (solved := ~np.isnan(distance)).any():
            gap = (distance - np.asarray(self.lower_bound).ravel())[solved].max()
            summary.add("distance", f"at most {distance[solved].max():.6g}")
            summary.add("proof", f"each within {gap:.1e} of the least possible")
            summary.add("already valid", f"{np.count_nonzero(distance == 0)}")
        worst = (f"{kind} by up to {np.max(by):.2g}" for kind, by in self.violations.items())
        summary.add("violates", ", ".join(worst))
        summary.add("solved", f"by {self.method or 'no method'} in {self.seconds:.3g} s")
        summary.add_table("Largest changes", self._changes(5))
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        return [("series", "Distance of each item", np.asarray(self.distance).ravel(), self._keys)]
