import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.spatial.distance import pdist, squareform

import nearmat as nm
from checker import solve_exactly
from draws import mirrored


def noisy(n, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    lengths = pdist(rng.normal(size=(n, 2)))
    return squareform(lengths * np.exp(noise * rng.normal(size=len(lengths))))


def hide(d, share=0.3):
    hidden = np.triu(np.random.default_rng(1).random(d.shape) < share, 1)
    return np.where(hidden | hidden.T, np.nan, d)


def proof(dual, a):
    """Check that Z is one, and return its product with the squared distances."""
    z = dual["spectral"]
    face = null_space(dual["kernel"].T) if "kernel" in dual else np.eye(len(z))
    assert np.abs(z.sum(axis=0)).max() <= 1e-11 * np.abs(z).max() and not z[np.isnan(a)].any()
    assert np.linalg.eigvalsh(face.T @ z @ face)[0] >= -1e-11 * np.abs(z).max()
    return np.nansum(z * a)


def excess(x):
    """How far distances are from Euclidean: the largest eigenvalue of JDJ."""
    centre = np.eye(len(x)) - 1 / len(x)
    return np.linalg.eigvalsh(centre @ x**2 @ centre)[-1]


def check(fit, d, weights=1.0, fixed=None):
    n, a, x = len(d), d**2, np.asarray(fit)
    fixed = np.zeros((n, n), bool) if fixed is None else fixed
    h = weights * ~np.isnan(a) * (1 - np.eye(n))
    size = max(np.nanmax(h * a), fit.distance)
    assert fit.converged and (x == x.T).all() and not x.diagonal().any()
    assert (x[fixed] == d[fixed]).all()
    slack = 1e-6 if fixed.any() else 1e-12
    assert excess(x) <= slack * np.nanmax(a)
    distance = np.linalg.norm(h * np.nan_to_num(x**2 - a))
    assert fit.distance == pytest.approx(distance, abs=1e-12 * size)
    free = (h > 0) & ~fixed
    bound = proof(fit.dual, a) / (np.linalg.norm(fit.dual["spectral"][free] / h[free]) or 1)
    assert distance - 1e-6 * size <= fit.lower_bound <= bound + 1e-10 * size
    return fit


def least(d, weights=1.0, fixed=None):
    unit, n = np.nanmax(d) ** 2, len(d)
    pin = np.eye(n)[:, 1:]  # the first point is the origin
    gram = pin @ cp.Variable((n - 1, n - 1), PSD=True) @ pin.T
    lengths = cp.reshape(cp.diag(gram), (n, 1), order="C") @ np.ones((1, n))
    change = lengths + lengths.T - 2 * gram - np.nan_to_num(d**2) / unit
    rules = []
    if fixed is not None:
        rules = [change[np.nonzero(np.triu(fixed))] == 0]
    cost = cp.norm(cp.multiply(weights * ~np.isnan(d), change), "fro")
    return unit * solve_exactly(cp.Minimize(cost), rules)


@pytest.mark.filterwarnings("ignore:in 2 dimensions the known distances")
@pytest.mark.parametrize("hidden", [0, 0.3])
def test_european_roads(real_data, hidden):
    roads = pd.read_csv(real_data / "eurodist.csv", index_col=0)
    d = hide(roads.to_numpy(float), hidden)
    fit = check(nm.complete_distances(pd.DataFrame(d, roads.index, roads.columns)), d)
    assert fit.distance == pytest.approx(least(d), abs=1e-6 * np.nanmax(d) ** 2)
    place = fit.coordinates(2)
    assert np.linalg.norm(place.loc["Paris"] - place.loc["Brussels"]) < 500
    assert np.linalg.norm(place.loc["Lisbon"] - place.loc["Stockholm"]) > 2500


@pytest.mark.parametrize("hidden", [0, 0.3])
def test_weights_and_fixed_entries_agree_with_cvxpy(hidden):
    d = hide(noisy(12), hidden)
    weights = mirrored(np.random.default_rng(2).uniform(0.2, 3, d.shape))
    fixed = (np.abs(np.subtract.outer(np.arange(12), np.arange(12))) == 1) & ~np.isnan(d)
    fit = check(nm.complete_distances(d, weights=weights, fixed=fixed), d, weights, fixed)
    assert fit.distance == pytest.approx(least(d, weights, fixed), rel=2e-6)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_any_units_squared_or_not(unit, noise):
    d = unit * hide(noisy(30, noise))
    fit, squared = check(nm.complete_distances(d), d), nm.complete_distances(d**2, squared=True)
    assert np.allclose(squared.matrix, fit.matrix**2, rtol=1e-9, atol=0)
    assert np.abs(squareform(pdist(fit.coordinates(30))) - fit.matrix).max() < 1e-6 * unit


@pytest.mark.parametrize("noise", [0, 1e-3, 0.3])
def test_inexact_projections_change_no_answer(noise):
    d = hide(noisy(70, noise))  # large enough for them, and only the default method has them
    plain = nm.complete_distances(d, method=nm.methods.ModifiedADM())
    assert check(nm.complete_distances(d), d).distance == pytest.approx(
        check(plain, d).distance, rel=1e-6, abs=1e-6 * np.nanmax(d) ** 2
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the result may be far")
        early = nm.complete_distances(d, callback=lambda record: record.iteration == 5).matrix
    assert excess(early) <= 1e-12 * np.nanmax(d) ** 2


def test_euclidean_input_comes_back_bit_for_bit():
    d = noisy(15, 0)
    fit = nm.complete_distances(d)
    assert (fit.matrix == d).all() and fit.distance == 0
    assert np.allclose(squareform(pdist(fit.coordinates(2))), d)


def test_anchors_fixed_in_a_plane_leave_no_interior():
    anchors = np.outer(np.arange(15) < 6, np.arange(15) < 6)
    d = np.where(anchors, noisy(15, 0), noisy(15))
    assert "kernel" in check(nm.complete_distances(d, fixed=anchors), d, fixed=anchors).dual


@pytest.mark.parametrize("ring", [[1, 4, 6], [0, 2, 5, 7]])
def test_a_detour_shorter_than_the_direct_way_is_infeasible(ring):
    d, pairs = noisy(9), list(zip(ring, [*ring[1:], ring[0]], strict=True))
    for k, (i, j) in enumerate(pairs):
        d[i, j] = d[j, i] = 1 if k else 5
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.complete_distances(d, fixed=pairs)
    assert caught.value.variables == ring and proof(caught.value.certificate, d**2) > 0


@pytest.mark.parametrize("method", [nm.methods.ModifiedADM(), nm.methods.RelaxedPPA()])
def test_the_papers_methods_and_a_warm_start(method):
    d = hide(noisy(10))
    first = check(nm.complete_distances(d, method=method), d)
    check(nm.complete_distances(d, warm_start=first), d)


def test_bad_input():
    names = list("abcd")
    d = pd.DataFrame(noisy(4), names, names)
    with pytest.raises(ValueError, match="must not be negative"):
        nm.complete_distances(-d)
    with pytest.raises(ValueError, match="'a' to itself"):
        nm.complete_distances(d + np.eye(4))
    d.iloc[:2, 2:] = d.iloc[2:, :2] = np.nan
    with pytest.raises(ValueError, match=r"\['a', 'b'\] and \['c', 'd'\]"):
        nm.complete_distances(d)
