"""Tables as reports print them: titles, notes, means, and labels with spaces and numbers."""

import io

import numpy as np
import pytest

import nearmat as nm

NAMES = [
    ["Interest rate", "Equity type 1", "Equity type 2", "Property", "Spread", "Currency"],
    ["S&P 500", "FTSE 100", "DAX", "Nikkei 225", "Gold", "US 10Y", "EUR/USD"],
    ["Age", "Self-esteem", "Time 1 stress", "Time 2 stress", "Tenure (years)", "Gender"],
]
SPELLINGS = [
    lambda x: f"{x:g}",
    lambda x: f"{x:.0%}",
    lambda x: f"{x:.2f}".replace("0.", ".") + "**" * bool(0.3 < abs(x) < 1),
]
JOINS = {
    "spaces": lambda row: " ".join(filter(None, row)),
    "aligned": lambda row: row[0].ljust(22) + "".join(cell.rjust(19) for cell in row[1:]),
    "tabs": "\t".join,
    "commas": ",".join,
}
SHAPES = [np.greater_equal, np.less_equal, lambda i, j: True]


def report(rng, join, header):
    """Return a text, its matrix and its labels."""

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    n = rng.integers(4, 7)
    names = rng.permutation(one_of(*NAMES))[:n].tolist()
    c = np.corrcoef(rng.normal(size=(n, 30)) + 0.7 * rng.normal(size=30)).round(2) + 0.0
    spell, shown, dashes = one_of(*SPELLINGS), one_of(*SHAPES), one_of(False, True)
    statistics = one_of([], ["M", "SD"]) if header else []
    heads = names if header == "names" else [str(k + 1) for k in range(n)]
    if header == "numbers":
        names = [f"{k + 1}. {name}" for k, name in enumerate(names)]
    rows = [[one_of("", "Variable"), *statistics, *heads]] if header else []
    for i, name in enumerate(names):
        values = ["—" if dashes and i == j else spell(c[i, j]) for j in range(n)]
        values = [value if shown(i, j) else "" for j, value in enumerate(values)]
        rows.append([name, *(f"{rng.uniform(2, 40):.2f}" for _ in statistics), *values])
    title = one_of([], ["Table 2", "Correlations, 2015 to 2025", ""])
    note = one_of([], ["", "Note. N = 312. *p < .05. **p < .01."])
    return "\n".join([*title, *map(join, rows), *note]), c, names


@pytest.mark.parametrize("header", ["names", "numbers", None])
@pytest.mark.parametrize("join", JOINS)
def test_a_printed_report_reads_back(join, header):
    for seed in range(40):
        text, c, names = report(np.random.default_rng(seed), JOINS[join], header)
        frame = nm.read_matrix(io.BytesIO(text.encode()))
        assert list(frame.index) == names, text
        assert np.allclose(frame.fillna(1), c), text


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("diagonal", ["1", "—"])
def test_an_upper_triangle_of_few_values_reads_back_without_its_gaps(diagonal, labelled):
    """Its equal entries can make a corner of the rows look symmetric."""
    for seed in range(100):
        rng = np.random.default_rng(seed)
        n = rng.integers(3, 7)
        c = np.triu(rng.choice([0, 0.25, 0.25, 0.5], (n, n)), 1)
        rows = [
            ["abcdef"[i]] * labelled + [diagonal, *(f"{x:g}" for x in c[i, i + 1 :])]
            for i in range(n)
        ]
        text = "\n".join(map(" ".join, rows))
        read = np.asarray(nm.read_matrix(io.BytesIO(text.encode())))
        assert np.array_equal(np.triu(read, 1), c), text
