"""Runs the benchmarks: ./build.sh bench [--write] [case ...]."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

import kinds
import nearmat as nm
import risk
from backtest import Backtest, portfolios
from timing import CAP
from work import CASES, SWEEP, Gauge, Race

DOCS = Path(__file__).resolve().parents[2] / "docs"
RACES = "| Work | nearmat | In dsyevd | Error | Peer | Its time | Its error | Ratio |"
GAUGES = "| Work | Measured |"
# The README's table: each row's work and peer, and patterns for the races that it sums up.
HEADLINES = [
    (
        "One matrix, n = 5 to 100",
        "A tuned Newton method in NumPy",
        r"One call, n = (\d\d?|100)$",
        "",
    ),
    (
        "One matrix, n = 200 to 2000",
        "The same",
        r"One call, n = [2-9]00|.*, n = [12]000$",
        "Newton",
    ),
    ("A real matrix with 5 negative eigenvalues, n = 3250", "The same", ".*3250", ""),
    ("A stack of matrices, n = 3 to 100", "A loop over the same", "A stack", ""),
    ("One matrix, n = 500", "cvxpy with SCS", ".*gaps, n = 500$", "SCS"),
    ("Bounds, n = 500", "A tuned ADMM in NumPy", ".*within ±", "ADMM"),
    ("Entry weights or fixed blocks, n = 500", "cvxpy with SCS", ".*(by overlap|fixed blocks)", ""),
    ("Rank 30, n = 1000", "L-BFGS in NumPy, or pymanopt", ".*rank=30", ""),
    ("The graphical lasso, n = 100", "scikit-learn", "`sparse_inverse`", ""),
]


BACKTESTS = (
    "| Panel | Volatility over the best peer's | The same for cross-validation in NumPy "
    "| Predicted over realised | Risk of equal weights | Turnover over the steadier peer's |"
)
HEADS = {Race: RACES, Gauge: GAUGES, Backtest: BACKTESTS}


def machine() -> str:
    nm.nearest_correlation([[1.0]])
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    blas = next(
        (b for b in threadpool_info() if "scipy.libs" in b["filepath"]), threadpool_info()[0]
    )
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "cvxpy", "scs"))
    return (
        f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores; "
        f"{blas['internal_api']} {blas['version']} with the {blas.get('architecture')} kernel; "
        f"Python {platform.python_version()}, {packages}. Slow peers are capped at {CAP:g} s."
    )


def duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{float(f'{seconds * factor:.3g}'):g} {unit}"


def line(row: Race | Gauge | Backtest) -> str:
    if isinstance(row, Backtest):
        cells = [row.panel, *(f"{figure:.3f}" for figure in row.figures)]
    elif isinstance(row, Gauge):
        cells = [row.work, f"{float(f'{row.value:.3g}'):g} {row.unit}"]
    else:
        ratio, over = row.theirs.seconds / row.ours.seconds, "> " * (row.theirs.answer is None)
        errors = [
            "" if t.answer is None or row.error is None else f"{row.error(t.answer):.0e}"
            for t in (row.ours, row.theirs)
        ]
        cells = [
            row.work,
            duration(row.ours.seconds),
            f"{row.ours.seconds / row.eigen:.1f}" if row.eigen else "",
            errors[0],
            row.peer,
            over + duration(row.theirs.seconds),
            errors[1],
            f"{over}{ratio:.{2 if ratio < 10 else 0}f}×",
        ]
    return f"| {' | '.join(cells)} |"


def remark(row: Race | Gauge | Backtest) -> str:
    """Say whether a row has met the project's own target. That is printed, and never written."""
    if isinstance(row, Gauge) and row.limit is not None:
        met = row.value <= row.limit if row.limit > 0 else row.value >= -row.limit
        return f" target {abs(row.limit):g}" + ", missed" * (not met)
    if isinstance(row, Race) and row.target:
        met = row.theirs.seconds >= row.target * row.ours.seconds
        return f" target {row.target:g}×" + ", missed" * (not met)
    return ""


