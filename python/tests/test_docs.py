"""The manual's examples and the notebooks run, and its links lead somewhere."""

import re
import textwrap
from pathlib import Path

import pytest
from nbformat.v4 import new_code_cell, new_notebook

import notebooks

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page):
    exec(compile("\n".join(examples(page)), page.name, "exec"), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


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
