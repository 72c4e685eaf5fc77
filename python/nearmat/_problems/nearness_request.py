"""The arguments of a nearness problem, as a request to Go, and the solve of one matrix."""

import collections
import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from .._bridge.request import Request, unpack
from .._bridge.threads import suits_one_thread
from .._errors import InfeasibleError, warn
from .._input import slips
from .._input.arguments import (
    aligned_matrix,
    count,
    finite,
    fixed_mask,
    is_scalar,
    is_vector,
    number,
    partial_weights,
    with_diagonal,
)
from .._input.labels import Axis
from .._input.square import Square
from .._report.facts import Facts
from .._report.matrix import MatrixResult
from .._report.result import Result
from .._types import Array, Json
from ..methods import Custom
from . import constraints as _constraints
from .conflict import Conflict
from .custom import attach
from .options import Options, in_words, solve

_R = TypeVar("_R", bound=MatrixResult)

_DEFERRED = 128  # the order above which the bound under `factors` waits until it is asked for
_INLINE = 24  # the order up to which Newton's method is too brief to need interrupting
_RANKS = "spearman", "kendall"
_OF_A_FACE = "diagonal", "entries", "constraints"

SINGULAR = (
    "singular, because the input or the constraints force it (a zero variance, a fixed "
    "correlation of 1, a singular fixed block), so Cholesky may fail: drop the redundant "
    "variables, or loosen those constraints"
)


