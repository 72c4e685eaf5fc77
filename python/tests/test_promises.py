"""Results that the next step accepts, estimates that hold still, and conflicts that are exact."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import nearmat as nm
from checker import Problem, solve_exactly
from draws import mirrored
from yardstick import pairwise


def returns(n, days, seed):
    """Five-factor returns, in which half the assets list late."""
    rng = np.random.default_rng(seed)
    loadings = 0.25 * rng.normal(size=(5, n)) + 0.7 * np.eye(5, 1)
    data = rng.normal(size=(days, 5)) @ loadings + rng.normal(size=(days, n))
    listed = np.where(rng.random(n) < 0.5, rng.integers(1, int(0.8 * days), n), 0)
    return np.where(np.arange(days)[:, None] < listed, np.nan, data)


@pytest.mark.parametrize(
    "shape", [lambda r: r, lambda r: r + 100, lambda r: (r + 4).round().clip(1, 7)]
)
@pytest.mark.parametrize("n", [6, 120])
def test_a_rolling_portfolio_holds_still_whatever_the_signs(shape, n):
    data = shape(returns(n, 254, seed=n))
    estimates = [nm.estimate_covariance(data[t : t + 250], shrinkage="auto") for t in range(5)]
    held = np.array([np.linalg.solve(fit.matrix, np.ones(n)) for fit in estimates])
    held /= held.sum(axis=1, keepdims=True)
    assert np.abs(np.diff(held, axis=0)).sum(axis=1).mean() < 0.2


def test_one_more_gap_barely_moves_the_other_correlations():
    data = returns(120, 250, seed=0)
    before = nm.estimate_correlation(data, shrinkage="auto").matrix
    column = np.flatnonzero(~np.isnan(data[9]))[0]
    data[9, column] = np.nan
    moved = np.abs(nm.estimate_correlation(data, shrinkage="auto").matrix - before)
    assert np.delete(np.delete(moved, column, 0), column, 1).max() < 0.03


def test_a_column_with_too_few_rows_is_named():
    rows = pd.DataFrame(returns(8, 250, seed=1)).add_prefix("s")
    rows.iloc[:-3, 2] = np.nan
    with pytest.warns(UserWarning, match="3 observations or fewer of 's2'"):
        nm.estimate_covariance(rows, shrinkage="auto")


@pytest.mark.parametrize("shape", [(60, 100), (5, 12), (100, 300)])
def test_an_estimate_from_fewer_rows_than_columns_can_be_simulated(shape):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=shape) * rng.uniform(0.01, 0.04, shape[1])
    multivariate_normal(cov=nm.estimate_covariance(rows).matrix)


@pytest.mark.parametrize("seed", range(6))
def test_a_shrunk_matrix_can_be_simulated_and_its_alpha_is_least(seed):
    import cvxpy as cp

    c = pairwise(12, seed, days=14)
    block = np.outer(*[np.arange(12) < 8] * 2)
    c[:8, :8] = nm.nearest_correlation(c[:8, :8]).matrix
    np.linalg.cholesky(nm.shrink_to_valid(c, fixed=block).matrix)
    c[0, 1] = c[1, 0] = 0.99
    fit, alpha = nm.shrink_to_valid(c, fixed=[(0, 1)]), cp.Variable()
    multivariate_normal(cov=fit.matrix)
    target = np.eye(12)
    target[0, 1] = target[1, 0] = 0.99
    least = solve_exactly(cp.Minimize(alpha), [c + alpha * (target - c) >> 0])
    assert abs(fit.alpha - least) < 1e-6


def test_shrinking_warns_of_a_singular_result():
    with pytest.warns(UserWarning, match="the result is singular"):
        nm.shrink_to_valid([[1, 1, 0.9], [1, 1, 0.1], [0.9, 0.1, 1]], fixed=[(0, 1)])


@pytest.mark.parametrize(("n", "value"), [(200, 0.99), (120, -0.98), (30, 0.99)])
def test_two_decimals_are_found_beside_a_fixed_pair(n, value):
    c = pairwise(n, 0, days=250)
    c[0, 1] = c[1, 0] = value
    fit = nm.nearest_correlation(c, fixed=[(0, 1)], decimals=2)
    assert fit.matrix[0, 1] == value and (fit.matrix == fit.matrix.round(2)).all()
    np.linalg.cholesky(fit.matrix)
    assert fit.distance < 0.25 * np.linalg.norm(c - np.eye(n))


@pytest.mark.filterwarnings("ignore:the factors leave")
@pytest.mark.parametrize("options", [{}, {"fixed": [(0, 1)]}, {"weights": np.arange(1.0, 9)}])
def test_the_bound_with_factors_is_that_of_the_plain_problem(options):
    problem = Problem("correlation", pairwise(8, 0, days=8), options)
    fit, (least, _) = problem.solve(factors=2), problem.reference()
    assert least > 0.01 and abs(fit.lower_bound - least) < 1e-5
    assert problem.lower_bound(fit.dual) >= fit.lower_bound - 1e-8


def conflicted(seed):
    """Half the entries of a random matrix are fixed, beside one other argument."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 8))
    c = mirrored(rng.uniform(-1, 1, (n, n)).round(1)) * (1 - np.eye(n)) + np.eye(n)
    options = {"fixed": mirrored(1.0 * (rng.random((n, n)) < 0.6)) > np.eye(n)}
    options |= [
        {},
        {"max_condition": 100},
        {"min_eigenvalue": 0.1},
        {"max_eigenvalue": 2.0},
        {"lower": -0.2},
        {"constraints": [nm.Variance(np.ones(n), upper=n)]},
        {"weights": "correlation", "max_condition": 10},
    ][seed % 7]
    if "weights" in options:
        return Problem("covariance", c * np.outer(*[rng.uniform(0.3, 1, n)] * 2), options)
    return Problem("correlation", c, options)


