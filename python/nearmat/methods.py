"""The algorithms, for the argument ``method=``.

The methods of the five papers also take `stop` and `unchecked`.
``docs/methods.md`` says which suits which problem.

Examples
--------
>>> c = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
>>> nm.nearest_correlation(c, method=nm.methods.ProximalADMM(r=-0.3, s=-0.3)).method
'ProximalADMM'
"""

import dataclasses as _dataclasses
import inspect as _inspect
import json as _json
import pkgutil as _pkgutil
from collections.abc import Callable as _Callable
from collections.abc import Iterator as _Iterator
from typing import Any as _Any
from typing import ClassVar as _ClassVar

from ._input import arguments as _arguments

__all__ = [
    "ADMM",
    "AlternatingProjections",
    "Custom",
    "CustomizedPPA",
    "LargeStepADMM",
    "ModifiedADM",
    "Newton",
    "NuclearADM",
    "PredictionCorrectionADM",
    "ProjectionContraction",
    "ProximalADMM",
    "RelaxedPPA",
]

# Generated from the register of methods in Go.
_DEFAULTS = _json.loads(_pkgutil.get_data(__package__, "_defaults.json") or b"")

_CHOICES = {
    "stop": ("proof", "paper"),
    "unchecked": (False, True),
    "order": ("primal-dual", "dual-primal"),
    "corrector": (1, 2),
    "adaptation": ("algorithm3", "algorithm4", "none"),
}


@_dataclasses.dataclass(frozen=True)
class _Method:
    _signed: _ClassVar[tuple[str, ...]] = ()  # the numbers that need not be positive

    def __post_init__(self) -> None:
        self._encode()

    def _encode(self) -> dict[str, _Any]:
        spec: dict[str, _Any] = {"name": type(self).__name__}
        for name, value in vars(self).items():
            where = f"{name} of {spec['name']}"
            if choices := _CHOICES.get(name):
                if value not in choices:
                    raise ValueError(f"{where} is {value!r}: choose one of {choices}")
                spec[name] = choices[choices.index(value)]
            elif value is not None:
                read = _arguments.finite if name in self._signed else _arguments.positive
                spec[name] = read(value, where)
        return spec


@_dataclasses.dataclass(frozen=True, kw_only=True)
class _Published(_Method):
    """A method of one of the papers.

    Other Parameters
    ----------------
    stop : {"proof", "paper"}
        With "paper", use the paper's start, scaling, stopping rule and tolerance (`tol` replaces
        the last), so that `iterations` compares with its tables. The status still says only what
        was proved.
    unchecked : bool
        Allows parameters outside the range in which convergence is proved.
    """

    stop: str = "proof"
    unchecked: bool = False

    def __init_subclass__(cls) -> None:
        own, shared = (_inspect.cleandoc(each.__doc__ or "") for each in (cls, _Published))
        section = shared.partition("\n\n")[2]
        cls.__doc__ = own.replace("Examples\n", f"{section}\n\nExamples\n")


@_dataclasses.dataclass(frozen=True)
class Newton(_Method):
    """The semismooth Newton method on the dual (Qi and Sun 2006).

    It takes a unit or kept diagonal, vector weights and an eigenvalue floor, and is the
    default there.

    Examples
    --------
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=nm.methods.Newton()).status
    'optimal'
    """


@_dataclasses.dataclass(frozen=True)
class ADMM(_Method):
    """Douglas-Rachford splitting with an adaptive step and Anderson acceleration.

    It takes every problem, and has nothing to tune.

    Examples
    --------
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=nm.methods.ADMM()).status
    'optimal'
    """


