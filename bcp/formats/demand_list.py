"""A list of demands: a line for each, with a station and a wavelength. Both are numbered as they first appear."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from bcp.errors import InputError
from bcp.formats.cells import AMOUNT_HEADING, CERTAIN_TOTAL, STATION_HEADING, WAVELENGTH_HEADING, demand, number
from bcp.formats.grid import TOO_LARGE, Grid, Matrix, Memo, Row, say_keep, say_skip
from bcp.limits import MAX_STATIONS, MAX_WAVELENGTHS
from bcp.messages import counted, listed, option

_HEADER_WITHIN = 20  # rows


class Columns(NamedTuple):
    station: int
    wavelength: int
    header: Row | None


def say_columns() -> str:
    return (
        f"Name its columns of stations and of wavelengths with {option('list_columns')}, such as Site,Channel or 1,2."
    )


def parse_list_columns(given: str | Sequence[object]) -> tuple[str, str]:
    parts = [str(part).strip() for part in (given.split(",") if isinstance(given, str) else given)]
    if len(parts) != 2 or not all(parts) or parts[0].casefold() == parts[1].casefold():
        raise InputError(f"a list has two different columns, the stations' and the wavelengths', not {given!r}")
    return parts[0], parts[1]


def find_columns(rows: Iterable[Row], wanted: tuple[str, str] | None = None) -> Columns | None:
    """By the `wanted` headings or numbers from 1, or else by a header that names a station and a wavelength."""
    top = list(islice((row for row in rows if any(row.cells)), _HEADER_WITHIN))
    if wanted and all(re.fullmatch("[1-9][0-9]{0,3}", column) for column in wanted):
        station, wavelength = (int(column) - 1 for column in wanted)
        if not (complete := [row for row in top if row.cell(station) and row.cell(wavelength)]):
            return None
        headed = any(
            heading.fullmatch(cell) for cell in complete[0].cells for heading in (STATION_HEADING, WAVELENGTH_HEADING)
        )
        return Columns(station, wavelength, complete[0] if headed else None)
    patterns = [re.compile(re.escape(name), re.IGNORECASE) for name in wanted or ()] or [
        STATION_HEADING,
        WAVELENGTH_HEADING,
    ]
    for row in top:
        stations, wavelengths = ([k for k, cell in enumerate(row.cells) if one.fullmatch(cell)] for one in patterns)
        if len(stations) == 1 and wavelengths:
            return Columns(stations[0], wavelengths[0], row)
    return None


def heads_a_matrix(grid: Grid, columns: Columns) -> bool:
    """Whether the table is a matrix, although a line near its top has words for both a station and a wavelength.

    For example, `Wavelength,Station,Hub` may head a matrix in which one station is simply called Station.
    """
    assert columns.header is not None
    below = list(islice((row for row in grid.records() if row.line > columns.header.line and any(row.cells)), 200))
    others = set(range(max((len(row.cells) for row in below), default=0))) - {columns.wavelength}
    body = below[1:] or below  # the first may be the matrix's own header
    cells = {k: [row.cell(k) for row in body] for k in others}
    marked = {k for k in others if any(cells[k]) and None not in map(demand, cells[k])}
    if (
        marked == {columns.station}
        and len({row.cell(columns.wavelength) for row in below}) == len(below)
        and len(others) == 1
    ):
        grid.warn(columns.header, f"read as a matrix with one station. If it is a list: {say_columns()}")
        return True
    return len(marked) > 1 and (columns.station in marked or not _repeats(below, columns))


def _repeats(rows: list[Row], columns: Columns) -> bool:
    """Whether both columns repeat a value. In a matrix one of them has the rows' names, which do not repeat."""
    return all(len({row.cell(column) for row in rows}) < len(rows) for column in columns[:2])


