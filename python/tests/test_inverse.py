"""The graphical lasso."""

import pickle

import numpy as np
import pandas as pd
import pytest

import nearmat as nm
from yardstick import pairwise


def sample(n, seed):
    rng = np.random.default_rng(seed)
    return np.corrcoef((rng.normal(size=(3 * n, n)) + 0.6 * rng.normal(size=(3 * n, 1))).T)


@pytest.mark.parametrize("seed", range(4))
def test_scikit_learn_agrees(seed):
    covariance = pytest.importorskip("sklearn.covariance")
    s = sample(15, seed)
    theirs = covariance.graphical_lasso(s, 0.15, tol=1e-9, enet_tol=1e-12, max_iter=1000)[1]
    fit = nm.sparse_inverse(s, 0.15, tol=1e-10)
    np.testing.assert_allclose(fit.precision, theirs, atol=1e-4)
    assert np.array_equal(fit.precision == 0, theirs == 0)


@pytest.mark.parametrize("seed", range(8))
def test_the_proof_holds_on_invalid_input_in_any_units(seed):
    c, size = pairwise(30, seed, days=40), np.outer(*[np.logspace(-seed, seed, 30)] * 2)
    fit = nm.sparse_inverse(c * size, 0.25)
    k, w, off = fit.precision * size, fit.matrix / size, 1 - np.eye(30)
    objective = (c * k).sum() - np.linalg.slogdet(k)[1] + 0.25 * np.abs(off * k).sum()
    assert fit.status == "optimal" and (np.abs(w - c) <= 0.25 * off + 1e-12).all()
    assert np.linalg.eigvalsh(k)[0] > 0 and np.linalg.eigvalsh(w)[0] > 0
    assert objective - np.linalg.slogdet(w)[1] - 30 < 1e-6 * max(abs(objective), 30)
    plain = nm.sparse_inverse(c, 0.25)
    np.testing.assert_allclose(fit.partial_correlations, plain.partial_correlations, atol=1e-6)


def test_labels_unknown_entries_and_a_pickle():
    frame = pd.DataFrame(sample(4, 0), [*"abcd"], [*"abcd"])
    frame.loc["a", "b"] = frame.loc["b", "a"] = np.nan
    fit = pickle.loads(pickle.dumps(nm.sparse_inverse(frame, 0.01)))
    assert fit.precision.loc["a", "b"] == 0 != fit.precision.loc["a", "c"]


def test_too_small_a_penalty_gives_the_least():
    with pytest.raises(nm.InfeasibleError, match=r"just above 0\.3"):
        nm.sparse_inverse(1.8 * np.eye(3) - 0.8, 0.1)