@_dataclasses.dataclass(frozen=True)
class ProximalADMM(_Published):
    """The proximal ADM of Xu, Zhang, Huang and Yang 2014.

    Parameters
    ----------
    beta : float
        The penalty.
    r, s : float
        The proximal parameters: above -1/2 in the unweighted Frobenius norm, and not
        negative on a problem that is not strongly convex.

    Examples
    --------
    >>> method = nm.methods.ProximalADMM(beta=4, r=-0.3, s=-0.3)
    >>> nm.nearest_correlation([[1, 2], [2, 1]], upper=0.5, method=method).matrix[0]
    array([1. , 0.5])
    """

    _signed = ("r", "s")
    beta: float = float(_DEFAULTS["ProximalADMM.beta"])
    r: float = 0.0
    s: float = 0.0


@_dataclasses.dataclass(frozen=True)
class AlternatingProjections(_Published):
    """Alternating projections with Dykstra's correction (Higham 2002).

    It takes a complete matrix in the Frobenius norm, with at most a vector of weights.

    Examples
    --------
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=nm.methods.AlternatingProjections()).status
    'optimal'
    """


@_dataclasses.dataclass(frozen=True)
class LargeStepADMM(_Published):
    """Algorithm 3.1 of Sun, Sun and Wang 2017: a longer multiplier step, then a correction.

    Parameters
    ----------
    beta : float
        The penalty.
    gamma : float
        The multiplier's step.
    rho : float, optional
        The correction step, below ``min(gamma, 1 / gamma)``. By default 0.99 of that.
    r1, r2 : float
        The proximal terms, as multiples of the identity.

    Examples
    --------
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=nm.methods.LargeStepADMM(gamma=3)).status
    'optimal'
    """

    _signed = ("r1", "r2")
    beta: float = float(_DEFAULTS["LargeStepADMM.beta"])
    gamma: float = float(_DEFAULTS["LargeStepADMM.gamma"])
    rho: float | None = None
    r1: float = 0.0
    r2: float = 0.0


@_dataclasses.dataclass(frozen=True)
class ProjectionContraction(_Published):
    """Algorithm 4.7 of Xu and Shao 2012, for ``norm="max"``.

    Parameters
    ----------
    beta : float, optional
        The scale. By default ``sqrt(n)`` times the largest entry.
    gamma : float
        The relaxation, below 2.

    Examples
    --------
    >>> method = nm.methods.ProjectionContraction()
    >>> round(nm.nearest_covariance([[1, 2], [2, 1]], norm="max", method=method).distance, 2)
    0.5
    """

    beta: float | None = None
    gamma: float = float(_DEFAULTS["ProjectionContraction.gamma"])


@_dataclasses.dataclass(frozen=True)
class RelaxedPPA(_Published):
    """A reconstruction of the self-adaptive relaxed proximal point algorithm of Fu 2013.

    Parameters
    ----------
    r, s : float, optional
        The first proximal parameters. By default r is 1, and ``r * s`` is 0.65 of the
        norm of ``A.T @ A``.
    gamma : float
        The relaxation, below 2.
    order : {"primal-dual", "dual-primal"}
        Which half the predictor takes first.
    corrector : {1, 2}
        The second is back substitution.
    adaptation : {"algorithm3", "algorithm4", "none"}
        Algorithm 4 keeps ``r * s`` and only rebalances. With none, the method is LPPA.

    Examples
    --------
    >>> method = nm.methods.RelaxedPPA(r=100, order="dual-primal", adaptation="algorithm4")
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=method).status
    'optimal'
    """

    r: float | None = None
    s: float | None = None
    gamma: float = float(_DEFAULTS["RelaxedPPA.gamma"])
    order: str = "primal-dual"
    corrector: int = 1
    adaptation: str = _DEFAULTS["RelaxedPPA.adaptation"]


@_dataclasses.dataclass(frozen=True)
class CustomizedPPA(_Published):
    """The customised proximal point algorithm (PPA-CM), the baseline of Fu 2013.

    Parameters
    ----------
    r, s : float, optional
        ``r * s`` must exceed the norm of ``A.T @ A``. By default r is 1, and it does so by 1%.
    gamma : float
        The relaxation, below 2.

    Examples
    --------
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=nm.methods.CustomizedPPA(r=2)).status
    'optimal'
    """

    r: float | None = None
    s: float | None = None
    gamma: float = float(_DEFAULTS["CustomizedPPA.gamma"])


