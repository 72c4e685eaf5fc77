"""The cells of a workbook, by calamine. No cell is ever evaluated.

calamine gives an error cell, and a formula with no stored value, as empty. It also fills the whole
rectangle around the cells. So the XML of an .xlsx is first searched for those, and packed.
"""

import bisect
import html
import io
import itertools
import re
import zipfile
import zlib
from typing import Any, NamedTuple
from xml.etree import ElementTree

from .cells import Fault, Sheet, column_of, decimal_mark, letters, to_row, window
from .decode import check_unpacked
from .found import Choices, need
from .report import REPORT_SHEETS

MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_CELLS = 50_000_000  # in the rows and columns of a sheet that have any
_MOST_MERGED = 1_000_000
_SAMPLE = 60  # rows, from which the decimal mark of numbers stored as text is found
_PLACE = re.compile(rb'(<(?:\w+:)?c (?:[^<>]*? )?r=")([A-Z]{1,3})(\d{1,7})"')
_ROW = re.compile(rb'(<(?:\w+:)?row (?:[^<>]*? )?r=")(\d{1,7})"')
_EMPTY = re.compile(rb"<(?:\w+:)?(?:c|row|dimension) [^<>]*/>")
_SUSPECT = re.compile(
    rb'<(?:\w+:)?c ([^<>]*)>(?=\s*<(?:\w+:)?f[ >/])|<(?:\w+:)?c ([^<>]*t="e"[^<>]*)>'
)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)<")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
_NO_ERRORS = (
    "in this format a cell with an error looks empty: save it as .xlsx to have that checked"
)


class _Packing(NamedTuple):
    """What a sheet's XML shows. The rows and columns are those that are kept, in order."""

    rows: list[int] | None = None
    columns: list[int] | None = None
    faults: tuple[tuple[int, int, Fault], ...] = ()
    merged: tuple[tuple[int, int, int, int], ...] = ()


def _faults(xml: bytes, computed: bool) -> tuple[tuple[int, int, Fault], ...]:
    """Find the cells that have no value. A workbook that was never `computed` stores 0 for one."""
    found, empty = [], (b"",) if computed else (b"", b"0")
    for cell in _SUSPECT.finditer(xml):
        attributes, place = cell[1] or cell[2], _PLACE.match(cell[0])
        body = xml[cell.end() : xml.find(b"c>", cell.end()) + 1]
        value = _VALUE.search(body)
        if b't="e"' in attributes:
            why = f"the error {html.unescape(value[1].decode()) if value else '#VALUE!'}"
        elif b't="str"' in attributes or b"is>" in body or (value and value[1] not in empty):
            continue
        else:
            why = "a formula with no stored value (open the workbook, and save it)"
        if place is None:
            raise ValueError(f"a cell of the workbook has {why}: correct it, or leave it blank")
        found.append((int(place[3]) - 1, column_of(place[2].decode()), Fault(why)))
    return tuple(found)


def _packed(xml: bytes, computed: bool) -> tuple[bytes, _Packing]:
    """Return a sheet's XML with no empty rows or columns, if those would be most of it."""
    merged = tuple(
        (int(top) - 1, column_of(left.decode()), int(bottom) - 1, column_of(right.decode()))
        for left, top, right, bottom in _MERGED.findall(xml)
    )
    packing, xml = _Packing(None, None, _faults(xml, computed), merged), _EMPTY.sub(b"", xml)
    places = _PLACE.findall(xml)
    columns = {column_of(name.decode()) for name in {place[1] for place in places}}
    rows = {int(number) - 1 for number in {place[2] for place in places}}
    if len(rows) * len(columns) > MOST_CELLS:
        raise ValueError(
            f"a sheet spans over the limit of {MOST_CELLS:,} cells: copy the matrix out"
        )
    if not places or (max(rows) + 1) * (max(columns) + 1) < 4 * len(places) + 10_000:
        return xml, packing
    down, across = sorted(rows), sorted(columns)

    def row(number: bytes) -> bytes:
        return b'%d"' % (bisect.bisect_left(down, int(number) - 1) + 1)

    def column(name: bytes) -> bytes:
        return letters(bisect.bisect_left(across, column_of(name.decode()))).encode()

    xml = _PLACE.sub(lambda m: m[1] + column(m[2]) + row(m[3]), xml)
    return _ROW.sub(lambda m: m[1] + row(m[2]), xml), packing._replace(rows=down, columns=across)


