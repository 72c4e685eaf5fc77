"""Turns a text file or a workbook into grids of cells. No cell is ever evaluated."""

import codecs
import csv
import importlib
import io
import itertools
import os
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from .._bridge.request import check_memory
from .._types import Array
from .cells import readings
from .grid import BLANK, TEXT, Grid, coefficient, decimal_mark, to_grid

LARGEST_FILE = 2**31  # bytes; a 10,000 × 10,000 matrix at full precision has 2·10⁹
_SAMPLE = 60  # lines from which the separator and the decimal mark are found
_SEPARATED = 0.6  # of what spaces leave, which also cut numbers out of labels like "Fund 2"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_RULE = re.compile(r"[\s|+:]*([-=_─━]{3,}[\s|+:]*)+")
_SCALE = re.compile(r"^\s*(1\.0e[+-]\d+) \*\s*$", re.M)  # as MATLAB prints a common factor
_NESTED = re.compile(r"\s*(array\()?\[\s*\[")  # as NumPy and JSON write rows
_LITERAL = re.compile(r"\s*(?:\w+\s*=\s*)?\[([^\[\]]*)\];?\s*")  # as MATLAB is typed
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # as Fortran prints wide negative numbers


def is_source(thing: Any) -> bool:
    return isinstance(thing, str | os.PathLike) or hasattr(type(thing), "read")


def need(module: str, package: str, job: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f'{job} needs {package}: pip install {package}, or install nearmat\'s "files" extra'
        ) from None


def read_grids(source: Any, sheet: Any) -> dict[str | None, Grid]:
    """Return the grid of each sheet, or of the one asked for. A text file's has no name."""
    content = _content(source)
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(content, sheet)
    if sheet is not None:
        raise ValueError(f"sheet is {sheet!r}, but this is a text file: leave sheet out")
    notes: list[str] = []
    grid = _text_grid(_decode(content, notes) if isinstance(content, bytes) else content)
    grid.notes.extend(notes)
    return {None: grid}


def read_rectangle(source: Any) -> tuple[Array, list[Any] | None, list[Any] | None]:
    """Return the values of a plain table, and the labels of its rows and columns if it has any."""
    grid = next(iter(read_grids(source, None).values()))
    filled = grid.kinds != BLANK
    if not filled.any():
        raise ValueError("the file is empty: it needs a table")
    rows, columns = (np.flatnonzero(filled.any(axis=1 - side)).tolist() for side in (0, 1))
    text = (grid.kinds == TEXT)[np.ix_(rows, columns)]
    counted = not filled[rows[0], columns[0]] and filled[rows[0], columns[1:]].all()
    counted = counted and grid.numbers[rows[1:], columns[0]].tolist() == [*range(len(rows) - 1)]
    top = int(text[0, 1:].any() or counted or text[0, 0] and not text[1:, 0].any())
    left = int(text[1:, 0].any() or counted)
    for i, j in np.argwhere(text[top:, left:])[:1]:
        raise ValueError(
            f"the file has {grid.label(rows[top + i], columns[left + j])!r} in row "
            f"{rows[top + i] + 1}, which is not a number: correct it, or leave it blank"
        )
    down = [grid.label(i, columns[0]) for i in rows[top:]] if left else None
    across = [grid.label(rows[0], j) for j in columns[left:]] if top else None
    return grid.numbers[np.ix_(rows[top:], columns[left:])], down, across


def _content(source: Any) -> bytes | str:
    if isinstance(source, str) and "\n" in source:
        raise ValueError("the path has several lines: for pasted text, pass io.StringIO(text)")
    content: bytes | str = b""
    if not isinstance(source, str | os.PathLike):
        size = len(content := source.read(LARGEST_FILE + 1))
    elif not os.path.isfile(path := os.path.expanduser(source)):
        raise FileNotFoundError(f"there is no file {os.fspath(path)!r}: correct the path")
    elif (size := os.path.getsize(path)) <= LARGEST_FILE:
        check_memory(size / 2)
        with open(path, "rb") as file:
            content = file.read()
    if size > LARGEST_FILE:
        raise ValueError(
            "the file is over the limit of 2 GiB: load it yourself, and pass the array"
        )
    return content


def _sheets(content: bytes, sheet: Any) -> dict[str | None, Grid]:
    calamine = need("python_calamine", "python-calamine", "reading a workbook")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if isinstance(sheet, int) and -len(names) <= sheet < len(names):
            sheet = names[sheet]
        if sheet is not None and sheet not in names:
            raise ValueError(f"there is no sheet {sheet!r}: choose one of {names}")
        grids: dict[str | None, Grid] = {}
        for name in names if sheet is None else [sheet]:
            rows = book.get_sheet_by_name(name).to_python()
            mark = decimal_mark(itertools.chain(*rows[:_SAMPLE]))
            grids[name] = to_grid(rows, (len(rows), max(map(len, rows), default=0)), mark)
    except calamine.CalamineError as error:
        raise ValueError(
            f"the workbook cannot be read ({error}): save it as .xlsx or CSV"
        ) from None
    return grids


