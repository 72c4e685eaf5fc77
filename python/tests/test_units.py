"""A covariance in mixed units is right in each variable's own."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import multivariate_normal

import nearmat as nm
from checker import INFLATED, covariance

pytestmark = pytest.mark.filterwarnings(f"ignore:{INFLATED}")
INVALID = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])


def mixed(seed, n, decades):
    """An invalid covariance, and its standard deviations, which are within 10^±decades."""
    rng = np.random.default_rng(seed)
    noise = np.triu(rng.normal(size=(n, n)) * [0.2, 0.4][seed % 2], 1)
    r = np.corrcoef(rng.normal(size=(n, n + 2)) + rng.normal(size=n + 2)) + noise + noise.T
    r = np.clip((r + r.T) / 2, -0.95, 0.95)
    np.fill_diagonal(r, 1)
    sd = 10 ** (rng.uniform(-1, 1, n) * decades if seed % 3 else rng.integers(-1, 2, n) * decades)
    return r * np.outer(sd, sd), sd


def miss(x, y):
    """The largest difference of two entries, over their standard deviations."""
    sd = np.sqrt(np.diagonal(y))
    return np.nanmax(np.abs(x - y) / np.outer(sd, sd))


def projected(c):
    """The nearest semidefinite matrix, by Jacobi's rotations, which resolve a graded one."""
    a, vectors = c.copy(), np.eye(len(c))
    for _ in range(10):
        for i, j in zip(*np.triu_indices(len(c), 1), strict=True):
            if a[i, j] != 0:
                gap = a[j, j] - a[i, i]
                angle = np.arctan2(np.copysign(2, gap) * a[i, j], abs(gap)) / 2
                turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
                a[:, [i, j]], vectors[:, [i, j]] = a[:, [i, j]] @ turn, vectors[:, [i, j]] @ turn
                a[[i, j]] = turn.T @ a[[i, j]]
    return vectors * np.maximum(a.diagonal(), 0) @ vectors.T


@pytest.mark.parametrize("decades", [1.0, 3.0, 4.5])
def test_the_plain_call_agrees_with_jacobi(decades):
    for seed in range(6):
        c, _ = mixed(seed, 8, decades)
        problem = covariance(c)
        assert miss(problem.check(problem.solve()).matrix, projected(c)) < 1e-3


@pytest.mark.parametrize("decades", [2.0, 3.0])
def test_a_fixed_pair_agrees_with_a_search_for_its_multiplier(decades):
    for seed in range(4):
        c, sd = mixed(seed, 5, decades)
        pair = np.zeros_like(c)
        pair[0, 1] = pair[1, 0] = sd[0] * sd[1]
        pull = brentq(lambda y, c=c, e=pair: (projected(c + y * e) - c)[0, 1], -1e9, 1e9, xtol=1e-9)
        problem = covariance(c, fixed=[(0, 1)])
        assert miss(problem.check(problem.solve()).matrix, projected(c + pull * pair)) < 1e-3


