"""The solver options that every function takes, and the errors and warnings of a solve."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from .. import methods
from .._bridge.request import Failure, Request
from .._errors import ConvergenceWarning, warn
from .._input.arguments import count, number, positive
from .._input.labels import Axis
from .._report.errors import explain
from .._types import Json
from ..methods import _Method

Method = _Method | str
Callback = Callable[[Any], Any] | None

OPTIONS = """method : "auto", or a name or an object from `nearmat.methods`
        The default is the fastest that takes the problem.
    tol : float, optional
        The relative accuracy to prove.
    max_iter : int, optional
        By default 20000.
    time_limit : float, optional
        In seconds. It is checked after each iteration.
    warm_start : Result or array_like, optional
        An earlier result, or a point to start from.
    progress : "auto" or bool
        By default a solve that lasts a second shows a bar, in a terminal or a notebook.
    callback : callable, optional
        Gets each iteration's record, with `iteration`, `seconds`, `residual` and
        `objective`, and the iterate as `x`. A true return stops the solve."""


_F = TypeVar("_F", bound=Callable[..., Any])
_CUSTOM = (
    "nearest",
    "estimate",
    "minimize",
    "basis_pursuit",
    "complete_low_rank",
    "complete_distances",
)
_COLD = "stress", "variance_range"  # the operations that take no warm start
_REFUTED = {
    "infeasible": "the problem is infeasible, as the result's dual proves: relax or drop a set "
    "or a coupling whose multiplier there is not zero",
    "unbounded": "the problem is unbounded, since its objective falls without limit along "
    'dual["ray"]: add a bound, or a term that grows in that direction',
}
_QUOTED = 200  # the most characters of an argument that a result records


def in_words(value: Any) -> str:
    """Describe an argument for a reviewer."""
    if isinstance(value, type):
        return value.__name__
    shape = getattr(value, "shape", ())
    if shape:
        return f"given as a table of {'×'.join(map(str, shape))}"
    if isinstance(value, list | tuple | dict) and len(value) > _QUOTED // 10:
        return f"given as a list of {len(value)}"
    text = str(value)
    return text if len(text) <= _QUOTED else text[:_QUOTED] + "…"


def documented(**parts: str) -> Callable[[_F], _F]:
    """Fill the parts of a docstring that several functions share."""

    def fill(function: _F) -> _F:
        doc = inspect.cleandoc(function.__doc__ or "")  # as Python 3.13 and later have done
        for name, text in {**parts, "options": OPTIONS}.items():
            doc = doc.replace(f"<{name}>", text.replace("\n    ", "\n"))
        function.__doc__ = doc
        return function

    return fill


class Options(NamedTuple):
    method: Method = "auto"
    tol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    progress: bool | str = "auto"
    callback: Callback = None

    def described(self) -> dict[str, str]:
        """Return the options that can change an answer, if they were given, in words."""
        method = None if self.method == "auto" else self.method
        given = zip(self._fields, (method, self.tol, self.max_iter, self.time_limit), strict=False)
        return {name: in_words(value) for name, value in given if value is not None}

    def request(self, op: str) -> Request:
        """Start a request with these options, which are checked here."""
        request = Request(op)
        settings = request.settings
        if isinstance(self.method, methods.Custom) and op not in _CUSTOM:
            raise ValueError(
                "a Custom method runs on one correlation or covariance matrix, on minimize, on "
                "basis_pursuit and on the two completions: call one of those, or choose another "
                "method"
            )
        if isinstance(self.method, _Method):
            settings["method"] = self.method._encode()
        elif isinstance(self.method, str) and self.method in set(methods.__all__) - {"Custom"}:
            settings["method"] = {"name": self.method}
        elif not (isinstance(self.method, str) and self.method == "auto"):
            raise (ValueError if isinstance(self.method, str) else TypeError)(
                f'method is {self.method!r}: give "auto", a name such as "ADMM", or an object '
                "such as "
                "nearmat.methods.ADMM()"
            )
        if self.tol is not None:
            settings["tol"] = positive(self.tol, "tol")
        if self.max_iter is not None:
            settings["max_iter"] = count(self.max_iter, "max_iter")
        if self.time_limit is not None and number(self.time_limit, "time_limit") != math.inf:
            limit = self.time_limit
            settings["time_limit"] = 1e-9 if limit == 0 else positive(limit, "time_limit")
        if self.progress not in ("auto", True, False, None):
            raise ValueError(f'progress is {self.progress!r}: give "auto", True or False')
        if self.callback is not None:
            if not callable(self.callback):
                raise TypeError(f"callback is {self.callback!r}: give a function of one record")
            settings["pause"] = True
        request.progress, request.callback = self.progress, self.callback
        return request


def send(
    request: Request, axis: Axis, shape: Callable[[Json], Json] = dict, inline: bool = False
) -> Json:
    """Send a request, and raise its error or give its warnings in the user's labels."""
    try:
        reply = request.send(inline)
    except Failure as failure:
        raise explain(failure.error, axis, shape) from None
    warn_of(reply, axis)
    for notice in reply.get("notices", ()):
        warn(str(explain(notice, axis)))
    return reply


def warn_of(reply: Json, axis: Axis) -> None:
    """Give the warnings that belong to a whole reply, whether it is for one problem or a stack."""
    for assumption in reply.get("assumptions", ()):
        warn(str(explain(assumption, axis)))
    for warning in reply.get("warnings", ()):
        warn(warning)


def solve(
    request: Request, axis: Axis, shape: Callable[[Json], Json] = dict, inline: bool = False
) -> Json:
    """Send a request, and warn as well if it ended unproved."""
    reply = send(request, axis, shape, inline)
    status, doubt = reply.get("status", ""), reply.get("doubt", "")
    if status in ("max_iter", "time_limit", *_REFUTED) or reply.get("stalled"):
        warn(
            _unproved(reply, request.op, axis) + f". Also, {doubt}" * bool(doubt),
            ConvergenceWarning,
        )
    elif doubt:
        warn(doubt, UserWarning if status == "feasible" else ConvergenceWarning)
    return reply


def _unproved(reply: Json, op: str, axis: Axis) -> str:
    """Say how a solve has ended without proof, and what to do about it."""
    status = reply["status"]
    if status in _REFUTED:
        return _REFUTED[status]
    ending = "stalled" if status == "stopped" else f"reached {status}"
    text = f"the solve {ending} after {reply['iterations']} iterations, without proof"
    broken = [f"{kind} by {float(by):.2g}" for kind, by in reply.get("violations", {}).items()]
    if broken:
        text += f", and the result violates {', '.join(broken)}"
    if "obstacle" in reply:
        return f"{text}. It is hard because {explain(reply['obstacle'], axis)}"
    if status == "stopped":
        return f"{text}. Raise tol, or loosen constraints that leave almost no room"
    return f"{text}. Raise {status}" + ", or go on with warm_start=result" * (op not in _COLD)
