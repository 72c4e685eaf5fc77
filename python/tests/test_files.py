"""Generated layouts, stored formats, the keywords, and files that are damaged or hostile."""

import gzip
import io
import json
import pickle
import warnings

import numpy as np
import openpyxl
import pytest
from scipy import io as scipy_io
from scipy import sparse

import layouts
import nearmat as nm
from printouts import LABELLED, NAMES, UNLABELLED, C

FRAME = layouts.frame(C, NAMES)


def read(content, **keywords):
    content = content if isinstance(content, bytes) else content.encode()
    return nm.read_matrix(io.BytesIO(content), **keywords)


def saved(write, *things, **named):
    write(out := io.BytesIO(), *things, **named)
    return out.getvalue()


@pytest.mark.parametrize("layout", layouts.LAYOUTS)
def test_a_layout_reads_back_with_any_labels(layout):
    for seed in range(25):
        outcome, _, style, file = layouts.trial(seed, [layout])
        assert outcome == "right", (seed, style, file)


FORMATS = {
    "npy": lambda: saved(np.save, C),
    "npz": lambda: saved(np.savez_compressed, c=C, means=np.arange(4.0)),
    "sparse npz": lambda: saved(sparse.save_npz, sparse.csr_array(C)),
    "mat": lambda: saved(scipy_io.savemat, {"c": C, "title": "views"}, do_compression=True),
    "Matrix Market": lambda: saved(scipy_io.mmwrite, sparse.coo_array(C)),
    "Parquet": lambda: saved(FRAME.to_parquet),
    "gzip": lambda: gzip.compress(FRAME.to_csv().encode()),
    "nested lists": lambda: json.dumps(C.tolist()).encode(),
    **{
        f"JSON {orient}": lambda orient=orient: FRAME.to_json(orient=orient).encode()
        for orient in ("columns", "index", "split", "table", "records")
    },
    "workbook": lambda: layouts.workbook(layouts.table(C, NAMES, float)),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_stored_format(name):
    frame = read(FORMATS[name]())
    np.testing.assert_allclose(frame, C, rtol=0, atol=1e-15)
    if name.startswith(("JSON", "Parquet", "gzip", "workbook")):
        assert list(frame.index) == list(NAMES)


def test_sheet_names_an_array():
    both = saved(np.savez, before=C, after=C / 2)
    with pytest.raises(ValueError, match="'before'.*'after'.*sheet="):
        read(both)
    np.testing.assert_array_equal(read(both, sheet="after"), C / 2)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_unpickled():
    traps = np.array([[Trap()] * 2] * 2)
    for file in (saved(np.save, traps), saved(np.savez, c=traps), pickle.dumps(Trap())):
        with pytest.raises(ValueError):
            read(file)


DOUBTS = {
    "cells": (FRAME.to_csv() + "\n" + (FRAME / 2).to_csv(), "A1:E5", C),
    "decimal": (";a;b\na;4,227;3,054\nb;3,054;4,913", ",", [[4.227, 3.054], [3.054, 4.913]]),
    "diagonal": ("2\n9 3\n8 7 4", True, [[2, 9, 8], [9, 3, 7], [8, 7, 4]]),
}


@pytest.mark.parametrize("keyword", DOUBTS)
def test_a_doubt_names_the_keyword_that_settles_it(keyword):
    file, setting, expected = DOUBTS[keyword]
    with pytest.raises(ValueError, match=f"{keyword}="):
        read(file)
    np.testing.assert_array_equal(read(file, **{keyword: setting}), expected)


def test_the_encoding_and_separator_can_be_given():
    names = ["Łódź", "Plzeň", "Győr", "Brno"]
    file = layouts.frame(C, names).to_csv(sep="~").encode("cp1250")
    frame = read(file, encoding="cp1250", separator="~")
    assert list(frame.index) == names and np.array_equal(frame, C)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B3", "0..9", "O.9"])
def test_a_cell_with_no_number_is_named(cell):
    rows = layouts.lower(C, NAMES, spell=float)
    rows[3][1] = cell
    with pytest.raises(ValueError, match="B4"):
        read(layouts.workbook(rows))


def test_a_mat_file_that_would_crash_scipy_is_refused():
    file = bytearray(saved(scipy_io.savemat, {"c": C}))
    file[-C.nbytes - 8 : -C.nbytes - 6] = b"\xf0\xf0"  # the type of the values
    with pytest.raises(ValueError, match="cannot be read"):
        read(bytes(file))


@pytest.mark.parametrize("body", ["2 2\n1\n0\0\n0\n1", "2 2\n1\n0.5", "2", "99999 99999\n1"])
def test_a_damaged_matrix_market_file_is_refused(body):
    with pytest.raises(ValueError, match="cannot be read"):
        read("%%MatrixMarket matrix array real general\n" + body)


def test_a_stray_cell_does_not_cost_its_rectangle():
    book = openpyxl.load_workbook(io.BytesIO(FORMATS["workbook"]()))
    book.active["XFD1048576"] = "end"
    np.testing.assert_array_equal(read(saved(book.save)), C)


def test_a_file_that_unpacks_to_too_much_is_refused():
    with pytest.raises(ValueError, match="limit"):
        read(gzip.compress(bytes(2**24)) * 17)


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 6)):
        at, size = rng.integers(len(content) + 1), rng.integers(1, 30)
        source = rng.integers(len(content) + 1)
        marks = (
            rng.choice(list(b',;\t\n" -.%()[]|&\\0e\0\xff'), size % 4).astype(np.uint8).tobytes()
        )
        pieces = [b"", marks, content[source : source + size], marks * 40]
        content[at : at + size * rng.integers(2)] = pieces[rng.integers(len(pieces))]
    return bytes(content)


