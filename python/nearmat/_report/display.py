"""Lays a result out as text and as HTML."""

import html
import importlib.util
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from . import numbers

SHOWN_WHOLE = 40  # the order up to which a display has the whole matrix
_CORNER = 8  # the variables shown of a larger one
_HEADING = 9  # the characters up to which a label heads its column, in place of its position
_FAINT = 5e-4  # a change below this share of an entry's unit is not marked
_DARKEST = 0.01  # the least change that gets the darkest shade

# The colours are the page's own, or translucent, so that light and dark themes both work.
_ROSE, _FELL, _FILLED = "235,130,20", "50,130,230", "150,110,210"
_TABLE = (
    '<div style="overflow-x:auto"><table style="border-collapse:collapse;border:0;'
    'margin:4px 0 8px;table-layout:auto;color:inherit">'
)
_ROW = '<tr style="background:none">'


def table(columns: dict[str, Any], index: list[str] | None = None) -> Any:
    """Return columns as a DataFrame, indexed by some, or without pandas as a record array."""
    if importlib.util.find_spec("pandas") is not None:
        import pandas as pd

        frame = pd.DataFrame(columns)
        return frame.set_index(index) if index else frame
    arrays = [c if isinstance(c, np.ndarray) else np.fromiter(c, object) for c in columns.values()]
    return np.rec.fromarrays(arrays, names=list(columns))  # type: ignore[call-overload]


def stacked(tables: list[dict[str, Any]], keys: list[Any], names: Any) -> dict[str, Any]:
    """Return the tables of a stack's items as one, with a first column for the item."""
    items = [key for key, each in zip(keys, tables, strict=True) for _ in each[names[0]]]
    columns = {name: np.concatenate([each[name] for each in tables] or [[]]) for name in names}
    return {"item": items, **columns}


def largest(
    before: Array, after: Array, top: int | None, symmetric: bool, units: Any = 1
) -> tuple[Any, ...]:
    """Return the places of the largest changes, then of the entries that were filled in."""
    size = np.abs(after - before) / units
    size[np.isnan(size)] = 0
    size[np.isnan(before) & ~np.isnan(after)] = np.finfo(float).tiny
    size = (np.triu(size) if symmetric else size).ravel()
    at = np.flatnonzero(size)
    if top is not None and 0 < top < len(at):
        at = at[size[at] >= np.partition(size[at], -top)[-top]]
    return np.unravel_index(at[np.argsort(-size[at], kind="stable")[:top]], before.shape)


def shades(before: Array, after: Array, units: Any) -> Array:
    """Return each move as a share of the largest, negative if it is down and NaN if filled in."""
    moves = (after - before) / units
    moves = np.abs(moves) if np.iscomplexobj(moves) else moves
    moves = np.where(np.isnan(after) | (np.abs(moves) < _FAINT), 0, moves)
    return np.asarray(moves / np.fmax.reduce(np.abs(moves), axis=None, initial=_DARKEST))


class _Table(NamedTuple):
    title: str
    rows: list[list[str]]
    numeric: list[bool]
    leads: bool = False  # whether it comes before the facts
    total: int = 0  # the rows of the table that these are the first of
    printed: int | None = None
    # Of a matrix: each cell's shade, and what it was before.
    shades: Any = None
    before: Any = None

    def heading(self, rows: int) -> str:
        total = max(self.total, len(self.rows) - 1)
        return self.title + f", {rows} of {total}" * (rows < total)