def _decode(content: bytes, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        detector = need("charset_normalizer", "charset-normalizer", "a file that is not Unicode")
    # A table has few letters to go by. Lone accents among Latin letters are Windows' Western page.
    words = re.findall(rb"[@-\xff]+", content[: 2**20])
    accented = b" ".join(word for word in words if not word.isascii())
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", accented):
        best = detector.from_bytes(accented).best()
        encoding = encoding if best is None else best.encoding
    notes.append(f"the text is not Unicode, and was read as {encoding}")
    return content.decode(encoding, "replace")


def _is_number(text: str) -> bool:
    return bool(readings(coefficient(text)))


def _words(line: str) -> list[str]:
    """Split at spaces, but keep together the words of a label that comes before numbers."""
    indented = line.startswith("  ") and "|" not in line
    line = _RUN_TOGETHER.sub(" ", line.replace("|", " ").replace(" <.0", " .0"))
    words = (
        [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)] if '"' in line else line.split()
    )
    words = [word for word in words if word.strip("*†‡")]
    texts = [k for k, word in enumerate(words[:12]) if not _is_number(word) and word.strip("-—–.")]
    if not texts:
        return ["", *words]
    after = words[texts[-1] + 1 :]
    if len(after) > 2 and after == [str(k + 1) for k in range(len(after))]:
        return [line]  # a journal's header, whose words cannot be matched to columns
    if not after and (len(words) > 1 or indented) or len(texts) == 12:  # a header
        wide = re.split(r"\s{2,}", line.strip())
        return ["", *(wide if 2 * len(wide) > len(words) and '"' not in line else words)]
    return [" ".join(words[: texts[-1] + 1]), *after]


def _splitter(sample: list[str]) -> Callable[[str], list[str]]:
    """Return the way of splitting a line that leaves the most numbers."""

    def by(separator: str) -> Callable[[str], list[str]]:
        def split(line: str) -> list[str]:
            if '"' in line:
                return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            return line.split(separator)

        return split

    def share(split: Callable[[str], list[str]]) -> int:
        """Count the characters in the cells that are numbers."""
        cells = (cell.strip() for line in sample for cell in split(line))
        return sum(len(re.sub(r"\s", "", cell)) for cell in cells if _is_number(cell))

    words = [line.split() for line in sample[1:]]
    listed = len(words) > 1 and all(len(w) == 3 and _is_number(w[2]) for w in words)
    if listed and not any(map(_is_number, words[-1][:2])) and not re.search("[\t;|,]", sample[-1]):
        return str.split  # two labels and a value
    best = max(map(by, "\t;|,&"), key=share)
    return best if share(best) >= _SEPARATED * share(_words) else _words


def _text_grid(text: str) -> Grid:
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff"))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if _NESTED.match(text):
        text = re.sub(r"array\(|[\[)]", "", " ".join(text.split())).replace("],", "]")
        text = text.replace("]", "\n")
    if literal := _LITERAL.fullmatch(text):
        text = literal[1].replace(";", "\n")
    lines = [line.removesuffix("\\\\").removesuffix(" \\") for line in text.split("\n")]
    if all(line.startswith(("## ", "#> ")) for line in lines if line.strip("#> ")):
        lines = [line[3:] for line in lines]  # as knitr shows R's output
    lines = [line for line in lines if len(line) > 5000 or not _RULE.fullmatch(line)]
    filled = [line[:400] for line in lines if line.strip()]
    sample = filled[: _SAMPLE // 2] + filled[_SAMPLE // 2 :][-_SAMPLE // 2 :]
    split = _splitter(sample)
    if split is not _words and '"' in text:
        lines = _join_quoted(lines)
    mark = decimal_mark(cell for line in sample for cell in split(line))
    widths = [len(split(line)) for line in lines]
    width = max(widths)
    check_memory(2.0 * width * len(lines))
    ends = [w for w, line in zip(widths, lines, strict=True) if re.search(r"\d\*?\s*$", line[-9:])]
    upper = len(ends) > 2 and ends[-3] - 2 == ends[-2] - 1 == ends[-1]

    widest = max(ends, default=0)
    labels = {split(line)[0] for line in sample}

    def cells(line: str) -> list[str]:
        row = split(line)
        if split is _words and len(row) == widest + 1 and not row[0] and row[1] not in labels:
            del row[1]  # a header that names the column of labels too
        if upper:  # an upper triangle is flush right
            label = not _is_number(row[0])
            return [*row[:label], *[""] * (width - len(row)), *row[label:]]
        return row

    grid = to_grid(map(cells, lines), (len(lines), width), mark)
    if scale := _SCALE.search(text[:1000]):
        grid.numbers[...] *= float(scale[1])
        grid.numbers[lines.index(scale[0].strip("\r\n"))] = float("nan")
        grid.kinds[lines.index(scale[0].strip("\r\n"))] = 0
        grid.notes.append(f"every value was multiplied by {scale[1]}, as printed above them")
    return grid


def _join_quoted(lines: list[str]) -> list[str]:
    """Mend the records that have a line break inside quotes."""
    joined: list[str] = []
    waiting = 0
    for line in lines:
        if 0 < waiting < 4:
            joined[-1] += " " + line
        else:
            joined.append(line)
            waiting = 0
        waiting = waiting + 1 if joined[-1].count('"') % 2 else 0
    return joined
