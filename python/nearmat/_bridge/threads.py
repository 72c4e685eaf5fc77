"""Gives the cores to the items of a stack or to the BLAS, never to both."""

import contextlib
import ctypes
import functools
import importlib.util
import threading
from collections.abc import Callable, Iterator

# The functions that get and set the threads of each BLAS that SciPy is built on.
_CONTROLS = [
    (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
    for prefix in ("scipy_", "")
    for suffix in ("", "64_")
] + [("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")]

_lock = threading.Lock()
_holders = 0
_restore: Callable[[], object] | None = None


@functools.cache
def _control() -> tuple[Callable[[], int], Callable[[int], object]] | None:
    """Find those functions among the libraries that SciPy's wrapper is linked to."""
    from scipy.linalg import cython_blas

    with contextlib.suppress(OSError):
        linked = ctypes.CDLL(cython_blas.__file__)
        for get, put in _CONTROLS:
            if hasattr(linked, get) and hasattr(linked, put):
                return getattr(linked, get), getattr(linked, put)
    return None


def _limit() -> Callable[[], object] | None:
    """Hold the BLAS to one thread, and return what undoes that, or None if there is no way."""
    if (control := _control()) is not None:
        get, put = control
        restore = functools.partial(put, get())
        put(1)
        return restore
    if importlib.util.find_spec("threadpoolctl") is None:
        return None
    from threadpoolctl import threadpool_limits

    undo: Callable[[], object] = threadpool_limits(1, "blas").restore_original_limits
    return undo


@contextlib.contextmanager
def serial_blas() -> Iterator[bool]:
    """Hold the BLAS to one thread until the last thread leaves; yield whether it is held."""
    global _holders, _restore
    with _lock:
        if not _holders:
            _restore = _limit()
        _holders += 1
    try:
        yield _restore is not None
    finally:
        with _lock:
            _holders -= 1
            if not _holders and _restore is not None:
                _restore()


def blas_for(n: int) -> contextlib.AbstractContextManager[object]:
    """Hold the BLAS to one thread at the orders where waking the others does not pay."""
    return serial_blas() if 96 < n <= 256 else contextlib.nullcontext()