def least_widening(problem, kept):
    """By cvxpy, with only the kept entries' bounds."""
    import cvxpy as cp

    lower, upper, off = problem.lower, problem.upper, ~np.eye(problem.n, dtype=bool)
    problem.lower, problem.upper = np.where(off, -np.inf, lower), np.where(off, np.inf, upper)
    (x, rules), amount = problem.model(), cp.Variable(nonneg=True)
    problem.lower, problem.upper = lower, upper
    for i, j in kept:
        rules += [x[i, j] >= lower[i, j] - amount] if np.isfinite(lower[i, j]) else []
        rules += [x[i, j] <= upper[i, j] + amount] if np.isfinite(upper[i, j]) else []
    return solve_exactly(cp.Minimize(amount), rules)


@pytest.mark.filterwarnings("ignore:the result is singular", "ignore::nearmat.ConvergenceWarning")
def test_widening_and_entries_agree_with_cvxpy():
    checked = 0
    for seed in range(42):
        problem = conflicted(seed)
        try:
            problem.solve(max_iter=2000)
        except nm.InfeasibleError as error:
            everything = list(zip(*np.triu_indices(problem.n, 1), strict=True))
            assert abs(error.widening - least_widening(problem, everything)) < 2e-6, seed
            blamed = [entry[:2] for entry in error.entries]
            assert least_widening(problem, blamed) > 1e-9, seed
            assert least_widening(problem, blamed[1:]) < 1e-5, seed
            checked += 1
    assert checked > 20


def test_no_entry_is_blamed_when_the_rest_conflicts_by_itself():
    s = np.diag([25.0, 1, 400, 4])
    s[0, 1] = s[1, 0] = 4.5
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_covariance(s, keep_variances=True, max_condition=50, fixed=[(0, 1)])
    assert caught.value.widening == np.inf and not caught.value.entries


@pytest.mark.filterwarnings("ignore:the result is singular")
def test_the_checker_refuses_a_forged_face():
    """Any singular matrix annihilates some kernel, and on that face it may well be nearest."""
    c = pairwise(6, 0, days=8)
    c[0, 1] = c[1, 0] = 1
    problem, narrower = Problem("correlation", c), Problem("correlation", c, {"fixed": [(0, 1)]})
    dual = narrower.check(narrower.solve(), singular=True).dual
    with pytest.raises(AssertionError, match="face is not forced"):
        problem.check_face(dual)
    with pytest.raises(AssertionError, match="kernel is not proved"):
        narrower.check_face(dual | {"kernel": np.c_[dual["kernel"], np.eye(6)[2]]})


def test_a_result_names_its_route_and_its_reductions():
    c = np.kron(np.eye(2), pairwise(24, 0, days=20))
    for matrix, options, route, reductions in (
        (np.eye(3), {}, "clip", ()),
        (np.ones((20, 20)), {}, "newton", ()),
        (c[:24, :24], {}, "newton", ()),
        (c, {"max_eigenvalue": 40}, "newton", ("caps set aside", "groups")),
        ([c, np.eye(48)], {"lower": -0.2}, "splitting, clip", ("groups",)),
    ):
        fit = nm.nearest_correlation(matrix, **options)
        assert (fit.route, fit.reductions) == (route, reductions)


@pytest.mark.filterwarnings("ignore:the factors leave")
def test_a_large_factor_model_has_the_plain_bound_when_it_is_asked_for():
    c = pairwise(140, 0, days=100)
    fit, plain = nm.nearest_correlation(c, factors=2), nm.nearest_correlation(c)
    stored = pickle.loads(pickle.dumps(nm.nearest_correlation(c, factors=2)))
    assert abs(fit.lower_bound - plain.lower_bound) < 1e-5 < stored.lower_bound == fit.lower_bound
    assert Problem("correlation", c).lower_bound(fit.dual) >= fit.lower_bound - 1e-8
