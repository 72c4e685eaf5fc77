"""What each public call promises when the units of its variables, rows or columns change."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import pdist, squareform
from scipy.stats import multivariate_normal

import nearmat as nm
from checker import INFLATED
from draws import mirrored
from test_units import miss, mixed

pytestmark = [
    pytest.mark.filterwarnings(f"ignore:{INFLATED}"),
    pytest.mark.parametrize("seed", range(8)),
]


def spread(rng, n, decades):
    return 10 ** rng.uniform(-decades, decades, n)


def test_unit_free_repairs_follow_the_units(seed):
    r, sd = mixed(seed, 7, 0.0)[0], spread(np.random.default_rng(seed), 7, 6)
    units, off = np.outer(sd, sd), np.where(np.eye(7), np.nan, 1)

    def calls(size):
        yield {}
        yield {"keep_variances": True, "fixed": [(0, 1)]}
        yield {"lower": -0.2 * off * size}
        yield {"max_condition": 30}
        yield {"constraints": [nm.Variance(1 / np.sqrt(size.diagonal()), upper=7)]}

    for plain, scaled in zip(calls(np.ones((7, 7))), calls(units), strict=True):
        x = nm.nearest_covariance(r, weights="correlation", **plain).matrix
        y = nm.nearest_covariance(r * units, weights="correlation", **scaled).matrix
        assert miss(y / units, x) < 1e-4


@pytest.mark.filterwarnings("ignore:the variances span")
def test_constraints_hold_in_their_own_units(seed):
    c, sd = mixed(seed, 5, 3.0)
    units, small = np.outer(sd, sd), np.argsort(sd)[:2]
    hedge = np.isin(np.arange(5), small) / sd
    pair = sparse.coo_array(([1 / units[tuple(small)]], small[:, None]), (5, 5))
    for constraint, value, most in (
        (nm.Ball(np.diag(sd**2), 0.3, 1 / sd**2), lambda r: np.linalg.norm(r - np.eye(5)), 0.3),
        (nm.Variance(hedge, upper=0.5), lambda r: r[np.ix_(small, small)].sum(), 0.5),
        (nm.Linear(pair, upper=-0.5), lambda r: r[tuple(small)], -0.5),
    ):
        fit = nm.nearest_covariance(c, weights=1 / sd, constraints=[constraint])
        assert fit.status == "optimal" and value(fit.matrix / units) <= most + 1e-6


@pytest.mark.parametrize("shrinkage", [None, "auto", 0.2])
def test_estimates_follow_the_units_and_the_levels(seed, shrinkage):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(40, 1)) + rng.normal(size=(40, 9))
    rows[rng.random(rows.shape) < 0.3] = np.nan
    sd = spread(rng, 9, 6)
    for call, units in ((nm.estimate_correlation, 1), (nm.estimate_covariance, np.outer(sd, sd))):
        x, y = (call(data, shrinkage=shrinkage).matrix for data in (rows, (rows + 50) * sd))
        assert miss(y / units, x) < 1e-4


def test_shrinking_ranges_and_diagnoses_follow_the_units(seed):
    r, sd = mixed(seed, 6, 0.0)[0], spread(np.random.default_rng(seed), 6, 6)
    units = np.outer(sd, sd)
    for fixed in (None, [(0, 1)]):
        plain, scaled = (nm.shrink_to_valid(c, fixed=fixed) for c in (r, r * units))
        assert abs(plain.alpha - scaled.alpha) < 1e-6
        multivariate_normal(cov=plain.matrix)
        multivariate_normal(cov=scaled.matrix / units)
    known = np.where(np.eye(6, k=3) + np.eye(6, k=-3), np.nan, 0.5 * plain.matrix + 0.5 * np.eye(6))
    plain, scaled = nm.valid_range(known), nm.valid_range(known * units)
    assert np.allclose(scaled.upper / units, plain.upper, atol=1e-5, equal_nan=True)
    assert nm.diagnose(r).valid == nm.diagnose(r * units).valid


@pytest.mark.parametrize("structure", ["factors", "rank"])
def test_an_exact_model_comes_back_in_any_units(seed, structure):
    rng = np.random.default_rng(seed)
    loadings, sd = rng.normal(size=(10, 2)), spread(rng, 10, 3)
    c = loadings @ loadings.T + np.diag(rng.uniform(0.3, 1, 10)) * (structure == "factors")
    c = mirrored(c * np.outer(sd, sd))
    fit = nm.nearest_covariance(c, **{structure: 2})
    assert fit.status == "optimal" and miss(fit.matrix, c) < 1e-4


def test_a_risk_model_keeps_its_factor_covariances(seed):
    rng = np.random.default_rng(seed)
    v = np.c_[np.ones(24), np.eye(3)[np.arange(24) % 3], rng.normal(size=(24, 2))]
    root, d, units = rng.normal(size=(6, 9)), rng.uniform(1, 4, 24), np.ones(6)
    units[4:] = spread(rng, 2, 7)
    x, f = mirrored(v @ root @ root.T @ v.T) + np.diag(d), root @ root.T / np.outer(units, units)
    fit = nm.nearest_factor_covariance(x, v * units, f, d)
    assert (fit.factor_covariance == f).all() and (fit.matrix == x).all() and fit.distance == 0
    nudged = x + 1e-7 * mirrored(rng.normal(size=x.shape))
    assert miss(nm.nearest_factor_covariance(nudged, v * units, f, d).factor_covariance, f) < 1e-3


def test_short_distances_survive_beside_long_ones(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((14, 2 + seed % 2))
    points[-2:] *= 10 ** rng.uniform(2, 4)
    truth = squareform(pdist(points * 10 ** rng.uniform(-6, 6)))
    known = mirrored(rng.random(truth.shape)) < 0.85
    fit = nm.complete_distances(np.where(known, truth, np.nan))
    assert fit.status == "optimal" and np.allclose(fit.matrix[known], truth[known], 1e-3, 0)


def test_short_distances_that_the_nearest_matrix_distorts_are_named(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((12, 2)) + 1e3 * (np.arange(12) < 6)[:, None]
    noisy = squareform(pdist(points) + 0.02 * rng.random(66))
    with pytest.warns(UserWarning, match="short"):
        nm.complete_distances(noisy)


def test_known_entries_of_a_small_column_hold(seed):
    rng = np.random.default_rng(seed)
    units = spread(rng, 12, 3)
    table = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 12))
    known = rng.random(table.shape) < 0.8
    fit = nm.complete_low_rank(np.where(known, table * units, np.nan))
    moved = np.abs(fit.matrix / units - table) / np.abs(table).max(axis=0)
    assert fit.status == "optimal" and moved[known].max() < 1e-3


@pytest.mark.parametrize("shape", [(40, 12), (12, 40)])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_equations_are_called_inconsistent_only_if_they_are(seed, shape, form):
    rng = np.random.default_rng(seed)
    plain, columns, rows = (
        rng.normal(size=shape),
        spread(rng, shape[1], 7),
        spread(rng, shape[0], 3),
    )
    plain[-1] = plain[0] + plain[1]
    a, x = rows[:, None] * plain * columns, np.zeros(shape[1])
    x[np.argsort(columns)[[0, -1]]] = 1 / np.sort(columns)[[0, -1]]
    b = a @ x
    fit = nm.basis_pursuit(form(a), b)
    assert fit.status == "optimal" and fit.objective <= np.abs(x).sum() * (1 + 1e-6)
    assert np.allclose(a @ fit.x / rows, b / rows, atol=1e-6)
    b[-1] += rows[-1]
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.basis_pursuit(form(a), b)
    y = caught.value.certificate["multipliers"]
    assert np.isclose(y @ b, 1) and np.abs(y * rows @ plain).max() < 1e-8


def test_minimize_follows_a_common_unit(seed):
    rng = np.random.default_rng(seed)
    target, unit = mirrored(rng.normal(size=(5, 5))), 10 ** rng.uniform(-6, 6)

    def solved(size):
        sets = [nm.sets.Spectral(0), nm.sets.Box(upper=0.5 * size)]
        return nm.minimize(nm.Block((5, 5), nm.objectives.LeastSquares(target * size), sets)).x

    assert np.allclose(solved(unit) / unit, solved(1), atol=1e-5)
