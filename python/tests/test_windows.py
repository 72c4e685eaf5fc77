"""An estimate for each window or group equals the estimate from its rows alone."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import nearmat as nm


def panel(seed=0, gaps=0.25):
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=(90, 1)) + 0.5 * rng.normal(size=(90, 7))) * 10.0 ** np.arange(-3, 4)
    data = pd.DataFrame(values, pd.bdate_range("2024", periods=90, name="day"), [*"abcdefg"])
    return data.mask((rng.random(data.shape) < gaps) & (np.arange(90) > 45)[:, None])


def assert_same(item, alone):
    unit = np.sqrt(np.outer(*[np.diag(alone.matrix)] * 2))
    assert np.allclose(item.raw / unit, alone.raw / unit, rtol=0, atol=1e-12, equal_nan=True)
    assert np.allclose(item.matrix / unit, alone.matrix / unit, rtol=0, atol=2e-5, equal_nan=True)
    assert np.array_equal(item.overlap, alone.overlap) and type(item) is type(alone)
    assert item.distance == pytest.approx(alone.distance, abs=1e-5)


@pytest.mark.parametrize(
    "estimate, options",
    [
        (nm.estimate_correlation, {}),
        (nm.estimate_correlation, {"kind": "spearman", "upper": 0.8}),
        (nm.estimate_correlation, {"kind": "kendall", "shrinkage": "auto"}),
        (nm.estimate_correlation, {"shrinkage": 0.2, "min_periods": 5}),
        (nm.estimate_correlation, {"weights": np.arange(1.0, 8), "fixed": [("a", "b")]}),
        (nm.estimate_covariance, {}),
        (nm.estimate_covariance, {"shrinkage": "auto"}),
        (nm.estimate_covariance, {"keep_variances": True, "shrinkage": 0.5}),
    ],
)
def test_each_window(estimate, options):
    data = panel()
    fits = estimate(data, window=24, step=11, **options)
    assert list(fits.status.index) == list(data.index[23::11]) and len(fits) == 7
    for end, item in zip(range(24, 91, 11), fits, strict=True):
        assert_same(item, estimate(data.iloc[end - 24 : end], **options))


def test_windows_of_answers():
    rng = np.random.default_rng(0)
    data = np.digitize(rng.normal(size=(400, 1)) + rng.normal(size=(400, 5)), [-1, 0, 1])
    fits = nm.estimate_correlation(data, kind="polychoric", window=200, step=100)
    assert fits.matrix.shape == fits.raw.shape == (3, 5, 5)
    assert_same(fits[1], nm.estimate_correlation(data[100:300], kind="polychoric"))


def test_the_layout_is_that_of_pandas_and_survives_pickling():
    data = panel(gaps=0)
    fits = pickle.loads(pickle.dumps(nm.estimate_covariance(data, window=30)))
    pd.testing.assert_frame_equal(fits.raw, data.rolling(30).cov().dropna(), check_index_type=False)
    assert_same(fits["2024-03-01"], nm.estimate_covariance(data[:"2024-03-01"][-30:]))
    assert isinstance(fits, nm.StackResult) and isinstance(fits, nm.EstimateResult)
    assert "rows              30" in repr(fits) and fits.plot().axes


def test_other_containers():
    data = panel()
    expected = nm.estimate_correlation(data.to_numpy(), window=40, step=25).matrix
    array = nm.estimate_correlation(xr.DataArray(data.rename_axis(columns="x")), window=40, step=25)
    assert array.matrix.dims == ("day", "x", "x_2") and np.allclose(array.matrix, expected)
    assert list(array.status.indexes["day"]) == list(data.index[39::25])
    table = nm.estimate_correlation(pl.from_pandas(data.reset_index()), window=40, step=25)
    assert np.allclose(table.matrix, expected) and table.changes(1).columns[0] == "item"


@pytest.mark.parametrize(
    "grouped",
    [
        lambda d: d.assign(desk=np.tile(["fx", "rates", "credit"], 30)).groupby("desk"),
        lambda d: d.assign(desk=np.arange(90) % 2).groupby("desk", as_index=False),
        lambda d: d.assign(desk=np.arange(90) % 2, note="x").groupby("desk")[[*"abcdefg"]],
        lambda d: d.groupby([np.arange(90) % 2, np.arange(90) < 50]),
        lambda d: d[:87].resample("MS"),
    ],
)
def test_each_group(grouped):
    groups = grouped(panel(gaps=0.1))
    fits = nm.estimate_covariance(groups)
    assert len(fits) == len(list(groups))
    for key, rows in groups:
        alone = nm.estimate_covariance(rows[[*"abcdefg"]])
        assert_same(fits[key], alone)
        assert np.array_equal(fits.matrix.loc[key], fits[key].matrix)


def test_a_window_that_fails_spoils_only_itself():
    data = panel(gaps=0)
    data.iloc[:30, 2] = np.nan
    with pytest.warns(UserWarning, match="1 of 3 items.*invalid.*'c'"):
        fits = nm.estimate_correlation(data, window=30, step=30)
    assert list(fits.status) == ["invalid", "optimal", "optimal"] and "'c'" in repr(fits[0])
    skipped = nm.estimate_correlation(data, window=30, step=30, absent="skip", shrinkage="auto")
    assert_same(skipped[0], nm.estimate_correlation(data[:30], absent="skip", shrinkage="auto"))


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda d: nm.estimate_correlation(d, window=91), "only 90 rows"),
        (lambda d: nm.estimate_correlation(d, window=1), "at least 2"),
        (lambda d: nm.estimate_correlation(d.to_numpy(), window="30D"), "time"),
        (lambda d: nm.estimate_correlation(d, window=9, step=0), "step is 0"),
        (lambda d: nm.estimate_correlation(d, step=5), "pass window too"),
        (lambda d: nm.estimate_correlation(d.resample("MS"), window=5), "each group in turn"),
        (lambda d: nm.estimate_correlation(d.rolling(5)), "window= and step="),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(panel())
