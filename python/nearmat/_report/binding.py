"""Turns multipliers into a table of what holds an answer back.

The multipliers are scaled to be the gradient of the distance, so each is a price as it stands.
"""

from typing import Any

import numpy as np

from .._types import Array, Json
from .facts import Facts
from .units import deviations, products

# A multiplier is noise if loosening by a whole unit would gain under this share of the distance.
# An interior-point method leaves one on every bound, and the other methods only leave rounding.
_INTERIOR_NOISE, _ROUNDING = 1e-5, 1e-14
_NAMED = 5  # constraints, in a display
COLUMNS = "kind", "row", "column", "constraint", "value", "price"


def binding(
    x: Array, before: Array, dual: Json, facts: Facts, names: list[Any], noise: float
) -> dict[str, Any]:
    """Return the columns of the table. `noise` is from `noise_of`."""
    rows = _entries(x, before, dual, facts, names, noise) + _constraints(dual, facts, noise)
    rows.sort(key=lambda row: -row[-1])
    return {
        name: np.fromiter((row[k] for row in rows), float if k > 3 else object, len(rows))
        if name != "value"
        else np.array([row[k] for row in rows], np.result_type(x, np.float64))
        for k, name in enumerate(COLUMNS)
    }


def noise_of(distance: float, route: str | None) -> float:
    if not distance > 0:
        return np.inf
    return distance * (_INTERIOR_NOISE if "interior" in (route or "") else _ROUNDING)


def _entries(
    x: Array, before: Array, dual: Json, facts: Facts, names: list[Any], noise: float
) -> list[tuple[Any, ...]]:
    if "entries" not in dual:
        return []
    # An earlier format has no mask, and there an entry that has not moved is taken for fixed.
    fixed = facts.get("fixed", np.zeros(x.shape, bool) if "arguments" in facts else x == before)
    fixed, pulls = fixed | fixed.T, 2 * np.triu(dual["entries"], 1)  # an entry and its mirror
    own = dual["entries"].diagonal().real
    if "diagonal" in dual:
        own = own + dual["diagonal"] * (fixed.diagonal() & (facts["title"] != "correlation matrix"))
    else:  # a stress, which holds every variance whether or not there is a view on it
        own = own * fixed.diagonal()
    np.fill_diagonal(pulls, own)
    binds = np.abs(pulls) * products(deviations(before, x)) > noise
    return [
        (
            "fixed" if fixed[i, j] else "lower" if pulls[i, j].real > 0 else "upper",
            *(names[i], names[j], None, x[i, j], abs(pulls[i, j])),
        )
        for i, j in np.argwhere(binds).tolist()
    ]


def _constraints(dual: Json, facts: Facts, noise: float) -> list[tuple[Any, ...]]:
    kinds, found = facts.get("constraints", []), []
    limits = facts.get("limits", [(np.nan, np.nan)] * len(kinds))
    for k, (kind, pull) in enumerate(zip(kinds, dual.get("constraints", ()), strict=True)):
        first, second = limits[k]
        if kind == "Equal":  # loosened by letting its entries differ
            value, price = np.nan, np.abs(pull).sum() / 2
        elif kind == "Ball":
            weights = np.sqrt(np.outer(first, first)) if np.ndim(first) == 1 else first
            value, price = second, np.linalg.norm(pull / np.where(weights > 0, weights, 1))
        else:
            value, price = first if pull > 0 else second, abs(pull)
        value = np.nan if value is None else value
        if price * (abs(np.nan_to_num(value)) or 1) > noise:
            found.append((kind, None, None, k, value, price))
    return found


def in_brief(table: dict[str, Any]) -> str:
    """Name the costliest entry, and the first few constraints."""
    found, rows = [], list(zip(*table.values(), strict=True))
    if entries := [row for row in rows if row[3] is None]:
        _, row, column, _, value, price = entries[0]
        entry = f"({row}, {column}) = {value:.4g}, at a price of {price:.3g}"
        several = f"{len(entries)} bounded or fixed entries, most of all {entry}"
        found.append(several if len(entries) > 1 else entry)
    if named := [f"{row[3]} ({row[0]})" for row in rows if row[3] is not None]:
        more = f" and {len(named) - _NAMED} more" * (len(named) > _NAMED)
        found.append(f"constraint{'s' * (len(named) > 1)} {', '.join(named[:_NAMED])}{more}")
    return "; ".join(found) + ". See .binding" * (len(rows) > 1)
