"""Installs a wheel on each other platform, and runs the Python tests against it there.

Usage: foreign.py [PLATFORM ...] [-- ARGUMENTS OF PYTEST]
"""

import functools
import os
import platform
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen

import conda
import qemu
import versions
import wine
from build_hook import TARGETS, compile_library
from provision import WORK, Python, fresh
from wheels import build, unpack

_NATIVE = f"manylinux2014_{platform.machine()}"
PLATFORMS: dict[str, tuple[str, Callable[[], Python]]] = {
    "windows": (wine.TAG, wine.python),
    "arm64": (qemu.TAG, qemu.python),
    "conda": (_NATIVE, conda.python),
    "oldest": (_NATIVE, functools.partial(versions.python, oldest=True)),
    "newest": (_NATIVE, functools.partial(versions.python, oldest=False)),
}
_DESCRIBE = """
import platform, nanoarrow, numpy, scipy
print(platform.platform(), "Python", platform.python_version(),
      *(f"{m.__name__} {m.__version__}" for m in (numpy, scipy, nanoarrow)))
"""


def passes(name: str, arguments: list[str]) -> bool:
    tag, set_up = PLATFORMS[name]
    python, settings = set_up()
    folder = fresh(WORK / name / "run")
    build(folder, [tag])
    # The wheel takes the place of the package's source, where the tests look for it.
    tree = unpack(next(folder.glob("*.tar.gz")), folder)
    shutil.rmtree(tree / "python" / "nearmat")
    probed = compile_library(tree, "probes", TARGETS[tag])
    settings |= {"OPENBLAS_NUM_THREADS": "1", "NEARMAT_PROBED": probed.name}
    settings |= {"NEARMAT_EMULATED": "1"} if tag != _NATIVE else {}
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")} | settings
    wheel = "../" + next(folder.glob("*.whl")).name
    install = ["-m", "pip", "install", "-q", "--no-deps", "--no-index", "--target=python", wheel]
    pytest = ["-m", "pytest", "-q", "-n", "auto", "--maxprocesses=4", "--dist=loadgroup"]
    steps = install, ["-c", _DESCRIBE], [*pytest, *arguments]
    return all(_succeeds([*python, *step], tree, environment) for step in steps)


def _succeeds(command: list[str], folder: Path, environment: dict[str, str]) -> bool:
    """Run a command through pipes: under Wine, Python does not start with files in their place."""
    with Popen(command, cwd=folder, env=environment, stdin=PIPE, stdout=PIPE, stderr=STDOUT) as job:
        while job.stdout and (chunk := os.read(job.stdout.fileno(), 1 << 16)):
            print(chunk.decode(errors="replace"), end="", flush=True)
    return job.returncode == 0


if __name__ == "__main__":
    given = [*sys.argv[1:], "--"]
    names, arguments = given[: given.index("--")], given[given.index("--") + 1 : -1]
    if not set(names) <= set(PLATFORMS):
        sys.exit(f"choose among {', '.join(PLATFORMS)}")
    failed = [name for name in names or PLATFORMS if not passes(name, arguments)]
    sys.exit(f"failed on {', '.join(failed)}" if failed else 0)
