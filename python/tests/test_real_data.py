"""Real inputs with known answers. They are not part of the project, so these may skip."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import nearmat as nm
from checker import Problem, correlation, covariance

# For the collection of Higham and Strabić, matrices-correlation-invalid.
DISTANCES = {
    "high02": 0.52779046,
    "tec03": 0.03741667,
    "bhwi01": 0.15055422,
    "mmb13": 30.33235704,
    "fing97": 0.04907808,
    "tyda99r1": 1.40455072,
    "tyda99r2": 0.77465215,
    "tyda99r3": 0.67226004,
    "beyu11": 0.00959112,
    "usgs13": 0.05505106,
    "bccd16": 29.0563128,
}


@pytest.fixture
def matrices(real_data):
    return np.load(real_data / "invalid-correlations.npz")


@pytest.mark.parametrize("name", DISTANCES)
def test_the_collection_of_invalid_correlations(matrices, name):
    fit = nm.nearest_correlation(matrices[name])
    assert fit.converged and fit.distance == pytest.approx(DISTANCES[name], abs=1e-6)
    np.linalg.cholesky(fit.matrix)


@pytest.mark.parametrize(
    ("name", "sizes", "distance"),
    [
        ("fing97", [3, 1, 1, 1, 1], 0.04951578),
        ("usgs13", [12, 5, 1, 14, 12, 1, 10, 4, 5, 9, 13, 8], 0.06369803),
    ],
)
def test_with_their_blocks_fixed(matrices, name, sizes, distance):
    problem = correlation(matrices[name], fixed=block_diag(*(np.ones((k, k)) for k in sizes)) > 0)
    assert problem.check(problem.solve()).distance == pytest.approx(distance, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"keep_variances": True}, {"weights": "correlation"}])
def test_an_invalid_covariance_of_exchange_rates(matrices, options):
    problem = covariance(matrices["mmb13_cov"], **options)
    problem.check(problem.solve())


def test_stocks_with_staggered_listings(real_data):
    prices = pd.read_csv(real_data / "stock-prices-monthly.csv", index_col=0, parse_dates=True)
    quarters = prices[prices.index.month % 3 == 0]
    returns = quarters / quarters.shift() - 1
    raw = returns.corr()
    assert nm.diagnose(raw).min_eigenvalue < -0.3
    for fit in (nm.nearest_correlation(raw), nm.estimate_correlation(returns)):
        assert fit.converged and list(fit.matrix.index) == list(fit.matrix.columns) == list(prices)
        np.linalg.cholesky(fit.matrix)


@pytest.mark.filterwarnings("ignore:the result is singular")
def test_the_cases_solved_by_an_interior_point_method(real_data, monkeypatch):
    if not (real_data.parent / "cases.json").exists():
        pytest.skip("the cases are not beside the real data")
    monkeypatch.syspath_prepend(real_data.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import cases

    optima = json.loads((real_data.parent / "cases.json").read_text())
    for name, case in cases.cases().items():
        made = [getattr(nm, kind)(*given) for kind, given in case.options.get("constraints", ())]
        kind = case.function.removeprefix("nearest_")
        problem = Problem(kind, case.matrix, case.options | {"constraints": made})
        if (least := optima[name]) is None:
            with pytest.raises(nm.InfeasibleError) as caught:
                problem.solve()
            problem.check_infeasible(caught.value)
            continue
        fit, size = problem.check(problem.solve(), singular=case.kernel is not None), problem.scale
        assert abs(fit.distance - least) <= 1e-3 * least * problem.max_norm + 1e-6 * max(
            least, size
        )
        assert fit.lower_bound <= least + 1e-7 * max(least, size), name


def test_a_risk_engines_list_of_pairs(real_data):
    path = real_data / "risk-factor-pairs.csv"
    frame = nm.read_matrix(path)
    assert frame.shape == (85, 85)
    assert all(frame.at[a, b] == rho == frame.at[b, a] for a, b, rho in pd.read_csv(path).values)
    assert nm.nearest_correlation(path).converged


def test_windows_before_a_stock_is_listed(real_data):
    prices = pd.read_csv(real_data / "stock-prices-monthly.csv", index_col=0, parse_dates=True)
    windows = prices.pct_change(fill_method=None).rolling(36, min_periods=12).corr()
    fit = nm.nearest_correlation(windows.loc[prices.index[36] :], absent="skip")
    assert set(fit.status) == {"optimal"}


@pytest.mark.filterwarnings("ignore::UserWarning:skfolio")
def test_skfolio_walks_forward_over_real_listings(real_data):
    pytest.importorskip("skfolio", "1.0")  # an early one takes no NaN in a prior
    selection = pytest.importorskip("skfolio.model_selection")
    from test_risk import least_variance

    prices = pd.read_csv(real_data / "stock-prices-monthly.csv", index_col=0, parse_dates=True)
    returns = prices.pct_change(fill_method=None)[1:]
    walk = selection.WalkForward(train_size=60, test_size=24)
    held = selection.cross_val_predict(least_variance(min_periods=24), returns, cv=walk)
    weights = np.array([portfolio.weights for portfolio in held])
    late = returns[:60].isna().all()
    assert late.any() and not weights[0, late].any() and weights[-1, late].any()
    assert np.allclose(weights.sum(axis=1), 1)


def test_ordinary_data_gets_no_warning(real_data):
    for panel in np.load(real_data / "return-panels.npz").values():
        for options in {}, {"shrinkage": "auto"}, {"halflife": 60}:
            assert nm.estimate_covariance(panel[-500:, :60], **options).converged
    answers = np.load(real_data / "questionnaires.npz")["bfi"]
    assert nm.estimate_correlation(
        np.where(answers < 0, np.nan, answers), kind="polychoric"
    ).converged
