"""How contenders are timed: side by side, or alone in a process under a time cap."""

import multiprocessing
import os
import signal
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

CAP = float(os.environ.get("NEARMAT_BENCH_CAP", 45))  # seconds for a slow peer


class Timed(NamedTuple):
    seconds: float
    answer: Any = None  # None if the cap was reached


def once(call: Callable[[], Any]) -> Timed:
    """Time a call, unless it returns a timing of its own."""
    time.sleep(0.12)  # lets the last contender's BLAS threads go to sleep
    start = time.perf_counter()
    answer = call()
    return answer if isinstance(answer, Timed) else Timed(time.perf_counter() - start, answer)


def alternate(calls: list[Callable[[], Any]], rounds: int) -> list[Timed]:
    """Run the calls in turn, round after round, and return each one's median."""
    runs = [[once(call) for call in calls] for _ in range(rounds)]
    return [
        Timed(statistics.median(run.seconds for run in column), column[-1].answer)
        for column in zip(*runs, strict=True)
    ]


def _serve(pipe: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    os.setsid()  # so that whatever it starts can be ended with it
    call = function(*arguments)
    pipe.send(None)
    pipe.send(once(call))


def capped(
    function: Callable[..., Any], *arguments: Any, cap: float = CAP, **settings: Any
) -> Timed:
    """Time the call that a function returns, in a fresh process, leaving its imports out."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(
        target=_serve, args=(theirs, partial(function, **settings), arguments)
    )
    process.start()
    theirs.close()
    ours.recv()
    try:
        return ours.recv() if ours.poll(cap) else Timed(cap)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.join()
