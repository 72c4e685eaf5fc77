"""A result works in the user's next line: simulating, inverting, exporting."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import lapack
from scipy.stats import multivariate_normal

import nearmat as nm
from checker import correlation, covariance
from draws import draw
from test_properties import outcome, scaled_draw
from yardstick import pairwise, stressed, uniform

HIGHAM = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1.0]])


def definite(x):
    return (lapack.spotrf if x.dtype == np.float32 else lapack.dpotrf)(x)[1] == 0


def check_rounded(problem, **precision):
    """Assert all that a rounded result promises."""
    fit, exact = problem.solve(**precision), problem.solve()
    x = fit.matrix.astype(float)
    assert fit.converged and definite(fit.matrix) and (x == x.T).all()
    slack = 2**-24 * np.abs(x) * ("dtype" in precision)
    assert (problem.lower - slack <= x).all() and (x <= problem.upper + slack).all()
    if "decimals" in precision:
        assert (np.abs(x - x.round(precision["decimals"])) <= slack).all()
    values = np.linalg.eigvalsh(x / problem.units)
    assert problem.floor <= values[0] and values[-1] <= (problem.ceiling or np.inf)
    assert values[-1] <= (problem.kappa or np.inf) * values[0]
    problem.check_constraints(x, 1e-6)
    assert fit.distance == pytest.approx(problem.distance(x)) and fit.lower_bound <= exact.distance
    closed = fit.distance - fit.lower_bound <= 1e-6 * max(fit.distance, problem.scale)
    assert problem.max_norm or fit.status == ("optimal" if closed else "feasible")
    return fit


@pytest.mark.parametrize("options", [{}, {"upper": 0.95}, {"fixed": [(0, 1)]}, {"norm": "max"}])
@pytest.mark.parametrize("c", [HIGHAM * 0.9 + 0.1 * np.eye(3), uniform(20), stressed(130)])
def test_scipy_accepts_the_default(c, options):
    problem = correlation(c, **options)
    multivariate_normal(cov=problem.check(problem.solve()).matrix)


@pytest.mark.parametrize("n", [10, 60, 250])
def test_scipy_accepts_the_correlation_of_few_rows(n):
    rng = np.random.default_rng(n)
    c = np.corrcoef(rng.normal(size=(n, n // 2)) + 0.8 * rng.normal(size=n // 2))
    for problem in (correlation(c), covariance(c * 1e-4)):
        multivariate_normal(cov=problem.check(problem.solve()).matrix)


def test_input_that_is_barely_valid_stays_as_it_is():
    c = np.array([[1, 1 - 1e-12], [1 - 1e-12, 1]])
    fit = nm.nearest_correlation(c)
    assert (fit.matrix == c).all() and "by Cholesky but not to invert" in repr(fit)


def test_the_real_matrices_pass_each_step(real_data):
    for name, c in np.load(real_data / "invalid-correlations.npz").items():
        problem = (covariance if name.endswith("cov") else correlation)(c)
        multivariate_normal(cov=problem.solve().matrix)
        if len(c) < 1000:
            check_rounded(problem, dtype=np.float32)
            for decimals in (3, 4, 6) if name.endswith("cov") else (1, 2, 4):
                check_rounded(problem, decimals=decimals)


# Its kept variances span nearly the condition number allowed. Rounding decides whether it stalls.
ILL_SCALED = 93


def test_max_condition_on_variances_far_apart_is_proved_or_says_that_it_is_not():
    problem = scaled_draw(ILL_SCALED, conditioned=True)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fit = problem.solve()
    assert [each.category for each in seen] == [nm.ConvergenceWarning] * (not fit.converged)
    if fit.converged:
        problem.check(fit)


@pytest.mark.filterwarnings("ignore:the result is singular")
def test_max_condition_with_every_other_argument():
    for seed in sorted({*range(300), 3580} - {ILL_SCALED}):
        outcome(scaled_draw(seed, conditioned=True))
    for seed in range(40):
        problem = draw(seed, largest=7, conditioned=True)
        fit, reference = outcome(problem), problem.reference()
        assert (fit is None) == (reference is None), seed
        if fit is not None:
            slack = 1e-3 * problem.max_norm * fit.distance + 2e-6 * max(fit.distance, problem.scale)
            assert abs(fit.distance - reference[0]) <= slack, seed


@pytest.mark.parametrize("kappa", [1.5, 100, 1e5])
@pytest.mark.parametrize("c", [uniform(8), pairwise(130, days=100), stressed(130)])
def test_max_condition_alone_is_newtons(c, kappa):
    problem = correlation(c, max_condition=kappa)
    fit, plain = problem.check(problem.solve()), problem.solve(method=nm.methods.ADMM(), tol=1e-8)
    assert fit.method == "Newton" and np.abs(fit.matrix - plain.matrix).max() <= 1e-6
    assert fit.condition == pytest.approx(np.linalg.cond(fit.matrix)) and "invert" not in repr(fit)


def test_limits_on_the_condition_with_known_answers():
    assert nm.nearest_correlation(pairwise(100), max_condition=100).distance == pytest.approx(
        1.025158
    )
    assert np.allclose(nm.nearest_correlation(HIGHAM, max_condition=1).matrix, np.eye(3))
    assert nm.nearest_covariance(np.diag([1, 2.0]), max_condition=2).distance == 0
    volatility = np.outer(*[np.geomspace(1e-3, 10, 8)] * 2)
    fit = nm.nearest_covariance(uniform(8) * volatility, weights="correlation", max_condition=20)
    alone = nm.nearest_correlation(uniform(8), max_condition=20)
    assert np.allclose(fit.matrix / volatility, alone.matrix, atol=1e-6)


@pytest.mark.parametrize(("value", "kappa"), [(0.9, 18), (1, 1e6)])
def test_a_condition_that_cannot_be_met(value, kappa):
    problem = correlation(
        np.where(np.eye(3) < HIGHAM, value, HIGHAM), fixed=[(0, 1)], max_condition=kappa
    )
    with pytest.raises(nm.InfeasibleError) as caught:
        problem.solve()
    problem.check_infeasible(caught.value)
    assert caught.value.variables == [0, 1]


def patiently(c, decimals, floor):
    while not definite(x := nm.nearest_correlation(c, min_eigenvalue=floor).matrix.round(decimals)):
        floor = min(2 * floor, 0.999)
    return np.linalg.norm(x - c)


@pytest.mark.parametrize("decimals", [1, 2, 4])
def test_rounding_is_no_farther_than_doubling_the_floor(decimals):
    for n in (4, 7, 12, 40, 120):
        for c in (2 * uniform(n, n) - np.eye(n), np.nan_to_num(pairwise(n, n, days=40)).round(3)):
            fit = check_rounded(correlation(c), decimals=decimals)
            assert fit.distance <= patiently(c, decimals, 10.0**-decimals / 16) + 1e-12


@pytest.mark.parametrize(
    "precision", [{"decimals": 2}, {"dtype": "float32"}, {"decimals": 3, "dtype": np.float32}]
)
@pytest.mark.parametrize(
    "options",
    [
        {"fixed": [(0, 1), (2, 5)], "lower": -0.333, "upper": 0.6},
        {"weights": 2 - uniform(12, 3), "min_eigenvalue": 0.05, "max_eigenvalue": 2.2},
        {"max_condition": 30},
        {"norm": "max"},
        {"constraints": [nm.Variance(np.ones(12), lower=20), nm.Equal([(0, 1), (3, 4)])]},
        {"constraints": [nm.Ball(np.eye(12), 2.0), nm.Linear(np.eye(12, k=1), upper=-1)]},
    ],
)
def test_rounding_with_other_arguments(options, precision):
    c = uniform(12).round(2)
    c[7, 8] = c[8, 7] = np.nan
    check_rounded(correlation(c, **options), **precision)


def test_single_precision_follows_each_variance():
    volatility = np.outer(*[np.geomspace(1e-4, 1e3, 30)] * 2)
    for options in ({}, {"fixed": [(0, 1)], "keep_variances": True}):
        problem = covariance(uniform(30) * volatility, weights="correlation", **options)
        fit = problem.solve(dtype=np.float32)
        assert definite(fit.matrix) and fit.distance < 1.0001 * fit.lower_bound


def test_stacks_frames_and_dask_round_too():
    import dask.array as da

    stack, options = np.array([uniform(6, 1), np.eye(6)]), {"decimals": 2, "dtype": np.float32}
    fit, lazy = (nm.nearest_correlation(s, **options) for s in (stack, da.from_array(stack)))
    assert list(fit.status) == ["feasible", "optimal"] and fit.converged.all()
    assert fit.matrix.dtype == lazy.matrix.dtype == np.float32
    assert (lazy.matrix.compute() == fit.matrix).all() and np.allclose(
        lazy.condition, fit.condition
    )
    frame = nm.nearest_correlation(pd.DataFrame(stack[0]), **options).matrix
    assert (frame.dtypes == np.float32).all() and "-0.0," not in frame.to_csv()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_condition": 0.5}, "max_condition is 0.5"),
        ({"max_condition": np.nan}, "max_condition"),
        ({"decimals": -1}, "decimals"),
        ({"decimals": 1.5}, "decimals"),
        ({"dtype": int}, "dtype"),
        ({"decimals": 1, "fixed": [(0, 2)]}, "held at 0.25"),
        ({"decimals": 1, "lower": 0.11, "upper": 0.19}, "no number has"),
        ({"decimals": 2, "fixed": [(0, 1)]}, "no valid matrix with decimals=2 was found"),
    ],
)
def test_bad_values_name_their_argument(options, words):
    with pytest.raises(ValueError, match=words):
        nm.nearest_correlation(np.where(HIGHAM == 0, 0.25, HIGHAM), **options)
