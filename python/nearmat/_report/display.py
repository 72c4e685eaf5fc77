"""Lays a result out as text and as HTML."""

import html
import importlib.util
from typing import Any, NamedTuple

import numpy as np

from .._types import Array

# The colours are the page's own, or translucent, so that light and dark themes both work.
_CELL = "padding:2px 7px;border:0;color:inherit;text-align:"
_TABLE = (
    '<table style="border-collapse:collapse;border:0;margin:4px 0 8px;table-layout:auto;'
    'color:inherit">'
)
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


def _decimals(values: Any) -> int | None:
    """Return the decimals that give the largest of some numbers four digits, if that reads well."""
    top = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    return int(max(3 - np.floor(np.log10(top)), 0)) if 1e-4 <= top < 1e7 else None


def _texts(column: Any, decimals: int | None) -> list[str]:
    if getattr(column, "dtype", np.dtype(object)).kind != "f":
        return [str(cell) for cell in column]
    form = ".3e" if decimals is None else f".{decimals}f"
    return ["unknown" if np.isnan(cell) else format(cell + 0, form) for cell in column]


class _Table(NamedTuple):
    title: str
    rows: list[list[str]]
    numeric: list[bool]
    marked: Any  # the cells to mark, or None
    leads: bool  # whether it comes before the facts


class Summary:
    """A heading, some facts and some tables. Everything in it is escaped on the way to HTML."""

    def __init__(self, title: str, result: Any, shape: tuple[int, ...] = ()) -> None:
        self._title = title + (f", {'×'.join(map(str, shape))}" if shape else "")
        self._result = result
        self._facts: list[tuple[str, str]] = []
        self._tables: list[_Table] = []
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

    def add_table(self, title: str, columns: dict[str, Any], leads: bool = False) -> None:
        numeric = [getattr(c, "dtype", np.dtype(object)).kind == "f" for c in columns.values()]
        texts = [
            _texts(c, _decimals(c) if f else None)
            for c, f in zip(columns.values(), numeric, strict=True)
        ]
        if rows := [list(row) for row in zip(*texts, strict=True)]:
            self._tables.append(_Table(title, [list(columns), *rows], numeric, None, leads))

    def add_matrix(self, values: Array, before: Array, names: list[Any]) -> None:
        """Add a small matrix, with the cells marked that changed visibly or were filled in."""
        decimals = _decimals(values)
        after, then = (np.array([_texts(row, decimals) for row in m]) for m in (values, before))
        rows = [[str(name), *row] for name, row in zip(names, after.tolist(), strict=True)]
        marked = np.pad(after != then, ((1, 0), (1, 0)))
        title = "Result" + ", with the changed cells marked" * bool(marked.any())
        numeric = [False] + [True] * len(names)
        self._tables.append(_Table(title, [["", *map(str, names)], *rows], numeric, marked, False))

    def _all_facts(self) -> list[tuple[str, str]]:
        result = self._result
        if result is None:
            return self._facts
        broken = ", ".join(f"{kind} by {by:.2g}" for kind, by in result.violations.items())
        steps = f"{result.iterations} iteration{'s' * (result.iterations != 1)}"
        solved = f"by {result.method} in {steps}, {result.seconds:.2g} s"
        return [*self._facts, *[("violates", broken)] * bool(broken), ("solved", solved)]

    def text(self) -> str:
        def lay_out(table: _Table) -> list[str]:
            rows = table.rows[:4]
            if table.marked is not None:
                stars = np.where(table.marked, "*", " ")
                rows = np.char.add(np.array(table.rows), stars).tolist()
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines = [f"  {table.title.lower()}"]
            for row in rows:
                cells = zip(row, widths, table.numeric, strict=True)
                padded = [text.rjust(w) if right else text.ljust(w) for text, w, right in cells]
                lines.append(("    " + "  ".join(padded)).rstrip())
            return lines

        lines = [self._title + (f": {self.verdict}" if self.verdict else "")]
        lines += [line for table in self._tables if table.leads for line in lay_out(table)]
        lines += [f"  {name:<17} {value}" for name, value in self._all_facts()]
        lines += [line for table in self._tables if not table.leads for line in lay_out(table)]
        return "\n".join(lines)

    def html(self) -> str:
        def cell(text: str, right: bool = False, muted: bool = False, marked: bool = False) -> str:
            style = _CELL + ("right" if right else "left") + ";opacity:.7" * muted
            style += (
                ";font-weight:600;background:rgba(230,160,30,.3)" if marked else ";background:none"
            )
            # MathJax would typeset a label between dollar signs, unless they are in separate tags.
            safe = html.escape(text).replace("$", "<span>$</span>")
            return f'<td style="{style}">{safe}</td>'

        def lay_out(table: _Table) -> str:
            parts = [f"<div><strong>{html.escape(table.title)}</strong></div>{_TABLE}"]
            for i, row in enumerate(table.rows):
                marks = [False] * len(row) if table.marked is None else table.marked[i]
                cells = zip(row, table.numeric, marks, strict=True)
                parts += [
                    _ROW,
                    *(cell(t, right, i == 0, mark) for t, right, mark in cells),
                    "</tr>",
                ]
            return "".join([*parts, "</table>"])

        tint = "46,160,67" if self.good else "219,109,40"
        parts = [
            '<div class="tex2jax_ignore mathjax_ignore" style="font-variant-numeric:tabular-nums">',
            f"<strong>{html.escape(self._title)}</strong>",
        ]
        if self.verdict:
            badge = f"margin-left:8px;padding:1px 9px;border-radius:9px;background:rgba({tint},.3)"
            parts.append(f'<span style="{badge}">{html.escape(self.verdict)}</span>')
        parts += [lay_out(table) for table in self._tables if table.leads]
        facts = [f"{_ROW}{cell(k, muted=True)}{cell(v)}</tr>" for k, v in self._all_facts()]
        parts += [_TABLE, *facts, "</table>"]
        parts += [lay_out(table) for table in self._tables if not table.leads]
        return "".join([*parts, "</div>"])
