"""Many matrices in one call."""

import os
import signal

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import nearmat as nm
from checker import correlation
from yardstick import returns, uniform


def stack(count, n):
    return np.array([uniform(n, seed) for seed in range(count)])


@pytest.mark.parametrize(("count", "n"), [(300, 5), (60, 10), (9, 40), (4, 130)])
@pytest.mark.parametrize("bounded", [False, True])
def test_the_same_answers_as_one_by_one(count, n, bounded):
    options = {"upper": 0.4, "fixed": [(0, 1)], "constraints": [nm.Variance(np.ones(n), lower=n)]}
    items, options = stack(count, n), options if bounded else {}
    fit = nm.nearest_correlation(items, **options)
    assert fit.matrix.shape == items.shape and fit.converged.all()
    for k, c in enumerate(items):
        problem = correlation(c, **options)
        alone = problem.solve()
        assert np.abs(fit.matrix[k] - alone.matrix).max() <= (0 if bounded and n <= 64 else 1e-6)
        if n <= 64:  # a lane does not depend on its neighbours
            assert np.array_equal(fit.matrix[k], nm.nearest_correlation([c], **options).matrix[0])
        dual = {name: v[k] for name, v in fit.dual.items() if name != "constraints"}
        dual["constraints"] = [v[k] for v in fit.dual["constraints"]]
        assert problem.lower_bound(dual) == pytest.approx(fit.lower_bound[k], abs=1e-9)
        assert fit.distance[k] == pytest.approx(alone.distance, rel=1e-6)


def test_bad_items_come_back_as_nan_under_one_warning():
    items = stack(5, 6)
    items[0], items[3, 0, 1], items[3, 1, 0] = np.nan, 1.5, 1.5
    with pytest.warns(UserWarning, match=r"2 of 5 items \(0, 3\)") as caught:
        fit = nm.nearest_correlation(items, fixed=[(0, 1)])
    assert len(caught) == 1
    assert list(fit.status) == ["invalid", "optimal", "optimal", "infeasible", "optimal"]
    assert np.array_equal(np.isnan(fit.matrix).all(axis=(1, 2)), np.isnan(fit.distance))
    assert list(np.isnan(fit.distance)) == [True, False, False, True, False]


def test_a_bad_shared_argument_is_an_error_and_an_empty_stack_is_not():
    with pytest.raises(ValueError, match="weight"):
        nm.nearest_correlation(stack(3, 4), weights=[1, 1, -1, 1])
    with pytest.raises(ValueError, match=r"\(k, n, n\)"):
        nm.nearest_correlation(np.ones((3, 4, 5)))
    assert nm.nearest_correlation(np.empty((0, 3, 3))).matrix.shape == (0, 3, 3)


@pytest.mark.parametrize("function", [nm.nearest_correlation, nm.nearest_covariance])
def test_an_infinite_item_hides_no_slip_in_another(function):
    items = np.array([np.eye(4)] * 2)
    items[0, 0, 1] = items[0, 1, 0] = np.inf  # as from a rolling correlation of pandas 2
    items[1, 2, 3] = items[1, 3, 2] = -999
    with pytest.warns(UserWarning) as seen:
        assert function(items).status.tolist() == ["invalid", "optimal"]
    slip, invalid = (str(each.message) for each in seen)
    assert "code for a missing value" in slip and "come back as NaN" in invalid


def test_limits_callback_and_warm_start():
    items = stack(2000, 8)
    with pytest.warns(nm.ConvergenceWarning, match="items"):
        assert "time_limit" in nm.nearest_correlation(items, time_limit=1e-9).status
    stopped = nm.nearest_correlation(items, callback=lambda record: True)
    assert "stopped" in stopped.status and np.isfinite(stopped.matrix).all()
    cold = nm.nearest_correlation(items)
    assert (
        nm.nearest_correlation(items, warm_start=cold).iterations.sum() < cold.iterations.sum() / 2
    )


