"""What a type checker knows of the public functions. Nothing imports this when it runs."""

import os
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import IO, Any, Protocol, TypeAlias, TypedDict, TypeVar

import numpy as np
import pandas as pd

from .methods import _Method


class _Columns(Protocol):
    @property
    def columns(self) -> Any: ...
    @property
    def shape(self) -> tuple[int, int]: ...


class _Dimensions(Protocol):
    @property
    def dims(self) -> Sequence[Any]: ...
    @property
    def coords(self) -> Any: ...
    @property
    def variable(self) -> Any: ...
    def isel(self) -> Any: ...


# A result's matrix is an array for Plain input, the same type for a Table, and a Frame for a Path.
Plain: TypeAlias = (
    np.ndarray[Any, Any] | Sequence[list[float]] | Sequence[list[int]] | list[np.ndarray[Any, Any]]
)
Table = TypeVar("Table", bound=_Columns | _Dimensions)
Path: TypeAlias = str | os.PathLike[str] | IO[Any]
Frame: TypeAlias = pd.DataFrame
Count: TypeAlias = int | np.integer[Any]


class _LimitKeywords(TypedDict, total=False):
    tol: float | None
    max_iter: int | None
    time_limit: float | None
    progress: bool | str
    callback: Callable[[Any], Any] | None


class InverseKeywords(_LimitKeywords, total=False):
    warm_start: Any


class StressKeywords(_LimitKeywords, total=False):
    correlations: Any
    volatilities: Any
    absent: str


class SolverKeywords(InverseKeywords, total=False):
    method: _Method | str


class _NearnessKeywords(SolverKeywords, total=False):
    weights: Any
    fixed: Any
    lower: Any
    upper: Any
    constraints: Any
    min_eigenvalue: float | None
    max_eigenvalue: float | None
    max_condition: float | None
    decimals: Count | None
    dtype: Any
    rank: Count | None
    factors: Count | None
    norm: str
    absent: str


class CorrelationKeywords(_NearnessKeywords, total=False):
    kind: str


class CovarianceKeywords(_NearnessKeywords, total=False):
    keep_variances: bool


class _DataKeywords(TypedDict, total=False):
    min_periods: int | None
    shrinkage: float | str | None
    row_weights: Any
    halflife: float | None
    gaps: str
    window: int | str | timedelta | None
    step: int


class EstimateCorrelationKeywords(CorrelationKeywords, _DataKeywords, total=False):
    ordinal: Any


class EstimateCovarianceKeywords(CovarianceKeywords, _DataKeywords, total=False):
    pass


class ShrinkKeywords(TypedDict, total=False):
    fixed: Any
    min_eigenvalue: float | None


class RangeKeywords(TypedDict, total=False):
    lower: Any
    upper: Any
    constraints: Any
    time_limit: float | None
    progress: bool | str


class VarianceKeywords(RangeKeywords, total=False):
    tol: float | None


class DistanceKeywords(SolverKeywords, total=False):
    lower: Any
    upper: Any
    dim: int | None
    squared: bool
    weights: Any
    fixed: Any


class LowRankKeywords(SolverKeywords, total=False):
    penalty: float | None
