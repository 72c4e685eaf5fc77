"""The workbook for a reviewer."""

import os
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import nearmat as nm
from yardstick import returns, uniform

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")
LABELS = ["=1+1", "0007", "+x", "@SUM(A1)", "#N/A", "é <&> _x0041_"]


@pytest.fixture
def fit():
    c = pd.DataFrame(uniform(6, 1), LABELS, LABELS)
    c.iloc[4, 5] = c.iloc[5, 4] = np.nan
    rule = nm.Variance(np.ones(6), upper=2)
    return nm.nearest_correlation(c, fixed=[LABELS[1:3]], lower=-0.6, constraints=[rule])


def test_it_has_the_whole_story_as_text_and_numbers(fit, tmp_path):
    fit.to_excel(path := tmp_path / "report.xlsx")
    pd.testing.assert_frame_equal(nm.read_matrix(path), fit.matrix, check_exact=True)
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Result", "Input", "Changes", "Binding", "Summary"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"n", "s"}
    assert [cell.value for cell in book["Input"][1]][1:6] == LABELS[:5]
    assert book["Input"]["G6"].value is None and book["Result"]["D3"].font.bold
    assert [row[5] for row in book["Binding"].values if row[5]][1:] == fit.binding.price.tolist()
    summary = {row[0]: row[1] for row in reversed(list(book["Summary"].values))}
    assert (summary["distance"], summary["lower bound"]) == (fit.distance, fit.lower_bound)
    assert summary["lower"] == "-0.6" and nm.__version__ in summary["written by"]
    falls = [c for row in book["Changes"]["B2:G7"] for c in row if (c.value or 0) < -0.01]
    reds = [int(c.fill.fgColor.rgb[2:4], 16) for c in sorted(falls, key=lambda c: c.value)]
    assert reds == sorted(reds) and reds[0] < reds[-1]


def test_it_replaces_only_its_own_report(fit, tmp_path):
    path = tmp_path / "report.xlsx"
    fit.to_excel(path)
    fit.to_excel(path)
    book = openpyxl.load_workbook(path)
    book["Summary"]["C1"] = "Checked"
    book.save(path)
    for theirs in (path.read_bytes(), b"not a workbook", b""):
        path.write_bytes(theirs)
        with pytest.raises(FileExistsError, match="overwrite=True"):
            fit.to_excel(path)
        assert path.read_bytes() == theirs
    fit.to_excel(path, overwrite=True)
    assert nm.read_matrix(path).shape == (6, 6)


def test_a_failed_write_leaves_the_old_file_whole(fit, tmp_path):
    fit.to_excel(path := tmp_path / "report.xlsx")
    old, save = path.read_bytes(), openpyxl.Workbook.save

    def half(book, draft):
        save(book, draft)
        os.truncate(draft, 100)
        raise OSError("the disk is full")

    with mock.patch.object(openpyxl.Workbook, "save", half), pytest.raises(OSError, match="full"):
        fit.to_excel(path)
    assert path.read_bytes() == old and os.listdir(tmp_path) == ["report.xlsx"]


@pytest.mark.parametrize(
    "solve",
    [
        lambda c: nm.nearest_correlation(c),
        lambda c: nm.nearest_correlation(c[:1, :1]),
        lambda c: nm.nearest_correlation(c[:2, :2], dtype=np.float32),
        lambda c: nm.nearest_correlation(c, kind="kendall"),
        lambda c: nm.nearest_correlation([c, c], upper=0.2)[1],
        lambda c: nm.nearest_correlation(np.pad(c, 1, constant_values=np.nan), absent="skip"),
        lambda c: nm.nearest_correlation(pd.DataFrame(c, *[pd.date_range("2024", periods=5)] * 2)),
        lambda c: nm.nearest_correlation(pd.DataFrame(c, *[[0.25, 0.5, 1, 2, 5]] * 2)),
        lambda c: nm.nearest_correlation(pd.DataFrame(c, *[[*"ab", "c\x01", "d\ne", "1"]] * 2)),
        lambda c: nm.nearest_covariance(
            c * np.outer(*[10.0 ** np.arange(5)] * 2), weights="correlation"
        ),
        lambda c: nm.estimate_covariance(returns(5, days=40), shrinkage="auto"),
        lambda c: nm.stress(np.eye(5), {(0, 1): 0.5}),
        lambda c: nm.shrink_to_valid(c),
        lambda c: nm.complete_distances(1 - c),
    ],
)
def test_each_kind_of_result_is_read_back(solve, tmp_path):
    fit = solve(uniform(5, 2))
    fit.to_excel(tmp_path / "a.xlsx")
    assert np.array_equal(nm.read_matrix(tmp_path / "a.xlsx"), fit, equal_nan=True)


def test_a_bad_path(fit, tmp_path):
    with pytest.raises(ValueError, match="end it in .xlsx"):
        fit.to_excel(tmp_path / "report.csv")
    with pytest.raises(FileNotFoundError, match="make it first"):
        fit.to_excel(tmp_path / "absent" / "report.xlsx")
