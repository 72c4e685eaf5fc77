"""Runs a piece of a test in a process of its own, where a crash or a hang is a failure."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, /proc or a pty")
native_linux_only = pytest.mark.skipif(
    sys.platform != "linux" or "NEARMAT_EMULATED" in os.environ,
    reason="needs Linux's own limits and accounts of memory, or its C compiler",
)
PYTHON = Path(__file__).resolve().parents[1]
_PRELUDE = """
import os, sys, time
import numpy as np
import nearmat as nm
from nearmat._bridge import library as _library, request as _bridge
from yardstick import pairwise, uniform
"""


def command(code, library=None, start=""):
    use = f"_library.PATH = {str(library)!r}\n" if library else ""
    return [sys.executable, "-c", _PRELUDE + use + start + textwrap.dedent(code)]


def environment():
    paths = (PYTHON, PYTHON / "benchmarks", PYTHON / "tests")
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}


def run(code, library=None, start="", settings=None):
    """Return the finished process, which must have succeeded."""
    done = subprocess.run(
        command(code, library, start),
        env=environment() | (settings or {}),
        capture_output=True,
        text=True,
        timeout=1800 if "NEARMAT_EMULATED" in os.environ else 180,
    )
    assert done.returncode == 0, done.stderr
    return done
