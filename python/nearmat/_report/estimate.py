"""The result of an estimate from observations."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import warn
from .._input.labels import listed
from .._types import Array
from . import display
from .matrix import M, MatrixResult
from .stack import StackResult
from .units import deviations, products

_TIES = (
    "so draws from the copula that are tied alike will correlate less than the data: for ordered "
    'answers, simulate from the estimate of kind="polychoric"'
)


class EstimateResult(MatrixResult[M], kind="estimate"):
    """The result of `estimate_correlation` or `estimate_covariance`.

    Attributes
    ----------
    raw : array or table
        The pairwise estimate, or that of greatest likelihood.
    overlap : array or table
        The count of rows that each pair has in common. Under weights it is Kish's effective count.
    ordinal : list or None
        The columns that a polychoric estimate took for ordered answers.
    shrunk : array, table or None
        The estimate under `shrinkage`, to which the constraints were applied.

    Examples
    --------
    >>> nm.estimate_covariance([[1, 2], [2, np.nan], [3, 4]]).raw
    array([[1., 2.],
           [2., 2.]])
    """

    _remedy = 'For that, pass shrinkage="auto"'
    _overlap: np.ndarray[Any, Any]
    _shrunk: Array | None = None

    def _hold_stages(self, stages: Mapping[str, Any]) -> None:
        """Keep "overlap" and any "shrunk". The input is the pairwise estimate."""
        overlap, arguments = stages["overlap"], self._facts.get("arguments", {})
        effective = "row_weights" in arguments or "halflife" in arguments
        self._overlap = overlap if effective else np.rint(overlap).astype(np.int64)
        self._shrunk = stages.get("shrunk")

    @property
    def ordinal(self) -> list[Any] | None:
        marks = self._facts.get("ordinal")
        return None if marks is None else list(itertools.compress(self._names(), marks))

    @property
    def copula(self) -> M | Any:
        if tied := self._facts.get("tied"):
            warn(f"data has many ties in {tied}, {_TIES}")
        return super().copula

    @property
    def raw(self) -> M:
        return self._wrap(self._input.copy())

    @property
    def overlap(self) -> M:
        return self._wrap(self._overlap)

    @property
    def shrunk(self) -> M | Any:
        return None if self._shrunk is None else self._wrap(self._shrunk.copy())

    def _before(self) -> Array:
        return super()._before() if self._shrunk is None else self._shrunk.copy()

    def _was_valid(self) -> Any:
        return super()._was_valid() & (self._shrunk is None)

    def _heading(self) -> str:
        kind = self._facts.get("arguments", {}).get("kind", "")
        kind = kind.capitalize() if "ranks" in self._facts else kind
        return " ".join(filter(None, ["Estimated", kind, self._facts["title"]]))

    def _add_source(self, summary: display.Summary) -> None:
        if (rows := self._facts.get("observations")) is not None:
            fewest, most = np.min(rows), np.max(rows)
            summary.add("rows", f"{fewest} to " * int(fewest < most) + f"{most}")
        summary.add("least overlap", self._least_overlap())
        marks = self._facts.get("ordinal", ())
        others = [name for name, mark in zip(self._names(), marks, strict=False) if not mark]
        if others:
            summary.add("continuous", f"{listed(others, 6)}, as not in .ordinal. See ordinal=")
        if tied := self._facts.get("tied"):
            summary.add("many ties", f"in {tied}, {_TIES}")
        if self._shrunk is not None:
            summary.add("shrinkage", self._shrinkage(self._shrunk))

    def _least_overlap(self) -> str:
        present = ~np.isnan(self._input.diagonal(0, -2, -1))
        overlap = np.where(products(present), self._overlap, np.inf)
        least = overlap.min(initial=np.inf)
        if least == np.inf:
            return ""
        if least == self._overlap.max():
            return f"{least:.0f} rows, as every pair has"
        where = np.argwhere(overlap == least)[:, -2:]
        i, j = where[np.argmax(where[:, 0] != where[:, 1])]
        return f"{least:.0f} rows, for ({listed([self._names()[i], self._names()[j]])})"

    def _shrinkage(self, shrunk: Array) -> str:
        """Say how much smaller the correlations are, by their root mean square."""
        known = ~np.isnan(self._input + shrunk) & ~np.eye(shrunk.shape[-1], dtype=bool)
        then, now = (
            np.linalg.norm((m / products(deviations(m, m)))[known]) for m in (self._input, shrunk)
        )
        share = 1 - now / then if then else 0
        asked = self._facts.get("arguments", {}).get("shrinkage")
        return (
            f"{asked}: "
            * (asked is not None)
            + f"the correlations are {abs(share):.0%} {'smaller' if share >= 0 else 'larger'} "
            "than in .raw. Distance and changes are from .shrunk"
        )

    def _further_sheets(self) -> dict[str, Any]:
        raw = {} if self._shrunk is None else {"Pairwise": self._input}
        return super()._further_sheets() | raw | {"Overlap": self._overlap}


class EstimateStackResult(StackResult[M], EstimateResult[M], kind="estimates"):
    """The estimates of many windows or groups: both a `StackResult` and an `EstimateResult`.

    Examples
    --------
    >>> fits = nm.estimate_covariance([[1, 2], [2, 5], [4, 6]], window=2)
    >>> len(fits), fits[1].raw
    (2, array([[2. , 1. ],
           [1. , 0.5]]))
    """

    _item_class = EstimateResult

    def _heading(self) -> str:
        return EstimateResult._heading(self).replace("matrix", "matrices")

    def _item(self, at: int) -> MatrixResult[M]:
        item: Any = super()._item(at)
        shrunk = None if self._shrunk is None else self._shrunk[at].copy()
        item._hold_stages({"overlap": self._overlap[at], "shrunk": shrunk})
        item._facts["observations"] = int(self._facts["observations"][at])
        return item  # type: ignore[no-any-return]
