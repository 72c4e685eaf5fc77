"""The result of a stack."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input.labels import Axis, key, listed
from .._input.layout import Layout, is_a
from .._types import Json
from . import display, impact
from .binding import COLUMNS
from .conditioning import condition_of
from .facts import Facts
from .matrix import M, MatrixResult

if TYPE_CHECKING:
    from .._keywords import Frame

_BY_ITEM = "status", "iterations", "distance", "lower_bound"
_REASONS = 5  # the most that a display lists


def _by_item(state: Json, convert: Callable[[Any], Any]) -> Json:
    """Convert each attribute that has an entry for each item."""
    violations = {kind: convert(amounts) for kind, amounts in state["violations"].items()}
    return state | {name: convert(state[name]) for name in _BY_ITEM} | {"violations": violations}


class StackResult(MatrixResult[M], kind="stack"):
    """The results of many matrices.

    It has a length, and iterating over it gives each item's own result. So does ``fit[key]``, for
    a key or a position. As in pandas, an integer is a key if it is one of the keys.

    Attributes
    ----------
    matrix : array or DataFrame
        Laid out as the input was. An item that is "invalid" or "infeasible" is NaN.
    status, converged, distance, lower_bound, iterations, condition : array or Series
        One entry for each item.
    binding : DataFrame or None
        With a first column for the item. A lazy result has none.
    loadings : array or None
        Under `rank` or `factors`, those of each item in turn.
    violations : dict
        For each kind of constraint that some item breaks, the amount for each item. A lazy
        result has every kind.

    Examples
    --------
    >>> fits = nm.nearest_correlation([np.eye(2), [[1, 2], [2, 1]]])
    >>> fits.distance.round(3), fits[-1].status
    (array([0.   , 1.414]), 'optimal')
    """

    _caches = (*MatrixResult._caches, "_items")
    _item_class: type[MatrixResult[Any]] = MatrixResult
    _keys: Any

    def _hold_items(self, outcomes: Any, violations: Json, keys: Any, layout: Layout) -> None:
        state = {name: getattr(outcomes, name) for name in _BY_ITEM} | {"violations": violations}
        vars(self).update(_by_item(state, lambda values: layout.wrap_vector(values, keys)))
        self.dual, self.seconds, self._history, self._keys = {}, 0.0, "", keys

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

    # Each is an array, a Series or a lazy array, with an entry for each item.
    status: Any
    distance: Any
    lower_bound: Any
    iterations: Any

    @functools.cached_property
    def condition(self) -> Any:
        if self._facts.get("lazy"):
            return self._definite().map_blocks(condition_of, drop_axis=(-2, -1), dtype=float)
        return self._layout.wrap_vector(condition_of(self._definite()), self._keys)

    @property
    def loadings(self) -> Any:
        return None if self._loadings is None else self._layout.unflattened(self._loadings)

    def _wrap(self, items: Any) -> Any:
        return self._layout.wrap(self._as_rows(items))

    def _as_rows(self, items: Any) -> Any:
        """Return the items as the rows of the frame that they came in, if they did."""
        rows = self._facts.get("rows")
        if rows is None:
            return items
        flat = items.reshape(-1, items.shape[-1])
        return flat if np.array_equal(rows, np.arange(len(flat))) else flat[rows]

    def _values(self) -> Any:
        return self._layout.unflattened(self._as_rows(self._array))

    def __len__(self) -> int:
        return math.prod(self._array.shape[:-2])

    def __bool__(self) -> bool:
        return True  # as every result is, even with no items

    def __iter__(self) -> Iterator[MatrixResult[M]]:
        whole = self._computed(...) if self._facts.get("lazy") else self
        return map(whole._item, range(len(self)))

    def __contains__(self, name: Any) -> bool:
        return bool(self._places(name))

    def __getitem__(self, name: Any) -> MatrixResult[M]:
        at = self._position(name)
        if self._facts.get("lazy"):
            return self._computed(np.unravel_index(at, self._array.shape[:-2]))._item(0)
        return self._item(at)

    @functools.cached_property
    def _items(self) -> Axis:
        layout = self._layout
        if self._facts.get("lazy") and self._array.ndim > 3:
            layout = Layout(leading=self._array.shape[:-2])
        return Axis(len(self), layout.item_keys() if self._keys is None else self._keys)

    def _places(self, name: Any) -> list[int]:
        if isinstance(name, slice | list | np.ndarray):
            raise TypeError("a stack's result gives one item at a time: index its matrix for more")
        found = [] if self._items.labels is None else self._items.find(name)
        if not found and is_a(self._keys, "pandas", "DatetimeIndex", "PeriodIndex"):
            dated = not isinstance(name, numbers.Number) and name in self._keys
            found = np.arange(len(self))[self._keys.get_loc(name)].ravel().tolist() if dated else []
        return found

    def _position(self, name: Any) -> int:
        found = self._places(name)
        if len(found) > 1:
            raise KeyError(f"{len(found)} items have the key {name!r}: give a position")
        if found:
            return found[0]
        if not isinstance(name, numbers.Integral):
            raise KeyError(f"no item has the key {name!r}: they are {listed(self._items.names, 5)}")
        if not -len(self) <= int(name) < len(self):
            raise IndexError(f"there is no item {name}: the stack has {len(self)}")
        return int(name) % len(self)

    def _computed(self, at: Any) -> StackResult[M]:
        """Return some items of a lazy result, computed in one go."""
        import dask

        arrays = "_array", "_input", "_loadings"
        state = _by_item(vars(self), lambda values: values[at].ravel())
        for name in arrays:
            if (values := getattr(self, name)) is not None:
                state[name] = values[at].reshape(-1, *values.shape[-2:])
        wanted = {name: state[name] for name in (*_BY_ITEM, "violations", *arrays) if name in state}
        result: StackResult[M] = object.__new__(type(self))
        vars(result).update(state | dask.compute(wanted)[0])
        return result

    def _item(self, at: int) -> MatrixResult[M]:
        item = object.__new__(self._item_class)
        state = {name: vars(self)[name] for name in (*_BY_ITEM, "violations")}
        vars(item).update(_by_item(state, lambda values: np.asarray(values).item(at)))
        item.violations = {kind: amount for kind, amount in item.violations.items() if amount}
        item.method, item.route, item.reductions = self.method, self.route, self.reductions
        if self._facts.get("paths"):  # which an earlier format and a lazy result lack
            path = self._facts["paths"][self._facts["path_of"][at]]
            item.method, item.route = path["method"], path["route"] or None
            item.reductions = tuple(filter(None, path["reductions"].split(", ")))
        item.seconds, item._history, item.dual = self.seconds / len(self), "", self._dual_of(at)
        x, labels = self._array[at].copy(), self._labels
        layout = self._layout.of_one_item(labels)
        item._hold(x, self._input[at], layout, Axis(len(x), labels), self._facts_of(at))
        if self._loadings is not None and not np.isnan(self._loadings[at]).all():
            item._hold_loadings(self._loadings[at].copy())
        return item

    def _dual_of(self, at: int) -> Json:
        place = np.unravel_index(at, self._layout.leading) if self._layout.leading else at
        dual: Json = {}
        for name, values in self.dual.items():
            if name == "constraints":
                dual[name] = [each[place].copy() for each in values]
            elif not isinstance(values, dict):
                dual[name] = values[place].copy()
            elif at in values:
                dual[name] = values[at]
        return dual

    def _facts_of(self, at: int) -> Facts:
        facts = self._facts.copy()
        facts.pop("lazy", None)
        facts.pop("rows", None)
        facts.pop("paths", None)
        facts.pop("path_of", None)
        if at in (faults := facts.pop("faults", {})):
            facts["fault"] = faults[at]
        unit = not self._is_covariance()
        facts.setdefault("title", "correlation matrix" if unit else "covariance matrix")
        facts.setdefault("norm", "the chosen")
        return facts

    def to_excel(
        self,
        path: Any,
        *,
        overwrite: bool = False,
        exposures: Any = None,
        multipliers: bool = False,
    ) -> None:
        """Refuse, since a workbook is for one item: call ``fit[key].to_excel(path)``.

        Parameters
        ----------
        path : str or path
        overwrite, multipliers : bool
        exposures : optional

        Examples
        --------
        >>> nm.nearest_correlation([np.eye(2)]).to_excel("all.xlsx")
        Traceback (most recent call last):
        ValueError: a workbook is for one matrix: choose an item, as in fit[0].to_excel(path)
        """
        raise ValueError(
            "a workbook is for one matrix: choose an item, as in fit[0].to_excel(path)"
        )

    @property
    def binding(self) -> Frame:
        return None if self._facts.get("lazy") else super().binding

    def _binding(self) -> dict[str, Any]:
        tables = [item._binding() for item in self]
        return display.stacked(tables, self._items.names, COLUMNS)

    def _changes(self, top: int | None, relative: bool = False) -> dict[str, Any]:
        if self._facts.get("lazy"):
            whole = self._computed(...)
            whole._facts = self._facts_of(0)
            return whole._changes(top, relative)
        changes = super()._changes(top, relative)
        if self._keys is not None or self._layout.leading:
            changes["item"] = [self._items.names[i] for i in changes["item"]]
        return changes

    def _impact(self, exposures: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        whole = self._computed(...) if self._facts.get("lazy") else self
        keys, columns = MatrixResult._impact(whole, exposures)
        items = [item for item in self._items.names for _ in keys["book"]]
        return {"item": items, "book": keys["book"] * len(self)}, columns

    def _add_failures(self, summary: display.Summary) -> None:
        """Group the items that have no proved result by the reason, the commonest first."""
        statuses, faults = np.asarray(self.status, str).ravel(), self._facts.get("faults", {})
        groups: dict[tuple[str, str], list[Any]] = {}
        for i in np.flatnonzero(~np.asarray(self.converged).ravel()).tolist():
            reason = statuses[i], faults.get(i, "it ended without proof")
            groups.setdefault(reason, []).append(self._named(i))
        shown = sorted(groups, key=lambda reason: -len(groups[reason]))[:_REASONS]
        table = {
            "items": [listed(groups[reason], 3) for reason in shown],
            "status": [status for status, _ in shown],
            "why": [why for _, why in shown],
        }
        title = "Items that failed" + ", by reason" * (len(groups) > _REASONS)
        summary.add_table(title, table, len(groups), leads=True)

    def _named(self, at: int) -> Any:
        return self._items.names[at] if self._keys is None else key(self._keys[at])

    def _heading(self) -> str:
        return "Nearest matrices"

    def _summary(self) -> display.Summary:
        shape = (*(self._layout.leading or self._array.shape[:-2]), *self._array.shape[-2:])
        summary = display.Summary(self._heading(), None, shape)
        if self._facts.get("lazy"):
            summary.add("status", "not yet computed: call dask.compute(fit.matrix, fit.status)")
            return summary
        statuses, counts = np.unique(np.asarray(self.status, str), return_counts=True)
        summary.add("status", ", ".join(f"{c} {s}" for s, c in zip(statuses, counts, strict=True)))
        self._add_failures(summary)
        self._add_source(summary)
        distance = np.asarray(self.distance).ravel()
        if (solved := ~np.isnan(distance)).any():
            gap = (distance - np.asarray(self.lower_bound).ravel())[solved].max()
            summary.add("distance", f"at most {distance[solved].max():.6g}")
            summary.add("proof", f"each within {gap:.1e} of the least possible")
            summary.add("already valid", f"{np.count_nonzero(self._was_valid())} of {len(self)}")
            summary.add("equal book", impact.in_words(self._equal_book()))
            farthest = int(np.nanargmax(distance))
            if self._loadings is None and (fitness := self._item(farthest)._fitness()):
                which = "the item that moved most" if distance[farthest] else "the first item"
                summary.add("condition", f"of {which}, {self._named(farthest)}, is {fitness}")
        worst = (f"{kind} by up to {np.max(by):.2g}" for kind, by in self.violations.items())
        summary.add("violates", ", ".join(worst))
        summary.add("solved", f"by {self.method or 'no method'} in {self.seconds:.3g} s")
        self._add_changes(summary)
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        distance = np.asarray(self.distance).ravel()
        failed = ~np.asarray(self.converged).ravel()
        return [("series", "Distance of each item", distance, self._items.labels, failed)]
