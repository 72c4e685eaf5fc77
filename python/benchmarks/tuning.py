"""Finds a peer's best settings, and its loosest tolerance that is as accurate as nearmat."""

from collections.abc import Callable, Iterable
from typing import Any

from timing import Timed

Settings = dict[str, Any]
ACCURACY = 1e-6  # what nearmat promises; its own error is below this


def ladder(name: str, values: Iterable[Any], **fixed: Any) -> list[Settings]:
    """Settings from the loosest to the tightest."""
    return [fixed | {name: value} for value in values]


def tune(
    run: Callable[..., Timed],
    ladders: Iterable[list[Settings]],
    error: Callable[[Any], float],
    accuracy: float = ACCURACY,
) -> tuple[Settings, Timed]:
    """Climb each ladder to its first accurate answer, or to the cap, and return the quickest.

    A peer that never gets there is given the time of its last try.
    """
    tops = []
    for rungs in ladders:
        for settings in rungs:
            timed = run(**settings)
            accurate = timed.answer is not None and error(timed.answer) <= accuracy
            if accurate or timed.answer is None:
                break
        tops.append((not accurate, timed.seconds, len(tops), settings, timed))
    return min(tops)[3:]


def named(peer: str, settings: Settings) -> str:
    shown = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in settings.items())
    return ", ".join([peer, *shown])
