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
from bcp.formats.grid import TOO_LARGE, Grid, Matrix, Row
from bcp.formats.numbers import demand, number
from bcp.formats.words import AMOUNT_HEADING, CERTAIN_TOTAL, STATION_HEADING, WAVELENGTH_HEADING
from bcp.limits import MAX_STATIONS, MAX_WAVELENGTHS
from bcp.messages import option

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
    """Whether the two words stand in or above the header of a matrix: as its corner, or over its rows and columns."""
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
    """In a matrix, one of the two columns has the rows' names."""
    return all(len({row.cell(column) for row in rows}) < len(rows) for column in columns[:2])


def read_list(grid: Grid, columns: Columns) -> Matrix:
    station, wavelength, header = columns
    amount = _amount_column(grid, columns)
    stations: dict[str, int] = {}
    wavelengths: dict[str, int] = {}
    seen = bytearray(MAX_WAVELENGTHS * MAX_STATIONS)  # by pair: 1 if listed with no demand, 2 with one
    repeated, first = array("q"), header is None
    for row in grid.records():
        if (header and (row.line <= header.line or row.cells == header.cells)) or not any(row.cells):
            continue
        if first:
            first = False
            grid.warn(row, "this is read as a demand. If it is a header, give its headings in place of numbers.")
        i, j = wavelengths.get(row.cell(wavelength)), stations.get(row.cell(station))
        i = _enter(grid, row, wavelength, wavelengths, MAX_WAVELENGTHS) if i is None else i
        j = _enter(grid, row, station, stations, MAX_STATIONS) if j is None else j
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
    if repeated:
        listed = ", ".join(map(str, repeated[:10])) + ", ..." * (len(repeated) > 10)
        count = f"{len(repeated):,} repeated demand{'s' * (len(repeated) > 1)}"
        grid.warn(None, f"{count}, each counted once: {grid.line_word} {listed}.")
    for names in (stations, wavelengths):
        _check_spellings(grid, list(names))
    states = np.frombuffer(seen, dtype=np.uint8).reshape(MAX_WAVELENGTHS, MAX_STATIONS)
    return Matrix(
        (states[: len(wavelengths), : len(stations)] == 2).astype(np.uint8), list(wavelengths), list(stations)
    )


def _enter(grid: Grid, row: Row, column: int, names: dict[str, int], limit: int) -> int:
    name = row.cell(column)
    if not name:
        raise grid.error(row, f"column {column + 1} is empty, but each line of a list names a station and a wavelength")
    if CERTAIN_TOTAL.fullmatch(name) or name.lower() == "grand total":
        raise grid.error(row, f"{name!r} looks like a sum, not a demand; remove it")
    if len(names) == limit:
        raise grid.error(row, TOO_LARGE)
    return names.setdefault(name, len(names))


def _amount_column(grid: Grid, columns: Columns) -> int | None:
    """The column that says whether a line is a demand at all, as in a table with a line for every pair."""
    header = columns.header
    width = len(header.cells) if header else max(len(row.cells) for row in islice(grid.records(), _HEADER_WITHIN))
    others = [k for k in range(width) if k not in columns[:2]]
    if not others:
        return None
    amount = next((k for k in others if header and AMOUNT_HEADING.fullmatch(header.cells[k])), None)
    doubtful: dict[int, bool] = {k: False for k in others if k != amount}  # whether it says no, while all is yes or no
    used = set()
    for row in grid.records():
        for k in others if not header or row.line > header.line else ():
            if cell := row.cell(k):
                used.add(k)
                if k in doubtful and demand(cell) is None:
                    del doubtful[k]
            if k in doubtful and any(row.cells) and demand(cell) == 0:
                doubtful[k] = True
    for k in (k for k, says_no in doubtful.items() if says_no and k in used and amount is None):
        raise InputError(
            f"{grid.source}: column {k + 1} says yes or no. If it tells which lines are demands, head it Demand; "
            f"if not, remove it. If the table is a matrix, use {option('names')}."
        )
    if left_out := [f"{k + 1}" + (f" ({header.cells[k][:40]!r})" if header else "") for k in sorted(used - {amount})]:
        grid.warn(None, f"read as a list of demands; left out column {', '.join(left_out)}.")
    return amount


def _needed(grid: Grid, row: Row, column: int) -> bool:
    meaning = demand(row.cell(column))
    if meaning is None and (number(row.cell(column)) or 0) <= 0:
        raise grid.unknown_value(row, column)
    return meaning != 0


def _check_spellings(grid: Grid, names: list[str]) -> None:
    """In a matrix a name stands once. In a list, a second spelling makes a second station or wavelength."""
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
