"""The slow peers. Each function does its imports, and returns the call to time."""

import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import nearmat as nm
from timing import Timed
from yardstick import Matrix

Call = Callable[[], Any]


def scs(c: Matrix, options: dict[str, Any], eps: float) -> Call:
    import cvxpy as cp

    def call() -> Matrix:
        x = cp.Variable(c.shape, PSD=True)
        rules, change = [cp.diag(x) == 1], x - c
        if "weights" in options:  # scaled, which SCS needs and which changes no minimiser
            change = cp.multiply(options["weights"] / options["weights"].max(), change)
        if "upper" in options:
            rules += [cp.upper_tri(x) <= options["upper"], cp.upper_tri(x) >= options["lower"]]
        if "fixed" in options:
            at = np.nonzero(np.triu(options["fixed"], 1))
            rules.append(x[at] == c[at])
        peak = options.get("norm") == "max"
        cost = cp.max(cp.abs(change)) if peak else cp.sum_squares(change)
        cp.Problem(cp.Minimize(cost), rules).solve(solver="SCS", eps=eps)
        return x.value

    return call


def scs_distances(d: Matrix, eps: float) -> Call:
    import cvxpy as cp

    def call() -> Matrix:
        n, unit = len(d), np.nanmax(d) ** 2
        gram = cp.Variable((n, n), PSD=True)
        lengths = cp.reshape(cp.diag(gram), (n, 1), order="C") @ np.ones((1, n))
        squared = lengths + lengths.T - 2 * gram
        change = cp.multiply(~np.isnan(d), squared - np.nan_to_num(d**2) / unit)
        cp.Problem(cp.Minimize(cp.sum_squares(change))).solve(solver="SCS", eps=eps)
        return np.sqrt(unit * np.maximum(squared.value, 0))

    return call


def scs_stress(base: Matrix, views: Matrix, eps: float) -> Call:
    import cvxpy as cp

    def call() -> Matrix:
        x, at = cp.Variable(base.shape, symmetric=True), np.nonzero(np.triu(~np.isnan(views)))
        cost = cp.sum(cp.multiply(np.linalg.inv(base), x)) - cp.log_det(x)
        rules = [cp.diag(x) == 1, x[at] == views[at]]
        cp.Problem(cp.Minimize(cost), rules).solve(solver="SCS", eps=eps)
        return x.value

    return call


def scs_hermitian(c: Any, eps: float) -> Call:
    import cvxpy as cp

    def call() -> Any:
        x = cp.Variable(c.shape, hermitian=True)
        cost = cp.sum_squares(cp.real(x) - c.real) + cp.sum_squares(cp.imag(x) - c.imag)
        rules = [x >> 0, cp.real(cp.diag(x)) == 1]
        cp.Problem(cp.Minimize(cost), rules).solve(solver="SCS", eps=eps)
        return x.value

    return call


def statsmodels(c: Matrix, _: dict[str, Any], n_fact: int) -> Call:
    from statsmodels.stats.correlation_tools import corr_nearest

    warnings.simplefilter("ignore")
    return lambda: corr_nearest(c, n_fact=n_fact)


def near_pd(c: Matrix, _: dict[str, Any], tol: float) -> Call:
    """R's Matrix::nearPD. The call returns the matrix, and R's own timing of it."""
    script = """
        n <- as.integer(commandArgs(TRUE)[1]); file <- commandArgs(TRUE)[2]
        c <- matrix(readBin(file, "double", n * n), n); library(Matrix)
        tol <- as.numeric(commandArgs(TRUE)[3])
        took <- system.time(x <- nearPD(c, corr = TRUE, maxit = 1000, conv.tol = tol)$mat)
        writeBin(c(took[["elapsed"]], as.vector(x)), file)"""

    def call() -> Timed:
        with tempfile.TemporaryDirectory() as folder:
            c.tofile(file := Path(folder, "matrix"))
            subprocess.run(
                ["Rscript", "-e", script.strip(), str(len(c)), file, str(tol)], check=True
            )
            values = np.fromfile(file)
        return Timed(values[0], values[1:].reshape(c.shape))

    return call


def projection_contraction(c: Matrix, options: dict[str, Any]) -> Call:
    method = nm.methods.ProjectionContraction()
    return lambda: nm.nearest_correlation(c, **options, method=method, max_iter=10**6).matrix


def linprog(a: Matrix, b: Matrix, method: str) -> Call:
    from scipy.optimize import linprog

    n = a.shape[1]
    return lambda: np.subtract(
        *linprog(np.ones(2 * n), A_eq=np.hstack([a, -a]), b_eq=b, method=method).x.reshape(2, n)
    )


def nuclear_adm(given: Matrix, truth: Matrix, beta: float) -> Call:
    """Zhang's Algorithm 6.2.3 with a full SVD, stopped as soon as it is right to 1e-6."""

    def call() -> Matrix:
        seen = ~np.isnan(given)
        y, multiplier = np.nan_to_num(given), np.zeros_like(given)
        while True:
            u, s, vt = np.linalg.svd(y + multiplier / beta, full_matrices=False)
            k = np.count_nonzero(s > 1 / beta)
            x = (u[:, :k] * (s[:k] - 1 / beta)) @ vt[:k]
            y = np.where(seen, given, x - multiplier / beta)
            multiplier -= beta * (x - y)
            if np.linalg.norm(x - truth) <= 1e-6 * np.linalg.norm(truth):
                return x

    return call


def statsmodels_factors(c: Matrix, k: int) -> Call:
    from statsmodels.stats.correlation_tools import corr_nearest_factor

    return lambda: corr_nearest_factor(c, k).corr.to_matrix()


def pymanopt_rank(c: Matrix, rank: int) -> Call:
    """Riemannian trust regions on the oblique manifold, from the principal components."""
    import pymanopt

    manifold = pymanopt.manifolds.Oblique(rank, len(c))
    traced = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        traced(lambda y: (((y @ y.T) ** 2).sum() - 2 * ((y @ c) * y).sum()) / 4),
        euclidean_gradient=traced(lambda y: y @ y.T @ y - y @ c),
        euclidean_hessian=traced(lambda y, h: (h @ y.T + y @ h.T) @ y + y @ y.T @ h - h @ c),
    )

    def call() -> Any:
        values, vectors = np.linalg.eigh(c)
        start = (vectors[:, -rank:] * np.sqrt(values[-rank:])).T
        solver = pymanopt.optimizers.TrustRegions(verbosity=0, min_gradient_norm=1e-3)
        y = solver.run(problem, initial_point=start / np.linalg.norm(start, axis=0)).point
        return y.T @ y

    return call


def scs_variance_range(lower: Matrix, upper: Matrix, w: Matrix, eps: float) -> Call:
    """The bounds are equal at a known entry, and NaN at an unknown one."""
    import cvxpy as cp

    def call() -> Matrix:
        x = cp.Variable(lower.shape, PSD=True)
        held, boxed = (np.nonzero(np.triu(mask)) for mask in (lower == upper, lower < upper))
        rules = [x[held] == lower[held]]
        rules += [x[boxed] >= lower[boxed], x[boxed] <= upper[boxed]] if boxed[0].size else []
        ends = (cp.Problem(aim(w @ x @ w), rules) for aim in (cp.Minimize, cp.Maximize))
        return np.array([end.solve(solver="SCS", eps=eps) for end in ends])

    return call
