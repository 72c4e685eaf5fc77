"""An estimate says what it has assumed of the data, and is quiet on ordinary data."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import nearmat as nm


def answers(seed, rows=400, n=5):
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(rows, 1)) + rng.normal(size=(rows, n))
    return pd.DataFrame(np.digitize(latent, [-1.5, -0.5, 0.5, 1.5]) + 1.0, columns=[*"abcde"])


@pytest.mark.parametrize("kind", ["pearson", "polychoric"])
@pytest.mark.parametrize("code", [99, -999, 9999])
def test_a_code_among_the_answers_is_named(code, kind):
    data = answers(abs(code))
    data.loc[::30, "c"] = code
    with pytest.warns(UserWarning, match=f"(?=.*{code})(?=.*'c')"):
        nm.estimate_correlation(data, kind=kind)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
def test_prices_are_told_from_returns(unit):
    changes = 0.02 * np.random.default_rng(0).normal(size=(250, 4))
    nm.estimate_covariance(unit * changes)
    with pytest.warns(UserWarning, match="prices"):
        nm.estimate_covariance(unit * np.exp(changes.cumsum(axis=0)))


@pytest.mark.parametrize("categories", [[5, 4, 3, 2, 1], [*"edcba"], [2.5, 10, -1, 7, 0]])
@pytest.mark.parametrize("container", [pd.DataFrame, pa.table, pa.RecordBatch.from_pandas])
def test_ordered_categories_count_by_their_order(container, categories):
    data = answers(0)
    want = nm.estimate_correlation(data.to_numpy(), kind="polychoric").matrix
    data["a"] = pd.Categorical.from_codes(data["a"].astype(int) - 1, categories, ordered=True)
    fit = nm.estimate_correlation(container(data), kind="polychoric")
    np.testing.assert_allclose(np.asarray(fit), want, atol=1e-12)


def test_a_column_that_is_not_taken_for_answers_is_named():
    data = answers(0).assign(age=np.arange(400) % 50)
    fit = nm.estimate_correlation(data, kind="polychoric")
    assert list(fit.ordinal) == [*"abcde"] and "'age'" in repr(fit)


@pytest.mark.filterwarnings("ignore")
def test_independent_rare_items_have_no_common_factor():
    items = np.random.default_rng(0).random((200, 20)) < 0.03
    fit = nm.estimate_correlation(items[:, items.any(axis=0)] * 1.0, kind="polychoric")
    assert abs(fit.matrix[np.triu_indices_from(fit.matrix, 1)].mean()) < 0.1


def test_careless_answers_beside_a_nearly_perfect_correlation():
    table = np.zeros((7, 7), int)
    flipped = table[:, ::-1]
    flipped[range(7), range(7)] = 120, 360, 856, 1159, 978, 479, 191
    flipped[range(6), range(1, 7)] = 44, 159, 234, 205, 114, 38
    flipped[range(2, 7), range(1, 6)] = 6, 9, 22, 13, 10
    table[6, 6] = 3
    rows = np.repeat(np.indices((7, 7)).reshape(2, -1).T, table.ravel(), axis=0)
    # The likelihood, by Gauss-Legendre quadrature in logarithms, peaks here.
    assert nm.estimate_correlation(rows, kind="polychoric").raw[0, 1] == pytest.approx(-0.973, 2e-4)
