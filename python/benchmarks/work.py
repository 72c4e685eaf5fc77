"""The cases. Each yields rows of the table."""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

import alone
import combined
import families
import hard
import nearmat as nm
import peers
import real
import yardstick as ys
from nearmat._bridge.request import Request
from rows import build_with
from timing import Timed, alternate, capped, once
from tuning import ACCURACY, Settings, ladder, named, tune
from yardstick import Matrix


class Race(NamedTuple):
    """nearmat beside a peer. The target is the least ratio of the peer's time to ours."""

    work: str
    peer: str
    ours: Timed
    theirs: Timed
    target: float | None
    error: Callable[[Any], float] | None = None
    eigen: float | None = None  # seconds for one dsyevd of the same order


class Gauge(NamedTuple):
    """A figure of our own, and the most (or, if negative, minus the least) that it should be."""

    work: str
    value: float
    unit: str
    limit: float | None = None


Rows = Iterator[Race | Gauge]

NEWTON = "Newton in NumPy"
KINDS = {
    ys.uniform: "Random entries",
    ys.pairwise: "Returns with gaps",
    ys.stressed: "A stressed block",
}
# What each problem of hard.py is, for a reader of the manual.
HARD = {
    "new_assets": "New assets join last year's fixed matrix",
    "curves": "Fixed yield curves",
    "stress_held": "A stressed block is fixed",
    "merge": "Two units share some risks, and the rest is unknown",
    "merge_with_floor": "The same, with a lower bound on the unknown entries",
    "band_known": "Only a band is known",
    "band_of_zeros": "Fixed zeros outside a band",
    "zeros_kept": "Small entries are fixed at zero",
    "independent_groups": "Ten independent groups, with a bound",
    "third_unknown": "30% of the entries are unknown",
    "most_unknown": "60% of the entries are unknown",
    "listed_and_delisted": "An estimate of stocks that were not all traded together",
    "wide_weights": "Weights that span 10,000",
    "trusted_block": "A block of weight 100",
    "signs_kept": "Every sign is kept",
    "sparse_ratings": "A noisy table of low rank, a third that size",
    "near_neighbours": "Distances to neighbours, among a fifth as many points",
}


class Peer(NamedTuple):
    """A contender on nearness. A quick one is a function of the matrix and its settings, and
    takes turns with nearmat. A slow one returns its call, as in `peers`, and runs once."""

    name: str
    function: Callable[..., Any]
    ladders: list[list[Settings]]
    target: float | None = None
    slow: bool = False


def error_in(c: Matrix, fit: Any, options: dict[str, Any]) -> Callable[[Any], float]:
    """The worst of a matrix's gap from the proved bound, its violations and, where nearmat
    promises them, its entries' errors."""
    h, off = options.get("weights", 1), ~np.eye(len(c), dtype=bool)
    peak, exact = options.get("norm") == "max", None
    if not peak and "weights" not in options:
        exact = nm.nearest_correlation(c, **options, tol=1e-9, warm_start=fit).matrix

    def error(answer: Any) -> float:
        x = np.asarray(answer)
        distance = np.abs(h * (x - c)).max() if peak else np.linalg.norm(h * (x - c))
        return max(
            abs(distance - fit.lower_bound) / (distance if peak else max(distance, np.max(h))),
            -np.linalg.eigvalsh(x)[0],
            np.abs(x.diagonal() - 1).max(),
            np.abs(x[off]).max() - options.get("upper", np.inf),
            np.abs(x - c)[options.get("fixed", False)].max(initial=0),
            0 if exact is None else np.abs(x - exact).max(),
        )

    return error


def race(work: str, c: Matrix, options: dict[str, Any], rounds: int, *field: Peer) -> Rows:
    """Tune each peer on a nearness problem, and time it beside nearmat."""
    fit = nm.nearest_correlation(c, **options)
    assert fit.converged
    error, accuracy = error_in(c, fit, options), 1e-3 if options.get("norm") == "max" else ACCURACY
    calls, entries = [lambda: nm.nearest_correlation(c, **options), lambda: ys.eigh(c)], []
    for peer in field:

        def run(peer: Peer = peer, **settings: Any) -> Timed:
            if peer.slow:
                return capped(peer.function, c, options, **settings)
            return once(partial(peer.function, c, **settings))

        settings, timed = tune(run, peer.ladders, error, accuracy)
        entries.append((named(peer.name, settings), timed))
        calls += [] if peer.slow else [partial(peer.function, c, **settings)]
    ours, eigen, *quick = alternate(calls, rounds)
    for peer, (name, timed) in zip(field, entries, strict=True):
        theirs = timed if peer.slow else quick.pop(0)
        yield Race(work, name, ours, theirs, peer.target, error, eigen.seconds)


