"""Says which numbers of an infeasible problem conflict, and by how much."""

import functools
import math
from typing import Any

from .._bridge.request import Request, unpack
from .._errors import InfeasibleError
from .._input.labels import Axis, listed
from .._result import KINDS
from .._types import Array, Json
from .nearness_request import Nearness, as_nearest
from .options import solve

# The message lists the entries among so many variables, and the widening up to this order.
# Beyond them each would cost more than a few solves.
_LISTED_AMONG, _WIDENED_UP_TO = 8, 12


class Conflict:
    """Keeps a problem, so that what is slow can be computed when it is asked for."""

    def __init__(self, problem: Json, arrays: list[Array], axis: Axis, at: list[int]) -> None:
        self._problem, self._arrays, self._axis, self._at = problem, arrays, axis, at

    @classmethod
    def of(cls, request: Request, axis: Axis, variables: list[Any]) -> "Conflict":
        """Take the problem from a request for the nearest matrix, sharing nothing with it."""
        at = [i for i, name in enumerate(axis.names) if name in variables]
        return cls(*as_nearest(request), axis, at)

    def state(self) -> Json:
        return vars(self) | {"_axis": (self._axis.size, self._axis.labels)}

    def _ask(self, op: str, **more: Any) -> Json:
        request = Request(op)
        request.problem.update(self._problem, **more)
        for array in self._arrays:
            request.lend(array)
        return solve(request, self._axis)

    @functools.cached_property
    def entries(self) -> list[tuple[Any, Any, float, float]]:
        """The row, the column and the bounds of each."""
        if not self._at:
            return []
        table = unpack(self._ask("conflicting_entries", variables=self._at)["entries"])
        names = self._axis.names
        return [
            (names[int(i)], names[int(j)], lo, hi)
            for i, j, lo, hi in table.reshape(-1, 4)
            if i == j or names[int(i)] != names[int(j)]  # a complex variance has no other part
        ]

    def pairs(self) -> list[tuple[Any, Any]]:
        """Return each pair once, though a complex entry has two parts."""
        found: dict[frozenset[Any], tuple[Any, Any]] = {}
        for row, column, _, _ in self.entries:
            found.setdefault(frozenset((row, column)), (row, column))
        return list(found.values())

    @functools.cached_property
    def widening(self) -> float:
        return float(self._ask("widening")["widening"]) if self._at else math.inf

    def describe(self, error: InfeasibleError) -> None:
        """Attach this to the error, and add to its message what is quick to find."""
        error._conflict = self
        told = "The error's `entries` and `widening` say which values conflict, and by how much"
        if len(self._at) <= _LISTED_AMONG:
            if not self.entries:
                return
            several = len(self.entries) > 1
            told = f"These {len(self.entries)} values cannot hold together"
            told = f"{told if several else 'This cannot hold'}: "
            told += ", ".join(_stated(*entry) for entry in self.entries)
            if self._axis.size > _WIDENED_UP_TO:
                told += "; the error's `widening` says how much loosening would be enough"
            elif 0 < self.widening < math.inf:
                step = 10 ** (math.floor(math.log10(self.widening)) - 1)
                enough = math.ceil(self.widening / step - 1e-3) * step
                told += f"; loosening each fixed value and bound by {enough:g} would be enough"
        error.args = (f"{error.args[0]}. {told}",)


def solve_as(request: Request, axis: Axis, same: Nearness, matrix: Array) -> Json:
    """Send a request, and explain a conflict by the nearness problem with the same constraints."""
    try:
        return solve(request, axis, lambda flat: _certificate(flat, same, axis))
    except InfeasibleError as error:
        nearest = same.request("nearest", axis)
        nearest.problem["matrix"] = nearest.lend(matrix)
        Conflict.of(nearest, axis, error.variables).describe(error)
        raise


def _certificate(flat: Json, same: Nearness, axis: Axis) -> Json:
    same.request("nearest", axis)  # which finds the shapes of the multipliers
    return same.certificate(flat, axis.size)


def _stated(row: Any, column: Any, lower: float, upper: float) -> str:
    sides = [f"≥ {lower:g}"] * math.isfinite(lower) + [f"≤ {upper:g}"] * math.isfinite(upper)
    pair = listed([row, column]).replace("'", "")
    return f"({pair}) " + (f"= {lower:g}" if lower == upper else " and ".join(sides))


def _from_state(state: Json) -> InfeasibleError:
    error = InfeasibleError("")
    error.args = state.pop("args")
    vars(error).update(state)
    if (kept := state.get("_conflict")) is not None:
        error._conflict = object.__new__(Conflict)
        vars(error._conflict).update(kept, _axis=Axis(*kept["_axis"]))
    return error


KINDS["infeasible"] = _from_state
