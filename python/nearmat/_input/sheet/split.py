"""The second stage: from text to the cells of each line, by a separator or by spaces."""

import csv
import functools
import re
from collections.abc import Callable, Iterator

import numpy as np

from .cells import Sheet, decimal_mark, is_word, to_row, window
from .dialects import plain_lines
from .found import Choices

Split = Callable[[str], list[str]]

MOST_LINES = 5_000_000
_SEPARATORS = "\t;|,&"
_SAMPLE = 30  # lines from each end, from which the separator and the decimal mark are found
_SAMPLED = 400  # characters of each
_SPACES_HANDICAP = 0.6  # since spaces also cut numbers out of labels like "Fund 2"
_WORTH_TRYING = 0.5  # of the best way's digits
_LONGEST_LABEL = 12  # words
_MOST_HEADERS = 400  # lines in which labels are looked up
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d+(?![\d.]*-\D)[\dDEde+-]*(?:\s|$))")  # by Fortran
_QUOTED = re.compile(r'"([^"]*)"|(\S+)')
_COEFFICIENT = re.compile(r" (Pearson('s)? (Correlation|r)|Correlation Coefficient)$")  # of SPSS


def _by(separator: str) -> Split:
    def split(line: str) -> list[str]:
        if '"' not in line or len(separator) > 1:
            return line.split(separator)
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):  # a cell too long for a label
            return [line]

    return split


def _tokens(line: str) -> list[str]:
    line = line.replace("|", " ").replace("│", " ").replace(" %", "%")
    words = [a or b for a, b in _QUOTED.findall(line)] if '"' in line else line.split()
    if "-" in line and any(w.rfind("-") > 0 and is_word(w) for w in words):
        first = int("." not in words[0].lstrip("-")[:4])  # a label is left whole
        words[first:] = [part for word in words[first:] for part in _RUN_TOGETHER.split(word)]
    if "*" in line or "†" in line:
        words = [word for word in words if word.strip("*†‡")]
    return words


class _BySpaces:
    """Splits at spaces. The header and the rows have the same labels, which shows their ends."""

    def __init__(self, lines: list[str]) -> None:
        heads = [
            _tokens(line)
            for line in lines[: 20 * _MOST_HEADERS]
            if _is_header(_tokens(line[:_SAMPLED]))
        ]
        self._headers = " " + " \n ".join(map(" ".join, heads[:_MOST_HEADERS])) + " "
        rows = (_tokens(line[:_SAMPLED]) for line in lines[: 20 * _MOST_HEADERS])
        self._labels = {" ".join(w[: self._label_size(w)]) for w in rows if w and not _is_header(w)}

    def _label_size(self, words: list[str]) -> int:
        texts = [k for k, word in enumerate(words[:_LONGEST_LABEL]) if is_word(word)]
        size = texts[-1] + 1 if texts else 1
        if texts and size < len(words) and f" {' '.join(words[: size + 1])} " in self._headers:
            size += 1  # a label that ends in a number
        return size

    def __call__(self, line: str) -> list[str]:
        words = _tokens(line)
        if not words:
            return []
        if _is_header(words):
            return [""] * (line[0] in " \t|") + self._header(words, line)
        size = self._label_size(words)
        counted = [word.strip("().") for word in words[size:]]
        if size > 1 and len(counted) > 2 and counted == [str(k + 1) for k in range(len(counted))]:
            return words  # a journal's header, in which each word may head a column
        return [_COEFFICIENT.sub("", " ".join(words[:size])), *words[size:]]

    def _header(self, words: list[str], line: str) -> list[str]:
        cells, at = [], 0
        while at < len(words):
            sizes = range(min(_LONGEST_LABEL, len(words) - at), 1, -1)
            size = next((k for k in sizes if " ".join(words[at : at + k]) in self._labels), 1)
            cells.append(" ".join(words[at : at + size]))
            at += size
        if '"' in line or len(self._labels.intersection(cells)) > 1:
            return cells
        apart = re.split(r"\s{2,}", line.replace("|", " ").strip())
        return apart if 2 * len(apart) > len(words) else cells


def _is_header(words: list[str]) -> bool:
    """Tell whether a line is words to its end, or ends in labels such as "Column 3"."""
    texts = [is_word(word) for word in words[-4:]]
    if len(words) < 2:
        return bool(words) and texts[0]
    return (
        texts[-1]
        or len(texts) == 4
        and texts[0]
        and texts[2]
        and words[-2] == words[-4]
        or (texts[-2] and sum(texts) > 1 and words[-1].isalpha())
    )


def _digits(split: Split, sample: list[str]) -> int:
    """Count the digits in the cells that are numbers."""
    cells = (cell for line in sample for cell in split(line))
    return sum(sum(map(str.isdigit, cell)) for cell in cells if not is_word(cell))


def _splits(lines: list[str], sample: list[str], separator: str | None) -> Iterator[Split]:
    """Yield the ways to split a line, first that which leaves the most digits in numbers."""
    if separator is not None:
        yield _BySpaces(lines) if separator in (" ", r"\s+") else _by(separator)
        return
    scores = {s: _digits(_by(s), sample) for s in _SEPARATORS if any(s in line for line in sample)}
    ranked = {**scores, " ": _SPACES_HANDICAP * _digits(_tokens, sample)}
    for each in sorted(ranked, key=ranked.__getitem__, reverse=True):
        if ranked[each] >= _WORTH_TRYING * max(ranked.values()):
            yield _BySpaces(lines) if each == " " else _by(each)
    if len({len(_tokens(line)) for line in sample[1:]}) == 1:  # as in a list of pairs
        yield _tokens


def _join_quoted(lines: list[str]) -> list[str]:
    """Mend the records that have a line break inside quotes."""
    joined, at = [], 0
    while at < len(lines):
        count = 1
        if lines[at].count('"') % 2:
            closing = [k for k, line in enumerate(lines[at + 1 : at + 40]) if line.count('"') % 2]
            count = closing[0] + 2 if closing else 1
        joined.append(" ".join(lines[at : at + count]))
        at += count
    return joined


def text_sheets(text: str, choices: Choices, notes: list[str]) -> Iterator[Sheet]:
    """Yield the text as a sheet, under each likely separator."""
    if text.count("\n") > MOST_LINES:
        raise ValueError(
            f"the file is over the limit of {MOST_LINES:,} lines: "
            "load it yourself, and pass the array"
        )
    lines, factor = plain_lines(text, notes)
    rows, columns = window(choices.cells)
    filled = [
        line[:_SAMPLED] for line in lines[rows.start : rows.stop] if line and not line.isspace()
    ]
    sample = filled[:_SAMPLE] + filled[_SAMPLE:][-_SAMPLE:]
    for split in _splits(lines, sample, choices.separator):
        loose = isinstance(split, _BySpaces)
        records = _join_quoted(lines) if '"' in text and not loose else lines

        def cells(line: str, split: Split = split) -> list[str]:
            return (
                split(line) if choices.cells is None else split(line)[columns.start : columns.stop]
            )

        decimal = choices.decimal or decimal_mark(cell for line in sample for cell in cells(line))
        sheet = Sheet(None, [], list(notes), None, loose, decimal)
        for number, line in enumerate(records):
            if line and number in rows:
                row = to_row(
                    number, cells(line), decimal, columns.start, functools.partial(cells, line)
                )
                if row is not None:
                    sheet.rows.append(
                        row if factor == 1 else row._replace(values=np.multiply(row.values, factor))
                    )
        yield sheet
