"""Stacks of any shape, and their items."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nearmat as nm
from yardstick import uniform

GRID = np.array([uniform(4, seed) for seed in range(6)]).reshape(2, 3, 4, 4)
NAMES = [*"abcd"]


def assert_same(item, alone):
    assert type(item) is nm.MatrixResult and type(item.matrix) is type(alone.matrix)
    assert item.status == alone.status and item.distance == pytest.approx(alone.distance, abs=1e-6)
    assert np.allclose(item.matrix, alone.matrix, atol=1e-5)
    assert repr(item).splitlines()[0] == repr(alone).splitlines()[0]


@pytest.mark.parametrize("given", [GRID, GRID.tolist(), da.from_array(GRID, (1, 2, 2, 4))])
def test_leading_dimensions_are_kept(given):
    fits = pickle.loads(pickle.dumps(nm.nearest_correlation(given, upper=0.4)))
    assert fits.matrix.shape == np.asarray(fits).shape == GRID.shape and len(fits) == 6
    assert fits.status.shape == fits.distance.shape == fits.condition.shape == (2, 3)
    for at, item in zip(np.ndindex(2, 3), fits, strict=True):
        alone = nm.nearest_correlation(GRID[at], upper=0.4)
        assert_same(item, alone)
        assert_same(fits[at], alone)
        assert np.array_equal(np.asarray(fits.matrix[at]), item.matrix)
    assert nm.diagnose(given).valid.shape == (2, 3) and len(fits.changes(2)) == 2


def test_xarray_keeps_every_coordinate():
    labels = {
        "model": ["old", "new"],
        "day": pd.date_range("2024", periods=3),
        "i": NAMES,
        "j": NAMES,
    }
    others = {"weekday": ("day", [*"MTW"]), "sector": ("i", [1, 1, 2, 2]), "run": 7}
    given = xr.DataArray(GRID, labels, list(labels)).assign_coords(others)
    fits = pickle.loads(pickle.dumps(nm.nearest_correlation(given)))
    assert fits.matrix.coords.to_dataset().identical(given.coords.to_dataset())
    assert set(fits.status.coords) == {"model", "day", "weekday", "run"}
    assert_same(fits["new", "2024-01-02"], nm.nearest_correlation(given[1, 1]))
    assert list(fits[4].matrix.sector) == [1, 1, 2, 2]


def test_items_by_key_and_by_position():
    frames = [pd.DataFrame(c, NAMES, NAMES) for c in GRID[0]]
    options = {"fixed": [("a", "b")], "constraints": [nm.Variance(np.ones(4), lower=6)]}
    for keys in (["Q1", "Q2", "Q3"], [2021, 2022, 2023], pd.date_range("2024", periods=3)):
        fits = nm.nearest_correlation(pd.concat(frames, keys=keys), **options)
        alone = nm.nearest_correlation(frames[1], **options)
        for item in (fits[keys[1]], fits[1], fits[-2], pickle.loads(pickle.dumps(fits[1]))):
            assert_same(item, alone)
            pd.testing.assert_frame_equal(item.binding, alone.binding, atol=1e-4)
        assert keys[2] in fits and set(fits.binding["item"]) == set(keys)
    with pytest.raises(KeyError, match="no item has the key 'Q9'"):
        fits["Q9"]
    with pytest.raises(IndexError, match="the stack has 3"):
        fits[3]


def test_an_item_that_failed_says_why():
    with pytest.warns(UserWarning, match="invalid"):
        fits = nm.nearest_correlation([GRID[0, 0], np.where(np.eye(4), 1, np.inf)], rank=1)
    assert fits[0].loadings.shape == (4, 1) and fits[1].loadings is None
    assert "no result" in repr(fits[1]) and not fits[1].converged and fits[1].plot().axes


def test_an_empty_stack_is_still_true():
    fits = nm.nearest_correlation(np.empty((0, 3, 3)))
    assert fits and list(fits) == [] and len(fits.binding) == 0
