"""Sets up Python on this machine with the oldest, or the newest, of all that nearmat allows."""

import contextlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

from provision import ROOT, WORK, Python, pip, run

# NumPy 1.24.0 warns when pandas writes NaN as text, and pytest of an older scikit-learn's checks.
_NOISE = (
    "-W 'ignore:invalid value encountered in cast:RuntimeWarning:pandas.core.indexes.base' "
    "-W 'ignore:Passing a non-Collection iterable'"
)


def _interpreters() -> list[str]:
    """Return every Python from 3.10 on that is on the PATH or in pyenv, oldest first."""
    found = {sys.version_info.minor: sys.executable}
    candidates = [shutil.which(f"python3.{minor}") for minor in range(10, 30)]
    for each in filter(None, [*candidates, *Path.home().glob(".pyenv/versions/3.*/bin/python")]):
        with contextlib.suppress(subprocess.CalledProcessError):  # pyenv's shims may lead nowhere
            told = subprocess.check_output([each, "-V"], text=True, stderr=subprocess.DEVNULL)
            found[int(told.split(".")[1])] = str(each)
    return [found[minor] for minor in sorted(found) if minor >= 10]


def _floors() -> list[str]:
    line = re.findall(r"^dependencies = .*", (ROOT / "pyproject.toml").read_text(), re.M)[0]
    return [each.replace(">=", "==") for each in re.findall(r'"(.*?)"', line)]


def python(oldest: bool) -> Python:
    home = WORK / ("oldest" if oldest else "newest") / "venv"
    run(_interpreters()[0 if oldest else -1], "-m", "venv", home)
    program, versions = home / "bin" / "python", _floors() if oldest else ["--upgrade"]
    pip("--python", program, "install", "--only-binary=:all:", "--group=suite", *versions)
    return [str(program)], {"PYTEST_ADDOPTS": _NOISE} if oldest else {}
