"""Prints NOTICES: the licences of everything that is linked into the library."""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from build_hook import ROOT, TARGETS, zig

_FILES = "LICENSE*", "NOTICE*", "PATENTS", "THIRD_PARTY_LICENSES/*", "COPYING"


def go(*arguments: str, **settings: str) -> str:
    environment = os.environ | settings
    return subprocess.check_output(["go", *arguments], cwd=ROOT, env=environment, text=True).strip()


def linked() -> Iterator[tuple[str, Path]]:
    """Yield the name and the folder of all that the library is built from, on any platform."""
    yield "The Go runtime and library", Path(go("env", "GOROOT"))
    line = "{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}\t{{.Dir}}{{end}}{{end}}"
    lines = set()
    for target in TARGETS.values():
        settings = {"GOOS": target.system, "GOARCH": target.arch, "CGO_ENABLED": "1"}
        lines |= set(go("list", "-deps", "-f", line, "./capi", **settings).splitlines())
    for name, folder in (each.split("\t") for each in sorted(lines - {""})):
        yield name, Path(folder)
    yield "Zig's compiler runtime", zig().parent
    yield "The mingw-w64 runtime, on Windows", zig().parent / "lib" / "libc" / "mingw"


if __name__ == "__main__":
    print("The compiled library in nearmat contains the following software.")
    print("To rewrite this file: python python/notices.py > NOTICES")
    for name, folder in linked():
        for file in (file for pattern in _FILES for file in sorted(folder.glob(pattern))):
            print(f"\n{'=' * 80}\n{name}: {file.name}\n{'=' * 80}\n\n{file.read_text().strip()}")
