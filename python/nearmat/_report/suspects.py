"""Asks Go which entries of an invalid matrix may be the wrong ones."""

from typing import Any, NamedTuple

import numpy as np

from .._bridge.request import Failure, Request, unpack
from .._bridge.threads import suits_one_thread
from .._types import Array

COLUMNS = "row", "column", "value", "lower", "upper", "suggested"


class Suspects(NamedTuple):
    pairs: list[tuple[int, int]]
    columns: dict[str, Any]
    alone: bool  # whether each can mend the matrix by itself
    widespread: bool  # whether no small set of entries can


def find(c: Array, names: list[Any], valid: bool) -> Suspects:
    reply = {"suspects": "", "alone": False, "widespread": False} if valid else _ask(c)
    table = unpack(str(reply["suspects"] or "")).reshape(-1, 5)
    rows, columns = table[:, :2].T.astype(int)
    labels = (np.fromiter((names[i] for i in side), object, len(side)) for side in (rows, columns))
    found = dict(zip(COLUMNS, (*labels, c[rows, columns], *table[:, 2:].T), strict=True))
    pairs = list(zip(rows.tolist(), columns.tolist(), strict=True))
    return Suspects(pairs, found, bool(reply["alone"]), bool(reply["widespread"]))


def _ask(c: Array) -> dict[str, Any]:
    request = Request("suspects")
    request.problem["matrix"] = request.lend(c)
    request.serial, request.progress = suits_one_thread(len(c)), "auto"
    try:
        return request.send()
    except Failure as failure:
        raise (MemoryError if failure.error["kind"] == "memory" else ValueError)(
            str(failure)
        ) from None
