"""The wheel that `./build.sh test` has built from the sdist, and the inspection of wheels."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from build_hook import TARGETS, zig

BUILT = os.environ.get("NEARMAT_BUILT")
pytestmark = pytest.mark.skipif(not BUILT, reason="./build.sh test builds the wheel, on Linux")

if BUILT:
    from inspection import DECLARED, faults, library_faults


@pytest.fixture
def wheel():
    (path,) = Path(BUILT).glob("nearmat-*-py3-none-manylinux2014_*.whl")
    return path


def test_it_carries_the_types_and_the_licences(wheel):
    names = {Path(name).name for name in zipfile.ZipFile(wheel).namelist()}
    assert {"_libnearmat.so", "py.typed", "LICENSE", "NOTICES"} <= names


def test_it_installs_and_solves_without_go_or_the_checkout(wheel, tmp_path):
    bare = {"env": {"PATH": str(tmp_path)}, "cwd": tmp_path, "text": True}
    install = ["-m", "pip", "install", "--no-deps", "--no-index", "--target", ".", wheel]
    subprocess.check_output([sys.executable, *install], **bare)
    code = """
import nearmat as nm
fit = nm.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
print(nm._bridge.library.PATH, fit.status, f"{fit.distance:.4f}", sep="\\n")
"""
    library, *answer = subprocess.check_output([sys.executable, "-c", code], **bare).splitlines()
    assert Path(library).is_relative_to(tmp_path)
    assert answer == ["optimal", "0.5278"]


USE = """
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import NDArray
from typing_extensions import assert_type

import nearmat as nm

Array = NDArray[np.float64]
frame = pd.DataFrame(np.eye(2))
assert_type(nm.nearest_correlation(np.eye(2), lower=0).matrix, Array)
assert_type(nm.nearest_correlation([[1, 0.5], [0.5, 1]]).matrix, Array)
assert_type(nm.nearest_correlation(Path("views.xlsx")).matrix, pd.DataFrame)
assert_type(nm.nearest_covariance(frame, keep_variances=True).matrix, pd.DataFrame)
assert_type(nm.nearest_covariance(pl.DataFrame()).matrix, pl.DataFrame)
assert_type(nm.estimate_correlation(frame, kind="kendall", window=9)[0].matrix, pd.DataFrame)
assert_type(nm.estimate_covariance(frame).raw, pd.DataFrame)
assert_type(nm.stress(frame, {}).matrix, pd.DataFrame)
assert_type(nm.shrink_to_valid(frame).matrix, pd.DataFrame)
assert_type(nm.valid_range(np.eye(2)).lower, Array)
assert_type(nm.complete_distances(frame).matrix, pd.DataFrame)
assert_type(nm.complete_low_rank(frame).rank, int)
assert_type(nm.nearest_factor_covariance(frame, 1, 1, 1).matrix, pd.DataFrame)
assert_type(nm.read_matrix("views.csv"), pd.DataFrame)
assert_type(nm.basis_pursuit(1, 1), nm.PursuitResult)
assert_type(nm.minimize([]), nm.MinimizeResult)
kept: nm.MatrixResult = nm.nearest_correlation(frame)
assert_type(kept.matrix, Any)
typed = nm.nearest_correlation(frame, rank=np.int64(2))
assert_type((typed.distance, typed.condition, typed.status.upper()), tuple[float, float, str])
assert_type([typed.binding, typed.changes(), typed.impact([1])], list[pd.DataFrame])

# Under --strict, each of these comments is an error unless its line is.
nm.nearest_correlation(frame).matirx  # type: ignore[attr-defined]
nm.nearest_correlation(frame, lowr=0)  # type: ignore[call-overload]
nm.estimate_covariance(frame, kind="kendall")  # type: ignore[call-overload]
nm.basis_pursuit(1, 1, sigmaa=1)  # type: ignore[call-arg]
nm.diagnose(frame).suspect  # type: ignore[attr-defined]
"""


def test_a_type_checker_knows_the_installed_package(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "installed")
    (tmp_path / "use.py").write_text(USE)
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "use.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "installed")},
        capture_output=True,
        text=True,
    )
    assert checked.returncode == 0, checked.stdout


def test_a_wheel_under_another_tag_is_found_out(wheel, tmp_path):
    assert not list(faults(wheel))
    for tag in TARGETS.keys() - {wheel.stem.rpartition("-")[2]}:
        renamed = shutil.copy(wheel, tmp_path / f"nearmat-0-py3-none-{tag}.whl")
        metadata, library = faults(renamed)
        assert "another tag" in metadata
        assert ("library is for" if "linux" in tag else "has the libraries") in library


@pytest.mark.parametrize(
    "built_for, names, spoil, fault",
    [
        ("aarch64-macos.12.0", set(), False, None),
        ("aarch64-macos.14.0", set(), False, "built for macOS [14, 0, 0]"),
        ("x86_64-macos.12.0", set(), False, "is for X86_64"),
        ("aarch64-macos.12.0", {"nearmat_call"}, False, "lacks nearmat_call"),
        ("aarch64-macos.12.0", {"stray"}, False, "exports stray"),
        ("aarch64-macos.12.0", set(), True, "signature does not match"),
    ],
)
def test_the_faults_of_a_library_for_macos(tmp_path, built_for, names, spoil, fault):
    source = "".join(f"void {name}(void) {{}}\n" for name in DECLARED ^ names)
    source += "static const char *volatile mark;\n"
    source += '__attribute__((constructor)) static void start(void) { mark = "marked"; }\n'
    (tmp_path / "a.c").write_text(source)
    command = [zig(), "cc", "-O2", "-target", built_for, "-shared", "a.c", "-o", "a.dylib"]
    subprocess.run(command, cwd=tmp_path, check=True)
    library = tmp_path / "a.dylib"
    if spoil:
        library.write_bytes(library.read_bytes().replace(b"marked", b"spoilt"))
    found = "\n".join(library_faults(library, TARGETS["macosx_12_0_arm64"]))
    assert fault in found if fault else not found
