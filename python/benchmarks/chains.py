"""Chains that fold like proteins, with noisy distances between neighbours."""

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import pdist, squareform

Array = np.ndarray
STEP, CLEARANCE, REACH = 3.8, 4.0, 10.0  # in ångströms


def chain(n: int, rng: np.random.Generator) -> Array:
    """Walk at random within a ball, keep clear of earlier points, and back up when stuck."""
    points, size = np.zeros((n, 3)), 1
    while size < n:
        steps = rng.normal(size=(200, 3))
        tries = points[size - 1] + STEP * steps / np.linalg.norm(steps, axis=1)[:, None]
        gaps = np.linalg.norm(tries[:, None] - points[: size - 1], axis=2)
        inside = np.linalg.norm(tries, axis=1) < 3.3 * n ** (1 / 3)
        free = np.flatnonzero(inside & (gaps > CLEARANCE).all(axis=1))
        if free.size:
            points[size] = tries[free[0]]
        size = size + 1 if free.size else max(size - 5, 1)
    return points


def measured(points: Array, rng: np.random.Generator, noise: float = 0.05) -> Array:
    lengths = pdist(points)
    noisy = lengths * rng.normal(1, noise, lengths.size)
    return squareform(np.where(lengths < REACH, noisy, np.nan), checks=False)


def error(found: Array, true: Array) -> float:
    """Return the root mean square distance from the true points, after the best rigid motion."""
    found, true = found - found.mean(axis=0), true - true.mean(axis=0)
    moved = found @ orthogonal_procrustes(found, true)[0]
    return float(np.linalg.norm(moved - true) / np.sqrt(len(true)))
