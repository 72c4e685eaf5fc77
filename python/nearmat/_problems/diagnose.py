"""Says whether a matrix is valid and, if it is not, why."""

from typing import Any

import numpy as np

from .._bridge.request import check_memory
from .._input.cells import NotReal
from .._input.hermitian import read_hermitian, read_hermitian_stack
from .._input.labels import Axis, listed
from .._input.square import read_as_given, square_size
from .._input.stacks import is_stack, read_stack
from .._report.conditioning import spectrum
from .._report.diagnosis import Diagnosis
from .._report.units import mirrored
from .._types import Array


def diagnose(matrix: Any) -> Diagnosis:
    """Say whether a correlation or covariance matrix is valid and, if it is not, why.

    The tests are made on the matrix scaled to a unit diagonal, so units do not matter.

    Parameters
    ----------
    matrix : array_like, DataFrame, path, or a stack
        It may be complex.

    Returns
    -------
    Diagnosis

    Examples
    --------
    >>> c = np.eye(5)
    >>> c[1:4, 1:4] = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    >>> report = nm.diagnose(c)
    >>> report.valid, round(report.min_eigenvalue, 3), sorted(report.variables)
    (False, -0.8, [1, 2, 3])
    """
    try:
        return _read_and_diagnose(matrix, read_as_given, read_stack)
    except NotReal:
        return _read_and_diagnose(matrix, read_hermitian, read_hermitian_stack)


def _read_and_diagnose(matrix: Any, read_one: Any, read_many: Any) -> Diagnosis:
    if not is_stack(matrix):
        check_memory(10.0 * square_size(matrix))
        given, axis, _, _ = read_one(matrix, "matrix")
        return _diagnose(given, axis)
    stack = read_many(matrix, "matrix")
    items = [_diagnose(item, stack.axis) for item in stack.values]
    report = Diagnosis._of_items(items, stack.axis.size)
    for name in ("valid", "positive_definite", "min_eigenvalue", "negative_eigenvalues"):
        setattr(report, name, stack.layout.unflattened(getattr(report, name)))
    report._matrix = np.array([item._matrix for item in items])
    report._labels, report._keys = stack.axis.labels, stack.items().labels
    return report


def _diagnose(given: Array, axis: Axis) -> Diagnosis:
    c = mirrored(given)
    unit = not (abs(c.diagonal() - 1) > 1e-6).any()
    report = Diagnosis("correlation" if unit else "covariance", axis.size)
    report._matrix, report._labels = c, axis.labels
    if unit:
        np.fill_diagonal(
            c, np.where(np.isnan(c).all(axis=0), np.nan, np.nan_to_num(c.diagonal(), nan=1))
        )
    variances = np.nan_to_num(abs(c.diagonal()), posinf=0)
    root = np.sqrt(np.where(variances > 0, variances, variances.max() or 1))
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = c / root / root[:, None]
        rounding = 16 * axis.size * np.finfo(float).eps
        faults = {
            "unknown": np.isnan(c),
            "infinite": np.isinf(c),
            "not equal to the mirrored entry": abs(scaled - scaled.conj().T) > 1e-6,
            "negative on the diagonal": np.diag(c.diagonal().real < 0),
            "beyond a correlation of ±1": np.isfinite(c)
            & ((abs(scaled) > 1 + rounding) | (c.diagonal() == 0) & (c != 0)),
        }
    counts = np.zeros(axis.size)
    for fault, where in faults.items():
        where = where | where.T
        if total := np.count_nonzero(np.triu(where)):
            first = listed(axis.names[i] for i in np.argwhere(where)[0])
            several = f"{total} entries are {fault}, the first at ({first})"
            report.problems.append(several if total > 1 else f"entry ({first}) is {fault}")
            counts += where.sum(axis=0)
    if np.isfinite(scaled).all():
        shares = _examine_spectrum(
            report, (c + c.conj().T) / 2, (scaled + scaled.conj().T) / 2, rounding
        )
        if shares is not None:
            report.blame, counts = dict(zip(axis.names, shares.tolist(), strict=True)), shares
    if not np.iscomplexobj(c) and not c.diagonal().any() and (c > 0).any() and not (c < 0).any():
        report.problems = [
            "the diagonal is 0, so these look like distances: call complete_distances or, if they "
            "are correlations, put 1 on the diagonal"
        ]
    order = np.argsort(-counts, kind="stable")
    heavy = (counts > 0) & (counts >= min(counts.mean(), counts.max() / 4))
    report.variables = [axis.names[i] for i in order if heavy[i]]
    report.valid = not report.problems
    report.positive_definite &= report.valid
    return report


def _examine_spectrum(report: Diagnosis, c: Array, scaled: Array, rounding: float) -> Array | None:
    """Note the eigenvalues, and return each variable's share of the negative ones, if any."""
    values, vectors = np.linalg.eigh(scaled)
    resolved = (c == scaled).all() and abs(values[0]) > rounding
    report.min_eigenvalue = float(values[0] if resolved else spectrum(c)[0])
    report.positive_definite = bool(values[0] > rounding / 16)
    negative = values < -max(rounding, 8 * np.finfo(float).eps * values[-1])
    report.negative_eigenvalues = total = int(negative.sum())
    if not total:
        return None
    report.problems.append(
        f"{total} eigenvalue{'s are' if total > 1 else ' is'} negative, so some portfolio has a "
        f"negative variance: call nearest_{report.kind}"
    )
    shares: Array = abs(vectors[:, negative]) ** 2 @ values[negative] / values[negative].sum()
    return shares
