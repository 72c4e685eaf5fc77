"""Files with unknown entries, unknown variances or no diagonal, in each layout."""

import io
import warnings

import numpy as np
import pytest

import nearmat as nm

NAMES = ["oil", "gas", "coal", "gold", "corn", "zinc", "wool", "rice"]
JOINS = {
    "spaces": lambda row: " ".join(filter(None, row)),
    "aligned": lambda row: "".join(cell.rjust(12) for cell in row),
    "commas": ",".join,
}
SHAPES = {"square": lambda i, j: True, "lower": np.greater_equal, "upper": np.less_equal}


def written(c, labels, shown, join, mark):
    n = len(c)
    side = labels in ("both", "side")
    rows = [[""] * side + NAMES[:n]] if labels in ("both", "top") else []
    for i in range(n):
        cells = [mark if np.isnan(x) else f"{x:.4f}" for x in c[i]]
        rows.append([NAMES[i]] * side + [x if shown(i, j) else "" for j, x in enumerate(cells)])
    return "\n".join(map(JOINS[join], rows))


def read(text, **how):
    return nm.read_matrix(io.BytesIO(text.encode()), **how)


def correlation(rng):
    n = rng.integers(5, 9)
    c = np.corrcoef(rng.normal(size=(n, 30)) + rng.normal(size=30))
    return (c + c.T) / 2


@pytest.mark.parametrize("labels", ["both", "side", "top", None])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("join", JOINS)
def test_a_covariance_with_an_unknown_variance_and_pair_reads_back(join, shape, labels):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        c = correlation(rng)
        deviations = 10 ** rng.uniform(-0.5, 1.5, len(c))
        c = (c * np.outer(deviations, deviations)).round(4)
        mark = rng.choice(["-", ".", "NA", "" if join == "commas" else "nan"])
        k = rng.integers(0 if labels else 1, len(c))  # an unknown first cell looks like a corner
        a, b = rng.choice(len(c), 2, replace=False)
        c[k, k] = c[a, b] = c[b, a] = np.nan
        text = written(c, labels, SHAPES[shape], join, mark)
        if not all(line.strip(",") for line in text.splitlines()):  # a row left no trace
            with pytest.raises(ValueError, match="no square table"):
                read(text)
            continue
        frame = read(text)
        assert np.array_equal(frame, c, equal_nan=True), text
        assert labels is None or list(frame.index) == NAMES[: len(c)], text


@pytest.mark.parametrize("labels", ["both", "side"])
@pytest.mark.parametrize("shown", [np.greater, np.less])
@pytest.mark.parametrize("join", JOINS)
def test_a_triangle_with_no_diagonal_keeps_the_label_that_has_no_values(join, shown, labels):
    for seed in range(10):
        c = correlation(np.random.default_rng(seed)).round(4)
        text = written(c, labels, shown, join, "")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* was read as correlations with no diagonal")
            frame = read(text)
        assert list(frame.index) == NAMES[: len(c)], text
        assert np.array_equal(frame.fillna(1), c), text


def test_a_lone_word_that_may_be_a_title_is_doubted_and_diagonal_settles_it():
    text = "oil\ngas,.5\ncoal,.3,.2"
    with pytest.warns(UserWarning, match="diagonal=True or diagonal=False"):
        assert list(read(text).index) == ["oil", "gas", "coal"]
    assert list(read(text, diagonal=False).index) == ["oil", "gas", "coal"]
    assert list(read(text, diagonal=True).index) == ["gas", "coal"]
    assert list(read(text.replace("oil", "Covariance\n")).index) == ["gas", "coal"]


def test_an_unknown_first_variance_is_not_taken_for_a_corner_in_silence():
    text = "{},2.5,-1.5,0.5\n2.5,9,1,2\n-1.5,1,8,3\n0.5,2,3,7"
    assert read(text.format("NA")).shape == (4, 4)
    assert read(text.format("tenor")).shape == (3, 3)
    with pytest.warns(UserWarning, match="A1 were read as labels"):
        assert read(text.format("")).shape == (3, 3)


def test_a_title_and_a_note_do_not_make_a_square_a_list_of_pairs():
    frame = read("Table 3\noil gas coal\n1 .46 .5\n.46 1 .63\n.5 .63 1\nSource: own data")
    assert list(frame.index) == ["oil", "gas", "coal"]
    assert frame.loc["gas", "coal"] == 0.63


def test_a_large_variance_does_not_excuse_triangles_that_differ_beside_an_unknown_one():
    with pytest.raises(ValueError, match="the triangles differ"):
        read(",a,b,c\na,9000,1,2\nb,1,NA,0.5\nc,2,0.1,3")


@pytest.mark.parametrize(
    "rows", ["oil 1 .5 NA\ngas .5 1 .2\ncoal NA .2 1", "oil 1 .5 -\ngas 1 .2\ncoal 1"]
)
def test_a_numbered_title_is_not_the_tip_of_a_triangle(rows):
    frame = read(f"Table 3\n{rows}")
    assert list(frame.index) == ["oil", "gas", "coal"]
    assert np.array_equal(frame.loc["oil"], [1, 0.5, np.nan], equal_nan=True)


@pytest.mark.parametrize("labels", ["side", "top"])
@pytest.mark.parametrize("mark", ["NA", "-", ""])
def test_whole_numbers_beside_an_unknown_first_variance_are_not_labels(mark, labels):
    c = np.array([[np.nan, 31, 12, 20], [31, 90, 5, 7], [12, 5, 80, 9], [20, 7, 9, 70]])
    frame = read(written(c, labels, SHAPES["square"], "commas", mark))
    assert np.array_equal(frame, c, equal_nan=True)
    assert list(frame.index) == NAMES[:4]
