"""Displays and plots show what is there, mark what they cut, and say nothing false."""

import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import nearmat as nm
from yardstick import returns, uniform

BAD = pd.DataFrame([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]], [*"abc"], [*"abc"])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def labelled(values, form="v{}"):
    names = [form.format(i) for i in reversed(range(len(values)))]
    return pd.DataFrame(values, names, names)


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("n", [4, 25, 40])
def test_the_whole_matrix_is_shown_in_the_users_order(n):
    c = labelled(uniform(n, 1), "Euro Area Government Bonds {:02} Years Long")
    fit = nm.nearest_correlation(c)
    for shown in (repr(fit), fit._repr_html_()):
        table = shown[shown.lower().index("result") :]
        assert sorted(c.index, key=table.index) == list(c.index)
        assert all(f"{value:.3f}" in table for value in fit.matrix.iloc[-1] if abs(value) > 1e-3)
    ticks = [tick.get_text() for tick in fit.plot().axes[0].get_yticklabels()]
    assert all(map(str.startswith, ticks, c.index)) and len(ticks) == n


def test_what_is_cut_is_marked():
    fit = nm.nearest_correlation(labelled(uniform(50), 30 * "x" + "{}" + 30 * "y"))
    assert "first 8 of 50" in repr(fit) and "3 of 1225" in repr(fit) and "…" in repr(fit)
    figure = fit.plot()
    assert "25 of 50" in words(figure)
    assert len({tick.get_text() for tick in figure.axes[0].get_yticklabels()}) == 25
    assert "15 of 28" in repr(nm.valid_range(np.eye(8)))


def test_a_cell_is_shaded_by_how_far_it_moved():
    c = np.eye(12)
    c[0, 1], c[2, 3], c[4, 5] = 0.99, 0.7, 0.501
    page = nm.nearest_correlation(np.maximum(c, c.T), upper=0.5)._repr_html_()
    shades = {was: float(a) for a, was in re.findall(r',(0\.\d+)\)" title="was ([\d.]+)', page)}
    assert shades["0.990"] > 2 * shades["0.700"] > 8 * shades["0.501"]


@pytest.mark.parametrize("seed", range(5))
def test_a_covariance_is_shown_and_ranked_in_each_variables_units(seed):
    sd = 10 ** np.random.default_rng(seed).uniform(-5, 5, 5)
    fit = nm.nearest_covariance(uniform(5, seed + 5) * np.outer(sd, sd), weights="correlation")
    printed = np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", repr(fit)), float)
    assert all(np.isclose(printed, v, rtol=1e-3, atol=0).any() for v in fit.matrix.diagonal())
    table = fit.changes(None, relative=True)
    assert np.allclose(table.relative, table.change / sd[table.row] / sd[table.column])
    assert table.relative.abs().is_monotonic_decreasing
    assert fit.changes(None).change.abs().is_monotonic_decreasing


def test_a_negative_eigenvalue_is_drawn_below_zero_in_any_units():
    figure = nm.nearest_covariance(BAD * np.outer(*[[0.01, 0.02, 50]] * 2)).plot()
    figure.canvas.draw()
    least = min(figure.axes[1].lines[0].get_ydata())
    zero, below = figure.axes[1].transData.transform([(1, 0), (1, least)])[:, 1]
    assert zero - below > 5


def test_an_estimate_says_what_it_came_from():
    fit = nm.estimate_covariance(returns(12, days=40), shrinkage=0.25)
    assert re.search(rf"rows +40\n +least overlap +{fit.overlap.min()} rows, for \(", repr(fit))
    assert re.search(r"0.25: the correlations are \d\d% smaller", repr(fit))
    assert "already valid" not in repr(fit)


def test_nothing_false_is_said():
    assert len(nm.nearest_correlation(BAD.mask(BAD == 1)).changes(None)) == 3
    ranges = nm.valid_range(labelled(np.pad(BAD, (0, 1)) + np.diag([0, 0, 0, 1])))
    assert "unknown" not in repr(ranges) and "already valid" not in words(figure := ranges.plot())
    assert len({image.get_clim() for axes in figure.axes for image in axes.images}) == 1
    table = nm.read_matrix(io.StringIO("Views,,,\n" + BAD.to_csv()))
    assert "3×3 table" in repr(nm.nearest_correlation(table))
    assert "3×3" not in repr(nm.nearest_correlation(table.iloc[:2, :2]))
    assert "dropped 1 empty column" in repr(nm.nearest_correlation(BAD.assign(x=np.nan)))
    assert "complete_distances" in repr(nm.diagnose([[0, 1, 3], [1, 0, 1], [3, 1, 0]]))


@pytest.mark.parametrize("n", [25, 60])
def test_the_plot_of_a_completion_shows_what_was_filled_in(n):
    c = np.where(np.eye(n), 1, 0.3)
    c[-1, -2] = c[-2, -1] = np.nan
    figure = nm.nearest_correlation(c).plot()
    assert figure.axes[0].images[0].get_array().mask.sum() == 2 and "filled in" in words(figure)


def test_a_stack_names_its_items_and_its_failures():
    stack = pd.concat({"March": BAD, "April": BAD.mask(BAD == -0.4, np.inf)})
    assert "April" in repr(nm.diagnose(stack)) and "2 not valid" in words(nm.diagnose(stack).plot())
    with pytest.warns(UserWarning, match="invalid"):
        fits = nm.nearest_correlation(stack)
    assert "not to invert" in repr(fits) and "1 failed" in words(fits.plot())


@pytest.mark.parametrize("n", [20, 70])
def test_the_plot_of_a_diagnosis_is_darkest_at_the_slip(n):
    c = labelled(np.where(np.eye(n), 1, 0.7))
    c.loc["v3", "v11"] = c.loc["v11", "v3"] = -0.7
    axes = nm.diagnose(c).plot().axes[0]
    drawn, names = axes.images[0].get_array(), [t.get_text() for t in axes.get_yticklabels()]
    assert {names[i] for i in np.unravel_index(drawn.argmax(), drawn.shape)} == {"v3", "v11"}
