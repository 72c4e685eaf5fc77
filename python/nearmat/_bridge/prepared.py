"""Requests for small plain problems, whose buffers cross to Go once and are then reused."""

import binascii
import ctypes
import functools
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from . import gate, threads
from . import library as _library
from .request import Request

LARGEST = 128  # the order up to which a solve is too brief to need interrupting
_STEPS = 24  # Newton's method takes five; a problem that needs more goes the general way
_KEPT = 16  # requests for each thread


# The input, the result and Z; the diagonal's multipliers; the iterations, the seconds, the distance
# and the lower bound; and the history.
Solved = tuple[Array, Array, list[float], str]


def _close(library: ctypes.CDLL, handle: int, process: int) -> None:
    # A forked child frees the other threads' requests before any handler of the fork has run.
    if process == os.getpid():
        library.nearmat_close(handle)


class Prepared:
    """One thread's request for one order and kind of matrix."""

    def __init__(self, library: ctypes.CDLL, n: int, kind: str) -> None:
        self.library, square = library, n * n
        self.block = np.zeros(3 * square + n + 4 + 4 * _STEPS)
        self.given, x, z = self.block[: 3 * square].reshape(3, n, n)
        self.shape, self.ends = (3, n, n), (3 * square, 3 * square + n, 3 * square + n + 4)
        self.request = request = Request("nearest")
        request.problem.update(kind=kind, matrix=request.lend(self.given))
        request.settings["max_iter"] = _STEPS
        diagonal, summary = np.split(self.block, self.ends[:2])[1:]
        outputs = {"matrix": x, "spectral": z, "diagonal": diagonal, "summary": summary}
        for name, part in outputs.items():
            request.output_into(name, part)
        self.handle = library.nearmat_prepare(*request.arguments())
        weakref.finalize(self, _close, library, self.handle, os.getpid()).atexit = False
        self.repeat: Callable[[], int] = functools.partial(library.nearmat_repeat, self.handle)
        if threads.suits_one_thread(n):
            self.repeat = functools.partial(threads.limited, self.repeat, True)

    def solve(self, values: Any) -> Solved | None:
        """Return None if the outcome needs a whole reply."""
        self.given[...] = values
        if not gate.solving(self.repeat, self):
            return None
        block, (matrices, vector, head) = self.block.copy(), self.ends
        summary = block[vector:head].tolist()
        history = binascii.b2a_base64(block[head : head + 4 * int(summary[0])].data).decode()
        return block[:matrices].reshape(self.shape), block[matrices:vector], summary, history


class _Cache(threading.local):
    def __init__(self) -> None:
        self.requests: dict[tuple[int, str], Prepared] = {}


_cache = _Cache()


def solve(values: Any, kind: str) -> Solved | None:
    """Solve a plain problem, as `Prepared.solve` does."""
    key, requests, library = (len(values), kind), _cache.requests, _library.load()
    prepared = requests.pop(key, None)  # so that a signal handler's solve gets its own
    if prepared is None or prepared.library is not library:
        prepared = Prepared(library, *key)
        if len(requests) >= _KEPT:
            del requests[next(iter(requests))]
    solved = prepared.solve(values)
    requests[key] = prepared
    return solved
