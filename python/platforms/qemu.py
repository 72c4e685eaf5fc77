"""Sets up Debian's CPython for arm64 under qemu, leaving this machine's own packages alone."""

import shlex
from pathlib import Path

from provision import WORK, Python, fresh, install_for, need, run

TAG = "manylinux2014_aarch64"
_EMULATOR = "qemu-aarch64-static"
_CPU = "cortex-a72"  # qemu's default has features that it emulates many times slower


def python() -> Python:
    need(_EMULATOR, "qemu-user-static")
    root = WORK / "qemu" / "root"
    # This script is sys.executable, so that Python can start itself again.
    script = root / "usr" / "bin" / "python"
    if not script.exists():
        _unpack(fresh(root))
        program = (root / "usr" / "bin" / "python3").resolve()
        version = program.name.removeprefix("python")
        platforms = [TAG, *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
        install_for(root / "usr/lib/python3/dist-packages", version, platforms)
        start = shlex.join([_EMULATOR, "-cpu", _CPU, "-L", str(root), "-0", str(script)])
        script.write_text(f'#!/bin/sh\nexec /usr/bin/{start} {shlex.quote(str(program))} "$@"\n')
        script.chmod(0o755)
    return [str(script)], {}


def _unpack(root: Path) -> None:
    state = fresh(root.parent / "apt")
    for folder in ("lists", "archives"):
        (state / folder / "partial").mkdir(parents=True)
    (state / "status").touch()
    options = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
        "Debug::NoLocking": "true",
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
    run(*apt, "update")
    packages = ["python3", "libstdc++6", "tzdata"]
    run(*apt, "install", "--download-only", "--no-install-recommends", *packages)
    for package in (state / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, root)
    if not (root / "lib").exists():  # in a Debian whose /lib is only a link
        (root / "lib").symlink_to("usr/lib")
