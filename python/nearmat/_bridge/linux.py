"""What only Linux can do for the loader."""

import contextlib
import ctypes
import itertools
import os
import resource
import sys
import tempfile
from collections.abc import Iterator
from typing import NamedTuple


class _Limit(NamedTuple):
    resource: int
    column: int  # of /proc/self/statm
    name: str
    command: str
    # What it must leave for Go's runtime, which dies if it cannot start, and for importing SciPy.
    runtime: float
    scipy: float


_LIMITS = (
    _Limit(resource.RLIMIT_AS, 0, "address space", "ulimit -v", 1.7e9, 250e6),
    _Limit(resource.RLIMIT_DATA, 5, "data segment", "ulimit -d", 300e6, 100e6),
)
# The stack and the buffer of a thread of OpenBLAS's, which exits or hangs without them.
_BLAS_THREAD, _MOST_BLAS_THREADS = 50e6, 64
_CLOSE_ON_EXEC = 1  # MFD_CLOEXEC
_copies = itertools.count()


def fresh_copy(path: str) -> str:
    """Return a path at which the loader sees the library as a new one.

    The loader knows a library by its path, and a descendant may get the same descriptor again.
    So each copy spells its path in a way of its own.
    """
    descriptor = _file_in_memory()
    with open(path, "rb") as source, open(descriptor, "wb", closefd=False) as copy:
        copy.write(source.read())
    return f"/proc/self/fd/{'./' * next(_copies)}{descriptor}"


def _file_in_memory() -> int:
    """Return the descriptor of a new file that has no name."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create("nearmat")
    # A Python that was built on an old C library lacks it, though the one it runs on has it.
    create = getattr(ctypes.CDLL(None), "memfd_create", None)
    if create is not None and (descriptor := create(b"nearmat", _CLOSE_ON_EXEC)) >= 0:
        return int(descriptor)
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def check_room_to_load() -> None:
    """Raise MemoryError if a limit leaves no room to load SciPy and the library."""
    for limit in _LIMITS:
        scipy = limit.scipy + _BLAS_THREAD * _blas_threads()
        _check(limit, limit.runtime + scipy * ("scipy.linalg" not in sys.modules))


def check_room_for_numpy(size: float) -> None:
    """Raise MemoryError if a limit leaves no room for so many bytes, and for NumPy's own BLAS."""
    for limit in _LIMITS:
        _check(limit, size + 2 * _BLAS_THREAD)


def _check(limit: _Limit, need: float) -> None:
    most, _ = resource.getrlimit(limit.resource)
    if most == resource.RLIM_INFINITY or not os.path.exists("/proc/self/statm"):
        return
    with open("/proc/self/statm") as pages:
        left = most - int(pages.read().split()[limit.column]) * resource.getpagesize()
    if left < need:
        raise MemoryError(
            f"nearmat needs about {need / 1e9:.1f} GB of {limit.name}, though it may not use it "
            f"all, and the limit leaves {max(left, 0) / 1e9:.2f} GB: raise {limit.command}"
        )


def _blas_threads() -> int:
    asked = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    most = int(asked) if asked.isdecimal() and int(asked) else _MOST_BLAS_THREADS
    return min(len(os.sched_getaffinity(0)), most)


@contextlib.contextmanager
def file_limit_kept() -> Iterator[None]:
    """Undo the Go runtime's raising of the limit on open files, which would break select()."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
