"""Format 2 holds plain data, and so opens whatever else is installed."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import nearmat as nm
from isolated import run
from pinning import pickled

C = np.eye(4) + 0.9 * (np.eye(4, k=1) + np.eye(4, k=-1))
NAMES = ["a", "b", "c", "d"]
DAYS = pd.date_range("2021-10-30", periods=4, name="day")
INDEXES = {
    "text": pd.Index(NAMES, name="asset"),
    "objects": pd.Index(["a", 2, ("c", 3), DAYS[0]], object, tupleize_cols=False),
    "nullable": pd.Index([1, 2, pd.NA, 4], "Int64"),
    "strings": pd.Index(NAMES, "string"),
    "arrow": pd.Index([1, 2, 3, 4], "int64[pyarrow]"),
    "floats": pd.Index([0.25, 1, 5, 10], "float32"),
    "range": pd.RangeIndex(8, 0, -2, name=("a", 1)),
    "days": DAYS,
    "month ends": pd.date_range("2020", periods=4, freq=pd.offsets.MonthEnd()),
    "a change of clocks": pd.date_range("2021-10-31", periods=4, freq="60min", tz="Europe/London"),
    "utc": DAYS.tz_localize("UTC"),
    "an offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(minutes=330))),
    "tenors": pd.to_timedelta([1, 7, 30, 365], "D"),
    "quarters": pd.period_range("2020Q3", periods=4, freq="Q-MAR"),
    "buckets": pd.interval_range(0, 4, closed="left"),
    "ratings": pd.CategoricalIndex(NAMES, [*NAMES[::-1], "unused"], ordered=True),
    "levels": pd.MultiIndex.from_product([["x", "y"], DAYS[:2]], names=["desk", None]),
}


class OnlyPlainData(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("nearmat._result", "restore")
        return super().find_class(module, name)


def reopened(result):
    return OnlyPlainData(io.BytesIO(pickled(result))).load()


def rolling(index):
    return pd.concat([pd.DataFrame(C, NAMES, NAMES)] * 4, keys=index)


@pytest.mark.parametrize("name", INDEXES)
def test_every_kind_of_label_comes_back_exactly(name):
    index = INDEXES[name]
    fit = nm.nearest_correlation(pd.DataFrame(C, index, index))
    copy = reopened(fit)
    pd.testing.assert_frame_equal(copy.matrix, fit.matrix, check_exact=True, check_index_type=True)
    assert repr(copy) == repr(fit) and np.asarray(copy).flags.writeable


def test_a_stack_comes_back_with_its_keys():
    for stack in (rolling(DAYS), rolling(INDEXES["quarters"])):
        fit = nm.nearest_correlation(stack)
        copy = reopened(fit)
        pd.testing.assert_frame_equal(copy.matrix, fit.matrix)
        for name in ("status", "iterations", "distance", "lower_bound"):
            pd.testing.assert_series_equal(getattr(copy, name), getattr(fit, name))
    labels = {"day": DAYS[:2].values, "i": NAMES, "j": NAMES}
    fit = nm.nearest_correlation(xr.DataArray([[C] * 3] * 2, labels, ["day", "path", "i", "j"]))
    assert reopened(fit).matrix.identical(fit.matrix)
    assert reopened(fit).status.identical(fit.status)


def test_a_diagnosis_and_a_conflict_come_back():
    frame = pd.DataFrame(C, DAYS, DAYS)
    found = nm.diagnose(frame)
    assert found.blame and reopened(found) == found
    pd.testing.assert_frame_equal(reopened(found).suspects, found.suspects)
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(pd.DataFrame(np.eye(14)), upper=pd.DataFrame(2 * np.eye(14) - 0.9))
    copy = reopened(caught.value)  # before its widening is computed
    assert copy.args == caught.value.args and copy.entries == caught.value.entries
    assert copy.widening == pytest.approx(0.9 - 1 / 13, abs=1e-5)


@pytest.mark.parametrize("missing", ["pyarrow polars xarray", "pyarrow polars xarray pandas"])
def test_results_open_without_the_packages_that_made_them(missing, tmp_path):
    inputs = [pd.DataFrame(C, index, index) for index in INDEXES.values()]
    inputs += [rolling(DAYS), pl.DataFrame(C, NAMES), pa.table(list(C), NAMES), xr.DataArray(C)]
    fits = [nm.nearest_correlation(each) for each in inputs]
    (tmp_path / "fits").write_bytes(pickle.dumps(fits))
    (tmp_path / "expected").write_bytes(fits[0].matrix.values.tobytes())
    run(f"""
        import pathlib, pickle, warnings
        from importlib.machinery import PathFinder
        find, gone = PathFinder.find_spec, {missing.split()}
        PathFinder.find_spec = lambda name, *more: None if name in gone else find(name, *more)
        folder = pathlib.Path({str(tmp_path)!r})
        expected = np.frombuffer((folder / "expected").read_bytes()).reshape(4, 4)
        with warnings.catch_warnings(record=True) as seen:
            fits = pickle.loads((folder / "fits").read_bytes())
            for fit in fits:
                assert np.allclose(np.asarray(fit.matrix)[:4], expected) and fit._repr_html_()
        assert any("install pyarrow" in str(each.message) for each in seen)
        assert fits[0].changes()["row"].tolist()[0] in {NAMES} and "2021-10-3" in repr(fits[7])
        (folder / "again").write_bytes(pickle.dumps(fits))
    """)
    again = pickle.loads((tmp_path / "again").read_bytes())
    for index, fit in zip(INDEXES.values(), again, strict=False):
        assert list(map(str, fit.matrix.index)) == list(map(str, index))
