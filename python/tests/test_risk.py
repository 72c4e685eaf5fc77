"""From the matrix to the number that is handed in: scenarios, ranges, impact and gradients."""

import hashlib
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import nearmat as nm


def history(rng, n, rows):
    """Return the correlations of so many rows, which are singular if the rows are few."""
    c = np.corrcoef(
        rng.normal(size=(n, 3)) @ rng.normal(size=(3, rows)) + rng.normal(size=(n, rows))
    )
    return np.where(np.eye(n), 1, (c + c.T) / 2)


def invalid(rng, n):
    upper = np.triu(rng.uniform(-1, 1, (n, n)), 1)
    return upper + upper.T + np.eye(n)


def correlations_of(x):
    return x / np.sqrt(np.outer(np.diag(x), np.diag(x)))


def group():
    names = pd.MultiIndex.from_product(
        [["UK", "DE"], ["equity", "rates", "lapse"]], names=["entity", "risk"]
    )
    return pd.DataFrame(invalid(np.random.default_rng(3), 6), names, names)


@pytest.mark.parametrize("seed", range(12))
def test_a_scenario_meets_its_views_on_any_base_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(6, 40))
    base, units = history(rng, n, int(rng.choice([5, n, 300]))), 10 ** rng.uniform(-5, 5, n)
    views = [([0, 1, 2], [0, 1, 2], (0.7, None)), (3, 4, -0.2), (0, 1, (None, 0.8))]
    plain = nm.stress(base, correlations=views)
    scaled = nm.stress(base * np.outer(units, units), correlations=views, volatilities={5: 2})
    x = plain.matrix
    assert plain.status == "feasible" and (np.diag(x) == 1).all()
    np.linalg.cholesky(x)
    assert x[:3, :3].min() >= 0.7 and x[0, 1] <= 0.8 and x[3, 4] == -0.2
    assert np.allclose(correlations_of(scaled.matrix), x, atol=1e-4)
    assert np.allclose(np.sqrt(np.diag(scaled.matrix)) / units, 1 + (np.arange(n) == 5))


def test_a_view_that_holds_already_changes_nothing():
    base = history(np.random.default_rng(0), 12, 8)
    assert (
        nm.stress(base, correlations={(0, 1): (-1, None), (2, 3): base[2, 3]}).matrix == base
    ).all()
    assert np.allclose(nm.stress(base, volatilities=3).matrix, 9 * base)


def test_views_that_conflict_are_named():
    base = pd.DataFrame(np.eye(5), [*"abcde"], [*"abcde"])
    views = [("b", "c", (0.9, None)), ("c", "e", 0.9), ("b", "e", (None, 0)), ("a", "d", 0.1)]
    with pytest.raises(nm.InfeasibleError, match=r"\(b, c\) ≥ 0.9") as caught:
        nm.stress(base, correlations=views)
    assert set(caught.value.entries) == {("b", "c"), ("c", "e"), ("b", "e")}
    with pytest.raises(nm.InfeasibleError, match="'a', 'b'"):
        nm.stress(base, correlations=[("a", "b", (0.5, None)), ("b", "a", 0.2)])


@pytest.mark.parametrize(
    ("keywords", "told"),
    [
        ({}, "nothing to stress"),
        ({"views": {(0, 1): 0.5}, "volatilities": 2}, "does not combine"),
        ({"correlations": {(0, 1): 4.0}}, "outside −1 to 1"),
        ({"correlations": {(0, 1): (0, 0.1, 0.2)}}, "lower, upper"),
        ({"volatilities": {0: -1}}, "positive"),
        ({"volatilities": 2, "absent": "drop"}, "choose"),
    ],
)
def test_a_bad_scenario_says_what_to_do(keywords, told):
    with pytest.raises(ValueError, match=told):
        nm.stress(np.eye(3), **keywords)


