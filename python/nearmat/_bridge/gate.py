"""Keeps a fork, and the interpreter's exit, from meeting a solve on another thread.

OpenBLAS stops its threads at both, and waits for ever if they are at work.
"""

import atexit
import contextlib
import os
import threading
from collections.abc import Iterator

_changed = threading.Condition()
_solving: list[int] = []  # the thread of each solve that is under way
_closers: list[int] = []  # the threads that wait for those to end
_exiting = False


def _enter() -> None:
    me = threading.get_ident()
    with _changed:
        _changed.wait_for(lambda: not _closers or me in _closers or me in _solving)
        _solving.append(me)


def _leave() -> None:
    with _changed:
        with contextlib.suppress(ValueError):  # an interrupt may have cut the entry short
            _solving.remove(threading.get_ident())
        _changed.notify_all()


@contextlib.contextmanager
def solving() -> Iterator[None]:
    try:
        _enter()
        yield
    finally:
        _leave()


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Step out while the solve waits for the user's function, which may wait for a fork."""
    _leave()
    try:
        yield
    finally:
        _enter()


def _close() -> None:
    me = threading.get_ident()
    with _changed:
        _closers.append(me)
        _changed.wait_for(lambda: all(other == me or other in _closers for other in _solving))


def _open() -> None:
    with _changed:
        _closers.remove(threading.get_ident())
        _changed.notify_all()


def _reset() -> None:
    global _changed
    _changed = threading.Condition()
    _solving.clear()
    _closers.clear()


@atexit.register
def _exit() -> None:
    global _exiting
    _exiting = True
    _close()


def abandoned() -> bool:
    """Tell whether this thread's solve should give up, so that the process can exit."""
    return _exiting and threading.get_ident() not in _closers


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_close, after_in_parent=_open, after_in_child=_reset)
