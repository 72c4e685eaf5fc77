"""What only Linux can do for the loader."""

import contextlib
import itertools
import os
import resource
import sys
from collections.abc import Iterator

# What each limit must leave: for Go's runtime, which dies if it cannot start, and for SciPy and
# each thread of its BLAS, which wait for ever. Then the limit's column in /proc/self/statm.
_NEEDS = {
    resource.RLIMIT_AS: (1.7e9, 250e6, 50e6, 0, "address space", "ulimit -v"),
    resource.RLIMIT_DATA: (300e6, 100e6, 50e6, 5, "data segment", "ulimit -d"),
}
_MOST_BLAS_THREADS = 64
_copies = itertools.count()


def fresh_copy(path: str) -> str:
    """Return a path at which the loader sees the library as a new one.

    The loader knows a library by its path, and a descendant may get the same descriptor again.
    So each copy spells its path in a way of its own.
    """
    descriptor = os.memfd_create("nearmat")
    with open(path, "rb") as source, open(descriptor, "wb", closefd=False) as copy:
        copy.write(source.read())
    return f"/proc/self/fd/{'./' * next(_copies)}{descriptor}"


def check_limits() -> None:
    """Raise MemoryError if a limit leaves no room to load SciPy and the library."""
    for kind, (need, scipy, thread, column, what, command) in _NEEDS.items():
        limit, _ = resource.getrlimit(kind)
        if limit == resource.RLIM_INFINITY or not os.path.exists("/proc/self/statm"):
            continue
        if "scipy.linalg" not in sys.modules:
            need += scipy + thread * _blas_threads()
        with open("/proc/self/statm") as pages:
            left = limit - int(pages.read().split()[column]) * resource.getpagesize()
        if left < need:
            raise MemoryError(
                f"nearmat needs about {need / 1e9:.1f} GB of {what} to start, most of it never "
                f"used, and the limit leaves {max(left, 0) / 1e9:.2f} GB: raise {command}"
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
