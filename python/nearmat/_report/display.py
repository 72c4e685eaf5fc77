"""Lays a result out as text and as HTML."""

import html
import importlib.util
from typing import Any

import numpy as np

from .._types import Array

# The colours are the page's own, or translucent, so that light and dark themes both work.
_CELL = "padding:2px 14px 2px 0;border:0;background:none;color:inherit;text-align:"
_TABLE = '<table style="border-collapse:collapse;border:0;margin:4px 0 8px;table-layout:auto">'
_ROW = '<tr style="background:none">'


def table(columns: dict[str, Any]) -> Any:
    """Return columns as a DataFrame or, without pandas, as a record array."""
    if importlib.util.find_spec("pandas") is not None:
        import pandas as pd

        return pd.DataFrame(columns)
    arrays = [c if isinstance(c, np.ndarray) else np.fromiter(c, object) for c in columns.values()]
    return np.rec.fromarrays(arrays, names=list(columns))  # type: ignore[call-overload]


def largest(before: Array, after: Array, top: int | None, symmetric: bool) -> tuple[Any, ...]:
    """Return the places of the largest changes, then of the entries that were filled in."""
    size = np.abs(after - before)
    size[np.isnan(size)] = 0
    size[np.isnan(before) & ~np.isnan(after)] = np.finfo(float).tiny
    size = (np.triu(size) if symmetric else size).ravel()
    at = np.flatnonzero(size)
    if top is not None and 0 < top < len(at):
        at = at[size[at] >= np.partition(size[at], -top)[-top]]
    return np.unravel_index(at[np.argsort(-size[at], kind="stable")[:top]], before.shape)


def _text(cell: Any) -> str:
    if isinstance(cell, np.floating):
        return "unknown" if np.isnan(cell) else f"{cell:.4g}"
    return str(cell)


class Summary:
    """A heading, some facts and some tables. Everything in it is escaped on the way to HTML."""

    def __init__(self, title: str, result: Any, shape: tuple[int, ...] = ()) -> None:
        self._title = title + (f", {'×'.join(map(str, shape))}" if shape else "")
        self._result = result
        self._facts: list[tuple[str, str]] = []
        self._tables: list[tuple[str, list[list[str]], list[bool]]] = []
        self.verdict = "" if result is None else result.status
        self.good = self.verdict in ("optimal", "feasible")

    def add(self, name: str, value: str) -> None:
        if value:
            self._facts.append((name, value))

    def add_proof(self, name: str, value: float, remark: str = "") -> None:
        """Add the distance or objective, and how near to the least it is proved to be."""
        self.add(name, f"{value:.6g}" + (f" ({remark})" if remark else ""))
        bound = self._result.lower_bound
        if self.verdict == "optimal":
            self.add("proved gap", f"{value - bound:.1e} above the lower bound {bound:.6g}")
        else:
            self.add("not proved", f"the least possible is at least {bound:.6g}")

    def add_table(self, title: str, columns: dict[str, Any]) -> None:
        rows = [[_text(cell) for cell in row] for row in zip(*columns.values(), strict=True)]
        numeric = [getattr(column, "dtype", None) == np.float64 for column in columns.values()]
        if rows:
            self._tables.append((title, [list(columns), *rows], numeric))

    def _all_facts(self) -> list[tuple[str, str]]:
        result = self._result
        if result is None:
            return self._facts
        broken = ", ".join(f"{kind} by {by:.2g}" for kind, by in result.violations.items())
        steps = f"{result.iterations} iteration{'s' * (result.iterations != 1)}"
        solved = f"by {result.method} in {steps}, {result.seconds:.2g} s"
        return [*self._facts, *[("violates", broken)] * bool(broken), ("solved", solved)]

    def text(self) -> str:
        lines = [self._title + (f": {self.verdict}" if self.verdict else "")]
        lines += [f"  {name:<17} {value}" for name, value in self._all_facts()]
        for title, rows, numeric in self._tables:
            rows = rows[:4]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines.append(f"  {title.lower()}")
            for row in rows:
                cells = zip(row, widths, numeric, strict=True)
                padded = [text.rjust(w) if right else text.ljust(w) for text, w, right in cells]
                lines.append(("    " + "  ".join(padded)).rstrip())
        return "\n".join(lines)

    def html(self) -> str:
        def cell(text: str, right: bool = False, muted: bool = False) -> str:
            style = _CELL + ("right" if right else "left") + ";opacity:.7" * muted
            # MathJax would typeset a label between dollar signs, unless they are in separate tags.
            safe = html.escape(text).replace("$", "<span>$</span>")
            return f'<td style="{style}">{safe}</td>'

        tint = "46,160,67" if self.good else "219,109,40"
        parts = [
            '<div class="tex2jax_ignore mathjax_ignore" style="font-variant-numeric:tabular-nums">',
            f"<strong>{html.escape(self._title)}</strong>",
        ]
        if self.verdict:
            badge = f"margin-left:8px;padding:1px 9px;border-radius:9px;background:rgba({tint},.3)"
            parts.append(f'<span style="{badge}">{html.escape(self.verdict)}</span>')
        parts.append(_TABLE)
        parts += [f"{_ROW}{cell(k, muted=True)}{cell(v)}</tr>" for k, v in self._all_facts()]
        for title, rows, numeric in self._tables:
            parts.append(f"</table><strong>{html.escape(title)}</strong>{_TABLE}")
            for k, row in enumerate(rows):
                cells = (cell(t, right, k == 0) for t, right in zip(row, numeric, strict=True))
                parts.append(f"{_ROW}{''.join(cells)}</tr>")
        return "".join([*parts, "</table></div>"])
