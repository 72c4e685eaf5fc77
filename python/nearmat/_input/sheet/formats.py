"""The formats that say their own shape, each by its usual library. Nothing is ever unpickled."""

import contextlib
import ctypes
import io
import json
import os
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._bridge.request import check_memory
from .decode import check_unpacked
from .found import need

_Reader = Callable[[bytes], dict[str | None, Any] | None]

_NO_CRASH_DIALOG = 2  # SEM_NOGPFAULTERRORBOX
_ZLIB_ELEMENT = 15  # the type of a compressed array in a .mat file
_MAT_HEADER = 128  # bytes


@contextlib.contextmanager
def _as(name: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into one error."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"the {name} file cannot be read: {error}") from None


def stored_tables(content: bytes | str) -> dict[str | None, Any] | None:
    """Return the arrays or frames of such a file by name, or None if it is of no such format."""
    head = content[:256] if isinstance(content, bytes) else content[:256].encode(errors="replace")
    head = head.removeprefix(b"\xef\xbb\xbf")
    for magic, name, read in _FORMATS:
        if head.lstrip().startswith(magic):
            with _as(name):
                return read(content if isinstance(content, bytes) else content.encode())
    return None


def _npy(content: bytes) -> dict[str | None, Any]:
    file = io.BytesIO(content)
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if np.prod(shape, dtype=float) * dtype.itemsize > len(content) and not dtype.hasobject:
        raise ValueError("it is shorter than its header says")
    return {None: np.load(io.BytesIO(content), allow_pickle=False)}


def _npz(content: bytes) -> dict[str | None, Any] | None:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if not all(name.endswith(".npy") for name in archive.namelist()):
        return None  # a workbook
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    if {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist()):
        from scipy.sparse import load_npz

        return {None: _dense(load_npz(io.BytesIO(content)))}
    found: dict[str | None, Any] = {}
    for name in archive.namelist():
        with contextlib.suppress(ValueError):  # an array of objects, which is a pickle
            found[name.removesuffix(".npy")] = _npy(archive.read(name))[None]
    return found


def _dense(array: Any) -> Any:
    if not hasattr(array, "toarray"):
        return array
    check_unpacked(8 * np.prod(array.shape, dtype=float))
    if hasattr(array, "check_format"):
        array.check_format()
    return array.toarray()


def _mat(content: bytes) -> dict[str | None, Any] | None:
    if content.startswith(b"MATLAB 7.3"):
        raise ValueError("it is of version 7.3: save it again with -v7")
    order: Any = "little" if content[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else "big"
    at, unpacked = _MAT_HEADER, 0
    while at + 8 <= len(content):  # each array has a type and a length before it
        kind, size = (int.from_bytes(content[k : k + 4], order) for k in (at, at + 4))
        rest, inflater = content[at + 8 : at + 8 + size], zlib.decompressobj()
        while kind == _ZLIB_ELEMENT and rest and not inflater.eof:
            unpacked += len(inflater.decompress(rest, 2**22))
            rest = inflater.unconsumed_tail
            check_unpacked(unpacked)
        at += 8 + size
    return _apart("loadmat", content)


def _apart(reader: str, content: bytes) -> dict[str | None, Any]:
    """Run a reader of scipy.io in a process of its own, since a damaged file can crash it."""
    # Under -I nothing comes from the working folder, where any script could shadow a module.
    paths = [each for each in sys.path if os.path.abspath(each) != os.getcwd()]
    paths.append(str(Path(__file__).parents[3]))
    script = (
        f"import sys; sys.path += sys.argv[2:]; from {__name__} import to_npz; to_npz(sys.argv[1])"
    )
    command = [sys.executable, "-I", "-B", "-c", script, reader, *paths]
    child = subprocess.run(command, input=content, capture_output=True, check=False)
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(said or "it is damaged")
    return dict(np.load(io.BytesIO(child.stdout), allow_pickle=False))


def to_npz(reader: str) -> None:
    """Copy the arrays of numbers in a file from the standard input to the standard output."""
    import scipy.io

    if sys.platform == "win32":  # where a crash would open a dialog, and wait for an answer
        ctypes.windll.kernel32.SetErrorMode(_NO_CRASH_DIALOG)
    found = getattr(scipy.io, reader)(io.BytesIO(sys.stdin.buffer.read()))
    named = found if isinstance(found, dict) else {"matrix": found}
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, each in named.items():
            if hasattr(each, "dtype") and each.dtype.kind in "biufc":
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, _dense(each))
    sys.stdout.buffer.write(out.getvalue())


def _parquet(content: bytes) -> dict[str | None, Any]:
    file = need("pyarrow.parquet", "pyarrow", "reading Parquet").ParquetFile(io.BytesIO(content))
    check_unpacked(8.0 * file.metadata.num_rows * file.metadata.num_columns)
    return {None: file.read().to_pandas()}


def _matrix_market(content: bytes) -> dict[str | None, Any]:
    lines = (line.strip() for line in io.BytesIO(content))
    sizes = next((line for line in lines if line and not line.startswith(b"%")), b"")
    rows, columns, *entries = map(float, sizes.split())
    check_unpacked(8.0 * max([rows * columns, *entries]))
    check_memory(rows * columns)
    return {None: _apart("mmread", content + b"\n")["matrix"]}


def _json(content: bytes) -> dict[str | None, Any] | None:
    """An object of columns, a list of records, and pandas' "split" and "table"."""
    pandas = need("pandas", "pandas", "reading a file")
    if not re.match(rb'(\xef\xbb\xbf)?[\s\[]*\{\s*["}]', content):
        return None  # nested lists, or LaTeX in braces, which are read as text
    data = json.loads(content)
    if isinstance(data, list):
        return {None: pandas.DataFrame(data)}
    if {"schema", "data"} <= data.keys():
        return {None: pandas.DataFrame(data["data"])}
    if {"columns", "data"} <= data.keys():
        return {None: pandas.DataFrame(data["data"], data.get("index"), data["columns"])}
    if any(np.ndim(each) == 2 for each in data.values() if isinstance(each, list)):
        return {name: np.array(each) for name, each in data.items() if np.ndim(each) == 2}
    return {None: pandas.DataFrame(data)}


_FORMATS: tuple[tuple[bytes | tuple[bytes, ...], str, _Reader], ...] = (
    (b"\x93NUMPY", ".npy", _npy),
    (b"PK\x03\x04", "zip", _npz),
    ((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"), ".mat", _mat),
    (b"PAR1", "Parquet", _parquet),
    (b"%%MatrixMarket", "Matrix Market", _matrix_market),
    ((b"{", b"["), "JSON", _json),
)
