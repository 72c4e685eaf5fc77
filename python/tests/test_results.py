"""What a result holds, shows and stores, and the options that cut a solve short."""

import inspect
import pickle
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import nearmat as nm
from isolated import run
from nearmat import _keywords
from pinning import skip_unless_format_1_can_open
from yardstick import pairwise, returns, uniform

HOSTILE = ["<script>alert(1)</script>", '"><img src=x>', r"$\broken{$", "{0} & {1}", "e", "f"]


def frame(values):
    return pd.DataFrame(values, HOSTILE, HOSTILE)


def every_kind():
    """One result of each kind. released/0.1.0/format-1.pickle holds these."""
    c, rng = uniform(6, 1), np.random.default_rng(0)
    c[4, 5] = c[5, 4] = np.nan
    data = pd.DataFrame(returns(6, days=30), columns=HOSTILE)
    with pytest.warns(UserWarning, match="invalid"):
        rolling = nm.nearest_correlation(data[-8:].fillna(0.5 * data.mean()).rolling(6).corr())
    cap = nm.Variance(np.ones(6), upper=2)
    return {
        "matrix": nm.nearest_correlation(frame(c), upper=0.2, constraints=[cap]),
        "valid": nm.nearest_covariance(np.eye(3)),
        "stack": nm.nearest_correlation(np.array([uniform(6, 1), uniform(6, 2)])),
        "rolling": rolling,
        "estimate": nm.estimate_covariance(data),
        "factor": nm.nearest_factor_covariance(
            frame(uniform(6, 1)), rng.normal(size=(6, 2)), np.eye(2), np.ones(6)
        ),
        "distances": nm.complete_distances(frame(1 - c)),
        "low rank": nm.complete_low_rank(frame(c), penalty=0.5),
        "pursuit": nm.basis_pursuit(frame(uniform(6))[:3], [1, 2, 3]),
        "minimize": nm.minimize(nm.Block((6, 6), nm.objectives.LeastSquares(uniform(6)))),
    }


@pytest.fixture(scope="module")
def results():
    return every_kind()


def public(fit):
    """Every public attribute, as plain arrays and values."""
    found = {name: getattr(fit, name) for name in dir(fit) if not name.startswith("_")}
    return {name: value for name, value in found.items() if not callable(value)}


def same(a, b, tolerance):
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(same(a[k], b[k], tolerance) for k in a)
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(same, a, b, [tolerance] * len(a)))
    if hasattr(a, "axes") and not all(map(pd.Index.equals, a.axes, b.axes)):
        return False
    if isinstance(a, pd.DataFrame) and set(a.dtypes) != {np.dtype(float)}:
        return all(same(a[name], b[name], tolerance) for name in a)
    if isinstance(a, pd.Series) and a.dtype.kind == "O":
        return a.equals(b)
    if np.asarray(a).dtype.kind != "f":
        return np.asarray(a).tobytes() == np.asarray(b).tobytes() or np.array_equal(a, b)
    return type(a) is type(b) and np.allclose(a, b, rtol=0, atol=tolerance, equal_nan=True)


def test_results_pickle_whole(results):
    for name, fit in results.items():
        copy = pickle.loads(pickle.dumps(fit))
        assert same(public(fit), public(copy), 0) and repr(copy) == repr(fit), name


def test_format_1_opens_whole(results):
    skip_unless_format_1_can_open()
    stored = pickle.loads((Path(__file__).parent / "released/0.1.0/format-1.pickle").read_bytes())
    for name, old in stored.items():
        then, now = public(old), public(results[name])
        assert then.keys() == now.keys() and old._repr_html_() and old.plot(), name
        for attribute in now.keys() - {
            "seconds",
            "history",
            "iterations",
            "route",
            "dual",
            "factors",
            "condition",
            "binding",
        }:
            assert same(then[attribute], now[attribute], 1e-4), (name, attribute)
        assert then["dual"].keys() <= now["dual"].keys()
    then, now = stored["matrix"].binding, results["matrix"].binding
    assert same(then.drop(columns="value"), now.drop(columns="value"), 1e-4)
    assert len(stored["matrix"].history) == stored["matrix"].iterations > 0
    assert len(stored["matrix"].changes()) == 10 and stored["distances"]._points(2).shape == (
        6,
        2,
    )
    plt.close("all")


def test_a_later_format_asks_for_an_upgrade(results):
    restore, (version, *rest) = results["valid"].__reduce__()
    with pytest.raises(ValueError, match="upgrade"):
        restore(version + 1, *rest)


def test_an_infeasible_error_pickles():
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(frame(np.eye(6)), upper=-0.9)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert copy.variables == caught.value.variables and "spectral" in copy.certificate


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_labels_stay_text_in_html_and_in_plots(results):
    for fit in [*results.values(), nm.diagnose(frame(uniform(6, 1)))]:
        assert Tags(fit._repr_html_()).tags <= {"div", "strong", "span", "table", "tr", "td"}
        if isinstance(fit, nm.Result):
            fit.plot().canvas.draw()  # the label with dollars is not valid mathtext
            plt.close("all")
    assert HOSTILE[0] in Tags(results["matrix"]._repr_html_()).text


