"""Input as it really comes: the clean input's answer, or an error with the cause and the fix."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import nearmat as nm
from printouts import padded

NAMES = ["oil", "gas", "gold", "yen"]
C = np.array([[1, 0.75, -0.5, 0.25], [0.75, 1, 0.875, 0], [-0.5, 0.875, 1, 0.5], [0.25, 0, 0.5, 1]])
CLEAN, EXPECTED = pd.DataFrame(C, NAMES, NAMES), nm.nearest_correlation(C).matrix
UPPER = np.triu(np.ones((4, 4), bool))


def saved(frame, before="", after="", **how):
    return io.StringIO(before + frame.to_csv(**how) + after)


FRAMES = {
    "columns in another order": CLEAN[NAMES[::-1]],
    "spaces": CLEAN.rename(columns=lambda name: f" {name}\xa0").iloc[:, ::-1],
    "label column": pd.read_csv(saved(CLEAN)),
    "named label column": CLEAN.rename_axis("asset").reset_index(),
    "upper triangle": CLEAN.where(UPPER),
    "lower triangle, blank diagonal": CLEAN.where(~UPPER),
    "padding": pd.read_csv(io.StringIO(padded(CLEAN)), index_col=0),
    "padding and label column": pd.read_csv(io.StringIO(padded(CLEAN))),
    "an empty column": CLEAN.assign(notes=np.nan),
    "strings": CLEAN.astype(str),
    "strings, blank triangle": CLEAN.astype(str).where(UPPER, " "),
    "decimal commas": pd.read_csv(saved(CLEAN, sep=";", decimal=","), sep=";", index_col=0),
    "percent signs": CLEAN.map(lambda v: f"{v:.1%}"),
    "french percent": CLEAN.map(lambda v: f"{100 * v} %".replace(".", ",").replace("-", "−")),
    "objects": CLEAN.astype(object).where(UPPER, None),
    "nullable": CLEAN.where(UPPER).astype("Float64"),
    "arrow-backed": CLEAN.where(UPPER).astype("float64[pyarrow]"),
    "mixed dtypes": CLEAN.astype({"oil": "float32", "gas": str}),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_gives_the_clean_answer(name):
    given = FRAMES[name]
    before, result = given.copy(), nm.nearest_correlation(given).matrix
    assert list(result.index) == [label.strip() for label in result.columns] == NAMES
    assert (result.dtypes == np.float64).all() and np.array_equal(result, EXPECTED)
    assert given.equals(before)


NUMBERED = pd.DataFrame(C, [7, 3, 20, 1], [7, 3, 20, 1])
LEVELS = pd.MultiIndex.from_product([["eu", "us"], [1, 2]])
OTHER_LABELS = {
    "integers and their strings": pd.read_csv(saved(NUMBERED.iloc[:, ::-1]), index_col=0),
    "integer label column": pd.read_csv(saved(NUMBERED)),
    "padded integers": pd.read_csv(io.StringIO(padded(NUMBERED)), index_col=0),
    "levels": pd.DataFrame(C, LEVELS, LEVELS).iloc[:, ::-1],
    "duplicates": pd.DataFrame(C, list("aabc"), list("aabc")),
    "columns alone": pd.DataFrame(C, columns=NAMES),
    "columns alone, padded": pd.read_csv(saved(CLEAN, after=",,,\n", index=False)),
    "none": pd.DataFrame(C),
}


@pytest.mark.parametrize("name", OTHER_LABELS)
def test_other_kinds_of_label(name):
    assert np.array_equal(nm.nearest_correlation(OTHER_LABELS[name]).matrix, EXPECTED)


ARRAYS = {
    "lists": C.tolist(),
    "lists with gaps": np.where(UPPER, C, None).tolist(),
    "strings": C.astype(str),
    "float32": C.astype(np.float32),
    "big-endian": C.astype(">f8"),
    "fortran": np.asfortranarray(np.where(UPPER, C, np.nan)),
    "strided": np.repeat(C, 2, axis=1)[:, ::2],
    "read-only": np.broadcast_to(C, (4, 4)),
    "unaligned": np.frombuffer(b"\0" + C.tobytes(), offset=1).reshape(4, 4),
    "masked": np.ma.array(np.where(UPPER, C, 99), mask=~UPPER),
    "sparse": sparse.csc_array(C),
    "padded": np.pad(C, ((0, 2), (0, 0)), constant_values=np.nan),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_an_array_gives_the_clean_answer(name):
    result = nm.nearest_correlation(ARRAYS[name]).matrix
    assert (
        type(result) is np.ndarray and result.flags.writeable and np.array_equal(result, EXPECTED)
    )


def test_integers():
    assert np.allclose(nm.nearest_covariance(np.array([[1, 2], [2, 1]], np.uint8)).matrix, 1.5)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
@pytest.mark.parametrize("labelled", [False, True])
def test_polars_and_pyarrow_come_back_as_they_came(make, labelled):
    columns = {
        name: [None if (name, k) == ("gas", 0) else v for k, v in enumerate(CLEAN[name])]
        for name in NAMES
    }
    given = make({"asset": NAMES, **dict(reversed(columns.items()))} if labelled else columns)
    fit = nm.nearest_correlation(given, fixed=[("oil", "gas")])
    result = pa.table(fit.matrix).to_pandas()
    assert type(fit.matrix) is type(given) and list(result) == ["asset"] * labelled + NAMES
    assert np.array_equal(result[NAMES], nm.nearest_correlation(C, fixed=[(0, 1)]).matrix)


def with_entry(value, frame=CLEAN):
    frame = frame.astype(type(value) if isinstance(value, float | complex) else object)
    frame.loc["gas", "yen"] = value
    return frame


CONSTANT = pd.DataFrame({"a": [1, 2, 4], "b": [5, 5, 5], "c": [3, 1, 2]})
REFUSED = {
    "not square": (np.ones((9, 3)), "estimate_correlation"),
    "observations": (pd.DataFrame(np.eye(9, 4), columns=NAMES), "estimate_correlation"),
    "empty": (np.zeros((0, 0)), "empty"),
    "empty frame": (pd.DataFrame(), "empty"),
    "vector": (np.ones(3), "dimensions"),
    "four dimensions": (np.ones((2, 2, 2, 3)), "dimensions"),
    "ragged": ([[1, 0], [1]], "different lengths"),
    "nothing": (None, "pass an array"),
    "dates": (np.zeros((2, 2), "M8[D]"), "pass numbers"),
    "infinite": (with_entry(np.inf), r"\('gas', 'yen'\).*infinite.*NaN"),
    "complex": (with_entry(1j), r"\('gas', 'yen'\).*conjugate"),
    "asymmetric": (with_entry(0.3), r"0.3 at \('gas', 'yen'\) and 0 at.*on both sides"),
    "text": (with_entry("high"), r"'high' at E3 \('gas', 'yen'\)"),
    "ambiguous comma": (with_entry("1,234"), "1234 or 1.234.*decimal="),
    "triangle of zeros": (np.tril(C), "triangle is all zeros.*NaN"),
    "other labels": (CLEAN.rename(columns={"yen": "euro"}), "'euro'.*'yen'"),
    "extra column": (CLEAN.assign(tin=0.5), "only the columns have 'tin'"),
    "duplicates out of order": (pd.DataFrame(C, list("aabc"), list("abac")), "duplicate"),
    "constant column": (CONSTANT.corr(), "'b' has no known entry.*constant"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_read_is_named_with_its_remedy(name):
    given, words = REFUSED[name]
    with pytest.raises((ValueError, TypeError), match=words):
        nm.nearest_correlation(given)


def test_an_unknown_variance_is_named():
    with pytest.raises(ValueError, match="variance of 'oil' is unknown"):
        nm.nearest_covariance(CLEAN.where(~np.eye(4, dtype=bool)))


@pytest.mark.parametrize(
    ("factor", "words"), [(100, "divide it by 100"), (0.04, "nearest_covariance")]
)
def test_what_is_not_a_correlation_matrix_draws_a_warning_at_the_callers_line(factor, words):
    with pytest.warns(UserWarning, match=words) as caught:
        nm.nearest_correlation(factor * CLEAN)
    assert caught[0].filename == __file__


def test_labelled_arguments_align_by_label():
    h, w = 0.5 + np.add.outer(range(4), range(4)), np.array([0.5, 1.5, 3.25, 4])
    upper = np.where(np.add.outer(range(4), range(4)) == 5, 0.3, np.nan)

    def solve(matrix, table, vector, pair):
        constraints = [
            nm.Variance(vector(w), upper=45),
            nm.Linear(table(np.triu(h)), lower=5),
            nm.Ball(table(np.eye(4)), 3.5, vector(w)),
            nm.Equal([pair(0, 3), pair(1, 3)]),
        ]
        return nm.nearest_correlation(
            matrix,
            weights=table(h),
            fixed=table(C == 0.75),
            upper=table(upper),
            constraints=constraints,
            warm_start=table(C),
        )

    plain = solve(C, np.asarray, np.asarray, lambda i, j: (i, j))
    shuffled = solve(
        CLEAN,
        lambda m: pd.DataFrame(m, NAMES, NAMES).iloc[[2, 0, 3, 1], ::-1],
        lambda v: pd.Series(v, NAMES)[::-1],
        lambda i, j: (NAMES[i], NAMES[j]),
    )
    assert plain.converged and np.array_equal(shuffled.matrix, plain.matrix)


def test_bounds_masks_and_portfolios_may_leave_labels_out():
    part = pd.DataFrame([[0.1]], ["gold"], ["yen"])
    fit = nm.nearest_correlation(
        CLEAN,
        upper=part,
        fixed=pd.DataFrame(True, ["oil"], ["gas"]),
        constraints=nm.Variance({"oil": 1, "yen": -1}, lower=1.8),
    )
    assert fit.matrix.loc["yen", "gold"] == 0.1 and fit.matrix.loc["gas", "oil"] == 0.75
    assert fit.matrix.loc["oil", "yen"] == pytest.approx(0.1)


def test_pairs_are_labels_even_when_those_are_integers():
    assert nm.nearest_correlation(NUMBERED, fixed=[(3, 1)]).matrix.loc[3, 1] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": pd.Series({"tin": 2.0})}, "tin"),
        ({"weights": [1, 2, 0, 1]}, "weight of 'gold' is 0"),
        ({"weights": -CLEAN.abs()}, "not negative"),
        ({"weights": np.triu(np.ones((4, 4)))}, "weights is not symmetric"),
        ({"weights": np.ones(3)}, "needs 4 entries"),
        ({"weights": "correlation"}, "nearest_covariance"),
        ({"fixed": [(0, 1)]}, "not one of the labels"),
        ({"fixed": ("oil", "gas")}, "list of pairs"),
        ({"fixed": CLEAN}, "True and False"),
        ({"lower": pd.DataFrame(0.0, ["tin"], ["oil"])}, "'tin'"),
        ({"lower": "0"}, "give a number"),
        ({"upper": np.full((4, 4), 0.9)}, "diagonal.*'oil'"),
        ({"min_eigenvalue": np.nan}, "finite"),
        ({"min_eigenvalue": 2, "max_eigenvalue": 1}, "above max_eigenvalue"),
        ({"constraints": [nm.Linear(np.eye(4), 2, 1)]}, "lower bound 2 above"),
        ({"constraints": [nm.Ball(np.full((4, 4), np.nan), 1)]}, "must be finite"),
        ({"constraints": [(0, 1)]}, "Linear, Variance"),
        ({"norm": "l1"}, '"fro" or "max"'),
        ({"tol": 0}, "positive"),
        ({"tol": 2}, "between 0 and 1"),
        ({"max_iter": 2.5}, "whole number"),
        ({"time_limit": -1}, "positive"),
        ({"callback": 3}, "function"),
        ({"progress": "loud"}, "True or False"),
        ({"warm_start": np.eye(3)}, "shape"),
        ({"warm_start": np.full((4, 4), np.nan)}, "finite"),
    ],
)
def test_a_bad_argument_is_named_with_its_remedy(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        nm.nearest_correlation(CLEAN, **options)


def test_labelled_arguments_need_a_labelled_matrix_and_fixed_entries_a_value():
    with pytest.raises(ValueError, match="the matrix has none"):
        nm.nearest_correlation(C, weights=pd.Series(1.0, NAMES))
    with pytest.raises(ValueError, match="fixed but unknown"):
        nm.nearest_correlation(CLEAN.where(CLEAN != 0), fixed=[("gas", "yen")])
