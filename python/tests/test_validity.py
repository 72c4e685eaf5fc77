"""Shrinking, valid ranges, explained conflicts and noisy basis pursuit, against SciPy and cvxpy."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse
from scipy.spatial.distance import pdist, squareform

import nearmat as nm
from yardstick import pairwise, uniform


def least(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(cp.CLARABEL)
    return problem.value if problem.status.startswith("optimal") else np.nan


@pytest.mark.parametrize("seed", range(12))
def test_shrinking_is_a_generalised_eigenvalue(seed):
    rng, n, floor = np.random.default_rng(seed), 5 + 9 * seed, [None, 0, 0.01][seed % 3]
    units, fixed = np.outer(*[rng.uniform(1, 3, n)] * 2), np.zeros((n, n), bool)
    c, fixed[0, 1], fixed[1, 0] = uniform(n, seed) * units, seed % 2, seed % 2
    target = (0.2 + 0.8 * np.eye(n)) * units if seed % 4 == 2 else None
    t = np.where(fixed, c, np.diag(c.diagonal()) if target is None else target)
    fit = nm.shrink_to_valid(c, target, fixed=fixed, min_eigenvalue=floor)
    shift = (floor or 0) * np.eye(n)
    mu = linalg.eigh(c - shift, t - shift, eigvals_only=True)[0]
    assert fit.alpha == pytest.approx(mu / (mu - 1), abs=1e-8)
    np.testing.assert_allclose(fit.matrix, (1 - fit.alpha) * c + fit.alpha * t, atol=1e-14)
    np.linalg.cholesky(fit.matrix)
    assert (fit.matrix[fixed] == c[fixed]).all() and "alpha" in repr(fit)


def test_shrinking_at_its_edges():
    assert nm.shrink_to_valid(np.eye(3)).alpha == 0
    assert nm.shrink_to_valid([[1, -3], [-3, 1]], np.ones((2, 2))).alpha == pytest.approx(0.5)
    with pytest.raises(ValueError, match="target is not valid"):
        nm.shrink_to_valid([[1, 2], [2, 1]], fixed=[(0, 1)])
    with pytest.raises(ValueError, match="unknown"):
        nm.shrink_to_valid([[1, np.nan], [np.nan, 1]])


@pytest.mark.parametrize("seed", range(24))
def test_ranges_agree_with_cvxpy(seed):
    rng, n = np.random.default_rng(seed), 5
    c = np.cov(rng.normal(size=(n, 9)) * rng.uniform(1, 3, (n, 1)))
    if seed % 4 == 1:  # not valid
        c[0, 1] = c[1, 0] = 0.98 * np.sqrt(c[0, 0] * c[1, 1]) * -np.sign(c[0, 1])
    if seed % 4 == 2:
        c[[0, 2, 1, 3, 0, 4], [2, 0, 3, 1, 4, 0]] = np.nan
    cap = np.nansum(c) + 1 if seed % 4 == 3 else None
    constraints = [] if cap is None else [nm.Variance(np.ones(n), upper=cap)]
    pairs, lower = [(0, 1), (0, 2), (3, 4)], -1.0 if seed % 3 == 0 else None
    ends = nm.valid_range(c, pairs, constraints=constraints, lower=lower)
    for i, j in pairs:
        x, held = cp.Variable((n, n), PSD=True), ~np.isnan(c)
        held[i, j] = held[j, i] = False
        rules = [x[held] == c[held], *[cp.sum(x) <= (cap or 0)] * (cap is not None)]
        rules += [] if lower is None else [x[~held] >= lower]
        expected = least(x[i, j], rules), -least(-x[i, j], rules)
        np.testing.assert_allclose((ends.lower[j, i], ends.upper[i, j]), expected, atol=1e-4)
    assert np.isnan(ends.lower[1, 2])


def test_the_range_in_a_singular_matrix_has_one_side():
    c = pd.DataFrame(np.cos(np.subtract.outer(*[[0, 0.5, 1.2]] * 2)), [*"abc"], [*"abc"])
    ends = pickle.loads(pickle.dumps(nm.valid_range(c)))
    assert ends.lower.loc["a", "c"] == pytest.approx(np.cos(1.2), abs=1e-9)
    assert ends.upper.loc["a", "c"] == pytest.approx(np.cos(0.2), abs=1e-9)
    assert "Narrowest" in ends._repr_html_() and len(ends.plot().axes) > 2
    assert np.isnan(nm.valid_range(uniform(30))).all()


def test_a_conflict_is_told_in_the_users_numbers():
    c = pd.DataFrame(np.eye(4), [*"abcd"], [*"abcd"])
    c.iloc[:3, :3] = [[1, 0.9, 0.9], [0.9, 1, -0.5], [0.9, -0.5, 1]]
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(c, fixed=np.ones((4, 4), bool), callback=lambda _: False)
    assert "(a, b) = 0.9, (a, c) = 0.9, (b, c) = -0.5" in str(caught.value)
    assert "by 0.28 would" in str(caught.value)
    assert pickle.loads(pickle.dumps(caught.value)).entries == [("a", "b"), ("a", "c"), ("b", "c")]


@pytest.mark.parametrize("seed", range(16))
def test_entries_and_widening_agree_with_cvxpy(seed):
    n = 6 + seed
    c, rng = (1.6 * uniform(n, seed)).clip(-0.95, 0.95), np.random.default_rng(seed)
    fixed, floor = np.triu(rng.random((n, n)) < 0.7, 1), 0.05 * (seed % 3 == 0)
    bounds = np.where(fixed, c - 0.02 * (seed % 2), np.nan), np.where(fixed, c, np.nan)
    options = {"lower": bounds[0], "upper": bounds[1]} if seed % 2 else {"fixed": fixed}
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(c, min_eigenvalue=floor, **options)

    def widening(entries):
        x, t, at = cp.Variable((n, n), symmetric=True), cp.Variable(), tuple(np.transpose(entries))
        rules = [x >> floor * np.eye(n), cp.diag(x) == 1, t >= 0]
        return least(t, [*rules, x[at] >= bounds[0][at] - t, x[at] <= bounds[1][at] + t])

    entries, amount = caught.value.entries, caught.value.widening
    assert amount == pytest.approx(widening(np.argwhere(fixed)), abs=1e-5)
    assert widening(entries) > 1e-7
    assert all(widening([e for e in entries if e != spared]) < 1e-6 for spared in entries)


def test_crossed_bounds_and_conflicts_that_no_widening_mends():
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(np.eye(2), lower=0.5, upper=0.3)
    assert caught.value.entries == [(0, 1)] and caught.value.widening == pytest.approx(
        0.1, abs=1e-6
    )
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(pairwise(5), lower=0, min_eigenvalue=2)
    assert caught.value.entries == [] and caught.value.widening == np.inf


@pytest.mark.parametrize("seed", [*range(24), 150, 231, 369, 510])
def test_noisy_basis_pursuit(seed):
    rng = np.random.default_rng(seed)
    m, n = [(20, 50), (40, 25), (30, 30)][seed % 3]
    a = rng.normal(size=(m, n)) * 10 ** rng.uniform(-1, 1, n) ** (1 + seed % 2)
    a[:, 1] = a[:, int(seed % 5 != 0)]
    noise = rng.normal(size=m) * 10 ** rng.uniform(-4, 0)
    b, sigma = a[:, :5] @ rng.normal(size=5) + noise, np.linalg.norm(noise)
    fit, x = nm.basis_pursuit(sparse.csr_array(a) if seed % 4 == 0 else a, b, sigma), cp.Variable(n)
    y = fit.dual["multipliers"]
    assert fit.status == "optimal" and np.linalg.norm(a @ fit.x - b) <= sigma * (1 + 1e-7)
    assert fit.objective == pytest.approx(least(cp.norm1(x), [cp.norm(a @ x - b) <= sigma]), 1e-5)
    assert abs(a.T @ y).max() <= 1 + 1e-9
    assert b @ y - sigma * np.linalg.norm(y) == pytest.approx(fit.lower_bound)


def test_sigma_at_its_edges():
    assert not nm.basis_pursuit([[1, 2]], [1], sigma=3).x.any()
    with pytest.raises(nm.InfeasibleError, match=r"1\.41421"):
        nm.basis_pursuit([[1], [1]], [0, 2], sigma=1)
    with pytest.raises(ValueError, match="sigma"):
        nm.basis_pursuit([[1]], [1], sigma=-1)


def test_condensed_distances():
    given = pdist(np.random.default_rng(0).normal(size=(6, 2))) + np.arange(15) % 2
    fit = nm.complete_distances(given, weights=np.arange(1.0, 16))
    square = nm.complete_distances(squareform(given), weights=squareform(np.arange(1.0, 16)))
    np.testing.assert_array_equal(fit.matrix, squareform(square.matrix))
    assert nm.complete_distances(given, warm_start=fit).matrix.shape == (15,)
    with pytest.raises(ValueError, match="pdist"):
        nm.complete_distances(given[1:])


def test_an_absent_variable_takes_no_part_in_a_conflict():
    c = np.pad(1.8 * np.eye(3) - 0.8, (1, 0), constant_values=np.nan)
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(c, fixed=np.ones((4, 4), bool), absent="skip")
    assert caught.value.entries == [(1, 2), (1, 3), (2, 3)]
    assert caught.value.widening == pytest.approx(0.3, abs=1e-6)