def fuzz(seeds):
    """Return how many mutations of good files were read. Any error but ValueError is raised."""
    good = [text.encode() for text in (LABELLED | UNLABELLED).values()]
    slow = "mat", "Matrix Market"  # each opens in a process of its own
    good += [make() for name, make in FORMATS.items() if not name.startswith(slow)]
    count = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                frame = read(mutated(good[seed % len(good)], rng))
            except ValueError:
                continue
        assert frame.shape[0] == frame.shape[1] and frame.to_numpy().dtype == float
        count += 1
    return count


def test_a_damaged_file_gives_a_matrix_or_a_value_error():
    assert 100 < fuzz(range(1500)) < 1400


@pytest.mark.parametrize("separator", [" ", "   ", "\t", ";"])
@pytest.mark.parametrize("layout", ["lower", "pairs", "thousands"])
def test_commas_inside_numbers_part_nothing(layout, separator):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        n = 2 + seed % 3
        a, names = layouts.matrix(n, rng), [str(x) for x in layouts.LABELS["indices"](n, rng)]
        if layout == "thousands":
            a = (1000 * a).round()
            rows = [[name, *(f"{x:,.2f}" for x in row)] for name, row in zip(names, a, strict=True)]
        else:
            cells = [[f"{x:.6f}".replace(".", ",") for x in a[i, : i + 1]] for i in range(n)]
            rows = [[name, *row] for name, row in zip(names, cells, strict=True)]
        if layout == "pairs":
            names = [name.replace(" ", "_") for name in names]
            rows = [[names[i], names[j], cells[i][j]] for i in range(n) for j in range(i + 1)]
        else:
            rows.insert(0, ["", *names])
        frame = read("\n".join(map(separator.join, rows)))
        assert list(frame.index) == names and np.allclose(frame, a, atol=1e-6), seed


@pytest.mark.parametrize("other", ["ftse 100", "FTSE\N{NO-BREAK SPACE}100", "FTSE  100"])
def test_pairs_that_spell_a_label_in_two_ways_are_warned_of(other):
    with pytest.warns(UserWarning, match="spell them alike"):
        read(f"FTSE 100,DAX,0.8\n{other},CAC 40,0.75\nDAX,CAC 40,0.3\n")
