"""The shortcuts for large matrices, against solvers that take none, on awkward spectra."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import nearmat as nm
from checker import correlation, covariance
from draws import mirrored
from yardstick import newton, pairwise, stressed, uniform


def unit(c):
    c = mirrored(c)
    np.fill_diagonal(c, 1)
    return c


def with_spectrum(values):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(len(values),) * 2))[0]
    c = basis * values @ basis.T
    return unit(c / np.sqrt(np.outer(c.diagonal(), c.diagonal())))


def awkward(n):
    rng, small = np.random.default_rng(n), np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1.0]])
    twins = np.arange(n) // 2
    few = unit(np.corrcoef(rng.normal(size=(n, n // 4))))
    return {
        "repeated blocks": block_diag(*[small] * (n // 3)),
        "one bad block": block_diag(small, np.eye(n - 3)),
        "duplicate variables": uniform(n // 2)[np.ix_(twins, twins)],
        "all equal": unit(np.full((n, n), -0.2)),
        "a cluster at zero": unit(few + 1e-6 * uniform(n)),
        "a looser cluster": unit(few.round(3)),
        "few negative": with_spectrum(np.r_[-2, -1, -1, -0.01, np.linspace(0.2, 2, n - 4)]),
        "one barely negative": with_spectrum(np.r_[-2, -1e-5, np.geomspace(1e-4, 5, n - 2)]),
        "graded": with_spectrum(
            np.geomspace(1e-8, 50, n) * np.where(np.arange(n) % 3 == 1, -0.02, 1)
        ),
        "nearly rank one": unit(0.999 + 0.002 * uniform(n)),
    }


@pytest.mark.parametrize("n", [72, 126, 420])
@pytest.mark.parametrize("name", list(awkward(72)))
def test_single_precision_and_the_tracked_subspace(name, n):
    problem = correlation(awkward(n)[name])
    fit = problem.check(problem.solve())
    assert np.abs(fit.matrix - newton(problem.c, 1e-10)).max() <= 1e-6


@pytest.mark.parametrize("name", list(awkward(72)))
def test_the_projection_by_its_derivative(name):
    problem = correlation(awkward(72)[name], lower=-0.3)
    plain = problem.solve(method=nm.methods.RelaxedPPA(), tol=1e-8)
    assert plain.converged
    assert np.abs(problem.check(problem.solve()).matrix - plain.matrix).max() <= 1e-6


@pytest.mark.parametrize("spread", [1, 3, 8])
def test_badly_scaled_variances(spread):
    scales = np.outer(*[np.geomspace(1, 10.0**spread, 130) ** 0.5] * 2)
    problem = covariance(pairwise(130, days=100) * scales, keep_variances=True)
    plain = problem.solve(tol=1e-10)  # below what single precision is allowed
    assert (
        np.abs(problem.check(problem.solve()).matrix - plain.matrix).max() <= 1e-6 * problem.scale
    )


def test_a_floor_just_under_a_fixed_block_is_proved():
    c, held = stressed(80), np.outer(np.arange(80) < 8, np.arange(80) < 8)
    problem = correlation(c, fixed=held, min_eigenvalue=0.0999)
    fit, other = problem.check(problem.solve()), problem.solve(method="ADMM", tol=1e-7)
    assert other.converged
    assert np.abs(fit.matrix - other.matrix).max() <= 1e-6


def test_the_max_norm_takes_few_iterations():
    slow = correlation(pairwise(100, 2, days=100), norm="max")
    assert slow.check(slow.solve()).iterations < 500


@pytest.mark.parametrize("n", range(2, 19))
def test_the_kernels_for_small_matrices(n):
    for c in (uniform(n), unit(np.full((n, n), -1.0)), unit(np.eye(n, k=1)), unit(2 * uniform(n))):
        assert np.abs(nm.nearest_correlation(c).matrix - newton(c, 1e-11)).max() <= 1e-6


def assorted(n):
    """Items that a lane takes, and among them some that it must hand back."""
    items = [uniform(n, seed) for seed in range(9)] + [np.eye(n), 30 * uniform(n), np.ones((n, n))]
    items += [unit(0.999 + 0.002 * uniform(n)), unit(np.full((n, n), -0.9)), uniform(n) / 2]
    if n > 2:
        items += [
            block_diag(uniform(n - 2), uniform(2)),
            np.where(np.eye(n, k=2), np.nan, items[0]),
        ]
        items[-1] = mirrored(items[-1])
    return np.array([unit(c) for c in items])


@pytest.mark.filterwarnings("ignore:.*(correlations|singular|need care|inflates)")
@pytest.mark.parametrize("n", [2, 3, 7, 12, 25, 36])
@pytest.mark.parametrize(
    "kind, spread, options",
    [
        (correlation, 0, {}),
        (correlation, 0, {"min_eigenvalue": 0.05}),
        (covariance, 0.3, {}),
        (covariance, 1.2, {"keep_variances": True}),
        (covariance, 2, {}),
        (covariance, 6, {"weights": "correlation"}),
    ],
)
def test_a_lane_for_each_item_gives_what_one_call_does(n, kind, spread, options):
    scales = 10 ** np.random.default_rng(n).uniform(-spread, spread, (17, n))
    stack = np.array([c * np.outer(s, s) for c, s in zip(assorted(n), scales, strict=False)])
    fit = getattr(nm, f"nearest_{kind.__name__}")(stack, **options)
    for k, c in enumerate(stack):
        problem = kind(c, **options)
        alone = problem.solve()
        assert fit.status[k] == alone.status == "optimal"
        np.linalg.cholesky(fit.matrix[k])
        dual = {name: fit.dual[name][k] for name in ("spectral", "diagonal")} | {"constraints": []}
        distance = problem.distance(fit.matrix[k])
        if distance > 1e-6 * problem.scale:
            assert distance - problem.lower_bound(dual) <= 1e-6 * max(distance, problem.scale)
        if problem.known.all():
            assert abs(problem.h * (fit.matrix[k] - alone.matrix)).max() <= 2e-6 * problem.scale
