"""The cases of risk figures, networks and research."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import chains
import hard
import nearmat as nm
import peers
import yardstick as ys
from nearmat import objectives
from timing import alternate, capped, once
from tuning import ladder, named, tune
from work import Gauge, Race, Rows
from yardstick import Matrix


def scenario() -> Rows:
    base, some = np.cov(np.nan_to_num(ys.returns(500, days=250)).T), [*range(50)]
    call = partial(nm.stress, base, correlations=[(some, some, (0.7, None))])
    ours, eigen = alternate([call, partial(ys.eigh, base)], 5)
    yield Gauge("A scenario on 50 variables in 500", ours.seconds / eigen.seconds, "dsyevd", 10)


def variance_range() -> Rows:
    c, book = hard.factor_model(100, 0), np.random.default_rng(0).normal(1, 1, 100)
    gaps, room = hard.hidden(c, 0.5, 0), 0.1 * (1 - np.eye(100))
    for name, known, lower, upper in (
        ("every entry within ±0.1", c, c - room, c + room),
        ("half unknown", gaps, gaps, gaps),
    ):
        (ours,) = alternate([partial(nm.variance_range, known, book, lower=lower, upper=upper)], 3)

        def error(ends: Any, proved: Any = ours.answer.proved) -> float:
            return np.abs(np.asarray(ends) / proved - 1).max()

        run = partial(capped, peers.scs_variance_range, lower, upper, book)
        settings, theirs = tune(run, [ladder("eps", (1e-3, 1e-4, 1e-5, 1e-6))], error, 1e-4)
        work = f"`variance_range`, n = 100, {name}"
        yield Race(work, named("SCS", settings), ours, theirs, 20, error)


def gradient() -> Rows:
    repair = partial(nm.nearest_correlation, ys.pairwise(300, days=250), upper=0.6)
    back, forth = alternate([partial(repair().gradient, np.ones((300, 300))), repair], 5)
    yield Gauge("`gradient` under a bound, n = 300", back.seconds / forth.seconds, "repairs", 3)


def sparse_inverse() -> Rows:
    from sklearn.covariance import graphical_lasso

    s, penalty = np.corrcoef(np.nan_to_num(ys.returns(100)).T), 0.1
    least = nm.sparse_inverse(s, penalty, tol=1e-9).lower_bound

    def error(k: Any) -> float:
        objective = np.sum(s * k + penalty * abs(k) * (1 - np.eye(100))) - np.linalg.slogdet(k)[1]
        return abs(objective / least - 1)

    def theirs(tol: float) -> Matrix:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return graphical_lasso(s, penalty, tol=tol, enet_tol=tol)[1]

    ladders = [ladder("tol", (1e-2, 1e-3, 1e-4, 1e-5, 1e-6))]
    settings, _ = tune(lambda tol: once(partial(theirs, tol)), ladders, error)
    calls = [lambda: nm.sparse_inverse(s, penalty).precision, partial(theirs, **settings)]
    peer = named("scikit-learn", settings)
    yield Race("`sparse_inverse`, n = 100", peer, *alternate(calls, 5), 5, error)


def robust_pca() -> Rows:
    rng, weight = np.random.default_rng(0), 1000**-0.5
    truth = rng.normal(size=(1000, 5)) @ rng.normal(size=(5, 60))
    m = truth + 10 * rng.normal(size=truth.shape) * (rng.random(truth.shape) < 0.05)
    blocks = [nm.Block(m.shape, term) for term in (objectives.Nuclear(), objectives.L1(weight))]

    def ours() -> Matrix:
        return nm.minimize(blocks, nm.Coupling([1, 1], lower=m, upper=m)).x[0]

    def plain_admm(rho: float) -> Matrix:
        spikes, u = np.zeros_like(m), np.zeros_like(m)
        for _ in range(1000):
            left, values, right = np.linalg.svd(m - spikes + u, full_matrices=False)
            low = left * np.maximum(values - 1 / rho, 0) @ right
            rest = m - low + u
            before, spikes = spikes, np.sign(rest) * np.maximum(abs(rest) - weight / rho, 0)
            u = rest - spikes
            if max(map(np.linalg.norm, (m - low - spikes, spikes - before))) < 1e-8 * size:
                break
        return low

    def error(x: Any) -> float:
        return np.linalg.norm(x - best) / size

    size, best = np.linalg.norm(m), ours()
    ladders = [[{"rho": rho}] for rho in (0.02, 0.05, 0.15)]
    settings, _ = tune(lambda rho: once(partial(plain_admm, rho)), ladders, error)
    timed = alternate([ours, partial(plain_admm, **settings)], 3)
    yield Race("Robust PCA by `minimize`, 1000×60", named("ADMM in NumPy", settings), *timed, 1)


def own_method() -> Rows:
    c, count = ys.uniform(100), 50

    def steps(start: Matrix, prox: Any, project: Any) -> Iterator[tuple[Matrix, Matrix]]:
        y, u = start, 0 * start
        for _ in range(count):
            x = prox(y - u, 0.5)
            y = project(x + u)
            u = u + x - y
            yield x, -0.5 * u

    def prox(v: Matrix, rho: float) -> Matrix:
        return np.where(np.eye(100), 1, np.clip((c + rho * v) / (1 + rho), -0.1, 0.1))

    def ours() -> None:
        method = nm.methods.Custom(lambda p: steps(p.start, p.prox, p.project))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nm.ConvergenceWarning)
            nm.nearest_correlation(c, lower=-0.1, upper=0.1, method=method)

    own, bare = alternate([ours, lambda: [*steps(c, prox, ys.project_psd)]], 7)
    yield Gauge("A method of your own, n = 100", own.seconds / bare.seconds, "times NumPy alone", 2)


def points() -> Rows:
    rng = np.random.default_rng(0)
    true = chains.chain(1000, rng)
    call = partial(nm.complete_distances, chains.measured(true, rng), dim=3)
    ours, eigen = alternate([call, partial(ys.eigh, ys.uniform(1000))], 3)
    miss = chains.error(ours.answer.coordinates(3), true)
    work = f"1000 points of a chain from noisy neighbours, to {miss:.2f} Å"
    yield Gauge(work, ours.seconds / eigen.seconds, "dsyevd", 20)


CASES = [scenario, variance_range, gradient, sparse_inverse, robust_pca, own_method, points]
