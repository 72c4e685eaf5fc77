"""The general forms, against cvxpy."""

import itertools
import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import nearmat as nm
from checker import solve_exactly
from nearmat import methods as m
from nearmat import objectives as f
from nearmat import sets
from yardstick import uniform

N = 6
PSD, EYE = sets.Spectral(0), np.eye(N)


def linear_sdp():
    c, x = uniform(N, 1) - EYE, cp.Variable((N, N), PSD=True)
    ones = [nm.Linear(np.diag(row), 1, 1) for row in EYE]
    best = solve_exactly(cp.Minimize(cp.trace(c @ x)), [cp.diag(x) == 1])
    return (nm.Block((N, N), f.Linear(c), [PSD, *ones]),), best


def quadratic_sdp():
    rng, x = np.random.default_rng(2), cp.Variable((N, N), PSD=True)
    root, b, h = EYE + 0.2 * rng.normal(size=(N, N)), uniform(N, 2), 1.5 + uniform(N, 3) / 2
    cap = sets.AtMost(f.Hadamard(h) + f.Linear(-0.2 * EYE), 0.5)
    block = nm.Block((N, N), f.Kronecker(root.T @ root) + f.Linear(-b), [PSD, cap])
    cost = cp.sum_squares(root @ x @ root.T) / 2 - cp.trace(b @ x)
    rule = cp.sum(cp.multiply(h, cp.square(x))) / 2 - 0.2 * cp.trace(x) <= 0.5
    return (block,), solve_exactly(cp.Minimize(cost), [rule])


def three_blocks():
    rng = np.random.default_rng(3)
    c = np.outer(rng.normal(size=5), rng.normal(size=4)) + 3 * (rng.random((5, 4)) < 0.15)
    blocks = [
        nm.Block((5, 4), f.Nuclear()),
        nm.Block((5, 4), f.L1(0.5), [sets.Box(lower=0)]),
        nm.Block((5, 4), f.LeastSquares(0, weights=2)),
    ]
    low, spikes = cp.Variable((5, 4)), cp.Variable((5, 4), nonneg=True)
    cost = cp.normNuc(low) + 0.5 * cp.sum(spikes) + 2 * cp.sum_squares(c - low - spikes)
    return (blocks, nm.Coupling([1, 1, 1], c, c)), solve_exactly(cp.Minimize(cost))


def smooth():
    c, x = uniform(N, 4), cp.Variable((N, N), PSD=True)
    term = f.Smooth(lambda v: np.exp(v) - 2 * c - 1, lambda v: np.sum(np.exp(v) - (2 * c + 1) * v))
    cost = cp.sum(cp.exp(x) - cp.multiply(2 * c + 1, x))
    return (nm.Block((N, N), term, [PSD]),), solve_exactly(cp.Minimize(cost))


def two_blocks():
    rng = np.random.default_rng(5)
    a, b, x = rng.normal(size=(8, 4)), rng.normal(size=8), cp.Variable(4)
    blocks = [nm.Block(4, f.L1()), nm.Block(8, f.LeastSquares(b))]
    best = solve_exactly(cp.Minimize(cp.norm1(x) + cp.sum_squares(a @ x - b) / 2))
    return (blocks, nm.Coupling([aslinearoperator(a), -sparse.eye(8)], 0, 0)), best


def inequalities():
    rng = np.random.default_rng(6)
    a, b, x = rng.normal(size=(5, 9)), rng.normal(size=5), cp.Variable(9)
    best = solve_exactly(cp.Minimize(cp.norm1(x)), [a @ x >= b])
    return (nm.Block(9, f.L1()), nm.Coupling([a], lower=b)), best


def own_pieces():
    c, x = np.linspace(-1, 3, 5), cp.Variable(5)
    norm = f.Proximal(lambda v, t: v * max(1 - t / (np.linalg.norm(v) or 1), 0), np.linalg.norm)
    total = f.Smooth(np.exp, lambda v: np.exp(v).sum())
    held = [sets.Projection(lambda v: np.maximum(v, 0)), sets.AtMost(total, 9), nm.Ball(c, 4)]
    rules = [x >= 0, cp.sum(cp.exp(x)) <= 9, cp.norm(x - c) <= 4]
    best = solve_exactly(cp.Minimize(cp.norm(x) + cp.sum_squares(x - c) / 2), rules)
    return (nm.Block(5, f.LeastSquares(c, A=np.eye(5)) + norm, held),), best