DATA = pd.DataFrame(returns(8, days=60), pd.date_range("2024", periods=60), list("hgfedcba"))
DATA[-40:] = DATA[-40:].fillna(0.1).mask(np.random.default_rng(0).random((40, 8)) < 0.3)


@pytest.mark.filterwarnings("ignore:.*come back as NaN")
@pytest.mark.parametrize("shape", ["rolling", "grouped", "two keys", "shuffled"])
def test_the_frames_that_pandas_makes(shape):
    rolling = DATA.rolling(20, min_periods=4).corr()
    frame = {
        "rolling": rolling,
        "grouped": DATA[-40:].groupby(np.arange(40) // 20).corr(),
        "two keys": DATA[-40:].groupby([np.arange(40) // 20, np.zeros(40)]).corr(),
        "shuffled": rolling.sample(frac=1, random_state=0),
    }[shape]
    fit = nm.nearest_correlation(frame, weights=pd.Series(np.arange(1, 9), list("abcdefgh")))
    assert fit.matrix.index.equals(frame.index) and set(fit.matrix.columns) == set(frame.columns)
    key = fit.distance.idxmax()
    alone = nm.nearest_correlation(
        frame.sort_index().loc[key], weights=dict(zip("abcdefgh", range(1, 9), strict=True))
    )
    assert fit.status[key] == "optimal" and fit.distance[key] > 0
    assert np.allclose(
        fit.matrix.sort_index().loc[key][alone.matrix.columns], alone.matrix, atol=1e-5
    )
    assert shape not in ("rolling", "shuffled") or fit.status[DATA.index[0]] == "invalid"


def test_a_dask_array_is_solved_lazily():
    items, reads = stack(12, 7), []

    def read(chunk):
        reads.append(len(chunk))
        return chunk

    lazy = da.from_array(items, chunks=(5, 4, 7)).map_blocks(read, meta=items[:0])
    fit = nm.nearest_correlation(lazy, upper=0.4)
    assert isinstance(fit.matrix, da.Array) and "not yet" in repr(fit) and not reads
    eager = nm.nearest_correlation(items, upper=0.4)
    matrix, status, distance = dask.compute(fit.matrix, fit.status, fit.distance)
    assert np.array_equal(matrix, eager.matrix) and np.array_equal(distance, eager.distance)
    assert list(status) == ["optimal"] * 12 and len(reads) == 6
    assert np.array_equal(nm.nearest_correlation(lazy[3], upper=0.4), eager.matrix[3])
    with pytest.raises(ValueError, match="positions"):
        nm.nearest_correlation(lazy, fixed=[(0, 9)])


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_nothing_is_lost_when_a_worker_is_killed(tmp_path):
    def die_once(chunk, block_id=None):
        if block_id[0] == 9 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return chunk

    items = stack(160, 12)
    fit = nm.nearest_correlation(
        da.from_array(items, (10, 12, 12)).map_blocks(die_once, meta=items[:0])
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        matrix, status = dask.compute(fit.matrix, fit.status)
    assert (tmp_path / "killed").exists() and (status == "optimal").all()
    assert np.array_equal(matrix, nm.nearest_correlation(items).matrix)


@pytest.mark.filterwarnings("ignore::nearmat.ConvergenceWarning")
def test_each_item_keeps_its_violations():
    import dask.array as da

    stack = np.array([uniform(12), np.eye(12), uniform(12, 1)])
    hedged = {"constraints": [nm.Variance(np.ones(12), upper=1)], "max_iter": 1}
    stack[1] -= (1 - np.eye(12)) / 11.5  # which meets that as it is
    alone = [nm.nearest_correlation(c, **hedged).violations for c in stack]
    expected = [each.get("min_eigenvalue", 0) for each in alone]
    assert expected[0] > 0 == expected[1]
    for given in (stack, da.from_array(stack, (2, 12, 12))):
        fit = nm.nearest_correlation(given, **hedged)
        assert np.allclose(fit.violations["min_eigenvalue"], expected)
    assert not nm.nearest_correlation(stack, upper=0.6).violations
