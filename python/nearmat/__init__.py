"""Repair and complete matrices, with a proof that the result is the nearest.

Examples
--------
>>> import nearmat as nm
>>> fit = nm.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
>>> fit.status, round(fit.distance, 6)
('optimal', 0.52779)
"""

from . import _released as _released
from . import methods, objectives, sets
from ._errors import ConvergenceWarning, InfeasibleError
from ._problems.constraints import Ball, Equal, Linear, Variance
from ._problems.diagnose import diagnose
from ._problems.distances import complete_distances
from ._problems.estimate import estimate_correlation, estimate_covariance
from ._problems.factor import nearest_factor_covariance
from ._problems.inverse import sparse_inverse
from ._problems.lowrank import complete_low_rank
from ._problems.minimize import Block, Coupling, minimize
from ._problems.nearness import nearest_correlation, nearest_covariance
from ._problems.pursuit import basis_pursuit
from ._problems.reading import read_matrix
from ._problems.stress import stress
from ._problems.validity import shrink_to_valid, valid_range
from ._problems.variance import variance_range
from ._report.diagnosis import Diagnosis
from ._report.distances import DistanceResult
from ._report.estimate import EstimateResult, EstimateStackResult
from ._report.factor import FactorResult
from ._report.inverse import InverseResult
from ._report.lowrank import LowRankResult
from ._report.matrix import MatrixResult
from ._report.minimize import MinimizeResult
from ._report.pursuit import PursuitResult
from ._report.result import Result
from ._report.stack import StackResult
from ._report.validity import RangeResult, ShrinkResult
from ._report.variance import VarianceRangeResult

__version__ = "0.4.0"

__all__ = [
    "Ball",
    "Block",
    "ConvergenceWarning",
    "Coupling",
    "Diagnosis",
    "DistanceResult",
    "Equal",
    "EstimateResult",
    "EstimateStackResult",
    "FactorResult",
    "InfeasibleError",
    "InverseResult",
    "Linear",
    "LowRankResult",
    "MatrixResult",
    "MinimizeResult",
    "PursuitResult",
    "RangeResult",
    "Result",
    "ShrinkResult",
    "StackResult",
    "Variance",
    "VarianceRangeResult",
    "basis_pursuit",
    "complete_distances",
    "complete_low_rank",
    "diagnose",
    "estimate_correlation",
    "estimate_covariance",
    "methods",
    "minimize",
    "nearest_correlation",
    "nearest_covariance",
    "nearest_factor_covariance",
    "objectives",
    "read_matrix",
    "sets",
    "shrink_to_valid",
    "sparse_inverse",
    "stress",
    "valid_range",
    "variance_range",
]

# Tracebacks and pickles name these by their public home, which will not move.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
