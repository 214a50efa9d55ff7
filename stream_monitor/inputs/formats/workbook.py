"""Spreadsheets: xlsx, and xls, ods and Excel's XML of 2003 too."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial, reduce
from typing import IO, Any

from stream_monitor.inputs.formats.excel_xml import excel_xml_sheets, is_excel_xml
from stream_monitor.inputs.formats.rows import Chunk, CountMatches, Grid, RawRows, Sheet, find_header
from stream_monitor.inputs.formats.text import too_large
from stream_monitor.inputs.formats.unpacking import ZIP, File
from stream_monitor.inputs.values.cells import listed, shown
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})([0-9]{1,10})["'][^<>]*(?<!/)>""")
_ERROR = re.compile(rb""" t=["']e["']""")
_FORMULA_WITHOUT_VALUE = re.compile(rb"""(<c r="\w+"(?: s="[0-9]+")?)><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>""")


def is_spreadsheet(file: File) -> bool:
    return file.head.startswith((ZIP, _OLD_EXCEL)) or is_excel_xml(file.head)


def sheet_grids(file: File, count_matches: CountMatches, wanted: str | None) -> dict[str, Grid]:
    """The wanted sheet, or else every visible one that holds anything."""
    try:
        content = _content(file)
        sheets = _chosen(excel_xml_sheets(content) if is_excel_xml(file.head) else _sheets(content), wanted)
    except InputError as error:
        raise InputError(f"{file.name}: {str(error).removeprefix(f'{file.name}: ')}") from None
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the library is not an Exception
        raise InputError(f"{file.name}: not a workbook that can be read ({shown(str(error))})") from None
    grids = {}
    for name, cells in sheets.items():
        if header := find_header(RawRows(cells, list(range(1, len(cells) + 1))), count_matches):
            source = file.name if len(sheets) == 1 else f"{file.name}, sheet {shown(name)}"
            description = f"the sheet {shown(name)} of a workbook, with {header}"
            grids[name] = Grid(source, description, "", header, partial(_rows_below, cells))
    return grids


def _rows_below(cells: list[tuple[Any, ...]], grid: Grid) -> Iterator[Chunk]:
    above = grid.header.number
    return grid.chunks_of_rows(RawRows(cells[above:], list(range(above + 1, len(cells) + 1))))


def _content(file: File) -> io.BytesIO:
    with file.opened() as stream:
        content = io.BytesIO()
        while content.write(stream.read(limits.LINE_BYTES)):
            if content.tell() > limits.DOCUMENT_BYTES:
                raise InputError(too_large(limits.DOCUMENT_BYTES, "a workbook"))
    if file.head.startswith(ZIP):
        _check_size(archive := zipfile.ZipFile(content))
        content = _with_errors_as_text(archive) or content
    content.seek(0)
    return content


def _with_errors_as_text(archive: zipfile.ZipFile) -> io.BytesIO | None:
    """The library takes #REF!, or a formula saved without its value, for an empty cell: an outage that never ended."""
    mended = {}
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        sheet = archive.read(name)
        if (text := _FORMULA_WITHOUT_VALUE.sub(rb'\1 t="str"><v>=\2</v></c>', _ERROR.sub(b' t="str"', sheet))) != sheet:
            mended[name] = text
    if not mended:
        return None
    with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, mended.get(name) or archive.read(name))
    return content


def _check_size(archive: zipfile.ZipFile) -> None:
    """The library lays out a sheet's whole rectangle, and ends the process if that does not fit in memory."""
    if sum(member.file_size for member in archive.infolist()) > limits.DOCUMENT_BYTES:
        raise InputError(f"unpacked, it is {too_large(limits.DOCUMENT_BYTES, 'a workbook')}; save it as CSV")
    sheets = [name for name in archive.namelist() if name.endswith(".xml")]
    if sum(_extent(archive.open(name)) for name in sheets) > limits.WORKBOOK_CELLS:
        raise InputError(f"its sheets span more than {limits.WORKBOOK_CELLS:,} cells, the limit; save it as CSV")


def _extent(sheet: IO[bytes]) -> int:
    width = height = 0
    rest = b""
    while part := sheet.read(limits.LINE_BYTES):
        if cells := _FILLED_CELL.findall(rest + part):
            letters, digits = map(set, zip(*cells, strict=True))
            width, height = max(width, *map(_column_number, letters)), max(height, *map(int, digits))
        rest = part[-200:]
    return width * height


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters.upper(), 0)


def _sheets(content: io.BytesIO) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(content)
    return [
        Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(_cells, book, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _chosen(sheets: list[Sheet], wanted: str | None) -> dict[str, list[tuple[Any, ...]]]:
    if wanted is None:
        return {sheet.name: sheet.cells() for sheet in sheets if sheet.is_visible}
    if not (named := [sheet for sheet in sheets if sheet.name.strip().casefold() == wanted.strip().casefold()]):
        raise InputError(f"no sheet is named {shown(wanted)}; it has {listed([sheet.name for sheet in sheets])}")
    return {sheet.name: sheet.cells() for sheet in named}


def _cells(book: Any, name: str) -> list[tuple[Any, ...]]:
    from python_calamine import MergedCellsNotSupported

    try:
        merged = (sheet := book.get_sheet_by_name(name, load_merged_cells=True)).merged_cell_ranges
    except MergedCellsNotSupported:  # OpenDocument
        merged, sheet = [], book.get_sheet_by_name(name, load_merged_cells=False)
    rows = sheet.to_python(skip_empty_area=False)
    # A cell merged down several rows, such as a unit's name beside its outages, holds for each of them.
    for (top, left), (bottom, _) in merged:
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    return list(map(tuple, rows))
