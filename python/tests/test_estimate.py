"""From observations, and the diagnosis of a matrix."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import nearmat as nm
from checker import correlation
from yardstick import returns, uniform

DATA = pd.DataFrame(returns(30, days=50)).add_prefix("s")


@pytest.mark.parametrize("min_periods", [None, 10])
@pytest.mark.parametrize("offset", [0, 1e6, 1e9])
def test_the_raw_estimate_is_pandas(min_periods, offset):
    data = DATA + offset
    exact = data - offset  # which rounds nothing, and spares pandas its own loss of digits
    for function, reference in (
        (nm.estimate_correlation, exact.corr),
        (nm.estimate_covariance, exact.cov),
    ):
        fit = function(data, min_periods=min_periods)
        pd.testing.assert_frame_equal(
            fit.raw, reference(min_periods=min_periods or 1), rtol=0, atol=1e-12
        )
        assert fit.converged and fit.overlap.equals(
            data.notna().T.astype(int) @ data.notna().astype(int)
        )
        np.linalg.cholesky(fit.matrix)


def test_an_overlap_far_from_the_mean_or_constant_loses_nothing():
    x = np.array([1e9, 1e9, 0.1, 0.2, 0.4, 0.4, 0.4])
    y, z = [np.nan, np.nan, 1, 2, 4, np.nan, np.nan], [np.nan] * 4 + [1, 5, 2]
    raw = nm.estimate_correlation(np.column_stack([x, y, z])).raw
    assert raw[0, 1] == pytest.approx(1, abs=1e-14) and np.isnan(raw[0, 2]) and np.isnan(raw[1, 2])


def test_each_entry_is_trusted_by_its_overlap():
    fit = nm.estimate_correlation(DATA.to_numpy())
    correlation(fit.raw, weights=np.sqrt(fit.overlap / fit.overlap.max())).check(fit)


def test_the_units_of_a_variable_do_not_matter():
    units = 10.0 ** np.linspace(-4, 4, 30)
    plain, scaled = nm.estimate_covariance(DATA), nm.estimate_covariance(DATA * units)
    assert np.abs(scaled.matrix / np.outer(units, units) - plain.matrix).max().max() < 1e-4


def test_a_column_of_dates_and_other_containers():
    dated = DATA.set_axis(pd.date_range("2020", periods=50, name="day")).reset_index()
    expected = nm.estimate_correlation(DATA).matrix
    assert nm.estimate_correlation(dated).matrix.equals(expected)
    assert np.array_equal(
        nm.estimate_correlation(pl.from_pandas(dated)).matrix.to_numpy(), expected
    )


@pytest.mark.parametrize(
    ("value", "words"),
    [(0.1, "'s3' of data is constant"), (np.nan, "only 0"), (np.inf, "Inf in row 0 of 's3'")],
)
def test_a_useless_column_is_named(value, words):
    with pytest.raises(ValueError, match=words):
        nm.estimate_correlation(DATA.assign(s3=value))


def test_a_constant_column_has_no_variance():
    with pytest.warns(UserWarning, match="never varies in 's3'"):
        fit = nm.estimate_covariance(DATA.assign(s3=0.1))
    assert fit.matrix.loc["s3"].abs().max() < 1e-5


@pytest.mark.parametrize("spread", [0, 8])
def test_diagnose_finds_the_variables_at_fault_whatever_their_units(spread):
    c = np.full((30, 30), 0.1) + 0.9 * np.eye(30)
    c[np.ix_([4, 9, 20], [4, 9, 20])] = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    units = 10.0 ** np.linspace(-spread, spread, 30)
    report = nm.diagnose(pd.DataFrame(c * np.outer(units, units), DATA.columns, DATA.columns))
    assert not report.valid and report.negative_eigenvalues == 1
    assert sorted(report.variables) == ["s20", "s4", "s9"] and report.min_eigenvalue < 0


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0.5], [0.2, 1]], "mirrored"),
        ([[1, np.nan], [np.nan, 1]], "unknown"),
        ([[1, np.inf], [np.inf, 1]], "infinite"),
        ([[1, 0], [0, -1e-20]], "negative on the diagonal"),
        ([[1, 1.2], [1.2, 1]], "beyond"),
        ([[0, 1e-9], [1e-9, 4]], "beyond"),
    ],
)
def test_diagnose_says_why(matrix, words):
    report = nm.diagnose(matrix)
    assert not report.valid and words in repr(report) and report.variables


def test_diagnose_accepts_what_is_valid():
    singular, repaired = (
        nm.diagnose(np.ones((40, 40))),
        nm.diagnose(nm.nearest_correlation(uniform(40))),
    )
    assert singular.valid and not singular.positive_definite and not singular.variables
    assert repaired.valid and repaired.positive_definite and repaired.kind == "correlation"
