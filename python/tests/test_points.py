"""Bounds on distances, and points in a given dimension."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import nearmat as nm
from chains import chain, error, measured
from checker import solve_exactly


def ranged(seed):
    """Return noisy distances with gaps, and bounds that the true ones meet."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 14))
    true = pdist(rng.normal(size=(n, 3)))

    def some(values, share):
        return squareform(np.where(rng.random(true.size) < share, values, np.nan), checks=False)

    known = some(true * rng.uniform(0.6, 1.4, true.size), rng.choice([0, 0.3, 0.6, 1]))
    lower, upper = some(0.9 * true, 0.5), some(1.1 * true, 0.5)
    upper[0] = upper[:, 0] = 1.2 * squareform(true)[0]
    return known, lower, upper


@pytest.mark.parametrize("seed", range(30))
def test_bounds_give_clarabels_distance_with_a_proof(seed):
    known, lower, upper = ranged(seed)
    n, unit = len(known), 10.0 ** (seed % 5 * 3 - 6)
    fit = nm.complete_distances(known * unit, lower=lower * unit, upper=upper * unit)
    x, centre = fit.matrix / unit, np.eye(n) - 1 / n
    assert (
        fit.status == "optimal"
        and not (x < lower * (1 - 1e-14)).any()
        and not (x > upper * (1 + 1e-14)).any()
    )
    assert np.linalg.eigvalsh(centre @ x**2 @ centre)[-1] < 1e-6 * x.max() ** 2

    gram, has = cp.Variable((n, n), PSD=True), [~np.isnan(m) for m in (known, lower, upper)]
    own = cp.reshape(cp.diag(gram), (n, 1), "C") @ np.ones((1, n))
    d = own + own.T - 2 * gram
    rules = [d[has[1]] >= lower[has[1]] ** 2, d[has[2]] <= upper[has[2]] ** 2, cp.sum(gram) <= 1]
    best = solve_exactly(cp.Minimize(cp.norm(d[has[0]] - known[has[0]] ** 2)), rules)
    assert fit.distance / unit**2 == pytest.approx(best, rel=1e-4, abs=1e-4)
    if best > 1e-3:
        z, m = fit.dual["spectral"], fit.dual["entries"]
        assert np.linalg.eigvalsh(z)[0] > -1e-9 and abs(z.sum(axis=0)).max() < 1e-9
        constant = (m * np.where(m > 0, np.nan_to_num(lower), upper) ** 2)[m != 0].sum()
        assert not (z - m)[~has[0]].any()
        proved = (constant + np.nansum((z - m) * known**2)) / np.linalg.norm(
            (z - m)[~np.eye(n, dtype=bool)]
        )
        assert proved == pytest.approx(best, rel=1e-4)


def test_a_scalar_bounds_the_unknown_distances():
    fit = nm.complete_distances([1.0, np.nan, 1.0], lower=2.2)
    assert np.allclose(fit.matrix, [1.1, 2.2, 1.1], atol=1e-4)
    assert fit.binding[["kind", "row", "column"]].to_numpy().tolist() == [["lower", 0, 2]]


def test_bounds_that_no_points_meet_are_refused():
    with pytest.raises(nm.InfeasibleError, match="lower bound above"):
        nm.complete_distances([1.0, np.nan, 1.0], lower=3, upper=2)
    with pytest.raises(nm.InfeasibleError, match="within the bounds") as caught:
        nm.complete_distances([1.0, np.nan, 1.0], lower=3, upper=[1.2, np.nan, 1.2])
    assert caught.value.variables == [0, 1, 2]
    with pytest.raises(ValueError, match="disconnected"):
        nm.complete_distances([1.0, np.nan, np.nan], lower=1, dim=2)
    with pytest.raises(ValueError, match="dim is 0"):
        nm.complete_distances([1.0, 1, 1], dim=0)


def test_a_chain_folds_in_three_dimensions():
    errors = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        true = chain(60, rng)
        known = measured(true, rng)
        fit = nm.complete_distances(known * 1e-10, dim=3)
        points = fit.coordinates(3)
        assert fit.status == "feasible" and 0 <= fit.lower_bound <= fit.distance
        assert np.allclose(squareform(pdist(points)), fit.matrix, atol=1e-16)
        errors.append(error(points * 1e10, true))
    assert np.median(errors) < 0.6
    with pytest.warns(UserWarning, match="shorter.*dim=3"):
        nm.complete_distances(known, tol=1e-3).coordinates(3)


# Which local minimum a tetrahedron finds in a plane, and so whether it warns of that too, may vary.
@pytest.mark.filterwarnings("ignore:in 2 dimensions.*miss the known distances")
def test_points_meet_the_bounds_that_they_can_and_name_the_rest():
    true = pdist(chain(30, np.random.default_rng(0)))
    near = np.where(true < 10, true, np.nan)
    fit = nm.complete_distances(
        np.nan * true, lower=0.9 * np.fmin(true, 10), upper=1.1 * near, dim=3
    )
    assert not fit.violations and not (fit.matrix > 1.1002 * near).any()
    with pytest.warns(UserWarning, match="in 2 dimensions.*see violations"):
        flat = nm.complete_distances(
            np.ones(6), lower=np.full(6, 0.95), upper=np.full(6, 1.05), dim=2, weights=np.zeros(6)
        )
    assert flat.status == "feasible" and flat.violations["bounds"] > 0.05
    with pytest.warns(UserWarning, match="miss the known distances by"):
        nm.complete_distances(true, dim=1)
