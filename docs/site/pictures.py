"""Draws the manual's pictures, into docs/pictures: ./build.sh pictures."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import nearmat as nm

FOLDER = Path(__file__).resolve().parents[1] / "pictures"
NAMES = ["equity", "credit", "rates", "gold"]
VIEWS = [[1, 0.9, 0.7, 0.1], [0.9, 1, -0.4, 0.1], [0.7, -0.4, 1, 0.3], [0.1, 0.1, 0.3, 1]]


def side_by_side(matrices: dict[str, Any], boxed: tuple[int, int]) -> Any:
    """Draw small matrices with their numbers, and a box on one pair."""
    count = len(matrices)
    figure, panels = plt.subplots(1, count, figsize=(3.3 * count, 3.2), layout="constrained")
    for axes, (title, matrix) in zip(panels, matrices.items(), strict=True):
        axes.imshow(matrix, cmap="RdBu_r", vmin=-1.6, vmax=1.6)
        for (i, j), value in np.ndenumerate(matrix):
            axes.text(j, i, f"{value:.2f}", ha="center", va="center")
        for i, j in (boxed, boxed[::-1]):
            axes.add_patch(plt.Rectangle((j - 0.48, i - 0.48), 0.96, 0.96, fill=False, linewidth=2))
        axes.set_xticks(range(len(NAMES)), NAMES)
        axes.set_yticks(range(len(NAMES)), NAMES)
        axes.set_title(title, fontsize=10)
    return figure


def repair() -> Any:
    fit = nm.nearest_correlation(VIEWS, fixed=[(0, 1)])
    matrices = {
        "Your matrix, which is not valid": np.array(VIEWS),
        "The nearest valid one\nthat keeps the boxed entry": fit.matrix,
    }
    return side_by_side(matrices, (0, 1))


def result() -> Any:
    views = pd.DataFrame(VIEWS, NAMES, NAMES)
    return nm.nearest_correlation(views, fixed=[("equity", "credit")]).plot()


def diagnosis() -> Any:
    loadings = np.linspace(0.75, 0.92, 12)
    names = [f"test {k}" for k in range(1, 13)]
    c = pd.DataFrame(np.where(np.eye(12), 1, np.outer(loadings, loadings)), names, names)
    c.loc["test 3", "test 8"] = c.loc["test 8", "test 3"] = -0.67
    return nm.diagnose(c).plot()


def eigenvalues() -> Any:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(80, 1)) + rng.normal(size=(80, 30))
    rows[rng.random(rows.shape) < 0.5] = np.nan
    fit = nm.estimate_correlation(rows)
    matrices = {
        "pair by pair: not valid": fit.raw,
        "the default: fit to simulate from": fit.matrix,
        "max_condition=100: fit to invert": nm.estimate_correlation(rows, max_condition=100).matrix,
        'shrinkage="auto": nearest the truth': nm.estimate_correlation(
            rows, shrinkage="auto"
        ).matrix,
    }
    figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
    for label, matrix in matrices.items():
        axes.plot(range(2, 31), np.linalg.eigvalsh(matrix)[-2::-1], ".-", label=label)
    axes.axhline(0.5, color="0.3", linestyle=":", label="the truth")
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set(title="Eigenvalues of 30 variables, from 80 rows with half the cells missing")
    axes.set(xlabel="from the second largest to the least")
    axes.legend()
    return figure


def stress() -> Any:
    base = np.array(
        [[1, 0.3, 0.5, 0.1], [0.3, 1, 0.2, 0.4], [0.5, 0.2, 1, 0.3], [0.1, 0.4, 0.3, 1]]
    )
    matrices = {
        "The base": base,
        "The boxed entry is stressed,\nand the others follow": nm.stress(
            base, correlations={(0, 1): 0.8}
        ).matrix,
    }
    return side_by_side(matrices, (0, 1))


if __name__ == "__main__":
    for draw in (repair, result, diagnosis, eigenvalues, stress):
        draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=90)
