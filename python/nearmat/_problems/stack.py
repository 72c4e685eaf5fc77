"""Many matrices in one call."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._bridge.request import Failure, Request, unpack
from .._bridge.threads import shares_cores
from .._errors import ConvergenceWarning, warn
from .._input.arguments import aligned_matrix
from .._input.labels import Axis, listed
from .._input.slips import check_matrix
from .._input.stacks import Stack, is_stack, read_stack
from .._input.symmetry import averaged_items
from .._report.errors import explain
from .._report.facts import Facts
from .._report.matrix import heywood
from .._report.stack import StackResult
from .._types import Array, Json
from .nearness_request import SINGULAR, Nearness, kernel
from .options import warn_of
from .single import warm_matrix

_S = TypeVar("_S", bound=StackResult[Any])

STATUSES = np.array(
    ["optimal", "max_iter", "time_limit", "stopped", "infeasible", "invalid", "feasible"]
)
_NO_BLAS = 16  # the order up to which Go does without the BLAS
_SERIAL_BLAS = 64  # the order up to which a BLAS mostly keeps to one thread unasked
_THREADED_BLAS = 600  # the order from which its threads do better than whole items


class Items(NamedTuple):
    """The outcome of each item, from the columns of the table that Go fills."""

    status: Any
    iterations: Any
    distance: Array
    lower_bound: Array
    singular: Any
    stalled: Any

    @classmethod
    def of(cls, outputs: dict[str, Array]) -> "Items":
        status, iterations, distance, lower_bound, singular, stalled = outputs["items"].T
        return cls(
            STATUSES[status.astype(int)],
            iterations.astype(int),
            distance.copy(),
            lower_bound.copy(),
            singular > 0,
            stalled > 0,
        )


def solve_stack(stack: Stack, problem: Nearness, warm_start: Any) -> StackResult[Any]:
    """Solve every item."""
    request, reply = solve_items(stack, problem, warm_start)
    return stack_result(StackResult, reply, request, problem, stack)


def stack_result(
    kind: type[_S], reply: Json, request: Request, problem: Nearness, stack: Stack, **more: Any
) -> _S:
    """Return the result of a reply for a stack. `more` are further facts."""
    values, axis, layout, keys, rows = stack
    outputs = request.outputs
    result = object.__new__(kind)
    result._hold_items(Items.of(outputs), violations(reply, len(values)), keys, layout)
    dual = problem.dual({k: layout.unflattened(v) for k, v in outputs.items()}, axis.size)
    if reply["kernels"]:
        found = {int(i): kernel(unpack(text), axis.size) for i, text in reply["kernels"].items()}
        dual["kernel"] = {i: each["kernel"] for i, each in found.items()}
    if "faces" in reply:
        dual["face"] = {int(i): problem.face_in(f, axis.size) for i, f in reply["faces"].items()}
    result.dual, result.seconds = dual, float(reply["seconds"])
    result.method = ", ".join(reply["methods"])
    result.route = ", ".join(reply.get("routes", ()))
    result.reductions = tuple(reply.get("reductions", ()))
    facts: Facts = problem.facts(request) | more  # type: ignore[assignment]
    facts["faults"] = {int(i): str(explain(fault, axis)) for i, fault in reply["faults"].items()}
    facts["rows"], facts["paths"] = rows, reply.get("paths", [])
    facts["path_of"] = outputs["paths"].astype(np.int32)
    result._hold(problem.cast(outputs["matrix"]), values, layout, axis, facts)
    result._loadings = outputs.get("loadings")
    return result


def violations(reply: Json, count: int) -> dict[str, Array]:
    """Return, for each kind of constraint that is broken, the amount for each item."""
    found: dict[str, Array] = {}
    for item, broken in reply.get("violations", {}).items():
        for kind, amount in broken.items():
            if kind not in found:
                found[kind] = np.zeros(count)
            found[kind][int(item)] = float(amount)
    return found


def _starts(warm_start: Any, shape: tuple[int, ...], axis: Axis) -> Array:
    given = warm_matrix(warm_start)
    if not is_stack(given):
        return np.broadcast_to(aligned_matrix(given, axis, axis, "warm_start"), shape)
    values, own, *_ = read_stack(given, "warm_start")
    if values.shape != shape:
        raise ValueError(f"warm_start has the shape {values.shape}: it must be {shape}")
    if own.labels is None:
        return values
    order = np.argsort(axis.places(own.names, "warm_start", whole=True))
    return values[:, order][:, :, order]


def share_cores(request: Request, count: int, n: int) -> None:
    """Give the cores to the items (0 workers) or to the BLAS (1), never to both."""
    request.serial = count > 1 and _NO_BLAS < n < _THREADED_BLAS
    by_item = n <= _NO_BLAS or (request.serial and (shares_cores() or n <= _SERIAL_BLAS))
    request.problem["workers"] = 0 if by_item else 1


def stack_request(op: str, problem: Nearness, axis: Axis, count: int, warm_start: Any) -> Request:
    """Start a request for so many items, with every argument but their matrices."""
    request = problem.request(op, axis, count)
    request.output("items", count, len(Items._fields))
    request.output("paths", count)
    request.total = count
    if warm_start is not None:
        shape = count, axis.size, axis.size
        request.problem["warm_matrix"] = request.lend(_starts(warm_start, shape, axis))
    return request


def send_stack(request: Request, axis: Axis) -> Json:
    try:
        return request.send()
    except Failure as failure:
        raise explain(failure.error, axis) from None


def solve_items(
    stack: Stack, problem: Nearness, warm_start: Any = None, alone: bool = True
) -> tuple[Request, Json]:
    """Solve every item in one call, on all cores if this is `alone`."""
    values, axis = stack.values, stack.axis
    request = stack_request("nearest_stack", problem, axis, len(values), warm_start)
    if not len(values):
        return request, {"seconds": 0, "methods": [], "kernels": {}, "faults": {}}
    request.problem.update(matrix=request.lend(values), workers=1)
    if alone:
        share_cores(request, len(values), axis.size)
    reply = send_stack(request, axis)
    mended = averaged_items(values, [int(i) for i in reply["faults"]])
    if mended is not None:
        return solve_items(stack._replace(values=mended), problem, warm_start, alone)
    distances = request.outputs["items"][:, Items._fields.index("distance")]
    check_matrix(values, axis, problem.kind, np.fmax.reduce(distances))
    warn_of_items(reply, request, problem, stack)
    return request, reply


def warn_of_items(reply: Json, request: Request, problem: Nearness, stack: Stack) -> None:
    """Give one warning for each thing that is wrong with some of the items."""
    outputs, keys = request.outputs, stack.items()
    warn_of(reply, stack.axis)
    _warn_of_outcomes(outputs["items"], reply, stack.axis, keys)
    if problem["factors"]:
        spent = np.flatnonzero(heywood(outputs["loadings"], outputs["matrix"]).any(1))
        if spent.size:
            names = listed([keys.names[i] for i in spent], 3)
            warn(f"in {names} the factors leave a variable no variance of its own (a Heywood case)")


def _warn_of_outcomes(table: Array, reply: Json, axis: Axis, keys: Axis) -> None:
    flags = table[:, [Items._fields.index(name) for name in ("status", "singular")]]
    if not flags.any() and "notices" not in reply:  # every item is optimal, as is usual
        return
    items = Items.of({"items": table})

    def which(chosen: Any) -> str:
        at = np.flatnonzero(chosen)
        return f"{len(at)} of {keys.size} items ({listed([keys.names[i] for i in at], 3)})"

    if notices := reply.get("notices"):
        noticed = np.isin(np.arange(keys.size), [int(i) for i in notices])
        told = ". Also, ".join(str(explain(n, axis)) for n in notices[min(notices, key=int)])
        warn(f"{which(noticed)} need care. In the first, {told}")
    if faults := reply["faults"]:
        failed = np.isin(items.status, ("infeasible", "invalid"))
        kinds = " or ".join(np.unique(items.status[failed]))
        first = explain(faults[min(faults, key=int)], axis)
        warn(f"{which(failed)} are {kinds}, and come back as NaN. In the first, {first}")
    if items.singular.any():
        warn(f"{which(items.singular)} are {SINGULAR}")
    unproved = (items.status == "max_iter") | (items.status == "time_limit") | items.stalled
    doubts = {int(i): text for i, text in reply.get("doubts", {}).items()}
    doubted, doubt = np.isin(np.arange(keys.size), list(doubts)), ""
    if doubts:
        doubt = f"{which(doubted)} are in doubt. In the first, {doubts[min(doubts)]}"
    if unproved.any():
        told = (
            f"{which(unproved)} ended without proof: see status, and raise the limit they reached"
        )
        unreached = unproved & np.isnan(items.distance)
        if unreached.any():
            told += f". {which(unreached)} were not reached in time, and come back as NaN"
        warn(told + f". Also, {doubt}" * bool(doubt), ConvergenceWarning)
    elif doubt:
        finished = (items.status[doubted] == "feasible").all()
        warn(doubt, UserWarning if finished else ConvergenceWarning)
