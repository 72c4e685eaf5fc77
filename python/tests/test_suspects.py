"""Which of my numbers is wrong?"""

import numpy as np
import pandas as pd
import pytest

import nearmat as nm
from yardstick import pairwise


def well_correlated(n, rng):
    loadings = np.c_[rng.uniform(0.75, 0.93, n), rng.uniform(-0.25, 0.25, n)]
    return np.where(np.eye(n), 1, loadings @ loadings.T)


def with_slips(c, pairs, factor=-1):
    c = c.copy()
    for i, j in pairs:
        c[i, j] = c[j, i] = factor * c[i, j]
    return c


def applied(c, rows):
    c = c.copy()
    for row in rows.itertuples():
        c[row.row, row.column] = c[row.column, row.row] = row.suggested
    return c


@pytest.mark.parametrize("seed", range(20))
def test_one_slip_comes_first_in_any_units(seed):
    rng = np.random.default_rng(seed)
    truth, (i, j) = well_correlated(20, rng), np.sort(rng.choice(20, 2, replace=False))
    unit = np.outer(*[10 ** rng.uniform(-5, 5, 20) if seed % 2 else np.ones(20)] * 2)
    first = nm.diagnose(with_slips(truth, [(i, j)], [-1, -1, 10][seed % 3]) * unit).suspects.iloc[0]
    assert (first.row, first.column) == (i, j)
    assert abs(first.suggested / unit[i, j] - truth[i, j]) < 0.1


def test_it_lists_every_entry_that_can_mend_alone():
    c = np.array([[1, 0.9, 0.7, 0], [0.9, 1, 0.1, 0], [0.7, 0.1, 1, 0], [0, 0, 0, 1]])
    table = nm.diagnose(c).suspects
    assert set(zip(table.row, table.column, strict=True)) == {(0, 1), (0, 2), (1, 2)}
    for k, row in enumerate(table.itertuples()):
        assert nm.diagnose(applied(c, table[k : k + 1])).positive_definite
        for end in (row.lower, row.upper):
            edge = applied(c, table[k : k + 1].assign(suggested=end))
            assert abs(np.linalg.eigvalsh(edge)[0]) < 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_several_slips_are_mended_together(seed):
    rng = np.random.default_rng(seed)
    pairs = {
        tuple(np.sort(pair)) for pair in rng.permutation(25)[: 4 + seed % 3 * 2].reshape(-1, 2)
    }
    c = with_slips(well_correlated(25, rng), pairs)
    if seed % 2:
        c[np.eye(25, k=7, dtype=bool) & (c > 0) | np.eye(25, k=-7, dtype=bool) & (c > 0)] = np.nan
    table = nm.diagnose(c).suspects
    assert set(zip(table.row, table.column, strict=True)) == pairs
    assert nm.nearest_correlation(applied(c, table)).distance == 0
    assert ((table.lower < table.suggested) & (table.suggested < table.upper)).all()


def test_what_is_plainly_broken_is_listed_by_label():
    c = pd.DataFrame(well_correlated(5, np.random.default_rng(0)), [*"abcde"], [*"abcde"])
    for row, column, value in [("b", "d", 0.08), ("a", "c", np.inf), ("e", "e", -1)]:
        broken = c.copy()
        broken.loc[row, column] = value
        (found,) = nm.diagnose(broken).suspects.itertuples()
        assert (found.row, found.column, found.value) == (row, column, value)
    assert nm.diagnose(c).suspects.empty and nm.diagnose(c.mask(c == c.iloc[0, 1])).suspects.empty
    stack = pd.concat({"May": c, "June": c.mask(c == c.iloc[0, 1], -0.7)})
    assert nm.diagnose(stack).suspects.iloc[0, :3].tolist() == ["June", "a", "b"]


def test_a_fault_that_is_everywhere_has_no_suspects():
    report = nm.diagnose(pairwise(300, days=60))
    with pytest.warns(UserWarning, match="no small set"):
        assert report.suspects.empty


def test_the_misprint_in_burts_matrix(real_data):
    table = nm.diagnose(np.load(real_data / "questionnaires.npz")["burt"]).suspects[:3]
    assert (1, 2) in zip(table.row, table.column, strict=True)


def test_a_display_offers_suspects_only_where_a_slip_is_likely():
    shown = {"gaps": [], "typed": [], "flipped": []}
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rows = 2.5 * rng.normal(size=(60, 1)) + rng.normal(size=(60, 8))
        rows[np.arange(60)[:, None] < rng.integers(0, 50, 8)] = np.nan
        valid, slip = np.corrcoef(np.nan_to_num(rows[50:]).T), np.eye(8, k=7) + np.eye(8, k=-7)
        cases = pd.DataFrame(rows).corr(), np.where(slip, 0.08, valid), valid * (1 - 2 * slip)
        for name, c in zip(shown, cases, strict=True):
            if not (found := nm.diagnose(c)):
                shown[name].append("which mend it" in repr(found))
    share = {name: np.mean(each) for name, each in shown.items()}
    assert share["gaps"] < 0.1 and share["typed"] == 1 and share["flipped"] > 0.9, share