def newton(target: float) -> Peer:
    return Peer(NEWTON, ys.newton, [ladder("tol", (1e-3, 1e-4, 1e-5, 1e-6, 1e-7))], target)


def scs(target: float | None) -> Peer:
    return Peer("SCS", peers.scs, [ladder("eps", (1e-4, 1e-5, 1e-6, 1e-7))], target, slow=True)


def plain() -> Rows:
    for n, rounds in ((1000, 5), (2000, 3)):
        for make in (ys.uniform, ys.pairwise, ys.stressed):
            yield from race(f"{KINDS[make]}, n = {n}", make(n), {}, rounds, newton(2))


def libraries() -> Rows:
    r = Peer("R nearPD", peers.near_pd, [ladder("tol", (1e-6, 1e-7, 1e-8))], slow=True)
    with_r = [r] if shutil.which("Rscript") else []
    sweeps = Peer("statsmodels", peers.statsmodels, [ladder("n_fact", (1, 3, 10, 100))], slow=True)
    yield from race(
        "Returns with gaps, n = 100", ys.pairwise(100, days=100), {}, 7, sweeps, *with_r
    )
    yield from race("Returns with gaps, n = 500", ys.pairwise(500), {}, 7, scs(None), *with_r)


def bccd16() -> Rows:
    if (file := real.FOLDER / "invalid-correlations.npz").exists():
        yield from race(
            "Real correlations of banks (bccd16), n = 3250",
            np.load(file)["bccd16"],
            {},
            1,
            newton(4),
        )


def valid() -> Rows:
    c = nm.nearest_correlation(
        np.corrcoef(np.random.default_rng(0).normal(size=(2000, 3000)))
    ).matrix
    ours, eigen = alternate([lambda: nm.nearest_correlation(c), lambda: ys.eigh(c)], 5)
    yield Gauge(
        "Input that is already valid, n = 2000", ours.seconds / eigen.seconds, "dsyevd", 0.25
    )


def bounds() -> Rows:
    for make, b in ((ys.pairwise, 0.5), (ys.uniform, 0.1), (ys.stressed, 0.8)):
        c, work = make(500), f"{KINDS[make]} within ±{b}, n = 500"
        ladders = [ladder("tol", (3e-6, 1e-6, 3e-7, 1e-7), beta=beta) for beta in (2, 4, 8, 16)]
        admm = Peer("ADMM in NumPy", partial(ys.proximal_admm, bound=b), ladders, 4)
        yield from race(work, c, {"lower": -b, "upper": b}, 5, admm, scs(20))


