"""Turns cells of any type, text from a spreadsheet included, into float64."""

import numbers
import re
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from .._types import Array

Locate = Callable[[tuple[int, ...]], str]

_BLANK = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "#div/0!"}
_SPACES = str.maketrans({"\N{MINUS SIGN}": "-", "\ufeff": None, "\xa0": None, "\u202f": None})
_PLAIN = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf(inity)?)")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class NotReal(TypeError):
    """The input is complex, which only some functions take."""

    def __str__(self) -> str:
        name, cell, place = self.args
        return (
            f"{name} is complex, with {cell} at {place}, and must be real here: pass its real part "
            "if the imaginary one is only rounding"
        )


def is_blank(cell: Any) -> bool:
    """Tell whether a cell, or a label, holds nothing."""
    if isinstance(cell, str):
        return cell.strip() == ""
    pandas = sys.modules.get("pandas")
    missing = cell is None or (pandas is not None and (cell is pandas.NA or cell is pandas.NaT))
    return missing or (isinstance(cell, float) and cell != cell)


_STARS = re.compile(r" ?[*†‡]{1,4}$|^\*\*(?=.*\*\*$)")
_BRACKETED = re.compile(r"\(([\d.,]+(?:[eE][+-]?\d+)?\s*%?)\)")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[+-]\d+$)")
_MINUS = re.compile(r"^[\N{EN DASH}\N{EM DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}]\s*(?=[\d.,])")


def printed(text: str) -> str:
    """Strip what journals, accountants and Fortran put around a number."""
    bare = _FORTRAN.sub("e", _MINUS.sub("-", _STARS.sub("", text)))
    if bracketed := _BRACKETED.fullmatch(bare):
        return "-" + bracketed[1]
    if len(bare) > 1 and bare.endswith("-") and bare[-2].isdigit():
        return "-" + bare[:-1]
    return bare or text


def readings(text: str) -> dict[str, float]:
    """Return the number that text is under each decimal mark for which it is one."""
    text = text.translate(_SPACES).strip().lower()
    if text in _BLANK:
        return {".": np.nan, ",": np.nan}
    percent, found = text.endswith("%"), {}
    text = text.removesuffix("%").strip()
    for mark, other in (".,", ",."):
        digits = text.replace(other, "") if _GROUPED[mark].fullmatch(text) else text
        if other not in digits and _PLAIN.fullmatch(digits := digits.replace(mark, ".")):
            found[mark] = float(digits) if not percent else _hundredth(digits)
    return found


def _hundredth(digits: str) -> float:
    """Return a percentage as the fraction that it would be if it were written as one."""
    return float(digits) / 100 if "e" in digits or "i" in digits else float(digits + "e-2")


def to_floats(cells: np.ndarray[Any, Any], name: str, locate: Locate) -> Array:
    """Return cells as float64, uncopied if they already are. `locate` names one for a message."""
    if cells.dtype.kind in "fiub":
        return cells.astype(np.float64, copy=False)
    if cells.dtype.kind == "c" and cells.size:
        at = tuple(map(int, np.unravel_index(np.argmax(cells.imag != 0), cells.shape)))
        raise NotReal(name, cells[at], locate(at))
    if cells.dtype.kind not in "OUSTc":
        raise TypeError(f"{name} has the dtype {cells.dtype}: pass numbers")
    values, texts = np.empty(cells.shape), {}
    for at, cell in np.ndenumerate(cells):
        if isinstance(cell, str | bytes):
            text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
            if not (found := readings(text)):
                raise ValueError(
                    f"{name} has {text!r} at {locate(at)}, which is not a number: correct it, "
                    "leave it blank if it is unknown, or move labels to the index"
                )
            texts[at] = text, found
        elif is_blank(cell):
            values[at] = np.nan
        elif isinstance(cell, numbers.Real | Decimal | np.bool_):
            values[at] = float(cell)
        elif isinstance(cell, numbers.Complex):
            raise NotReal(name, cell, locate(at))
        else:
            raise TypeError(
                f"{name} has {cell!r} at {locate(at)}, which is not a real number: replace it, "
                "or move labels to the index"
            )
    _read_texts(values, texts, name, locate)
    return values


def _read_texts(
    values: Array, texts: dict[Any, tuple[str, dict[str, float]]], name: str, locate: Locate
) -> None:
    """Write each text's number. One like 1,234 takes the decimal mark that the others show."""
    shown = {next(iter(found)) for _, found in texts.values() if len(found) == 1}
    for at, (text, found) in texts.items():
        if len(found) == 1 or "," not in text and "." not in text:
            values[at] = next(iter(found.values()))
        elif len(shown) == 1:
            values[at] = found[next(iter(shown))]
        elif not shown and "," not in text:
            values[at] = found["."]
        else:
            raise ValueError(
                f"{name} has {text!r} at {locate(at)}, which may be {found['.']:g} or "
                f"{found[',']:g}: read the file with decimal= and thousands= set"
            )
