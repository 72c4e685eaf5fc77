"""Random matrices, written out as people and programs write them.

`python layouts.py 2000` counts the outcomes of reading them back, and shows a few failures.
"""

import csv
import io
import sys
import warnings
from collections import Counter

import numpy as np
import openpyxl
import pandas as pd

import nearmat as nm

TICKERS = ["AAPL", "MSFT", "GOOG", "XOM", "JPM", "BRK.B", "T", "V", "F", "KO", "GE", "C"]


def drawn(*names):
    return lambda n, rng: [*rng.permutation(names)[:n], *(f"v{i}" for i in range(n - len(names)))]


def numbered(name):
    return lambda n, rng: [name(i) for i in range(n)]


def one_of(*words):
    """Tickers, but for one label that a reader might take for something else."""
    return lambda n, rng: rng.permutation([*drawn(*TICKERS)(n - 1, rng), rng.choice(words)])


LABELS = {
    "tickers": drawn(*TICKERS),
    "phrases": drawn(
        "US Equity", "EM Debt", "Real Estate", "High Yield", "Gold", "Risk taking", "Hedge Funds"
    ),
    "commas": drawn(
        "Equity, US", "Equity, EU", "Bonds, long", "Bonds, short", "Cash", "Oil, Brent"
    ),
    "scripts": drawn("Zürich", "São Paulo", "東京", "Москва", "β", "Côte"),
    "from one": numbered(lambda i: i + 1),
    "from zero": numbered(lambda i: i),
    "years": numbered(lambda i: 2001 + i),
    "codes": numbered(lambda i: f"{600 + 7 * i:06d}"),
    "tenors": numbered(lambda i: f"{i + 1}y"),
    "dates": numbered(lambda i: f"{2020 + i // 12}-{i % 12 + 1:02d}-01"),
    "columns": numbered(lambda i: f"Column {i + 1}"),
    "indices": drawn("FTSE 100", "Nikkei 225", "10Y UST", "EUR/USD", "Russell 2000", "DAX"),
    "quarters": numbered(lambda i: f"Q{i % 4 + 1} {2020 + i // 4}"),
    "percentiles": numbered(lambda i: f"{4 * i + 4}%"),
    "ranges": numbered(lambda i: f"{i / 2}-{(i + 1) / 2}"),
    "terms": drawn("3 M", "6 M", "1 Y", "2 Y", "5 Y", "10 Y", "30 Y"),
    "missing": one_of("NA", "nan", "None", "null", "INF"),
    "statistics": one_of("mean", "SD", "N", "M", "r", "p", "alpha", "total", "Return"),
}


def fortran(a):
    """Fields so narrow that a minus sign touches the number before it."""
    return "\n".join("".join(f"{x: .6f}" for x in row) for row in a)


def matrix(n, rng):
    c = np.corrcoef(
        (rng.normal(size=(n + 3, n)) + rng.normal(size=(n + 3, 1)) * rng.uniform(0, 2)).T
    )
    c, off = (c + c.T) / 2, 1 - np.eye(n)
    covariance = c * np.outer(*[rng.uniform(0.5, 3, n)] * 2)
    kept = np.triu(rng.random((n, n)) < 0.5, 1)
    points = rng.uniform(0, rng.choice([10, 900]), (n, 2))
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    kinds = [
        *(c.round(digits) for digits in (2, 3, 6)),
        np.eye(n) + (kept | kept.T) * (c / n).round(2),
        np.eye(n),
        covariance.round(3),
        (covariance / 100).round(5),
        (covariance * rng.choice([3, 1000])).round() + np.eye(n),
        apart.round() + off,
        apart.round(2),
    ]
    return kinds[rng.integers(len(kinds))] + 0.0


def plain(x):
    return f"{x:.10g}"


def table(a, names, spell=plain, keep=lambda i, j: True, corner=""):
    rows = [[spell(x) if keep(i, j) else "" for j, x in enumerate(row)] for i, row in enumerate(a)]
    return [[corner, *names], *([name, *row] for name, row in zip(names, rows, strict=False))]


def text(rows, separator=","):
    csv.writer(out := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(rows)
    return out.getvalue()


def workbook(rows, top=1, left=1):
    book = openpyxl.Workbook()
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            book.active.cell(top + i, left + j, None if cell == "" else cell)
    book.save(out := io.BytesIO())
    return out.getvalue()


def markdown(rows):
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    )


def pairs(a, names):
    return [
        ["a", "b", "value"],
        *(
            [names[i], names[j], plain(a[i, j])]
            for i, j in zip(*np.triu_indices(len(a)), strict=False)
        ),
    ]


def frame(a, names):
    return pd.DataFrame(a, names, names)


