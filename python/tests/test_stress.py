"""Stress scenarios, against cvxpy and their own proof."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import nearmat as nm
from checker import solve_exactly

NAMES = ["equity", "credit", "rates", "gold"]
BASE = pd.DataFrame(
    [[1, 0.3, 0.5, 0.1], [0.3, 1, 0.2, 0.4], [0.5, 0.2, 1, 0.3], [0.1, 0.4, 0.3, 1]], NAMES, NAMES
)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore:there is a view on the variance")
def test_any_pattern_of_views_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 9)
    base, other = (np.corrcoef(rng.normal(size=(n, 3 * n))) for _ in range(2))
    other[0, 0] += seed % 2
    held = np.triu(rng.random((n, n)) < rng.uniform(0.1, 0.8), 1) | np.eye(n, dtype=bool)
    unit = np.outer(*[10 ** rng.uniform(-4, 4, n) if seed % 3 else np.ones(n)] * 2)
    fit = nm.stress(base * unit, np.where(held, other * unit, np.nan))

    x = cp.Variable((n, n), symmetric=True)
    twice = cp.trace(np.linalg.inv(base) @ x) - cp.log_det(x) + np.linalg.slogdet(base)[1] - n
    solve_exactly(cp.Minimize(twice / 2), [x[held] == other[held]])
    assert fit.status == "optimal" and np.array_equal(fit.matrix[held], (other * unit)[held])
    assert np.abs(fit.matrix / unit - x.value).max() < 2e-4
    assert fit.distance == pytest.approx(twice.value / 2, abs=1e-6)

    m = fit.dual["entries"] * unit
    k = np.linalg.inv(base) - 2 * m
    assert not m[~(held | held.T)].any() and np.linalg.eigvalsh(k)[0] > 0
    bound = np.linalg.slogdet(k @ base)[1] / 2 + np.sum(m * other)
    assert bound == pytest.approx(fit.distance, abs=1e-6)


@pytest.mark.parametrize(
    "views",
    [
        {("equity", "credit"): 0.8},
        [("credit", "equity", 0.8)],
        pd.Series({("equity", "credit"): 0.8}),
        pd.DataFrame({"a": ["equity"], "b": ["credit"], "view": [0.8]}),
        pd.DataFrame({"credit": {"equity": 0.8}}),
        pd.DataFrame([[1, 0.8], [0.8, 1]], NAMES[:2], NAMES[:2]),
        np.where(BASE == 0.3, [[0.8] * 4] + [[np.nan] * 4] * 3, np.nan),
    ],
)
def test_each_form_of_views(views):
    fit = pickle.loads(pickle.dumps(nm.stress(BASE, views)))
    assert fit.matrix.loc["credit", "rates"] == pytest.approx(0.433325, abs=1e-6)
    (row,) = fit.binding.itertuples()
    softer = nm.stress(BASE, {("equity", "credit"): 0.7999}).distance
    assert (row.row, row.column) == ("equity", "credit")
    assert row.price == pytest.approx((fit.distance - softer) / 1e-4, rel=1e-3)


def test_no_views_change_nothing():
    assert nm.stress(BASE, {}).matrix.equals(BASE)


def test_conflicting_views_are_explained():
    views = {("equity", "credit"): 0.9, ("equity", "rates"): 0.9, ("credit", "rates"): -0.5}
    with pytest.raises(nm.InfeasibleError, match=r"\(credit, rates\) = -0.5") as caught:
        nm.stress(BASE, views | {("gold", "rates"): 0.1})
    assert set(caught.value.entries) == set(views) and 0.1 < caught.value.widening < 0.5


@pytest.mark.parametrize(
    "base, views, words",
    [
        (BASE, {("equity", "oil"): 0.5}, "'oil'.*not one of the labels"),
        (BASE, {("equity", "gold"): 1}, "singular.*soften"),
        (BASE, {("equity", "gold"): 1.2}, "infeasible"),
        (BASE, {("gold", "gold"): -1}, "variance of 'gold'"),
        (BASE, [("equity", "gold", 0.1), ("gold", "equity", 0.2)], "keep one"),
        (np.ones((2, 2)), {(0, 1): 0.5}, "not positive definite.*repair"),
        (BASE.mask(BASE == 0.1), {}, "complete it first"),
        (np.ones((2, 2, 2)), {}, "one base"),
    ],
)
def test_bad_input(base, views, words):
    with pytest.raises(ValueError, match=words):
        nm.stress(base, views)


def test_the_other_entries_follow_real_returns_better_than_the_nearest_matrix(real_data):
    panels, rng, ratios = np.load(real_data / "return-panels.npz"), np.random.default_rng(0), []
    core = np.outer(*[np.arange(30) < 8] * 2)
    for name in ("us_daily_2015", "us_daily_2000", "uk_daily"):
        rows = panels[name]
        for t in np.linspace(500, len(rows) - 120, 25).astype(int):
            pick = rng.choice(rows.shape[1], 30, replace=False)
            base, then = (
                np.corrcoef(rows[t - 500 : t, pick].T),
                np.corrcoef(rows[t : t + 120, pick].T),
            )
            stressed = nm.stress(base, np.where(core, then, np.nan)).matrix
            nearest = nm.nearest_correlation(np.where(core, then, base), fixed=core).matrix
            ratios.append(np.linalg.norm(stressed - then) / np.linalg.norm(nearest - then))
    assert np.mean(ratios) <= 0.92