def _prepared(content: bytes) -> tuple[bytes, dict[str, _Packing] | None]:
    """Return a workbook that is cheap to read and, for an .xlsx, each sheet's packing."""
    if not content.startswith(MAGIC[0]):
        return content, None
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" not in archive.namelist():
        return content, None
    try:
        parts = {path: archive.read(path) for path in archive.namelist()}
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    paths = {each.get("Id"): "xl/" + each.get("Target", "").removeprefix("/xl/") for each in links}
    names = {
        paths.get(value): sheet.get("name", "")
        for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id")
    }
    computed = not re.search(rb'fullCalcOnLoad="(1|true)"', parts["xl/workbook.xml"])
    packings, saved = {}, io.BytesIO()
    with zipfile.ZipFile(saved, "w") as packed:
        for path, part in parts.items():
            if path in names:
                part, packings[names[path]] = _packed(part, computed)
            packed.writestr(path, part)
    return saved.getvalue(), packings


def _heads_pairs(table: list[list[Any]], rows: range, columns: range) -> bool:
    """Tell whether a merged cell stands before rows that have only a label and a value."""
    return len(columns) == 1 and all(len(table[i]) == columns[0] + 3 for i in rows)


def _sheet(name: str, table: list[list[Any]], packing: _Packing, choices: Choices) -> Sheet:
    width = max([0, *map(len, table), *(j + 1 for _, j, _ in packing.faults)])
    down = packing.rows or range(max([len(table), *(i + 1 for i, _, _ in packing.faults)]))
    across = packing.columns or range(width)
    table += [[] for _ in range(len(down) - len(table))]

    def put(i: int, j: int, value: Any) -> None:
        table[i] += [""] * (j + 1 - len(table[i]))
        table[i][j] = value

    for row, column, fault in packing.faults:
        put(bisect.bisect_left(down, row), bisect.bisect_left(across, column), fault)
    spare = _MOST_MERGED
    for top, left, bottom, right in packing.merged:
        rows = range(bisect.bisect_left(down, top), bisect.bisect_right(down, bottom))
        columns = range(bisect.bisect_left(across, left), bisect.bisect_right(across, right))
        value = table[rows[0]][columns[0] : columns[0] + 1] if rows and columns else []
        # A number stands for every cell that it covers, and so does the first label of some pairs.
        if value and (isinstance(value[0], int | float) or _heads_pairs(table, rows, columns)):
            spare -= len(rows) * len(columns)
            if spare < 0:
                raise ValueError(f"sheet {name!r} merges over {_MOST_MERGED:,} cells: unmerge them")
            for i, j in itertools.product(rows, columns):
                put(i, j, value[0])
    wanted_rows, wanted = window(choices.cells)
    first, last = bisect.bisect_left(across, wanted.start), bisect.bisect_left(across, wanted.stop)
    decimal = choices.decimal or decimal_mark(itertools.chain(*table[:_SAMPLE]))
    found = (
        to_row(number, cells[first:last], decimal, first)
        for number, cells in zip(down, table, strict=False)
        if number in wanted_rows
    )
    return Sheet(name, [row for row in found if row], [], packing.columns, False, decimal)


def workbook_sheets(content: bytes, choices: Choices) -> list[Sheet]:
    """Return the sheet that was asked for, or else all that are not hidden."""
    calamine = need("python_calamine", "python-calamine", "reading a workbook")
    damage = (
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        EOFError,
        RuntimeError,
        UnicodeDecodeError,
    )
    try:
        content, packings = _prepared(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = []
        for name in _chosen(book, calamine.SheetVisibleEnum.Visible, choices.sheet):
            source = book.get_sheet_by_name(name)
            packing = (packings or {}).get(name, _Packing())
            if packings is None:
                merged = tuple((*a, *b) for a, b in source.merged_cell_ranges or ())
                packing = packing._replace(merged=merged)
            sheets.append(_sheet(name, source.to_python(skip_empty_area=False), packing, choices))
            if packings is None:
                sheets[-1].notes.append(_NO_ERRORS)
    except (calamine.CalamineError, OSError, *damage) as error:
        raise ValueError(
            f"the workbook cannot be read ({error}): save it as .xlsx or CSV"
        ) from None
    return sheets


def _chosen(book: Any, visible: Any, sheet: Any) -> list[str]:
    names: list[str] = book.sheet_names
    if sheet is None and tuple(names[: len(REPORT_SHEETS)]) == REPORT_SHEETS:
        return names[:1]
    if sheet is None:
        return [each.name for each in book.sheets_metadata if each.visible == visible] or names
    if isinstance(sheet, int) and -len(names) <= sheet < len(names):
        return [names[sheet]]
    if sheet not in names:
        raise ValueError(f"there is no sheet {sheet!r}: choose one of {names}")
    return [sheet]
