"""What only Linux can do for the loader."""

import contextlib
import itertools
import os
import resource
from collections.abc import Iterator

# The Go runtime reserves this much address space as it starts, and dies if it cannot.
_RUNTIME_BYTES = 1_700_000_000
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


def check_address_space() -> None:
    """Raise MemoryError if a limit on the address space leaves no room for the runtime."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY or not os.path.exists("/proc/self/statm"):
        return
    with open("/proc/self/statm") as pages:
        left = limit - int(pages.read().split()[0]) * resource.getpagesize()
    if left < _RUNTIME_BYTES:
        raise MemoryError(
            f"nearmat needs about {_RUNTIME_BYTES / 1e9:.1f} GB of address space to start, most of "
            f"it never used, and the limit leaves {max(left, 0) / 1e9:.2f} GB: raise ulimit -v"
        )


@contextlib.contextmanager
def file_limit_kept() -> Iterator[None]:
    """Undo the Go runtime's raising of the limit on open files, which would break select()."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
