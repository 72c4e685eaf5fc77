"""What the terms and sets of `minimize` have in common."""

import copy
import dataclasses
from typing import Any

import numpy as np

from .._bridge.request import Request
from .._input.arguments import positive
from .._input.orders import Orders
from .._input.tables import read_table
from .._types import Json

Shape = tuple[int, ...]


class Piece:
    """Something that a block holds."""

    def _encode(self, request: Request, shape: Shape) -> Json:
        raise NotImplementedError

    def _lend(self, request: Request, field: str, shape: Shape, absent: float = np.nan) -> int:
        """Lend a field of this piece, a scalar or an array, flat, and with `absent` for NaN."""
        name, given = f"{field} of {type(self).__name__}", getattr(self, field)
        values = np.array(absent) if given is None else read_table(given, name)[0]
        if values.ndim and values.shape != shape:
            raise ValueError(f"{name} has the shape {values.shape}: give a scalar, or {shape}")
        return request.lend(
            np.broadcast_to(np.where(np.isnan(values), absent, values), shape).ravel()
        )


class Term(Piece):
    """A convex function. Terms add up with ``+``, to a list, and a positive number scales one."""

    __array_ufunc__ = None  # so that a number of NumPy's leaves the product to this class

    def __add__(self, other: Any) -> "Sum":
        return Sum([self, *as_terms(other)])

    def __radd__(self, other: Any) -> "Sum":
        return Sum([*as_terms(other), self])

    def __mul__(self, factor: float) -> "Term":
        return Scaled(positive(factor, "the factor on a term"), self)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Term":
        return self * (1 / positive(divisor, "the divisor of a term"))


class Sum(list[Term]):
    """A list of terms that adds and scales as their sum does."""

    __array_ufunc__ = None

    def __add__(self, other: Any) -> "Sum":  # type: ignore[override]
        return Sum([*self, *as_terms(other)])

    def __mul__(self, factor: Any) -> "Sum":
        return Sum(term * factor for term in self)

    __rmul__ = __imul__ = __mul__

    def __truediv__(self, divisor: float) -> "Sum":
        return Sum(term / divisor for term in self)


@dataclasses.dataclass(frozen=True, eq=False)
class Scaled(Term):
    """A term times a positive factor."""

    factor: float
    term: Term

    def _encode(self, request: Request, shape: Shape) -> Json:
        return {
            "kind": "scaled",
            "weight": self.factor,
            "terms": [self.term._encode(request, shape)],
        }


def aligned(part: Any, orders: Orders) -> Any:
    """Return a part of a problem with every labelled array in it, however deep, put in order."""
    if isinstance(part, list | tuple) and any(map(dataclasses.is_dataclass, part)):
        return [aligned(each, orders) for each in part]
    if not dataclasses.is_dataclass(part):
        return part
    changed: Any = copy.copy(part)
    for field in dataclasses.fields(part):
        name, value = f"{field.name} of {type(part).__name__}", getattr(part, field.name)
        if field.name == "maps" and isinstance(value, list | tuple):
            value = [orders.aligned(each, name) for each in value]
        object.__setattr__(changed, field.name, aligned(orders.aligned(value, name), orders))
    return changed


def as_terms(given: Any) -> list[Term]:
    """Return one term, several, or None as a list."""
    terms = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    for term in terms:
        if not isinstance(term, Term):
            raise TypeError(
                f"an objective has a {type(term).__name__}: give terms from nearmat.objectives"
            )
    return terms
