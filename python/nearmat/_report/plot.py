"""Draws results. Only `Result.plot` imports this, since matplotlib is optional."""

import functools
import importlib
import sys
from typing import Any

import numpy as np

from .._types import Array

try:
    import matplotlib.pyplot as plt
except ImportError as error:
    raise ImportError("plot() needs matplotlib: pip install matplotlib") from error

_MOST_LABELS = 30
_MOST_CHANGED = 20


def _name_ticks(axis: Any, names: Any, **style: Any) -> None:
    if names is not None and len(names) <= _MOST_LABELS:
        texts = [str(name)[:24] for name in names]
        axis.set_ticks(
            range(len(names)), texts, fontsize=7, parse_math=False, usetex=False, **style
        )
    else:
        axis.get_major_locator().set_params(integer=True)


def heatmap(axes: Any, title: str, values: Array, rows: Any, columns: Any) -> None:
    reach = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
    colours = plt.get_cmap("RdBu_r").with_extremes(bad="0.75")
    image = axes.imshow(values, cmap=colours, vmin=-reach, vmax=reach, aspect="auto")
    axes.figure.colorbar(image, ax=axes)
    axes.set_title(title + "\n(grey has no value)" * bool(np.isnan(values).any()))
    _name_ticks(axes.yaxis, rows)
    _name_ticks(axes.xaxis, columns, rotation=90)


def changes(axes: Any, change: Array, names: list[Any]) -> None:
    """Draw the changes among the variables that changed most, which are then few enough to name."""
    title = "What changed"
    if len(names) > _MOST_CHANGED:
        at = np.argsort(-np.nansum(change**2, axis=0), kind="stable")[:_MOST_CHANGED]
        title = f"The {len(at)} of {len(names)} that changed most"
        change, names = change[np.ix_(at, at)], [names[i] for i in at]
    heatmap(axes, title, change, names, names)


def spectra(axes: Any, before: Array | None, after: Array) -> None:
    for name, values, colour in (("before", before, "C1"), ("after", after, "C0")):
        if values is not None:
            axes.plot(np.arange(1, len(values) + 1), values[::-1], ".-", color=colour, label=name)
    depth = 0 if before is None else -before[0]
    top = abs(after).max()
    if top > 20 * depth and top > 0:  # the largest eigenvalues would flatten the rest
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(max(depth, top / 100))))
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set(title="Eigenvalues", xlabel="rank")
    _name_ticks(axes.xaxis, None)
    axes.legend()


def series(axes: Any, title: str, values: Array, keys: Any = None) -> None:
    dated = getattr(getattr(keys, "dtype", None), "kind", "") == "M"
    axes.plot(keys if dated else np.arange(len(values)), values, ".", markersize=4)
    axes.set_title(title)
    if dated:
        axes.tick_params(axis="x", rotation=30)
    else:
        _name_ticks(axes.xaxis, keys, rotation=90)


def points(axes: Any, coordinates: Array, names: Any) -> None:
    axes.scatter(*coordinates.T, s=12)
    for name, place in zip(names, coordinates, strict=True) if len(names) <= 60 else ():
        axes.annotate(
            str(name)[:24],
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
    if len(history):
        axes.semilogy(history["iteration"], np.maximum(history["residual"], 1e-17), ".-")
        _name_ticks(axes.xaxis, None)
    else:
        axes.text(0.5, 0.5, "already valid", ha="center", transform=axes.transAxes)


def _show_once(figure: Any) -> None:
    """Show a figure and close it. A notebook shows both a cell's value and its open figures."""
    del figure._ipython_display_
    plt.close(figure)
    importlib.import_module("IPython.display").display(figure)


def plot(result: Any, ax: Any) -> Any:
    panels = result._panels()
    if ax is not None:
        getattr(sys.modules[__name__], panels[0][0])(ax, *panels[0][1:])
        return ax.figure
    if np.ndim(result.iterations) == 0:
        panels.append(("convergence", result.history))
    size = (4.2 * len(panels) if len(panels) > 1 else 7, 3.6)
    figure, axes = plt.subplots(1, len(panels), figsize=size, layout="constrained", squeeze=False)
    for each, (name, *arguments) in zip(axes[0], panels, strict=True):
        getattr(sys.modules[__name__], name)(each, *arguments)
    if "inline" in plt.get_backend():
        figure._ipython_display_ = functools.partial(_show_once, figure)
    return figure
