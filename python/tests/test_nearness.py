"""The promise, on problems chosen one at a time."""

import numpy as np
import pytest
from scipy import sparse

import nearmat as nm
from checker import correlation, covariance, solve_exactly
from draws import mirrored
from yardstick import newton, pairwise, returns, stressed, uniform

HIGHAM = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])


def solved(problem, **how):
    return problem.check(problem.solve(), **how)


def block(n, size):
    return np.outer(np.arange(n) < size, np.arange(n) < size)


def overwritten(matrix, entries):
    matrix = matrix.copy()
    for (i, j), value in entries.items():
        matrix[i, j] = matrix[j, i] = value
    return matrix


def test_the_published_example_of_higham_2002():
    fit = solved(correlation(HIGHAM))
    assert fit.method == "Newton"
    assert fit.matrix[0] == pytest.approx([1, 0.7607, 0.1573], abs=5e-5)
    assert fit.distance == pytest.approx(0.5278, abs=5e-5)


@pytest.mark.parametrize("n", [2, 10, 17, 33, 70, 130, 450])
@pytest.mark.parametrize("generator", [uniform, pairwise, stressed])
def test_entries_match_a_tight_solve_in_numpy(generator, n):
    c = generator(n, days=60 + n // 2) if generator is pairwise else generator(n)
    assert np.abs(solved(correlation(c)).matrix - newton(c, 1e-10)).max() <= 1e-6


@pytest.mark.filterwarnings("ignore:the diagonal of matrix is not 1")
@pytest.mark.parametrize("n", [1, 4, 40])
@pytest.mark.parametrize("factor", [-1, 1e-12, 30, 1e3, 1e6, 1e12, 1e100])
def test_any_symmetric_matrix_has_a_nearest(n, factor):
    c = factor * (np.eye(n) + 0.1 if factor < 0 else uniform(n, 1))
    solved(correlation(c))
    solved(covariance(c))


def test_the_zero_matrix():
    with pytest.warns(UserWarning, match="diagonal"):
        assert (solved(correlation(np.zeros((4, 4)))).matrix == np.eye(4)).all()
    with pytest.warns(UserWarning, match="singular"):
        assert not solved(covariance(np.zeros((4, 4))), singular=True).matrix.any()


@pytest.mark.parametrize(
    "options",
    [{}, {"min_eigenvalue": 0}, {"lower": -1, "norm": "max"}, {"weights": np.arange(1.0, 41)}],
)
def test_valid_input_comes_back_bit_for_bit(options):
    for valid in (pairwise(40), nm.nearest_correlation(uniform(40)).matrix):
        fit = nm.nearest_correlation(valid, **options)
        assert (fit.matrix == valid).all() and not np.shares_memory(fit.matrix, valid)
        assert (fit.distance, fit.iterations, fit.status) == (0, 0, "optimal")


def test_a_singular_matrix_is_kept_under_a_floor_of_zero_and_barely_lifted_by_default():
    c = mirrored(np.corrcoef(np.random.default_rng(0).normal(size=(150, 20))))
    np.fill_diagonal(c, 1)
    assert (nm.nearest_correlation(c, min_eigenvalue=0).matrix == c).all()
    assert 0 < solved(correlation(c)).distance < 1e-6


@pytest.mark.parametrize("spread", [3, 12])
@pytest.mark.parametrize("keep", [False, True])
def test_cholesky_succeeds_whatever_the_spread_of_the_variances(spread, keep):
    volatility = 10 ** np.random.default_rng(0).uniform(-spread / 4, spread / 4, 40)
    solved(covariance(uniform(40) * np.outer(volatility, volatility), keep_variances=keep))


def test_correlation_weights_do_not_care_for_the_units_of_a_variable():
    units = np.outer(*[10.0 ** np.linspace(-5, 5, 12)] * 2)
    plain = nm.nearest_covariance(uniform(12), weights="correlation")
    fit = solved(covariance(uniform(12) * units, weights="correlation"))
    assert np.abs(fit.matrix / units - plain.matrix).max() < 1e-9


def test_rounding_level_asymmetry_is_averaged():
    c = uniform(30)
    noisy = c + 1e-13 * np.triu(c, 1)
    assert np.abs(solved(correlation(noisy)).matrix - nm.nearest_correlation(c).matrix).max() < 1e-9


SINGULAR_BLOCK = np.cos(np.subtract.outer([0, 0.7, 1.9], [0, 0.7, 1.9]))
NO_INTERIOR = {
    "fixed at 1": correlation(overwritten(uniform(12), {(2, 7): 1}), fixed=[(2, 7)]),
    "fixed at -1": correlation(overwritten(uniform(12), {(2, 7): -1}), fixed=[(2, 7)], norm="max"),
    "bounded at 1": correlation(
        uniform(12), lower=overwritten(np.full((12, 12), np.nan), {(0, 1): 1})
    ),
    "singular block": correlation(
        np.where(block(12, 3), np.pad(SINGULAR_BLOCK, (0, 9)), uniform(12)), fixed=block(12, 3)
    ),
    "tied to 1": correlation(
        overwritten(uniform(12), {(0, 1): 1}),
        fixed=[(0, 1)],
        constraints=[nm.Equal([(0, 1), (4, 5)])],
    ),
    "riskless portfolio": correlation(uniform(20), constraints=[nm.Variance(np.ones(20), upper=0)]),
    "riskless sum": correlation(uniform(9), constraints=[nm.Linear(np.ones((9, 9)), upper=0)]),
    "most negative": correlation(uniform(11), upper=-0.1),
    "zero variance": covariance(overwritten(uniform(8), {(3, 3): 0}), keep_variances=True),
}


@pytest.mark.parametrize("name", NO_INTERIOR)
def test_a_problem_with_no_interior_is_solved_with_a_warning(name):
    with pytest.warns(UserWarning, match="singular"):
        fit = solved(NO_INTERIOR[name], singular=True)
    assert "kernel" in fit.dual and fit.iterations < 1000


def test_a_correlation_of_one_merges_two_variables():
    c = overwritten(uniform(12), {(10, 11): 1})
    with pytest.warns(UserWarning, match="singular"):
        fit = nm.nearest_correlation(c, fixed=[(10, 11)])
    merged = c[:11, :11].copy()
    merged[10, :10] = merged[:10, 10] = c[10:, :10].mean(axis=0)
    expected = nm.nearest_correlation(merged, weights=[1] * 10 + [2]).matrix
    assert np.abs(fit.matrix[:11, :11] - expected).max() < 1e-6


@pytest.mark.filterwarnings("ignore:the result is singular")
@pytest.mark.parametrize("limit", ["min_eigenvalue", "max_eigenvalue"])
def test_an_eigenvalue_limit_of_one_leaves_only_the_identity(limit):
    fit = solved(correlation(uniform(9), **{limit: 1.0}), singular=limit == "max_eigenvalue")
    assert np.abs(fit.matrix - np.eye(9)).max() < 1e-7


def test_a_ball_of_radius_zero():
    fit = solved(correlation(uniform(9), constraints=[nm.Ball(np.eye(9), 0)]))
    assert np.abs(fit.matrix - np.eye(9)).max() < 1e-8


@pytest.mark.parametrize("rho", [0.5, 0.999])
def test_a_band_completes_to_the_markov_chain(rho):
    lag = np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
    fit = solved(correlation(np.where(lag <= 1, rho**lag, np.nan)))
    assert fit.distance == 0 and np.abs(fit.matrix - rho**lag).max() < 1e-7


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"upper": overwritten(np.full((6, 6), np.nan), {(0, 5): 0.05})},
        {"min_eigenvalue": 0.125},
        {"max_eigenvalue": 3.2},
        {"constraints": [nm.Variance(np.ones(6), lower=24)]},
        {"method": nm.methods.ADMM(), "norm": "max"},
    ],
)
def test_the_completion_has_the_largest_determinant_that_the_constraints_allow(options):
    import cvxpy as cp

    lag = np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    problem = correlation(np.where(lag <= 1, 0.75**lag, np.nan), **options)
    fit = solved(problem)
    x, rules = problem.model()
    known = np.nonzero(lag == 1)
    best = solve_exactly(cp.Maximize(cp.log_det(x)), [*rules, x[known] == 0.75])
    assert fit.distance == 0
    assert np.linalg.slogdet(fit.matrix)[1] == pytest.approx(best, abs=1e-6)
    assert np.abs(fit.matrix - x.value).max() < 1e-4


