"""Checks a wheel against its tag without running it, which for macOS is all that can be done."""

import hashlib
import re
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lief

from build_hook import TARGETS, Target
from provision import ROOT

_HEADER = (ROOT / "capi" / "nearmat.h").read_text()
DECLARED = set(re.findall(r"^\w.*\b(nearmat_\w+)\(", _HEADER, re.M))
_MACHINES = {"amd64": {"X86_64", "AMD64"}, "arm64": {"AARCH64", "ARM64"}}
# What every machine of the kind has. For Linux, that is as PEP 599 lists it.
_SYSTEM_LIBRARIES = {
    "linux": r"lib(c\.so\.6|(dl|resolv)\.so\.2|pthread\.so\.0)|ld-linux-.*",
    "windows": r"KERNEL32\.dll|api-ms-win-crt-.*\.dll",
    "darwin": r"/usr/lib/lib(System\.B|resolv\.9)\.dylib|/System/Library/.*/CoreFoundation",
}
# Beyond the header: the C callbacks of Arrow's package, and the entries of Go's runtime. Neither
# Windows nor macOS lets one library's names stand in for another's.
_OTHER_EXPORTS = {
    "linux": "",
    "windows": r"releaseExported\w+|stream\w+",
    "darwin": r"crosscall\d|_cgo_(topofstack|panic)|_mh_dylib_header|__dso_handle",
}
_OLDEST_GLIBC, _OLDEST_MACOS = (2, 17), [12, 0, 0]


lief.logging.disable()  # it complains of an empty table of functions, which is allowed


def faults(wheel: Path) -> Iterator[str]:
    """Yield all that is wrong with a wheel."""
    target = TARGETS[wheel.stem.rpartition("-")[2]]
    with zipfile.ZipFile(wheel) as archive, tempfile.TemporaryDirectory() as scratch:
        names = archive.namelist()
        (metadata,) = (name for name in names if name.endswith(".dist-info/WHEEL"))
        if f"Tag: py3-none-{target.tag}" not in archive.read(metadata).decode().splitlines():
            yield "its metadata has another tag"
        if (found := [n for n in names if "_libnearmat" in n]) != [f"nearmat/{target.library}"]:
            yield f"it has the libraries {found}"
            return
        yield from library_faults(Path(archive.extract(found[0], scratch)), target)


def library_faults(path: Path, target: Target) -> Iterator[str]:
    library: Any = lief.parse(path)
    if library.format.name != {"linux": "ELF", "windows": "PE", "darwin": "MACHO"}[target.system]:
        yield f"its library is {library.format.name}"
        return
    if target.system == "linux":
        machine, linked = library.header.machine_type, library.libraries
        exported = {symbol.name for symbol in library.dynamic_symbols if symbol.exported}
        yield from _elf_faults(library)
    elif target.system == "windows":
        machine, linked = library.header.machine, library.libraries
        exported = {entry.name for entry in library.get_export().entries}
    else:
        machine = library.header.cpu_type
        linked = [each.name for each in library.libraries if each.command.name != "ID_DYLIB"]
        exported = {entry.symbol.name[1:] for entry in library.dyld_info.exports}
        yield from _macho_faults(library)
        if target.arch == "arm64":
            yield from _signature_faults(library, path.read_bytes())
    if machine.name not in _MACHINES[target.arch]:
        yield f"its library is for {machine.name}"
    for name in linked:
        if not re.fullmatch(_SYSTEM_LIBRARIES[target.system], name):
            yield f"it links to {name}"
    for name in sorted(DECLARED ^ exported):
        if not re.fullmatch(_OTHER_EXPORTS[target.system], name):
            yield f"it {'lacks' if name in DECLARED else 'exports'} {name}"


def _elf_faults(library: Any) -> Iterator[str]:
    for requirement in library.symbols_version_requirement:
        for version in requirement.get_auxiliary_symbols():
            if tuple(map(int, re.findall(r"\d+", version.name))) > _OLDEST_GLIBC:
                yield f"it needs {version.name}"


def _macho_faults(library: Any) -> Iterator[str]:
    if list(library.build_version.minos) != _OLDEST_MACOS:
        yield f"it is built for macOS {library.build_version.minos}"
    for binding in library.bindings:  # the other libraries were linked as empty stubs
        if not binding.has_library or "libSystem" not in binding.library.name:
            yield f"it takes {binding.symbol.name} from outside libSystem"
    if not library.has_section("__mod_init_func") and not library.has_section("__init_offsets"):
        yield "nothing starts Go's runtime"
    sound, why = lief.MachO.check_layout(library)
    if not sound:
        yield f"its layout is unsound: {why}"


def _signature_faults(library: Any, content: bytes) -> Iterator[str]:
    """Recompute the ad hoc signature, as the kernel does. The layout is xnu's cs_blobs.h."""
    if not library.has_code_signature:
        yield "it is not signed"
        return
    start = library.code_signature.data_offset
    directory = start + struct.unpack_from(">5I", content, start)[4]
    magic, _, _, _, hashes, _, _, pages, limit, size, kind, _, shift = struct.unpack_from(
        ">9I4B", content, directory
    )
    signed, page = content[:start], 1 << shift
    digests = b"".join(hashlib.sha256(signed[k : k + page]).digest() for k in range(0, start, page))
    stored = content[directory + hashes :][: pages * size]
    if (magic, kind, limit, stored) != (0xFADE0C02, 2, start, digests):
        yield "its signature does not match its content"
