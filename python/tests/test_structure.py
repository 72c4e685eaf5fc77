"""Problems shaped like users' work, and the structure that presolve finds in them."""

import numpy as np
import pytest

import hard
import nearmat as nm
from checker import correlation, covariance
from test_distances import check as check_distances
from yardstick import uniform

N = 100
NEAREST = [name for name in hard.PROBLEMS if name not in hard.OTHERS]


def shuffled(name, seed):
    """Return one of the hard problems, with its variables in a random order."""
    call, order = hard.PROBLEMS[name](N, seed), np.random.default_rng(seed).permutation(N)

    def reorder(value):
        return value[np.ix_(order, order)] if np.ndim(value) == 2 else value

    return correlation(reorder(call.args[0]), **{k: reorder(v) for k, v in call.keywords.items()})


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", NEAREST)
def test_each_hard_problem_is_proved_in_any_order(name, seed):
    problem = shuffled(name, seed)
    if name == "merge_with_floor":  # whose gaps have room, and bounds that make them slow to centre
        with pytest.warns(UserWarning, match="may not be those of maximum determinant"):
            problem.check(problem.solve())
    else:
        problem.check(problem.solve())


@pytest.mark.parametrize("name", hard.OTHERS)
def test_the_other_hard_problems_end_soon(name):
    fit = hard.PROBLEMS[name](300 - 200 * (name == "listed_and_delisted"), 0)()
    assert fit.status == "optimal" and fit.iterations < 1100


def test_exact_distances_to_neighbours_give_the_points():
    call = hard.near_neighbours(500, 1)
    check_distances(fit := call(), call.args[0])
    assert np.abs(fit.coordinates(3)[:, 2]).max() < 1e-5


@pytest.mark.parametrize("name", ["merge", "band_known"])
def test_a_chordal_pattern_is_completed_without_iterating(name):
    problem = shuffled(name, 2)
    fit = problem.solve()
    inverse = np.linalg.inv(fit.matrix)
    assert fit.iterations == fit.distance == 0
    assert np.abs(inverse[~problem.known]).max() < 1e-9 * np.abs(inverse).max()


def test_a_completion_within_bounds_has_the_greatest_determinant():
    c = hard.two_units(50, 0)
    least = np.where(np.isnan(c), np.quantile(nm.nearest_correlation(c).matrix, 0.05), np.nan)
    fit = nm.nearest_correlation(c, lower=least)
    pull, held = np.linalg.inv(fit.matrix)[np.isnan(c)], (fit.matrix - least < 1e-6)[np.isnan(c)]
    assert fit.method == "Newton" and held.any() and fit.distance == 0
    assert (pull[held] < 1e-5).all() and np.abs(pull[~held]).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "method", "most"),
    [("new_assets", "ADMM", 500), ("curves", "ADMM", 600), ("band_of_zeros", "InteriorPoint", 120)],
)
def test_the_route_is_taken(name, method, most):
    fit = hard.PROBLEMS[name](160, 0)()
    assert fit.status == "optimal" and fit.method == method and fit.iterations < most


def test_yesterdays_default_result_can_be_kept():
    c = hard.short(N, 3) + 0.1 * (uniform(N) - np.eye(N))
    c[:80, :80] = nm.nearest_correlation(c[:80, :80]).matrix
    problem = correlation(c, fixed=hard.leading(N, 80))
    assert problem.check(problem.solve()).iterations < 1500


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"upper": 0.3},
        {"min_eigenvalue": 0.1},
        {"weights": np.linspace(1, 3, 60)},
        {"weights": 2 - uniform(60, 1)},
    ],
)
@pytest.mark.parametrize("kind", [correlation, covariance])
def test_groups_and_sparse_patterns_agree_with_the_whole_problem(kind, options):
    group, apart = np.arange(60) % 7, hard.beyond(60, 2)
    for problem in (
        kind(np.where(group[:, None] == group, 1.5 * uniform(60) - 0.5 * np.eye(60), 0), **options),
        kind(np.where(apart, 0, uniform(60)), fixed=apart, **options),
    ):
        fit, plain = (
            problem.check(problem.solve()),
            problem.solve(method=nm.methods.ADMM(), tol=1e-8),
        )
        assert plain.converged and np.abs(fit.matrix - plain.matrix).max() < (
            1e-4 if "weights" in options else 1e-6
        )


def test_a_conflict_inside_a_group_is_named_in_the_whole():
    c = np.eye(60)
    c[np.ix_([5, 20, 41], [5, 20, 41])] = [[1, 0.9, 0.9], [0.9, 1, -0.5], [0.9, -0.5, 1]]
    problem = correlation(c, fixed=c != 0)
    with pytest.raises(nm.InfeasibleError) as caught:
        problem.solve()
    problem.check_infeasible(caught.value)
    assert caught.value.variables == [5, 20, 41]


def test_the_short_way_gives_what_the_long_way_does():
    import pandas as pd

    c = uniform(9)
    for given in (c, np.asfortranarray(c), pd.DataFrame(c, [*"abcdefghi"], [*"abcdefghi"])):
        for call in (nm.nearest_correlation, nm.nearest_covariance):
            short, long, later = call(given), call(given, progress=False), call(uniform(9, 1))
            assert np.array_equal(short.matrix, long.matrix) and later.distance != short.distance
            assert repr(short).split("solved")[0] == repr(long).split("solved")[0]
            assert (short.history.residual == long.history.residual).all()
            assert all(np.array_equal(short.dual[k], long.dual[k]) for k in long.dual)
