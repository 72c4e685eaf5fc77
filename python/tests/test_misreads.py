"""Files that look as if they hold another matrix than they do, or hold none."""

import io
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import nearmat as nm

NAMES = ["tin", "zinc", "lead"]
C = pd.DataFrame([[1, 0.6, -0.25], [0.6, 1, 0.4], [-0.25, 0.4, 1]], NAMES, NAMES)


def read(text, **choices):
    return nm.read_matrix(io.StringIO(text), **choices)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (rb'<c r="C2"><f>0.6</f><v>0</v></c>', "C2.*no stored value"),
        (b'<c r="C2">\n <f>0.6</f>\n</c>', "C2.*no stored value"),
        (rb'<c t="e"><v>#REF!</v></c>', "#REF!"),
    ],
)
def test_a_cell_with_no_value_is_named(cell, words):
    C.to_excel(plain := io.BytesIO(), engine="openpyxl")
    assert openpyxl.load_workbook(plain).calculation.fullCalcOnLoad
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<c r="C2".*?</c>', cell, old.read(name)))
    with pytest.raises(ValueError, match=words):
        nm.read_matrix(io.BytesIO(changed.getvalue()))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Notes\n\nScores run from 0 to 5 in steps\nMarks run to 9 from 1 in all\n", "no square"),
        (
            "\\begin{tabular}{lr}\n & score \\\\\nAge & 0.54 \\\\\n"
            "Fare & 0.33 \\\\\nSex & 0.1 \\\\\n",
            "no square",
        ),
        ("from,to,km\nA,\nB,C,7\n" + "".join(f"D{k},\n" for k in range(20)), "no square"),
        ("a,b,snps,coverage\nA,B,4,0.5\nA,C,9,0.7\nB,C,7,0.9\n", "'snps', 'coverage'"),
        (",x,y\nx,(1+0j),(0.1+0.2j)\ny,(0.1-0.2j),(1+0j)\n", "complex"),
        ("1+0i,1e-2+0.2i\n1e-2-0.2i,1+0i\n", "complex"),
        ("    a    b    c\na 2.0\nb 0.5  3.0\nc      0.2  4.0\n", "write NA"),
        (";A;B;C\nA;0;1.385;990\nB;1.385;0;2.481\nC;990;2.481;0\n", "1385"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_what_is_in_doubt_is_read_once_it_is_settled():
    assert read(";A;B\nA;0;1.380\nB;1.380;0\n", decimal=",").loc["A", "B"] == 1380
    assert read("0.25\n").to_numpy().tolist() == [[0.25]]
    sparse = read('2 x 2 sparse Matrix of class "dsCMatrix"\n  x y\nx 2 .\ny . 3\n')
    assert sparse.to_numpy().tolist() == [[2, 0], [0, 3]]


def test_a_list_says_which_column_it_took():
    found = read("a,b,n,Correlation Coefficient,P-Value\nx,y,9,.5,.1\nx,z,9,.2,.6\ny,z,9,.3,.4\n")
    assert found.loc["x", "y"] == 0.5 and "'Correlation Coefficient'" in found.attrs["nearmat"][-1]


def test_latex_in_braces_with_tabularnewline():
    rows = [
        "&" + "&".join(NAMES),
        *(f"{name}&" + "&".join(map(str, row)) for name, row in C.iterrows()),
    ]
    assert read("{\n" + "\\tabularnewline\n".join(rows) + "\\tabularnewline\n}\n").equals(C)


def test_pairs_with_merged_cells(tmp_path):
    C.where(np.triu(np.ones((3, 3)), 1) == 1).stack().dropna().to_excel(tmp_path / "a.xlsx")
    assert nm.read_matrix(tmp_path / "a.xlsx").fillna(1).equals(C)


@pytest.mark.parametrize("inner", [NAMES * 2, [*"abcdef"]])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_two_levels_of_labels_are_both_kept(inner, suffix, tmp_path):
    names = ["where", "what"] if suffix == "xlsx" else None  # to_csv gives them a row of their own
    labels = pd.MultiIndex.from_arrays([["EU"] * 3 + ["US"] * 3, inner], names=names)
    frame = pd.DataFrame(np.kron([[1, 0.5], [0.5, 1]], C), labels, labels)
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path := tmp_path / f"a.{suffix}")
    found = nm.read_matrix(path)
    assert found.equals(frame) and found.index.names == labels.names


def test_a_mask_is_read_as_to_csv_writes_it(tmp_path):
    (C == 0.6).to_csv(tmp_path / "mask.csv")
    fit = nm.nearest_correlation(C, fixed=tmp_path / "mask.csv", upper=0.3)
    assert fit.matrix.loc["tin", "zinc"] == 0.6 and fit.matrix.loc["zinc", "lead"] == 0.3


def test_no_script_of_the_working_folder_is_run(tmp_path, monkeypatch):
    savemat(tmp_path / "c.mat", {"c": C.to_numpy()})
    for module in "random", "scipy", "sitecustomize":
        (tmp_path / f"{module}.py").write_text("open('ran', 'w')")
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    monkeypatch.chdir(tmp_path)
    assert np.array_equal(nm.read_matrix("c.mat"), C) and not (tmp_path / "ran").exists()


def test_complex_triangles_are_averaged_as_real_ones_are():
    c = np.array([[1, 0.5 + 0.2001j], [0.5001 - 0.2j, 1]])
    assert np.isclose(nm.nearest_correlation(c).matrix[0, 1], 0.50005 + 0.20005j)
