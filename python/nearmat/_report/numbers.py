"""Writes numbers and labels for a person to read."""

import collections
from typing import Any

import numpy as np

from .._types import Array

LONGEST_LABEL = 48


def decimals_for(size: float) -> int | None:
    """Return the decimals that give a number of this size four digits, if that reads well."""
    size = size or 1
    return int(max(3 - np.floor(np.log10(size)), 0)) if 1e-4 <= size < 1e7 else None


def written(number: Any, decimals: int | None, blank: str = "unknown") -> str:
    if np.isnan(number):
        return blank
    number = number if np.imag(number) else np.real(number)
    if decimals is None:
        return format(number + 0, ".4g")
    return format(np.round(number, decimals) + 0, f".{decimals}f")


def column(cells: Any, blank: str) -> list[str]:
    """Write a column with the same decimals throughout, unless that would hide a small number."""
    if not is_numeric(cells):
        return ["" if cell is None else str(cell) for cell in cells]
    sizes = np.abs(cells[np.isfinite(cells) & (cells != 0)])
    decimals = decimals_for(sizes.max(initial=0))
    if decimals is not None and sizes.min(initial=np.inf) < 100 * 10.0**-decimals:
        decimals = None
    return [written(cell, decimals, blank) for cell in cells]


def is_numeric(cells: Any) -> bool:
    return getattr(cells, "dtype", np.dtype(object)).kind in "fc"


def entries(values: Array, units: Array) -> list[list[str]]:
    """Write each entry of a matrix to four digits of its own unit."""
    return [
        [written(cell, decimals_for(unit)) for cell, unit in zip(row, sizes, strict=True)]
        for row, sizes in zip(values, units.tolist(), strict=True)
    ]


def shortened(labels: Any, longest: int = LONGEST_LABEL) -> list[str]:
    """Cut the middle out of each long label. Those that then look alike get their position."""
    whole = [" ".join(str(label).splitlines()) for label in labels]
    head, tail = (longest - 1) // 2, longest // 2
    cut = [t if len(t) <= longest else f"{t[:head]}…{t[-tail:]}" for t in whole]
    alike = collections.Counter(cut)
    return [
        f"{text} [{at}]" if alike[text] > 1 and text != whole[at] else text
        for at, text in enumerate(cut)
    ]
