"""Files and untidy frames give the clean matrix, or a message that names the cause."""

import io
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nearmat as nm
from printouts import FRAME, JOURNAL, LABELLED, LOWER, NAMES, UNLABELLED, C

STRICT = np.tri(4, k=-1, dtype=bool)


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def read(text):
    return nm.read_matrix(io.StringIO(text, newline=""))


def assert_is_the_matrix(frame):
    values = frame.to_numpy(copy=True)
    values[np.eye(len(values), dtype=bool) & np.isnan(values)] = 1
    np.testing.assert_allclose(values, C, rtol=0, atol=1e-15)


@pytest.mark.parametrize("form", LABELLED | UNLABELLED)
def test_printouts(form):
    frame = read((LABELLED | UNLABELLED)[form])
    assert_is_the_matrix(frame)
    assert form in UNLABELLED or list(frame.index) == list(frame.columns) == NAMES


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8-sig", ["Zürich", "東京", "Київ", "São Paulo"]),
        ("utf-16", ["Zürich", "東京", "Київ", "São Paulo"]),
        ("utf-16-le", NAMES),
        ("cp1252", ["Zürich", "Genève", "Malmö", "São Paulo"]),
        ("cp1251", ["Акции", "Облигации", "Недвижимость", "Золото"]),
        ("shift_jis", ["国内株式", "国内債券", "外国株式", "不動産ファンド"]),
    ],
)
def test_encodings(tmp_path, encoding, names):
    path = tmp_path / "matrix.txt"
    path.write_bytes(pd.DataFrame(C, names, names).to_csv(sep=";", decimal=",").encode(encoding))
    assert_is_the_matrix(frame := nm.read_matrix(path))
    assert list(frame.index) == names


FRAMES = {
    "title": lambda: csv("Correlations,,,,\n" + FRAME.to_csv()),
    "note": lambda: csv(FRAME.to_csv() + "Source: desk estimates,,,,\n", index_col=0),
    "header read as a row": lambda: csv(FRAME.to_csv(), header=None),
    "capitals": lambda: FRAME.rename(columns=str.upper),
    "strict triangle, cut": lambda: FRAME.where(STRICT).iloc[1:, :-1],
    "brackets": lambda: FRAME.map(lambda v: f"({-v})" if v < 0 else str(v)),
    "journal": lambda: csv(JOURNAL, index_col=0),
    "journal, no index": lambda: csv(JOURNAL),
    "NA": lambda: csv(FRAME.to_csv().replace("gold", "NA"), index_col=0),
    "renamed duplicate": lambda: csv(FRAME.to_csv().replace("gold", "rates"), index_col=0),
    "pairs": lambda: FRAME.where(STRICT).T.stack().dropna().reset_index(),
    "Series by pair": FRAME.stack,
    "Arrow, from pandas": lambda: pa.Table.from_pandas(FRAME),
    "polars, with a note": lambda: pl.read_csv(io.StringIO(FRAME.to_csv() + "Source: desk,,,,\n")),
    **{
        name: lambda name=name: csv(LABELLED[name], header=None)
        for name in ("groups and volatilities", "a header down the diagonal", "SAS, a data set")
    },
}


@pytest.mark.parametrize("form", FRAMES)
def test_untidy_frames(form):
    fit = nm.nearest_correlation(FRAMES[form]())
    np.testing.assert_allclose(np.asarray(fit), nm.nearest_correlation(C).matrix, atol=1e-9)


@pytest.fixture
def workbook(tmp_path):
    sheet = FRAME.where(LOWER)
    sheet.insert(0, "Volatility (%)", [16.5, 7.25, 4.0, 18.0])
    with pd.ExcelWriter(path := tmp_path / "assumptions.xlsx") as book:
        pd.DataFrame(["Read the disclaimer"]).to_excel(book, sheet_name="Cover", header=False)
        sheet.to_excel(book, sheet_name="Assumptions", startrow=3, startcol=1)
        book.sheets["Assumptions"]["A1"] = "Long-term assumptions"
    return path


