"""Gives the cores to the items of a stack or to the BLAS, never to both.

OpenBLAS on its own threads has one limit for the process. Under MKL or OpenMP each thread has its
own, which the library must then set on the threads that it calls from.
"""

import contextlib
import ctypes
import functools
import glob
import importlib.util
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from . import library as _library

_OPENMP = 2  # what openblas_get_parallel returns for such a build

_lock = threading.Lock()
_holders = 0
_restore: Callable[[], object] | None = None
_limits: list[int] = []  # of the solves under way, where each thread has its own


class _Control(NamedTuple):
    get: Any
    set: Any
    # The arguments of nearmat_limit_threads, if the limit is each thread's own.
    local: tuple[Any, Any] | None = None


def _control_in(linked: Any) -> _Control | None:
    if hasattr(linked, "MKL_Set_Num_Threads_Local"):
        setter = linked.MKL_Set_Num_Threads_Local
        return _Control(linked.MKL_Get_Max_Threads, setter, (None, setter))
    for name in (f"{a}openblas_{{}}{b}" for a in ("scipy_", "") for b in ("", "64_")):
        with contextlib.suppress(AttributeError):
            kind, get, put = (
                getattr(linked, name.format(each))
                for each in ("get_parallel", "get_num_threads", "set_num_threads")
            )
            if kind() == _OPENMP and hasattr(linked, "omp_set_num_threads"):
                get, put = linked.omp_get_max_threads, linked.omp_set_num_threads
                return _Control(get, put, (get, put))
            return _Control(get, put)
    return None


def _blas_files() -> Iterator[str]:
    """Yield libraries in which SciPy's BLAS may be found, the likeliest first."""
    import scipy
    from scipy.linalg import cython_blas

    yield cython_blas.__file__  # a search in it goes on to what it is linked to, except on Windows
    if sys.platform == "win32":
        yield from glob.glob(glob.escape(scipy.__path__[0]) + r".libs\*openblas*.dll")
        if importlib.util.find_spec("threadpoolctl") is not None:
            from threadpoolctl import threadpool_info

            yield from (p["filepath"] for p in threadpool_info() if p["user_api"] == "blas")


@functools.cache
def _control() -> _Control | None:
    _library.load()  # which imports SciPy only if there is room for it
    for file in _blas_files():
        with contextlib.suppress(OSError):
            if (control := _control_in(ctypes.CDLL(file))) is not None:
                return control
    return None


@contextlib.contextmanager
def _on_every_thread(local: tuple[Any, Any], limit: int) -> Iterator[None]:
    """Hold the library's calls to the least limit of the solves under way."""
    library = _library.load()
    try:
        with _lock:
            _limits.append(limit)
            library.nearmat_limit_threads(*local, min(_limits))
        yield
    finally:
        with _lock, contextlib.suppress(ValueError):
            _limits.remove(limit)
            library.nearmat_limit_threads(*local, min(_limits, default=0))


def callers_limit() -> contextlib.AbstractContextManager[None]:
    """Make a limit that is set on this thread hold for the library's threads too."""
    if (control := _control()) is None or control.local is None:
        return contextlib.nullcontext()
    return _on_every_thread(control.local, control.get())


def _limit(control: _Control | None) -> Callable[[], object] | None:
    """Hold the BLAS to one thread, and return what undoes that, or None if there is no way."""
    if control is not None:
        restore = functools.partial(control.set, control.get())
        control.set(1)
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
    if (control := _control()) is not None and control.local is not None:
        with _on_every_thread(control.local, 1):
            yield True
        return
    with _lock:
        if not _holders:
            _restore = _limit(control)
        _holders += 1
    try:
        yield _restore is not None
    finally:
        with _lock:
            _holders = max(_holders - 1, 0)
            if not _holders and _restore is not None:
                _restore()


def blas_for(n: int) -> contextlib.AbstractContextManager[object]:
    """Hold the BLAS to one thread at the orders where waking the others does not pay."""
    return serial_blas() if 96 < n <= 256 else contextlib.nullcontext()


def _after_fork() -> None:
    # The threads that held the BLAS are gone, and will never let go.
    global _lock, _holders
    if _holders and _restore is not None:
        _restore()
    _lock, _holders = threading.Lock(), 0
    _limits.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
