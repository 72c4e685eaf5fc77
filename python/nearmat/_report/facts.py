"""What a result remembers of its problem."""

from typing import Any, TypedDict


class Facts(TypedDict, total=False):
    """Results store these, and one of an earlier format may lack any of them."""

    title: str
    heading: str
    norm: str
    measure: str  # what the distance is, if it is not a norm
    notes: tuple[str, ...]  # of what the reader dropped or reinterpreted
    arguments: dict[str, str]  # each one that was given, in words
    stated: dict[str, Any]  # the weights, bounds and floor, by their names in a request
    scenario: bool  # whether it is a stress that has no bound
    weighted: bool
    unit_free: bool  # whether max_condition is on the correlation matrix
    completed: bool
    ranks: str  # the kind of rank correlation
    fixed: Any  # a mask, of which one triangle is enough
    constraints: list[str]  # the name of each one's class
    limits: list[
        tuple[Any, Any]
    ]  # each one's lower and upper bound, or a Ball's weights and radius
    structure: str
    heywood: str  # the variables that the factors leave no variance
    alpha: str
    squared: bool
    spectrum: bool  # whether the eigenvalues mean anything
    condensed: bool
    observations: Any  # of an estimate: the count of rows, for each item if it is a stack
    fault: str  # of an item that failed: why
    lazy: bool
    rows: Any  # of a stack that came as a frame: where each of the frame's rows is
    faults: dict[int, str]  # of a stack: why each item that failed did
    paths: list[dict[str, str]]  # of a stack: each method, route and reductions that an item took
    path_of: Any  # of a stack: the position of each item's among those
    ordinal: list[bool]  # of a polychoric estimate: whether each column is ordered answers
    tied: str  # of a rank correlation: the columns that have many ties