def arguments(name, c, sd):
    n, size = len(c), np.outer(sd, sd)
    off, group = np.where(np.eye(n), np.nan, size), np.arange(n) % 2
    gaps = np.where(abs(np.subtract.outer(range(n), range(n))) == n // 2, np.nan, c)
    return {
        "plain": (c, {}),
        "kept": (c, {"keep_variances": True}),
        "unit-free": (c, {"weights": "correlation"}),
        "fixed": (c, {"fixed": [(0, 1)]}),
        "bounds": (c, {"lower": -0.3 * off, "upper": 0.7 * off}),
        "gaps": (gaps, {}),
        "groups": (np.where(group[:, None] == group, c, 0), {}),
        "ceiling": (c, {"max_eigenvalue": 0.9 * np.nanmax(c)}),
        "ADMM": (c, {"method": "ADMM"}),
    }[name]


@pytest.mark.parametrize(
    "name", ["plain", "kept", "unit-free", "fixed", "bounds", "gaps", "groups", "ceiling", "ADMM"]
)
@pytest.mark.parametrize("n", [12, 44])
def test_neither_the_floor_nor_the_tolerance_shows_in_any_variable(name, n):
    for seed in range(3):
        c, options = arguments(name, *mixed(seed, n, 2.0 if name == "gaps" else 3.0))
        problem = covariance(c, **options)
        fit = problem.check(problem.solve())
        with warnings.catch_warnings():
            # So tight a tolerance is at the edge of precision. The default call must not warn.
            warnings.filterwarnings("ignore", ".* double precision cannot resolve")
            exact = problem.solve(min_eigenvalue=0, tol=1e-8).matrix
        assert miss(np.where(np.isnan(c), np.nan, fit.matrix), exact) < 1e-3


def test_a_stack_and_a_rounded_result_follow_the_units_too():
    stack = np.array([mixed(seed, 6, 3.0)[0] for seed in range(4)])
    exact = nm.nearest_covariance(stack, keep_variances=True, min_eigenvalue=0).matrix
    for c, x, y in zip(
        stack, nm.nearest_covariance(stack, keep_variances=True).matrix, exact, strict=True
    ):
        assert miss(x, y) < 1e-3
        for rounding in ({"dtype": np.float32}, {"decimals": 12}):
            assert miss(nm.nearest_covariance(c, **rounding).matrix, projected(c)) < 1e-3


def test_kept_variances_keep_correlations_that_were_all_but_valid():
    rng = np.random.default_rng(0)
    f = np.c_[np.ones(6), rng.normal(size=(6, 3)) * np.c_[[1e-4, 1e-4, 1, 1e-4, 1e-2, 1]]]
    f /= np.linalg.norm(f, axis=1, keepdims=True)
    r = f @ f.T
    r[0, 1] = r[1, 0] = r[0, 1] + 4e-8
    c = r * np.outer(*[[4e5, 2e6, 20, 1e3, 60, 0.3]] * 2)
    assert miss(nm.nearest_covariance(c, keep_variances=True).matrix, c) < 1e-3


@pytest.mark.parametrize("options", [{}, {"keep_variances": True}, {"weights": "correlation"}])
def test_scipy_takes_like_units_as_they_are_and_mixed_units_as_correlations(options):
    for seed in range(6):
        multivariate_normal(cov=nm.nearest_covariance(mixed(seed, 30, 0.5)[0], **options).matrix)
        x = nm.nearest_covariance(mixed(seed, 30, 3.0)[0], **options).matrix
        sd = np.sqrt(x.diagonal())
        multivariate_normal(cov=x / np.outer(sd, sd))


def test_an_inflated_variance_is_named_alone_and_in_a_stack():
    c = pd.DataFrame(np.diag([1e6, 1e6, 1e-8]), [*"abc"], [*"abc"])
    c.loc["a", "c"] = c.loc["c", "a"] = 100
    with pytest.warns(UserWarning, match="inflates 'c': pass weights=\"correlation\""):
        nm.nearest_covariance(c)
    with pytest.warns(UserWarning, match=r"1 of 2 items \('bad'\).*inflates 'c'"):
        nm.nearest_covariance(pd.concat({"good": c * np.eye(3), "bad": c}))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        nm.nearest_covariance(c, weights="correlation")
        nm.nearest_covariance(c, min_eigenvalue=1)
        nm.nearest_covariance(np.pad(INVALID * 1e6, (0, 1)) + np.diag([0, 0, 0, 1]))


def test_a_variable_that_cannot_be_resolved_is_named():
    c, _ = mixed(0, 14, 12.0)
    with pytest.warns(UserWarning, match="double precision cannot resolve"):
        nm.nearest_covariance(c)


@pytest.mark.parametrize("variance", [-0.2, 0.0])
def test_unit_free_weights_take_any_variance_in_any_units(variance):
    c = np.array([[2, 0.3, 0.1], [0.3, variance, 0.1], [0.1, 0.1, 1]])
    plain = nm.nearest_covariance(c, weights="correlation").matrix
    for seed in range(5):
        units = np.outer(*[10 ** np.random.default_rng(seed).uniform(-6, 6, 3)] * 2)
        scaled = nm.nearest_covariance(c * units, weights="correlation").matrix
        assert np.allclose(scaled / units, plain, atol=2e-6)


def test_an_empty_variable_stays_empty():
    c = np.pad(INVALID * np.outer([1e3, 1, 1e-3], [1e3, 1, 1e-3]), (0, 1))
    x = nm.nearest_covariance(c, weights="correlation").matrix
    assert np.abs(x[3]).max() < 1e-14 and np.linalg.cholesky(x)[3, 3] > 0


def test_a_negative_variance_that_must_be_kept_is_called_that():
    c = [[0.3, 0.01], [0.01, -0.002]]
    with pytest.raises(nm.InfeasibleError, match=r"-0\.002, which is negative"):
        nm.nearest_covariance(c, keep_variances=True)
    with pytest.raises(ValueError, match=r"keeps the variances, and that of 1 is -0\.002"):
        nm.nearest_covariance(c, weights="correlation", max_condition=10)


@pytest.mark.parametrize(
    "cap", [{"max_condition": 10.0**k} for k in (11, 14, 16, 30)] + [{"max_eigenvalue": 99}]
)
@pytest.mark.parametrize("options", [{}, {"keep_variances": True}, {"fixed": [(0, 1)]}])
def test_a_limit_that_does_not_bind_costs_nothing(cap, options):
    c, _ = mixed(1, 10, 0.2)
    free, problem = nm.nearest_covariance(c, **options), covariance(c, **options, **cap)
    fit = problem.check(problem.solve())
    assert fit.iterations == free.iterations and (fit.matrix == free.matrix).all()


def test_a_loose_limit_on_the_condition_number_that_binds_is_met():
    c, _ = mixed(1, 10, 4.0)
    fit = nm.nearest_covariance(c, max_condition=1e14)
    assert fit.status == "optimal" and fit.iterations < 10
    np.linalg.cholesky(fit.matrix - np.linalg.norm(fit.matrix, 2) / 1e14 * np.eye(10))