def read_list(grid: Grid, columns: Columns) -> Matrix:
    station, wavelength, header = columns
    amount = _amount_column(grid, columns)
    stations: dict[str, int] = {}
    wavelengths: dict[str, int] = {}
    seen = bytearray(MAX_WAVELENGTHS * MAX_STATIONS)  # by pair: 1 if listed with no demand, 2 with one
    repeated, skipped, first = array("q"), set[str](), header is None
    spellings: dict[str, str] = {}  # å may be one character or two; the way that comes first stands for both
    name_of = Memo(lambda cell: spellings.setdefault(unicodedata.normalize("NFC", cell), cell))
    is_skipped = Memo(grid.choices.skips)
    for row in grid.records():
        if (header and (row.line <= header.line or row.cells == header.cells)) or not any(row.cells):
            continue
        if first:
            first = False
            grid.warn(row, "this is read as a demand. If it is a header, give its headings in place of numbers.")
        pair = name_of.over([row.cell(wavelength), row.cell(station)])
        i, j = wavelengths.get(pair[0]), stations.get(pair[1])
        if i is None or j is None:
            if unwanted := [name for name in pair if is_skipped[name]]:
                skipped.update(unwanted)
                continue
            i = _enter(grid, row, wavelength, pair[0], wavelengths, MAX_WAVELENGTHS)
            j = _enter(grid, row, station, pair[1], stations, MAX_STATIONS)
        if header and len(row.cells) > len(header.cells) and any(row.cells[len(header.cells) :]):
            raise grid.error(row, f"it has {len(row.cells)} cells, but the header has {len(header.cells)}")
        state = 2 if amount is None else 1 + _needed(grid, row, amount)
        if before := seen[i * MAX_STATIONS + j]:
            if before != state:
                raise grid.error(row, "an earlier line says the opposite of this station and wavelength")
            repeated.append(row.line)
        seen[i * MAX_STATIONS + j] = state
    if not stations:
        raise InputError(f"{grid.source}: the list has no demands")
    grid.left_out += [f"the lines of {name!r}: skipped as asked" for name in sorted(skipped)]
    if repeated:
        count = counted(len(repeated), "repeated demand")
        grid.warn(None, f"{count}, each counted once: {grid.line_word} {listed(repeated, 10)}.")
    for names in (stations, wavelengths):
        _check_spellings(grid, list(names))
    states = np.frombuffer(seen, dtype=np.uint8).reshape(MAX_WAVELENGTHS, MAX_STATIONS)
    return Matrix(
        (states[: len(wavelengths), : len(stations)] == 2).astype(np.uint8), list(wavelengths), list(stations)
    )


def _enter(grid: Grid, row: Row, column: int, name: str, names: dict[str, int], limit: int) -> int:
    if not name:
        raise grid.error(row, f"column {column + 1} is empty, but each line of a list names a station and a wavelength")
    if (CERTAIN_TOTAL.fullmatch(name) or name.lower() == "grand total") and not grid.choices.keeps(name):
        raise grid.error(row, f"{name!r} looks like a sum. {say_keep(name)} {say_skip(name)}")
    if name not in names and len(names) == limit:
        raise grid.error(row, TOO_LARGE)
    return names.setdefault(name, len(names))


def _amount_column(grid: Grid, columns: Columns) -> int | None:
    """The column that says whether a line is a demand at all, as in a table with a line for every pair."""
    header = columns.header
    width = len(header.cells) if header else max(len(row.cells) for row in islice(grid.records(), _HEADER_WITHIN))
    others = [k for k in range(width) if k not in columns[:2]]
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
    parts = [re.split(r"\s*[;,/+]\s*", name) if number(name) is None else [name] for name in names]
    times = Counter(part for split in parts for part in set(split))
    for name, split in zip(names, parts, strict=True):
        if len(split) > 1 and all(times[part] > 1 for part in split) and any(part in names for part in split):
            raise InputError(f"{grid.source}: {name[:40]!r} seems to list several; give each demand a line of its own")
    if several := next(
        (name for name, split in zip(names, parts, strict=True) if len(split) > 1 and re.search("[;,]", name)), None
    ):
        grid.warn(None, f"{several[:40]!r} is read as one name.")


def _spelling(name: str) -> object:
    plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".,;")
    return " ".join(plain.split()) if number(plain) is None else number(plain)
