"""Draws results. Only a `plot` method imports this, since matplotlib is optional."""

import functools
import importlib
import sys
from typing import Any

import numpy as np

from .._types import Array
from .display import SHOWN_WHOLE
from .numbers import LONGEST_LABEL, shortened

try:
    import matplotlib.pyplot as plt
except ImportError as error:
    raise ImportError("plot() needs matplotlib: pip install matplotlib") from error

_MOST_CHANGED = 25  # the variables drawn of a matrix that is too large to draw whole
_SHORT = 12  # the characters up to which a label goes on both axes
_PANEL, _ROW, _CHARACTER = 3.6, 0.15, 0.055  # in inches


def _name_ticks(axis: Any, names: Any, **style: Any) -> None:
    if names is not None and len(names) <= SHOWN_WHOLE:
        axis.set_ticks(
            range(len(names)),
            shortened(names, LONGEST_LABEL + 6),
            fontsize=7,
            parse_math=False,
            usetex=False,
            **style,
        )
    else:
        axis.get_major_locator().set_params(integer=True)


def heatmap(
    axes: Any,
    title: str,
    values: Array,
    rows: Any,
    columns: Any,
    reach: float | None = None,
    grey: str = "has no value",
) -> None:
    if np.iscomplexobj(values):
        title, values = f"{title}, in modulus", np.abs(values)
    reach = reach or np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    colours = plt.get_cmap("RdBu_r").with_extremes(bad="0.6")
    image = axes.imshow(values, cmap=colours, vmin=-reach, vmax=reach, aspect="auto")
    axes.figure.colorbar(image, ax=axes)
    axes.set_title(title + f"\n(grey {grey})" * bool(np.isnan(values).any()))
    if rows is not None and rows is columns and max(len(str(name)) for name in rows) > _SHORT:
        rows = [f"{label} [{at}]" for at, label in enumerate(shortened(rows))]
        columns = [f"[{at}]" for at in range(len(rows))]
    _name_ticks(axes.yaxis, rows)
    _name_ticks(axes.xaxis, columns, rotation=90)


def _chosen(weights: Array, values: Array, names: list[Any]) -> tuple[Array, list[Any]]:
    """Return the part of a matrix among its weightiest variables, in their own order."""
    at = np.sort(np.argsort(-weights, kind="stable")[:_MOST_CHANGED])
    return values[np.ix_(at, at)], [names[i] for i in at]


def changes(axes: Any, change: Array, names: list[Any], remark: str) -> None:
    title = "What changed"
    if len(names) > SHOWN_WHOLE:
        title = f"The {_MOST_CHANGED} of {len(names)} that changed most"
        sizes = np.abs(change) ** 2
        filled = np.nanmax(sizes, initial=0) or 1  # such an entry counts as the largest change
        change, names = _chosen(np.nan_to_num(sizes, nan=filled).sum(axis=0), change, names)
    if not change.any():
        title, remark = "Nothing changed", ""
    heatmap(axes, title + f",\n{remark}" * bool(remark), change, names, names, grey="was filled in")


def fault(axes: Any, shares: Array, names: list[Any], marked: list[tuple[int, int]]) -> None:
    """Draw each entry's part in the fault, with a ring on each suspect."""
    title, at = "Where the fault lies", list(range(len(names)))
    if len(names) > SHOWN_WHOLE:
        title += f",\namong {_MOST_CHANGED} of {len(names)}"
        weights = np.nan_to_num(np.abs(shares)).sum(axis=0)
        weights[[i for pair in marked for i in pair]] = np.inf
        shares, at = _chosen(weights, shares, at)
    rings = [(at.index(j), at.index(i)) for i, j in marked if i in at and j in at]
    names = [names[i] for i in at]
    heatmap(
        axes, title + "\n(rings are the likeliest suspects)" * bool(rings), shares, names, names
    )
    axes.scatter(*np.reshape(rings, (-1, 2)).T, s=70, facecolors="none", edgecolors="limegreen")


