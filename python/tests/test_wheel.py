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
