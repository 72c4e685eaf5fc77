"""Sets up conda-forge's Python, NumPy and SciPy, which are built otherwise than those on PyPI."""

import shutil
import sys

from provision import WORK, Python, pip, run


def python() -> Python:
    if shutil.which("micromamba") is None:
        sys.exit("micromamba is missing: install it, or name the other platforms")
    home = WORK / "conda" / "env"
    if not (home / "bin" / "python").exists():
        packages = "python=3.13", "pip", "numpy", "scipy"
        run("micromamba", "create", "-qy", "-p", home, "-c", "conda-forge", *packages)
    program = home / "bin" / "python"
    pip("--python", program, "install", "--only-binary=:all:", "--group=suite")
    return [str(program)], {}
