"""The arguments of a nearness problem, as a request to Go."""

import collections
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._bridge.request import Request, unpack
from .._input.labels import Axis
from .._report.facts import Facts
from .._types import Array, Json
from . import constraints as _constraints
from .options import Options, in_words
from .parameters import DEFAULTS, RANKS, ROWS, Draft, checked

_OF_A_FACE = "diagonal", "entries", "constraints"
_BOX = "fixed", "lower", "upper", "off_diagonal_lower", "off_diagonal_upper"

_NUMBERS = "kind", "unit_free", "min_eigenvalue", "off_diagonal_lower", "off_diagonal_upper"
_ARRAYS = "weights", "variable_weights", "lower", "upper"

SINGULAR = (
    "singular, because the input or the constraints force it (a zero variance, a fixed "
    "correlation of 1, a singular fixed block), so Cholesky may fail: drop the redundant "
    "variables, or loosen those constraints"
)


class Nearness:
    """Everything in a call but the matrix, which may be one of many.

    ``problem[name]`` is the argument of that name, as its row in parameters.py has checked it.
    """

    # Whether the matrix is estimated from rows of observations.
    from_rows = False
    # The shape of each constraint's multiplier, once a request has been started.
    _shapes: list[tuple[int, ...]]

    def __init__(self, kind: str, keywords: Mapping[str, Any], from_rows: bool = False) -> None:
        """Take "correlation" or "covariance", and any of the public functions' keywords."""
        self.arguments, self.from_rows = checked(keywords), from_rows
        self.kind = "keep_variances" if self["keep_variances"] else kind
        self.options = Options(*(keywords.get(name, DEFAULTS[name]) for name in Options._fields))
        if self["kind"] == "polychoric" and not from_rows:
            raise ValueError(
                'kind is \'polychoric\': choose one of "pearson", "spearman", "kendall", or pass '
                "the answers themselves to estimate_correlation"
            )

    def __setstate__(self, state: Json) -> None:
        """Open one from the graph of a lazy result. Before format 4, each argument was a field."""
        if "arguments" in state:
            vars(self).update(state)
            return
        fields = state | {"kind": state.get("ranks") or "pearson"}
        fields["keep_variances"] = state["kind"] == "keep_variances"
        if "limits" in state:  # as format 1 holds them
            fields["min_eigenvalue"], fields["max_eigenvalue"] = state["limits"]
        self.kind, self.options, self.arguments = state["kind"], state["options"], checked(fields)

    def __getitem__(self, name: str) -> Any:
        return self.arguments.get(name, DEFAULTS[name])

    def replace(self, **keywords: Any) -> "Nearness":
        """Return the problem with other arguments or options."""
        kind = "correlation" if self.kind == "correlation" else "covariance"
        return Nearness(kind, self.arguments | self.options._asdict() | keywords, self.from_rows)

    @property
    def ranks(self) -> str | None:
        """The kind of rank correlation, if it is one."""
        return self["kind"] if self["kind"] in RANKS else None

    def described(self) -> dict[str, str]:
        """Return each argument that is not at its default, in words."""
        found = {name: in_words(value) for name, value in self.arguments.items()}
        if self["constraints"]:
            kinds = collections.Counter(type(each).__name__ for each in self["constraints"])
            found["constraints"] = ", ".join(f"{number} {kind}" for kind, number in kinds.items())
        return found | self.options.described()

    def facts(self, request: Request) -> Facts:
        """Return what a result remembers of these arguments, as they were sent."""
        facts = basic_facts(self.kind, self.arguments, self.described())
        facts["constraints"] = [type(c).__name__ for c in self["constraints"]]
        facts["limits"] = _constraints.limits(self["constraints"], request)
        if "fixed" in request.problem:
            facts["fixed"] = request.lent(request.problem["fixed"]) == 1
        facts["stated"] = {} if self.from_rows else _stated(request)
        if self.ranks is not None:
            facts["ranks"] = self.ranks
        if self["rank"] or self["factors"]:
            facts["structure"] = "factors" if self["factors"] else "rank"
        return facts

    def copies(self) -> int:
        """Estimate how many matrices' worth of memory a solve needs."""
        return (
            16 if self.arguments.keys() & {"fixed", "lower", "upper", "constraints", "norm"} else 6
        )

    def request(self, op: str, axis: Axis, *stack: int) -> Request:
        """Start a request with every argument but the matrix, and with its outputs."""
        request, n = self.options.request(op), axis.size
        request.problem["kind"] = self.kind
        if self.from_rows:
            request.problem["from"] = {"covariance": self.kind != "correlation"}
        draft = Draft(request, axis, self)
        for name, value in self.arguments.items():
            ROWS[name].add_to(draft, value)
        request.output("matrix", *stack, n, n)
        request.output("spectral", *stack, n, n)
        request.output("diagonal", *stack, n)
        if request.problem.keys() & _BOX:
            request.output("entries", *stack, n, n)
        if self["constraints"]:
            self._shapes = [c._multiplier_shape(axis) for c in self["constraints"]]
            request.output("constraints", *stack, sum(map(math.prod, self._shapes)))
        columns = self["rank"] or self["factors"]
        if stack and columns and columns <= n:
            request.output_into("loadings", np.full((*stack, n, columns), np.nan))
        return request

    def cast(self, matrix: Array) -> Any:
        """Return Go's matrix in the dtype asked for, to which it is already rounded."""
        return matrix if self["dtype"] is None else matrix.astype(self["dtype"])

    def dual(self, arrays: Json, n: int) -> Json:
        """Return the multipliers by name, from a request's outputs or from a certificate."""
        dual: Json = {
            name: arrays[name] for name in ("spectral", "diagonal", "entries") if name in arrays
        }
        dual["constraints"] = []
        if self["constraints"]:
            dual["constraints"] = _constraints.split_multipliers(
                arrays["constraints"], self._shapes
            )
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


def _stated(request: Request) -> Json:
    """Return the weights, the bounds and the floor as they were sent, for a result to keep."""
    spec = request.problem
    stated = {name: spec[name] for name in _NUMBERS if name in spec}
    if spec.keys() & {"item_weights", "item_variable_weights"}:
        return {}
    return stated | {name: request.lent(spec[name]).copy() for name in _ARRAYS if name in spec}


def basic_facts(kind: str, arguments: Json, described: dict[str, str]) -> Facts:
    """Return the facts of a problem that has no fixed entries, constraints or structure."""
    weights = arguments.get("weights")
    return {
        "title": "correlation matrix" if kind == "correlation" else "covariance matrix",
        "norm": "max" if "norm" in arguments else "Frobenius",
        "weighted": weights is not None,
        "unit_free": isinstance(weights, str) and "max_condition" in arguments,
        "arguments": described,
        "stated": {"kind": kind},
    }


def kernel(flat: Array, n: int) -> Json:
    return {"kernel": flat.reshape(-1, n).T} if flat.size else {}


def as_nearest(request: Request) -> tuple[Json, list[Array]]:
    """Return the problem of a request for one matrix, without its start, and a copy of its arrays.

    For an estimate it is the problem of the last repair, so Go must have got that far.
    """
    spec = {name: value for name, value in request.problem.items() if not name.startswith("warm_")}
    arrays, outputs = request.inputs(), request.outputs
    if (source := spec.pop("from", None)) is not None:
        arrays[source["data"]] = outputs.get("shrunk", outputs["raw"]).copy()
        spec["matrix"] = source["data"]
        if "weights" in outputs:
            spec["weights"] = len(arrays)
            arrays.append(outputs["weights"].copy())
    return spec, arrays