def weights() -> Rows:
    c, seen = ys.pairwise(500), np.isfinite(ys.returns(500)).astype(float)
    sectors = np.equal.outer(np.arange(500) // 25, np.arange(500) // 25)
    for name, options in (
        ("weighted by overlap", {"weights": seen.T @ seen}),
        ("20 fixed blocks", {"fixed": sectors}),
    ):
        yield from race(f"Returns with gaps, {name}, n = 500", c, options, 3, scs(10))


def max_norm() -> Rows:
    paper = Peer("ProjectionContraction", peers.projection_contraction, [[{}]], 5, slow=True)
    c, work = ys.pairwise(200, days=200), "Returns with gaps in the max norm, n = 200"
    yield from race(work, c, {"norm": "max"}, 3, paper, scs(5))


def invalid_mix(n: int, count: int) -> list[Matrix]:
    """Invalid matrices, `uniform` and `pairwise` in turn."""
    found: list[Matrix] = []
    for seed in itertools.count():
        with np.errstate(all="ignore"):
            c = ys.uniform(n, seed) if len(found) % 2 else ys.pairwise(n, seed, days=max(n, 12))
        if np.isfinite(c).all() and np.linalg.eigvalsh(c)[0] < 0:
            found.append(c)
        if len(found) == count:
            break
    return found


def in_a_loop(work: str, items: Any, ours: Callable[[Any], Any], target: float | None) -> Race:
    """Race `newton` in a loop over the items, and give the time for each."""
    exact = [nm.nearest_correlation(c, tol=1e-10).matrix for c in items[:20]]

    def error(answers: Any) -> float:
        return max(
            np.abs(np.asarray(x) - best).max() for x, best in zip(answers, exact, strict=False)
        )

    def loop(some: Any, tol: float) -> list[Matrix]:
        return [ys.newton(c, tol) for c in some]

    ladders = [ladder("tol", (1e-4, 1e-5, 1e-6, 1e-7))]
    settings, _ = tune(lambda tol: Timed(0, loop(items[:20], tol)), ladders, error)
    calls = [partial(ours, items), partial(loop, items, **settings), lambda: [*map(ys.eigh, items)]]
    own, theirs, eigen = (Timed(t.seconds / len(items), t.answer) for t in alternate(calls, 5))
    return Race(work, named(NEWTON, settings), own, theirs, target, error, eigen.seconds)


def one_by_one(items: Any) -> list[Any]:
    return [nm.nearest_correlation(c).matrix for c in items]


SWEEP = "One call, n = "


def sweep() -> Rows:
    targets = {5: 8, 10: 5, 20: 5, 30: 5, 50: 5, 70: 4, 100: 4, 200: 3, 300: 2.5, 400: 2.5, 500: 2}
    for n, target in targets.items():
        items = invalid_mix(n, 2 * max(2, min(20_000 // n**2, 100)))
        yield in_a_loop(f"{SWEEP}{n}", items, one_by_one, target)


def cliffs() -> Rows:
    for n in (300, 1000):
        costs = []
        for name in hard.PROBLEMS:
            fit, cost = hard.measure(name, n, most=2500 if n < 500 else 400)
            limit = 5 if name in ("merge", "band_known", "independent_groups") else 300
            unit = "dsyevd" + f", and ends {fit.status}" * (fit.status != "optimal")
            costs.append(cost)
            yield Gauge(f"{HARD[name]}, n = {n}", cost, unit, limit)
        mean = np.exp(np.log(costs).mean())
        yield Gauge(f"The geometric mean of those, n = {n}", mean, "dsyevd", 30)


# The problems that have nearly singular fixed blocks, and the arguments that are added to each.
THIN = {
    "new_assets": ("alone", "weighted", "with_gaps", "not_negative"),
    "curves": ("alone", "weighted", "with_gaps"),
    "twins": ("alone", "weighted", "with_gaps"),
    "rates_and_stocks": ("alone", "weighted", "with_gaps", "not_negative"),
    "neighbours_kept": ("alone",),
}


def thin() -> Rows:
    builders = hard.PROBLEMS | combined.PROBLEMS | families.PROBLEMS
    found = [
        combined.measure(builders[name], [twist], 300, most=700)
        for name, twists in THIN.items()
        for twist in twists
    ]
    proved, _, cost = combined.summary(found)
    work = f"{len(found)} problems with nearly singular fixed blocks, n = 300"
    yield Gauge(f"{work}: proved", proved, "%", -100)
    yield Gauge(f"{work}: geometric mean", cost, "dsyevd", 130)
    yield Gauge(f"{work}: the dearest", max(cost for _, cost in found), "dsyevd", 300)


def small_arguments() -> Rows:
    items = invalid_mix(5, 500)
    options = [{}, {"min_eigenvalue": 0.01}, {"weights": np.linspace(1, 2, 5)}]
    calls = [lambda o=each: [nm.nearest_correlation(c, **o) for c in items] for each in options]
    plain, *others = alternate(calls, 7)
    for work, timed in zip(("`min_eigenvalue`", "a vector of weights"), others, strict=True):
        yield Gauge(f"One call with {work}, n = 5", timed.seconds / plain.seconds, "plain calls")


def portable() -> Rows:
    """Compare the build without vector kernels, which is what an Arm processor gets."""
    with tempfile.TemporaryDirectory() as folder:
        build_with("purego", Path(folder))
        command = [sys.executable, "-c", "import alone; print(*alone.everyday())"]
        own, other = (
            np.array(subprocess.check_output(command, env=os.environ | path).split(), float)
            for path in (
                {"PYTHONPATH": str(Path(__file__).parent)},
                {"PYTHONPATH": os.pathsep.join([folder, str(Path(__file__).parent)])},
            )
        )
    for (n, count), ratio in zip(alone.EVERYDAY, other / own, strict=True):
        work = f"Without vector kernels: {'a stack' if count > 1 else 'one matrix'}, n = {n}"
        yield Gauge(work, ratio, "times as long")


def crossed() -> Rows:
    for work, problems, added, n, mean in (
        ("one further argument", combined.PROBLEMS, 1, 100, 45),
        ("two further arguments", combined.PROBLEMS, 2, 100, 60),
        ("one further argument", families.PROBLEMS, 1, 120, 45),
    ):
        found = [
            combined.measure(build, twists, n)
            for name, build in problems.items()
            for twists in combined.crossings(name, added)
        ]
        proved, quick, cost = combined.summary(found)
        work = f"{len(found)} realistic problems with {work}, n = {n}"
        yield Gauge(f"{work}: proved within 2000 dsyevd", proved, "%", -100)
        yield Gauge(f"{work}: within 600 dsyevd", quick, "%", -90)
        yield Gauge(f"{work}: geometric mean", cost, "dsyevd", mean)


def small() -> Rows:
    import pandas as pd

    for n, count, target in ((3, 10000, 250), (10, 2000, 100), (30, 400, 18), (100, 60, 7)):
        stack = np.array(invalid_mix(n, count))
        yield in_a_loop(
            f"A stack, n = {n}", stack, lambda s: nm.nearest_correlation(s).matrix, target
        )
    valid = [0.3 + 0.7 * np.eye(5)] * 1000
    yield in_a_loop("A valid 5×5", valid, one_by_one, 1)
    frames = [pd.DataFrame(c, *[pd.Index([*"abcde"])] * 2) for c in valid]
    calls = [partial(one_by_one, frames), partial(one_by_one, valid)]
    built = [lambda: [pd.DataFrame(valid[0], [*"abcde"], [*"abcde"]) for _ in valid]]
    framed, bare, building = (t.seconds for t in alternate(calls + built, 5))
    yield Gauge("What a DataFrame adds to a call", (framed - bare) / building, "of building one", 1)
    stack = np.array([ys.uniform(10, seed) for seed in range(10_000)])
    if hasattr(os, "sched_setaffinity"):
        times = [[capped(alone.stack_on, k, stack).answer for k in (1, 2)] for _ in range(5)]
        yield Gauge(
            "A stack of n = 10 on two cores against one",
            np.median([a / b for a, b in times]),
            "×",
            -1.7,
        )


def warm() -> Rows:
    for make in (ys.uniform, ys.pairwise, ys.stressed):
        before = nm.nearest_correlation(c := make(1000))
        c = c * (1 + 1e-3 * (ys.uniform(1000, 9) - np.eye(1000)))
        calls = [lambda c=c, w=w: nm.nearest_correlation(c, warm_start=w) for w in (before, None)]
        hot, cold = alternate(calls, 7)
        work = f"{KINDS[make]}, n = 1000: a warm start after a 0.1% change"
        yield Gauge(work, hot.seconds / cold.seconds, "of a cold solve", 0.5)


def start() -> Rows:
    first = "import nearmat; nearmat.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])"
    calls = [
        lambda s=s: subprocess.check_call([sys.executable, "-c", s])
        for s in (first, "import scipy.linalg")
    ]
    ours, theirs = alternate(calls, 7)
    yield Gauge(
        "Import and a first solve, beyond `import scipy.linalg`",
        ours.seconds - theirs.seconds,
        "s",
        0.3,
    )


def memory() -> Rows:
    if sys.platform != "linux":
        return
    sizes = [500, 1000, 2000, 3000, 5000]
    runs = dict(zip(sizes, (capped(alone.peak, n, {}, cap=600) for n in sizes), strict=True))
    yield Gauge("Peak memory above the input, n = 3000", runs[3000].answer, "n² doubles", 6)
    bounded = capped(alone.peak, 3000, {"lower": -0.5, "upper": 0.5}, cap=600)
    yield Gauge("The same with bounds", bounded.answer, "n² doubles", 12)
    for name, figures, limit in (
        ("time", [run.seconds for run in runs.values()], 3),
        ("memory", [run.answer * n * n for n, run in runs.items()], 2),
    ):
        power = np.polyfit(np.log(sizes), np.log(figures), 1)[0]
        yield Gauge(f"Growth of {name}, n = 500 to 5000", power, "as a power of n", limit)


def estimate() -> Rows:
    import pandas as pd

    data = pd.DataFrame(ys.returns(1000))

    def pairwise() -> Matrix:
        request = Request("pairwise")
        request.problem["data"] = request.lend(data.to_numpy())
        matrix = request.output("matrix", data.shape[1], data.shape[1])
        request.send()
        return matrix

    ours, theirs = alternate([pairwise, data.corr], 5)
    work = "The raw estimate of 1000 returns with gaps"
    yield Race(
        work,
        "DataFrame.corr",
        ours,
        theirs,
        10,
        lambda x: np.abs(np.asarray(x) - theirs.answer.to_numpy()).max(),
    )


def reading() -> Rows:
    if sys.platform != "linux":
        return
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for n in (1000, 3000):
            with open(path := f"{folder}/{n}.csv", "w") as file:
                print("", *(f"v{i}" for i in range(n)), sep=",", file=file)
                for i, row in enumerate(ys.uniform(n)):
                    print(f"v{i}", *row.round(6).tolist(), sep=",", file=file)
            runs.append(capped(alone.read, path, cap=600))
    work = f"Reading a 3000×3000 CSV, in {runs[1].seconds:.1f} s"
    yield Gauge(f"{work}: peak memory", runs[1].answer, "times the file", 10)
    yield Gauge("Its time for a cell", runs[1].seconds / runs[0].seconds / 9, "of 1000×1000's", 1.5)


def next_step() -> Rows:
    for make in (ys.uniform, ys.pairwise, ys.stressed):
        c, name = make(1000), f"{KINDS[make]}, n = 1000"
        options = [{}, {"max_condition": 1e3}, {"decimals": 2}]
        calls = [partial(nm.nearest_correlation, c, **each) for each in options]
        plain, conditioned, rounded, eigen = alternate([*calls, partial(ys.eigh, c)], 3)
        yield Gauge(
            f"{name}, `max_condition=1e3`", conditioned.seconds / eigen.seconds, "dsyevd", 12
        )
        yield Gauge(f"{name}, `decimals=2`", rounded.seconds / plain.seconds, "plain solves", 5)
    data = ys.returns(1000)
    (ours,) = alternate([partial(nm.estimate_covariance, data, shrinkage="auto")], 3)
    theirs = once(partial(ys.shrunk_covariance, data))
    yield Race(
        '1000 returns with gaps, `shrinkage="auto"`', "Cross-validation in NumPy", ours, theirs, 10
    )


def loadings() -> Rows:
    c = ys.pairwise(1000)
    for name, columns, plain, target, library in (
        ("rank", 30, ys.of_rank, 10, peers.pymanopt_rank),
        ("factors", 10, ys.of_factors, 3, peers.statsmodels_factors),
    ):
        calls = [partial(nm.nearest_correlation, c, **{name: columns}), partial(plain, c, columns)]
        ours, theirs = alternate(calls, 7) if name == "factors" else map(once, calls)

        def error(x: Any, reference: Any = theirs.answer) -> float:
            return np.linalg.norm(np.asarray(x) - c) / np.linalg.norm(reference - c) - 1

        work, peer = (
            f"Returns with gaps, n = 1000, `{name}={columns}`",
            library.__name__.partition("_")[0],
        )
        yield Race(work, "L-BFGS in NumPy", ours, theirs, target, error)
        yield Race(work, peer, ours, capped(library, c, columns), None, error)


def validity() -> Rows:
    c = ys.pairwise(1000)
    shrink = partial(nm.shrink_to_valid, c)
    ranges = partial(nm.valid_range, shrink(min_eigenvalue=0.01).matrix)
    calls = [shrink, partial(shrink, fixed=[(0, 1)]), ranges, partial(ys.eigh, c)]
    *ours, eigen = alternate(calls, 5)
    works = "`shrink_to_valid`", "`shrink_to_valid` with `fixed`", "`valid_range` of all pairs"
    for work, timed, limit in zip(works, ours, (2, 2, 5), strict=True):
        yield Gauge(f"{work}, n = 1000", timed.seconds / eigen.seconds, "dsyevd", limit)


def noisy_pursuit() -> Rows:
    from spgl1 import spg_bpdn

    rng, x = np.random.default_rng(0), np.zeros(1000)
    x[rng.choice(1000, 100, replace=False)] = rng.normal(size=100)
    a = rng.normal(size=(500, 1000))
    for level in (0.01, 1):
        noise = level * rng.normal(size=500)
        b, sigma = a @ x + noise, np.linalg.norm(noise)
        least = nm.basis_pursuit(a, b, sigma).lower_bound

        def error(found: Any, b: Any = b, sigma: float = sigma, least: float = least) -> float:
            return max(
                abs(np.abs(found).sum() / least - 1), np.linalg.norm(a @ found - b) / sigma - 1
            )

        def spgl1(tol: float, b: Any = b, sigma: float = sigma) -> Any:
            return spg_bpdn(a, b, sigma, opt_tol=tol)[0]

        ladders = [ladder("tol", (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8))]
        settings, _ = tune(lambda tol, run=spgl1: once(partial(run, tol)), ladders, error)
        calls = [partial(nm.basis_pursuit, a, b, sigma), partial(spgl1, **settings)]
        yield Race(
            f"The same, with noise of {level:g}",
            named("spgl1", settings),
            *alternate(calls, 9),
            1,
            error,
        )


def factor() -> Rows:
    rng = np.random.default_rng(0)
    v, f, d = rng.normal(size=(3000, 50)), ys.uniform(50), rng.uniform(0, 1, 3000)
    x = v @ f @ v.T + np.diag(d) + ys.uniform(3000)
    x = (x + x.T) / 2
    ours, eigen = alternate(
        [lambda: nm.nearest_factor_covariance(x, v, f, d), lambda: ys.eigh(x)], 3
    )
    assert ours.answer.converged
    yield Gauge(
        "Factor covariance, 3000 assets and 50 factors", ours.seconds / eigen.seconds, "dsyevd", 1
    )


def distances() -> Rows:
    rng = np.random.default_rng(0)
    lengths = pdist(rng.normal(size=(100, 2))) * np.exp(0.1 * rng.normal(size=4950))
    d = squareform(np.where(rng.random(4950) < 0.3, np.nan, lengths), checks=False)
    (ours,) = alternate([lambda: nm.complete_distances(d)], 7)

    def error(x: Any) -> float:
        return abs(
            np.sqrt(np.nansum((np.asarray(x) ** 2 - d**2) ** 2)) / ours.answer.lower_bound - 1
        )

    ladders = [ladder("eps", (1e-4, 1e-5, 1e-6, 1e-7))]
    settings, theirs = tune(partial(capped, peers.scs_distances, d), ladders, error)
    yield Race("Distances, n = 100, 30% hidden", named("SCS", settings), ours, theirs, 10, error)


def low_rank() -> Rows:
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(1000, 10)) @ rng.normal(size=(10, 1000))
    given = np.where(rng.random(truth.shape) < 0.12, truth, np.nan)
    (ours,) = alternate([lambda: nm.complete_low_rank(given).matrix], 3)

    def error(x: Any) -> float:
        return np.linalg.norm(x - truth) / np.linalg.norm(truth)

    ladders = [[{"beta": beta}] for beta in (0.002, 0.005, 0.02)]
    settings, theirs = tune(partial(capped, peers.nuclear_adm, given, truth), ladders, error)
    peer = named("Algorithm 6.2.3 in NumPy", settings)
    yield Race("Low rank, 1000×1000 of rank 10, 12% seen", peer, ours, theirs, 5, error)
    if sys.platform == "linux":
        seconds, (peak, rank) = capped(alone.ratings, cap=600)
        work = f"A million ratings, 20,000×5,000, to rank {rank} in {seconds:.0f} s: peak memory"
        yield Gauge(work, peak / 1e9, "GB", 1)


def pursuit() -> Rows:
    from spgl1 import spg_bp

    rng, x = np.random.default_rng(0), np.zeros(1000)
    x[rng.choice(1000, 100, replace=False)] = rng.normal(size=100)
    a = rng.normal(size=(500, 1000))
    b, work = a @ x, "Basis pursuit, 500×1000, 100 non-zeros"

    def error(found: Any) -> float:
        return np.abs(found - x).max()

    def spgl1(tol: float) -> Any:
        return spg_bp(a, b, opt_tol=tol, bp_tol=tol)[0]

    ladders = [ladder("tol", (1e-4, 1e-5, 1e-6, 1e-7, 1e-8))]
    settings, _ = tune(lambda tol: once(partial(spgl1, tol)), ladders, error)
    ours, theirs = alternate([lambda: nm.basis_pursuit(a, b).x, partial(spgl1, **settings)], 9)
    yield Race(work, named("spgl1", settings), ours, theirs, 1, error)
    ladders = [[{"method": method}] for method in ("highs-ds", "highs-ipm")]
    settings, theirs = tune(partial(capped, peers.linprog, a, b), ladders, error)
    yield Race(work, named("linprog", settings), ours, theirs, 10, error)


CASES = [
    *(
        sweep,
        plain,
        cliffs,
        thin,
        crossed,
        libraries,
        bccd16,
        valid,
        bounds,
        weights,
        max_norm,
        small,
        small_arguments,
        portable,
        warm,
        start,
        memory,
    ),
    *(reading, estimate, next_step, factor, distances, low_rank, pursuit),
    *(noisy_pursuit, loadings, validity),
]
