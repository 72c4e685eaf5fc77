"""Describes what a release offers, for `test_released.py` to hold every later one to.

Run once for each release, at its commit, as `python python/tests/pinning.py`. It writes
released/<version>, which is never written again.
"""

import contextlib
import ctypes
import dataclasses
import inspect
import io
import json
import pickle
import shutil
import sys
import warnings
from pathlib import Path
from unittest import mock

import nanoarrow as na
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import nearmat as nm

HERE = Path(__file__).resolve().parent
DERIVED = "condition", "binding", "suspects"
LABELS = ["<b>", "credit", "$rates$", "{0}", "gold", "oil"]


def skip_unless_format_1_can_open():
    """Format 1 embeds the pickles of NumPy and pandas, which their older versions cannot read."""
    pytest.importorskip("numpy", "2")
    pytest.importorskip("pandas", "3")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def members(thing):
    """Each public attribute, with its signature if it is a method."""
    names = [name for name in dir(thing) if not name.startswith("_")]
    found = {name: getattr(thing, name, None) for name in names}
    return {name: signature(m) if inspect.ismethod(m) else None for name, m in found.items()}


def names():
    """Each public name, with its parameters and the classes that it can be caught or tested as."""
    import nearmat.sklearn

    found = {}
    for module in (nm, nm.methods, nm.objectives, nm.sets, nearmat.sklearn):
        for name in module.__all__:
            thing, entry = getattr(module, name), {}
            if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
                entry["parameters"] = signature(thing)
            if thing in (nm.InfeasibleError, nearmat.sklearn.NearestCovariance):
                entry["parameters"] = signature(thing)
            if inspect.isclass(thing):
                entry["bases"] = [c.__name__ for c in thing.__mro__ if c.__module__ == "builtins"]
            found[f"{module.__name__}.{name}"] = entry
    return found


def results():
    """One result of every kind, in every container."""
    import dask.array as da
    import polars as pl
    import pyarrow as pa
    import xarray as xr

    rng = np.random.default_rng(0)
    stack = rng.uniform(-1, 1, (3, 6, 6))
    stack = np.where(np.eye(6), 1, np.triu(stack) + np.triu(stack, 1).swapaxes(1, 2))
    c, gaps = stack[0], np.where(np.eye(6, k=4) + np.eye(6, k=-4), np.nan, stack[0])
    frame = pd.DataFrame(gaps, LABELS, LABELS)
    data = pd.DataFrame(rng.normal(size=(20, 6)), pd.date_range("2020", periods=20), LABELS)
    data = data.mask(rng.random(data.shape) < 0.3)
    known = [nm.Variance(np.ones(6), upper=2), nm.Equal([("gold", "oil"), ("gold", "credit")])]
    days, more = data.index[:6].tz_localize("Europe/London"), [*LABELS, "unseen"]
    axes = {"day": data.index[:3].values, "i": LABELS, "j": LABELS}
    curve = pd.DataFrame(0.8 ** abs(np.subtract.outer(range(6), range(6))), LABELS, LABELS)
    found = {
        "unlabelled": nm.nearest_correlation(c),
        "labelled": nm.nearest_correlation(frame, upper=0.2, constraints=known),
        "polars": nm.nearest_covariance(pl.DataFrame(c, LABELS)),
        "pyarrow": nm.nearest_correlation(pa.table(dict(zip(LABELS, c, strict=True)))),
        "singular": nm.nearest_correlation(np.where(c == c[0, 1], 1, c), fixed=[(0, 1)]),
        "unproved": nm.nearest_correlation(c, upper=0.3, max_iter=1),
        "stack": nm.nearest_correlation(stack, lower=-0.5),
        "rolling": nm.nearest_correlation(data.rolling(12, min_periods=3).corr()[-24:]),
        "lazy": nm.nearest_correlation(da.from_array(stack, (2, 6, 6)), lower=-0.5),
        "estimate": nm.estimate_covariance(data),
        "factor": nm.nearest_factor_covariance(
            frame.fillna(0), rng.normal(size=(6, 2)), np.eye(2), np.ones(6)
        ),
        "distances": nm.complete_distances(1 - frame),
        "low rank": nm.complete_low_rank(frame, penalty=0.5),
        "pursuit": nm.basis_pursuit(frame.fillna(0)[:3], [1, 2, 3]),
        "minimize": nm.minimize(nm.Block((6, 6), nm.objectives.LeastSquares(c))),
        "diagnosis": nm.diagnose(frame.fillna(0)),
        "dates": nm.nearest_correlation(pd.DataFrame(c, days, days), max_condition=50),
        "xarray": nm.nearest_correlation(xr.DataArray(stack, axes, ["day", "i", "j"])),
        "absent": nm.nearest_correlation(frame.reindex(index=more, columns=more), absent="skip"),
        "rank": nm.nearest_correlation(curve, rank=2),
        "factors": nm.nearest_correlation(curve, factors=1),
        "shrunk estimate": nm.estimate_correlation(data, shrinkage=0.3),
        "shrunk": nm.shrink_to_valid(frame.fillna(0), fixed=[("gold", "oil")]),
        "range": nm.valid_range(curve),
        "noisy pursuit": nm.basis_pursuit(frame.fillna(0)[:3], [1, 2, 3], sigma=0.5),
        "copula": nm.nearest_correlation(frame.fillna(0), kind="kendall", fixed=[("gold", "oil")]),
        "polychoric": nm.estimate_correlation(data.round(), kind="polychoric"),
        "windows": nm.estimate_covariance(data, window=16, step=2, shrinkage=0.2),
        "stress": nm.stress(curve, {("gold", "credit"): 0.1}),
        "hermitian": nm.nearest_correlation(c + 0.3j * (np.tril(c) - np.triu(c)), fixed=[(0, 4)]),
        "grid": nm.nearest_correlation(np.array([stack, stack[::-1]])),
        "scenario": nm.stress(
            curve, correlations={("gold", "credit"): (0.7, None)}, volatilities=2
        ),
        "variance range": nm.variance_range(curve.where(curve > 0.4), np.arange(6) - 2, tol=1e-7),
        "inverse": nm.sparse_inverse(curve, 0.3),
        "recent": nm.estimate_covariance(data, halflife=10),
        "bounded distances": nm.complete_distances(1 - frame, lower=1.2),
        "points": nm.complete_distances(1 - curve, dim=2),
    }
    try:
        nm.nearest_correlation(frame, upper=-0.9)
    except nm.InfeasibleError as error:
        found["infeasible"] = error
    return found


