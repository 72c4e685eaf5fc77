"""Complex input, against cvxpy."""

import pickle

import cvxpy as cp
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nearmat as nm
from checker import solve_exactly


def hermitian(n, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.uniform(-0.7, 0.7, (n, n)) + 1j * rng.uniform(-0.7, 0.7, (n, n)), 1)
    return upper + upper.conj().T + np.eye(n)


@pytest.mark.parametrize("seed", range(16))
def test_it_agrees_with_cvxpy(seed):
    rng, n = np.random.default_rng(seed), 4 + seed % 3
    c, x = hermitian(n, seed), cp.Variable((n, n), hermitian=True)
    h, options, rules, floor = np.ones((n, n)), {}, [], 0
    if rng.random() < 0.5:
        options["weights"] = w = rng.uniform(0.5, 3, n)
        h = np.sqrt(np.outer(w, w))
    if rng.random() < 0.5:
        options["fixed"] = [(0, 1)]
        rules.append(x[0, 1] == c[0, 1])
    if rng.random() < 0.5:
        options["min_eigenvalue"] = floor = 0.02
    if rng.random() < 0.5:
        a, v = hermitian(n, seed + 99), hermitian(n, seed + 50)[0]
        options["constraints"] = [nm.Linear(a, lower=n + 1), nm.Variance(v, upper=2)]
        rules += [cp.real(cp.trace(a @ x)) >= n + 1, cp.real(v.conj() @ x @ v) <= 2]
    given = c.copy()
    if rng.random() < 0.5:
        given[1, 3] = given[3, 1] = np.nan
        h[1, 3] = h[3, 1] = 0
    fit = (nm.nearest_covariance if seed % 2 else nm.nearest_correlation)(given, **options)
    rules += [x >> floor * np.eye(n)] + [cp.real(cp.diag(x)) == 1] * (1 - seed % 2)
    distance = cp.norm(cp.multiply(h, x - c), "fro")
    solve_exactly(cp.Minimize(distance), rules)
    assert fit.status == "optimal" and np.array_equal(fit.matrix, fit.matrix.conj().T)
    assert fit.distance == pytest.approx(distance.value, abs=5e-6)
    assert fit.distance == pytest.approx(np.linalg.norm(h * (fit.matrix - c)), abs=1e-12)
    assert np.abs(h * (fit.matrix - x.value)).max() < 1e-3 and np.linalg.cholesky(fit.matrix).any()
    assert "fixed" not in options or fit.matrix[0, 1] == c[0, 1]


def test_the_multipliers_prove_the_bound():
    c = hermitian(6, 0)
    fit = nm.nearest_correlation(c)
    z, b = fit.dual["spectral"], np.diag(fit.dual["diagonal"])
    assert np.linalg.eigvalsh(z)[0] > -1e-12 and np.linalg.norm(z + b) == pytest.approx(1)
    assert np.trace(b) - np.vdot(z + b, c).real == pytest.approx(fit.distance, abs=1e-6)


def test_containers_stacks_and_displays():
    c, names = hermitian(4, 1), [*"wxyz"]
    expected = nm.nearest_correlation(c).matrix
    frame = pd.DataFrame(c, names, names)
    triangle = np.where(np.tri(4, k=-1), c, np.nan)
    array = xr.DataArray(c, {"i": names, "j": names}, ["i", "j"])
    for given in (frame[names[::-1]], c.tolist(), triangle, array, da.from_array(c)):
        assert np.allclose(nm.nearest_correlation(given), expected, atol=1e-6)
    fits = nm.nearest_correlation(pd.concat({"dawn": frame, "dusk": frame.T}), max_condition=1e8)
    assert np.allclose(fits.matrix.loc["dusk"], expected.conj(), atol=1e-6)
    assert nm.nearest_correlation([[c] * 3] * 2).matrix.shape == (2, 3, 4, 4)
    fit = pickle.loads(pickle.dumps(fits))["dawn"]
    assert fit.matrix.index.tolist() == names and 1e6 < fit.condition <= 1e8
    assert "j" in repr(fit) + repr(fits) and fit.plot().axes and len(fit.changes(None)) == 6
    assert nm.nearest_correlation(frame, warm_start=fit).converged
    assert np.array_equal(nm.nearest_correlation(expected).matrix, expected)


def test_diagnose():
    c = hermitian(5, 2)
    report = nm.diagnose(c)
    assert not report and report.min_eigenvalue == pytest.approx(np.linalg.eigvalsh(c)[0])
    assert report.plot().axes and sum(report.blame.values()) == pytest.approx(1)
    assert nm.diagnose([c, nm.nearest_correlation(c).matrix]).valid.tolist() == [False, True]
    assert "mirrored" in nm.diagnose([[1, 0.5j], [0.5j, 1]]).problems[0]


def test_a_conflict_names_each_variable_once():
    c = pd.DataFrame([[1, 0.8 + 0.8j, 0], [0.8 - 0.8j, 1, 0], [0, 0, 1]], [*"abc"], [*"abc"])
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(c, fixed=[("a", "b")])
    assert sorted(caught.value.variables) == ["a", "b"] and len(caught.value.entries) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"lower": 0},
        {"rank": 2},
        {"decimals": 2},
        {"norm": "max"},
        {"kind": "kendall"},
        {"weights": hermitian(3, 0)},
        {"constraints": nm.Equal([(0, 1), (0, 2)])},
    ],
)
def test_what_does_not_apply_says_so(options):
    with pytest.raises((ValueError, TypeError), match="complex"):
        nm.nearest_correlation(hermitian(3, 0), **options)


def test_the_other_functions_refuse_it():
    for call in (nm.valid_range, nm.shrink_to_valid, nm.estimate_covariance):
        with pytest.raises(TypeError, match="must be real here"):
            call(hermitian(3, 0))
