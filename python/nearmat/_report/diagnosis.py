"""The result of `diagnose`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import display


@dataclass(repr=False)
class Diagnosis:
    """What `diagnose` found.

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
    valid: bool = False
    positive_definite: bool = False
    min_eigenvalue: float = float("nan")
    negative_eigenvalues: int = 0
    problems: list[str] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)
    blame: dict[Any, float] = field(default_factory=dict)

    def _summary(self) -> display.Summary:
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