def answers():
    """Covariances in three spreads of units, each under several arguments.

    A release's file leaves out those that it got wrong.
    """
    found = {}
    for decades in (0, 1, 3):
        rng = np.random.default_rng(decades)
        noise = np.triu(rng.normal(0, 0.3, (8, 8)), 1)
        r = np.clip(0.6 + noise + noise.T, -0.95, 0.95) + 0.4 * np.eye(8)
        size = np.outer(*[10 ** np.linspace(-decades, decades, 8)] * 2)
        c, off = r * size, np.where(np.eye(8), np.nan, size)
        apart = np.where(np.equal.outer(*[np.arange(8) // 4] * 2), c, 0)
        for name, (matrix, options) in {
            "plain": (c, {}),
            "no floor": (c, {"min_eigenvalue": 0}),
            "kept": (c, {"keep_variances": True}),
            "unit-free": (c, {"weights": "correlation"}),
            "fixed": (c, {"fixed": [(0, 1)]}),
            "unit-free bounds": (c, {"weights": "correlation", "upper": 0.8 * off}),
            "apart": (apart, {}),
        }.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                found[f"{name}, {decades}"] = nm.nearest_covariance(matrix, **options).matrix
    return found


def lazy_task():
    """The function and the arguments that a lazy result's graph holds. The rest is Dask's own."""
    import dask.array as da

    with mock.patch.object(da.Array, "map_blocks", side_effect=InterruptedError) as map_blocks:
        with contextlib.suppress(InterruptedError):
            nm.nearest_correlation(da.ones((1, 2, 2)), upper=0.5, method=nm.methods.ADMM())
        return map_blocks.call_args.args[0], map_blocks.call_args.kwargs["problem"]


def pickled(result):
    pickler = pickle.Pickler(file := io.BytesIO())
    pickler.dispatch_table = {}  # to which Dask adds a wrapper, with the traceback, for exceptions
    pickler.dump(result)
    return file.getvalue()


def plain(value):
    """Return a value as JSON, with the labels and the kind of any container."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, str | bool | int | float | None):
        return value
    if isinstance(value, complex):
        return [value.real, value.imag]
    array = np.asarray(value)
    described = {"in": type(value).__module__.partition(".")[0], "values": plain(array.tolist())}
    if isinstance(value, pd.DataFrame | pd.Series):
        described["labels"] = [list(map(str, axis)) for axis in value.axes]
    return described


def contents(result):
    """The value of every public attribute but those that are computed from the others."""
    names = [name for name, method in members(result).items() if method is None]
    found = {name: getattr(result, name) for name in names if name not in DERIVED}
    return plain({name: value for name, value in found.items() if not callable(value)})


def call(library, request, arrays):
    """Make a call as a C program does, and return the reply. Outputs are written into `arrays`."""
    lent = []
    for values in arrays:
        array = na.c_array(values.ravel(), na.float64())
        if values.ndim == 2:
            kind = na.fixed_size_list(na.float64(), values.shape[1])
            array = na.c_array_from_buffers(kind, len(values), [None], children=[array])
        lent.append(array)
    addresses = [address for a in lent for address in (a.schema._addr(), a._addr())]
    text = library.nearmat_call(
        json.dumps(request).encode(), (ctypes.c_void_p * len(addresses))(*addresses), len(lent)
    )
    reply = json.loads(ctypes.string_at(text))
    library.nearmat_free(text)
    return reply


def requests():
    """Requests that use every operation, member and method, each with its arrays."""
    rng = np.random.default_rng(1)
    c = np.array([[1, 0.9, 0.7, 0], [0.9, 1, -0.4, 0.1], [0.7, -0.4, 1, 0.9], [0, 0.1, 0.9, 1]])
    ones, eye, a = np.ones((4, 4)), np.eye(4), rng.normal(size=(3, 6))
    entries = np.array([[i, j, (i + 1.0) * (j + 1)] for i in range(3) for j in range(3) if i != j])

    def out(*shape):
        return np.zeros(shape)

    def nearest(problem, settings=None, **outputs):
        outputs = {"matrix": out(4, 4), "spectral": out(4, 4), "diagonal": out(4)} | outputs
        problem = {"matrix": c} | problem
        return {"op": "nearest", "problem": problem, "outputs": outputs, "settings": settings or {}}

    known = [
        {"kind": "linear", "matrix": ones, "upper": 8},
        {"kind": "linear", "entries": np.array([[0, 1, 1.0]]), "lower": 0.8},
        {"kind": "variance", "weights": np.arange(4.0), "lower": 1, "upper": 20},
        {"kind": "equal", "pairs": np.array([[0, 3.0], [1, 3]])},
        {"kind": "ball", "matrix": eye, "weights": ones, "radius": 1.7},
    ]
    yield nearest({})
    yield nearest({"kind": "covariance", "unit_free": True, "min_eigenvalue": 0.1})
    yield nearest({"kind": "keep_variances", "variable_weights": np.arange(1.0, 5)})
    yield nearest({"weights": 2 - c, "max_eigenvalue": 1.8}, {"tol": 1e-8, "time_limit": 60})
    yield nearest({"fixed": 1.0 * (c == 0), "lower": c - 0.3, "upper": c + 0.3}, entries=out(4, 4))
    yield nearest({"off_diagonal_lower": -0.1, "off_diagonal_upper": 0.7}, entries=out(4, 4))
    yield nearest({"warm_matrix": eye, "warm_spectral": eye, "warm_distance": 0.5})
    yield nearest({"constraints": known}, constraints=out(21))
    yield nearest({"fixed": ones}, entries=out(4, 4))
    yield nearest({"matrix": np.triu(c)})
    yield nearest({}, {"max_iter": 1})
    for method in (
        {"name": "Newton"},
        {"name": "ADMM"},
        {"name": "ProximalADMM", "beta": 3, "r": -0.3, "s": -0.3, "stop": "proof"},
        {"name": "AlternatingProjections", "stop": "paper"},
        {"name": "LargeStepADMM", "gamma": 1.5, "rho": 1, "r1": 0.1, "r2": 0.1, "unchecked": True},
        {"name": "RelaxedPPA", "order": "dual-primal", "corrector": 2, "adaptation": "algorithm4"},
        {"name": "CustomizedPPA", "r": 2, "s": 1, "gamma": 1.2},
        {"name": "ModifiedADM", "beta": 2, "gamma": 2},
        {"name": "PredictionCorrectionADM", "eta": 0.6, "lipschitz": 2},
    ):
        yield nearest({}, {"method": method})
    yield nearest({"max_norm": True}, {"method": {"name": "ProjectionContraction"}, "tol": 1e-7})
    stack = {"matrix": np.vstack([c, eye, np.triu(c)]), "workers": 2}
    yield {
        "op": "nearest_stack",
        "problem": stack,
        "outputs": {"matrix": out(12, 4), "items": out(3, 6)},
    }
    yield {
        "op": "pairwise",
        "problem": {"data": a.T, "covariance": True, "min_periods": 3},
        "outputs": {"matrix": out(3, 3), "overlap": out(3, 3)},
    }
    model = {"exposures": c[:, :2], "factor_covariance": eye[:2, :2], "specific_variance": c[0]}
    yield {
        "op": "factor_covariance",
        "problem": {"matrix": c, "warm_matrix": eye[:2, :2]} | model,
        "outputs": {
            **{"matrix": out(4, 4), "factor_covariance": out(2, 2), "specific_variance": out(4)},
            **{"dual_matrix": out(4, 4), "dual_factor": out(2, 2), "dual_specific": out(4)},
        },
    }
    known = {"weights": 2 - c, "fixed": 1.0 * (c == 0), "warm_matrix": 1 - eye}
    yield {
        "op": "complete_distances",
        "problem": {"matrix": 1 - c, "squared": True} | known,
        "outputs": {"matrix": out(4, 4), "spectral": out(4, 4)},
    }
    start = {"warm_left": ones[:3, :1], "warm_right": ones[:3, :1]}
    yield {
        "op": "complete_low_rank",
        "problem": {"rows": 3, "cols": 3, "entries": entries, "penalty": 0.5} | start,
        "outputs": {"dual": out(6)},
        "settings": {"method": {"name": "NuclearADM", "beta": 1}},
    }
    coo = sparse.coo_array(a)
    for matrix in (
        {"matrix": a},
        {"rows": 3, "cols": 6, "entries": np.c_[coo.row, coo.col, coo.data]},
    ):
        yield {
            "op": "basis_pursuit",
            "problem": {"a": matrix, "b": a[:, 0], "warm": np.ones(6)},
            "outputs": {"x": out(6), "dual": out(3)},
        }
    squares = {"kind": "least_squares", "first": c.ravel(), "second": ones.ravel()}
    terms = [
        squares,
        {"kind": "linear", "first": eye.ravel() / 9},
        {"kind": "hadamard", "first": ones.ravel() / 9},
        {"kind": "kronecker", "first": eye.ravel() / 9, "second": eye.ravel()},
        {"kind": "l1", "weight": 0.01},
        {"kind": "nuclear", "weight": 0.01},
    ]
    sets = [
        {"kind": "spectral", "lower": 0, "upper": 3},
        {"kind": "box", "first": -ones.ravel(), "second": ones.ravel()},
        {"kind": "at_most", "terms": [squares], "upper": 9},
    ]
    block = {"rows": 4, "cols": 4, "symmetric": True, "objective": terms, "sets": sets}
    maps = [{"rows": 16, "cols": 16, "factor": 2}]
    coupling = {"maps": maps, "lower": -ones.ravel(), "upper": 1.5 * ones.ravel()}
    yield {
        "op": "minimize",
        "problem": {"blocks": [block | {"start": eye.ravel()}], "coupling": coupling},
        "outputs": {"x": out(16)},
    }
    yield {"op": "check_memory", "problem": {"bytes": 1e3}}
    yield {"op": "check_memory", "problem": {"bytes": 1e18}}
    yield nearest({"max_condition": 20})
    yield nearest({"min_eigenvalue": 0.1, "single": True})
    yield nearest(
        {"matrix": np.pad(c[:3, :3], (0, 1), constant_values=np.nan), "skip_absent": True}
    )
    curve = 0.8 ** abs(np.subtract.outer(range(4), range(4)))
    for problem in ({"decimals": 2}, {"rank": 2}, {"factors": 1}):
        yield nearest({"matrix": curve} | problem) | {"outputs": {"matrix": out(4, 4)}}
    yield {"op": "widening", "problem": {"matrix": c, "off_diagonal_upper": -0.5}}
    yield {
        "op": "conflicting_entries",
        "problem": {"matrix": c, "fixed": ones, "variables": [0, 1, 2]},
    }
    yield {
        "op": "shrink_to_valid",
        "problem": {"matrix": c, "target": eye, "fixed": 1.0 * (c == 0.1), "min_eigenvalue": 0.01},
        "outputs": {"matrix": out(4, 4)},
    }
    yield {
        "op": "valid_range",
        "problem": {"matrix": curve, "asked": 1 - eye, "off_diagonal_lower": 0.4},
        "outputs": {"lower": out(4, 4), "upper": out(4, 4)},
    }
    for problem in ({"data": a.T, "covariance": True}, {"matrix": curve, "intensity": 0.2}):
        size = 3 if "data" in problem else 4
        yield {"op": "shrink", "problem": problem, "outputs": {"matrix": out(size, size)}}
    yield {
        "op": "basis_pursuit",
        "problem": {"a": {"matrix": a}, "b": a[:, 0], "sigma": 0.1},
        "outputs": {"x": out(6), "dual": out(3)},
    }
    yield nearest({"kind": "spearman"}) | {"outputs": {"matrix": out(4, 4)}}
    yield {
        "op": "pairwise",
        "problem": {"data": a.T.round(), "kind": "polychoric", "ordinal": [True, True, False]},
        "outputs": {"matrix": out(3, 3), "overlap": out(3, 3)},
    }
    yield {
        "op": "windows",
        "problem": {"data": a.T, "kind": "kendall", "spans": np.array([[0, 4.0], [2, 6]])},
        "outputs": {"matrix": out(6, 3), "overlap": out(6, 3)},
    }
    yield {
        "op": "stress",
        "problem": {"base": curve, "views": np.where(c == -0.4, 0.2, np.nan)},
        "outputs": {"matrix": out(4, 4), "dual": out(4, 4)},
    }
    yield {
        "op": "piece",
        "problem": {"matrix": c, "at": eye, "rho": 2},
        "outputs": {"matrix": out(4, 4)},
    }
    yield {"op": "suspects", "problem": {"matrix": np.eye(2) - 2 * np.eye(2)[::-1]}}
    yield from risk_requests(curve, rng.normal(size=(12, 4)))


def risk_requests(curve, data):
    square, far = np.zeros((4, 4)), np.where(curve < 0.6, 1.0, np.nan)
    source = {
        "data": data,
        "covariance": True,
        "row_weights": np.arange(1.0, 13),
        "likelihood": True,
    }
    spans = {"spans": np.array([[0, 9.0], [3, 12]]), "shrinkage": 0.2}
    fit = {"matrix": curve, "spectral": square, "diagonal": square[0], "outer": curve}
    gaps = np.where(far == 1, np.nan, curve)
    for op, problem, outputs in (
        ("estimate", {"from": source}, ["matrix", "raw", "overlap"]),
        ("estimate_stack", {"from": {"data": data} | spans}, ["matrix", "raw", "shrunk"]),
        ("gradient", {"matrix": curve, "fit": fit}, ["gradient"]),
        ("variance_range", {"matrix": gaps, "exposures": curve[0]}, ["least", "greatest"]),
        ("sparse_inverse", {"matrix": curve, "penalty": 0.2}, ["matrix", "precision"]),
        ("stress", {"base": curve, "lower": 0.7 * far, "volatilities": curve[0]}, ["matrix"]),
        ("complete_distances", {"matrix": 1 - curve, "upper": 0.4 * far}, ["matrix", "entries"]),
    ):
        rows = 8 if op == "estimate_stack" else 4
        arrays = {name: np.zeros((rows, 4)) for name in outputs}
        arrays |= {"items": np.zeros((2, 6))} if op == "estimate_stack" else {}
        yield {"op": op, "problem": problem, "outputs": arrays, "settings": {"tol": 1e-7}}


def record(library, request):
    """Return a request with its arrays in a list, and what came of it."""
    arrays = []

    def position(values):
        arrays.append(np.array(values, order="C"))
        return len(arrays) - 1

    request = json.loads(json.dumps(request, default=position))
    given = [a.tolist() for a in arrays]
    reply = call(library, request, arrays)
    outputs = {name: arrays[at].tolist() for name, at in request.get("outputs", {}).items()}
    return {"request": request, "arrays": given, "reply": reply, "outputs": outputs}


def main():
    from nearmat._bridge.library import load

    warnings.simplefilter("ignore")
    folder, made = HERE / "released" / nm.__version__, results()
    folder.mkdir(exist_ok=True)
    if (folder / "python.json").exists():
        sys.exit(f"{nm.__version__} is pinned already: raise the version first")
    for source in ("nearmat.h", "testdata/example.c"):
        shutil.copy(HERE.parents[1] / "capi" / source, folder)
    pickles = {name: pickled(result) for name, result in made.items()}
    pickles["lazy"] = pickle.dumps(lazy_task())
    (folder / "results.pickle").write_bytes(pickle.dumps(pickles))

    def write(name, entries):
        lines = ",\n".join(
            f"{json.dumps(key)}: {json.dumps(each)}" for key, each in entries.items()
        )
        (folder / name).write_text(f"{{\n{lines}\n}}\n")

    write("python.json", names() | {f"{name} result": members(r) for name, r in made.items()})
    write("results.json", {name: contents(result) for name, result in made.items()})
    write("answers.json", {name: matrix.tolist() for name, matrix in answers().items()})
    recorded = [record(load(), request) for request in requests()]
    write("requests.json", {f"{k} {r['request']['op']}": r for k, r in enumerate(recorded)})


if __name__ == "__main__":
    main()