PROBLEMS = [linear_sdp, quadratic_sdp, three_blocks, smooth, two_blocks, inequalities, own_pieces]
METHODS = [
    "auto",
    m.ProximalADMM(beta=1, r=0.1),
    m.LargeStepADMM(beta=1),
    m.RelaxedPPA(),
    m.RelaxedPPA(order="dual-primal", corrector=2, adaptation="algorithm4"),
    m.CustomizedPPA(),
    m.ModifiedADM(),
    m.PredictionCorrectionADM(),
]


@pytest.mark.parametrize("build", PROBLEMS)
def test_every_method_agrees_with_cvxpy(build):
    arguments, best = build()
    for method in METHODS:
        if build is smooth and isinstance(method, m.ModifiedADM):
            with pytest.raises(ValueError, match="PredictionCorrectionADM"):
                nm.minimize(*arguments, method=method)
            continue
        fit = nm.minimize(*arguments, method=method)
        assert fit.converged and fit.objective == pytest.approx(best, rel=1e-6), method


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_default_needs_no_scaling(unit):
    block = nm.Block((N, N), f.Linear(unit * uniform(N, 1)), [PSD, nm.Linear(EYE, 1, 1)])
    least = np.linalg.eigvalsh(uniform(N, 1))[0]
    assert nm.minimize(block).objective == pytest.approx(unit * least, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", m.PredictionCorrectionADM()])
def test_a_gradient_with_a_domain(method):
    s = uniform(N, 1) + 2 * EYE

    def gradient(x):
        return s - np.linalg.inv(x) if np.linalg.eigvalsh(x)[0] > 0 else np.nan * x

    fit = nm.minimize(
        nm.Block((N, N), f.Smooth(gradient), [sets.Spectral(0.01)], start=EYE), method=method
    )
    assert np.abs(fit.x - np.linalg.inv(s)).max() < 1e-6 and np.isnan(fit.objective)


def test_negative_proximal_parameters_need_strong_convexity():
    method = m.ProximalADMM(r=-0.3, s=-0.3)
    with pytest.raises(ValueError, match="strongly convex"):
        nm.minimize(*linear_sdp()[0], method=method)
    c = uniform(N, 1)
    blocks = [nm.Block((N, N), f.LeastSquares(c), [s]) for s in (PSD, sets.Box(EYE * 2 - 1, 1))]
    fit = nm.minimize(blocks, nm.Coupling([1, -1], 0, 0), method=method)
    assert np.abs(fit.x[0] - nm.nearest_correlation(c).matrix).max() < 1e-6


@pytest.mark.parametrize(
    "block",
    [
        nm.Block(2, f.Linear([1, 0])),
        nm.Block((2, 2), None, [PSD, sets.Box(upper=-1)]),
        nm.Block(2, f.L1(), [nm.Linear([1, 1], lower=1), nm.Linear([1, 1], upper=0)]),
        nm.Block(2, f.L1(), [sets.AtMost(f.Hadamard(1), -1)]),
    ],
)
def test_what_is_unbounded_or_infeasible_is_never_optimal(block):
    with pytest.warns(nm.ConvergenceWarning):
        assert not nm.minimize(block, max_iter=500).converged


class Mine(Exception):
    pass


@pytest.mark.parametrize("piece", [f.Smooth, f.Proximal, sets.Projection])
def test_an_exception_in_a_function_comes_back_as_itself(piece):
    mine = Mine()

    def fail(*_):
        raise mine

    parts = (None, [piece(fail)]) if piece is sets.Projection else (piece(fail),)
    with pytest.raises(Mine) as caught:
        nm.minimize(nm.Block(3, *parts))
    assert caught.value is mine and nm.minimize(nm.Block(1, f.LeastSquares(2))).converged


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: nm.Block(2, nm.Linear([1, 1], lower=0)), "nearmat.objectives"),
        (lambda: nm.Block(2, None, [f.L1()]), "nearmat.sets"),
        (lambda: nm.minimize(nm.Block(2, f.Linear([1, 2, 3]))), "shape"),
        (lambda: nm.minimize(nm.Block((2, 3), None, [PSD])), "square"),
        (lambda: nm.minimize(nm.Block(2, f.Hadamard(-1))), "not convex"),
        (lambda: nm.minimize(nm.Block(2, f.Kronecker([[1, 2], [2, 1]]))), "not convex"),
        (lambda: nm.minimize(nm.Block(2, f.Smooth(lambda x: x[:1]))), "must return"),
        (lambda: nm.minimize(nm.Block(2, f.Smooth(lambda x: x * np.nan))), "start"),
        (lambda: nm.minimize(nm.Block(2), nm.Coupling([np.eye(3)], 0)), "columns"),
        (lambda: nm.minimize(nm.Block(2, None, [sets.Box(1, 0)])), "infeasible"),
    ],
)
def test_a_bad_problem_is_explained(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


def test_a_warm_start():
    arguments, best = three_blocks()
    fit = nm.minimize(*arguments, warm_start=nm.minimize(*arguments))
    assert fit.objective == pytest.approx(best, rel=1e-6) and len(fit.x) == 3


def sample_correlation(seed, p=15):
    rng = np.random.default_rng(seed)
    return np.corrcoef((rng.normal(size=(40, p)) + 0.5 * rng.normal(size=(40, 1))).T)


def log_det_prox(v, step):
    w, q = np.linalg.eigh((v + v.T) / 2)
    root = np.sqrt(w * w + 4 * step)
    return (q * np.where(w > 0, (w + root) / 2, 2 * step / (root + abs(w)))) @ q.T


def max_cut(rng, cost, size):
    a = np.triu(rng.random((20, 20)) < 0.3, 1) * 1.0
    unit = np.where(np.eye(20), size, np.nan)
    return (nm.Block((20, 20), cost * f.Linear(a + a.T), [PSD, sets.Box(unit, unit)]),)


def graphical_lasso(rng, cost, size, barrier=None):
    s = sample_correlation(rng.integers(99)) / size
    terms = (barrier or f.LogDet()) + f.Linear(s) + f.L1(0.1 / size * (1 - np.eye(15)))
    return (nm.Block(s.shape, cost * terms, symmetric=True),)


def own_graphical_lasso(rng, cost, size):
    return graphical_lasso(rng, cost, size, f.Proximal(log_det_prox))


def robust_pca(rng, cost, size):
    m = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 20)) + 5 * (rng.random((60, 20)) < 0.05)
    blocks = [nm.Block(m.shape, f.Nuclear(cost)), nm.Block(m.shape, f.L1(0.15 * cost))]
    return blocks, nm.Coupling([1, 1], size * m, size * m)


