"""The cases of rank and ordinal estimates, windows, stress and complex input."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import nearmat as nm
import peers
import yardstick as ys
from timing import alternate, capped
from tuning import ladder, named, tune
from work import Gauge, Race, Rows


def rank_estimates() -> Rows:
    data = pd.DataFrame(ys.returns(60, days=2000)).round(3)
    for kind in ("spearman", "kendall"):
        calls = [lambda k=kind: nm.estimate_correlation(data, kind=k).raw, partial(data.corr, kind)]
        ours, theirs = alternate(calls, 7)

        def error(x: Any, reference: Any = theirs.answer) -> float:
            return np.nanmax(np.abs(x - reference))

        work = f'`kind="{kind}"`, 60 columns by 2000 rows'
        yield Race(work, "DataFrame.corr", ours, theirs, 12, error)
    (ours,) = alternate([partial(nm.estimate_correlation, ys.answers(135), kind="polychoric")], 7)
    yield Gauge('`kind="polychoric"`, 135 items by 4000 rows', ours.seconds, "s", 0.1)


def windows() -> Rows:
    data = pd.DataFrame(ys.returns(20, days=1500)).fillna(0)
    ours, theirs = alternate(
        [
            lambda: nm.estimate_covariance(data, window=250).raw,
            lambda: data.rolling(250).cov().iloc[249 * 20 :],
        ],
        5,
    )

    def error(x: Any) -> float:
        return np.abs(np.asarray(x) - theirs.answer.to_numpy()).max()

    yield Race(
        "1251 windows of 20 columns", "rolling().cov(), unrepaired", ours, theirs, None, error
    )


def beside_scs(work: str, solve: Any, peer: Any, *problem: Any) -> Race:
    (ours,) = alternate([lambda: solve(*problem).matrix], 5)
    exact = solve(*problem, tol=1e-10).matrix

    def error(x: Any) -> float:
        return np.abs(x - exact).max()

    ladders = [ladder("eps", (1e-4, 1e-5, 1e-6, 1e-7, 1e-8))]
    settings, theirs = tune(partial(capped, peer, *problem), ladders, error)
    return Race(work, named("SCS", settings), ours, theirs, None, error)


def other_matrices() -> Rows:
    base = np.corrcoef(np.nan_to_num(ys.returns(60)).T)
    block = np.outer(*[np.arange(60) < 15] * 2) & ~np.eye(60, dtype=bool)
    views = np.where(block, 0.8, np.nan)
    yield beside_scs("`stress` of 15 variables in 60", nm.stress, peers.scs_stress, base, views)
    upper = np.triu(ys.uniform(100, 1), 1)
    c = ys.uniform(100) + 1j * (upper - upper.T)
    yield beside_scs("Hermitian, n = 100", nm.nearest_correlation, peers.scs_hermitian, c)


CASES = [rank_estimates, windows, other_matrices]
