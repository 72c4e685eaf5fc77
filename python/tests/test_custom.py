"""A researcher's own method runs under the library's loop and proof."""

import itertools
import pickle

import numpy as np
import pytest

import nearmat as nm
from checker import correlation, covariance
from nearmat.methods import Custom
from yardstick import uniform


def admm(problem, rho=2.0):
    y, u = problem.start, 0 * problem.start
    while True:
        x = problem.prox(y - u, rho)
        y = problem.project(x + u)
        u = u + x - y
        yield x, -rho * u


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"upper": 0.5},
        {"fixed": [(0, 1)], "min_eigenvalue": 0.05},
        {"weights": np.linspace(1, 3, 9), "max_eigenvalue": 2},
        {"constraints": [nm.Variance(np.ones(9), lower=15), nm.Equal([(0, 1), (2, 3)])]},
        {"max_condition": 20},
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_admm_ends_optimal_with_the_default_answer(options, seed):
    checked, unit = (correlation, 1) if seed or len(options) > 1 else (covariance, 1e4)
    c = unit * uniform(9, seed)
    problem = checked(c, **options)
    fit = problem.solve(method=Custom(admm))
    problem.check(fit)
    assert (fit.status, fit.method) == ("optimal", "Custom")
    assert np.abs(fit.matrix - problem.solve().matrix).max() < 1e-5 * unit
    assert len(fit.history) == fit.iterations and fit.history.residual[-1] < 1e-5
    assert pickle.loads(pickle.dumps(fit)).plot().axes


def alternating(problem):
    """It converges to a valid matrix that is not the nearest."""
    x = problem.start
    while True:
        x = problem.project(x)
        np.fill_diagonal(x, 1)
        yield x, 0 * x


def boastful(problem):
    return ((np.eye(len(x)), 1e6 * z) for x, z in admm(problem))


def of_the_wrong_sign(problem):
    return ((x, -z) for x, z in admm(problem))


def too_brief(problem):
    return itertools.islice(admm(problem), 3)


@pytest.mark.parametrize("steps", [alternating, boastful, of_the_wrong_sign, too_brief])
def test_a_wrong_method_is_never_optimal(steps):
    c = uniform(8, 0)
    with pytest.warns(nm.ConvergenceWarning):
        fit = nm.nearest_correlation(c, method=Custom(steps), max_iter=300)
    assert not fit.converged and fit.lower_bound <= nm.nearest_correlation(c).distance


def test_an_exception_reaches_the_caller():
    def failing(problem):
        yield from itertools.islice(admm(problem), 2)
        raise ValueError("my own")

    with pytest.raises(ValueError, match="^my own$"):
        nm.nearest_correlation(np.asfortranarray(uniform(5)), method=Custom(failing))


def test_a_conflict_is_still_proved():
    with pytest.raises(nm.InfeasibleError):
        nm.nearest_correlation(uniform(5), upper=-0.5, method=Custom(admm))


@pytest.mark.parametrize(
    "steps, words",
    [
        (lambda p: p.start, "write it as a generator"),
        (lambda p: iter([p.start]), "a matrix and its multiplier"),
        (lambda p: iter([(np.eye(2), np.eye(2))]), r"must be \(5, 5\)"),
        (lambda p: iter([(np.nan * p.start, p.start)]), "diverged"),
        (lambda p: iter([(p.prox(p.start, -1), p.start)]), "rho is -1"),
    ],
)
def test_a_malformed_method(steps, words):
    with pytest.raises((TypeError, ValueError), match=words):
        nm.nearest_correlation(uniform(5), method=Custom(steps))


def test_it_is_for_one_nearness_problem():
    with pytest.raises(ValueError, match="one correlation or covariance matrix"):
        nm.nearest_correlation([uniform(5)] * 2, method=Custom(admm))
    with pytest.raises(TypeError, match="without calling it"):
        Custom(admm(None))
