"""Each price in `binding` is the slope of the distance."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import nearmat as nm
from yardstick import uniform

STEP, N = 1e-4, 7
OTHERS = [
    {},
    {"weights": np.linspace(1, 4, N)},
    {"weights": 1 + uniform(N, 9) ** 2},
    {"min_eigenvalue": 0.05},
    {"max_condition": 30},
    {"method": "ProximalADMM"},
]


def loosened(row, solve, c, unit, options):
    """The least distance after one row of the table is loosened by STEP of its unit."""
    if row.kind not in ("fixed", "lower", "upper"):
        given, rules = options["constraints"][row.constraint], list(options["constraints"])
        if row.kind == "Ball":
            rules[row.constraint] = dataclasses.replace(given, radius=given.radius + STEP)
        else:
            rules[row.constraint] = dataclasses.replace(given, lower=given.lower - STEP)
        return solve(c, **options | {"constraints": rules}).distance, STEP
    lower, upper, fixed = (options[name].copy() for name in ("lower", "upper", "fixed"))
    at, step = ([row.row, row.column], [row.column, row.row]), STEP * unit[row.row, row.column]
    if row.kind == "fixed":
        fixed[at], lower[at], upper[at] = False, c[at], c[at]
    lower[at] -= step * (row.kind != "upper")
    upper[at] += step * (row.kind != "lower")
    return solve(c, **options | {"lower": lower, "upper": upper, "fixed": fixed}).distance, step


@pytest.mark.parametrize("seed", range(18))
def test_prices_agree_with_finite_differences(seed):
    rng, scaled = np.random.default_rng(seed), seed % 3 == 2
    unit = np.outer(*[rng.uniform(0.5, 2, N) if scaled else np.ones(N)] * 2)
    c, fixed = uniform(N, seed) * unit, np.zeros((N, N), bool)
    c[0, 1] = c[1, 0] = 0.6 * unit[0, 1]
    fixed[0, 1] = fixed[1, 0] = True
    fixed[2, 2] = scaled
    free = np.where(fixed | np.eye(N, dtype=bool), np.nan, unit)
    options = {"fixed": fixed, "lower": -0.4 * free, "upper": 0.5 * free} | OTHERS[seed // 3]
    options["constraints"] = [
        nm.Variance(np.ones(N), lower=0.25 * unit.sum()),
        nm.Linear(np.eye(N, k=2), lower=-100),
        nm.Ball(np.diag(unit.diagonal()), 0.29 * np.linalg.norm(unit), np.linspace(0.8, 1.2, N)),
    ]
    solve = nm.nearest_covariance if scaled else nm.nearest_correlation
    fit = solve(c, **options)
    table, tight = fit.binding, options | {"tol": 1e-10}
    assert (
        len(table) > 1 and table.price.is_monotonic_decreasing and 1 not in list(table.constraint)
    )
    before = solve(c, **tight).distance
    for row in table.itertuples():
        after, step = loosened(row, solve, c, unit, tight)
        assert row.price == pytest.approx((before - after) / step, rel=0.02, abs=2e-4), row
    at_bound = np.triu(np.fmin(fit.matrix - options["lower"], options["upper"] - fit.matrix) < 1e-5)
    assert at_bound.sum() == table.kind.isin(["lower", "upper"]).sum()


def test_a_tie_is_loosened_by_letting_its_entries_differ():
    c = pd.DataFrame([[1, 0.2, 0.6], [0.2, 1, 0], [0.6, 0, 1]], [*"abc"], [*"abc"])
    (row,) = nm.nearest_correlation(
        c, constraints=[nm.Equal([("a", "b"), ("a", "c")])]
    ).binding.itertuples()
    assert (row.kind, row.constraint) == ("Equal", 0) and row.price == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"norm": "max", "tol": 1e-8},
        {"kind": "spearman"},
        {"kind": "kendall"},
        {"rank": 3},
    ],
)
def test_the_prices_of_other_problems_add_up_to_the_slope(options):
    c = uniform(N, 1)
    fit, looser = (nm.nearest_correlation(c, upper=u, **options) for u in (0.35, 0.352))
    assert fit.binding.price.sum() == pytest.approx(
        (fit.distance - looser.distance) / 2e-3, rel=0.02
    )


def test_nothing_binds_where_nothing_costs():
    for fit in (
        nm.nearest_correlation(uniform(N)),
        nm.nearest_correlation(uniform(N), lower=-0.999),
        nm.nearest_covariance(uniform(N), keep_variances=True, upper=5),
        nm.nearest_correlation(np.eye(3), fixed=[(0, 1)]),
        nm.shrink_to_valid(uniform(N)),
    ):
        assert fit.binding.empty and "price" in fit.binding
