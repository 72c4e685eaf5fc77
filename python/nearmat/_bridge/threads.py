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
from typing import Any, NamedTuple, TypeVar

from . import library as _library

_OPENMP = 2  # what openblas_get_parallel returns for such a build

_T = TypeVar("_T")

_lock = threading.Lock()
_limits: dict[object, int] = {}  # of the solves under way, by a token for each
_restore: Callable[[], object] | None = None  # undoes the limit for the process, while it is set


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


@functools.cache
def _pools() -> Any:
    """Return threadpoolctl's control of every BLAS, or None if it has none. The scan is slow."""
    if importlib.util.find_spec("threadpoolctl") is None:
        return None
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController().select(user_api="blas")
    return pools if pools.lib_controllers else None


def shares_cores() -> bool:
    """Tell whether several threads may call the BLAS at once, without each starting more.

    Apple's Accelerate has no limit to set, but takes its threads from the system's shared pool.
    """
    return _control() is not None or sys.platform == "darwin" or _pools() is not None


def _hold_process(control: _Control | None) -> None:
    """Hold the BLAS to one thread. How to undo that is noted first, in case of Ctrl-C."""
    global _restore
    if control is not None:
        _restore = _restore or functools.partial(control.set, control.get())
        control.set(1)
    elif (pools := _pools()) is not None:
        _restore = _restore or pools.limit(limits=None).restore_original_limits
        pools.limit(limits=1)


def _set_limit(token: object, limit: int | None) -> None:
    """Set one solve's limit, or drop it. Doing either twice does no harm."""
    global _restore
    control = _control()
    with _lock:
        if limit is None:
            _limits.pop(token, None)
        else:
            _limits[token] = limit
        if control is not None and control.local is not None:
            _library.load().nearmat_limit_threads(*control.local, min(_limits.values(), default=0))
        elif _limits:
            _hold_process(control)
        elif _restore is not None:
            _restore()
            _restore = None


def limited(work: Callable[[], _T], serial: bool) -> _T:
    """Do work with the BLAS on one thread if `serial`, and otherwise under this thread's limit."""
    control, token = _control(), object()
    if not serial and (control is None or control.local is None):
        return work()
    try:
        try:
            _set_limit(token, 1 if serial or control is None else control.get())
            return work()
        finally:
            _set_limit(token, None)
    except BaseException:
        _set_limit(token, None)  # Ctrl-C may have cut the first short
        raise


def suits_one_thread(n: int) -> bool:
    """Tell whether, at this order, waking the BLAS's other threads does not pay."""
    return 96 < n <= 256


def _after_fork() -> None:
    # The threads that held the BLAS are gone, and will never let go.
    global _lock, _restore
    if _restore is not None:
        _restore()
    _lock, _restore = threading.Lock(), None
    _limits.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
