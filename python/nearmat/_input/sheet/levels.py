"""Keeps every level of hierarchical labels."""

import itertools
from typing import Any

from ..labels import key
from .candidates import Place
from .cells import TEXT
from .found import Found
from .names import typed


def _filled(cells: Any) -> list[Any]:
    """Give each blank the label before it, as a merged cell has it."""
    return list(itertools.accumulate(cells, lambda last, cell: last if cell is None else cell))


def _kept(place: Place, sides: dict[int, list[Any]], outer: list[int], repeat: bool) -> list[int]:
    """Return the columns of labels that the header has too, or all if the labels repeat."""
    columns = [j or 0 for j in place.columns]
    rows = range(min(i or 0 for i in place.rows))
    above = [key(tuple(_filled(place.table.cell(i, j) for j in columns))) for i in rows]
    both = [j for j, level in sides.items() if key(tuple(level)) in above]
    return [*outer, place.side] if len(both) < 2 and repeat else both


def with_levels(place: Place, found: Found) -> Found:
    """Return a matrix with tuples for labels that have levels, or a note of a level dropped."""
    rows, table, labels = [i for i in place.rows if i is not None], place.table, found.labels
    if labels is None or place.side < 0 or None in place.columns or len(rows) != len(labels):
        return found
    sides = {j: _filled(table.cell(i, j) for i in rows) for j in range(place.columns[0] or 0)}
    sides = {j: level for j, level in sides.items() if None not in level}
    outer = [j for j in range(place.side) if table.kinds[rows[0], j] == TEXT.encode()]
    kept = _kept(place, sides, outer, len(set(labels)) < len(labels))
    return _relabelled(place, found, [sides.get(j, []) for j in kept], kept, outer)


def _relabelled(
    place: Place, found: Found, levels: list[list[Any]], kept: list[int], outer: list[int]
) -> Found:
    table, first = place.table, place.rows[0] or 0
    tuples = list(zip(*(typed(level, table.sheet.decimal) for level in levels), strict=False))
    if len(levels) > 1 and len(set(tuples)) == len(found.values):
        names = [table.cell(first - 1, j) if first else None for j in kept]
        return found._replace(labels=tuples, levels=names)
    dropped = [
        f"the words from {table.name_of(first, j)} down, before the labels, were dropped"
        for j in outer
    ]
    return found._replace(notes=found.notes + dropped)