def test_a_scenario_passes_over_an_absent_variable():
    base = history(np.random.default_rng(0), 5, 50)
    base[4] = base[:, 4] = np.nan
    x = nm.stress(base, correlations=[([0, 1, 4], [0, 1, 4], 0.8)], absent="skip").matrix
    assert x[0, 1] == 0.8 and np.isnan(x[4]).all() and np.isfinite(x[:4, :4]).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_range_of_a_variance_is_clarabels(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 12))
    base, book = history(rng, n, 3 * n), rng.normal(size=n)
    unknown, banded = (np.triu(rng.random((n, n)) < share, 1) for share in (0.3, 0.4 * (seed % 2)))
    unknown, banded = unknown | unknown.T, banded | banded.T
    lower, upper = (np.where(banded, base + step, np.nan) for step in (-0.15, 0.15))
    units = 10 ** rng.uniform(-4, 4, n) if seed % 3 else np.ones(n)
    size = np.outer(units, units)
    given = np.where(unknown, np.nan, base) * size
    ends = nm.variance_range(given, book / units, lower=lower * size, upper=upper * size)

    x, held = cp.Variable((n, n), PSD=True), ~unknown & ~banded
    rules = [x[held] == base[held]]
    if banded.any():
        rules.append(cp.abs(x[banded] - base[banded]) <= 0.15)
    true = [
        cp.Problem(aim(book @ x @ book), rules).solve("CLARABEL")
        for aim in (cp.Minimize, cp.Maximize)
    ]
    assert ends.status == "optimal"
    assert np.allclose([ends.lower, ends.upper], true, rtol=1e-3, atol=1e-5)
    assert ends.proved[0] <= true[0] + 1e-6 and ends.proved[1] >= true[1] - 1e-6
    for end, matrix in zip((ends.lower, ends.upper), ends.matrices, strict=True):
        np.linalg.cholesky(matrix)
        assert np.isclose(book @ (matrix / size) @ book, end)
        assert np.allclose((matrix / size)[held], base[held], atol=1e-12)


def test_a_scalar_bounds_only_the_unknown_entries_of_a_range():
    c = np.array([[1, -0.5, np.nan], [-0.5, 1, np.nan], [np.nan, np.nan, 1]])
    ends = pickle.loads(pickle.dumps(nm.variance_range(c, [1, 1, 1], lower=0, upper=0.25)))
    assert np.allclose(ends, [2, 3], atol=1e-3) and "2 to 3" in repr(ends)
    tied = nm.variance_range(c, [1, 1, -1], constraints=[nm.Linear(np.eye(3, k=2), 0.1, 0.1)])
    assert tied.status == "optimal" and abs(tied.matrices[1][0, 2] - 0.1) < 1e-4


def test_known_entries_that_conflict_have_no_range():
    c = np.full((4, 4), np.nan)
    c[:3, :3] = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    c[3, 3] = 1
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.variance_range(c, np.ones(4))
    assert sorted(caught.value.entries) == [(0, 1), (0, 2), (1, 2)]


def test_impact_has_a_row_for_each_book():
    c = pd.DataFrame([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], [*"abc"], [*"abc"])
    fit = nm.nearest_correlation(c)
    books = pd.DataFrame({"long": [1, 2], "hedged": [1, 1]}, ["b", "a"])
    books.loc["c"], books.loc["b", "hedged"] = [0, 1], -1
    table, w = fit.impact(books), np.array([2, 1, 0])
    assert np.allclose(
        table.loc["long", ["before", "after"]], np.sqrt([w @ c @ w, w @ fit.matrix @ w])
    )
    assert (
        np.isnan(table.loc["hedged", ["before", "ratio"]]).all()
        and table.loc["hedged", "after"] >= 0
    )
    assert fit.impact({"a": 2, "b": 1}).iloc[0].tolist() == table.loc["long"].tolist()
    assert f"{np.sqrt(fit.matrix.sum().sum() / c.sum().sum()):.3f} times" in repr(fit)
    assert "equal book" not in repr(nm.nearest_correlation(fit.matrix))
    for bad, told in ({"z": 1}, "'z', not among"), ([1, np.inf, 0], "'b' is not finite"):
        with pytest.raises(ValueError, match=told):
            fit.impact(bad)


def test_impact_with_gaps_and_of_a_stack():
    c = np.array([[1, 0.5, np.nan], [0.5, 1, 0.5], [np.nan, 0.5, 1]])
    before = nm.nearest_correlation(c).impact(np.array([[1, 1], [1, 1], [0, 1]]))["before"]
    assert np.isclose(before[0], np.sqrt(3)) and np.isnan(before[1])
    fits = nm.nearest_correlation([np.eye(2), [[1, 3.5], [3.5, 1]]][::-1], upper=0.125)
    assert np.allclose(fits.impact([1, 1])["ratio"], [0.5, 1]) and "0.500 times" in repr(fits)


def problems(rng, n):
    fixed = [(0, 1), (2, 3)]
    weights = 3 ** invalid(rng, n)
    yield nm.nearest_correlation, {}
    yield nm.nearest_correlation, {"weights": rng.uniform(1, 9, n), "min_eigenvalue": 0.05}
    yield nm.nearest_correlation, {"weights": weights, "fixed": fixed, "lower": -0.3, "upper": 0.4}
    yield nm.nearest_covariance, {}
    yield nm.nearest_covariance, {"keep_variances": True, "weights": "correlation"}
    yield nm.nearest_covariance, {"weights": "correlation", "fixed": fixed}
    yield nm.nearest_covariance, {"weights": weights}


