"""A list of demands or of circuits. Each line has a wavelength, and one station or the two ends that need it.

Stations and wavelengths are numbered as they first appear.
"""

import re
import unicodedata
from array import array
from collections import Counter
from functools import cache
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bcp.errors import InputError
from bcp.formats.cells import AMOUNT_HEADING, CERTAIN_TOTAL, demand, number
from bcp.formats.channel_names import parse_channel
from bcp.formats.grid import TOO_LARGE, Grid, Matrix, Memo, Row, say_keep, say_skip
from bcp.formats.list_columns import HEADER_WITHIN, Columns, check_no_end_is_left_out
from bcp.formats.wavelengths import wavelengths_of_list
from bcp.limits import MAX_STATIONS, MAX_WAVELENGTHS
from bcp.messages import counted, listed, option

_PLACEHOLDER = re.compile(
    r"[-?\N{HYPHEN}-\N{HORIZONTAL BAR}]+|#?n/a|none|null|tb[ad]|unknown|unassigned", re.IGNORECASE
)
_NO_DEMAND, _DEMAND = 1, 2  # flags: what the list says of a station and a wavelength


def read_list(grid: Grid, columns: Columns) -> Matrix:
    check_no_end_is_left_out(grid, columns)
    cells, stations, flags = _read_lines(grid, columns)
    wavelengths = wavelengths_of_list(grid, cells)
    for names in (stations, list(wavelengths)):
        _check_spellings(grid, names)
    joined = np.array([np.bitwise_or.reduce(flags[rows]) for rows in wavelengths.values()])
    if len(conflicts := np.argwhere(joined == _NO_DEMAND | _DEMAND)):
        wavelength, station = list(wavelengths)[conflicts[0, 0]], stations[conflicts[0, 1]]
        raise InputError(f"{grid.source}: two lines say the opposite of {station!r} and {wavelength!r}")
    return Matrix((joined == _DEMAND).astype(np.uint8), list(wavelengths), stations)


def _read_lines(grid: Grid, columns: Columns) -> tuple[list[str], list[str], NDArray[np.uint8]]:
    """The different cells under the wavelengths' heading, the stations, and the flags of each pair of them."""
    ends, wavelength, header = columns
    amount = _amount_column(grid, columns)
    stations: dict[str, int] = {}
    cells: dict[str, int] = {}
    flags = bytearray(MAX_WAVELENGTHS * MAX_STATIONS)
    repeated, blank, skipped, first = array("q"), array("q"), set[str](), header is None
    spellings: dict[str, str] = {}  # å may be one character or two; the way that comes first stands for both
    name_of = cache(lambda cell: spellings.setdefault(unicodedata.normalize("NFC", cell), cell))
    is_skipped = Memo(grid.choices.skips)
    for row in grid.records():
        if (header and (row.line <= header.line or row.cells == header.cells)) or not any(row.cells):
            continue
        if first:
            first = False
            grid.warn(row, "this is read as a demand. If it is a header, give its headings in place of numbers.")
        if amount is not None and not row.cell(amount):
            blank.append(row.line)
        entered, news = False, False
        for end in ends:
            pair = name_of(row.cell(wavelength)), name_of(row.cell(end))
            i, j = cells.get(pair[0]), stations.get(pair[1])
            if i is None or j is None:
                if unwanted := [name for name in pair if is_skipped[name]]:
                    skipped.update(unwanted)
                    continue
                i = _enter(grid, row, wavelength, pair[0], cells, MAX_WAVELENGTHS)
                j = _enter(grid, row, end, pair[1], stations, MAX_STATIONS)
            if header and len(row.cells) > len(header.cells) and any(row.cells[len(header.cells) :]):
                raise grid.error(row, f"it has {len(row.cells)} cells, but the header has {len(header.cells)}")
            flag = _DEMAND if amount is None or _needed(grid, row, amount) else _NO_DEMAND
            before, flags[i * MAX_STATIONS + j] = flags[i * MAX_STATIONS + j], flag
            if before and before != flag:
                raise grid.error(row, "an earlier line says the opposite of this station and wavelength")
            entered, news = True, news or not before
        if entered and not news:
            repeated.append(row.line)
    if not stations:
        raise InputError(f"{grid.source}: the list has no demands")
    grid.left_out += [f"the lines of {name!r}: skipped as asked" for name in sorted(skipped)]
    if blank:
        grid.warn(None, f"an empty amount is read as no demand: {grid.line_word} {listed(blank, 10)}.")
    if repeated:
        count = counted(len(repeated), "repeated demand")
        grid.warn(None, f"{count}, each counted once: {grid.line_word} {listed(repeated, 10)}.")
    table = np.frombuffer(flags, dtype=np.uint8).reshape(MAX_WAVELENGTHS, MAX_STATIONS)
    return list(cells), list(stations), table[: len(cells), : len(stations)]


