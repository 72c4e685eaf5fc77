"""The matrices from which a reviewer can compute a result's lower bound again."""

from typing import Any

import numpy as np

from .._types import Array, Json
from .facts import Facts
from .units import mirrored

# The arguments under which the bound follows from the sheets and the formula below.
_COVERED = {"keep_variances", "weights", "fixed", "lower", "upper", "min_eigenvalue", "decimals"}
_COVERED |= {"dtype", "norm", "absent", "method", "tol", "max_iter", "time_limit"}

FORMULA = (
    "Let C be Input, with 0 for a blank, H be Weights, Z be Spectral and B be Multipliers. "
    "Z has no negative eigenvalue. "
    "Let c be the floor times the trace of Z, plus the sum of B times Lower "
    "where B is positive, and of B times Upper where it is negative. With Y = Z + B, the lower "
    "bound is c less the sum of Y times C, over the Frobenius norm of Y / H, or for the max norm "
    "over the sum of its magnitudes. Y is 0 where H is. The floor is min_eigenvalue, or else 0."
)


def proof_sheets(result: Any) -> dict[str, Array]:
    """Return the sheets that FORMULA names, or say why the proof cannot be put so."""
    facts: Facts = result._facts
    others = sorted(facts.get("arguments", {}).keys() - _COVERED)
    if others or not facts.get("stated") or "spectral" not in result.dual:
        cause = f"has {' and '.join(others)}" if others else "is not such a repair, or is too old"
    elif "kernel" in result.dual or np.iscomplexobj(result._array):
        cause = "is complex, or forced to be singular"
    else:
        stated, before, dual = facts["stated"], result._before(), result.dual
        lower, upper = _bounds(stated, before, facts.get("fixed", np.zeros(before.shape, bool)))
        return {
            "Spectral": dual["spectral"],
            "Multipliers": np.diag(dual["diagonal"]) + dual.get("entries", 0),
            "Weights": np.where(np.isnan(mirrored(result._input)), 0, _weights(stated, before)),
            "Lower": lower,
            "Upper": upper,
        }
    raise ValueError(
        "multipliers=True is for a repair with weights, fixed entries, bounds or a floor, but this "
        f"result {cause}: check its `dual` as docs/proofs.md shows"
    )


def _weights(stated: Json, before: Array) -> Array:
    if "weights" in stated:
        return np.asarray(np.fmax(stated["weights"], stated["weights"].T))
    vector = stated.get("variable_weights", np.ones(len(before)))
    if stated.get("unit_free"):
        vector = 1 / np.where(before.diagonal() > 0, before.diagonal(), 1)
    return np.outer(np.sqrt(vector), np.sqrt(vector))


def _bounds(stated: Json, before: Array, fixed: Any) -> list[Array]:
    """Return the lower and the upper bound of each entry, with NaN where there is none."""
    diagonal = np.eye(len(before), dtype=bool)
    held = fixed | fixed.T | (diagonal & (stated["kind"] != "covariance"))
    values = np.where(diagonal & (stated["kind"] == "correlation"), 1, before)
    bounds = []
    for side, tighter in (("lower", np.fmax), ("upper", np.fmin)):
        given = stated.get(
            side, np.where(diagonal, np.nan, stated.get(f"off_diagonal_{side}", np.nan))
        )
        given = np.where(np.isfinite(given), given, np.nan)
        bounds.append(np.where(held, values, tighter(given, given.T)))
    return bounds