def spectra(axes: Any, before: Array | None, after: Array | None, title: str) -> None:
    drawn = [
        (n, v, c) for n, v, c in (("before", before, "C1"), ("after", after, "C0")) if v is not None
    ]
    for name, values, colour in drawn:
        axes.plot(np.arange(1, len(values) + 1), values[::-1], ".-", color=colour, label=name)
    top = max((abs(values).max() for _, values, _ in drawn), default=0)
    depth = 0 if before is None else -before[0]
    if depth <= 1e-12 * top:  # which is only rounding
        depth = max(top / 100, np.median(drawn[-1][1]))
    if top > 20 * depth:  # the largest eigenvalues would flatten the rest
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(depth)))
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set(title=title, xlabel="from the largest to the least")
    _name_ticks(axes.xaxis, None)
    if len(drawn) > 1:
        axes.legend()


def series(
    axes: Any, title: str, values: Array, keys: Any = None, failed: Any = None, word: str = "failed"
) -> None:
    dated = getattr(getattr(keys, "dtype", None), "kind", "") == "M"
    places = keys if dated else np.arange(len(values))
    axes.plot(places, values, ".", markersize=4)
    if failed is not None and failed.any():
        label, foot = f"{failed.sum()} {word}", axes.get_xaxis_transform()
        axes.plot(places[failed], np.full(failed.sum(), 0.03), "xC3", transform=foot, label=label)
        axes.legend()
    axes.set_title(title)
    if dated:
        axes.tick_params(axis="x", rotation=30)
    else:
        _name_ticks(axes.xaxis, keys, rotation=90)


def points(axes: Any, coordinates: Array, names: Any) -> None:
    axes.scatter(*coordinates.T, s=12)
    named = zip(shortened(names, 24), coordinates, strict=True) if len(names) <= 60 else ()
    for name, place in named:
        axes.annotate(
            name,
            place,
            xytext=(3, 2),
            textcoords="offset points",
            fontsize=7,
            parse_math=False,
            usetex=False,
        )
    axes.set(title="The two leading coordinates", aspect="equal", adjustable="datalim")


def convergence(axes: Any, history: Any) -> None:
    axes.set(title="Convergence", xlabel="iteration", ylabel="residual")
    axes.semilogy(history["iteration"], np.maximum(history["residual"], 1e-17), ".-")
    _name_ticks(axes.xaxis, None)


def _show_once(figure: Any) -> None:
    """Show a figure and close it. A notebook shows both a cell's value and its open figures."""
    del figure._ipython_display_
    plt.close(figure)
    importlib.import_module("IPython.display").display(figure)


def _size(name: str, *arguments: Any) -> tuple[float, float]:
    """Return the width and the height that a panel needs for its labels."""
    names = {"heatmap": arguments[2:3], "changes": arguments[1:2], "fault": arguments[1:2]}
    rows = next(iter(names.get(name, ())), None)
    if rows is None or name == "heatmap" and len(rows) > SHOWN_WHOLE:
        return _PANEL + 0.4, _PANEL
    count = len(rows) if len(rows) <= SHOWN_WHOLE else _MOST_CHANGED
    side = max(_PANEL, _ROW * count + 1.2)
    return side + 0.6 + _CHARACTER * max(map(len, shortened(rows))), side


def plot(panels: list[tuple[Any, ...]], ax: Any) -> Any:
    """Draw panels, each the name of a function here and its arguments. An axis gets the first."""
    if ax is not None:
        getattr(sys.modules[__name__], panels[0][0])(ax, *panels[0][1:])
        return ax.figure
    widths, heights = zip(*(_size(*panel) for panel in panels), strict=True)
    figure, axes = plt.subplots(
        ncols=len(panels),
        figsize=(max(sum(widths), 7), max(heights)),
        width_ratios=heights,
        layout="constrained",
        squeeze=False,
    )
    for each, (name, *arguments) in zip(axes[0], panels, strict=True):
        getattr(sys.modules[__name__], name)(each, *arguments)
    if "inline" in plt.get_backend():
        figure._ipython_display_ = functools.partial(_show_once, figure)
    return figure
