"""The arguments of the nearness functions and of the estimates, as data.

Each has one row in `ROWS`, which gives its default, how it is checked and sent to Go, and what it
does not combine with. The manual's table of those is made from the rows.
"""

from __future__ import annotations

import contextlib
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._bridge.request import Request
from .._input import slips
from .._input.arguments import (
    aligned_matrix,
    count,
    finite,
    fixed_mask,
    flag,
    is_scalar,
    is_vector,
    number,
    partial_weights,
    positive,
    with_diagonal,
)
from .._input.labels import Axis
from .._types import Json
from . import constraints as _constraints
from .options import Options

RANKS = "spearman", "kendall"


class Stated(Protocol):
    """A problem, as far as one argument may need to know of the others."""

    kind: str
    from_rows: bool

    def __getitem__(self, name: str) -> Any: ...


class Draft(NamedTuple):
    """A request that is being put together."""

    request: Request
    axis: Axis
    problem: Stated


def _as_given(value: Any, name: str) -> Any:
    return value


class Parameter(NamedTuple):
    """One argument."""

    name: str
    default: Any
    # Its name in the request. A dot reaches into the member "from", which has an estimate's rows.
    member: str
    # Takes a value that is not the default, and the name. It returns the value to keep, which may
    # be the default after all, or raises the error. It is called before anything is read.
    check: Callable[[Any, str], Any] = _as_given
    # Puts a kept value into a request. Without it, the value is the member.
    send: Callable[[Draft, Parameter, Any], None] | None = None
    # What it does not combine with, in the words of the manual. Go gives the error.
    excludes: tuple[str, ...] = ()
    # Why it does not apply to a complex matrix, if it does not.
    real_only: str = ""
    # Whether a small call that has it can still reuse a prepared request. See plain.py.
    prepared: bool = False

    def add_to(self, draft: Draft, value: Any) -> None:
        if self.send is not None:
            self.send(draft, self, value)
        else:
            self.put(draft, value)

    def put(self, draft: Draft, value: Any) -> None:
        """Make a value this row's member of the request."""
        spec: Json = draft.request.problem
        within, _, member = self.member.rpartition(".")
        (spec.setdefault(within, {}) if within else spec)[member] = value


def _one_of(*choices: str) -> Callable[[Any, str], str]:
    def check(value: Any, name: str) -> str:
        if not isinstance(value, str) or value not in choices:
            quoted = [f'"{choice}"' for choice in choices]
            told = " or ".join(quoted) if len(quoted) == 2 else f"one of {', '.join(quoted)}"
            raise ValueError(f"{name} is {value!r}: choose {told}")
        return choices[choices.index(value)]

    return check


def _limit(value: Any, name: str) -> float | None:
    """Return an upper limit, or None for an infinite one."""
    return None if number(value, name) == math.inf else finite(value, name)


def _at_least(least: int) -> Callable[[Any, str], int]:
    return lambda value, name: count(value, name, least)


def _kept(value: Any, name: str) -> Any:
    return list(value) if isinstance(value, Iterator) else value  # one reading would spend it


def _constraint_list(value: Any, name: str) -> Any:
    return _constraints.as_list(value) or ()


def _single(dtype: Any, name: str) -> Any:
    """Return float32, or None for float64."""
    with contextlib.suppress(TypeError, ValueError):
        if (kind := np.dtype(dtype)) in (np.float32, np.float64):
            return np.float32 if kind == np.float32 else None
    raise ValueError(f"dtype is {dtype!r}: give numpy.float32 or numpy.float64")


def _shrinkage(value: Any, name: str) -> Any:
    if isinstance(value, str) and value == "auto":
        return value
    if isinstance(value, str) or not 0 <= number(value, name) <= 1:
        raise ValueError(f'shrinkage is {value!r}: give "auto", a number from 0 to 1, or None')
    return value


def _send_true(draft: Draft, row: Parameter, value: Any) -> None:
    row.put(draft, True)


