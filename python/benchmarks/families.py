"""Ten more kinds of work, from insurers, quants and statisticians, on which nothing was tuned.

`python families.py 120` crosses them with the arguments of `combined.py`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import combined
import nearmat as nm
from combined import forwards, pairs_of, real, together
from hard import Call, beyond, factor_model, hidden, leading, mirrored, scaled

PROBLEMS: dict[str, Callable[[int, int], Call]] = {}


def problem(build: Callable[[int, int], Call]) -> Callable[[int, int], Call]:
    PROBLEMS[build.__name__] = build
    return build


@problem
def lines_by_region(n: int, seed: int) -> Call:
    """Lines of business in ten regions, on a grid of quarters, none of which may rise by more."""
    rng, lines = np.random.default_rng(seed), n // 10
    views = np.kron(scaled(np.eye(10) + 1), factor_model(lines, seed))
    c = np.round(4 * (views + mirrored(rng.normal(0, 0.08, views.shape)))) / 4
    np.fill_diagonal(c, 1)
    off = np.where(beyond(len(c), 0), c, np.nan)
    return partial(nm.nearest_correlation, c, upper=off + 0.25)


@problem
def accident_years(n: int, seed: int) -> Call:
    """Reserves of ten years in each line. Years that are equally far apart correlate alike."""
    year, c = np.arange(n) % 10, real(n, seed)
    lag = abs(year[:, None] - year)
    c = np.where(together(n, 10), 0.5 * c + 0.5 * 0.8**lag, c)
    ties = [nm.Equal(pairs_of(together(n, 10) & (lag == k))) for k in range(1, 10)]
    return partial(nm.nearest_correlation, c, constraints=ties)


@problem
def crisis_floor(n: int, seed: int) -> Call:
    """Each sector's equally weighted book is to be at least half as risky again."""
    c, books = real(n, seed), together(n, 10)[::10] * 1.0
    floors = [nm.Variance(w, lower=min(1.5 * w @ c @ w, 0.9 * w.sum() ** 2)) for w in books]
    return partial(nm.nearest_correlation, c, constraints=floors)


@problem
def implied_index(n: int, seed: int) -> Call:
    """Options price the variance of an index, and of three parts of it."""
    rng, c = np.random.default_rng(seed), real(n, seed)
    size = rng.lognormal(size=n)
    books = [size, *(size * (np.arange(n) % 3 == k) for k in range(3))]
    priced = [nm.Variance(w, 1.2 * w @ c @ w, 1.2 * w @ c @ w) for w in books]
    return partial(nm.nearest_correlation, c, constraints=priced)


@problem
def small_turnover(n: int, seed: int) -> Call:
    """Today's matrix may move only half of the way from last month's."""
    before = nm.nearest_correlation(real(n, seed), min_eigenvalue=0.01).matrix
    today = real(n, seed, shift=20)
    near = nm.Ball(before, np.linalg.norm(today - before) / 2)
    return partial(nm.nearest_correlation, today, constraints=[near])


@problem
def rates_and_stocks(n: int, seed: int) -> Call:
    """A three-factor model of twenty rates is kept, and stocks are joined to it."""
    c, t = real(n, seed), np.linspace(-1, 1, 20)
    shapes = np.array([t**0, 0.5 * t, 0.2 * t**2])
    c[:20, :20] = scaled(shapes.T @ shapes + 1e-6 * np.eye(20))
    return partial(nm.nearest_correlation, c, fixed=leading(n, 20))


@problem
def split_questionnaire(n: int, seed: int) -> Call:
    """Everyone answers a core of items, and two of five other forms."""
    rng, form = np.random.default_rng(seed), np.arange(n) * 6 // n
    never = ~np.isin(abs(form[:, None] - form), (0, 1, 4)) & np.outer(form > 0, form > 0)
    c = factor_model(n, seed) + mirrored(rng.normal(0, 0.08, (n, n))) * beyond(n, 0)
    return partial(nm.nearest_correlation, np.where(never, np.nan, c))


@problem
def pooled_studies(n: int, seed: int) -> Call:
    """A meta-analysis, with each pair weighted by the root of its sample."""
    rng = np.random.default_rng(seed)
    sample = mirrored(np.round(10 ** rng.uniform(1.3, 3.5, (n, n))))
    noise = mirrored(rng.normal(size=(n, n))) / np.sqrt(sample) * beyond(n, 0)
    c = hidden(np.clip(factor_model(n, seed) + noise, -1, 1), 0.1, seed)
    return partial(nm.nearest_correlation, c, weights=np.sqrt(sample))


@problem
def neighbours_kept(n: int, seed: int) -> Call:
    """On a curve of forward rates, the correlations of adjacent tenors are calibrated already."""
    return partial(nm.nearest_correlation, forwards(n, seed), fixed=~beyond(n, 1))


@problem
def mixed_assets(n: int, seed: int) -> Call:
    """A covariance of assets whose volatilities span thirtyfold, and must be kept."""
    volatility = 10 ** np.random.default_rng(seed).uniform(-2, -0.5, n)
    s = real(n, seed) * np.outer(volatility, volatility)
    return partial(nm.nearest_covariance, s, keep_variances=True)


if __name__ == "__main__":
    combined.main(PROBLEMS)
