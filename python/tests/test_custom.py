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


def of_xu(beta):
    """Xu et al. 2014, (20) to (22), with r = s = 0, on even weights."""

    def steps(problem):
        y, multiplier = problem.start, 0 * problem.start
        while True:
            v = (problem.matrix + beta * y + multiplier) / (1 + beta)
            x = problem.project(v)
            y = problem.prox(x - multiplier / beta, beta)
            multiplier = multiplier - beta * (x - y)
            yield x, (1 + beta) * (x - v) / 2

    return steps


@pytest.mark.parametrize("weighted", [False, True])
def test_a_papers_step_takes_as_many_iterations_by_hand_as_built_in(weighted):
    options = {
        "lower": -0.2,
        "upper": 0.2,
        "weights": np.linspace(20, 90, 30) if weighted else None,
    }
    methods = Custom(of_xu(8), scaled=weighted), nm.methods.ProximalADMM(beta=8)
    own, theirs = (
        np.array(
            [
                nm.nearest_correlation(uniform(30, seed), method=method, **options).iterations
                for seed in range(5)
            ]
        )
        for method in methods
    )
    assert np.mean(own / theirs) == pytest.approx(1, abs=0.04)


def test_a_method_may_project_by_itself():
    def by_numpy(problem, rho=2.0):
        y, u = problem.start, 0 * problem.start
        while True:
            x = problem.prox(y - u, rho)
            values, vectors = np.linalg.eigh(x + u)
            y = (vectors * np.maximum(values, 0)) @ vectors.T
            u = u + x - y
            yield x, -rho * u

    fit = nm.nearest_correlation(uniform(20), lower=-0.2, method=Custom(by_numpy))
    assert fit.status == "optimal" and np.linalg.eigvalsh(fit.matrix)[0] > 0


def other_problems():
    from nearmat import objectives as f

    rng = np.random.default_rng(0)
    a, points = rng.normal(size=(10, 25)), rng.normal(size=(8, 2))
    m = 3 * np.outer(rng.normal(size=9), rng.normal(size=7))
    seen = np.where(rng.random(m.shape) < 0.8, m, np.nan)
    apart = np.linalg.norm(points[:, None] - points, axis=2) * (1 + uniform(8) / 5)
    pair = [nm.Block(m.shape, f.Nuclear()), nm.Block(m.shape, f.L1(0.3))]
    shrunk = f.Proximal(lambda v, step: v / (1 + step), lambda x: np.vdot(x, x) / 2)
    block = nm.Block((8, 8), f.LeastSquares(uniform(8)) + f.L1(0.1), [nm.sets.Spectral(0)])
    crowded = nm.Block(
        (8, 8), [*block.objective, shrunk], [*block.sets, nm.Linear(np.eye(8), 4, 4)]
    )
    yield lambda **k: nm.basis_pursuit(a, 4 * a[:, 3] - a[:, 7], **k), (25,)
    yield lambda **k: nm.complete_low_rank(seen, **k), (9, 7)
    yield lambda **k: nm.complete_low_rank(seen, penalty=0.5, **k), (2, 9, 7)
    yield lambda **k: nm.complete_distances(apart, weights=np.full(8, 2.0), **k), (8, 8)
    yield lambda **k: nm.minimize(block, **k), (8, 8)
    yield lambda **k: nm.minimize(pair, nm.Coupling([1, 1], m, m), **k), (126,)
    yield lambda **k: nm.minimize(crowded, **k), None


def flat(x):
    return np.concatenate([np.ravel(part) for part in x]) if isinstance(x, list) else np.ravel(x)


@pytest.mark.parametrize(("solve", "shape"), list(other_problems()))
def test_one_generator_serves_every_problem(solve, shape):
    def steps(problem):
        assert shape in (None, problem.start.shape)
        assert problem.weights is None or problem.weights.shape == problem.matrix.shape
        yield from admm(problem, 1.0)

    fit, best = solve(method=Custom(steps)), solve()
    assert (fit.status, fit.method) == ("optimal", "Custom") and fit.iterations > 3
    assert np.allclose(flat(fit._values()), flat(best._values()), atol=1e-3)
    with pytest.warns(nm.ConvergenceWarning):
        assert not solve(
            method=Custom(lambda p: ((p.start, 0 * p.start) for _ in range(9)))
        ).converged


def watched():
    c = uniform(12) * np.outer(*[np.arange(1, 13)] * 2)
    for method in "auto", "ADMM", "RelaxedPPA", Custom(admm):
        yield lambda m=method, **k: nm.nearest_covariance(c, keep_variances=True, method=m, **k)
    yield lambda **k: nm.nearest_correlation(
        uniform(120), min_eigenvalue=0.1, weights=np.linspace(1, 2, 120), **k
    )
    yield lambda **k: nm.nearest_correlation(uniform(12), max_condition=50, **k)
    yield lambda **k: nm.complete_distances(np.arange(10.0, 16), dim=2, **k)
    yield from (solve for solve, _ in list(other_problems())[1:])
    yield lambda **k: next(other_problems())[0](method="ADMM", **k)


@pytest.mark.parametrize("solve", list(watched()))
def test_a_callback_reads_the_iterate_in_the_callers_units(solve):
    records = []
    fit = solve(callback=lambda record: records.append((record, record.x)))
    answer = flat(fit._values())
    errors = [abs(flat(x) - answer).max() / abs(answer).max() for _, x in records]
    assert errors[-1] < 1e-3 and errors[-1] < errors[0]
    assert len(records) == solve().iterations and records[0][0]["iteration"] == 1


def test_an_iterate_that_was_not_read_in_time_is_gone():
    records = []
    nm.nearest_correlation(uniform(5), callback=records.append)
    assert pickle.loads(pickle.dumps(records[0])).residual == records[0].residual
    with pytest.raises(ValueError, match="inside the callback"):
        _ = records[0].x
