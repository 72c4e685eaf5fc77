"""The wheel that `./build.sh test` has built from the sdist."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

BUILT = os.environ.get("NEARMAT_BUILT")
pytestmark = pytest.mark.skipif(not BUILT, reason="./build.sh test builds the wheel, on Linux")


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
