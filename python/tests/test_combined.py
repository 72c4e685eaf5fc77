"""Hard problems with one more argument, and the mechanisms that keep them from crawling."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import combined
import nearmat as nm
from checker import Problem, correlation
from hard import beyond, factor_model, hidden, leading, two_units
from yardstick import pairwise, uniform

pytestmark = pytest.mark.filterwarnings("ignore:the result is singular")
CROSSED = [name for name in combined.PROBLEMS if name not in combined.ALONE]


def stated(name, twists, n, seed):
    call = combined.twisted(combined.PROBLEMS[name], twists, n, seed)
    return Problem("correlation", call.args[0], call.keywords)


def outcome(problem):
    try:
        return problem.check(problem.solve())
    except nm.InfeasibleError as error:
        problem.check_infeasible(error)
        return None


@pytest.mark.parametrize("name", CROSSED)
def test_one_or_two_more_arguments_end_with_a_proof(name):
    pairs = list(itertools.combinations(list(combined.TWISTS)[1:], 2))
    for twists in [*zip(combined.TWISTS), *pairs[CROSSED.index(name) % 3 :: 3]]:
        outcome(stated(name, twists, 22, seed=1))


@pytest.mark.parametrize("name", ["new_assets", "sector_ties", "toeplitz", "stress_held"])
@pytest.mark.parametrize("twist", ["weighted", "not_negative", "max_norm"])
def test_clarabel_agrees(name, twist):
    problem = stated(name, [twist], 14, seed=2)
    fit, (least, _) = outcome(problem), problem.reference()
    assert fit.lower_bound <= least + 1e-6
    assert fit.distance <= least * (1 + 1e-3 * problem.max_norm) + 1e-5


@pytest.mark.parametrize(
    ("name", "route", "most"),
    [("new_assets", "smoothing newton", 60), ("hedged_books", "two spaces", 800)],
)
def test_thin_directions_take_their_own_routes(name, route, most):
    fit = outcome(stated(name, ["weighted"], 100, seed=0))
    assert fit.route == route and fit.iterations < most


def test_what_does_not_bind_changes_nothing():
    c, idle = pairwise(30, days=60), nm.Variance(np.ones(30), lower=1e-3)
    fit = outcome(correlation(c, lower=-0.999, constraints=[idle]))
    assert (fit.route, fit.reductions) == ("newton", ("idle set aside",))
    np.testing.assert_allclose(fit.matrix, nm.nearest_correlation(c).matrix, atol=1e-12)


def test_sparse_rows_keep_their_places_among_other_constraints():
    def row(i, j, **ends):
        return nm.Linear(sparse.coo_array(([1], ([i], [j])), shape=(6, 6)), **ends)

    given = [row(0, 1, lower=0.9), row(0, 2, upper=2), nm.Equal([(3, 4), (4, 5)])]
    fit = outcome(correlation(np.eye(6), constraints=[*given, row(3, 4, upper=-0.3)]))
    assert np.sign([fit.dual["constraints"][k] for k in (0, 1, 3)]).tolist() == [1, 0, -1]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["bounds", "block", "scattered", "condition", "covariance"])
def test_an_early_stop_is_valid(kind, seed):
    n = 12 + 7 * seed
    c, inside = uniform(n, seed), factor_model(n, seed)
    scattered = np.isnan(hidden(c, 0.3, seed))
    units = np.outer(*[10.0 ** np.linspace(-2, 2, n)] * 2)
    problem = {
        "bounds": correlation(c, lower=0.1, upper=0.9),
        "block": correlation(np.where(leading(n, 5), inside, c), fixed=leading(n, 5)),
        "scattered": correlation(np.where(scattered, inside, c), fixed=scattered),
        "condition": correlation(c, upper=0.5, max_condition=50),
        "covariance": Problem("covariance", c * units, {"lower": 0}),
    }[kind]
    with pytest.warns(nm.ConvergenceWarning, match="max_iter"):
        fit = problem.solve(max_iter=2)
    np.linalg.cholesky(fit.matrix)
    assert fit.status == "max_iter" and not fit.violations
    assert np.all((problem.lower <= fit.matrix) & (fit.matrix <= problem.upper))
    assert fit.condition <= problem.options.get("max_condition", np.inf) * (1 + 1e-9)
    assert fit.lower_bound <= problem.solve(tol=1e-3).distance


def test_an_early_stop_says_what_it_breaks_if_no_valid_point_is_at_hand():
    hedge = nm.Variance(np.ones(20), upper=1.0)
    with pytest.warns(nm.ConvergenceWarning, match="violates"):
        fit = nm.nearest_correlation(uniform(20), constraints=[hedge], max_iter=1)
    assert fit.violations


def test_a_barely_possible_completion_has_the_largest_determinant():
    problem = stated("band_known", ["with_gaps"], 60, seed=0)
    fit, known = problem.solve(), problem.known
    precision = np.linalg.inv(fit.matrix)
    assert fit.distance == 0 and abs(precision[~known]).max() <= 1e-6 * abs(precision).max()


def test_a_chordal_range_agrees_with_the_semidefinite_program():
    c = two_units(10, 0) * np.outer(*[10.0 ** np.linspace(-2, 2, 10)] * 2)
    closed, solved = nm.valid_range(c), nm.valid_range(c, lower=-1e9)
    size = np.sqrt(np.outer(c.diagonal(), c.diagonal()))
    for ends in ("lower", "upper"):
        assert np.nanmax(abs(getattr(closed, ends) - getattr(solved, ends)) / size) < 1e-5


def test_a_time_limit_leaves_the_other_ranges_unknown():
    with pytest.warns(nm.ConvergenceWarning, match="raise time_limit"):
        ends = nm.valid_range(hidden(factor_model(12, 0), 0.3, 0), time_limit=0, progress=False)
    assert ends.status == "time_limit" and np.isnan(ends.lower).all()


@pytest.mark.parametrize("seed", range(8))
def test_clustered_points_with_relative_weights_are_proved(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(3, 2))[np.arange(15) % 3] + 10 ** -(1 + seed / 3) * rng.normal(
        size=(15, 2)
    )
    d = pdist(points) * rng.lognormal(0, 0.05, 105)
    fit = nm.complete_distances(squareform(d), weights=squareform(d**-2))
    assert fit.status == "optimal" and fit.iterations < 1000
    truth = np.sqrt(2) * np.linalg.norm(pdist(points) ** 2 / d**2 - 1)
    assert fit.lower_bound <= fit.distance <= truth


@pytest.mark.parametrize("seed", range(8))
def test_noisy_pursuit_is_proved_whatever_the_scales_of_its_rows(seed):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=(30, 70)) * 10 ** rng.uniform(-4, 4, (30, 1))
    x, noise = rng.normal(size=70) * (np.arange(70) < 8), 1e-2 * rng.normal(size=30)
    b, sigma = a @ x + noise, np.linalg.norm(noise)
    fit = nm.basis_pursuit(a, b, sigma=sigma)
    y = fit.dual["multipliers"]
    assert abs(a.T @ y).max() <= 1 + 1e-8 and np.linalg.norm(a @ fit.x - b) <= sigma * (1 + 1e-6)
    assert abs(fit.x).sum() <= (b @ y - sigma * np.linalg.norm(y)) * (1 + 2e-6)


@pytest.mark.parametrize("keyword", ["rank", "factors"])
def test_a_stack_takes_a_rank_or_factors(keyword):
    import dask.array as da

    stack = np.array([factor_model(8, seed) for seed in range(3)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Heywood")
        alone = [nm.nearest_correlation(c, **{keyword: 2}).loadings for c in stack]
        for given in (stack, da.from_array(stack, (2, 8, 8))):
            np.testing.assert_array_equal(
                nm.nearest_correlation(given, **{keyword: 2}).loadings, alone
            )


def test_a_floor_under_factors_is_the_least_specific_variance():
    c = np.where(beyond(8, 0), 0.9, 1.0)
    fit = nm.nearest_correlation(c, factors=1, min_eigenvalue=0.2)
    np.testing.assert_allclose(fit.matrix, np.where(beyond(8, 0), 0.8, 1.0), atol=1e-7)
    assert fit.status == "optimal"