def test_a_path_serves_as_a_matrix_and_the_result_says_what_was_dropped(workbook):
    fit = nm.nearest_correlation(workbook)
    pd.testing.assert_frame_equal(fit.matrix, nm.nearest_correlation(FRAME).matrix)
    for shown in (
        repr(fit),
        fit._repr_html_(),
        repr(nm.nearest_correlation(nm.read_matrix(workbook))),
    ):
        assert "Volatility (%)" in shown


def test_two_matrices_are_listed_and_sheet_chooses(workbook):
    with pd.ExcelWriter(workbook, mode="a") as book:
        (FRAME**2).to_excel(book, sheet_name="Stressed")
    with pytest.raises(ValueError, match=r"Assumptions.*Stressed.*sheet="):
        nm.read_matrix(workbook)
    assert_is_the_matrix(nm.read_matrix(workbook, sheet="Assumptions"))
    assert nm.read_matrix(workbook, sheet=2).loc["rates", "credit"] == pytest.approx(0.16)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no square table"),
        (FRAME.to_csv().replace("0.25", "=1/4"), "'=1/4' at .*credit.*gold"),
        (FRAME.to_csv().replace("0.25", "O.25", 1), "'O.25' at .*credit.*gold"),
        (FRAME.to_csv() + "\n" + FRAME.to_csv(), "several tables"),
        (FRAME.iloc[:3].to_csv(), "gold"),
        ("a,b,0.5\nb,c,0.2\na,b,0.4\n", "listed as"),
        ("9\n70 4\n10 25 3\n", "diagonal="),
        (pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3))).to_csv(), "estimate_corr"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4\n1 9\n2 3 16\n", [[4, 1, 2], [1, 9, 3], [2, 3, 16]]),
        ("2\n1 9\n2 3 16\n", [[2, 1, 2], [1, 9, 3], [2, 3, 16]]),
        ("0,1,2\n1,0,1\n2,1,0\n", [[0, 1, 2], [1, 0, 1], [2, 1, 0]]),
        (",a,b\na,4,5\nb,5,6\n", [[4, 5], [5, 6]]),
    ],
)
def test_whole_numbers_are_not_taken_for_a_header_or_a_side_column(text, expected):
    np.testing.assert_array_equal(read(text), expected)


def test_a_missing_file_is_named():
    with pytest.raises(FileNotFoundError, match="nowhere"):
        nm.nearest_correlation("nowhere.csv")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(path := tmp_path / "huge.csv", "wb") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(ValueError, match="2 GiB"):
        nm.read_matrix(path)


def test_a_missing_reader_says_what_to_install(workbook, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match="pip install python-calamine"):
        nm.read_matrix(workbook)


@pytest.mark.parametrize("seed", range(60))
def test_random_layouts_read_back_exactly(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([2, 3, 5, 20, 70]))
    names = [[f"v{i}", f"Asset {i} fund", i + 1, 0.5 * (i + 1)][seed % 4] for i in range(n)]
    scale = rng.uniform(1, 30, n) ** (seed % 3 == 0)
    values = (np.corrcoef(rng.normal(size=(n, 2 * n))) * np.outer(scale, scale)).round(4)
    shown = [np.ones((n, n), bool), np.tri(n, dtype=bool), np.tri(n, dtype=bool).T][rng.integers(3)]
    sep, decimal = [(",", "."), (";", ","), ("\t", "."), ("|", ",")][rng.integers(4)]
    text = pd.DataFrame(values, names, names).where(shown).to_csv(sep=sep, decimal=decimal)
    frame = read("Risk committee\n" * rng.integers(2) + text + "\nSource: desk\n" * rng.integers(2))
    np.testing.assert_array_equal(frame, values)
    assert list(frame.index) == names
