"""Builds the sdist and wheels into a folder, and inspects each: wheels.py FOLDER [TAG ...]."""

import os
import sys
import tarfile
import tempfile
from pathlib import Path

from build_hook import TARGETS, requirements
from inspection import faults
from provision import ROOT, pip, run


def unpack(sdist: Path, into: Path) -> Path:
    with tarfile.open(sdist) as archive:
        archive.extractall(into, filter="data")
    return into / sdist.name.removesuffix(".tar.gz")


def build(folder: Path, tags: list[str]) -> None:
    for old in folder.glob("nearmat-*"):
        old.unlink()
    builder = [sys.executable, "-m", "build", "--quiet", "--outdir", folder]
    run(*builder, "--sdist", ROOT)
    (sdist,) = folder.glob("nearmat-*.tar.gz")
    with tempfile.TemporaryDirectory() as scratch:
        source = unpack(sdist, Path(scratch))  # building from it shows that it is whole
        for tag in tags:
            # Without isolation Zig stays at one path, and so Go's and Zig's caches serve.
            pip("install", *requirements(TARGETS[tag]))
            settings = os.environ | {"NEARMAT_PLATFORM": tag}
            run(*builder, "--wheel", "--no-isolation", source, env=settings)
            (wheel,) = folder.glob(f"nearmat-*-{tag}.whl")
            if found := list(faults(wheel)):
                sys.exit("\n".join(f"{wheel.name}: {fault}" for fault in found))


if __name__ == "__main__":
    build(Path(sys.argv[1]).resolve(), sys.argv[2:] or list(TARGETS))