@dataclasses.dataclass
class Nearness:
    """Everything in a call but the matrix, which may be one of many.

    The fields after `options` are the public functions' arguments of the same names, but for
    `ranks`, which is their `kind` if that is one of rank correlation.
    """

    kind: str
    options: Options
    weights: Any = None
    fixed: Any = None
    lower: Any = None
    upper: Any = None
    constraints: Any = ()
    min_eigenvalue: Any = None
    max_eigenvalue: Any = None
    max_condition: Any = None
    decimals: Any = None
    dtype: Any = None
    norm: str = "fro"
    absent: str = "raise"
    rank: Any = None
    factors: Any = None
    ranks: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.norm, str) or self.norm not in ("fro", "max"):
            raise ValueError(f'norm is {self.norm!r}: choose "fro" or "max"')
        if not isinstance(self.absent, str) or self.absent not in ("raise", "skip"):
            raise ValueError(f'absent is {self.absent!r}: choose "raise" or "skip"')
        self.constraints = _constraints.as_list(self.constraints)
        if isinstance(self.fixed, Iterator):  # which the first reading would spend
            self.fixed = list(self.fixed)
        if self.dtype is not None:
            self.dtype = _single(self.dtype)

    def __setstate__(self, state: Json) -> None:
        vars(self).update(state)
        if "limits" in state:  # as a lazy result of format 1 holds them
            self.min_eigenvalue, self.max_eigenvalue = vars(self).pop("limits")

    def bare(self) -> "Nearness":
        """Return the problem with its weights and options, and no constraint."""
        options = self.options._replace(method="auto", callback=None)
        return Nearness(self.kind, options, self.weights, absent=self.absent, ranks=self.ranks)

    def described(self) -> dict[str, str]:
        """Return each argument that is not at its default, in words."""
        found = {"keep_variances": "True"} if self.kind == "keep_variances" else {}
        for name, default in _DEFAULTS.items():
            value = getattr(self, name)
            if value is not default and not (isinstance(value, str) and value == default):
                found["kind" if name == "ranks" else name] = in_words(value)
        if self.constraints:
            kinds = collections.Counter(type(each).__name__ for each in self.constraints)
            found["constraints"] = ", ".join(f"{number} {kind}" for kind, number in kinds.items())
        return found | self.options.described()

    def facts(self, request: Request) -> Facts:
        """Return what a result remembers of these arguments, as they were sent."""
        facts: Facts = {
            "title": "correlation matrix" if self.kind == "correlation" else "covariance matrix",
            "norm": ("max" if self.norm == "max" else "Frobenius"),
            "weighted": self.weights is not None,
            "unit_free": isinstance(self.weights, str) and self.max_condition is not None,
            "arguments": self.described(),
            "constraints": [type(c).__name__ for c in self.constraints],
            "limits": _constraints.limits(self.constraints, request),
        }
        if "fixed" in request.problem:
            facts["fixed"] = request.lent(request.problem["fixed"]) == 1
        if self.ranks is not None:
            facts["ranks"] = self.ranks
        if self.rank is not None or self.factors is not None:
            facts["structure"] = "rank" if self.factors is None else "factors"
        return facts

    def copies(self) -> int:
        """Estimate how many matrices' worth of memory a solve needs."""
        plain = self.fixed is None and self.lower is None and self.upper is None
        return 6 if plain and not self.constraints and self.norm == "fro" else 16

    def request(self, op: str, axis: Axis, *stack: int) -> Request:
        """Start a request with every argument but the matrix, and with its outputs."""
        request, n = self.options.request(op), axis.size
        spec = request.problem
        spec["kind"] = self.ranks or self.kind
        if self.norm == "max":
            spec["max_norm"] = True
        if self.weights is not None:
            self._add_weights(request, axis)
        boxed = self._add_box(request, axis)
        floor, ceiling = self.min_eigenvalue, self.max_eigenvalue
        if floor is not None:
            spec["min_eigenvalue"] = finite(floor, "min_eigenvalue")
        if ceiling is not None and number(ceiling, "max_eigenvalue") != math.inf:
            spec["max_eigenvalue"] = finite(ceiling, "max_eigenvalue")
        kappa = self.max_condition
        if kappa is not None and number(kappa, "max_condition") != math.inf:
            spec["max_condition"] = finite(kappa, "max_condition")
        if self.decimals is not None:
            spec["decimals"] = count(self.decimals, "decimals", 0)
        for name, columns in (("rank", self.rank), ("factors", self.factors)):
            if columns is not None:
                spec[name] = count(columns, name)
            if columns is not None and stack and spec[name] <= n:
                request.output_into("loadings", np.full((*stack, n, spec[name]), np.nan))
        if self.absent == "skip":
            spec["skip_absent"] = True
        if self.dtype is not None:
            spec["single"] = True
        request.output("matrix", *stack, n, n)
        request.output("spectral", *stack, n, n)
        request.output("diagonal", *stack, n)
        if boxed:
            request.output("entries", *stack, n, n)
        if self.constraints:
            spec["constraints"] = _constraints.encode(request, self.constraints, axis, axis)
            shapes = [c._multiplier_shape(n) for c in self.constraints]
            request.output("constraints", *stack, sum(map(math.prod, shapes)))
        return request

    def _add_weights(self, request: Request, axis: Axis) -> None:
        weights, spec = self.weights, request.problem
        if isinstance(weights, str) and is_scalar(weights):
            if weights != "correlation" or self.kind == "correlation":
                raise ValueError(
                    f'weights is {weights!r}: give a matrix or a vector, or "correlation" in '
                    "nearest_covariance"
                )
            spec["unit_free"] = True
        elif is_vector(weights):
            spec["variable_weights"] = request.lend(partial_weights(weights, axis))
        else:
            table = partial_weights(weights, axis)
            if self.kind != "covariance":
                table = with_diagonal(table)
            spec["weights"] = request.lend(table)
            if (
                self.kind == "covariance"
                and self.max_eigenvalue is None
                and not table.diagonal().all()
            ):
                slips.check_free_variances(table, self._held_variances(axis), axis)

    def _held_variances(self, axis: Axis) -> Any:
        held = np.zeros(axis.size, bool)
        if self.fixed is not None and (mask := fixed_mask(self.fixed, axis)) is not None:
            held |= mask.diagonal() == 1
        if self.upper is not None and not is_scalar(self.upper):
            held |= np.isfinite(aligned_matrix(self.upper, axis, axis, "upper", np.nan).diagonal())
        return held

    def _add_box(self, request: Request, axis: Axis) -> bool:
        spec = request.problem
        before = len(spec)
        if self.fixed is not None and (mask := fixed_mask(self.fixed, axis)) is not None:
            spec["fixed"] = request.lend(mask)
        add_bounds(request, self.lower, self.upper, axis)
        return len(spec) > before

    def cast(self, matrix: Array) -> Any:
        """Return Go's matrix in the dtype asked for, to which it is already rounded."""
        return matrix if self.dtype is None else matrix.astype(self.dtype)

    def dual(self, arrays: Json, n: int) -> Json:
        """Return the multipliers by name, from a request's outputs or from a certificate."""
        dual: Json = {
            name: arrays[name] for name in ("spectral", "diagonal", "entries") if name in arrays
        }
        dual["constraints"] = []
        if self.constraints:
            shapes = [c._multiplier_shape(n) for c in self.constraints]
            dual["constraints"] = _constraints.split_multipliers(arrays["constraints"], shapes)
        return dual

    def certificate(self, flat: Json, n: int) -> Json:
        square = {name: flat[name].reshape(n, n) for name in ("spectral", "entries")}
        proof = self.dual(flat | square, n) | kernel(flat["kernel"], n)
        if "face_diagonal" in flat:
            proof["face"] = self.face({name: flat[f"face_{name}"] for name in _OF_A_FACE}, n)
        return proof

    def face(self, flat: Json, n: int) -> Json:
        """Return the multipliers that prove a kernel."""
        return self.dual(flat | {"entries": flat["entries"].reshape(n, n)}, n)

    def face_in(self, packed: Json, n: int) -> Json:
        """Return the same, from a reply."""
        return self.face({name: unpack(packed[name]) for name in _OF_A_FACE}, n)

    def solve(self, square: Square, warm_start: Any, kind: type[_R]) -> _R:
        """Solve for one matrix, and return a result of the given kind."""
        values, axis, layout, notes = square
        n = axis.size
        request = self.request("nearest", axis)
        inline = n <= _INLINE and len(request.problem) == 1 and not request.settings
        inline = inline and self.ranks is None and not np.isnan(values).any()
        if warm_start is not None:
            _add_warm_start(request, warm_start, axis)
        deferred = self.factors is not None and n > _DEFERRED
        deferred = (
            deferred
            and self.weights is self.fixed is self.lower is self.upper is self.ranks is None
        )
        if deferred:
            request.problem["no_convex_bound"] = True
        # A matrix in Fortran order is its own transpose in C order, and so crosses uncopied.
        flipped = not values.flags.c_contiguous and values.flags.f_contiguous
        own = self.options.method if isinstance(self.options.method, Custom) else None
        flipped = flipped and own is None
        request.problem["matrix"] = request.lend(values.T if flipped else values)
        if own is not None:
            attach(request, own, axis)
        request.serial = suits_one_thread(n)
        try:
            reply = solve(request, axis, lambda flat: self.certificate(flat, n), inline)
        except InfeasibleError as error:
            Conflict.of(request, axis, error.variables).describe(error)
            raise
        except ValueError as error:
            if not flipped or type(error) is not ValueError or request.iterated:
                raise
            reply = {}
        if not reply:  # once more, for a message that has rows and columns the right way round
            return self.solve(
                square._replace(values=np.ascontiguousarray(values)), warm_start, kind
            )
        slips.check_matrix(
            values,
            axis,
            self.kind,
            float(reply["distance"]) if self.weights is None and self.norm == "fro" else math.inf,
        )
        if reply.get("singular"):
            warn(f"the result is {SINGULAR}")
        dual = self.dual(request.outputs, n)
        if "kernel" in reply:
            dual |= kernel(unpack(reply["kernel"]), n)
        if "face" in reply:
            dual["face"] = self.face_in(reply["face"], n)
        result = kind._of(reply, dual)
        result.route, result.reductions = reply["route"], tuple(reply.get("reductions", ()))
        facts = self.facts(request)
        facts["notes"], facts["completed"] = notes, "completed" in reply
        result._hold(self.cast(request.outputs["matrix"]), values, layout, axis, facts)
        if deferred and result.status == "feasible" and not result.lower_bound:
            result._defer_bound(
                functools.partial(self._convex, square._replace(values=result._input))
            )
        if "loadings" in reply:
            result._hold_loadings(unpack(reply["loadings"]).reshape(n, -1))
        if facts.get("heywood"):
            warn(
                f"the factors leave {facts['heywood']} no variance of their own (a Heywood case): "
                "check their correlations, or change the number of factors"
            )
        return result

    def _convex(self, square: Square) -> MatrixResult:
        """Solve without the structure, for its bound."""
        options = Options("auto", self.options.tol, None, None, False, None)
        convex = Nearness(self.kind, options, min_eigenvalue=0, absent=self.absent)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the input's slips have been told of already
            return convex.solve(square, None, MatrixResult)


