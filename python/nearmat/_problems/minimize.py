"""The general forms of the five papers."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._bridge.request import Request, check_memory, unpack
from .._input.arguments import count, finite, flag, is_scalar
from .._input.labels import Axis
from .._input.orders import Orders
from .._input.tables import read_array, read_table
from .._report.minimize import MinimizeResult
from .._types import Array, Json
from ..sets import AtMost
from . import constraints as _constraints
from .custom import attach
from .operators import encode_map
from .options import Callback, Method, Options, documented, solve
from .pieces import Piece, Shape, Term, aligned, as_terms


@dataclass(frozen=True, eq=False)
class Block:
    """One variable of `minimize`, with its part of the objective and its sets.

    Parameters
    ----------
    shape : int or (int, int)
        Of a vector or a matrix.
    objective : term or list of terms, optional
        From `nearmat.objectives`.
    sets : list, optional
        From `nearmat.sets`, and `Linear`, `Variance`, `Equal` or `Ball`.
    symmetric : bool
        Whether a square block is symmetric. A `sets.Spectral` implies it.
    start : array_like, optional
        The first value, by default zero.

    Examples
    --------
    >>> block = nm.Block(2, nm.objectives.LeastSquares([3, 4]), [nm.Ball([0, 0], 1)])
    >>> nm.minimize(block).x.round(6)
    array([0.6, 0.8])
    """

    shape: Any
    objective: Any = None
    sets: Any = ()
    _: KW_ONLY
    symmetric: bool = False
    start: Any = None

    def __post_init__(self) -> None:
        sizes = (self.shape,) if is_scalar(self.shape) else tuple(self.shape)
        if len(sizes) not in (1, 2):
            raise ValueError(f"shape of Block is {self.shape!r}: give a length, or (rows, columns)")
        sets = list(self.sets) if isinstance(self.sets, list | tuple) else [self.sets]
        for each in sets:
            if isinstance(each, Term) or not isinstance(each, Piece | _constraints.Constraint):
                raise TypeError(
                    f"sets of Block has {type(each).__module__}.{type(each).__name__}: give sets "
                    "from nearmat.sets, or nearmat.Linear, Variance, Equal or Ball"
                )
        object.__setattr__(self, "shape", tuple(count(size, "shape of Block") for size in sizes))
        object.__setattr__(self, "objective", as_terms(self.objective))
        object.__setattr__(self, "sets", sets)

    def _encode(self, request: Request, start: Any) -> Json:
        rows, cols = (*self.shape, 1)[:2]
        constraints = [each for each in self.sets if not isinstance(each, Piece)]
        spec = {
            "rows": rows,
            "cols": cols,
            "symmetric": flag(self.symmetric, "symmetric"),
            "objective": [term._encode(request, self.shape) for term in self.objective],
            "sets": [s._encode(request, self.shape) for s in self.sets if isinstance(s, Piece)],
            "constraints": _constraints.encode(request, constraints, Axis(rows), Axis(cols)),
        }
        if (start := self.start if start is None else start) is not None:
            values = read_table(start, "a start")[0]
            if values.shape != self.shape:
                raise ValueError(f"a start has the shape {values.shape}: it must be {self.shape}")
            spec["start"] = request.lend(values.ravel())
        return spec

    def _multipliers(self) -> list[tuple[int, Shape]]:
        """Return the position of each set and the shape of its multiplier, in Go's order."""
        rows, cols = Axis(self.shape[0]), Axis((*self.shape, 1)[1])
        shapes: dict[int, Shape] = {}
        for at, each in sorted(
            enumerate(self.sets), key=lambda pair: not isinstance(pair[1], Piece)
        ):
            if isinstance(each, _constraints.Equal):
                shapes[at] = (len(each._places(rows, cols, "Equal")),)
            else:
                is_bound = isinstance(each, _constraints.Linear | _constraints.Variance | AtMost)
                shapes[at] = () if is_bound else self.shape
        return list(shapes.items())


