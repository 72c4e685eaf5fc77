"""Each slip is named, its advice leads to the right answer, and honest input hears nothing."""

import io

import dask.array
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray

import nearmat as nm
from printouts import FRAME, NAMES, C

RETURNS = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)) / 100, columns=NAMES)
BARE = FRAME.to_csv(header=False, index=False)
LINE = abs(np.subtract.outer(np.arange(9.0), np.arange(9.0)))
DAYS = pd.date_range("2024-01-01", periods=40).strftime("%Y%m%d").astype(int)
repair, estimate = nm.nearest_correlation, nm.estimate_correlation


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def with_entry(value, row="equity"):
    frame = FRAME.copy()
    frame.loc[row, "gold"] = frame.loc["gold", row] = value
    return frame


WARNED = {
    "25 at .*gold.*decimal point": lambda: repair(with_entry(25)),
    "-999 at .*gold.*NaN": lambda: repair(with_entry(-999)),
    "percentages": lambda: repair((100 * FRAME).where(np.tri(4, k=-1, dtype=bool))),
    "'equty'.*misspelling of 'equity'": lambda: repair(with_entry(0.5, "equty")),
    "nearest_correlation": lambda: estimate(FRAME),
    "'when'.*dates": lambda: estimate(RETURNS.assign(when=DAYS)),
    "Unnamed: 0": lambda: estimate(csv(RETURNS.to_csv())),
    "Total": lambda: estimate(pd.concat([RETURNS, RETURNS.sum().to_frame("Total").T])),
    "triangle": lambda: repair(C, lower=np.triu(C - 0.5)),
    "mask": lambda: repair(C, fixed=np.where(np.triu(C < 0))),
    "NaN where a distance": lambda: nm.complete_distances(np.where(LINE > 3, 0, LINE)),
    "keep_variances": lambda: nm.nearest_covariance(FRAME, weights=1 - np.eye(4)),
}
REFUSED = {
    "sep=": lambda: repair(csv(FRAME.to_csv(sep=";"))),
    "header=None": lambda: repair(csv(BARE)),
    "no index_col": lambda: repair(csv(BARE, index_col=0)),
    "closed.*equity": lambda: estimate(RETURNS.astype(object).replace(RETURNS.iat[3, 0], "closed")),
    "lower": lambda: repair(C, lower=np.inf),
}


@pytest.mark.parametrize("message", WARNED)
def test_warnings(message):
    with pytest.warns(UserWarning) as heard:
        WARNED[message]()
    assert pd.Series([str(each.message) for each in heard]).str.contains(message).any()


@pytest.mark.parametrize("message", REFUSED)
def test_errors(message):
    with pytest.raises(ValueError, match=message):
        REFUSED[message]()


@pytest.mark.filterwarnings("error")
def test_the_advice_leads_to_the_clean_answer():
    for mended in (
        csv(BARE, header=None),
        csv(FRAME.to_csv(sep=";"), sep=";"),
        (100 * FRAME).where(np.tri(4, k=-1, dtype=bool)) / 100,
    ):
        np.testing.assert_allclose(repair(mended), repair(C), atol=1e-9)
    np.testing.assert_allclose(estimate(RETURNS.set_index(DAYS)), RETURNS.corr(), atol=1e-12)
    assert repair(C, fixed=np.triu(C < 0)).matrix[1, 2] == -0.4
    assert nm.nearest_covariance(C, weights=1 - np.eye(4), keep_variances=True).status == "optimal"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_honest_input_hears_nothing(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(15, 1)) + rng.normal(size=(15, 15)) / 3)
    covariance = data.mask(rng.random(data.shape) < 0.3).cov()
    deviations = np.sqrt(np.diag(covariance))
    past_one = covariance / np.outer(deviations, deviations)
    assert past_one.to_numpy().max() > 1
    repair(past_one)
    nm.nearest_covariance(1e4 * covariance)
    estimate(data)
    estimate(rng.integers(1, 6, size=(30, 5)))


def test_a_diagnosis_is_true_only_if_valid():
    assert nm.diagnose(np.eye(3))
    assert not nm.diagnose(C)
    assert list(nm.diagnose(np.stack([C, np.eye(4)])).valid) == [False, True]


