"""Each argument has one row, and every place that must know of it does."""

import inspect
import re
import typing
from pathlib import Path

import numpy as np
import pytest

import nearmat as nm
from nearmat import _keywords
from nearmat._problems.parameters import DEFAULTS, ROWS

KEYWORDS = {
    nm.nearest_correlation: _keywords.CorrelationKeywords,
    nm.nearest_covariance: _keywords.CovarianceKeywords,
    nm.estimate_correlation: _keywords.EstimateCorrelationKeywords,
    nm.estimate_covariance: _keywords.EstimateCovarianceKeywords,
}
RNG = np.random.default_rng(0)
DATA = (RNG.normal(size=(40, 1)) + RNG.normal(size=(40, 6))).round() * [1, 1, 1, 1, 2, 2]
DATA[RNG.random(DATA.shape) < 0.45] = np.nan

# For each row, a value that changes the estimate from DATA, and what else that takes.
EXAMPLES = {
    "kind": ("kendall", {}),
    "keep_variances": (True, {"min_eigenvalue": 0.5}),
    "weights": (np.arange(1, 7.0), {"min_eigenvalue": 0.5}),
    "fixed": ([(0, 1)], {"min_eigenvalue": 0.2}),
    "lower": (0.5, {}),
    "upper": (0.3, {}),
    "constraints": ([nm.Equal([(0, 1), (2, 3)])], {}),
    "min_eigenvalue": (0.5, {}),
    "max_eigenvalue": (2, {}),
    "max_condition": (3, {}),
    "decimals": (1, {}),
    "dtype": (np.float32, {}),
    "rank": (2, {}),
    "factors": (1, {}),
    "norm": ("max", {"min_eigenvalue": 0.5}),
    "absent": ("skip", {"min_periods": 21}),
    "ordinal": ([0, 1], {"kind": "polychoric"}),
    "min_periods": (13, {}),
    "shrinkage": (0.5, {}),
    "row_weights": (np.arange(1, 41.0), {}),
    "halflife": (20, {}),
    "gaps": ("likelihood", {}),
    "window": (39, {}),
    "step": (2, {"window": 38}),
}


def keywords_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def estimate(**keywords):
    function = nm.estimate_covariance if "keep_variances" in keywords else nm.estimate_correlation
    return np.asarray(function(DATA, **keywords).matrix)


def test_the_rows_the_signatures_and_the_types_agree():
    for function, typed in KEYWORDS.items():
        keywords = keywords_of(function)
        assert set(keywords) == set(typing.get_type_hints(typed))
        assert all(default is DEFAULTS[name] for name, default in keywords.items())
    assert set().union(*map(keywords_of, KEYWORDS)) == set(DEFAULTS)
    assert set(EXAMPLES) == set(ROWS)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ROWS)
def test_each_argument_reaches_go(name):
    value, others = EXAMPLES[name]
    given = estimate(**others, **{name: value})
    try:
        default = estimate(**others, **{name: ROWS[name].default})
    except ValueError:
        assert name == "absent"
    else:
        assert given.shape != default.shape or not np.array_equal(given, default)


def as_keyword(words):
    name, _, value = words.partition("=")
    return {name: value.strip('"') or EXAMPLES[name][0]}


@pytest.mark.parametrize(
    ("name", "other"), [(name, other) for name, row in ROWS.items() for other in row.excludes]
)
def test_what_a_row_excludes_is_an_error_that_names_it(name, other):
    with pytest.raises(ValueError, match=name):
        estimate(**as_keyword(name), **as_keyword(other))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ROWS)
def test_everything_else_combines(name):
    for other in ROWS:
        pair = {name, other}
        if other <= name or pair & {"ordinal", "step"} or pair == {"kind", "keep_variances"}:
            continue
        words = {key: {key, f'{key}="{EXAMPLES[key][0]}"'} for key in pair}
        if not words[other] & {*ROWS[name].excludes} and not words[name] & {*ROWS[other].excludes}:
            try:
                estimate(**as_keyword(name), **as_keyword(other), max_iter=50)
            except ValueError as error:  # which the values may cause, but not the pair of names
                assert re.search("infeasible|round it first|fixed but unknown", str(error))


def test_the_manual_has_the_table_of_the_rows():
    lines = [
        f"| `{name}` | {', '.join(f'`{other}`' for other in row.excludes)} |"
        for name, row in ROWS.items()
        if row.excludes
    ]
    real = ", ".join(f"`{name}`" for name, row in ROWS.items() if row.real_only)
    table = "\n".join([*lines, f"| A complex matrix | {real} |"])
    page = (Path(__file__).resolve().parents[2] / "docs" / "nearness.md").read_text("utf-8")
    assert table in page, f"put this in docs/nearness.md:\n{table}"