def _send_kind(draft: Draft, row: Parameter, kind: str) -> None:
    if draft.problem.from_rows:
        draft.request.problem["from"]["kind"] = kind
    if kind in RANKS:
        row.put(draft, kind)


def _send_kept_variances(draft: Draft, row: Parameter, value: bool) -> None:
    row.put(draft, "keep_variances")


def _send_weights(draft: Draft, row: Parameter, weights: Any) -> None:
    request, axis, problem = draft
    if isinstance(weights, str) and is_scalar(weights):
        if weights != "correlation" or problem.kind == "correlation":
            raise ValueError(
                f'weights is {weights!r}: give a matrix or a vector, or "correlation" in '
                "nearest_covariance"
            )
        request.problem["unit_free"] = True
    elif is_vector(weights, axis):
        request.problem["variable_weights"] = request.lend(partial_weights(weights, axis))
    elif problem.kind != "covariance":
        row.put(draft, request.lend(with_diagonal(partial_weights(weights, axis))))
    else:
        table = partial_weights(weights, axis)
        row.put(draft, request.lend(table))
        if problem["max_eigenvalue"] is None and not table.diagonal().all():
            slips.check_free_variances(table, _held_variances(problem, axis), axis)


def _held_variances(problem: Stated, axis: Axis) -> Any:
    held, fixed, upper = np.zeros(axis.size, bool), problem["fixed"], problem["upper"]
    if fixed is not None and (mask := fixed_mask(fixed, axis)) is not None:
        held |= mask.diagonal() == 1
    if upper is not None and not is_scalar(upper):
        held |= np.isfinite(aligned_matrix(upper, axis, axis, "upper", np.nan).diagonal())
    return held


def _send_fixed(draft: Draft, row: Parameter, fixed: Any) -> None:
    mask = fixed_mask(fixed, draft.axis)
    if mask is not None:
        row.put(draft, draft.request.lend(mask))


def add_bound(request: Request, name: str, bound: Any, axis: Axis) -> None:
    """Send `lower` or `upper`: a matrix, a number for the entries off the diagonal, or None."""
    if bound is None:
        return
    if not is_scalar(bound):
        table = aligned_matrix(bound, axis, axis, name, np.nan)
        request.problem[name] = request.lend(table)
        slips.check_bounds(table, name, axis)
    elif math.isfinite(bound := number(bound, name)):
        request.problem[f"off_diagonal_{name}"] = bound
    elif bound == (math.inf if name == "lower" else -math.inf):
        raise ValueError(f"{name} is {bound}, which nothing meets: for no bound, leave it out")


def _send_bound(draft: Draft, row: Parameter, bound: Any) -> None:
    add_bound(draft.request, row.name, bound, draft.axis)


def _send_constraints(draft: Draft, row: Parameter, constraints: Any) -> None:
    row.put(draft, _constraints.encode(draft.request, constraints, draft.axis, draft.axis))


def _send_shrinkage(draft: Draft, row: Parameter, shrinkage: Any) -> None:
    if isinstance(shrinkage, str):
        draft.request.problem["from"]["auto_shrink"] = True
    else:
        row.put(draft, float(shrinkage))


def _sent_with_the_rows(draft: Draft, row: Parameter, value: Any) -> None:
    """Leave the argument to observations.py, since it must be aligned with the table."""


_STRUCTURE = "max_eigenvalue", "max_condition", "decimals", "dtype", "constraints", 'norm="max"'
_RANK_KINDS = 'kind="spearman"', 'kind="kendall"'
_AUTOMATIC = 'shrinkage="auto"'
_UNORDERED = "complex numbers have no order"

