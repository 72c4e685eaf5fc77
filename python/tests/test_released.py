"""Whatever was written against a release, or stored with one, still works. See `pinning.py`."""

import json
import pickle
import subprocess
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import nearmat as nm
import pinning
from isolated import native_linux_only
from nearmat._bridge import library as _library
from nearmat._bridge.request import unpack

RELEASES = sorted(path for path in (pinning.HERE / "released").iterdir() if path.is_dir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def read(release, name):
    return json.loads((release / name).read_text())


@pytest.fixture(scope="module")
def made():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pinning.results()


def check_parameters(then, now, name):
    """Old parameters keep their kind, their place and any default. New ones have a default."""
    required = {name for name, _, default in then if default is None}
    now = [[name, kind, None if name in required else default] for name, kind, default in now]
    positional = [p for p in then if p[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional, name
    assert all(p in now for p in then), name
    assert all(p[2] is not None for p in now if p not in then), name


def test_names_and_parameters(release):
    now = pinning.names()
    for name, then in read(release, "python.json").items():
        if not name.endswith(" result"):
            check_parameters(then.get("parameters", []), now[name].get("parameters", []), name)
            assert set(then.get("bases", [])) <= set(now[name].get("bases", [])), name


def test_attributes_of_results(release, made):
    pinned = read(release, "python.json")
    for kind, result in made.items():
        now = pinning.members(result)
        for name, then in pinned.get(f"{kind} result", {}).items():
            if name == "add_note" and sys.version_info < (3, 11):  # which Python gives to errors
                continue
            assert name in now and (then is None) == (now[name] is None), (kind, name)
            check_parameters(then or [], now[name] or [], (kind, name))


def check_holds(then, now, tolerance, where):
    """Assert that `now` has all that `then` has."""
    if isinstance(then, dict):
        for key, value in then.items():
            check_holds(value, now[key], tolerance, (*where, key))
    elif isinstance(then, list):
        for k, pair in enumerate(zip(then, now, strict=True)):
            check_holds(*pair, tolerance, (*where, k))
    elif isinstance(then, float):
        assert now == pytest.approx(then, abs=tolerance, nan_ok=True), where
    else:
        assert now == then, where


# These depend on the path that a solve takes, which no release promises.
INCIDENTAL = {"seconds", "history", "iterations", "method", "methods", "dual", "factors"}
INCIDENTAL |= {"loadings", "certificate", "args", "route", "routes", "reductions", "paths", "state"}


def test_the_same_calls_give_the_same_answers(release, made):
    for kind, then in read(release, "results.json").items():
        if kind != "unproved":
            now = pinning.contents(made[kind])
            assert then.get("dual", {}).keys() <= now.get("dual", {}).keys(), kind
            kept = {name: value for name, value in then.items() if name not in INCIDENTAL}
            check_holds(kept, now, 1e-4, (kind,))


def test_answers_agree_entry_by_entry_in_each_variables_units(release):
    if release.name == "0.1.0":
        pytest.skip("its pin has no answers in mixed units")
    now = pinning.answers()
    for name, then in read(release, "answers.json").items():
        then = np.array(then)
        sd = np.sqrt(then.diagonal())
        assert (np.abs(now[name] - then) <= 1e-3 * np.outer(sd, sd)).all(), name


def test_pickles_open_whole(release):
    if release.name == "0.1.0":
        pinning.skip_unless_format_1_can_open()
    stored = read(release, "results.json")
    for kind, pickled in pickle.loads((release / "results.pickle").read_bytes()).items():
        old = pickle.loads(pickled)
        if kind == "lazy":
            solve, problem = old
            solved = solve(
                np.ones((1, 2, 2)), problem=problem, block_info=[{"array-location": [[0]]}]
            )
            assert solved["status"] == "optimal" and solved["matrix"][0, 0, 1] == 0.5
            continue
        for copy in (old, pickle.loads(pickle.dumps(old))):
            check_holds(stored[kind], pinning.contents(copy), 1e-14, (kind,))
        assert repr(old) and (isinstance(old, Exception) or old._repr_html_())
        if isinstance(old, nm.Result):
            assert old.plot().axes
            plt.close("all")
        if kind == "unlabelled":
            assert nm.nearest_correlation(old.matrix - 1e-4, warm_start=old).converged


@native_linux_only
def test_the_c_example_with_its_own_header(release, tmp_path):
    program = tmp_path / "example"
    subprocess.run(["cc", release / "example.c", _library.PATH, "-o", program], check=True)
    reply, inline, job = subprocess.check_output(program, text=True).splitlines()
    assert json.loads(reply)["result"]["status"] == "optimal"
    assert inline == job == "0.7607 0.1573"


def unpacked(result, member):
    """Some members are doubles in base64, whose last bits depend on the processor."""
    if member in ("entries", "suspects") and isinstance(result[member], str):
        return unpack(result[member]).tolist()
    return result[member]


def test_c_requests(release):
    for name, then in read(release, "requests.json").items():
        request, arrays = then["request"], [np.array(a, float) for a in then["arrays"]]
        reply = pinning.call(_library.load(), request, arrays)
        if error := then["reply"].get("error"):
            assert error.keys() <= reply["error"].keys(), name
            assert error["kind"] == reply["error"]["kind"], name
            assert error.get("at") == reply["error"].get("at"), name
            continue
        result = then["reply"]["result"]
        assert result.keys() <= reply["result"].keys(), name
        if result.get("status") == "max_iter":
            assert reply["result"]["status"] == "max_iter"
            continue
        for member in result.keys() - INCIDENTAL - {"left", "values", "right"}:
            pinned, now = unpacked(result, member), unpacked(reply["result"], member)
            check_holds(pinned, now, 1e-4, (name, member))
        for output, values in then["outputs"].items():
            found, values = arrays[request["outputs"][output]], np.array(values)
            if output == "items":
                found, values = np.delete(found, 1, axis=1), np.delete(values, 1, axis=1)
            assert np.allclose(found, values, rtol=0, atol=1e-3, equal_nan=True), (name, output)
