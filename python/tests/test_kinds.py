"""Rank and polychoric estimates, against pandas, a plain likelihood and lavaan."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import integrate, optimize, stats

import nearmat as nm
from yardstick import answers

WORDS = ["never", "seldom", "at times", "often", "always"]


def tied(seed):
    rng = np.random.default_rng(seed)
    rows, n = rng.integers(20, 300), rng.integers(2, 9)
    data = rng.normal(size=(rows, 1)) + rng.normal(size=(rows, n))
    data = np.where(rng.random(n) < 0.5, np.round(2 * data), data) * 10.0 ** rng.integers(-6, 7, n)
    return pd.DataFrame(data).mask(rng.random((rows, n)) < rng.choice([0, 0.1, 0.4]))


@pytest.mark.parametrize("kind", ["spearman", "kendall"])
@pytest.mark.parametrize("seed", range(12))
def test_rank_correlations_are_pandas(kind, seed):
    data, least = tied(seed), [1, 10][seed % 2]
    fit = nm.estimate_correlation(data, kind=kind, min_periods=least, absent="skip")
    expected = data.corr(kind, min_periods=least)
    assert np.allclose(fit.raw, expected, rtol=0, atol=1e-12, equal_nan=True)
    assert fit.converged and np.linalg.cholesky(fit.copula).any()


def test_kendall_on_many_rows():
    rng = np.random.default_rng(0)
    data = (rng.normal(size=(70_000, 1)) + rng.normal(size=(70_000, 3))) * [1, 100, 1e9]
    data = pd.DataFrame(data.round()).mask(rng.random(data.shape) < 0.02)
    raw = nm.estimate_correlation(data, kind="kendall").raw
    assert np.allclose(raw, data.corr("kendall"), rtol=0, atol=1e-12)


def cuts(answer):
    codes = np.unique(answer, return_inverse=True)[1]
    return codes, stats.norm.ppf(np.r_[0, np.bincount(codes).cumsum() / len(codes)]).clip(-9, 9)


def by_likelihood(x, y, both):
    """Olsson's two steps for one pair, on its common rows, by quadrature."""
    common = ~np.isnan(x + y)
    (b, across), x = cuts(y[common]), x[common]

    def given(z, rho):
        return np.diff(stats.norm.cdf((across - rho * np.c_[z]) / np.sqrt(1 - rho**2)))

    def misfit(rho):
        if not both:
            return -np.log(given((x - x.mean()) / x.std(), rho)[np.arange(len(b)), b]).sum()
        a, down = cuts(x)
        cells = [
            integrate.fixed_quad(lambda z: stats.norm.pdf(z) * given(z, rho).T, lo, hi, n=80)[0]
            for lo, hi in zip(down, down[1:], strict=False)
        ]
        return -np.log(np.maximum(cells, 1e-300)[a, b]).sum()

    return optimize.minimize_scalar(misfit, bounds=(-0.99, 0.99), options={"xatol": 1e-8}).x


@pytest.mark.parametrize("seed", range(4))
def test_each_pair_has_the_greatest_likelihood(seed):
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(600, 1)) * [2, -1.5, 0.3, 1, 1] + rng.normal(size=(600, 5))
    data = latent.copy()
    for j, levels in enumerate([2, 5, 7]):
        data[:, j] = 3 * np.digitize(latent[:, j], np.sort(rng.normal(size=levels - 1)))
    data[rng.random(data.shape) < 0.15] = np.nan
    raw = nm.estimate_correlation(data, kind="polychoric").raw
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        assert raw[i, j] == pytest.approx(by_likelihood(data[:, i], data[:, j], True), abs=1e-5)
    for j in range(3):
        assert raw[3, j] == pytest.approx(by_likelihood(data[:, 3], data[:, j], False), abs=2e-3)
    assert raw[3, 4] == pytest.approx(pd.DataFrame(data).corr().iloc[3, 4], abs=1e-12)


def test_ordered_categories_in_each_container():
    codes = pd.DataFrame(answers(4, rows=300), columns=[*"abcd"]).mask(np.eye(300, 4, dtype=bool))
    expected = nm.estimate_correlation(codes, kind="polychoric").raw.to_numpy()
    words = codes.apply(lambda c: pd.Categorical.from_codes(c.fillna(-1).astype(int), WORDS, True))
    lists = {name: [w if isinstance(w, str) else None for w in words[name]] for name in words}
    enums = pl.DataFrame(lists, schema=dict.fromkeys(lists, pl.Enum(WORDS)))
    for table in (words, enums, pa.Table.from_pandas(words)):
        assert np.allclose(nm.estimate_correlation(table, kind="polychoric"), expected, atol=1e-9)
    with pytest.raises(ValueError, match="'a' of data has the words.*ordered categorical"):
        nm.estimate_correlation(words.assign(a=lists["a"]), kind="polychoric")
    assert words["a"].cat.categories.tolist() == WORDS


