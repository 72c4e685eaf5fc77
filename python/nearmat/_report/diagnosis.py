"""The result of `diagnose`."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._result import KINDS, reduce
from . import display


@dataclass(repr=False)
class Diagnosis:
    """What `diagnose` found. It is true if the matrix is valid, or every item of a stack.

    For a stack, each attribute but `kind` and `size` has an entry for each item.

    Attributes
    ----------
    valid : bool
        Whether it is complete, symmetric and positive semidefinite, to rounding.
    positive_definite : bool
        Whether it is valid and not singular.
    kind : str
        "correlation" if the diagonal is 1, and otherwise "covariance".
    size : int
    min_eigenvalue : float
        In the matrix's units, or NaN if entries are unknown or infinite.
    negative_eigenvalues : int
    problems : list of str
    variables : list
        The labels that carry the fault, the worst first.
    blame : dict
        Each variable's share of the negative eigenvalues.

    Examples
    --------
    >>> nm.diagnose([[1, 2], [2, 1]]).min_eigenvalue
    -1.0
    """

    kind: str
    size: int
    valid: Any = False
    positive_definite: Any = False
    min_eigenvalue: Any = float("nan")
    negative_eigenvalues: Any = 0
    problems: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)
    blame: Any = field(default_factory=dict)

    @classmethod
    def _of_items(cls, items: list["Diagnosis"], size: int) -> "Diagnosis":
        kind = "covariance" if any(item.kind == "covariance" for item in items) else "correlation"
        columns = [[getattr(item, f.name) for item in items] for f in fields(cls)[2:]]
        valid, definite, least, negative = map(np.array, columns[:4])
        return cls(kind, size, valid, definite, least, negative, *columns[4:])

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce("diagnosis", vars(self))

    def __bool__(self) -> bool:
        return bool(np.all(self.valid))

    def _stack_summary(self) -> display.Summary:
        summary = display.Summary("Matrices", None, (len(self.valid), self.size, self.size))
        bad = np.flatnonzero(np.logical_not(self.valid))
        summary.verdict, summary.good = f"{len(bad)} not valid" if len(bad) else "valid", bool(self)
        first = {"item": bad[:5], "problem": [self.problems[i][0] for i in bad[:5]]}
        summary.add_table("The first of those", first)
        return summary

    def _summary(self) -> display.Summary:
        if np.ndim(self.valid):
            return self._stack_summary()
        summary = display.Summary(f"{self.kind.capitalize()} matrix", None, (self.size, self.size))
        summary.verdict, summary.good = "valid" if self.valid else "not valid", self.valid
        if not np.isnan(self.min_eigenvalue):
            summary.add("least eigenvalue", f"{self.min_eigenvalue:.3g}")
        if self.valid and not self.positive_definite:
            summary.add("note", "it is singular, so Cholesky may fail")
        for problem in self.problems:
            summary.add("problem", problem)
        worst = [name for name in self.variables if name in self.blame][:5]
        shares = np.array([self.blame[name] for name in worst])
        summary.add_table("Most at fault", {"variable": worst, "share": shares})
        return summary

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


KINDS["diagnosis"] = lambda state: Diagnosis(**{f.name: state[f.name] for f in fields(Diagnosis)})