def fixed_width(rows, gap=2):
    """Labels flush left and values flush right, as R, Stata and SAS print them."""
    widths = [max(len(row[j]) for row in rows if j < len(row)) for j in range(max(map(len, rows)))]
    return "\n".join(
        (" " * gap).join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def words(names):
    """Programs that print with spaces have none in their names."""
    return [name.replace(" ", "_") for name in names]


def lower(a, names, **how):
    return table(a, names, keep=lambda i, j: j <= i, **how)


def wrapped(a, names, width):
    rows = table(a, names)
    return "\n".join(
        fixed_width([[r[0], *r[k : k + width]] for r in rows], 1)
        for k in range(1, len(a) + 1, width)
    )


def stata(a, names):
    head, *body = fixed_width([[f"{r[0]:>12} |", *r[1:]] for r in lower(a, names)]).split("\n")
    return "\n".join([". correlate", "(obs=74)", "", head, "-" * 13 + "+" + "-" * 40, *body])


def sas(a, names):
    head, *body = table(a, names)
    rows = [
        each
        for k, row in enumerate(body)
        for each in (row, ["", *("" if j == k else "<.0001" for j in range(len(a)))])
    ]
    return "   Pearson Correlation Coefficients, N = 74\n\n" + fixed_width([head, *rows], 4)


def spss(a, names):
    rows = [["Correlations"], ["", "", *names]]
    for name, *values in table(a, names)[1:]:
        rows += [
            [name, "Pearson Correlation", *values],
            ["", "Sig. (2-tailed)", *[".032"] * len(a)],
            ["", "N", *["74"] * len(a)],
        ]
    return text(rows, "\t")


def latex(a, names):
    head, *body = (" & ".join(row) + r" \\" for row in table(a, names, lambda x: f"${plain(x)}$"))
    rules = (
        r"\begin{tabular}{l" + "r" * len(a) + "}",
        r"\toprule",
        r"\midrule",
        r"\bottomrule",
        r"\end{tabular}",
    )
    return "\n".join([*rules[:2], head, rules[2], *body, *rules[3:]])


def assumptions(a, names):
    """An asset manager's sheet: titles, groups, returns and volatilities, and a triangle."""
    rows = [
        ["Long-term capital market assumptions", "", 2026],
        [],
        ["", "", "Compound return 2026 (%)", "Annualized volatility (%)", "2025", *names],
    ]
    for k, (name, *values) in enumerate(lower(a, names, spell=float)[1:]):
        rows += [["Fixed income"], [], ["Equities and alternatives"]][k % 3 : k % 3 + 1] * (
            k % 2 == 0
        )
        rows.append(["", name, 0.031 + k / 500, 0.05 + k / 90, 0.029 + k / 400, *values])
    return workbook([*rows, [], ["Source: our estimates, as of 30 September"]], top=3, left=2)


def grouped_stairs(a, names):
    """The same, with the header down the empty triangle, and a row for each group's heading."""
    rows = [["", "Return", "Volatility"]]
    for k, (name, *values) in enumerate(lower(a, names, spell=float)[1:]):
        if k % 4 == 0:
            rows.append([f"Group {'ABCDE'[k // 4]}"])
        rows[-1] += [""] * (3 + k - len(rows[-1])) + [name]
        rows.append([name, 4.5 + k, 12.25 + k, *values[: k + 1]])
    return workbook(rows)


def stairs(a, names):
    """The same, with the header down the empty triangle."""
    rows = [["", "Return", "Volatility", names[0]]]
    for k, (name, *values) in enumerate(lower(a, names, spell=float)[1:]):
        rows.append([name, 3.1 + k, 5.5 + k, *values[: k + 1], *names[k + 1 : k + 2]])
    return workbook(rows)


def plink(a, names):
    rows = [
        [1, 100 * i + 7, names[i], 1, 100 * j + 7, names[j], plain(a[i, j])]
        for i, j in zip(*np.triu_indices(len(a)), strict=False)
    ]
    return fixed_width(
        [
            list(map(str, row))
            for row in [["CHR_A", "BP_A", "SNP_A", "CHR_B", "BP_B", "SNP_B", "R"], *rows]
        ]
    )


def matlab(a):
    parts = [(k, min(k + 3, len(a))) for k in range(0, len(a), 3)]
    return "C =\n" + "".join(
        f"\n  Columns {lo + 1} through {hi}\n\n" * (len(a) > 3)
        + "".join("".join(f"{x:16.7f}" for x in row[lo:hi]) + "\n" for row in a)
        for lo, hi in parts
    )


# These take names with no spaces.
PRINTED = {
    "R": lambda a, names: wrapped(a, names, 7),
    "R, write.table": lambda a, names: "\n".join(
        " ".join(row).lstrip() for row in table(a, [f'"{x}"' for x in names])
    ),
    "Stata": stata,
    "SAS": sas,
    "PHYLIP": lambda a, names: f"    {len(a)}\n" + fixed_width(table(a, names)[1:]),
    "PLINK": plink,
    "upper, by spaces": lambda a, names: fixed_width(table(a, names, keep=lambda i, j: j >= i)),
}
# Those whose names start with "bare" have no labels.
LAYOUTS = {
    "csv": lambda a, names: frame(a, names).to_csv(),
    "corner": lambda a, names: text(table(a, names, corner="Asset")),
    "tabs": lambda a, names: text(table(a, names), "\t"),
    "german": lambda a, names: text(table(a, names, lambda x: plain(x).replace(".", ",")), ";"),
    "header only": lambda a, names: frame(a, names).to_csv(index=False),
    "lower": lambda a, names: text(table(a, names, keep=lambda i, j: j <= i)),
    "upper": lambda a, names: text(table(a, names, keep=lambda i, j: j >= i)),
    "lower with NA": lambda a, names: frame(np.where(np.tri(len(a)), a, np.nan), names).to_csv(
        na_rep="NA"
    ),
    "brackets": lambda a, names: text(
        table(a, names, lambda x: f"({plain(-x)})" if x < 0 else plain(x))
    ),
    "percent": lambda a, names: text(table(a, names, lambda x: f"{100 * x:.8g}%")),
    "titled": lambda a, names: text(
        [["Correlations, 2019 to 2024"], [], *table(a, names), [], ["Source: ours"]]
    ),
    "printed": lambda a, names: frame(a, names).to_string(float_format=plain),
    "markdown": lambda a, names: markdown(table(a, names)),
    "workbook": lambda a, names: workbook(table(a, names, float)),
    "pairs": lambda a, names: text(pairs(a, names)),
    "SPSS": spss,
    "LaTeX": latex,
    "assumptions": assumptions,
    "stairs": stairs,
    "grouped stairs": grouped_stairs,
    "Excel's ToolPak": lambda a, names: workbook(lower(a, names, spell=float), top=4, left=3),
    "columns reversed": lambda a, names: frame(a, names).iloc[:, ::-1].to_csv(),
    "no header": lambda a, names: frame(a, names).to_csv(header=False),
    "means below": lambda a, names: text(
        [*table(a, names), ["Std. Deviation", *["0.81"] * len(a)]]
    ),
    "empty rows": lambda a, names: text(
        [each for row in table(a, names) for each in (row, [""] * len(row))], ";"
    ),
    **PRINTED,
    "bare MATLAB": lambda a, _: matlab(a),
    "bare order first": lambda a, _: f"{len(a)}\n" + text([map(plain, row) for row in a], " "),
    "bare commas": lambda a, names: text([map(plain, row) for row in a]),
    "bare exponents": lambda a, names: text([[f"{x:.18e}" for x in row] for row in a], " "),
    "bare lower": lambda a, names: text([map(plain, row[: i + 1]) for i, row in enumerate(a)], " "),
    "bare Fortran": lambda a, names: fortran(a),
    "bare workbook": lambda a, names: workbook(a.tolist()),
    "bare printed": lambda a, names: np.array2string(a, threshold=10**6),
}


def trial(seed, layouts=LAYOUTS):
    """The outcome, the layout, the style of labels and the file."""
    rng = np.random.default_rng(seed)
    layout, style, n = (
        rng.choice(list(layouts)),
        rng.choice(list(LABELS)),
        rng.choice([3, 3, 4, 4, 5, 6, 9, 20]),
    )
    a, names = matrix(n, rng), [str(name) for name in LABELS[style](n, rng)]
    names = words(names) if layout in PRINTED else names
    # Where names stand among the numbers, only words can be told from them.
    if layout in ("PLINK", "stairs", "grouped stairs"):
        names = [f"rs{name}" for name in names]
    file = LAYOUTS[layout](a, names)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            got = nm.read_matrix(io.BytesIO(file if isinstance(file, bytes) else file.encode()))
        except Exception as error:
            return "refused" if isinstance(error, ValueError) else "crashed", layout, style, file
    right = got.shape == a.shape and np.allclose(got, a, rtol=1e-7, atol=1e-8)
    right &= layout.startswith("bare") or [str(x).removesuffix(".0") for x in got.index] == [
        x.removesuffix(".0") for x in names
    ]
    return "right" if right else "warned" if heard else "misread", layout, style, file


if __name__ == "__main__":
    trials = [trial(seed, sys.argv[2:] or LAYOUTS) for seed in range(int(sys.argv[1]))]
    wrong = sorted(
        (found for found in trials if found[0] != "right"), key=lambda found: len(found[3])
    )
    for found in list({found[:2]: found for found in reversed(wrong)}.values())[:30]:
        print(*found[:3], "\n" + found[3][:400] if isinstance(found[3], str) else "")
    print(
        Counter(found[:3] for found in wrong).most_common(40), Counter(found[0] for found in trials)
    )
