"""The package's own exception and warning."""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from types import FrameType
from typing import Any

from ._result import reduce

_PACKAGE = os.path.dirname(__file__) + os.sep


class InfeasibleError(ValueError):
    """No matrix meets the constraints. It is raised only on proof.

    Attributes
    ----------
    variables : list
        A small set of labels, or positions, whose constraints conflict.
    entries : list of (row, column)
        The pairs whose fixed values or bounds conflict, none of which can be spared.
    widening : float
        The least amount by which all fixed values and bounds must be loosened for a matrix to
        exist. For a large problem both are computed when asked for.
    certificate : dict
        The multipliers that prove it. See ``docs/proofs.md``.

    Examples
    --------
    >>> scenario = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    >>> try:
    ...     nm.nearest_correlation(scenario, fixed=[(0, 1), (0, 2), (1, 2)])
    ... except nm.InfeasibleError as error:
    ...     print(error.variables)
    [0, 1, 2]
    """

    _conflict: Any = None

    def __init__(
        self,
        message: str,
        variables: Sequence[Any] = (),
        certificate: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.variables = list(variables)
        self.certificate = dict(certificate or {})

    def __reduce__(self) -> tuple[Any, ...]:
        conflict = None if self._conflict is None else self._conflict.state()
        return reduce("infeasible", vars(self) | {"args": self.args, "_conflict": conflict})

    @property
    def entries(self) -> list[tuple[Any, Any]]:
        return [] if self._conflict is None else list(self._conflict.pairs())

    @property
    def widening(self) -> float:
        return float("nan") if self._conflict is None else float(self._conflict.widening)


class ConvergenceWarning(UserWarning):
    """A solve ended at a limit, or stalled, without proving its result.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", nm.ConvergenceWarning)
    ...     nm.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]], max_iter=1).status
    'max_iter'
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the caller's line, however deep in the package this is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
