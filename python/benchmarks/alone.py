"""Measurements that need a process of their own. Each returns the call for `timing.capped`."""

import ctypes
import os
import statistics
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import nearmat as nm
import yardstick
from timing import once


def _status(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * float(next(line for line in lines if line.startswith(field)).split()[1])


def peak(n: int, options: dict[str, Any]) -> Callable[[], float]:
    """The peak memory of a solve above what the process held before, in n² doubles."""
    nm.nearest_correlation(yardstick.uniform(300))  # the runtime and the BLAS buffers
    c = yardstick.pairwise(n, days=max(750, n // 2))
    time.sleep(1.5)  # until Go and the C library have handed back what they no longer use
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")

    def call() -> float:
        before = _status("VmRSS")
        assert nm.nearest_correlation(c, **options).converged
        return (_status("VmHWM") - before) / c.nbytes

    return call


def read(path: str) -> Callable[[], float]:
    """The peak memory of reading a file, over the file's size."""
    import pandas  # noqa: F401  (not part of the cost)

    def call() -> float:
        before = _status("VmRSS")
        nm.read_matrix(path)
        return (_status("VmHWM") - before) / os.path.getsize(path)

    return call


def ratings() -> Callable[[], tuple[float, int]]:
    """The whole process's peak memory, in bytes, and the rank, on a million noisy ratings."""
    rng = np.random.default_rng(0)
    rows, columns = np.divmod(np.unique(rng.integers(0, 10**8, 1_006_000)), 5000)
    users, films = rng.normal(size=(20_000, 5)), rng.normal(size=(5000, 5))
    taste = np.sum(users[rows] * films[columns], axis=1)
    stars = np.clip(np.round(3 + (taste + rng.normal(size=len(taste))) / 2), 1, 5)
    table = sparse.coo_array((stars, (rows, columns)))

    def call() -> tuple[float, int]:
        fit = nm.complete_low_rank(table, penalty=30)
        assert fit.converged
        return _status("VmHWM"), fit.rank

    return call


def stack_on(cores: int, stack: Any) -> Callable[[], float]:
    """The median time of a stack, with the Go runtime confined to so many cores."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    nm.nearest_correlation(stack)
    return lambda: statistics.median(
        once(lambda: nm.nearest_correlation(stack)).seconds for _ in range(7)
    )


EVERYDAY = (5, 1), (30, 1), (100, 1), (300, 1), (1000, 1), (3, 5000), (10, 1000), (30, 200)


def everyday() -> list[float]:
    """Return the seconds of a plain call, for each order and count of items in EVERYDAY."""
    times = []
    for n, count in EVERYDAY:
        c = np.array([yardstick.uniform(n, seed) for seed in range(count)]).squeeze()
        call = partial(nm.nearest_correlation, c)
        times.append(min(timeit.repeat(call, number=1, repeat=3 + 3000 // (n * count))))
    return times
