"""Switches each row of each plan off in turn, and prints what is lost: python rows.py [ORDER].

It builds the library with the tag "probes", whose plans heed two variables of the environment.
A row is tried only on the problems to which it gave an answer.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist

import combined
import families
import hard
import nearmat as nm
import yardstick as ys

ROOT = Path(__file__).resolve().parents[2]
LIMIT = 3  # seconds for one solve

Call = Callable[..., Any]
Outcome = tuple[str, int, float, list[str]]  # the status, warnings, seconds and rows that answered


def others(n: int) -> Iterator[Call]:
    """Yield problems for the rows that the realistic ones of nearness do not reach."""
    rng, c = np.random.default_rng(0), ys.uniform(n)
    valid, table = hard.factor_model(n, 0), np.outer(*rng.normal(size=(2, 4 * n)))
    seen = rng.random(table.shape) < 0.3
    a, lengths = rng.normal(size=(n, 3 * n)), pdist(rng.random((n // 2, 2)))
    noisy = np.where(lengths < 0.4, lengths * rng.normal(1, 0.02, lengths.size), np.nan)
    mixed = c * np.outer(*[np.geomspace(1, 1e4, n)] * 2)
    for options in (
        {"kind": "spearman"},
        {"max_condition": 100},
        {"max_eigenvalue": n},
        {"factors": 2, "min_eigenvalue": 0.1},
        {"upper": 0.2, "max_iter": 3},
        {"fixed": hard.leading(n, 2), "norm": "max"},
    ):
        yield partial(nm.nearest_correlation, c, **options)
    yield partial(nm.nearest_correlation, valid)
    yield hard.PROBLEMS["band_of_zeros"](300, 0)
    for order in 8, n:
        gaps = hard.hidden(valid[:order, :order], 0.4, 0)
        yield partial(nm.nearest_correlation, gaps)
        yield partial(
            nm.nearest_correlation, gaps, constraints=[nm.Variance(np.ones(order), order**2 / 2)]
        )
    yield partial(nm.sparse_inverse, valid, 0.99)
    yield partial(
        nm.nearest_factor_covariance,
        a[:, :3] @ a[:, :3].T + np.eye(n),
        a[:, :3],
        np.eye(3),
        np.ones(n),
    )
    yield partial(nm.nearest_correlation, np.array([ys.uniform(8, k) for k in range(2000)]))
    yield partial(nm.nearest_covariance, mixed, max_condition=1e12)
    for view in 0.9, valid[0, 1]:
        yield partial(nm.stress, valid, {(0, 1): view})
        yield partial(nm.stress, valid, correlations={(0, 1): view})
    yield partial(nm.stress, valid, {(0, 1): 0.99, (1, 2): 0.99}, max_iter=1)
    yield partial(nm.sparse_inverse, valid, 0.4)
    yield partial(nm.valid_range, valid)
    yield partial(nm.valid_range, hard.hidden(valid[:8, :8], 0.4, 0))
    yield partial(nm.variance_range, hard.hidden(valid, 0.3, 0), np.ones(n))
    yield partial(nm.nearest_factor_covariance, c, a[:, :3], np.eye(3), np.ones(n))
    for order in 20, 4 * n:
        yield partial(nm.complete_low_rank, np.where(seen, table, np.nan)[:order, :order])
    yield partial(nm.complete_low_rank, sparse.coo_array(table * seen), penalty=1)
    for matrix, sigma in (a, 0), (a, 0.1), (sparse.linalg.aslinearoperator(a), 0):
        yield partial(nm.basis_pursuit, matrix, a[:, :4].sum(axis=1), sigma)
    wide = sparse.random_array((3000, 9000), density=1e-3, rng=rng) + sparse.eye_array(3000, 9000)
    yield partial(nm.basis_pursuit, wide, wide @ np.eye(9000, 1)[:, 0])
    for given, dim in (lengths, None), (noisy, None), (noisy, 2):
        yield partial(nm.complete_distances, given, dim=dim)
    yield partial(nm.minimize, nm.Block(c.shape, nm.objectives.LeastSquares(c), nm.sets.Box(0)))


def problems(n: int) -> list[Call]:
    calls = [build(n, 0) for build in hard.PROBLEMS.values()]
    for name, build in (combined.PROBLEMS | families.PROBLEMS).items():
        calls += [combined.twisted(build, each, n, 0) for each in combined.crossings(name, 1)]
    return [*calls, *others(n)]


def solve_some(n: int, chosen: list[int] | None) -> list[Outcome]:
    """Solve some of the problems, or all, in a process that has the probed library."""
    calls, outcomes = problems(n), []
    with open(os.environ["NEARMAT_ROW_LOG"]) as log:
        for k in range(len(calls)) if chosen is None else chosen:
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                log.read()
                start = time.perf_counter()
                try:
                    status = " ".join(np.unique(calls[k](time_limit=LIMIT).status))
                except (ValueError, RuntimeError, ArithmeticError) as error:
                    status = type(error).__name__
            seconds = time.perf_counter() - start
            outcomes.append((status, len(said), seconds, named("answers", log.read())))
    return outcomes


def named(verb: str, log: str) -> list[str]:
    lines = (line.partition(" ") for line in log.splitlines())
    return list(dict.fromkeys(row for word, _, row in lines if word == verb))


def ask(folder: Path, n: int, off: str, chosen: list[int] | None) -> list[Outcome]:
    (folder / "log").write_text("")
    settings = {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    settings |= {"NEARMAT_ROW_OFF": off, "NEARMAT_ROW_LOG": str(folder / "log")}
    command = [sys.executable, __file__, str(n), json.dumps(chosen)]
    outcomes: list[Outcome] = json.loads(
        subprocess.check_output(command, env=os.environ | settings)
    )
    return outcomes


def build_with(tag: str, folder: Path) -> None:
    """Copy the package into a folder, with a library that is built under a tag."""
    shutil.copytree(ROOT / "python" / "nearmat", folder / "nearmat")
    (library,) = folder.glob("nearmat/_libnearmat.*")
    command = ["go", "build", "-buildmode=c-shared", "-trimpath", "-tags", tag, "-o", str(library)]
    subprocess.check_call([*command, "./capi"], cwd=ROOT)


def report(n: int, folder: Path) -> None:
    whole = ask(folder, n, "", None)
    print(f"{'row':42} answers  changed endings  time without it")
    for row in sorted(named("exists", (folder / "log").read_text())):
        chosen = [k for k, outcome in enumerate(whole) if row in outcome[3]]
        if not chosen:
            print(f"{row:42} {0:7}")
            continue
        # A row that answers nearly every problem is tried on a sample of them.
        sample = chosen[:: len(chosen) // 12 + 1]
        pairs = list(zip(ask(folder, n, row, sample), [whole[k] for k in sample], strict=True))
        changed = sum(off[:2] != on[:2] for off, on in pairs)
        slowest = max(off[2] / on[2] for off, on in pairs)
        print(f"{row:42} {len(chosen):7} {changed:9} of {len(pairs):2}   up to {slowest:.1f} times")


if __name__ == "__main__":
    order = int(sys.argv[1]) if sys.argv[1:] else 60
    if sys.argv[2:]:
        print(json.dumps(solve_some(order, json.loads(sys.argv[2]))))
    else:
        with tempfile.TemporaryDirectory() as temporary:
            build_with("probes", Path(temporary))
            report(order, Path(temporary))
