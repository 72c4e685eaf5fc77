"""What only Linux can do for the loader."""

import os
import resource

# The Go runtime reserves this much address space as it starts, and dies if it cannot.
_RUNTIME_BYTES = 1_700_000_000


def fresh_copy(path: str) -> str:
    """Return a path at which the loader sees the library as a new one.

    The descriptor stays open, so that a later fork cannot come by the same path again.
    """
    descriptor = os.memfd_create("nearmat")
    with open(path, "rb") as source, open(descriptor, "wb", closefd=False) as copy:
        copy.write(source.read())
    return f"/proc/self/fd/{descriptor}"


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