def lasso(rng, cost, size):
    a, b = rng.normal(size=(20, 30)), size * rng.normal(size=20)
    return (nm.Block(30, cost * (f.LeastSquares(b, A=a) + f.L1(2 * size))),)


def linear_program(rng, cost, size):
    a = rng.normal(size=(6, 12))
    block = nm.Block(12, f.Linear(cost * rng.normal(size=12)), [sets.Box(-size, 2 * size)])
    return block, [nm.Coupling([a[:3]], upper=size), nm.Coupling([a[3:]], 0, 0)]


def least_eigenvalue(rng, cost, size):
    c = cost * uniform(10, rng.integers(99))
    return (
        nm.Block(
            c.shape, f.Linear(c - 2 * cost * np.eye(10)), [PSD, nm.Linear(np.eye(10), upper=size)]
        ),
    )


SCALABLE = [
    max_cut,
    graphical_lasso,
    own_graphical_lasso,
    robust_pca,
    lasso,
    linear_program,
    least_eigenvalue,
]


def joined(x):
    return np.concatenate([part.ravel() for part in x]) if isinstance(x, list) else x.ravel()


@pytest.mark.parametrize("build", SCALABLE)
def test_the_scale_of_the_objective_and_of_the_data_do_not_matter(build, seed=0):
    plain = nm.minimize(*build(np.random.default_rng(seed), 1, 1))
    for cost, size in (1e-8, 1), (1e8, 1), (1, 1e-8), (1, 1e8), (3e-5, 7e3):
        fit = nm.minimize(*build(np.random.default_rng(seed), cost, size))
        assert fit.converged and 0.5 < fit.iterations / plain.iterations < 2
        assert np.allclose(joined(fit.x) / size, joined(plain.x), atol=1e-4)