def test_a_result_explains_itself(results):
    fit = results["matrix"]
    for shown in (repr(fit), Tags(fit._repr_html_()).text):
        for words in (
            "optimal",
            f"{fit.distance:.6g}",
            "proved gap",
            "least eigenvalue",
            "Variance",
        ):
            assert words in shown
    assert len(repr(fit).splitlines()) <= 15 + len(fit.matrix)


def test_changes_are_by_label_and_survive_changes_to_the_input():
    c = uniform(6, 1)
    given = pd.DataFrame(c.copy(), HOSTILE, HOSTILE)
    fit = nm.nearest_correlation(given)
    given.iloc[:] = 0
    top = fit.changes(3)
    expected = np.sort(np.abs(np.asarray(fit) - c)[np.triu_indices(6)])[::-1][:3]
    assert np.array_equal(top["change"].abs(), expected)
    assert fit.matrix.loc[top["row"][0], top["column"][0]] == top["after"][0]


def test_everything_works_without_the_optional_packages():
    run("""
        sys.modules.update(pandas=None, matplotlib=None, tqdm=None, threadpoolctl=None)
        fit = nm.nearest_correlation(uniform(70, 1))
        assert fit.changes(2).shape == (2,) and "optimal" in repr(fit) + fit._repr_html_()
        assert nm.nearest_correlation([uniform(70, 1)] * 2).converged.all()
        try:
            fit.plot()
        except ImportError as error:
            assert "pip install matplotlib" in str(error)
        else:
            sys.exit("no error")
    """)


@pytest.mark.parametrize("options", [{}, {"upper": 0.3}])
def test_a_time_limit_returns_the_matrix_so_far(options):
    with pytest.warns(nm.ConvergenceWarning, match="time_limit"):
        fit = nm.nearest_correlation(uniform(150), time_limit=1e-9, **options)
    assert (fit.status, fit.iterations) == ("time_limit", 1) and "not proved" in repr(fit)
    assert (fit.matrix.diagonal() == 1).all() and (fit.matrix == fit.matrix.T).all()


def test_the_callback_sees_the_history_and_its_exception_comes_back():
    seen = []
    fit = nm.nearest_correlation(uniform(20), callback=seen.append)
    assert [(r.iteration, r["residual"]) for r in seen] == list(
        fit.history[["iteration", "residual"]].tolist()
    )
    with pytest.raises(ZeroDivisionError):
        nm.nearest_correlation(uniform(20), callback=lambda record: 1 / 0)


@pytest.mark.parametrize("n", [40, 450])
@pytest.mark.parametrize("options", [{}, {"lower": -0.1}, {"weights": True}])
def test_a_warm_start_saves_iterations_even_with_its_labels_shuffled(n, options):
    options = {"weights": pd.Series(np.linspace(1, 3, n))} if "weights" in options else options
    c = pd.DataFrame(pairwise(n, days=n))
    cold = nm.nearest_correlation(c, **options)
    shuffled = nm.nearest_correlation(c.iloc[::-1, ::-1], **options)
    warm = nm.nearest_correlation(c, warm_start=shuffled, **options)
    assert warm.converged and warm.iterations <= cold.iterations / 2
    assert np.abs(np.asarray(warm) - np.asarray(cold)).max() < 2e-6
    assert nm.nearest_correlation(c, warm_start=cold.matrix, **options).converged


def test_every_public_name_has_an_example():
    for module in (nm, nm.methods, nm.objectives, nm.sets):
        for name in module.__all__:
            assert ">>>" in inspect.getdoc(getattr(module, name)), name
            assert "<options>" not in inspect.getdoc(getattr(module, name)), name


def test_every_kind_of_result_is_a_public_name(results):
    for fit in [*results.values(), nm.diagnose(np.eye(2))]:
        assert type(fit).__name__ in nm.__all__ and getattr(nm, type(fit).__name__) is type(fit)


def test_the_keywords_that_a_type_checker_knows_are_the_functions_own():
    typed = {
        nm.nearest_correlation: _keywords.CorrelationKeywords,
        nm.nearest_covariance: _keywords.CovarianceKeywords,
        nm.estimate_correlation: _keywords.EstimateCorrelationKeywords,
        nm.estimate_covariance: _keywords.EstimateCovarianceKeywords,
        nm.stress: _keywords.StressKeywords,
        nm.shrink_to_valid: _keywords.ShrinkKeywords,
        nm.valid_range: _keywords.RangeKeywords,
        nm.complete_distances: _keywords.DistanceKeywords,
        nm.complete_low_rank: _keywords.LowRankKeywords,
        nm.nearest_factor_covariance: _keywords.SolverKeywords,
    }
    for function, keywords in typed.items():
        assert function.__kwdefaults__.keys() == keywords.__annotations__.keys(), function
