"""Every call takes the same forms of input, aligns by label, and warns of the same slips."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse

import nearmat as nm

NAMES = ["b1", "b2", "s1", "s2"]
C = np.array([[1, 0.9, 0.7, 0], [0.9, 1, -0.4, 0.1], [0.7, -0.4, 1, 0.9], [0, 0.1, 0.9, 1]])
FRAME = pd.DataFrame(C, NAMES, NAMES)
WEIGHTS = 1 + np.add.outer(range(4), range(4)) ** 2.0


def as_triples(frame):
    return [(a, b, frame.loc[a, b]) for k, a in enumerate(frame) for b in frame.columns[k:]]


def as_path(frame, folder):
    frame.to_csv(path := folder / f"{len(list(folder.iterdir()))}.csv")
    return path


TABLES = {
    "pandas": lambda f, _: f,
    "labels in a column": lambda f, _: f.reset_index(),
    "polars": lambda f, _: pl.DataFrame({"name": list(f.index)} | f.to_dict("list")),
    "pyarrow": lambda f, _: pa.Table.from_pandas(f),
    "xarray": lambda f, _: xr.DataArray(f.to_numpy(), {"i": list(f.index), "j": list(f)}, [*"ij"]),
    "path": as_path,
    "path as text": lambda f, folder: str(as_path(f, folder)),
}
PAIRS = {
    "list of pairs": lambda f, _: as_triples(f),
    "frame of pairs": lambda f, _: pd.DataFrame(as_triples(f), columns=["x", "y", "value"]),
    "series of pairs": lambda f, _: f.stack(),
}
ARRAYS = {
    "array": lambda f, _: f.to_numpy(),
    "lists": lambda f, _: f.to_numpy().tolist(),
    "masked": lambda f, _: np.ma.masked_invalid(f.to_numpy()),
}
EXPOSURES, SPECIFIC = np.ones((4, 1)), np.full(4, 0.5)
SQUARE_CALLS = {
    "correlation": (C, nm.nearest_correlation),
    "covariance": (C, nm.nearest_covariance),
    "shrink": (C, nm.shrink_to_valid),
    "range": (C / 3 + np.eye(4), lambda m: nm.valid_range(m)._ends),
    "diagnose": (C, lambda m: nm.diagnose(m).min_eigenvalue),
    "factor model": (C, lambda m: nm.nearest_factor_covariance(m, EXPOSURES, [[0.5]], SPECIFIC)),
    "distances": (3 - 3 * C, nm.complete_distances),
}
TABLE_CALLS = {
    "low rank": nm.complete_low_rank,
    "estimate": lambda rows: nm.estimate_covariance(rows, shrinkage="auto"),
    "pursuit": lambda a: np.asarray(nm.basis_pursuit(a, np.arange(6) % 3).x),
}
ARGUMENTS = {
    "weights": (WEIGHTS, lambda m: nm.nearest_correlation(FRAME, weights=m)),
    "upper": (C + 0.1, lambda m: nm.nearest_covariance(FRAME, upper=m)),
    "warm start": (np.eye(4), lambda m: nm.nearest_correlation(FRAME, warm_start=m)),
    "target": (np.eye(4) + C / 9, lambda m: nm.shrink_to_valid(FRAME, m)),
    "ball": (C / 2, lambda m: nm.nearest_covariance(FRAME, constraints=[nm.Ball(m, 0.7)])),
    "distances' weights": (WEIGHTS, lambda m: nm.complete_distances(1 - FRAME, weights=m)),
}


@pytest.mark.parametrize("form", TABLES | PAIRS | ARRAYS)
@pytest.mark.parametrize("name", SQUARE_CALLS)
def test_every_call_takes_every_form_of_a_matrix(name, form, tmp_path):
    values, call = SQUARE_CALLS[name]
    given = (TABLES | PAIRS | ARRAYS)[form](pd.DataFrame(values, NAMES, NAMES), tmp_path)
    assert np.allclose(call(given), call(values), atol=1e-6, equal_nan=True)


@pytest.mark.parametrize("form", TABLES | ARRAYS)
@pytest.mark.parametrize("name", TABLE_CALLS)
def test_every_call_takes_every_form_of_a_table(name, form, tmp_path):
    values = np.random.default_rng(0).normal(size=(6, 8))
    frame = pd.DataFrame(values, [*"abcdef"], [*"stuvwxyz"])
    call = TABLE_CALLS[name]
    assert np.allclose(call((TABLES | ARRAYS)[form](frame, tmp_path)), call(values), atol=1e-6)


@pytest.mark.parametrize("form", TABLES | PAIRS)
@pytest.mark.parametrize("name", ARGUMENTS)
def test_every_argument_aligns_by_label_in_every_form(name, form, tmp_path):
    values, call = ARGUMENTS[name]
    backward = pd.DataFrame(values, NAMES, NAMES).iloc[::-1, ::-1]
    assert np.allclose(call((TABLES | PAIRS)[form](backward, tmp_path)), call(values), atol=1e-6)


@pytest.mark.parametrize("name", sorted(SQUARE_CALLS.keys() - {"diagnose", "range"}))
def test_every_call_forgives_the_last_decimal_and_warns_of_an_entry_stored_twice(name):
    values, call = SQUARE_CALLS[name]
    printed, mean = values.copy(), values.copy()
    printed[1, 2] += 0.01
    mean[[1, 2], [2, 1]] += 0.005
    assert np.allclose(call(printed), call(mean), atol=1e-5)
    rows, columns = np.r_[np.argwhere(np.ones((4, 4))), [[0, 3]]].T
    with pytest.warns(UserWarning, match=r"stored twice, the first at \(0, 3\)"):
        call(sparse.coo_array((np.r_[values.ravel(), 0], (rows, columns))))


@pytest.mark.parametrize(
    "call", [nm.nearest_correlation, nm.nearest_covariance, nm.shrink_to_valid]
)
def test_every_repair_warns_of_a_code_for_a_missing_value(call):
    with pytest.warns(UserWarning, match="-999 at .* code for a missing"):
        call(np.where(C == 0, -999, C))


def test_low_rank_completion_warns_of_repeats_and_of_groups():
    ratings = sparse.coo_array(([4.0, 4, 5, 3, 4, 2], ([0, 0, 0, 1, 1, 2], [0, 0, 1, 0, 1, 1])))
    with pytest.warns(UserWarning, match="stored twice"):
        nm.complete_low_rank(ratings)
    apart = pd.DataFrame(np.where(np.kron(np.eye(2), np.ones((2, 2))), 4, np.nan), NAMES)
    with pytest.warns(UserWarning, match="2 groups .* rows 'b1', 's1'"):
        nm.complete_low_rank(apart)


def test_a_pair_of_lists_is_a_block_or_is_queried():
    fit = nm.nearest_correlation(FRAME, fixed=(["b1"], ["b2", "s1"]))
    assert list(fit.matrix.loc["b1", ["b2", "s1"]]) == [0.9, 0.7]
    with pytest.warns(UserWarning, match=r"read as the two pairs \('b1', 'b2'\)"):
        nm.nearest_correlation(FRAME, fixed=(NAMES[:2], NAMES[2:]))


def test_weights_may_leave_out_the_diagonal_or_pairs_but_not_be_infinite():
    blank = np.where(np.eye(4), np.nan, WEIGHTS)
    full = nm.nearest_correlation(FRAME, weights=WEIGHTS).matrix
    assert np.allclose(nm.nearest_correlation(FRAME, weights=blank).matrix, full, atol=1e-4)
    one = np.where(C == 0.7, 5, 1)
    listed = nm.nearest_correlation(FRAME, weights=[("s1", "b1", 5)]).matrix
    assert np.allclose(listed, nm.nearest_correlation(FRAME, weights=one).matrix, atol=1e-4)
    for infinite in ({"b1": np.inf}, pd.DataFrame(np.inf, ["b1"], ["s1"])):
        with pytest.raises(ValueError, match="(?i)inf"):
            nm.nearest_correlation(FRAME, weights=infinite)


def test_minimize_aligns_by_label():
    target, cap = pd.Series({"a": 1.0, "b": 2, "c": 3}), pd.Series({"c": 0.0, "b": 9, "a": 9})
    squares = nm.objectives.LeastSquares(target)
    assert np.allclose(nm.minimize(nm.Block(3, squares, [nm.sets.Box(upper=cap)])).x, [1, 2, 0])
    fit = nm.minimize(nm.Block(3, squares), nm.Coupling([1], upper=cap))
    assert np.allclose(fit.x, [1, 2, 0], atol=1e-6)
    with pytest.warns(UserWarning, match="has 'd' where an earlier argument has 'c'"):
        nm.minimize(nm.Block(3, squares, [nm.sets.Box(upper=cap.rename({"c": "d"}))]))


def test_an_item_of_a_stack_gets_what_it_gets_alone():
    printed, absent = (
        C.copy(),
        np.pad(C[:3, :3] / 3 + np.eye(3) / 1.5, (0, 1), constant_values=np.nan),
    )
    printed[0, 1] = 0.91
    stack = nm.nearest_correlation([printed, absent], absent="skip")
    for k, item in enumerate((printed, absent)):
        alone = nm.nearest_correlation(item, absent="skip")
        assert np.allclose(stack.matrix[k], alone.matrix, equal_nan=True)
        assert np.isclose(stack.condition[k], alone.condition, rtol=1e-3)


def test_a_callback_stops_independent_groups():
    group = np.arange(120) % 3
    noise = np.triu(np.random.default_rng(0).uniform(-1, 1, (120, 120)), 1)
    c = np.where(group[:, None] == group, noise + noise.T + np.eye(120), 0)
    fit = nm.nearest_correlation(c, upper=0.3, callback=lambda record: record.iteration == 3)
    assert fit.status == "stopped" and fit.iterations == 3 and fit.matrix[0, 1:].max() <= 0.3


INDEXES = {
    "zoned": pd.date_range("2020", periods=4, tz="Asia/Tokyo"),
    "nanoseconds": pd.date_range("2020", periods=4, unit="ns"),
    "durations": pd.timedelta_range("1D", periods=4),
    "periods": pd.period_range("2020", periods=4, freq="D"),
    "holidays": pd.bdate_range("2020-12-21", periods=4, freq="C", holidays=["2020-12-28"]),
    "Arrow strings": pd.Index(NAMES, dtype=pd.ArrowDtype(pa.string())),
    "numbers": pd.Index([10, 30, 20, 40]),
}


@pytest.mark.parametrize("name", INDEXES)
def test_labels_come_back_through_a_pickle_and_xarray(name):
    index = INDEXES[name]
    back = pickle.loads(pickle.dumps(nm.nearest_correlation(pd.DataFrame(C, index, index)))).matrix
    assert back.index.equals(index) and back.index.dtype == index.dtype
    assert getattr(back.index, "freq", None) in (None, getattr(index, "freq", None))
    given = xr.DataArray(np.array([C] * 4), dict.fromkeys("tij", index), [*"tij"])
    for array in (given, given[0].drop_vars("t")):
        matrix = pickle.loads(pickle.dumps(nm.nearest_correlation(array))).matrix
        for dimension, labels in array.indexes.items():
            assert list(matrix.indexes[dimension]) == list(labels)
            assert matrix[dimension].dtype == array[dimension].dtype


def test_stacked_dimensions_and_an_arrow_table_go_back_as_they_came():
    wide = xr.DataArray(C.reshape(2, 2, 2, 2), dict.fromkeys("abcd", [*"xy"]), [*"abcd"])
    matrix = nm.nearest_correlation(wide.stack(i=("a", "b"), j=("c", "d"))).matrix
    assert matrix.unstack().shape == (2, 2, 2, 2)
    for frame in (FRAME, pd.DataFrame(C, *[INDEXES["numbers"]] * 2)):
        back = nm.nearest_correlation(pa.Table.from_pandas(frame)).matrix.to_pandas()
        pd.testing.assert_frame_equal(back, nm.nearest_correlation(frame).matrix)


def test_row_numbers_are_noticed_without_a_name():
    rows = np.c_[np.arange(60), np.random.default_rng(0).normal(size=(60, 3))]
    with pytest.warns(UserWarning, match="column 0 of data looks like dates or row numbers"):
        nm.estimate_correlation(rows)