def test_without_a_completion_the_minimiser_is_the_same_on_every_run():
    c = overwritten(uniform(20), {(0, 1): np.nan, (4, 9): np.nan})
    first = solved(correlation(c))
    assert first.distance > 1 and (nm.nearest_correlation(c).matrix == first.matrix).all()


TRIANGLE = {(3, 11): 0.9, (11, 17): 0.9, (3, 17): -0.9}
CYCLE = {(5, 60): 0.95, (60, 2): 0.95, (2, 33): 0.95, (5, 33): 0.3}
BOUNDED = overwritten(np.full((9, 9), np.nan), {(1, 4): 0.2})
INFEASIBLE = {
    "triangle": (
        correlation(overwritten(pairwise(200), TRIANGLE), fixed=list(TRIANGLE)),
        [3, 11, 17],
    ),
    "cycle": (correlation(overwritten(uniform(70), CYCLE), fixed=list(CYCLE)), [2, 5, 33, 60]),
    "bounds cross": (correlation(uniform(9), lower=BOUNDED, upper=0.1), [1, 4]),
    "fixed out of bounds": (correlation(np.eye(9), lower=BOUNDED, fixed=[(4, 1)]), [1, 4]),
    "fixed beyond 1": (
        correlation(overwritten(np.eye(9), {(1, 4): 1.001}), fixed=[(1, 4)]),
        [1, 4],
    ),
    "negative variance": (covariance(np.diag([1.0, -2, 3]), keep_variances=True), [1]),
    "negative portfolio": (
        covariance(np.eye(3), constraints=[nm.Variance([1, 0, 1], upper=-1)]),
        [0, 2],
    ),
    "tied and fixed": (
        covariance(uniform(9), fixed=[(0, 1), (2, 3)], constraints=[nm.Equal([(0, 1), (2, 3)])]),
        [0, 1, 2, 3],
    ),
    "three portfolios": (
        covariance(
            np.eye(4),
            constraints=[
                nm.Variance([1, 1, 0, 0], upper=1),
                nm.Variance([0, 1, 1, 0], upper=1),
                nm.Variance([1, 2, 1, 0], lower=5),
            ],
        ),
        [0, 1, 2],
    ),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_proved_and_pinned_on_its_variables(name):
    problem, variables = INFEASIBLE[name]
    with pytest.raises(nm.InfeasibleError) as caught:
        problem.solve()
    problem.check_infeasible(caught.value)
    assert caught.value.variables == variables and isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "options", [{"min_eigenvalue": 1.01}, {"max_eigenvalue": 0.99}, {"upper": -0.2}]
)
def test_limits_that_no_correlation_matrix_meets(options):
    problem = correlation(uniform(8), **options)
    with pytest.raises(nm.InfeasibleError) as caught:
        problem.solve()
    problem.check_infeasible(caught.value)


def test_a_fixed_block_that_barely_allows_the_floor():
    c = pairwise(500)
    assert 0.01 < np.linalg.eigvalsh(c[:60, :60])[0] < 0.02
    solved(correlation(c, fixed=block(500, 60), min_eigenvalue=0.01))


def test_thousands_of_sparse_constraints():
    rng, n = np.random.default_rng(0), 100
    places = rng.integers(0, n, (3000, 2, 3))
    rows = [sparse.coo_array((rng.normal(size=3), tuple(at)), shape=(n, n)) for at in places]
    solved(
        correlation(pairwise(n), constraints=[nm.Linear(a, upper=a.trace() + 0.05) for a in rows])
    )


def test_overlap_counts_as_weights():
    seen = np.isfinite(returns(60, days=80)).astype(float)
    solved(correlation(pairwise(60, days=80), weights=seen.T @ seen))


def test_the_checker_refuses_a_wrong_answer():
    problem = correlation(uniform(8))
    fit = problem.solve()
    fit.matrix[:] = 0.99 * fit.matrix + 0.01 * np.eye(8)
    fit.distance = problem.distance(fit.matrix)
    with pytest.raises(AssertionError):
        problem.check(fit)