@pytest.mark.filterwarnings("ignore:the nearest matrix multiplies")
@pytest.mark.parametrize("n", [5, 14, 40])
def test_the_gradient_is_that_of_central_differences(n):
    rng = np.random.default_rng(n)
    for repair, keywords in problems(rng, n):
        c, change, book = invalid(rng, n), invalid(rng, n), rng.normal(size=n)
        if repair is nm.nearest_covariance:
            units = 10 ** rng.uniform(-1, 1, n) if "weights" in keywords else np.ones(n)
            c, change = c * np.outer(units, units), change * np.outer(units, units)
        else:
            np.fill_diagonal(change, 0)
        fit = pickle.loads(pickle.dumps(repair(c, **keywords)))
        found = fit.gradient(np.outer(book, book))
        exact = {"min_eigenvalue": 0, "tol": 1e-11} | keywords
        ends = [repair(c + step * change, **exact).matrix for step in (1e-5, -1e-5)]
        assert (found == found.T).all()
        assert np.isclose(
            np.vdot(found, change), book @ (ends[0] - ends[1]) @ book / 2e-5, rtol=1e-3
        )


def test_the_gradient_of_a_valid_matrix_is_the_outer_one():
    outer = np.arange(9.0).reshape(3, 3)
    found = nm.nearest_covariance(np.eye(3) + 0.1).gradient(outer)
    assert np.allclose(found, (outer + outer.T) / 2)


def test_the_gradient_refuses_what_it_does_not_cover():
    rng = np.random.default_rng(0)
    c = invalid(rng, 4)
    holed = np.where(np.eye(4, k=3) + np.eye(4, k=-3), np.nan, c)
    for fit, told in (
        (nm.nearest_correlation(c, decimals=3), "decimals"),
        (nm.nearest_correlation(c, max_condition=30), "max_condition"),
        (nm.nearest_correlation(holed), "unknown"),
        (nm.estimate_correlation(rng.normal(size=(9, 4))), "estimate"),
        (nm.shrink_to_valid(c), "nearest_correlation"),
        (nm.nearest_correlation([c, c]), "one result"),
    ):
        with pytest.raises(ValueError, match=told):
            fit.gradient(np.eye(4))


def test_a_level_selects_its_block():
    c = group()
    c.iloc[:3, :3] = 0.75 * np.eye(3) + 0.25
    fit = nm.nearest_correlation(c, fixed=[("UK", "UK")], constraints=[nm.Equal([("UK", "DE")])])
    assert fit.matrix.loc["UK", "UK"].equals(c.loc["UK", "UK"])
    assert np.ptp(fit.matrix.loc["UK", "DE"].to_numpy()) < 1e-5
    assert fit.dual["constraints"][0].shape == (9,)
    stressed = nm.stress(
        fit.matrix,
        correlations=[("DE", "DE", (0.6, None))],
        volatilities={"UK": 2, ("UK", "lapse"): 3},
    )
    assert stressed.matrix.loc["DE", "DE"].min().min() >= 0.6
    assert np.diag(stressed.matrix).tolist() == [4, 4, 9, 1, 1, 1]
    book = pd.Series([1.0, 1, 1, 0, 0, 0], c.index)
    assert fit.impact({"UK": 1}).equals(fit.impact(book[::-1]))
    assert (
        nm.nearest_correlation(c, weights=1 + book).distance
        == nm.nearest_correlation(c, weights={"UK": 2}).distance
    )


def test_equal_takes_a_pair_of_lists():
    c = invalid(np.random.default_rng(1), 5)
    x = nm.nearest_correlation(c, constraints=nm.Equal(([0, 1, 2], [0, 1, 2]))).matrix
    assert np.ptp([x[0, 1], x[0, 2], x[1, 2]]) < 1e-5 and x[0, 1] < 0.9


def test_yesterdays_result_serves_after_a_variable_is_added_or_dropped():
    names = [*"abcdefg"]
    c = pd.DataFrame(invalid(np.random.default_rng(2), 7), names, names)
    yesterday, today = nm.nearest_correlation(c.iloc[:-1, :-1], lower=-0.2), c.iloc[:0:-1, :0:-1]
    warm = nm.nearest_correlation(today, lower=-0.3, warm_start=yesterday)
    assert np.isclose(warm.distance, nm.nearest_correlation(today, lower=-0.3).distance)
    near = nm.nearest_correlation(today, constraints=[nm.Ball(yesterday, 0.1)])
    moved = (near.matrix - yesterday.matrix).loc[names[1:-1], names[1:-1]]
    assert near.status == "optimal" and np.isclose(np.linalg.norm(moved), 0.1, rtol=1e-3)