@_dataclasses.dataclass(frozen=True)
class ModifiedADM(_Published):
    """Algorithms 3.1.1 and 4.1.2 of Zhang 2009, which linearise a quadratic objective.

    Parameters
    ----------
    beta : float
        The penalty.
    gamma : float, optional
        At least the largest eigenvalue of the objective's Hessian, and by default that.

    Examples
    --------
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=nm.methods.ModifiedADM()).status
    'optimal'
    """

    beta: float = float(_DEFAULTS["ModifiedADM.beta"])
    gamma: float | None = None


@_dataclasses.dataclass(frozen=True)
class PredictionCorrectionADM(_Published):
    """Algorithms 3.2.1 and 4.2.2 of Zhang 2009, for any smooth objective.

    Parameters
    ----------
    beta : float
        The penalty.
    eta : float
        Scales the predictor's step; below 1.
    gamma : float, optional
        A fixed corrector step, below 1. By default each step is optimal.
    lipschitz : float, optional
        The gradient's Lipschitz constant. By default it is found as the solve goes.

    Examples
    --------
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=nm.methods.PredictionCorrectionADM()).status
    'optimal'
    """

    beta: float = float(_DEFAULTS["PredictionCorrectionADM.beta"])
    eta: float = float(_DEFAULTS["PredictionCorrectionADM.eta"])
    gamma: float | None = None
    lipschitz: float | None = None


@_dataclasses.dataclass(frozen=True)
class NuclearADM(_Published):
    """Algorithm 6.2.3 of Zhang 2009, with a full SVD, for `complete_low_rank`.

    Parameters
    ----------
    beta : float, optional
        The penalty, on data scaled to a largest entry of 1, and by default fitted to the
        data. With ``stop="paper"`` the data is not scaled, and the default is 0.1.

    Examples
    --------
    >>> fit = nm.complete_low_rank([[2, 2], [2, np.nan]], method=nm.methods.NuclearADM())
    >>> round(fit.objective, 4)
    4.0
    """

    beta: float | None = None


@_dataclasses.dataclass(frozen=True)
class Custom(_Method):
    """A method of your own, under the same history, stopping test and proof as the others.

    It runs on one correlation or covariance matrix, on `minimize`, on `basis_pursuit` and on both
    completions. Each is the minimum of a function over a set, which ``docs/methods.md`` lists.

    Parameters
    ----------
    steps : generator function
        It gets a `problem`, and at each iteration yields a point and the multiplier of the set.
        ``problem.start`` is a first point. ``problem.prox(v, rho)`` minimises the function plus
        ``rho / 2 * norm(x - v) ** 2``, and ``problem.project(v)`` projects onto the set.
        ``problem.matrix`` and ``problem.weights`` are the data, or None.
    scaled : bool
        Whether a nearness problem comes as the papers' methods get it, with its variables scaled
        so that its weights are even. Otherwise every array is in the units of your matrix.

    Examples
    --------
    >>> def admm(problem, rho=2.0):
    ...     y, u = problem.start, 0 * problem.start
    ...     while True:
    ...         x = problem.prox(y - u, rho)
    ...         y = problem.project(x + u)
    ...         u = u + x - y
    ...         yield x, -rho * u
    >>> nm.nearest_correlation([[1, 2], [2, 1]], method=nm.methods.Custom(admm)).status
    'optimal'
    """

    steps: _Callable[[_Any], _Iterator[_Any]]
    scaled: bool = False

    def _encode(self) -> dict[str, _Any]:
        if not callable(self.steps):
            raise TypeError(
                f"steps is a {type(self.steps).__name__}: give the generator function itself, "
                "without calling it"
            )
        return {"name": "Custom"}
