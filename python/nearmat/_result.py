"""The stored form of a result. Released pickles name `restore`, so it stays here."""

from typing import Any

from ._input.tables import Layout
from ._types import Json

# A pickle holds this number, the name of a kind of result, and its attributes. To change
# any of them, raise the number and make `restore` migrate the older ones.
FORMAT = 1
KINDS: dict[str, type] = {}


def restore(version: int, kind: str, state: Json) -> Any:
    """Open a pickled result."""
    if version > FORMAT:
        raise ValueError(
            f"this result has format {version}, and this release of nearmat reads up to "
            f"{FORMAT}: upgrade nearmat"
        )
    result: Any = object.__new__(KINDS[kind])
    vars(result).update(state)
    if "_layout" in state:
        vars(result)["_layout"] = Layout(*state["_layout"])
    return result


def reduce(kind: str, state: Json) -> tuple[Any, ...]:
    """Return the call that a pickle stores."""
    if "_layout" in state:
        state["_layout"] = tuple(state["_layout"])
    return restore, (FORMAT, kind, state)
