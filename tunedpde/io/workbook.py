"""The sheets of an .xlsx or .ods workbook, as lines of text. No formula is evaluated."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from tunedpde.errors import InputError
from tunedpde.io.columns import listed
from tunedpde.io.text import TextFile

# calamine holds every cell between the first and the last, in 32 bytes, and aborts if it cannot.
MAX_CELLS = 20_000_000
_MARKUP = 4  # a workbook may unpack to this many times the limit on a text file
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]+)(\d+)["'][^<>]*+(?<!/)>""")
_FORMULA = rb'<c (r="\w+")(?: s="\d+")?(?: t="n")?><f(?:[^<>]*/>|[^<>]*+>[^<]*+</f>)'
_UNCALCULATED = rb'<c \1 t="str"><v>a formula, never calculated</v></c>'
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^<>]*+|/)?>")
_ODS_REPEAT = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d{1,18})""")


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def read_workbook(path: Path, content: bytes, sheet: str | None, megabytes: int) -> list[TextFile]:
    """The sheet of this name, or else all that hold something."""
    import python_calamine

    try:
        parts = _unpack(path, content, _MARKUP * megabytes)
        book = python_calamine.CalamineWorkbook.from_filelike(_with_faults_as_text(parts))
        worksheet = python_calamine.SheetTypeEnum.WorkSheet
        names = [each.name for each in book.sheets_metadata if each.typ == worksheet]
        if sheet is not None and sheet not in names:
            known = listed([repr(name) for name in names])
            raise InputError(f"{path} has no sheet {sheet!r:.40}, only {known}")
        sheets = [
            TextFile(
                path, _lines(book.get_sheet_by_name(name).to_python(skip_empty_area=False)), name
            )
            for name in (names if sheet is None else [sheet])
        ]
    except InputError:
        raise
    except (
        python_calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ):
        raise InputError(
            f"{path} is a damaged workbook; save it again, or save the sheet as CSV"
        ) from None
    if not (filled := [each for each in sheets if any(map(str.strip, each.lines))]):
        raise InputError(f"{path} holds no rows")
    return filled


def _unpack(path: Path, content: bytes, megabytes: int) -> dict[str, bytes]:
    """The parts of a workbook that is within the limits."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if not {"xl/workbook.xml", "content.xml"}.intersection(names):
        raise InputError(
            f"{path} is a zip archive, and no .xlsx or .ods workbook; "
            "unpack it, or save the sheet as CSV"
        )
    if sum(member.file_size for member in archive.infolist()) > megabytes * 10**6:
        raise InputError(f"{path} unpacks to more than the limit of {megabytes} MB")
    parts = {}
    for member in archive.infolist():
        with archive.open(member) as part:
            parts[member.filename] = part.read(member.file_size)
    cells = 0
    for name, xml in parts.items():
        extents = _ods_extents if name == "content.xml" else _xlsx_extents
        cells += sum(rows * columns for rows, columns in extents(xml))
    if cells > MAX_CELLS:
        raise InputError(
            f"{path} spans {cells:,} cells, and the limit is {MAX_CELLS:,}; "
            "delete what stands far below or beside the table, or save the sheet as CSV"
        )
    return parts


def _with_faults_as_text(parts: dict[str, bytes]) -> io.BytesIO:
    """calamine gives nothing for an error or a formula without a value, so rows would vanish."""
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to calculate on loading.
    stale = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    no_value = rb"(?:<v ?/>|<v>%s</v>)?</c>" % (b"0?" if stale else b"")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, xml in parts.items():
            if name == "content.xml":
                xml = xml.replace(b' office:string-value=""', b"")
            elif name.startswith("xl/worksheets/"):
                xml = re.sub(rb' t="e"(?=[^<>]{0,200}>)', b' t="str"', xml)
                xml = re.sub(_FORMULA + no_value, _UNCALCULATED, xml) if b"<f" in xml else xml
            archive.writestr(name, xml)
    packed.seek(0)
    return packed


def _xlsx_extents(xml: bytes) -> Iterator[tuple[int, int]]:
    rows, columns = set(), set()
    for cell in _XLSX_CELL.finditer(xml):
        columns.add(cell[1])
        rows.add(cell[2])
    if rows:
        letters = max(columns, key=lambda name: (len(name), name.upper())).upper()[:9]
        yield max(map(int, rows)), sum((c - 64) * 26**i for i, c in enumerate(letters[::-1]))


def _ods_extents(xml: bytes) -> Iterator[tuple[int, int]]:
    """Empty rows and cells are stored once, with a count; only those before a value take room."""
    row = column = rows = columns = 0
    for tag in _ODS_TAG.finditer(xml):
        attributes = tag[2] or b""
        repeat = int(found[1]) if (found := _ODS_REPEAT.search(attributes)) else 1
        if tag[1] == b"table":
            yield rows, columns
            row = column = rows = columns = 0
        elif tag[1] == b"table-row":
            row, column = row + repeat, 0
        else:
            column += repeat
            if b"value" in attributes:
                rows, columns = row, max(columns, column)
    yield rows, columns


def _lines(rows: list[list]) -> list[str]:
    return ["\t".join(map(_cell, row)) for row in rows]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    text = " ".join(str(value).split())
    quoted = '"' in text or "#" in text or text.startswith(("%", "//"))
    return '"' + text.replace('"', '""') + '"' if quoted else text
