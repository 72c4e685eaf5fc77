"""Matches a header to the labels of the rows, and gives labels their types."""

import functools
import re
from typing import Any

from ..labels import key

_NUMBERED = re.compile(r"[(\[]?,? ?(\d{1,9}) ?,?(?:[.)\]:] *| +|$)(.*)", re.S)
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)")
_STATISTIC = re.compile(
    r"\b(m|n|sd|se|s\.d|means?|median|average|avg|std|stdev|dev|deviation|vols?|volatilit\w+|"
    r"variance|sigma|returns?|risk|yield|sharpe|min|max|alpha|α|ω|total|obs|skewness|kurtosis|"
    r"range|weights?|arithmetic|geometric|compound|expected|reliability|ave|cr|beta|error)\b",
    re.I,
)


def names_a_statistic(words: Any) -> bool:
    """Tell whether a row or a column that has no counterpart is called a mean, or the like."""
    return words is not None and bool(_STATISTIC.search(str(words)[:400].replace("_", " ")))


@functools.lru_cache(maxsize=16384)
def _parts(text: str) -> tuple[int | None, str]:
    numbered = None if re.fullmatch(r"\d+\.\d+", text) else _NUMBERED.fullmatch(text)
    number, rest = (int(numbered[1]), numbered[2]) if numbered else (None, text)
    return number, re.sub(r"[\W_]+", "", rest.casefold())


def parts(label: Any) -> tuple[int | None, str]:
    """Return the number that a label starts with, and its letters."""
    return (None, "") if label is None else _parts(str(key(label))[:400])


def abbreviates(cell: Any, label: Any) -> bool:
    if label is None:  # read_csv takes a variable called NA for a gap
        return str(cell).casefold() in ("na", "nan", "null", "none", "n/a")
    short, whole = parts(re.sub(r"\.\d+$", "", str(cell)))[1], parts(label)[1]
    letters = iter(whole)
    return bool(short) and short[0] == whole[:1] and all(letter in letters for letter in short)


def match(header: dict[int, Any], labels: dict[int, Any]) -> dict[int, int]:
    """Return the column of each row whose label the header has: as it is, in other letters' case
    and punctuation, or by the number that it starts with. Of equal names, the first go together."""
    columns: dict[int, int] = {}
    header, labels = dict(header), dict(labels)
    ways = (
        (key, key),
        (_letters, _letters),
        (lambda cell: None if parts(cell)[1] else parts(cell)[0], lambda label: parts(label)[0]),
        (lambda cell: parts(cell)[0], lambda label: None if parts(label)[1] else parts(label)[0]),
    )
    for of_cell, of_label in ways:
        rows: dict[Any, list[int]] = {}
        for i, label in reversed(labels.items() if header else {}.items()):
            rows.setdefault(of_label(label), []).append(i)
        rows.pop(None, None)
        for j, cell in list(header.items() if rows else ()):
            if waiting := rows.get(of_cell(cell)):
                i = waiting.pop()
                columns[i] = j
                del header[j], labels[i]
    return columns


def _letters(label: Any) -> str | None:
    text = parts(label)[1]
    return text if text and not _PLAIN_NUMBER.fullmatch(str(key(label))) else None


def typed(labels: list[Any], decimal: str | None) -> list[Any]:
    """Turn labels that are numbers into numbers, unless that would change how any of them reads."""
    numbers: list[Any] = []
    for label in labels:
        if isinstance(label, str) and len(label) < 20 and _PLAIN_NUMBER.fullmatch(label):
            text = label.replace(decimal or ".", ".")
            if "," in text or text not in (repr(float(text)), repr(float(text)).removesuffix(".0")):
                return [_plain(each) for each in labels]
            label = float(text)
        numbers.append(_plain(label))
    return numbers


def _plain(label: Any) -> Any:
    if isinstance(label, str):
        return label.replace(
            "\N{FULLWIDTH AMPERSAND}", "&"
        )  # as LaTeX's \\& was kept from splitting
    return int(label) if isinstance(label, float) and label.is_integer() else label
