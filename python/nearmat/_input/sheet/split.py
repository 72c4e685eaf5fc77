"""The second stage: from text to the cells of each line, by a separator or by spaces."""

import csv
import functools
import re
from collections.abc import Iterator

import numpy as np

from .cells import Sheet, decimal_mark, is_word, to_row, window
from .dialects import plain_lines
from .found import Choices
from .rows import SAMPLED
from .spaces import BySpaces, Split, tokeniser

MOST_LINES = 5_000_000
_SEPARATORS = "\t;|,&"
_TRUTH = re.compile(r"\b(True|False|TRUE|FALSE)\b")
_SAMPLE = 30  # lines from each end, from which the separator and the decimal mark are found
_SPACES_HANDICAP = 0.6  # since spaces also cut numbers out of labels like "Fund 2"
_WORTH_TRYING = 0.5  # of the best way's digits


def _by(separator: str) -> Split:
    def split(line: str) -> list[str]:
        if '"' not in line or len(separator) > 1:
            return line.split(separator)
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):  # a cell too long for a label
            return [line]

    return split


def _digits(split: Split, sample: list[str]) -> int:
    """Count the digits in the cells that are numbers."""
    cells = (cell for line in sample for cell in split(line))
    return sum(sum(map(str.isdigit, cell)) for cell in cells if not is_word(cell))


def _commas_are_in_numbers(sample: list[str]) -> bool:
    """Tell whether most lines with a comma are parted by spaces, and have it only in numbers."""

    def inside(words: list[str]) -> bool:
        loose = (word != word.strip(",") or is_word(word) for word in words if "," in word)
        return len(words) > 1 and not any(loose)

    lines = [line.split() for line in sample if "," in line]
    return 2 * sum(map(inside, lines)) > len(lines)


def _is_labels_then_values(separator: str, sample: list[str]) -> bool:
    """Tell whether most lines with a separator split into a label or two, and then only values."""
    clean, lines = 0, [line for line in sample if separator in line]
    for line in lines:
        cells = _by(separator)(line)
        if len(line) == SAMPLED:
            cells.pop()  # which may be cut short
        words = [is_word(cell) for cell in cells if cell.strip()]
        labels = sum(words)
        clean += 1 < len(words) > labels and labels < 3 and all(words[:labels])
    return clean > 1 and 2 * clean > len(lines)


def _splits(lines: list[str], sample: list[str], separator: str | None) -> Iterator[Split]:
    """Yield the ways to split a line, first that which leaves the most digits in numbers."""
    tokens = tokeniser(sample)
    if separator is not None:
        yield BySpaces(lines, tokens) if separator in (" ", r"\s+") else _by(separator)
        return
    scores = {s: _digits(_by(s), sample) for s in _SEPARATORS if any(s in line for line in sample)}
    if _commas_are_in_numbers(sample):
        del scores[","]
    clean = [scores[s] for s in scores if _is_labels_then_values(s, sample)]
    # Spaces also cut numbers out of labels like "FTSE 100", so they never beat a clean separator.
    ranked = {**scores, " ": min([_SPACES_HANDICAP * _digits(tokens, sample), *clean])}
    for each in sorted(ranked, key=ranked.__getitem__, reverse=True):
        if ranked[each] >= _WORTH_TRYING * max(ranked.values()):
            yield BySpaces(lines, tokens) if each == " " else _by(each)
    if len({len(tokens(line)) for line in sample[1:]}) == 1:  # as in a list of pairs
        yield tokens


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
    if choices.truths:
        text = _TRUTH.sub(lambda word: str(int(word[0].lower() == "true")), text)
    lines, factor = plain_lines(text, notes)
    rows, columns = window(choices.cells)
    filled = [
        line[:SAMPLED] for line in lines[rows.start : rows.stop] if line and not line.isspace()
    ]
    sample = filled[:_SAMPLE] + filled[_SAMPLE:][-_SAMPLE:]
    for split in _splits(lines, sample, choices.separator):
        loose = isinstance(split, BySpaces)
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
