"""The notebooks run, and results behave in one."""

import textwrap

import pytest

pytest.importorskip("nbclient")

from nbformat.v4 import new_code_cell, new_notebook

import notebooks


@pytest.mark.parametrize("path", notebooks.PATHS, ids=lambda path: path.name)
def test_a_notebook_is_stored_with_outputs_and_runs_without_warnings(path):
    stored = notebooks.read(path)
    assert notebooks.outputs(stored)
    assert not [
        o for o in notebooks.outputs(notebooks.execute(stored)) if o.get("name") == "stderr"
    ]


def test_a_notebook_shows_each_plot_once():
    first = "import nearmat as nm; fit = nm.nearest_correlation([[1, 2], [2, 1]])"
    sources = [first, "fit.plot()", "fit.plot();", "for _ in range(2): fit.plot()"]
    ran = notebooks.execute(new_notebook(cells=[new_code_cell(source) for source in sources]))
    pictures = [sum("image/png" in o.get("data", {}) for o in cell.outputs) for cell in ran.cells]
    assert pictures == [0, 1, 1, 2]


def test_a_notebook_shows_a_bar_and_takes_it_away():
    source = """
        import time, nearmat as nm
        from IPython.utils.capture import capture_output
        c = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
        with capture_output() as seen:
            nm.nearest_correlation(c, callback=lambda _: time.sleep(0.6))
        assert not seen.stderr and not seen.stdout
        assert "<progress" in seen.outputs[1].data["text/html"]
        assert seen.outputs[-1].data == {"text/plain": ""}
    """
    notebooks.execute(new_notebook(cells=[new_code_cell(textwrap.dedent(source))]))
