"""Loads the Go library on first use, and hands it SciPy's BLAS and LAPACK."""

import contextlib
import ctypes
import os
import sys
import threading
from ctypes import c_char_p, c_int32, c_int64, c_void_p

_SUFFIX = {"win32": "dll", "darwin": "dylib"}.get(sys.platform, "so")
PATH = os.path.join(os.path.dirname(os.path.dirname(__file__)), f"_libnearmat.{_SUFFIX}")

_SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "nearmat_call": (c_void_p, [c_char_p, c_void_p, c_int64]),
    "nearmat_start": (c_int64, [c_char_p, c_void_p, c_int64]),
    "nearmat_prepare": (c_int64, [c_char_p, c_void_p, c_int64]),
    "nearmat_repeat": (c_int32, [c_int64]),
    "nearmat_wait": (c_void_p, [c_int64, c_int64]),
    "nearmat_resume": (None, [c_int64, c_int32]),
    "nearmat_close": (None, [c_int64]),
    "nearmat_free": (None, [c_void_p]),
    "nearmat_lapack_routines": (c_void_p, []),
    "nearmat_use_lapack": (c_void_p, [c_void_p, c_int64, c_int32]),
    "nearmat_limit_threads": (None, [c_void_p, c_void_p, c_int32]),
}

_lock = threading.Lock()
_loaded: ctypes.CDLL | None = None
_touched = False  # whether this process, or one that it was forked from, began a load
_inherited = False  # whether the copy at PATH belongs to a parent


def load() -> ctypes.CDLL:
    """Return the library, which is this process's own even after a fork."""
    global _loaded, _touched
    if _loaded is None:
        with _lock:
            if _loaded is None:
                path = _loadable_path()
                _touched = True
                with _as_a_guest():
                    _loaded = _open(path)
    return _loaded


def _as_a_guest() -> contextlib.AbstractContextManager[None]:
    if sys.platform != "linux":
        return contextlib.nullcontext()
    from . import linux

    return linux.file_limit_kept()


def loaded() -> ctypes.CDLL | None:
    """Return this process's library, if it has loaded one."""
    return _loaded


def _after_fork() -> None:
    # The parent's Go runtime has lost its threads here, and any call into it would hang.
    global _loaded, _lock, _inherited
    _loaded, _lock, _inherited = None, threading.Lock(), _touched


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _loadable_path() -> str:
    if not os.path.exists(PATH):
        raise ImportError(
            f"nearmat's compiled library is missing from {PATH}: install the package with "
            "pip, or run ./build.sh in a checkout"
        )
    try:
        if sys.platform == "linux":
            from . import linux

            linux.check_room_to_load()
            return linux.fresh_copy(PATH) if _inherited else PATH
        if _inherited:
            raise OSError("this platform cannot load a second copy")
    except OSError as error:
        raise RuntimeError(_FORKED) from error
    return PATH


_FORKED = (
    "nearmat cannot run in this forked process, since its parent had already used it: "
    'start workers with multiprocessing.get_context("spawn")'
)


def _open(path: str) -> ctypes.CDLL:
    import scipy.linalg  # noqa: F401  (before Go's threads take address space)

    try:
        library = ctypes.CDLL(path, ctypes.RTLD_LOCAL)
    except OSError as error:
        if _inherited:
            raise RuntimeError(_FORKED) from error
        raise
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    use_scipy(library)
    return library


def take(library: ctypes.CDLL, pointer: int | None) -> str:
    """Return a string of the library's, and free it."""
    try:
        return ctypes.string_at(pointer).decode() if pointer else ""
    finally:
        library.nearmat_free(pointer)


def use_scipy(library: ctypes.CDLL) -> None:
    """Move the library's linear algebra to the routines that SciPy exports for Cython."""
    from scipy.linalg import cython_blas, cython_lapack

    capsules = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}
    name_of = ctypes.PYFUNCTYPE(c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer_of = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    wanted = [capsules[name] for name in take(library, library.nearmat_lapack_routines()).split()]
    pointers = (c_void_p * len(wanted))(*(pointer_of(c, name_of(c)) for c in wanted))
    bits = integer_bits(name_of(capsules["dpotrf"]).decode())
    if fault := take(library, library.nearmat_use_lapack(pointers, len(wanted), bits)):
        raise ImportError(f"nearmat cannot use this SciPy's LAPACK: {fault}")


def integer_bits(signature: str) -> int:
    """Read the width of LAPACK's integers from dpotrf's capsule, whose name is its signature."""
    integer = signature.split(",")[1].strip(" *")
    if integer in ("int", "int32_t", "npy_int32"):
        return 32
    if "64" in integer or integer == "long long":
        return 64
    if integer == "long":
        return 8 * ctypes.sizeof(ctypes.c_long)
    raise ImportError(
        f"nearmat cannot tell the width of the integer type {integer!r} in this SciPy's LAPACK: "
        "upgrade nearmat, or install SciPy's own wheel"
    )