@pytest.mark.parametrize(
    "labels",
    [
        group().index,
        pd.MultiIndex.from_product([[2024, 2025], ["1", "2", "=3"]]),
        pd.date_range("2024-01-01", periods=6),
        [10**17 + k for k in range(6)],
        [*"123456"],
        np.arange(6) / 4,
    ],
)
def test_labels_survive_a_report(labels, tmp_path):
    fit = nm.nearest_correlation(pd.DataFrame(group().to_numpy(), labels, labels))
    fit.to_excel(tmp_path / "a.xlsx")
    back = nm.read_matrix(tmp_path / "a.xlsx")
    assert back.equals(fit.matrix) and back.index.names == fit.matrix.index.names


def test_a_complex_report_reads_back(tmp_path):
    fit = nm.nearest_correlation(np.array([[1, 1 + 1j], [1 - 1j, 1]]))
    fit.to_excel(tmp_path / "a.xlsx")
    assert np.array_equal(nm.read_matrix(tmp_path / "a.xlsx"), fit.matrix)
    with pytest.raises(ValueError, match="complex"):
        nm.valid_range(tmp_path / "a.xlsx")


@pytest.mark.parametrize("case", range(7))
def test_a_reviewer_can_check_the_proof_from_the_workbook_alone(case, tmp_path):
    rng = np.random.default_rng(case)
    repair, keywords = list(problems(rng, 6))[case]
    c = invalid(rng, 6)
    c[4, 5] = c[5, 4] = np.nan if case == 2 else 0.3
    fit = repair(c, **keywords)
    fit.to_excel(tmp_path / "a.xlsx", multipliers=True, exposures={"all": np.ones(6)})
    sheets = pd.read_excel(tmp_path / "a.xlsx", None, index_col=0, engine="openpyxl")
    given, h, z, b, lower, upper = (
        sheets[name].to_numpy(float)
        for name in ("Input", "Weights", "Spectral", "Multipliers", "Lower", "Upper")
    )
    constant = (
        keywords.get("min_eigenvalue", 0) * np.trace(z)
        + (b * np.where(b > 0, lower, upper))[b != 0].sum()
    )
    y = z + b
    bound = (constant - np.nansum(y * given)) / np.linalg.norm(y[h > 0] / h[h > 0])
    assert np.linalg.eigvalsh(z)[0] > -1e-12 and np.allclose(y[h == 0], 0)
    assert np.isclose(bound, fit.distance, rtol=1e-5)
    summary = sheets["Summary"].iloc[:, 0]
    assert (
        summary["input's SHA-256"]
        == hashlib.sha256(np.ascontiguousarray(given).tobytes()).hexdigest()
    )
    assert np.isclose(sheets["Impact"].loc["all", "after"], np.sqrt(fit.matrix.sum()))


def late_listings():
    rng = np.random.default_rng(0)
    values = 0.01 * (rng.normal(size=(300, 1)) + rng.normal(size=(300, 6)))
    returns = pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=300), [*"abcdef"])
    returns.iloc[:170, 0] = returns.iloc[:40, 1] = np.nan
    return returns


def least_variance(**keywords):
    from skfolio.moments import EWMu
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    from nearmat.skfolio import NearestCovariance

    return MeanRisk(prior_estimator=EmpiricalPrior(EWMu(), NearestCovariance(**keywords)))


@pytest.mark.filterwarnings("ignore::UserWarning:skfolio")
def test_skfolio_walks_forward_over_late_listings():
    pytest.importorskip("skfolio", "1.0")  # an early one takes no NaN in a prior
    selection = pytest.importorskip("skfolio.model_selection")
    walk = selection.WalkForward(train_size=120, test_size=60)
    held = selection.cross_val_predict(least_variance(min_periods=20), late_listings(), cv=walk)
    weights = np.array([portfolio.weights for portfolio in held])
    assert weights[0, 0] == 0 < weights[-1, 0] and np.allclose(weights.sum(axis=1), 1)


@pytest.mark.filterwarnings("ignore::UserWarning:skfolio")
def test_skfolio_takes_the_estimator_after_a_selection():
    selection = pytest.importorskip("skfolio.pre_selection")
    from sklearn.pipeline import Pipeline

    returns = late_listings()
    steps = [("select", selection.SelectComplete()), ("hold", least_variance())]
    fitted = Pipeline(steps).set_output(transform="pandas").fit(returns)[-1]
    found = fitted.prior_estimator_.covariance_estimator_.covariance_
    assert np.allclose(found, nm.estimate_covariance(returns.iloc[:, 2:], shrinkage="auto").matrix)