_DEFAULTS = {f.name: f.default for f in dataclasses.fields(Nearness)[2:] if f.name != "constraints"}


def rank_kind(kind: Any, others: tuple[str, ...] = ("pearson",)) -> str | None:
    """Check the argument `kind`, and return it if it is one of rank correlation."""
    if not isinstance(kind, str) or kind not in (*others, *_RANKS):
        choices = ", ".join(f'"{each}"' for each in (*others, *_RANKS))
        raise ValueError(f"kind is {kind!r}: choose one of {choices}")
    return kind if kind in _RANKS else None


def add_bounds(request: Request, lower: Any, upper: Any, axis: Axis) -> None:
    spec = request.problem
    for name, bound in (("lower", lower), ("upper", upper)):
        if bound is None:
            continue
        if not is_scalar(bound):
            spec[name] = request.lend(table := aligned_matrix(bound, axis, axis, name, np.nan))
            slips.check_bounds(table, name, axis)
        elif math.isfinite(bound := number(bound, name)):
            spec[f"off_diagonal_{name}"] = bound
        elif bound == (math.inf if name == "lower" else -math.inf):
            raise ValueError(f"{name} is {bound}, which nothing meets: for no bound, leave it out")


def _single(dtype: Any) -> Any:
    """Return float32, or None for float64."""
    with contextlib.suppress(TypeError, ValueError):
        if (kind := np.dtype(dtype)) in (np.float32, np.float64):
            return np.float32 if kind == np.float32 else None
    raise ValueError(f"dtype is {dtype!r}: give numpy.float32 or numpy.float64")


def kernel(flat: Array, n: int) -> Json:
    return {"kernel": flat.reshape(-1, n).T} if flat.size else {}


def _add_warm_start(request: Request, warm_start: Any, axis: Axis) -> None:
    matrix = warm_matrix(warm_start)
    values = aligned_matrix(matrix, axis, axis, "warm_start")
    if isinstance(warm_start, MatrixResult) and np.isnan(values).any():  # it skipped a variable
        return
    request.problem["warm_matrix"] = request.lend(values)
    if isinstance(warm_start, MatrixResult) and "spectral" in warm_start.dual:
        spectral = warm_start._layout.wrap(warm_start.dual["spectral"])
        spectral = aligned_matrix(spectral, axis, axis, "warm_start")
        request.problem["warm_spectral"] = request.lend(spectral)
        request.problem["warm_distance"] = finite(warm_start.distance, "distance of warm_start")


def warm_matrix(warm_start: Any) -> Any:
    """Return the matrix to start from, given one or a result that has one."""
    if not isinstance(warm_start, Result):
        return warm_start
    if not isinstance(warm_start, MatrixResult):
        raise TypeError("warm_start is the result of another kind of problem: give a matrix")
    return warm_start.matrix