@pytest.mark.parametrize("build", SCALABLE)
def test_a_result_restarts_from_its_multipliers(build, seed=1):
    arguments = build(np.random.default_rng(seed), 1, 1)
    cold = nm.minimize(*arguments)
    assert nm.minimize(*arguments, warm_start=pickle.loads(pickle.dumps(cold))).iterations <= 5
    assert cold.history.objective[-1] == pytest.approx(cold.objective, rel=1e-6, nan_ok=True)


def test_the_graphical_lasso_is_that_of_sparse_inverse_in_any_order_and_under_idle_sets():
    s = sample_correlation(0)
    wanted = nm.sparse_inverse(s, 0.2, tol=1e-10).precision
    terms = [f.LogDet(), f.Linear(s), f.L1(0.2 * (1 - np.eye(15)))]
    idle = [], [sets.Spectral(1e-3)], [sets.Box(-9, 9)], [nm.Ball(0 * s, 99), PSD]
    for order, held in itertools.product(itertools.permutations(terms), idle):
        x = nm.minimize(nm.Block(s.shape, order, held)).x
        assert np.array_equal(x == 0, wanted == 0) and np.allclose(x, wanted, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_the_multipliers_are_those_of_cvxpy(method):
    rng = np.random.default_rng(0)
    c, a, b = 2 * uniform(N, 5), rng.normal(size=(2, N * N)), np.array([[0.3], [-0.2]])
    held = [
        nm.Linear(EYE, upper=3),
        sets.Box(upper=0.55),
        PSD,
        sets.Box(lower=-0.2),
        sets.AtMost(f.Hadamard(1), 1.2),
    ]
    fit = nm.minimize(
        nm.Block((N, N), f.LeastSquares(c), held), nm.Coupling([a], b, b), method=method
    )
    trace, high, z, low, level = fit.dual["sets"]
    assert fit.dual["coupling"].shape == (2, 1) and (high <= 0).all() and (low >= 0).all()
    pulled = (a.T @ fit.dual["coupling"]).reshape(N, N)
    forces = trace * EYE + high + z + low - level * fit.x + (pulled + pulled.T) / 2
    assert np.allclose(forces, fit.x - c, atol=1e-5)

    x = cp.Variable((N, N), symmetric=True)
    rules = [
        cp.trace(x) <= 3,
        a @ cp.vec(x, "C") == b[:, 0],
        cp.sum_squares(x) / 2 <= 1.2,
        x >> 0,
        x <= 0.55,
        x >= -0.2,
    ]
    solve_exactly(cp.Minimize(cp.sum_squares(x - c) / 2), rules)
    assert np.allclose(
        [-trace, *-fit.dual["coupling"][:, 0], level],
        np.hstack([r.dual_value for r in rules[:3]]),
        atol=1e-4,
    )
    assert np.allclose(z, rules[3].dual_value, atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_multiplier_of_robust_pca_is_a_subgradient_of_both_norms(method):
    fit = nm.minimize(*robust_pca(np.random.default_rng(0), 1, 1), method=method)
    y, (low, spikes) = fit.dual["coupling"], fit.x
    assert np.linalg.norm(y, 2) < 1 + 1e-5 and abs(y).max() < 0.15 + 1e-5
    assert np.vdot(y, low + spikes) == pytest.approx(fit.objective, rel=1e-5)


def impossible(rng, unit):
    n = int(rng.integers(3, 9))
    c, held = unit * uniform(n, 1), unit * np.where(np.eye(n), 1, -1.5 / (n - 1))
    a = rng.normal(size=(n + 2, n))
    yield (nm.Block((n, n), f.Linear(c), [PSD, sets.Box(upper=held)]),)
    yield (nm.Block((n, n), f.LogDet() + f.Linear(np.eye(n)), [sets.Box(held, held)]),)
    yield nm.Block(n, f.L1()), nm.Coupling([a], *[unit * rng.normal(size=n + 2)] * 2)
    yield (nm.Block(n, f.L1(), [nm.Ball(np.zeros(n), unit), sets.Box(lower=unit)]),)
    yield [nm.Block(n, f.L1(), [sets.Box(0, unit)])] * 2, nm.Coupling([1, 1], lower=3 * unit)
    yield (nm.Block(n, f.L1(), [sets.AtMost(f.Hadamard(1), unit**2), sets.Box(lower=2 * unit)]),)


@pytest.mark.parametrize("method", ["auto", m.ProximalADMM()])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_an_infeasible_problem_is_called_so(unit, method, seed=0):
    for arguments in impossible(np.random.default_rng(seed), unit):
        with pytest.warns(nm.ConvergenceWarning, match="is infeasible"):
            fit = nm.minimize(*arguments, method=method)
        assert fit.status == "infeasible" and not fit.converged


def test_the_certificate_of_infeasibility_can_be_checked():
    held = np.array([[1.0, 2], [2, 1]])
    with pytest.warns(nm.ConvergenceWarning):
        fit = nm.minimize(nm.Block((2, 2), f.Linear(1), [PSD, sets.Box(held, held)]))
    z, box = fit.dual["sets"]
    assert np.linalg.eigvalsh(z)[0] > -1e-9 and np.allclose(z, -box, atol=1e-6)
    assert np.vdot(box, held) == pytest.approx(1) and fit.violations["sets"] > 0.1


def bottomless(rng, unit):
    n = int(rng.integers(3, 9))
    root = rng.normal(size=(n - 1, n))
    yield (nm.Block(n, f.Linear(unit * rng.normal(size=n))),)
    yield (nm.Block((n, n), f.Linear(unit * (uniform(n, 1) - np.eye(n))), [PSD]),)
    yield (nm.Block(2, unit * (f.Kronecker([[1, 1], [1, 1]]) + f.L1(0.1) + f.Linear([1, 0]))),)
    yield nm.Block(n, f.Linear(rng.normal(size=n))), nm.Coupling([root], -unit, unit)
    yield (nm.Block(2, f.Linear([-1, 1]), [sets.Box([0, unit])]),)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_an_unbounded_problem_is_called_so(unit, seed=0):
    for arguments in bottomless(np.random.default_rng(seed), unit):
        with pytest.warns(nm.ConvergenceWarning, match="is unbounded"):
            fit = nm.minimize(*arguments)
        assert fit.status == "unbounded" and np.linalg.norm(fit.dual["ray"]) == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", m.ProximalADMM()])
@pytest.mark.filterwarnings("ignore::nearmat.ConvergenceWarning")
def test_a_far_optimum_is_not_taken_for_none(method):
    for block in (
        nm.Block(2, f.Linear(-1), [sets.Box(0, [1, 1e14])]),
        nm.Block(2, f.Linear(-1) + f.Hadamard([1, 1e-9])),
        nm.Block(2, f.L1(), [sets.Box(lower=[np.nan, 1e-3]), nm.Linear([1e-5, 1], upper=0)]),
    ):
        assert nm.minimize(block, method=method, max_iter=2000).status in ("optimal", "max_iter")


def test_a_factor_on_a_term_must_be_positive():
    assert nm.minimize(
        nm.Block(1, np.float64(3) * f.LeastSquares(1) + f.Linear(6) / 2)
    ).x == pytest.approx(0)
    with pytest.raises(ValueError, match="positive"):
        -1 * f.L1()
