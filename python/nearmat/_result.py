"""The stored form of a result. Released pickles name `restore`, so it stays here."""

from collections.abc import Callable
from typing import Any

from ._stored import flatten, rebuild
from ._types import Json

# A pickle holds this number, the name of a kind of result, and its attributes. To change
# any of them, raise the number and make `restore` migrate the older ones.
# Format 1 holds the attributes as they are, and format 2 as plain data. Later formats only add
# attributes, facts and members of a layout, each with a default that serves for the older ones.
FORMAT = 4
# The function that makes each kind of result from its attributes.
KINDS: dict[str, Callable[[Json], Any]] = {}


def restore(version: int, kind: str, state: Any) -> Any:
    """Open a pickled result."""
    if version > FORMAT:
        raise ValueError(
            f"this result has format {version}, and this release of nearmat reads up to "
            f"{FORMAT}: upgrade nearmat"
        )
    return KINDS[kind](state if version == 1 else rebuild(state))


def reduce(kind: str, state: Json) -> tuple[Any, ...]:
    """Return the call that a pickle stores."""
    return restore, (FORMAT, kind, flatten(state))