@dataclass(frozen=True, eq=False)
class Coupling:
    """Bounds on the sum of ``maps[i] @ X[i].ravel()`` over the blocks of `minimize`.

    Parameters
    ----------
    maps : list
        One for each block: a matrix, a sparse matrix, a LinearOperator, a number for that
        multiple of the identity, or None to leave the block out.
    lower, upper : float or array_like, optional
        They are flattened. NaN means no bound, and equal bounds make an equality.

    Examples
    --------
    >>> blocks = [nm.Block(1, nm.objectives.LeastSquares(t)) for t in (1, 3)]
    >>> np.concatenate(nm.minimize(blocks, nm.Coupling([1, 1], lower=6, upper=6)).x).round(6)
    array([2., 4.])
    """

    maps: Any
    lower: Any = None
    upper: Any = None

    def _encode(self, request: Request, shapes: list[Shape]) -> Json:
        if not isinstance(self.maps, list | tuple) or len(self.maps) != len(shapes):
            raise ValueError(
                f"maps of Coupling must be a list, with one for each of {len(shapes)} blocks"
            )
        maps: list[Json | None] = []
        for k, (a, shape) in enumerate(zip(self.maps, shapes, strict=True)):
            name, size = f"map {k} of Coupling", math.prod(shape)
            if is_scalar(a):
                maps.append({"rows": size, "cols": size, "factor": finite(a, name)})
            else:
                maps.append(None if a is None else encode_map(request, a, name))
        if not any(maps) or (self.lower is None and self.upper is None):
            raise ValueError("Coupling needs at least one map, and lower, upper, or both")
        rows = next(spec["rows"] for spec in maps if spec)
        spec: Json = {"maps": maps}
        for side, absent in (("lower", -np.inf), ("upper", np.inf)):
            given = getattr(self, side)
            bound = read_array(absent if given is None else given, f"{side} of Coupling").ravel()
            if bound.size not in (1, rows):
                raise ValueError(f"{side} of Coupling has {bound.size} entries: it needs {rows}")
            spec[side] = request.lend(
                np.broadcast_to(np.where(np.isnan(bound), absent, bound), rows)
            )
        return spec

    def _shape(self, rows: int) -> Shape:
        """Return the shape of the multipliers, which is that of the bounds if they have one."""
        shapes = (np.shape(bound) for bound in (self.lower, self.upper) if bound is not None)
        return next((shape for shape in shapes if shape and math.prod(shape) == rows), (rows,))


def _split(flat: Array, shapes: Sequence[Shape]) -> list[Any]:
    ends = np.cumsum([math.prod(shape) for shape in shapes], dtype=int)
    return [
        part.reshape(shape)[()] for part, shape in zip(np.split(flat, ends), shapes, strict=False)
    ]


def _add_couplings(request: Request, coupling: Any, shapes: list[Shape]) -> list[Shape]:
    """Add one coupling, several or none, and return the shapes of their multipliers."""
    couplings = (
        list(coupling)
        if isinstance(coupling, list | tuple)
        else [coupling] * (coupling is not None)
    )
    for each in couplings:
        if not isinstance(each, Coupling):
            raise TypeError(f"coupling has a {type(each).__name__}: give a Coupling, or a list")
    specs = request.problem["couplings"] = [each._encode(request, shapes) for each in couplings]
    rows = (len(request.lent(spec["lower"])) for spec in specs)
    return list(map(Coupling._shape, couplings, rows))


def _starts(request: Request, warm_start: Any, count: int, single: bool, orders: Orders) -> Any:
    """Return a start for each block, or None, and send the multipliers of an earlier result."""
    starts: list[Any] = [None] * count
    if isinstance(warm_start, MinimizeResult):
        starts = warm_start._blocks()
        if warm_start._method_state.size and warm_start.status not in ("infeasible", "unbounded"):
            request.problem["warm_state"] = request.lend(warm_start._method_state)
    elif warm_start is not None:
        given = [warm_start] if single else warm_start
        starts = [orders.aligned(start, "warm_start") for start in given]
    if len(starts) != count:
        raise ValueError(f"warm_start has {len(starts)} blocks: it needs {count}")
    return starts