def test_triangles_that_differ_in_the_last_decimal_are_averaged():
    c = C.copy()
    c[0, 3] += 0.01
    fit = repair(c)
    np.testing.assert_allclose(fit, repair((c + c.T) / 2), atol=1e-9)
    assert "averaged" in repr(fit)


def test_arguments_as_people_write_them():
    curve = pd.DataFrame(C, *[[0.5, 1.0, 2.0, 10.0]] * 2)
    assert repair(curve, fixed=[(0.5, 2.0)]).matrix.loc[0.5, 2.0] == 0.7
    block = repair(FRAME, fixed=[(["equity"], ["credit", "rates"])]).matrix
    assert list(block.loc["equity", ["credit", "rates"]]) == [0.9, 0.7]
    some = repair(FRAME, weights=pd.Series({"rates": 9.0}))
    np.testing.assert_array_equal(some, repair(FRAME, weights=[1, 1, 9, 1]))
    assert repair(C, method="ProximalADMM").method == "ProximalADMM"


def test_a_stock_not_yet_listed_is_skipped():
    windows = RETURNS.assign(gold=RETURNS.gold[30:]).rolling(10).corr().loc[9:]
    with pytest.warns(UserWarning, match='absent="skip"'):
        repair(windows)
    fit = repair(windows, absent="skip")
    assert set(fit.status) == {"optimal"}
    np.testing.assert_allclose(fit.matrix, windows, atol=1e-12)


def test_skipping_solves_the_rest_under_their_constraints():
    wider = FRAME.reindex(index=["new", *NAMES], columns=["new", *NAMES])
    asked = {"fixed": [("equity", "credit")], "lower": -0.3, "weights": {"rates": 4}}
    fit, alone = repair(wider, absent="skip", **asked), repair(FRAME, **asked)
    np.testing.assert_allclose(fit.matrix.loc[NAMES, NAMES], alone, atol=1e-9)
    assert fit.matrix["new"].isna().all()
    assert fit.distance == pytest.approx(alone.distance)


def test_xarray_comes_back():
    given = xarray.DataArray(C, {"i": NAMES, "j": NAMES}, ("i", "j"))
    assert repair(given, fixed=[("equity", "credit")]).matrix.sel(i="equity", j="credit") == 0.9
    stack = given.expand_dims(day=[7, 8])
    assert repair(stack).matrix.coords.identical(stack.coords)


def test_dask_reads_its_arguments_at_the_call():
    lower = np.full((4, 4), -0.2)
    stack = dask.array.from_array(np.stack([C] * 4), (1, 4, 4))
    lazy = repair(stack, fixed=zip([0], [1], strict=True), lower=lower)
    lower[:] = -1
    x = lazy.matrix.compute()
    assert (x[:, 0, 1] == 0.9).all()
    assert x.min() >= -0.2


def test_arrow_index_nulls_and_duplicate_names():
    table = pa.Table.from_pandas(RETURNS.set_index(DAYS))
    np.testing.assert_allclose(estimate(table), RETURNS.corr(), atol=1e-12)
    gaps = RETURNS.mask(RETURNS > 0.012)
    coded = pa.table({k: pa.array(gaps[k], from_pandas=True).dictionary_encode() for k in NAMES})
    np.testing.assert_allclose(estimate(coded), estimate(gaps), atol=1e-12)
    assert repair(pa.table(list(C), [*"abcc"])).matrix.column_names == [*"abcc"]


@pytest.mark.parametrize("frequency", ["B", "W", "MS", "QS"])
def test_a_spreadsheets_serial_dates_among_observations(frequency):
    days = pd.date_range("1998", periods=30, freq=frequency) - pd.Timestamp("1899-12-30")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3))).assign(when=days.days)
    with pytest.warns(UserWarning, match="'when' of data looks like dates"):
        nm.estimate_correlation(data)


def test_totals_in_the_first_row():
    data = np.random.default_rng(0).normal(size=(30, 3))
    with pytest.warns(UserWarning, match="first row of data .* total"):
        nm.estimate_correlation(np.vstack([data.sum(axis=0), data]))
