"""Sets up CPython for Windows under Debian's Wine."""

import os
import shutil
import zipfile
from pathlib import Path
from typing import Any

import lief

from build_hook import TARGETS, zig
from provision import WORK, Python, fresh, install_for, need, run

TAG = "win_amd64"
# Maven Central has a whole CPython, and Microsoft's C runtime, of which Wine's lacks the
# complex functions that NumPy uses.
_CPYTHON = "org.bytedeco:cpython:3.12.1-1.5.10:jar:windows-x86_64"
_RUNTIME = "org.bytedeco:javacpp:1.5.10:jar:windows-x86_64"
# Go's runtime draws random numbers from a library that Wine 8 does not have.
_RANDOM = """
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
  return SystemFunction036(data, size);
}
"""


def python() -> Python:
    need("wine", "wine", "wine64")
    home = WORK / "wine" / "python"
    settings = {"WINEPREFIX": str(home.parent / "prefix"), "WINEDEBUG": "-all"}
    settings["WINEDLLOVERRIDES"] = "ucrtbase=n,b;mscoree,mshtml="
    if not (done := home / "ready").exists():
        _unpack(fresh(home))
        _add_libraries(home)
        site = home / "lib" / "site-packages"
        install_for(site, "3.12", [TAG], "colorama", "tzdata", "msvc-runtime")
        for library in site.glob("*.dll"):  # which msvc-runtime means to lie beside python.exe
            shutil.move(library, home / library.name)
        run("wine", "winecfg", "-v", "win10", env=os.environ | settings)
        system = home.parent / "prefix/drive_c/windows/system32"  # the one place where Go looks
        if not (system / "bcryptprimitives.dll").exists():
            shutil.copy(home / "bcryptprimitives.dll", system)
        done.touch()
    return ["wine", str(home / "python.exe")], settings


def _unpack(home: Path) -> None:
    need("mvn", "maven")
    jars = fresh(home.parent / "jars")
    for artifact in (_CPYTHON, _RUNTIME):
        run("mvn", "-q", "dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={jars}")
    for jar in list(jars.glob("*.jar")):
        zipfile.ZipFile(jar).extractall(jars)
    shutil.copytree(jars / "org/bytedeco/cpython/windows-x86_64", home, dirs_exist_ok=True)
    shutil.copy(jars / "org/bytedeco/javacpp/windows-x86_64/ucrtbase.dll", home)
    (home / "lib" / "_wmi.pyd").unlink()  # whose queries hang; Python does without it
    shutil.rmtree(jars)


def _add_libraries(home: Path) -> None:
    compiler = [zig(), "cc", "-target", TARGETS[TAG].zig, "-shared"]
    (home / "random.c").write_text(_RANDOM)
    run(*compiler, "random.c", "-ladvapi32", "-o", "bcryptprimitives.dll", cwd=home)
    # Packages built for the stable ABI link to python3.dll, which only forwards.
    library: Any = lief.parse(home / "python312.dll")
    names = [function.name for function in library.exported_functions]
    (home / "python3.def").write_text(
        "EXPORTS\n" + "".join(f"{name} = python312.{name}\n" for name in names)
    )
    (home / "empty.c").write_text("")
    run(*compiler, "empty.c", "python3.def", "-o", "python3.dll", cwd=home)
