"""The labels along one axis, and how other labelled things are aligned with them."""

import functools
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any


class Duplicate(ValueError):
    """Labels cannot be aligned, because one of them is there twice."""


def key(label: Any) -> Any:
    """Return what is left of a label once a file's spaces and types no longer count."""
    if isinstance(label, tuple):
        return tuple(map(key, label))
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return str(label).strip().removesuffix(" 00:00:00")


def listed(labels: Iterable[Any], most: int = 8) -> str:
    """Write out a few labels for a message."""
    texts = [repr(label) if isinstance(label, str) else str(label) for label in labels]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


class Axis:
    """Labels, or None for input that has only positions."""

    def __init__(self, size: int, labels: Any = None) -> None:
        self.size, self.labels = size, labels

    @functools.cached_property
    def names(self) -> list[Any]:
        return list(range(self.size) if self.labels is None else self.labels)

    @functools.cached_property
    def _places(self) -> tuple[dict[Any, list[int]], dict[Any, list[int]]]:
        exact: dict[Any, list[int]] = {}
        loose: dict[Any, list[int]] = {}
        for position, label in enumerate(self.names):
            exact.setdefault(label, []).append(position)
            loose.setdefault(key(label), []).append(position)
        return exact, loose

    def find(self, label: Any) -> list[int]:
        """Return every position with this label or, failing that, with its key."""
        exact, loose = self._places
        label = tuple(label) if isinstance(label, list) else label
        return exact.get(label) or loose.get(key(label), [])

    @functools.cached_property
    def _blocks(self) -> dict[Any, list[int]]:
        """The positions under each leading part of the hierarchical labels."""
        blocks: dict[Any, list[int]] = {}
        for position, label in enumerate(self.names):
            for depth in range(1, len(label) if isinstance(label, tuple) else 0):
                blocks.setdefault(key(label[:depth]), []).append(position)
        return blocks

    def under(self, label: Any) -> list[int]:
        """Return the positions whose labels start with this one, as pandas' `.loc` selects them."""
        if self.labels is None or isinstance(label, list) or self.find(label):
            return []
        return self._blocks.get(key(label if isinstance(label, tuple) else (label,)), [])

    def select(self, label: Any, argument: str) -> list[int]:
        """Return the place of one label, or of all that are under the leading part of one."""
        return self.under(label) or [self.position(label, argument)]

    def is_among(self, labels: Iterable[Any]) -> bool:
        """Tell whether some labels include all of these."""
        return len({at for label in labels for at in self.find(label)}) == self.size

    def position(self, label: Any, argument: str) -> int:
        """Return the place of one label, or of one position if there are no labels."""
        if self.labels is None:
            if isinstance(label, numbers.Integral) and -self.size <= int(label) < self.size:
                return int(label) % self.size
            raise ValueError(
                f"{argument} names {listed([label])}, but the matrix has no labels: give "
                f"positions from 0 to {self.size - 1}"
            )
        found = self.find(label)
        if len(found) != 1:
            fault = "is a duplicate label: rename it" if found else "is not one of the labels"
            raise ValueError(
                f"{argument} names {listed([label])}, which {fault} ({listed(self.names)})"
            )
        return found[0]

    def places(self, labels: Sequence[Any], argument: str, whole: bool) -> list[int]:
        """Return the position of each of an argument's labels, or -1 for one that is not needed.

        If `whole`, every position must be among them. Otherwise each of them must be found.
        """
        labels = list(labels)
        if labels == self.names:
            return list(range(self.size))
        found = [self.find(label) for label in labels]
        places = [each[0] if each else -1 for each in found]
        seen: set[int] = set()
        for label, each in zip(labels, found, strict=True):
            if len(each) > 1 or seen.intersection(each):
                raise Duplicate(
                    f"{argument} cannot be aligned, because the label {listed([label])} is a "
                    "duplicate: rename it, or use the same labels in the same order"
                )
            seen.update(each)
        missing = [name for at, name in enumerate(self.names) if at not in seen] if whole else []
        unknown = [label for label, at in zip(labels, places, strict=True) if at < 0]
        self._check_match(missing, unknown, argument, whole)
        return places

    def _check_match(
        self, missing: list[Any], unknown: list[Any], argument: str, whole: bool
    ) -> None:
        if (missing or (unknown and not whole)) and self.labels is None:
            raise ValueError(
                f"{argument} has labels and the matrix has none: label both, or pass "
                f"{argument} as a plain array"
            )
        if missing:
            extra = f", and has {listed(unknown)} instead" if unknown else ""
            raise ValueError(f"{argument} lacks {listed(missing)}{extra}: make the labels match")
        if unknown and not whole:
            raise ValueError(
                f"{argument} has {listed(unknown)}, not among the labels "
                f"({listed(self.names)}): correct or drop them"
            )

    def fill(self, template: str, at: Sequence[int]) -> str:
        """Put labels in place of {0}, {1}, ... in a message from Go."""
        if not at:
            return template
        return re.sub(r"\{(\d+)\}", lambda m: listed([self.names[at[int(m[1])]]]), template)
