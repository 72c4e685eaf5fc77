"""Turns an error of Go's into an exception that names the user's labels."""

from collections.abc import Callable

from .._bridge.request import unpack
from .._errors import InfeasibleError
from .._input.labels import Axis, listed
from .._types import Json


def explain(error: Json, axis: Axis, shape: Callable[[Json], Json] = dict) -> Exception:
    """Return the exception for an error from Go. `shape` puts a certificate's arrays in order."""
    kind, at = error["kind"], error.get("at", [])
    if kind == "input":
        return ValueError(axis.fill(error["template"], at))
    if kind == "infeasible":
        variables = [axis.names[i] for i in at]
        flat = {name: unpack(text) for name, text in error.get("certificate", {}).items()}
        crossed = {name: float(v[0]) for name, v in flat.items() if name in ("lower", "upper")}
        where = f". The conflict is among {listed(variables, 12)}" if variables else ""
        remedy = "Relax or drop what is asked" + " of them" * bool(at)
        if flat.keys() & {"penalty", "factor"}:
            remedy = "Raise the penalty, or repair the matrix first"
        certificate = crossed or (shape(flat) if flat else {})
        return InfeasibleError(
            f"infeasible: {error['template']}{where}. {remedy}", variables, certificate
        )
    if kind == "memory":
        return MemoryError(error["message"])
    if kind == "timeout":
        return TimeoutError(error["message"])
    if kind == "numerical":
        return ValueError(f"{error['message']}. Rescale the data, or use the default method")
    return RuntimeError(f"a fault inside nearmat, which is worth reporting: {error['message']}")
