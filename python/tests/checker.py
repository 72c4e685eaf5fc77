"""The one independent checker. It recomputes every claim of a result from the original data.

It shares no code with the package, and follows the formulas in docs/proofs.md.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

import nearmat as nm

INFLATED = "the nearest matrix multiplies a small variance"


def dense(a):
    return a.toarray() if sparse.issparse(a) else np.asarray(a, float)


def as_weights(weights, n):
    weights = np.ones(n) if weights is None else np.asarray(weights, float)
    return np.sqrt(np.outer(weights, weights)) if weights.ndim == 1 else weights


def least(multiplier, lower, upper):
    """The least of sum(multiplier * v) for v between the bounds."""
    multiplier = np.asarray(multiplier)
    return np.sum(multiplier * np.where(multiplier > 0, lower, np.where(multiplier < 0, upper, 0)))


def span(constraint):
    return (
        -np.inf if constraint.lower is None else constraint.lower,
        np.inf if constraint.upper is None else constraint.upper,
    )


def row(constraint):
    """The symmetric matrix of a Linear or a Variance."""
    if isinstance(constraint, nm.Variance):
        return np.outer(constraint.w, constraint.w)
    return (dense(constraint.A) + dense(constraint.A).T) / 2


@dataclass
class Problem:
    """A call of nearest_correlation or nearest_covariance on unlabelled input."""

    kind: str
    matrix: np.ndarray
    options: dict = field(default_factory=dict)

    def __post_init__(self):
        get, given = self.options.get, np.asarray(self.matrix, float)
        self.n = n = len(given)
        given = np.where(np.isnan(given), given.T, given)
        self.known, self.c = ~np.isnan(given), np.nan_to_num((given + given.T) / 2)
        weights = get("weights")
        weights = 1 / np.abs(self.c.diagonal()) if isinstance(weights, str) else weights
        self.h = as_weights(weights, n) * self.known
        self.scale = np.abs(self.h * self.c).max() or 1.0
        self.floor, self.ceiling = get("min_eigenvalue") or 0.0, get("max_eigenvalue")
        self.constraints, self.max_norm = get("constraints", ()), get("norm") == "max"

        self.kappa, self.units = get("max_condition"), np.ones((n, n))
        kept = self.kind == "correlation" or get("keep_variances", False)
        if self.kappa is not None:
            self.floor = max(self.floor, 0)
            if isinstance(get("weights"), str):
                self.units, kept = as_weights(self.c.diagonal(), n), True

        diagonal, held = np.eye(n, dtype=bool), np.zeros((n, n), bool)
        if isinstance(fixed := get("fixed"), list):
            held[tuple(np.array(fixed).T)] = True
        elif fixed is not None:
            held |= fixed
        held |= held.T | diagonal & kept
        values = np.where(diagonal & (self.kind == "correlation"), 1, self.c)

        def side(name, sign):
            bound = np.asarray(get(name, np.nan), float)
            bound = bound if bound.ndim else np.where(held | diagonal, np.nan, bound)
            bound = np.where(np.isfinite(bound), sign * bound, -np.inf)
            bound = np.maximum(np.maximum(bound, bound.T), np.where(held, sign * values, -np.inf))
            return sign * bound

        self.lower, self.upper = side("lower", 1), side("upper", -1)

    def solve(self, **more):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", INFLATED)  # test_units.py checks when it is given
            return getattr(nm, f"nearest_{self.kind}")(self.matrix, **(self.options | more))

    def distance(self, x):
        change = self.h * (x - self.c) / self.scale
        return self.scale * (np.abs(change).max() if self.max_norm else np.linalg.norm(change))

    def combine(self, dual):
        """Return the sum Y of the multipliers, the sum of their constants, and Y's rounding."""
        z, box = dual["spectral"], dual.get("entries", 0) + np.diag(dual["diagonal"])
        face = np.eye(self.n)
        if "kernel" in dual:
            self.check_face(dual)
            face = null_space(dual["kernel"].T)
        values = np.linalg.eigvalsh(face.T @ z @ face) if face.size else np.zeros(1)
        constant = self.floor * np.trace(z) + least(box, self.lower, self.upper)
        if self.kappa is not None:
            constant += self.conditioned(
                np.linalg.eigvalsh(z * self.units)
            ) - self.floor * np.trace(z)
        elif self.ceiling is None:
            assert values[0] >= -1e-11 * np.abs(z).max() * self.n, "Z is not semidefinite"
        else:
            constant += (self.ceiling - self.floor) * np.minimum(values, 0).sum()
        return self.add_constraints(dual, z + box, constant, np.abs(z) + np.abs(box))

    def add_constraints(self, dual, y, constant, size):
        for constraint, multiplier in zip(self.constraints, dual["constraints"], strict=True):
            if isinstance(constraint, nm.Equal):
                assert abs(multiplier.sum()) <= 1e-12 * np.abs(multiplier).sum()
                part = np.zeros_like(y)
                np.add.at(part, tuple(np.array(constraint.pairs).T), multiplier / 2)
                part, size = part + part.T, size + np.abs(multiplier).max()
            elif isinstance(constraint, nm.Ball):
                part, w = multiplier, as_weights(constraint.weights, self.n)
                assert not part[w == 0].any()
                constant += np.sum(part * constraint.center)
                constant -= constraint.radius * np.linalg.norm(part[w > 0] / w[w > 0])
            else:
                part = multiplier * row(constraint)
                constant += least(multiplier, *span(constraint))
            y, size = y + part, size + np.abs(part)
        return y, constant, 1e-12 * size.max()

    def check_face(self, dual):
        """Assert that the constraints force the kernel: see docs/proofs.md."""
        if self.floor == self.ceiling:
            return
        box = dual["face"]["entries"] + np.diag(dual["face"]["diagonal"])
        constant = least(box, self.lower, self.upper)
        y, constant, _ = self.add_constraints(dual["face"], box, constant, np.abs(box))
        sd = np.sqrt(np.where(self.c.diagonal() > 0, self.c.diagonal(), self.scale))
        values, vectors = np.linalg.eigh(-y * np.outer(sd, sd))
        assert values[0] >= -1e-11 * values[-1], "the face's matrix is not semidefinite"
        assert constant - self.floor * np.trace(y) >= -1e-11 * values.sum(), (
            "the face is not forced"
        )
        span, kernel = vectors[:, values > 1e-13 * values[-1]], sd[:, None] * dual["kernel"]
        beyond = np.linalg.norm(kernel - span @ (span.T @ kernel), axis=0)
        assert (beyond <= 1e-5 * np.linalg.norm(kernel, axis=0)).all(), "the kernel is not proved"

    def conditioned(self, values):
        """The least <Z, X> under a limit on the condition number, from Z's eigenvalues."""
        positive, negative = values[values > 0].sum(), -values[values < 0].sum()
        if self.ceiling is None:
            slack = 1e-15 * self.n * self.kappa * np.abs(values).max()
            assert positive >= self.kappa * negative - slack, "Z is not in the dual cone"
            return self.floor * (positive - self.kappa * negative)
        ends = self.floor, max(self.floor, self.ceiling / self.kappa)
        return min(t * positive - min(self.kappa * t, self.ceiling) * negative for t in ends)

    def lower_bound(self, dual):
        y, constant, rounding = self.combine(dual)
        assert (np.abs(y) <= rounding)[self.h == 0].all(), "Y is not zero where the weight is"
        ratios = y[self.h > 0] / self.h[self.h > 0]
        length = np.linalg.norm(ratios, 1 if self.max_norm else 2)
        return (constant - np.sum(y * self.c)) / length if length else 0.0

    def check_kernel(self, dual, x):
        """The result, which is feasible, must annihilate the kernel."""
        if "kernel" in dual:
            image = (x - self.floor * np.eye(self.n)) @ dual["kernel"]
            assert np.abs(image).max() <= 1e-6 * (np.abs(x).max() or self.scale)

    def check_box(self, x):
        assert x.dtype == np.float64 and (x == x.T).all()
        assert (self.lower <= x).all() and (x <= self.upper).all()

    def check_constraints(self, x, tol):
        size = np.abs(x).max() or np.abs(self.c).max()
        for constraint in self.constraints:
            if isinstance(constraint, nm.Equal):
                assert np.ptp(x[tuple(np.array(constraint.pairs).T)]) <= tol * size
            elif isinstance(constraint, nm.Ball):
                w = as_weights(constraint.weights, self.n)
                reach = np.linalg.norm(w * (x - constraint.center))
                assert reach <= constraint.radius + tol * max(constraint.radius, size * w.max())
            else:
                a, (lower, upper) = row(constraint), span(constraint)
                value, slack = np.sum(a * x), tol * size * np.linalg.norm(a)
                assert lower - slack - tol * abs(value) <= value <= upper + slack + tol * abs(value)

    def check(self, fit, tol=1e-6, singular=False):
        """Assert the whole promise of an optimal result."""
        x = np.asarray(fit)
        assert fit.status == "optimal" and fit.converged and not fit.violations
        self.check_box(x)
        self.check_constraints(x, tol)
        size = np.abs(x).max() or np.abs(self.c).max()
        values = np.linalg.eigvalsh(x)
        slack = (tol if singular else 1e-13 * self.n) * size
        assert values[0] >= self.floor - slack
        assert self.ceiling is None or values[-1] <= self.ceiling + slack
        if self.kappa is not None:
            least, most = np.linalg.eigvalsh(x / self.units)[[0, -1]]
            assert most <= self.kappa * (least + 1e-8 * most * (self.kappa == 1))
        if self.options.get("min_eigenvalue") is None and not singular:
            np.linalg.cholesky(x)
        self.check_kernel(fit.dual, x)

        distance, bound = self.distance(x), self.lower_bound(fit.dual)
        reference = max(distance, self.scale)
        assert abs(fit.distance - distance) <= 1e-12 * reference
        assert 0 <= fit.lower_bound <= min(fit.distance, max(bound, 0) + 1e-8 * reference)
        gap = 1e-3 * distance + tol * self.scale if self.max_norm else tol * reference
        assert distance - fit.lower_bound <= gap
        return fit

    def check_infeasible(self, error):
        """Assert that a certificate proves that no matrix meets the constraints."""
        if "lower" in error.certificate:
            assert error.certificate["lower"] > error.certificate["upper"]
            return
        y, constant, rounding = self.combine(error.certificate)
        assert (np.abs(y) <= rounding).all() and constant > 0
        outside = np.setdiff1d(np.arange(self.n), error.variables)
        assert not error.certificate["spectral"][outside].any()

    def model(self):
        """Return cvxpy's X and constraints."""
        import cvxpy as cp

        x, eye = cp.Variable((self.n, self.n), symmetric=True), np.eye(self.n)
        rules = [x >> self.floor * eye]
        if self.ceiling is not None:
            rules.append(x << self.ceiling * eye)
        if self.kappa is not None:
            least, units = cp.Variable(), np.diag(self.units.diagonal())
            rules += [x >> least * units, x << self.kappa * least * units]
        held, once = self.lower == self.upper, np.tri(self.n, dtype=bool)
        for where, rule in (
            (held, lambda at: x[at] == self.lower[at]),
            (~held & np.isfinite(self.lower), lambda at: x[at] >= self.lower[at]),
            (~held & np.isfinite(self.upper), lambda at: x[at] <= self.upper[at]),
        ):
            if (where & once).any():
                rules.append(rule(np.nonzero(where & once)))
        for constraint in self.constraints:
            if isinstance(constraint, nm.Equal):
                rules += [x[pair] == x[constraint.pairs[0]] for pair in constraint.pairs[1:]]
            elif isinstance(constraint, nm.Ball):
                change = cp.multiply(as_weights(constraint.weights, self.n), x - constraint.center)
                rules.append(cp.norm(change, "fro") <= constraint.radius)
            else:
                value, (lower, upper) = cp.sum(cp.multiply(row(constraint), x)), span(constraint)
                rules += [] if lower == -np.inf else [value >= lower]
                rules += [] if upper == np.inf else [value <= upper]
        return x, rules

    def reference(self):
        """Return the least distance and a minimiser by Clarabel, or None if it is infeasible."""
        import cvxpy as cp

        x, rules = self.model()
        change = cp.multiply(self.h, x - self.c)
        cost = cp.max(cp.abs(change)) if self.max_norm else cp.sum_squares(change)
        if solve_exactly(cp.Minimize(cost), rules) is None:
            return None
        return self.distance(x.value), x.value


def solve_exactly(objective, rules=()):
    """Return the optimum of a cvxpy model by an interior-point method, or None if it has none."""
    import cvxpy as cp

    problem = cp.Problem(objective, list(rules))
    tolerances = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it calls anything short of these tolerances inaccurate
        try:
            problem.solve(solver="CLARABEL", **tolerances)
        except cp.SolverError:  # on some infeasible problems, as the machine's rounding has it
            problem.solve(solver="CLARABEL", static_regularization_constant=1e-7, **tolerances)
    return None if problem.status.startswith("infeasible") else problem.value


def correlation(matrix, **options):
    return Problem("correlation", matrix, options)


def covariance(matrix, **options):
    return Problem("covariance", matrix, options)
