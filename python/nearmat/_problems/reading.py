"""Reads a matrix from a file."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._input.arguments import flag
from .._input.sheet.found import Choices, is_source
from .._input.square import read_file

if TYPE_CHECKING:
    from .._keywords import Frame


def read_matrix(
    source: Any,
    *,
    sheet: str | int | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    diagonal: bool | None = None,
) -> Frame:
    """Read the matrix in a text file or a workbook, as people save and print them.

    It finds the encoding, the separator and the decimal mark, and the table among titles,
    notes and side columns. A triangle is mirrored, and a list of pairs is made square.
    Each reading is checked, and where there is a doubt, the error names the keyword that
    settles it. Wherever a matrix is taken, a path is too.

    Parameters
    ----------
    source : path or open file
        Text, a workbook, ``.npy``, ``.npz``, ``.mat``, Parquet, JSON or Matrix Market, or any
        of them in gzip. For pasted text, pass ``io.StringIO(text)``.
    sheet : str or int, optional
        A workbook's sheet, or the name of an array. By default all that are not hidden.
    cells : str, optional
        The table with its labels, such as "B3:K12". In text it counts lines and fields.
    encoding, separator, decimal : str, optional
        As in ``pandas.read_csv``. A separator of " " is any run of spaces.
    diagonal : bool, optional
        Whether a triangle with no header includes its diagonal.

    Returns
    -------
    DataFrame
        Square and labelled, with NaN for unknown. Its ``attrs["nearmat"]`` lists what was
        dropped or reinterpreted, and a result shows that.

    Raises
    ------
    ValueError
        If there is no matrix, or several. It lists them.

    Examples
    --------
    >>> import io
    >>> nm.read_matrix(io.StringIO("Views;;\\n;oil;gas\\noil;1;\\ngas;0,8**;1"))
         oil  gas
    oil  1.0  0.8
    gas  0.8  1.0
    """
    if not is_source(source):
        raise TypeError(f"source is a {type(source).__name__}: give a path or an open file")
    for name, text in (("encoding", encoding), ("separator", separator), ("cells", cells)):
        if text is not None and (not isinstance(text, str) or not text):
            raise ValueError(f"{name} is {text!r}: give some text, or leave it out")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal is {decimal!r}: give "." or ","')
    diagonal = None if diagonal is None else flag(diagonal, "diagonal")
    choices = Choices(sheet, cells, encoding, separator, decimal, diagonal)
    square = read_file(source, choices, real=False)
    frame = square.layout.wrap(square.values)
    frame.attrs["nearmat"] = list(square.notes)
    if square.notes:  # pandas passes attrs on to a part of the frame, of which they are not true
        frame.attrs["nearmat order"] = len(frame)
    return frame