def test_ordinal_chooses_the_columns():
    data = pd.DataFrame(answers(3, rows=400), columns=[*"abc"])
    usual = nm.estimate_correlation(data, kind="polychoric").raw
    for ordinal in (["a", "b"], [True, True, False], pd.Series({"c": False, "b": True, "a": True})):
        raw = nm.estimate_correlation(data, kind="polychoric", ordinal=ordinal).raw
        assert raw.loc["a", "b"] == usual.loc["a", "b"] and raw.loc["a", "c"] != usual.loc["a", "c"]
    assert np.allclose(
        nm.estimate_correlation(data, kind="polychoric", ordinal=[]).raw, data.corr()
    )


def test_what_cannot_be_estimated_is_named():
    data = pd.DataFrame(answers(4, rows=200), columns=["calm", "tense", "early", "late"])
    apart = data.assign(early=data.early[:100], late=data.late[100:])
    with pytest.warns(UserWarning, match=r"no estimate for \('early', 'late'\)"):
        fit = nm.estimate_correlation(apart, kind="polychoric")
    assert np.isnan(fit.raw.loc["early", "late"]) and np.linalg.cholesky(fit.matrix).any()
    nested = data.assign(calm=data.calm > 1, tense=data.calm > 2)
    with pytest.warns(UserWarning, match=r"empty cell for \('calm', 'tense'\)"):
        assert 0.8 < nm.estimate_correlation(nested, kind="polychoric").raw.iloc[0, 1] < 0.999
    with pytest.raises(ValueError, match="'tense' of data is constant"):
        nm.estimate_correlation(data.assign(tense=2), kind="polychoric")
    fit = nm.estimate_correlation(data.assign(tense=2), kind="polychoric", absent="skip")
    assert fit.matrix["tense"].isna().all() and "'tense'" in repr(fit)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"kind": "tetrachoric"}, "choose one of"),
        ({"ordinal": [0]}, "only to kind"),
        ({"kind": "polychoric", "ordinal": ["x"]}, "ordinal names 'x'"),
        ({"kind": "polychoric", "ordinal": [True, False]}, "one for each"),
        ({"kind": "kendall", "decimals": 2}, "leave decimals"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        nm.estimate_correlation(answers(3, rows=50), **options)


@pytest.mark.parametrize("kind", ["polychoric", "spearman", "kendall"])
def test_shrinkage_comes_nearer_to_the_truth_than_the_repair(kind):
    data = answers(40, rows=5000)
    truth = nm.estimate_correlation(data, kind=kind).raw
    plain, shrunk = (
        nm.estimate_correlation(data[:80], kind=kind, shrinkage=s) for s in (None, "auto")
    )
    assert np.linalg.norm(shrunk.matrix - truth) < 0.95 * np.linalg.norm(plain.matrix - truth)
    assert shrunk.condition < 1e3
    assert np.array_equal(pickle.loads(pickle.dumps(shrunk)).shrunk, shrunk.shrunk)


def questionnaire(folder, name):
    table = np.load(folder / "questionnaires.npz")[name]
    return np.where(table < 0, np.nan, table)


def test_bfi_agrees_with_lavaan(real_data):
    expected = np.load(real_data / "questionnaires.npz")["bfi_lavaan"]
    raw = nm.estimate_correlation(questionnaire(real_data, "bfi"), kind="polychoric").raw
    assert np.abs(raw - expected).max() < 2e-3  # lavaan takes its thresholds from whole columns


def test_gaps_by_design_leave_each_pair_its_own_rows(real_data):
    data = questionnaire(real_data, "msqR")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = nm.estimate_correlation(data, kind="polychoric")
    overlap = np.where(np.isnan(fit.raw), np.inf, fit.overlap)
    for at in np.argsort(overlap, axis=None)[:12:2]:
        i, j = np.unravel_index(at, overlap.shape)
        assert fit.raw[i, j] == pytest.approx(by_likelihood(data[:, i], data[:, j], True), abs=1e-4)
    assert fit.status == "optimal"