class Summary:
    """A heading, some facts and some tables. Everything in it is escaped on the way to HTML."""

    def __init__(self, title: str, result: Any, shape: tuple[int, ...] = ()) -> None:
        self.title = title + (f", {'×'.join(map(str, shape))}" if shape else "")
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

    def add_table(
        self,
        title: str,
        columns: dict[str, Any],
        total: int = 0,
        leads: bool = False,
        blank: str = "unknown",
        printed: int | None = None,
    ) -> None:
        """Add some rows of a table that has `total` in all. `blank` stands for NaN.

        As text it is cut further, to `printed` rows.
        """
        texts = [numbers.column(cells, blank) for cells in columns.values()]
        if rows := [list(row) for row in zip(*texts, strict=True)]:
            numeric = list(map(numbers.is_numeric, columns.values()))
            self._tables.append(
                _Table(title, [list(columns), *rows], numeric, leads, total, printed)
            )

    def add_matrix(self, values: Array, before: Array, units: Array, names: list[Any]) -> None:
        """Add a matrix, or the corner of a large one, with each cell shaded by its move."""
        n, title = len(values), "Result"
        moves, shown = shades(before, values, units), n if n <= SHOWN_WHOLE else _CORNER
        if shown < n:
            title += f", cut to the first {shown} of {n} variables"
        corner, labels = np.s_[:shown, :shown], numbers.shortened(names[:shown])
        after, then = (numbers.entries(m[corner], units[corner]) for m in (values, before))
        heads = labels
        if max(map(len, labels)) > _HEADING:
            heads = [f"[{at}]" for at in range(shown)]
            labels = [f"{head} {label}" for head, label in zip(heads, labels, strict=True)]
        rows = [["", *heads], *([label, *row] for label, row in zip(labels, after, strict=True))]
        numeric = [False] + [True] * shown
        self._tables.append(_Table(title, rows, numeric, shades=moves[corner], before=then))

    def facts(self) -> list[tuple[str, str]]:
        result = self._result
        if result is None:
            return self._facts
        broken = ", ".join(f"{kind} by {by:.2g}" for kind, by in result.violations.items())
        steps = f"{result.iterations} iteration{'s' * (result.iterations != 1)}"
        solved = f"by {result.method} in {steps}, {result.seconds:.2g} s"
        return [*self._facts, *[("violates", broken)] * bool(broken), ("solved", solved)]

    def text(self) -> str:
        lines = [self.title + (f": {self.verdict}" if self.verdict else "")]
        lines += [line for table in self._tables if table.leads for line in _as_text(table)]
        lines += [f"  {name:<17} {value}" for name, value in self.facts()]
        lines += [line for table in self._tables if not table.leads for line in _as_text(table)]
        return "\n".join(lines)

    def html(self) -> str:
        tint = "46,160,67" if self.good else "219,109,40"
        parts = [
            '<div class="tex2jax_ignore mathjax_ignore" style="font-variant-numeric:tabular-nums">',
            f"<strong>{_escaped(self.title)}</strong>",
        ]
        if self.verdict:
            badge = f"margin-left:8px;padding:1px 9px;border-radius:9px;background:rgba({tint},.3)"
            parts.append(f'<span style="{badge}">{_escaped(self.verdict)}</span>')
        parts += [_as_html(table) for table in self._tables if table.leads]
        name_style = ";opacity:.7;white-space:nowrap;vertical-align:top"
        facts = [f"{_ROW}{_cell(k, style=name_style)}{_cell(v)}</tr>" for k, v in self.facts()]
        parts += [_TABLE, *facts, "</table></div>"]
        parts += [_as_html(table) for table in self._tables if not table.leads]
        return "".join([*parts, "</div>"])


def _as_text(table: _Table) -> list[str]:
    rows = [table.rows[0], *table.rows[1:][: table.printed]]
    title = table.heading(len(rows) - 1).lower()
    if table.shades is not None and (table.shades != 0).any():
        stars = np.where(np.pad(table.shades != 0, ((1, 0), (1, 0))), "*", " ")
        rows, title = np.char.add(np.array(rows), stars).tolist(), f"{title}; * marks a change"
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"  {title}"]
    for row in rows:
        cells = zip(row, widths, table.numeric, strict=True)
        padded = [text.rjust(w) if right else text.ljust(w) for text, w, right in cells]
        lines.append(("    " + "  ".join(padded)).rstrip())
    return lines


def _escaped(text: str) -> str:
    # MathJax would typeset a label between dollar signs, unless they are in separate tags.
    return html.escape(text).replace("$", "<span>$</span>")


def _cell(text: str, right: bool = False, style: str = "", tip: str = "", pad: int = 7) -> str:
    common = f"padding:2px {pad}px;border:0;color:inherit;background:none;text-align:"
    title = f' title="{html.escape(tip)}"' * bool(tip)
    return f'<td style="{common}{"right" if right else "left"}{style}"{title}>{_escaped(text)}</td>'


def _background(shade: float) -> str:
    colour = _FILLED if np.isnan(shade) else _ROSE if shade > 0 else _FELL
    strength = 0.35 if np.isnan(shade) else 0.05 + 0.6 * abs(shade)
    return f";background:rgba({colour},{strength:.2f})"


def _legend(moves: Array) -> str:
    kinds = {
        "rose": (moves > 0, 0.7),
        "fell": (moves < 0, -0.7),
        "filled in": (moves != moves, np.nan),
    }
    keys = [
        f'<span style="margin-left:8px;padding:0 6px{_background(shade)}">{word}</span>'
        for word, (where, shade) in kinds.items()
        if where.any()
    ]
    return "".join(keys) + " (darker moved farther)" * bool((np.abs(moves) > 0).any())


def _as_html(table: _Table) -> str:
    title = _escaped(table.heading(len(table.rows) - 1))
    legend = "" if table.shades is None else _legend(table.shades)
    parts = [f"<div><strong>{title}</strong>{legend}</div>{_TABLE}"]
    dense = len(table.numeric) > 13
    for i, row in enumerate(table.rows):
        parts.append(_ROW)
        for j, (text, right) in enumerate(zip(row, table.numeric, strict=True)):
            style, tip = ";opacity:.7" * (i == 0) + ";font-size:80%" * dense, ""
            style += ";white-space:nowrap" * (right or table.shades is not None)
            if table.shades is not None and i and j and table.shades[i - 1, j - 1] != 0:
                style += _background(table.shades[i - 1, j - 1])
                tip = f"was {table.before[i - 1][j - 1]}"
            parts.append(_cell(text, right, style, tip, 3 if dense else 7))
        parts.append("</tr>")
    return "".join([*parts, "</table></div>"])