def _enter(grid: Grid, row: Row, column: int, name: str, names: dict[str, int], limit: int) -> int:
    if not name:
        raise grid.error(row, f"column {column + 1} is empty, but each line of a list names a station and a wavelength")
    if (CERTAIN_TOTAL.fullmatch(name) or name.lower() == "grand total") and not grid.choices.keeps(name):
        raise grid.error(row, f"{name!r} looks like a sum. {say_keep(name)} {say_skip(name)}")
    if _PLACEHOLDER.fullmatch(name) and not grid.choices.keeps(name):
        raise grid.error(row, f"{name!r} looks like a cell that was not filled in. {say_keep(name)} {say_skip(name)}")
    if name not in names and len(names) == limit:
        raise grid.error(row, TOO_LARGE)
    return names.setdefault(name, len(names))


def _amount_column(grid: Grid, columns: Columns) -> int | None:
    """The column that says whether a line is a demand at all, as in a table with a line for every pair."""
    header = columns.header
    width = len(header.cells) if header else max(len(row.cells) for row in islice(grid.records(), HEADER_WITHIN))
    others = [k for k in range(width) if k not in (*columns.ends, columns.wavelength)]
    if header:
        skipped = [k for k in others if grid.choices.skips(header.cells[k])]
        grid.left_out += [f"column {k + 1} ({header.cells[k][:40]!r}): skipped as asked" for k in skipped]
        others = [k for k in others if k not in skipped]
    if not others:
        return None
    amount = next((k for k in others if header and AMOUNT_HEADING.fullmatch(header.cells[k])), None)
    filled, meanings = set(), {k: set[int | None]() for k in others if k != amount}
    for row in grid.records():
        if any(row.cells) and (not header or row.line > header.line):
            for k, found in meanings.items():
                found.add(demand(row.cell(k)))
                if row.cell(k):
                    filled.add(k)
    yes_or_no = [k for k in sorted(filled) if 0 in meanings[k] and None not in meanings[k]]
    if yes_or_no and amount is None:
        remedy = f"add {option('skip', header.cells[yes_or_no[0]])}" if header else "remove it"
        raise InputError(
            f"{grid.source}: column {yes_or_no[0] + 1} says yes or no. If it tells which lines are demands, head it "
            f"Demand; if not, {remedy}. If the table is a matrix, use {option('names')}."
        )
    for k in sorted(filled):
        column = f"column {k + 1} ({header.cells[k][:40]!r})" if header else f"column {k + 1}"
        grid.leave_out(column, "a list of demands needs only its stations and wavelengths")
    return amount


def _needed(grid: Grid, row: Row, column: int) -> bool:
    meaning = demand(row.cell(column))
    if meaning is None and (number(row.cell(column)) or 0) <= 0:
        raise grid.unknown_value(row, column)
    return meaning != 0


def _check_spellings(grid: Grid, names: list[str]) -> None:
    """Refuse `Oslo` beside `oslo`, and `red, blue` beside `red`: a list would make each a name of its own."""
    for key, count in Counter(map(_spelling, names)).items():
        if count > 1:
            first, second, *_ = (name for name in names if _spelling(name) == key)
            raise InputError(
                f"{grid.source}: {first!r} and {second!r} differ only in spelling; spell them alike, or rename one"
            )
    parts = [re.split(r"\s*[;,/+]\s*", name) if _is_free_text(name) else [name] for name in names]
    times = Counter(part for split in parts for part in set(split))
    for name, split in zip(names, parts, strict=True):
        if len(split) > 1 and all(times[part] > 1 for part in split) and any(part in names for part in split):
            raise InputError(f"{grid.source}: {name[:40]!r} seems to list several; give each demand a line of its own")
    if several := next(
        (name for name, split in zip(names, parts, strict=True) if len(split) > 1 and re.search("[;,]", name)), None
    ):
        grid.warn(None, f"{several[:40]!r} is read as one name.")


def _is_free_text(name: str) -> bool:
    return number(name) is None and parse_channel(name) is None


def _spelling(name: str) -> object:
    plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".,;")
    return " ".join(plain.split()) if number(plain) is None else number(plain)
