"""Tells, from the rows around it, whether the number after a line's words is a value.

Where only spaces part the cells, it may instead end a label, as in "FTSE 100", or a title.
"""

import re
from collections.abc import Iterator

from .cells import is_word

Line = tuple[str, list[str]]  # with its words

SAMPLED = 400  # characters of a line, from which its kind is told
LONGEST_LABEL = 12  # words
_TITLES = 2  # lines that may stand just above the rows
_GAP = re.compile(r"\S {2,}")


def words_end(words: list[str]) -> int:
    """Return how many words there are up to the last that is text, and so surely in the label."""
    texts = [k for k, word in enumerate(words[:LONGEST_LABEL]) if is_word(word)]
    return texts[-1] + 1 if texts else 0


def _values(words: list[str]) -> list[str]:
    return words[words_end(words) :]


def _may_end_label(words: list[str]) -> bool:
    return 0 < words_end(words) < len(words) and _values(words)[0].isdigit()


def count_columns(values: list[str]) -> bool:
    """Tell whether some words are 1, 2, 3 and so on, as in a journal's header."""
    return len(values) > 2 and all(word.strip("().") == str(k) for k, word in enumerate(values, 1))


def _by_alignment(rows: list[Line]) -> Iterator[str]:
    """Yield the lines whose first number ends to the left of where any column of values starts."""
    gaps = [_GAP.search(line[:SAMPLED]) for line, _ in rows]
    values_start = min((gap.end() for gap in gaps if gap), default=0)
    for (line, words), gap in zip(rows, gaps, strict=True):
        before = line[: gap.start() + 1] if gap else ""
        ends_early = len(before) < values_start and before.split() == words[: words_end(words) + 1]
        if ends_early and _may_end_label(words):
            yield line


def _fits(rows: list[Line], titles: int, step: int) -> Iterator[tuple[tuple[int, int], list[str]]]:
    """Yield the cost of a shape whose rows grow by a step, and the lines that are one too long."""
    body = rows[titles:]
    counts = [len(_values(words)) - step * k for k, (_, words) in enumerate(body)]
    least = min(counts)
    longer = [row for row, count in zip(body, counts, strict=True) if count > least]
    if max(counts) <= least + 1 and all(_may_end_label(words) for _, words in longer):
        diagonals = sum(_values(words)[0] in ("0", "1") for _, words in longer)
        yield (titles, len(longer) + diagonals), [line for line, _ in longer]


def _by_count(rows: list[Line]) -> list[str]:
    """Return the lines that have one number too many for the square or triangle of the others."""
    if any(len(line) >= SAMPLED for line, _ in rows):
        return []
    if not all(words_end(words) for _, words in rows):
        return []  # a label such as "NA" would count as a value
    if all(value.isdigit() for _, words in rows for value in _values(words)):
        return []  # a row that lacks a value would look the same
    titles = range(min(_TITLES, len(rows) - 3) + 1)
    fits = [fit for skip in titles for step in (0, 1, -1) for fit in _fits(rows, skip, step)]
    cheapest = min((cost for cost, _ in fits), default=None)
    best = [lines for cost, lines in fits if cost == cheapest]
    return best[0] if len(best) == 1 else []


def numbered_lines(paragraphs: list[list[Line]]) -> set[str]:
    """Return the lines whose label ends in a number."""
    found: set[str] = set()
    for paragraph in paragraphs:
        rows = [row for row in paragraph if not count_columns(_values(row[1]))]
        labelled = [row for row in rows if words_end(row[1])]
        found.update(list(_by_alignment(labelled)) or _by_count(rows))
    return found


def title_lines(paragraphs: list[list[Line]]) -> set[str]:
    """Return the lines such as "Table 2" that stand apart, above all the rows."""
    titles: set[str] = set()
    for paragraph in paragraphs:
        if not all(_may_end_label(words) and len(_values(words)) == 1 for _, words in paragraph):
            second_step = len(_values(paragraph[0][1])) == 2  # of a triangle that began above
            return set() if second_step else titles
        titles.update(line for line, _ in paragraph)
    return set()
