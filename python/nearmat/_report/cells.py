"""Writes the values of a matrix into a sheet that openpyxl has laid out, with its labels.

openpyxl takes 25 µs for a cell, which is over ten times what this does. It would also write only
16 digits.
"""

import io
import math
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

_ROW_END = b"</row>"
_FASTEST = 1  # zlib's level. Digits hardly compress further.


class Body(NamedTuple):
    values: Any
    styles: Any  # the number of each cell's style in the workbook
    letters: list[str]  # of each column
    depth: int  # the rows of labels above the values


def save(laid_out: io.BytesIO, bodies: dict[str, Body], path: Path) -> None:
    """Copy a workbook to a file, and add its body to each of the parts that are named."""
    with (
        zipfile.ZipFile(laid_out) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=_FASTEST) as target,
    ):
        for name in source.namelist():
            if name not in bodies:
                target.writestr(name, source.read(name))
                continue
            is_huge = bodies[name].values.size > zipfile.ZIP64_LIMIT // 128
            with target.open(name, "w", force_zip64=is_huge) as part:
                for piece in _filled(source.read(name), bodies[name]):
                    part.write(piece)


def _filled(sheet: bytes, body: Body) -> Iterable[bytes]:
    *rows, end = sheet.split(_ROW_END)
    yield _ROW_END.join(rows[: body.depth]) + _ROW_END
    lines = zip(rows[body.depth :], body.values, body.styles, strict=True)
    for number, (labels, values, styles) in enumerate(lines, body.depth + 1):
        cells = zip(body.letters, styles.tolist(), map(_content, values.tolist()), strict=True)
        text = "".join([f'<c r="{at}{number}" s="{style}"{rest}' for at, style, rest in cells])
        yield labels + text.encode() + _ROW_END
    yield end


def complex_text(value: complex) -> str:
    """Write a complex number as Excel's own functions do."""
    return f"{value.real}{value.imag:+}i"


def _content(value: Any) -> str:
    """Return the rest of a cell's XML, after its place and its style."""
    if value != value:
        return "/>"
    if isinstance(value, complex):
        value = complex_text(value)
    elif math.isfinite(value):
        return f"><v>{value!r}</v></c>"
    return f' t="inlineStr"><is><t>{value}</t></is></c>'
