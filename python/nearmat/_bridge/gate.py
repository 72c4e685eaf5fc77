"""Keeps a fork, and the interpreter's exit, from meeting a solve on another thread.

OpenBLAS stops its threads at both, and waits for ever if they are at work.
"""

import atexit

# SciPy imports this at the first solve, which may be during the exit, when Python refuses it.
import concurrent.futures.thread  # noqa: F401
import os
import threading
from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")

_changed = threading.Condition()
_solving: dict[object, int] = {}  # the thread of each solve that is under way, by its ticket
_closers: list[int] = []  # the threads that wait for those to end
_exiting = False


def _enter(ticket: object) -> None:
    me = threading.get_ident()
    _solving[ticket] = me
    if not _closers:  # a closer that comes later will see the ticket
        return
    with _changed:
        del _solving[ticket]
        _changed.notify_all()
        _changed.wait_for(lambda: not _closers or me in _closers or me in _solving.values())
        _solving[ticket] = me


def _leave(ticket: object) -> None:
    _solving.pop(ticket, None)
    if _closers:
        with _changed:
            _changed.notify_all()


def solving(work: Callable[[], _T], ticket: object) -> _T:
    """Do work that calls the library. The ticket is any object that stands for this solve."""
    try:
        try:
            _enter(ticket)
            return work()
        finally:
            _leave(ticket)
    except BaseException:
        _leave(ticket)  # Ctrl-C may have cut the first short
        raise


def paused(work: Callable[[], _T], ticket: object) -> _T:
    """Step out while the solve waits for the user's function, which may wait for a fork."""
    _leave(ticket)
    try:
        return work()
    finally:
        _enter(ticket)


def _close() -> None:
    me = threading.get_ident()
    with _changed:
        _closers.append(me)
        _changed.wait_for(lambda: all(other in _closers for other in list(_solving.values())))


def _open() -> None:
    with _changed:
        _closers.remove(threading.get_ident())
        _changed.notify_all()


def _reset() -> None:
    global _changed
    _changed = threading.Condition()
    _solving.clear()
    _closers.clear()


class _LastExitHandler:
    """Closes the gate after every other exit handler, since those may wait for solves.

    Python runs the handlers last first, so none can ask to come last. But it lets go of them only
    once all have run, and that is when this one acts.
    """

    called = False

    def __call__(self) -> None:
        self.called = True

    def __del__(self) -> None:
        global _exiting
        if self.called:  # and not merely dropped, as multiprocessing does in a child
            _exiting = True
            _close()


def abandoned() -> bool:
    """Tell whether this thread's solve should give up, so that the process can exit."""
    return _exiting and threading.get_ident() not in _closers


atexit.register(_LastExitHandler())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_close, after_in_parent=_open, after_in_child=_reset)