def headlines(races: list[Race]) -> str:
    lines = ["| Work | Peer | nearmat is faster by |", "|---|---|---|"]
    for work, peer, works, peers in HEADLINES:
        chosen = [r for r in races if re.match(works, r.work) and r.peer.startswith(peers)]
        ratios = sorted(r.theirs.seconds / r.ours.seconds for r in chosen)
        ends = dict.fromkeys(f"{float(f'{ratio:.2g}'):g}×" for ratio in ratios[:1] + ratios[-1:])
        lines += [f"| {work} | {peer} | {' to '.join(ends)} |"] * bool(ends)
    return "\n".join(lines)


def write_between_marks(page: Path, parts: list[str]) -> None:
    before, _, after = page.read_text().split("<!-- bench -->")
    page.write_text("<!-- bench -->".join([before, "\n\n".join(["", *parts, ""]), after]))


def chart(races: list[Race]) -> None:
    import matplotlib.pyplot as plt

    sized = [
        r for r in races if r.peer.startswith("Newton") and re.match(rf"{SWEEP}|.*000$", r.work)
    ]
    races = [race for race in races if not race.work.startswith(SWEEP)][::-1]
    heights = [2.6, 0.24 * len(races)]
    figure, (top, axes) = plt.subplots(
        2, figsize=(11, sum(heights) + 1), layout="constrained", height_ratios=heights
    )
    orders = [int(re.findall(r"\d+", race.work)[-1]) for race in sized]
    top.semilogx(orders, [r.theirs.seconds / r.ours.seconds for r in sized], "o", color="#4878a8")
    top.axhline(1, color="0.5", linewidth=0.8)
    top.set(title="One plain call", xlabel="n", ylabel="Newton in NumPy\nover nearmat", ylim=0)
    names = [f"{race.work.replace('`', '')}  vs  {race.peer.partition(',')[0]}" for race in races]
    ratios = [race.theirs.seconds / race.ours.seconds for race in races]
    bars = axes.barh(names, [ratio - 1 for ratio in ratios], left=1, color="#4878a8")
    signs = ["> " * (race.theirs.answer is None) for race in races]
    axes.bar_label(
        bars, [f"{s}{r:.3g}×" for s, r in zip(signs, ratios, strict=True)], padding=3, fontsize=8
    )
    limits = min(1, 0.6 * min(ratios)), 3 * max(ratios)
    axes.set(xscale="log", xlim=limits, xlabel="the peer's time over nearmat's")
    axes.tick_params(axis="y", labelsize=8)
    axes.margins(y=0.01)
    figure.savefig(DOCS / "performance.png", dpi=110)


def main() -> None:
    cases = {case.__name__: case for case in (*CASES, *kinds.CASES, *risk.CASES, portfolios)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(cases)}; by default all")
    parser.add_argument(
        "--write", action="store_true", help="put a whole run in the manual and the README"
    )
    given = parser.parse_args()
    if set(given.cases) - set(cases) or (given.write and given.cases):
        parser.error(f"choose cases among {', '.join(cases)}, or --write with none")
    print(machine(), RACES, sep="\n\n", flush=True)
    lines, races = {head: [] for head in HEADS.values()}, []
    for name in given.cases or cases:
        for row in cases[name]():
            text = line(row)
            print(text + remark(row), flush=True)
            lines[HEADS[type(row)]].append(text)
            races += [row] * isinstance(row, Race)
    if given.write:
        tables = [
            "\n".join([head, "|---" * (head.count("|") - 1) + "|", *rows])
            for head, rows in lines.items()
        ]
        write_between_marks(DOCS / "performance.md", [machine(), *tables])
        write_between_marks(DOCS.parent / "README.md", [headlines(races)])
        chart(races)


if __name__ == "__main__":
    main()
