"""Requests for small problems, whose buffers cross to Go once and are then reused."""

import binascii
import ctypes
import functools
import os
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from . import gate, threads
from . import library as _library
from .request import Request

LARGEST = 128  # the order up to which a solve is too brief to need interrupting
# A problem that needs more iterations goes the general way. Newton's method takes five. Splitting
# takes about fifty, so it is tried only up to the order _SPLIT_UP_TO.
_STEPS, _SPLIT_STEPS, _SPLIT_UP_TO = 24, 300, 16
_SPLIT = frozenset({"off_diagonal_lower", "off_diagonal_upper", "max_eigenvalue", "max_condition"})
_PATH = 12  # the numbers whose bytes take the names of the method, the route and the reductions
_KEPT = 16  # requests for each thread


class Form(NamedTuple):
    """What is the same in all the problems of one prepared request."""

    order: int
    kind: str
    # The request's members whose values each call gives: numbers, and "variable_weights".
    members: tuple[str, ...] = ()
    unit_free: bool = False
    tol: float | None = None


# The input, the result, Z and any multipliers of bounds; those of the diagonal; the iterations, the
# seconds, the distance and the lower bound; the history; and the method, route and reductions.
Solved = tuple[Array, Array, list[float], str, tuple[Any, ...]]


@functools.lru_cache(maxsize=64)
def _names_in(path: bytes) -> tuple[Any, ...]:
    method, route, *reductions = path.rstrip(b"\0").decode().split("\n")
    return method, route, tuple(reductions)


def _close(library: ctypes.CDLL, handle: int, process: int) -> None:
    # A forked child frees the other threads' requests before any handler of the fork has run.
    if process == os.getpid():
        library.nearmat_close(handle)


class Prepared:
    """One thread's request for one form of problem."""

    def __init__(self, library: ctypes.CDLL, form: Form) -> None:
        n, self.library = form.order, library
        steps = _SPLIT_STEPS if _SPLIT.intersection(form.members) else _STEPS
        names = ["matrix", "spectral"]
        if any(member.startswith("off_diagonal") for member in form.members):
            names.append("entries")
        self.shape = len(names) + 1, n, n
        size = self.shape[0] * n * n
        self.ends = size, size + n, size + n + 4
        self.block, self.path = np.zeros(size + n + 4 + 4 * steps), np.zeros(_PATH)
        self.given, *squares = self.block[:size].reshape(self.shape)
        self.request = request = Request("nearest")
        request.problem.update(kind=form.kind, matrix=request.lend(self.given))
        request.problem.update(unit_free=form.unit_free, numbers={})
        request.settings.update(max_iter=steps, tol=form.tol or 0)
        self.members = [np.zeros(n if name == "variable_weights" else 1) for name in form.members]
        for name, array in zip(form.members, self.members, strict=True):
            spec = request.problem if name == "variable_weights" else request.problem["numbers"]
            spec[name] = request.lend(array)
        diagonal, summary = np.split(self.block, self.ends[:2])[1:]
        outputs = {"diagonal": diagonal, "summary": summary, "path": self.path}
        for name, part in (*zip(names, squares, strict=True), *outputs.items()):
            request.output_into(name, part)
        self.handle = library.nearmat_prepare(*request.arguments())
        weakref.finalize(self, _close, library, self.handle, os.getpid()).atexit = False
        self.repeat: Callable[[], int] = functools.partial(library.nearmat_repeat, self.handle)
        if threads.suits_one_thread(n):
            self.repeat = functools.partial(threads.limited, self.repeat, True)

    def solve(self, values: Any, members: Sequence[Any]) -> Solved | None:
        """Return None if the outcome needs a whole reply."""
        self.given[...] = values
        if members:
            for array, value in zip(self.members, members, strict=True):
                array[...] = value
        if not gate.solving(self.repeat, self):
            return None
        matrices, vector, head = self.ends
        summary = self.block[vector:head].tolist()
        history = binascii.b2a_base64(self.block[head : head + 4 * int(summary[0])].data).decode()
        block, path = self.block[:vector].copy(), _names_in(self.path.tobytes())
        return block[:matrices].reshape(self.shape), block[matrices:], summary, history, path


class _Cache(threading.local):
    def __init__(self) -> None:
        self.requests: dict[tuple[Any, ...], Prepared] = {}


_cache = _Cache()


def suits(form: Form) -> bool:
    return form.order <= _SPLIT_UP_TO or not _SPLIT.intersection(form.members)


def solve(values: Any, form: tuple[Any, ...], members: Sequence[Any] = ()) -> Solved | None:
    """Solve as `Prepared.solve` does. The form has the fields of a `Form`, or the first of them."""
    requests, library = _cache.requests, _library.load()
    prepared = requests.pop(form, None)  # so that a signal handler's solve gets its own
    if prepared is None or prepared.library is not library:
        prepared = Prepared(library, Form(*form))
        if len(requests) >= _KEPT:
            del requests[next(iter(requests))]
    solved = prepared.solve(values, members)
    requests[form] = prepared
    return solved
