"""A result is rounded, fixed as a block, filled around, weighted or stressed, and stays near."""

import warnings

import numpy as np
import pytest
from scipy import optimize

import nearmat as nm


def from_triangle(rows, diagonal):
    a = np.zeros((len(rows) + 1,) * 2)
    for i, row in enumerate(rows, 1):
        a[i, :i] = row
    return a + a.T + diagonal * np.eye(len(a))


def experts(n, seed=0):
    upper = np.triu(np.random.default_rng(seed).choice([0, 0.25, 0.5, 0.75], (n, n)), 1)
    return upper + upper.T + np.eye(n)


def blocks(n, size):
    return [(list(range(a, a + size)),) * 2 for a in range(0, n, size)]


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), caught


@pytest.mark.parametrize("n", [40, 48])
def test_changing_one_number_of_a_rounded_matrix_does_not_wreck_it(n):
    signed = nm.nearest_correlation(experts(n), decimals=2).matrix
    new = signed.copy()
    new[0, -1] = new[-1, 0] = round(new[0, -1] + 0.1, 2)
    fit = nm.nearest_correlation(new, fixed=blocks(n, n // 2), decimals=2)
    assert fit.distance <= 0.3 + 0.02 * n


def test_rounding_a_valid_group_matrix_keeps_the_capital():
    entity = nm.nearest_correlation(experts(10), decimals=2).matrix
    group = np.kron([[1, 0.75], [0.75, 1]], entity)
    fit = nm.nearest_correlation(group, fixed=blocks(20, 10), decimals=2)
    assert np.sqrt(fit.matrix.sum() / group.sum()) > 0.98


def test_filled_entries_do_not_jump_when_a_known_block_turns_barely_invalid():

    def filled(value):
        c = np.full((15, 15), 0.5) + 0.5 * np.eye(15)
        c[:6, 9:] = c[9:, :6] = np.nan
        c[0, 1] = c[1, 0] = value
        return nm.nearest_correlation(c).matrix[:6, 9:].mean()

    assert filled(-0.12) == pytest.approx(0.375, abs=0.01)
    assert filled(-0.126) == pytest.approx(0.375, abs=0.01)


def test_interior_point_in_mixed_units():
    sd = np.array([100, 1, 0.01, 100, 0.1, 0.01])
    unit = np.outer(sd, sd)
    c = unit * from_triangle(
        [[0.1], [0.4, 0], [0.6, 0.3, 0.6], [0.3, 0.4, 0.5, 0.8], [0.2, 0.5, 0.8, 0, 0.6]], 1
    )
    a = from_triangle([[1], [0, -1], [1, -1, 0], [-1, -1, 1, 0], [1, 1, 1, 0, -1]], 0) / unit

    def projected(multiplier):
        values, vectors = np.linalg.eigh(c + multiplier * a)
        return (vectors * np.maximum(values, 0)) @ vectors.T

    # This agrees with the same in 50 digits, to 1e-12 of the deviations.
    want = projected(
        optimize.brentq(lambda m: np.sum(a * projected(m)), -1, 1, xtol=1e-25, maxiter=999)
    )
    fit = nm.nearest_covariance(c, constraints=[nm.Linear(a, 0, 0)])
    assert np.abs((fit.matrix - want) / unit).max() < 1e-3


def test_interior_point_beside_a_heavy_block():
    hundredths = [
        [15], [-17, 95], [15, -8, 38], [14, 27, 21, 42], [20, 44, 62, 60, 57],
        [58, 60, 95, 47, -28, 95], [-1, -10, 84, 56, 67, 4, 54], [64, 22, 63, 49, 49, 68, 83, 58],
        [48, 74, 18, 11, 78, 42, 59, 69, 95], [47, 65, 95, 4, 47, 0, 65, 95, 52, 56],
        [41, 62, 15, 54, 18, 24, 65, -17, 8, 76, 50],
    ]  # fmt: skip
    c, weights = from_triangle(hundredths, 100) / 100, np.ones((12, 12))
    weights[:9, :9] = 1e4
    want = nm.nearest_correlation(c, weights=weights, tol=1e-11)
    assert want.status == "optimal"
    assert np.abs(nm.nearest_correlation(c, weights=weights).matrix - want.matrix).max() < 0.01


@pytest.mark.parametrize("structure", ["factors", "rank"])
def test_structure_of_an_estimate_does_not_depend_on_units(structure):
    sd = np.logspace(-4, 4, 8)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(100, 2)) @ rng.normal(size=(2, 8)) + rng.normal(size=(100, 8))
        x[rng.random(x.shape) < 0.1] = np.nan
        want, got = (nm.estimate_covariance(rows, **{structure: 2}) for rows in (x, x * sd))
        assert not got.converged or got.distance == pytest.approx(want.distance, rel=1e-4)


@pytest.mark.parametrize("kind", ["kendall", "spearman"])
def test_price_of_a_rank_correlation(kind):
    fit = nm.nearest_correlation([[1, 0.9], [0.9, 1]], kind=kind, upper=0.5)
    assert fit.binding["price"][0] == pytest.approx(np.sqrt(2), rel=1e-3)


def test_entries_of_a_plain_repair_are_within_a_millionth():
    c = np.ones((212, 212))
    c[0, 211] = c[211, 0] = c[98, 198] = c[198, 98] = 0
    want = nm.nearest_correlation(c, tol=1e-10).matrix
    assert np.abs(nm.nearest_correlation(c).matrix - want).max() < 1e-6


def test_stress_of_a_base_of_condition_2500():
    base = from_triangle([[-0.2153], [-0.8885, -0.2546], [-0.6611, 0.8713, 0.2467]], 1)
    fit = nm.stress(base, {(0, 1): 0.5, (0, 2): 0.5})
    assert np.abs(fit.matrix).max() <= 1 and fit.status == "optimal"


def test_a_view_on_a_variance_warns():
    base = np.full((10, 10), 0.3) + 0.7 * np.eye(10)
    fit, caught = heard(lambda: nm.stress(base, {(i, i): 4.0 for i in range(10)}))
    assert fit.status == "optimal" and "correlations follow" in str(caught[0].message)


@pytest.mark.filterwarnings("ignore:the result is singular")
def test_complex_block_that_is_fixed_and_singular():
    twins = np.arange(6) % 3
    c = np.eye(7)
    c[:6, :6] = np.where(twins[:, None] == twins, 1, 0.5)
    c[6, 3:6] = c[3:6, 6] = 0.5, 0.25, 0.25
    fixed = np.zeros((7, 7), bool)
    fixed[:5, :5] = ~np.eye(5, dtype=bool)
    assert nm.nearest_correlation(c, fixed=fixed).status == "optimal"
    for seed in range(20):
        phase = np.exp(2j * np.pi * np.random.default_rng(seed).random(7))
        turn = np.triu(np.outer(phase, phase.conj()), 1)
        assert (
            nm.nearest_correlation(c * (np.eye(7) + turn + turn.conj().T), fixed=fixed).status
            == "optimal"
        )


def test_a_result_that_cholesky_accepts_shows_no_negative_eigenvalue():
    shown = []
    for seed in range(5):
        sd = 10.0 ** np.random.default_rng(seed).integers(-4, 4, 60)
        fit = nm.nearest_covariance(experts(60, seed) * np.outer(sd, sd), weights="correlation")
        np.linalg.cholesky(fit.matrix)
        shown += [line for line in str(fit).splitlines() if "least eigenvalue" in line]
    assert not [line for line in shown if "before, -" in line]


@pytest.mark.filterwarnings("ignore")
def test_an_estimate_is_optimal_only_if_each_of_its_stages_is():
    rng = np.random.default_rng(0)
    rows = np.where(rng.random((30, 12)) < 0.4, np.nan, rng.normal(size=(30, 12)))
    early, full = (
        nm.estimate_correlation(rows, shrinkage=0.1, max_iter=most) for most in (1, None)
    )
    assert early.status != "optimal" or np.abs(early.matrix - full.matrix).max() < 1e-4


def test_a_complex_history_ends_at_the_distance():
    fit = nm.nearest_correlation(
        np.array([[1, 0.9 + 0.3j, -0.6], [0.9 - 0.3j, 1, 0.5j], [-0.6, -0.5j, 1]])
    )
    assert fit.history.objective[-1] == pytest.approx(fit.distance, rel=1e-3)


def test_a_rounding_that_cannot_stay_near_is_an_error_whose_remedy_works():
    c = experts(100)

    def joined(**arguments):
        for part in slice(50), slice(50, 100):
            c[part, part] = nm.nearest_correlation(c[part, part], decimals=2, **arguments).matrix
        return nm.nearest_correlation(c, fixed=blocks(100, 50), decimals=2)

    with pytest.raises(ValueError, match="allow more digits.*min_eigenvalue such as 0.01"):
        joined()
    fit = joined(min_eigenvalue=0.01)
    assert fit.distance < 1.1 * fit.lower_bound


def test_the_real_risk_factors_are_rounded_in_two_halves(real_data):
    c = np.array(nm.read_matrix(real_data / "risk-factor-pairs.csv"))
    first = np.arange(len(c)) < len(c) // 2
    for part in np.ix_(first, first), np.ix_(~first, ~first):
        c[part] = nm.nearest_correlation(c[part], decimals=2).matrix
    same = first[:, None] == first
    exact, rounded = (nm.nearest_correlation(c, fixed=same, decimals=d).matrix for d in (None, 2))
    assert np.sqrt(rounded.sum() / exact.sum()) == pytest.approx(1, abs=0.02)


def pattern_of(name, n, rng):
    """Return a mask of fixed entries."""
    thirds, quarters = np.arange(n) * 3 // n, np.arange(n) * 4 // n
    scattered = np.triu(rng.random((n, n)) < 0.3)
    return {
        "free variables": (thirds[:, None] == thirds) & (thirds < 2),
        "overlapping": abs(thirds[:, None] - thirds) < 2,
        "a ring": abs(quarters[:, None] - quarters) != 2,
        "scattered": scattered | scattered.T,
    }[name]


@pytest.mark.parametrize("pattern", ["free variables", "overlapping", "a ring", "scattered"])
@pytest.mark.parametrize("beside", ["nothing", "bounds", "a book", "a tie", "units", "float32"])
def test_rounding_stays_near_under_any_pattern(pattern, beside):
    for seed in range(3):
        rng, n = np.random.default_rng(seed), 24
        deviations = rng.integers(1, 30, n) if beside == "units" else np.ones(n)
        unit, fixed = np.outer(deviations, deviations), pattern_of(pattern, n, rng)
        finish = {"dtype": np.float32} if beside == "float32" else {"decimals": 2}
        arguments = {"weights": "correlation", "keep_variances": beside != "units"}
        last = nm.nearest_covariance(experts(n, seed) * unit, **arguments, **finish).matrix
        noise = np.triu(rng.normal(0, 0.05, (n, n)), 1)
        c = np.where(fixed, last, last + unit * (noise + noise.T))
        free = [tuple(pair) for pair in np.argwhere(np.triu(~fixed, 1)).tolist()]
        arguments |= {
            "bounds": {"lower": np.where(fixed, np.nan, last - 0.1)},
            "a book": {"constraints": [nm.Variance(np.ones(n), lower=last.sum())]},
            "a tie": {"constraints": [nm.Equal(min_apart(last, free))]},
        }.get(beside, {})
        exact = nm.nearest_covariance(c, fixed=fixed, **arguments).matrix
        x = nm.nearest_covariance(c, fixed=fixed, **arguments, **finish).matrix
        np.linalg.cholesky(x)
        assert (x[fixed] == last[fixed]).all()
        assert np.sqrt((x / unit).sum() / (exact / unit).sum()) == pytest.approx(1, abs=0.02)


def min_apart(x, pairs):
    """Return the first pair, and the one whose entry is nearest to its own."""
    return [pairs[0], min(pairs[1:], key=lambda pair: abs(x[pair] - x[pairs[0]]))]


@pytest.mark.parametrize("seed", range(8))
def test_gaps_in_a_ring_are_those_of_the_repaired_entries(seed):
    """The reference completes a matrix that is just inside the cone, where nothing need move."""
    n = 16
    c = 0.7 * nm.nearest_correlation(experts(n, seed)).matrix + 0.3 * np.eye(n)
    c[:3, :3] = from_triangle([[0.8], [0.8, 0.2]], 1)
    gaps = ~pattern_of("a ring", n, np.random.default_rng(seed))
    x = nm.nearest_correlation(np.where(gaps, np.nan, c)).matrix
    inside = nm.nearest_correlation(np.where(gaps, np.nan, (x + 1e-7 * np.eye(n)) / (1 + 1e-7)))
    assert inside.distance < 1e-12 and np.abs(inside.matrix - x).max() < 0.02


@pytest.mark.parametrize("seed", range(40))
def test_light_entries_are_within_a_hundredth(seed):
    rng = np.random.default_rng(seed)
    n, weight = rng.choice([5, 9, 14]), rng.choice([1e2, 1e3, 1e4])
    c, heavy = experts(n, seed), np.arange(n) < rng.integers(3, n)
    weights = np.where(np.outer(heavy, heavy) if seed % 2 else heavy, weight, 1)
    bounds = {"upper": 0.6} if seed % 3 == 0 else {}
    want, _ = heard(lambda: nm.nearest_correlation(c, weights=weights, tol=1e-10, **bounds))
    fit = nm.nearest_correlation(c, weights=weights, **bounds)
    assert np.abs(fit.matrix - want.matrix).max() < 0.01


def test_entries_too_light_to_resolve_are_named():
    weights = np.where(np.arange(14) < 2, 1e-12, 1)
    with pytest.warns(UserWarning, match="the weights span.*cannot resolve 0, 1 "):
        nm.nearest_correlation(experts(14), weights=weights, max_condition=1000)


def test_an_early_stop_that_is_far_says_by_how_much():
    c = experts(40)
    with pytest.warns(nm.ConvergenceWarning, match=r"reached max_iter.*times its lower bound"):
        fit = nm.nearest_correlation(c, weights=np.exp(3 * abs(c)), max_iter=1)
    assert fit.distance > 3 * fit.lower_bound


def test_a_rank_that_fixed_entries_make_far_says_so():
    c = np.full((8, 8), 0.64) + 0.36 * np.eye(8)
    c[0, 1] = c[1, 0] = c[2, 3] = c[3, 2] = 0.05
    assert nm.nearest_correlation(c, factors=1).status == "feasible"
    with pytest.warns(UserWarning, match="may be far.*raise factors"):
        nm.nearest_correlation(c, factors=1, fixed=[(0, 1), (2, 3)])


@pytest.mark.parametrize("steps", [1, 2, 4])
def test_a_stress_that_is_stopped_early_is_valid(steps):
    base = from_triangle([[-0.2153], [-0.8885, -0.2546], [-0.6611, 0.8713, 0.2467]], 1)
    with pytest.warns(nm.ConvergenceWarning):
        x = nm.stress(base, {(0, 1): 0.5, (0, 2): 0.5}, max_iter=steps).matrix
    np.linalg.cholesky(x)
    assert x[0, 1] == x[0, 2] == 0.5 and (x.diagonal() == 1).all()
