"""Laws that hold whatever the matrix, on the kinds that one call hands to the next.

A repaired matrix is nearly singular, so it is the hardest input that its owner will bring back.
"""

import numpy as np
import pytest

import nearmat as nm


def symmetric(a):
    return np.triu(a, 1) + np.triu(a, 1).T


def experts(rng, n):
    return symmetric(
        rng.choice([-0.25, 0, 0.25, 0.5, 0.75], (n, n), p=[0.05, 0.3, 0.3, 0.2, 0.15])
    ) + np.eye(n)


def short_history(rng, n):
    rows = max(4, n // 2)
    return symmetric(
        np.corrcoef((rng.normal(size=(rows, 1)) + rng.normal(size=(rows, n))).T)
    ) + np.eye(n)


def scaled_up(rng, n):
    return np.clip(
        1.4
        * symmetric(
            np.corrcoef(
                (
                    rng.normal(size=(3 * n, 3)) @ rng.uniform(0, 1, (3, n))
                    + rng.normal(size=(3 * n, n))
                ).T
            )
        ),
        -0.98,
        0.98,
    ) + np.eye(n)


def two_entities(rng, n):
    return np.kron([[1, 0.75], [0.75, 1]], experts(rng, n // 2))


MATRICES = [experts, short_history, scaled_up, two_entities]
SIZES = [6, 12, 24, 48]
FINISHES = [
    {},
    {},
    {"decimals": 2},
    {"decimals": 2},
    {"decimals": 4},
    {"dtype": np.float32},
    {"max_condition": 1e4},
]


def repaired(c, **arguments):
    return np.asarray(nm.nearest_correlation(c, **arguments).matrix, float)


def blocks(n, count):
    group = np.arange(n) * count // n
    return group[:, None] == group


def joinable(finish):
    """Parts that each just meet a limit on the condition number need not meet it together."""
    return {name: value for name, value in finish.items() if name != "max_condition"}


def assert_valid(x):
    assert np.abs(x).max() <= 1 and np.linalg.eigvalsh(x)[0] > -1e-7, "not a correlation matrix"


def a_second_repair_changes_nothing(rng, c, finish):
    x = repaired(c, **finish)
    assert np.abs(repaired(x, fixed=blocks(len(c), 2), **finish) - x).max() < 1e-5, "it moved"


def one_edit_costs_about_one_edit(rng, c, finish):
    """Last year's matrix meets every argument, so the answer is little farther than that."""
    n, last = len(c), repaired(c, **finish)
    new = last.copy()
    new[0, -1] = new[-1, 0] = last[0, -1] - np.copysign(0.1, last[0, -1])
    x = repaired(new, fixed=blocks(n, rng.integers(2, 4)), **finish)
    assert np.linalg.norm(x - new) <= 0.3 + 2 * n * 10.0 ** -finish.get("decimals", 9)


def signed_blocks_join_without_losing_the_total(rng, c, finish):
    """Each unit's block was repaired alone, and is fixed. Rounding moves the total by under 2%."""
    n, c, finish = len(c), c.copy(), joinable(finish)
    for part in slice(n // 2), slice(n // 2, n):
        c[part, part] = repaired(c[part, part], **finish)
    exact, x = repaired(c, fixed=blocks(n, 2)), repaired(c, fixed=blocks(n, 2), **finish)
    assert abs(np.sqrt(x.sum() / exact.sum()) - 1) < 0.02


def filled_entries_do_not_jump(rng, c, finish):
    """Two units share some risks, and one's block turns from barely valid to barely invalid."""
    n = len(c)
    own, shared = n // 3, n - n // 3
    inside = 0.9 * repaired(c) + 0.1 * np.eye(n)
    inside[:own, shared:] = inside[shared:, :own] = np.nan
    edge = nm.valid_range(inside[:shared, :shared], [(0, 1)]).lower[0, 1]
    filled = []
    for step in 1e-3, -1e-3:
        inside[0, 1] = inside[1, 0] = edge + step
        filled.append(repaired(inside)[:own, shared:])
    assert np.abs(filled[0] - filled[1]).max() < 0.03


def a_repaired_matrix_can_be_stressed(rng, c, finish):
    stressed = nm.stress(repaired(c, **finish), correlations={(0, 1): 0.9}).matrix
    assert_valid(stressed)
    assert stressed[0, 1] == 0.9


def a_repaired_matrix_has_ranges(rng, c, finish):
    x = repaired(c, **finish)
    holed = x.copy()
    holed[0, -1] = holed[-1, 0] = holed[1, -2] = holed[-2, 1] = np.nan
    found = nm.valid_range(holed, [(0, len(c) - 1)])
    assert found.lower[0, -1] - 1e-3 <= x[0, -1] <= found.upper[0, -1] + 1e-3, (
        "its own value is outside"
    )


def a_repaired_matrix_takes_a_new_variable(rng, c, finish):
    n, x = len(c), repaired(c, **finish)
    grown = np.eye(n + 1)
    grown[:n, :n] = x
    grown[n, :n] = grown[:n, n] = np.where(rng.random(n) < 0.5, np.nan, 0.25)
    grown[n, 0] = grown[0, n] = 0.25
    fixed = np.zeros((n + 1, n + 1), bool)
    fixed[:n, :n] = True
    y = repaired(grown, fixed=fixed, **joinable(finish))
    assert_valid(y)
    assert (y[:n, :n] == x).all(), "the fixed block moved"


def bounds_may_differ_by_rounding(rng, c, finish):
    """np.corrcoef and a spreadsheet's formulas are symmetric only to the last digit."""
    x = repaired(c)
    held = np.where(
        blocks(len(c), 3) & ~np.eye(len(c), dtype=bool),
        0.5 * x * (1 + 2e-16 * rng.integers(-1, 2, c.shape)),
        np.nan,
    )
    assert_valid(repaired(c, lower=held, upper=held))


def a_repaired_matrix_is_diagnosed_as_valid(rng, c, finish):
    deviations = 10.0 ** rng.uniform(-4, 4, len(c))
    report = nm.diagnose(repaired(c, **finish) * np.outer(deviations, deviations))
    assert report.valid and report.min_eigenvalue > 0


def a_repaired_matrix_needs_no_shrinking(rng, c, finish):
    assert nm.shrink_to_valid(repaired(c, **finish)).alpha == 0


def a_repaired_matrix_can_be_rounded(rng, c, finish):
    x = repaired(c, **finish)
    rounded = repaired(x, decimals=2)
    assert np.linalg.norm(rounded - x) < 0.01 * len(c)
    assert abs(np.sqrt(rounded.sum() / x.sum()) - 1) < 0.02


def blanking_the_gaps_again_changes_nothing(rng, c, finish):
    n = len(c)
    gaps = np.zeros((n, n), bool)
    gaps[: n // 3, -n // 3 :] = gaps[-n // 3 :, : n // 3] = True
    x = repaired(np.where(gaps, np.nan, c))
    assert np.abs(repaired(np.where(gaps, np.nan, x)) - x).max() < 0.01


def views_on_a_repaired_matrix_give_a_valid_one_or_an_error(rng, c, finish):
    base = repaired(c, **finish)
    try:
        stressed = nm.stress(base, {(0, 1): 0.9, (1, 2): 0.5}).matrix
    except ValueError as error:
        assert "correlations=" in str(error) and "max_condition" not in finish
        return
    assert_valid(stressed)
    assert stressed[0, 1] == 0.9


def a_repaired_matrix_is_its_own_model_of_full_rank(rng, c, finish):
    x = repaired(c, **finish)
    assert nm.nearest_correlation(x, rank=len(x)).distance < 1e-3


LAWS = [
    a_second_repair_changes_nothing,
    one_edit_costs_about_one_edit,
    signed_blocks_join_without_losing_the_total,
    filled_entries_do_not_jump,
    a_repaired_matrix_can_be_stressed,
    a_repaired_matrix_has_ranges,
    a_repaired_matrix_takes_a_new_variable,
    bounds_may_differ_by_rounding,
    a_repaired_matrix_is_diagnosed_as_valid,
    a_repaired_matrix_needs_no_shrinking,
    a_repaired_matrix_can_be_rounded,
    blanking_the_gaps_again_changes_nothing,
    views_on_a_repaired_matrix_give_a_valid_one_or_an_error,
    a_repaired_matrix_is_its_own_model_of_full_rank,
]


def try_law(law, seed):
    rng = np.random.default_rng(seed)
    make, n = MATRICES[rng.integers(len(MATRICES))], rng.choice(SIZES)
    finish = FINISHES[rng.integers(len(FINISHES))]
    law(rng, make(rng, n), finish)


@pytest.mark.parametrize("law", LAWS)
def test_a_law_holds(law):
    for seed in range(20):
        try_law(law, seed)