def _by_set(flat: Array, blocks: list[Block]) -> list[list[Any]]:
    """Return the multiplier of each set of each block, in the order in which they were given."""
    layouts = [block._multipliers() for block in blocks]
    parts = iter(_split(flat, [shape for layout in layouts for _, shape in layout]))
    found = [{at: next(parts) for at, _ in layout} for layout in layouts]
    return [[each[at] for at in sorted(each)] for each in found]


@documented()
def minimize(
    blocks: Any,
    coupling: Coupling | Sequence[Coupling] | None = None,
    *,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> MinimizeResult:
    """Minimise a sum of convex objectives over blocks that lie in sets and are coupled linearly.

    Labelled arguments align by label, and `x` is in the order in which the labels first appear.
    An exception in a function of yours comes back as that exception.

    Parameters
    ----------
    blocks : Block or list of Block
    coupling : Coupling or list of Coupling, optional
    <options>

    Returns
    -------
    MinimizeResult
        With `x`, an array or a list of them as `blocks` is, `objective` and `residual`.
        "optimal" means that the conditions of optimality hold to `tol`, by default 1e-8.
        There is no lower bound. A problem with no optimum ends with a warning, and its status
        is "infeasible" or "unbounded" if a certificate shows that.

    Examples
    --------
    The least eigenvalue, as a linear semidefinite program:

    >>> cost = nm.objectives.Linear([[2, 1], [1, 2]])
    >>> unit_trace = nm.Linear(np.eye(2), lower=1, upper=1)
    >>> fit = nm.minimize(nm.Block((2, 2), cost, [nm.sets.Spectral(0), unit_trace]))
    >>> fit.status, round(fit.objective, 6)
    ('optimal', 1.0)
    """
    request = Options(method, tol, max_iter, time_limit, progress, callback).request("minimize")
    single = not isinstance(blocks, list | tuple)
    blocks = [blocks] if single else list(blocks)
    if not blocks or not all(isinstance(block, Block) for block in blocks):
        raise TypeError("blocks must be a Block, or a list of at least one")
    orders = Orders()
    blocks, coupling = aligned(blocks, orders), aligned(coupling, orders)
    shapes = [block.shape for block in blocks]
    sizes = [math.prod(shape) for shape in shapes]
    check_memory(30.0 * sum(sizes))
    starts = _starts(request, warm_start, len(blocks), single, orders)
    request.problem["blocks"] = [b._encode(request, s) for b, s in zip(blocks, starts, strict=True)]
    bounds = _add_couplings(request, coupling, shapes)

    def by_block(flat: Array) -> Any:
        return _split(flat, shapes)[0] if single else _split(flat, shapes)

    x, coupled = (
        request.output("x", sum(sizes)),
        request.output("coupling", sum(map(math.prod, bounds))),
    )
    count = sum(math.prod(shape) for block in blocks for _, shape in block._multipliers())
    multipliers = request.output("multipliers", count)
    pieces = max(len(block.objective) + len(block.sets) for block in blocks) + len(bounds) + 1
    attach(request, method, *(shapes[0] if len(shapes) == 1 else [sum(sizes)]), copies=2 * pieces)
    request.watch(sum(sizes), arrange=by_block)
    reply = solve(request, Axis(max(shape[0] for shape in shapes)))
    sets = _by_set(multipliers, blocks)
    dual: Json = {"sets": sets[0] if single else sets}
    if coupling is not None:
        parts = _split(coupled, bounds)
        dual["coupling"] = parts[0] if isinstance(coupling, Coupling) else parts
    if "ray" in reply:
        dual["ray"] = by_block(unpack(reply["ray"]))
    result = MinimizeResult._of(reply, dual)
    result.x, result._method_state = by_block(x), unpack(reply.get("state"))
    result.objective, result.residual = float(reply["objective"]), float(reply["residual"])
    return result
