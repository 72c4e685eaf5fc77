"""What the stages pass on: the caller's choices, a matrix that was read, and why one was not."""

import importlib
import os
from typing import Any, NamedTuple

from ..._types import Array


class Choices(NamedTuple):
    """The keywords of `read_matrix`. Each settles one thing that is otherwise inferred."""

    sheet: Any = None
    cells: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    diagonal: bool | None = None
    # Whether a labelled table may be asymmetric, as a mask or a matrix to diagnose may.
    asymmetric: bool = False
    # Whether True and False are values, as in a mask.
    truths: bool = False
    # Whether a row and a column in the same place must have like names, as in a frame.
    same_names: bool = False


class Found(NamedTuple):
    values: Array
    labels: list[Any] | None
    notes: list[str]  # what was dropped or reinterpreted
    place: str = "the matrix"
    doubt: str | None = None  # what the caller should be warned of
    levels: list[Any] | None = None  # the names of the levels, if the labels have several


class Mismatch(ValueError):
    """A table is meant for a matrix, and this says why it cannot be read as one."""


class Unlikely(Mismatch):
    """A candidate that only its shape proposed does not agree with itself."""


def is_source(thing: Any) -> bool:
    return isinstance(thing, str | os.PathLike) or hasattr(type(thing), "read")


def need(module: str, package: str, job: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f'{job} needs {package}: pip install {package}, or install nearmat\'s "files" extra'
        ) from None
