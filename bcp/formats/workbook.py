"""One sheet of an xlsx workbook as a grid."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from bcp.errors import DataWarning, InputError, suggest
from bcp.formats.grid import MAX_SIDE, TOO_LARGE, Grid, Row
from bcp.limits import MAX_WORKBOOK_EXPANDED_BYTES

_CELL = rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)["\']'
_FILLED_CELL = re.compile(_CELL + rb"[^>]*(?<!/)>")
# Both would be read as an empty cell, that is, as no demand.
_ERROR_VALUE = re.compile(_CELL + rb'[^>]*\bt="e"')
_UNCALCULATED = re.compile(_CELL + rb'(?![^>]*\bt="str")[^>]*><f[^>]*>[^<]*</f>(?:<v\s*/>|<v></v>|</c>)')


def split_workbook(data: bytes, path: Path, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_EXPANDED_BYTES:
                limit = MAX_WORKBOOK_EXPANDED_BYTES // 2**20
                raise InputError(f"{path}: the workbook expands to more than the limit of {limit} MB")
            sheet, xml = _choose_sheet(archive, path, sheet)
        source = f"{path}, sheet '{sheet}'"
        _check_cells(xml, source)
        cells = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_name(sheet)
        first_row, _ = cells.start or (0, 0)
        rows = [Row(first_row + k, list(map(_text, row))) for k, row in enumerate(cells.to_python(), start=1)]
    except (InputError, KeyboardInterrupt, Warning):
        raise
    except BaseException as error:  # zip, XML and the Rust reader each fail in their own way, panics included
        raise InputError(f"{path}: not a readable xlsx workbook ({type(error).__name__}: {error})") from None
    return Grid(source, rows, line_word="row")


def _choose_sheet(archive: zipfile.ZipFile, path: Path, wanted: str | None) -> tuple[str, bytes]:
    links = {link.get("Id"): link.attrib["Target"] for link in _xml(archive, "xl/_rels/workbook.xml.rels")}
    members = {}
    for sheet in _xml(archive, "xl/workbook.xml").iterfind(".//{*}sheet"):
        target = links[next(value for key, value in sheet.items() if key.endswith("}id"))]
        if wanted or sheet.get("state", "visible") == "visible":
            members[sheet.attrib["name"]] = target.lstrip("/") if target.startswith("/") else f"xl/{target}"
    if {"Tablo", "T1M1"} <= members.keys() or {"Tablo", "OT1M1"} <= members.keys():
        raise InputError(
            f"{path}: this is a workbook of BCPLib. Set BCP_DATA to its folder, and give the name of an instance, "
            "such as T1-M1-R10, in place of the file."
        )
    if wanted is None:
        used = [name for name, member in members.items() if re.search(rb"<(\w+:)?(v|is)>", archive.read(member))]
        if not used:
            raise InputError(f"{path}: the workbook is empty")
        wanted = used[0]
        if len(used) > 1:
            message = f"{path}: read sheet '{wanted}', the first of {len(used)}. Choose another with --sheet."
            warnings.warn(message, DataWarning, stacklevel=2)
    if wanted not in members:
        raise InputError(f"{path}: there is no sheet '{wanted}'. {suggest(wanted, members)}")
    return wanted, archive.read(members[wanted])


def _xml(archive: zipfile.ZipFile, member: str) -> ElementTree.Element:
    return ElementTree.fromstring(archive.read(member))


def _check_cells(xml: bytes, source: str) -> None:
    """The reader allocates the whole rectangle, so one stray cell far away would exhaust the memory."""
    last_column = _column_letters(MAX_SIDE)
    for cell in _FILLED_CELL.finditer(xml):
        if int(cell[2]) > MAX_SIDE or (len(cell[1]), cell[1]) > (len(last_column), last_column):
            raise InputError(f"{source}, cell {(cell[1] + cell[2]).decode()}: {TOO_LARGE}")
    for marker, pattern, cause in (
        (b't="e"', _ERROR_VALUE, "the cell holds an error value, such as #N/A"),
        (b"</f>", _UNCALCULATED, "the formula has no stored value; open the workbook and save it again"),
    ):
        if marker in xml and (broken := pattern.search(xml)):
            raise InputError(f"{source}, cell {(broken[1] + broken[2]).decode()}: {cause}")


def _column_letters(number: int) -> bytes:
    return _column_letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return {0: "0", 1: "1"}.get(value, str(value)) if type(value) is int else str(value).strip()
