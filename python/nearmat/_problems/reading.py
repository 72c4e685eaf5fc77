"""Reads a matrix from a file."""

from typing import Any

from .._input.files import is_source
from .._input.square import read_file


def read_matrix(source: Any, *, sheet: str | int | None = None) -> Any:
    """Read the matrix in a text file or a workbook, as people save and print them.

    It finds the encoding, the separator and the decimal mark, and the table among titles,
    notes and side columns. A triangle is mirrored, and a list of pairs is made square.
    Wherever a matrix is taken, a path is too.

    Parameters
    ----------
    source : path or open file
        For pasted text, pass ``io.StringIO(text)``. A file may have up to 2 GiB.
    sheet : str or int, optional
        By default every sheet of a workbook is searched.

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
    square = read_file(source, sheet)
    frame = square.layout.wrap(square.values)
    frame.attrs["nearmat"] = list(square.notes)
    return frame
