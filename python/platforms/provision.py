"""What the scripts for other platforms share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
# It is kept from run to run, and outside the checkout, since Wine's folder links to the whole disk.
WORK = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "nearmat")
# The command that starts an interpreter, and what it needs in its environment.
Python = tuple[list[str], dict[str, str]]


def run(*command: object, **settings: Any) -> None:
    subprocess.run(list(map(str, command)), check=True, **settings)


def pip(*arguments: object) -> None:
    run(sys.executable, "-m", "pip", *arguments, "--quiet", cwd=ROOT)


def need(program: str, *packages: str) -> None:
    """Install Debian's packages, unless the program that they bring is there."""
    if shutil.which(program):
        return
    if not shutil.which("apt-get"):
        sys.exit(f"{program} is missing: install what Debian calls {' and '.join(packages)}")
    apt = ["sudo"] * (os.geteuid() != 0) + ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
    run(*apt, "update", "-qq")
    run(*apt, "install", "-qq", "--no-install-recommends", *packages)


def fresh(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def install_for(site: Path, python: str, platforms: list[str], *requirements: str) -> None:
    """Put packages for another platform, with those that the tests import, into a folder."""
    target = ["--target", site, "--python-version", python, "--only-binary=:all:", "--no-compile"]
    target += [f"--platform={each}" for each in platforms]
    pip("install", *target, "--no-warn-conflicts", "--group=suite", "pip", *requirements)
