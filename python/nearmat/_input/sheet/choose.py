"""Checks every candidate of a table, and decides between those that claim the same cells."""

import itertools

import numpy as np

from .around import is_bounded
from .candidates import Place, by_labels, by_shape
from .cells import NUMBER, TEXT
from .check import Reading, check
from .found import Choices, Mismatch, Unlikely
from .tables import Table, has_values, respaced


def _overlap(one: Place, other: Place) -> bool:
    return bool(
        (set(one.rows) & set(other.rows)) - {None}
        and (set(one.columns) & set(other.columns)) - {None}
    )


def _is_meant(place: Place) -> bool:
    """Tell whether so many labels match that the table must be meant for a matrix."""
    columns = [j for j in place.columns if j is not None and j < place.table.width]
    labelled = place.table.numbers[place.top + 1 :, columns].any(axis=1) & (
        place.table.kinds[place.top + 1 :, place.side] != b" "
    )
    words = place.table.kinds[[i for i in place.rows if i is not None], place.side] == TEXT.encode()
    return (
        place.named > 1
        and (words.any() or place.top in (0, 1))
        and (2 * place.named >= labelled.sum() or words.all() and place.named > 2)
    )


def _has_words(place: Place) -> bool:
    rows = [i for i in place.rows if i is not None]
    return bool((place.table.kinds[rows, place.side] == TEXT.encode()).any())


def _by_labels(
    table: Table, choices: Choices
) -> tuple[list[Reading], list[tuple[Place, Mismatch]]]:
    """Return the labelled readings that pass, and the faults of those that must be meant."""
    passed: list[Reading] = []
    faults: list[tuple[Place, Mismatch]] = []
    whole = int(table.numbers.sum())
    for version in itertools.chain([table], respaced(table)):
        for place in by_labels(version, choices.same_names):
            try:
                reading = check(place, choices)
            except Mismatch as fault:
                if not isinstance(fault, Unlikely) and _is_meant(place):
                    faults.append((place, fault))
                continue
            entire = reading.marked and not reading.aside and place.named == len(place.rows)
            if entire and 2 * place.named**2 > whole > 400:
                return [reading], []  # nothing is left for another reading
            passed.append(reading)
    passed.sort(key=lambda r: (-r.place.named, not r.marked, r.aside, _empty_variables(r)))
    return passed, sorted(faults, key=lambda each: -each[0].named)


def _settle(
    passed: list[Reading], faults: list[tuple[Place, Mismatch]]
) -> tuple[list[Reading], list[Mismatch]]:
    """Return the best reading of each part of a table, and the first fault that none explains."""
    kept: list[Reading] = []
    for reading in passed:
        stronger = [place for place, _ in faults if place.named > reading.place.named]
        if not any(_overlap(reading.place, p) for p in [*stronger, *(r.place for r in kept)]):
            kept.append(reading)

    def is_explained(place: Place) -> bool:
        sharing = [r.place for r in kept if set(place.rows) & set(r.place.rows)]
        return any(place.side == other.side or _overlap(place, other) for other in sharing)

    return kept, [fault for place, fault in faults if not is_explained(place)][:1]


def in_table(
    table: Table, choices: Choices
) -> tuple[list[Reading], list[Mismatch], list[Mismatch]]:
    """Return the readings that pass, the faults of those that labels vouch for, and the others'."""
    passed, faults = _by_labels(table, choices)
    kept, unexplained = _settle(passed, faults)
    sure = any(r.place.named > 1 and _has_words(r.place) or _is_entire(r) for r in kept)
    if sure or unexplained and faults[0][0].named > 2 and table.has(TEXT).any():
        return kept, unexplained, []
    slight: list[Mismatch] = []
    shaped = _by_shape(table, choices, slight)
    if shaped is None or any(_beats(r, shaped) for r in kept) or unexplained and shaped.aside:
        return kept, unexplained, slight
    return [shaped], [], []


def _empty_variables(reading: Reading) -> int:
    unknown = np.isnan(reading.found.values)
    return int((unknown.all(axis=0) & unknown.all(axis=1)).sum())


def _is_entire(reading: Reading) -> bool:
    """Tell whether labels vouch for every variable and a diagonal, with nothing left over."""
    diagonal = ~np.isnan(reading.found.values.diagonal())
    return reading.place.named == len(diagonal) and not reading.aside and bool(diagonal.any())


def _beats(labelled: Reading, shaped: Reading) -> bool:
    """Decide between numbers as labels, and the same numbers as values."""
    if labelled.place.named < 2:
        return (
            labelled.aside < shaped.aside
            or labelled.aside == shaped.aside
            and len(labelled.found.values) >= len(shaped.found.values)
        )
    top = labelled.place.top
    if top not in shaped.place.rows:
        return True
    if shaped.aside:
        side = shaped.place.side
        return side < 0 or shaped.place.table.kinds[top, side] != TEXT.encode()
    names = labelled.place.table.values[top][labelled.place.table.numbers[top]]
    return bool(
        (np.diff(names) == 1).all()
        and labelled.place.table.kinds[top, labelled.place.side] != NUMBER.encode()
    )


def _by_shape(table: Table, choices: Choices, slight: list[Mismatch]) -> Reading | None:
    """Return the largest square or triangle that passes. Two that pass at one size are a doubt."""
    if table.numbers.any(axis=0).sum() == 1 < table.numbers.sum():
        return None  # one column is a list
    for version in itertools.chain([table], respaced(table)):
        passed: list[Reading] = []
        for place in by_shape(version, choices.diagonal):
            size = sum(i is not None and has_values(version.rows[i]) for i in place.rows)
            if passed and size < sum(
                i is not None and has_values(version.rows[i]) for i in passed[0].place.rows
            ):
                break
            try:
                passed.append(check(place, choices))
            except Mismatch as fault:
                slight.append(fault)
                if len(slight) * version.kinds.size > 2e7:  # a large table has had its chances
                    break
        if passed:
            passed.sort(key=lambda r: (not r.marked, r.aside))
            best, *others = passed
            rivals = [
                r
                for r in others
                if (r.marked, r.aside) == (best.marked, best.aside)
                and r.found.values.shape != best.found.values.shape
            ]
            return _with_or_without_diagonal([best, *rivals]) if rivals else best
    return None


def _with_or_without_diagonal(readings: list[Reading]) -> Reading:
    """Take the reading that has a variable for each label, if it may be correlations, and warn."""
    largest = max(readings, key=lambda reading: len(reading.found.values))
    span = largest.place.table.span()
    remedy = "pass diagonal=True or diagonal=False"
    if largest.found.labels is None or not is_bounded(largest.found.values):
        raise Mismatch(f"the triangle at {span} may or may not have its diagonal: {remedy}")
    doubt = f"the triangle at {span} was read as correlations with no diagonal: {remedy} to be sure"
    return largest._replace(found=largest.found._replace(doubt=doubt))
