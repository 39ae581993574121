"""The sheet of an xlsx workbook that holds the network, as a grid."""

import io
import posixpath
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from bcp.errors import InputError
from bcp.formats.cells import demand
from bcp.formats.grid import MAX_SIDE, TOO_LARGE, Grid, Row, margin_of
from bcp.formats.sheet_xml import CellIndex, Range, reference_of, scan_sheet
from bcp.limits import MAX_WORKBOOK_EXPANDED_BYTES
from bcp.messages import listed, option, suggest

_RECALCULATE = "open the workbook, recalculate it (Ctrl+Shift+F9 in LibreOffice), and save it again"


def split_workbook(data: bytes, path: Path, wanted: str | None, is_list: Callable[[Grid], bool]) -> Grid:
    """Read the `wanted` sheet, or else the first that is not a title page."""
    with _failures(path):
        workbook = _Workbook(data, path, hidden_too=bool(wanted))
        if wanted is not None and wanted not in workbook.members:
            raise InputError(f"{path}: there is no sheet '{wanted}'. {suggest(wanted, workbook.members)}")
        sheets = [_Sheet(workbook, name) for name in ([wanted] if wanted is not None else workbook.members)]
        if wanted is None:
            sheets = [sheet for sheet in sheets if sheet.contents.height]
        if not sheets:
            raise InputError(f"{path}: the workbook is empty")
        sheet = next((sheet for sheet in sheets if len(sheets) == 1 or not sheet.is_cover(is_list)), sheets[0])
        sheet.check()
        fill_merged(sheet.source, sheet.rows, sheet.contents.merged, names_too=is_list(sheet.grid()))
    grid = sheet.grid()
    grid.hidden = list(sheet.contents.hidden)
    if workbook.hidden:
        grid.left_out.append(f"sheet {listed(list(map(repr, workbook.hidden)), 5)}: hidden")
    if len(sheets) > 1:
        others = listed([repr(other.name) for other in sheets if other is not sheet], 5)
        grid.left_out.append(f"sheet {others}: only one sheet is read")
        message = f"read sheet '{sheet.name}', the first of {len(sheets)} that holds a table."
        grid.warn(None, f"{message} Choose another with {option('sheet')}.")
    return grid


@contextmanager
def _failures(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError, Warning):
        raise
    except BaseException as error:  # zip, XML and the Rust reader each fail in their own way, panics included
        raise InputError(f"{path}: not a readable xlsx workbook ({type(error).__name__}: {error})") from error


class _Workbook:
    def __init__(self, data: bytes, path: Path, hidden_too: bool) -> None:
        self.data = data
        self.path = path
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in self.archive.infolist()) > MAX_WORKBOOK_EXPANDED_BYTES:
            limit = MAX_WORKBOOK_EXPANDED_BYTES // 2**20
            raise InputError(f"{path}: the workbook expands to more than the limit of {limit} MB")
        self._parts = {_part_name(name): name for name in self.archive.namelist()}
        main = next((part for kind, part in self._links("").values() if kind.endswith("/officeDocument")), None)
        main = main or "xl/workbook.xml"
        root = self._xml(main)
        links = self._links(main)
        self.members = {}
        self.hidden: list[str] = []
        for sheet in root.iterfind("{*}sheets/{*}sheet"):
            _, part = links[next(value for key, value in sheet.items() if key.endswith("}id"))]
            if hidden_too or sheet.get("state", "visible") == "visible":
                self.members[sheet.attrib["name"]] = part
            else:
                self.hidden.append(sheet.attrib["name"])
        if "Tablo" in self.members and {"T1M1", "OT1M1"} & self.members.keys():
            raise InputError(
                f"{path}: this is a workbook of BCPLib. Set BCP_DATA to its folder, and give the name of an instance, "
                "such as T1-M1-R10, in place of the file."
            )
        settings = {key: value in ("1", "true") for tag in root.iterfind("{*}calcPr") for key, value in tag.items()}
        saved_computed = settings.get("calcOnSave", True) and settings.get("calcCompleted", True)
        self.awaits_calculation = settings.get("fullCalcOnLoad", False) or not saved_computed

    def open(self, part: str) -> IO[bytes]:
        if part not in self._parts:
            raise InputError(f"{self.path}: not a readable xlsx workbook (it lacks the part {part})")
        return self.archive.open(self._parts[part])

    def _xml(self, part: str) -> ElementTree.Element:
        with self.open(part) as file:
            return ElementTree.parse(file).getroot()

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Returns the kind and the name of each part that this one links to, by id. The package itself has no name."""
        folder, name = posixpath.split(part)
        listing = _part_name(f"{folder}/_rels/{name}.rels")
        if listing not in self._parts and not part:
            return {}
        return {
            link.attrib["Id"]: (link.get("Type", ""), _part_name(link.attrib["Target"], folder))
            for link in self._xml(listing)
        }


def _part_name(path: str, folder: str = "") -> str:
    """Normalises the name of a workbook's part. Letter case means nothing, and some programs write backslashes."""
    return posixpath.normpath(posixpath.join("/", folder, path.replace("\\", "/"))).lstrip("/").lower()


