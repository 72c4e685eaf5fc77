"""Splits lines whose cells only spaces part, although labels may have spaces too."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable

from .cells import NUMBER, is_word, sort_text
from .rows import LONGEST_LABEL, SAMPLED, count_columns, numbered_lines, title_lines, words_end

Split = Callable[[str], list[str]]

_MOST_HEADERS = 400  # lines in which labels are looked up
_RUN_TOGETHER = re.compile(r"(?<=[\d.])(?=-)")  # by Fortran
_RANGE = re.compile(r"(-?(?:\d*\.)?\d+)-(-?(?:\d*\.)?\d+)")
_QUOTED = re.compile(r'"([^"]*)"|(\S+)')
_COEFFICIENT = re.compile(r" (Pearson('s)? (Correlation|r)|Correlation Coefficient)$")  # of SPSS


def _tokens(line: str, ranges: bool = False) -> list[str]:
    """Split at spaces, and between numbers that run together unless they are `ranges`."""
    line = line.replace("|", " ").replace("│", " ").replace(" %", "%")
    words = [a or b for a, b in _QUOTED.findall(line)] if '"' in line else line.split()
    if "-" in line and not ranges and any(w.rfind("-") > 0 and is_word(w) for w in words):
        words = [part for word in words for part in _apart(word)]
    if "*" in line or "†" in line:
        words = [word for word in words if word.strip("*†‡")]
    return words


def _apart(word: str) -> list[str]:
    """Return the numbers that have run together in a word. Any other word is left whole."""
    parts = _RUN_TOGETHER.split(word)
    return parts if all("." in part and not is_word(part) for part in parts) else [word]


def _is_range(word: str) -> bool:
    ends = _RANGE.fullmatch(word[:SAMPLED])
    return ends is not None and float(ends[1]) < float(ends[2])


def tokeniser(sample: list[str]) -> Split:
    """Return the function that cuts the lines of a file into words.

    It tells labels such as "0.1-0.2" from two numbers that Fortran has run together. A row of
    Fortran's starts with a number that stands alone, since no diagonal is negative.
    """
    lines = (_tokens(line, ranges=True) for line in sample)
    starts = [words[0] for words in lines if len(words) > 1]
    alone = any(sort_text(start, ".")[0] == NUMBER for start in starts)
    ranges = sum(map(_is_range, starts)) > 1 and not alone
    return functools.partial(_tokens, ranges=ranges)


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _starts(words: list[str]) -> list[tuple[str, ...]]:
    """Return each run of words at the start of a line that may be its label, the longest first."""
    return [tuple(words[:size]) for size in range(min(len(words), LONGEST_LABEL), 0, -1)]


def _repeats_labels(words: list[str], starts: Counter[tuple[str, ...]]) -> bool:
    """Tell whether a line, after any words that head other columns, is the starts of other lines.

    That shows a header whose last label ends in a number, such as "Nikkei 225".
    """
    own, at, count = _starts(words), 0, 0
    while at < len(words):
        runs = _starts(words[at : at + LONGEST_LABEL])
        label = next((run for run in runs if starts[run] > (run in own)), ())
        if any(map(is_word, label)):
            at += len(label)
            count += 1
        elif count == 0 and is_word(words[at]):
            at += 1
        else:
            return False
    return count > 1


class BySpaces:
    """Splits at spaces.

    A label may end in a number. A header that has the same label shows that, and so may the
    alignment of the rows, or their counts of values.
    """

    def __init__(self, lines: list[str], tokens: Split) -> None:
        self._tokens = tokens
        opening = lines[: 20 * _MOST_HEADERS]
        begun = {line: tokens(line[:SAMPLED]) for line in opening}
        self._starts = Counter(start for words in begun.values() for start in _starts(words))
        self._shown = {
            line
            for line, words in begun.items()
            if any(map(is_word, words[-3:])) and _repeats_labels(tokens(line), self._starts)
        }
        heads = [line for line, words in begun.items() if self._heads(line, words)]
        joined = (" ".join(tokens(line)) for line in heads[:_MOST_HEADERS])
        self._headers = " " + " \n ".join(joined) + " "
        self._learn_rows(
            opening, {line: w for line, w in begun.items() if w and not self._heads(line, w)}
        )

    def _learn_rows(self, opening: list[str], rows: dict[str, list[str]]) -> None:
        """Find the titles and the labels, given the words of each line that is no header."""
        paragraphs = [
            [(line, rows[line]) for line in run if line in rows]
            for filled, run in itertools.groupby(opening, lambda line: bool(line.strip()))
            if filled
        ]
        self._numbered = numbered_lines(paragraphs)
        runs = itertools.groupby(opening, rows.__contains__)  # which a header also ends
        self._titles = title_lines([[(line, rows[line]) for line in run] for ok, run in runs if ok])
        self._margin = max((_indent(line) + len(w[0]) for line, w in rows.items()), default=0)
        self._labels = {" ".join(w[: self._label_size(line, w)]) for line, w in rows.items()}

    def _heads(self, line: str, words: list[str]) -> bool:
        return line in self._shown or _is_header(words)

    def _label_size(self, line: str, words: list[str]) -> int:
        size = words_end(words)
        if size in (0, len(words)):
            return max(size, 1)
        return size + (line in self._numbered or self._is_label(words[: size + 1]))

    def _is_label(self, words: list[str]) -> bool:
        """Tell whether a header has words that end in a number, which starts no label there."""
        text = f" {' '.join(words)} "
        at = self._headers.find(text)
        following = self._headers[at + len(text) : at + len(text) + SAMPLED].partition(" ")[0]
        return at >= 0 and not (is_word(following) and self._starts[words[-1], following])

    def __call__(self, line: str) -> list[str]:
        words = self._tokens(line)
        if not words:
            return []
        if line in self._titles:
            return [" ".join(words)]
        if self._heads(line, words):
            cells = self._header(words, line)
            lone_label = len(cells) == 1 and line[0] == " " and _indent(line) < self._margin
            return [""] * (line[0] in " \t|" and not lone_label) + cells
        size = self._label_size(line, words)
        if size > 1 and count_columns(words[size:]):
            return words  # a journal's header, in which each word may head a column
        return [_COEFFICIENT.sub("", " ".join(words[:size])), *words[size:]]

    def _header(self, words: list[str], line: str) -> list[str]:
        cells, at = [], 0
        while at < len(words):
            sizes = range(min(LONGEST_LABEL, len(words) - at), 1, -1)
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