_ROWS = (
    Parameter(
        "kind",
        "pearson",
        "kind",
        _one_of("pearson", "polychoric", *RANKS),
        _send_kind,
        real_only="rank correlations are real",
    ),
    Parameter("keep_variances", False, "kind", flag, _send_kept_variances, prepared=True),
    Parameter("weights", None, "weights", send=_send_weights, prepared=True),
    Parameter("fixed", None, "fixed", _kept, _send_fixed),
    Parameter(
        "lower", None, "off_diagonal_lower", send=_send_bound, real_only=_UNORDERED, prepared=True
    ),
    Parameter(
        "upper", None, "off_diagonal_upper", send=_send_bound, real_only=_UNORDERED, prepared=True
    ),
    Parameter("constraints", (), "constraints", _constraint_list, _send_constraints),
    Parameter("min_eigenvalue", None, "min_eigenvalue", finite, prepared=True),
    Parameter("max_eigenvalue", None, "max_eigenvalue", _limit, prepared=True),
    Parameter("max_condition", None, "max_condition", _limit, prepared=True),
    Parameter(
        "decimals", None, "decimals", _at_least(0), None, _RANK_KINDS, "it is for real entries"
    ),
    Parameter("dtype", None, "single", _single, _send_true, _RANK_KINDS, "it is for real entries"),
    Parameter(
        "rank",
        None,
        "rank",
        _at_least(1),
        excludes=("factors", "min_eigenvalue", *_STRUCTURE),
        real_only="it is for real loadings",
    ),
    Parameter(
        "factors",
        None,
        "factors",
        _at_least(1),
        excludes=_STRUCTURE,
        real_only="it is for real loadings",
    ),
    Parameter(
        "norm",
        "fro",
        "max_norm",
        _one_of("fro", "max"),
        _send_true,
        real_only="the max norm is for real entries",
    ),
    Parameter("absent", "raise", "skip_absent", _one_of("raise", "skip"), _send_true),
    # The rest belong to the estimates.
    Parameter("ordinal", None, "from.ordinal", _kept, _sent_with_the_rows),
    Parameter("min_periods", None, "from.min_periods", _at_least(0)),
    Parameter("shrinkage", None, "from.shrinkage", _shrinkage, _send_shrinkage),
    Parameter(
        "row_weights",
        None,
        "from.row_weights",
        _kept,
        _sent_with_the_rows,
        (*_RANK_KINDS, _AUTOMATIC),
    ),
    Parameter("halflife", None, "from.halflife", positive, excludes=_RANK_KINDS),
    Parameter(
        "gaps",
        "pairwise",
        "from.likelihood",
        _one_of("pairwise", "likelihood"),
        _send_true,
        (*_RANK_KINDS, 'kind="polychoric"', _AUTOMATIC),
    ),
    Parameter("window", None, "from.spans", send=_sent_with_the_rows),
    Parameter("step", 1, "from.spans", _at_least(1), _sent_with_the_rows),
)
ROWS = {row.name: row for row in _ROWS}

# The solver's options, which options.py checks and sends.
_OPTIONS = dict(zip(Options._fields, Options(), strict=True)) | {"warm_start": None}
DEFAULTS: Json = {row.name: row.default for row in _ROWS} | _OPTIONS


def changed(keywords: Mapping[str, Any]) -> Json:
    """Return the keywords that are not their defaults. Each must have a row, or be an option."""
    return {name: value for name, value in keywords.items() if value is not DEFAULTS[name]}


def defaults_of(function: Callable[..., Any]) -> Callable[[Mapping[str, Any]], bool]:
    """Return a quick test of whether all of a function's keywords are their defaults."""
    names = tuple(function.__kwdefaults__ or ())
    pick, defaults = operator.itemgetter(*names), [DEFAULTS[name] for name in names]
    return lambda keywords: all(map(operator.is_, pick(keywords), defaults))


def checked(given: Mapping[str, Any]) -> Json:
    """Return the arguments to keep, in the order of the rows. Options are passed over."""
    kept = {}
    for name, row in ROWS.items():
        if given.get(name, row.default) is row.default:
            continue
        value = row.check(given[name], name)
        if type(value) is not type(row.default) or value != row.default:
            kept[name] = value
    return kept