class _Sheet:
    def __init__(self, workbook: _Workbook, name: str) -> None:
        self._workbook = workbook
        self.name = name
        self.source = f"{workbook.path}, sheet '{name}'"
        with workbook.open(workbook.members[name]) as xml:
            self.contents = scan_sheet(xml)

    @cached_property
    def rows(self) -> list[Row]:
        """The sheet's rows, from cell A1."""
        height = self.contents.height
        width = self.contents.width
        if width > MAX_SIDE or height * width > MAX_SIDE**2:  # the library allocates the whole rectangle
            raise self._error((height - 1, width - 1), TOO_LARGE)
        cells = CalamineWorkbook.from_filelike(io.BytesIO(self._workbook.data)).get_sheet_by_name(self.name)
        values = cells.to_python(skip_empty_area=False)
        for index, row in enumerate(values):
            values[index] = list(map(_text, row))
        return [Row(line, row) for line, row in enumerate(values, start=1)]  # type: ignore[arg-type]

    def grid(self) -> Grid:
        """Returns the cells from the first row and the first column that hold a value."""
        first = next((k for k, row in enumerate(self.rows) if any(row.cells)), 0)
        rows = self.rows[first:]
        margin = margin_of(rows)
        return Grid(self.source, lambda: (Row(row.line, row.cells[margin:]) if margin else row for row in rows), "row")

    def is_cover(self, is_list: Callable[[Grid], bool]) -> bool:
        """Whether the sheet is a title page or a legend. Unlike a table, those do not repeat a few values."""
        if self.contents.formulas + self.contents.errors > 3 or is_list(self.grid()):
            return False
        rows = [row.cells for row in islice(self.grid().lines_below(None), 200)]
        times = Counter(cell for row in rows for cell in row if cell)
        marks = [
            k for row in rows for k, cell in enumerate(row) if cell and (demand(cell) is not None or times[cell] > 2)
        ]
        spread = len(marks) > 3 or len(set(marks) - {0}) > 1
        return not (len(marks) == times.total() > 0 or (spread and 5 * len(marks) >= times.total()))

    def check(self) -> None:
        contents = self.contents
        awaited = self._workbook.awaits_calculation
        if contents.first_error:
            raise self._error(contents.first_error, "the cell holds an error value, such as #N/A")
        if contents.first_uncomputed:
            raise self._error(contents.first_uncomputed, f"the formula has no stored value; {_RECALCULATE}")
        if awaited and contents.first_zero and not contents.any_computed:
            raise self._error(contents.first_zero, f"the formulas were never computed; {_RECALCULATE}")
        if contents.hidden:  # they may be outdated prices, or live circuits that a filter hides
            hidden = listed(list(contents.hidden), 20)
            self.grid().warn(None, f"hidden, but read like the rest: {hidden}. Delete what no longer holds.")
        if awaited and contents.first_zero:
            self.grid().warn(
                None,
                f"the workbook asks to be recalculated, so formulas such as {reference_of(contents.first_zero)} may "
                f"hold a stand-in 0. Their stored values are used. To be sure, {_RECALCULATE}.",
            )

    def _error(self, index: CellIndex, cause: str) -> InputError:
        return InputError(f"{self.source}, cell {reference_of(index)}: {cause}")


@lru_cache(maxsize=1024, typed=True)
def _text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def fill_merged(source: str, rows: list[Row], merged: list[Range], names_too: bool) -> None:
    """Repeat a merged demand in each of its cells, in `rows`, which start at A1.

    Take `red` merged over A2:A3, with its `x` merged over B2:B3. That is one wavelength drawn two rows high, so the `x`
    is not repeated in row 3, unless that row has other cells of its own. The same holds for columns.
    """

    def text(row: int, column: int) -> str:
        return rows[row].cell(column) if row < len(rows) else ""

    names = [cells for cells in merged if demand(text(*cells[0])) is None]
    wanted = [cells for cells in merged if text(*cells[0]) and (names_too or demand(text(*cells[0])) is not None)]
    if not wanted:
        return
    height, width = (max(last[axis] for _, last in wanted) + 1 for axis in (0, 1))
    area = sum((last[0] - first[0] + 1) * (last[1] - first[1] + 1) for first, last in wanted)
    if width > MAX_SIDE or max(area, height * width) > MAX_SIDE**2:
        raise InputError(f"{source}: with its merged cells, {TOO_LARGE}")
    width = max(width, *(len(row.cells) for row in rows))
    rows += [Row(line, []) for line in range(len(rows) + 1, height + 1)]
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))

    under_names = [
        {k for first, last in names for k in range(first[axis] + 1, min(last[axis] + 1, MAX_SIDE))} for axis in (0, 1)
    ]
    mere_rows = {k for k in under_names[0] if k < len(rows) and not any(rows[k].cells)}
    mere_columns = {k for k in under_names[1] if not any(row.cell(k) for row in rows)}
    for first, last in wanted:
        value = text(*first)
        for row in set(range(first[0], last[0] + 1)) - mere_rows:
            for column in set(range(first[1], last[1] + 1)) - mere_columns:
                if text(row, column) not in ("", value):
                    hidden = f"{text(row, column)[:40]!r} is hidden under the merged cell {reference_of(first)}"
                    raise InputError(f"{source}, cell {reference_of((row, column))}: {hidden}; unmerge them")
                rows[row].cells[column] = value
