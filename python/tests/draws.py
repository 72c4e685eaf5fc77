"""Seeded random nearness problems, which combine every argument."""

import numpy as np
from scipy import sparse

import nearmat as nm
from checker import Problem
from yardstick import pairwise, uniform


def mirrored(a):
    return np.triu(a) + np.triu(a, 1).T


def draw(seed, unit=1.0, largest=14, conditioned=False):
    """Return a problem whose constraints hold at a known matrix, unless it is one of the
    quarter that are drawn tighter than that. A covariance is in the given unit."""
    rng = np.random.default_rng(seed)
    n, kind = int(rng.integers(2, largest + 1)), rng.choice(["correlation", "covariance"])
    unit = unit if kind == "covariance" else 1.0

    def chance(p):
        return rng.random() < p

    def pattern(p):
        return mirrored(rng.random((n, n)) < p).astype(bool) & ~np.eye(n, dtype=bool)

    inside = np.corrcoef(rng.normal(size=(n, n + 3)) + rng.normal(size=n + 3) * rng.random())
    inside = mirrored(0.97 * inside + 0.03 * np.eye(n))
    noise = rng.choice([0.02, 0.3, 1.0])
    c = inside + noise * uniform(n, seed) if chance(0.8) else pairwise(n, seed, days=40)
    np.fill_diagonal(c, 1)
    np.fill_diagonal(inside, 1)
    if kind == "covariance":
        volatility = 10 ** (rng.uniform(-1, 1, n) * rng.choice([0, 0.3, 1]))
        c, inside = (mirrored(m * np.outer(volatility, volatility)) for m in (c, inside))
    c, inside = c * unit, inside * unit
    size = np.sqrt(np.outer(inside.diagonal(), inside.diagonal()))
    room = rng.choice([0.3, 0.05]) if chance(0.75) else -0.3  # negative room may be infeasible

    options = {}
    if kind == "covariance" and chance(0.4):
        options["keep_variances"] = True
    if chance(0.5):
        choices = [
            10 ** rng.uniform(-1, 1, n),
            mirrored(rng.uniform(0.2, 2, (n, n))),
            mirrored(10 ** rng.uniform(-3, 3, (n, n))),
            mirrored(rng.uniform(0.2, 2, (n, n))) * ~pattern(0.3),
            "correlation",
        ]
        options["weights"] = choices[rng.integers(4 + (kind == "covariance"))]
    fixed = np.zeros((n, n), bool)
    if chance(0.4):
        k = rng.integers(2, n + 1)
        fixed = pattern(0.2) if chance(0.5) else np.outer(np.arange(n) < k, np.arange(n) < k)
        c = np.where(fixed, inside if room > 0 else c, c)
        options["fixed"] = fixed
    if chance(0.25):
        c = np.where(pattern(0.3) & ~fixed, np.nan, c)
    off = inside[~np.eye(n, dtype=bool)]
    for name, sign in (("lower", -1), ("upper", 1)):
        if chance(0.2):
            options[name] = sign * ((sign * off).max() + room * unit / 3)
        elif chance(0.25):
            options[name] = np.where(pattern(0.4) & ~fixed, inside + sign * room * size, np.nan)
    spectrum = np.linalg.eigvalsh(inside)
    if chance(0.3):
        options["min_eigenvalue"] = rng.choice([0, -0.2 * unit, spectrum[0] * (1 - room)])
    if chance(0.2):
        options["max_eigenvalue"] = spectrum[-1] * (1 + room)
    if chance(0.25):
        options["norm"] = "max"

    constraints = []
    for _ in range(rng.choice([0, 0, 1, 2, 5])):
        which = rng.integers(5)
        if which == 0 and n > 2:
            pairs = [tuple(map(int, rng.choice(n, 2, replace=False))) for _ in range(3)]
            constraints.append(nm.Equal(pairs))
        elif which == 1:
            w = None if chance(0.5) else mirrored(rng.uniform(0.5, 2, (n, n))) * ~pattern(0.2)
            center = inside + 0.1 * size * uniform(n, seed + 1)
            reach = np.linalg.norm((1 if w is None else w) * (center - inside))
            constraints.append(nm.Ball(center, reach * (1 + 2 * room), w))
        else:
            w, a = rng.normal(size=n), rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.5)
            value = w @ inside @ w if which == 2 else np.sum(a * inside)
            slack = room * abs(value)
            bounds = [(value - slack, None), (None, value + slack), (value, value)][rng.integers(3)]
            given = w if which == 2 else a if which == 3 else sparse.coo_array(a)
            constraints += [(nm.Variance if which == 2 else nm.Linear)(given, *bounds)] * (
                1 + chance(0.2)
            )
    if constraints:
        options["constraints"] = constraints
    if conditioned:
        if isinstance(options.get("weights"), str):
            spectrum = np.linalg.eigvalsh(inside / size)
            options = {k: v for k, v in options.items() if not k.endswith("eigenvalue")}
        options["max_condition"] = 1 + (spectrum[-1] / spectrum[0]) * rng.choice([0.1, 1.2, 5])
    return Problem(kind, c, options)
