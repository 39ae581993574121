"""Finds the columns of a list of demands or circuits: those of the stations, and that of the wavelengths."""

import re
from collections.abc import Iterable, Sequence
from itertools import filterfalse, islice
from typing import NamedTuple

from bcp.errors import InputError
from bcp.formats.cells import STATION_HEADING, WAVELENGTH_HEADING, demand, heading_words, mostly, number
from bcp.formats.channel_names import is_surely_a_channel, may_be_a_channel
from bcp.formats.grid import Choices, Grid, Row, say_skip_column, widest
from bcp.formats.list_lines import may_be_units_or_totals
from bcp.formats.other_columns import heads_channels
from bcp.formats.wavelengths import is_new
from bcp.messages import option

HEADER_WITHIN = 20  # rows
_SAMPLE = 200  # rows
_NEAR_WORDS = {"a", "1", "source", "src", "from", "origin", "local", "near", "ingress", "head", "start"}
_FAR_WORDS = {"z", "b", "2", "destination", "dest", "dst", "to", "target", "remote", "far", "peer", "egress", "tail"}
_FAR_WORDS |= {"other", "neighbor", "neighbour"}
_STATION_WORDS = {"station", "site", "node", "location", "loc", "pop"}
_PLACE_WORDS = _STATION_WORDS | {"side", "end", "destination", "dest", "dst", "peer"}
_END_WORDS = {"side", "end", "endpoint", "point", "termination", "terminal", "device", "name", "id"}
_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{2,4}\b")


class Columns(NamedTuple):
    ends: tuple[int, ...]  # the stations' column, or those of a circuit's two ends
    wavelength: int
    header: Row | None

    def heading(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""


def say_columns() -> str:
    return (
        f"Name its columns of stations and of wavelengths with {option('list_columns')}, such as Site,Channel or 1,2; "
        "for circuits, both ends, such as A,Z,Channel."
    )


def parse_list_columns(given: str | Sequence[object]) -> list[str]:
    parts = [str(part).strip() for part in (given.split(",") if isinstance(given, str) else given)]
    if len(parts) not in (2, 3) or not all(parts) or len(set(map(str.casefold, parts))) < len(parts):
        raise InputError(
            f"a list has two different columns, the stations' and the wavelengths', or three with both ends of its "
            f"circuits, not {given!r}"
        )
    return parts


def find_columns(rows: Iterable[Row], wanted: list[str] | None, choices: Choices) -> Columns | None:
    """Finds a list's columns by the `wanted` headings or numbers from 1, or else by a header that names them."""
    top = list(islice((row for row in rows if any(row.cells)), 2 * HEADER_WITHIN))
    if wanted and all(re.fullmatch("[1-9][0-9]{0,3}", column) for column in wanted):
        return _numbered_columns(top, [int(column) - 1 for column in wanted])
    for index, row in enumerate(top[:HEADER_WITHIN]):
        columns = _named_columns(row, wanted) if wanted else _recognised_columns(row, top[index + 1 :], choices)
        if columns:
            return columns
    return None


def _numbered_columns(top: list[Row], columns: list[int]) -> Columns | None:
    """The first line that fills these columns is the header, if it has a word for a station or a wavelength."""
    filling = [row for row in top[:HEADER_WITHIN] if all(map(row.cell, columns))]
    if not filling:
        return None
    first = next((row for row in filling if len(set(row.filled)) > 1), filling[0])  # a merged title repeats one text
    is_header = any(STATION_HEADING.fullmatch(cell) or WAVELENGTH_HEADING.fullmatch(cell) for cell in first.cells)
    return Columns(tuple(columns[:-1]), columns[-1], first if is_header else None)


def _named_columns(header: Row, wanted: list[str]) -> Columns | None:
    """A column with no heading of its own may be given by its number, among the headings of the others."""
    matches = [
        [k for k, cell in enumerate(header.cells) if cell.lower() == name.lower()]
        or [k for k in range(len(header.cells)) if str(k + 1) == name]
        for name in wanted
    ]
    return _if_clear(header, ends=matches[:-1], wavelengths=matches[-1])


def _say_list_columns(grid: Grid, header: Row | None, columns: list[int]) -> str:
    """Returns the flag that finds these columns: by their headings, as far as those tell them apart."""
    numbers = [column + 1 for column in columns]
    cells = header.cells if header else []
    names = [cells[k] if k < len(cells) and cells[k] and cells.count(cells[k]) == 1 else k + 1 for k in columns]
    by_numbers = _numbered_columns(sample_lines(grid, None), columns)
    has_a_fuller_header = by_numbers and by_numbers.header and set(names) & set(numbers)
    return option("list_columns", numbers if has_a_fuller_header else names)


def check_each_is_headed_once(grid: Grid, headings: list[str]) -> None:
    """Stops at a line near the top that has all these headings, and one of them twice."""
    for row in sample_lines(grid, None)[:HEADER_WITHIN]:
        counts = [list(map(str.lower, row.cells)).count(heading.lower()) for heading in headings]
        if min(counts) > 0 and max(counts) > 1:
            raise grid.error(
                row,
                f"several columns are headed {headings[counts.index(max(counts))]!r}. If lists stand side by side, "
                "put one below the other. If it is one list, give each column a heading of its own.",
            )


def _recognised_columns(header: Row, below: list[Row], choices: Choices) -> Columns | None:
    headed = [k for k, cell in enumerate(header.cells) if WAVELENGTH_HEADING.fullmatch(cell)]
    if not headed:
        return None
    kept = [k for k, cell in enumerate(header.cells) if not choices.would_skip(cell)]
    wavelengths = [k for k in headed if k in kept]
    if not wavelengths:  # the user has skipped that column, to go by a second one such as `nm`
        wavelengths = [k for k in kept if _may_hold_channels(header.cells[k], [row.cell(k) for row in below])] or headed
    lines = [row for row in below if not may_be_units_or_totals(row, wavelengths[0])]
    return _if_clear(header, _station_columns(header, lines), wavelengths)


def _may_hold_channels(heading: str, cells: list[str]) -> bool:
    test = may_be_a_channel if heads_channels(heading) else is_surely_a_channel
    return mostly(test, list(filterfalse(is_new, cells)))


def _if_clear(header: Row, ends: list[list[int]], wavelengths: list[int]) -> Columns | None:
    """Returns the columns if each end has just one candidate. Of several columns of wavelengths, the first is read."""
    if not wavelengths or any(len(candidates) != 1 for candidates in ends):
        return None
    return Columns(tuple(candidates[0] for candidates in ends), wavelengths[0], header)


def _heads_an_end(heading: str, words: set[str]) -> bool:
    """Whether it is one of these words, perhaps with one such as `site` or `side`."""
    own = heading_words(heading) - _STATION_WORDS - _END_WORDS
    return len(own) == 1 and own <= words and heading.lower() not in ("1", "2", "other")


def _station_columns(header: Row, below: list[Row]) -> list[list[int]]:
    """The columns that each end could be in. If there is not exactly one for each, this is no list's header."""
    plain = [k for k, cell in enumerate(header.cells) if STATION_HEADING.fullmatch(cell)]
    near = [k for k, cell in enumerate(header.cells) if _heads_an_end(cell, _NEAR_WORDS)]
    far = [k for k, cell in enumerate(header.cells) if _heads_an_end(cell, _FAR_WORDS)]
    if not far and near and len(plain) < 2:  # `Start,End`
        far = [k for k, cell in enumerate(header.cells) if heading_words(cell) - _STATION_WORDS == {"end"}]
    far = [k for k in far if _may_hold_stations(header.cells[k], [row.cell(k) for row in below])]
    if len(near) > 1 or len(far) > 1:  # `Site A` goes before `Device A`
        near = _preferring_sites(header, near)
        far = _preferring_sites(header, far)
    if not near:
        far = [k for k in far if _is_surely_a_far_end(header.cells[k])]
    if not far or (near and plain):
        return [plain]
    ends = [near or plain, far]
    columns = [k for end in ends for k in end]
    lines = [row for row in below if any(map(row.cell, columns))]
    names = max(sum(demand(row.cell(k)) is None for row in lines) for k in columns)
    return ends if 2 * names > len(lines) else [plain]  # else a matrix, with the stations `Site A` and `Site B`


def _preferring_sites(header: Row, columns: list[int]) -> list[int]:
    return [k for k in columns if heading_words(header.cells[k]) & _STATION_WORDS] or columns


def _is_surely_a_far_end(heading: str) -> bool:
    """Whether a heading beside `Site` names the other end, as `Remote site` does. `Remote device` need not."""
    return bool(heading_words(heading) & _PLACE_WORDS) or heading.lower() in ("remote", "to")


def _may_hold_stations(heading: str, cells: list[str]) -> bool:
    """Whether most cells could name stations. `Remote` may say yes or no, `To` hold dates, and `Target` channels."""
    names = [cell for cell in cells if demand(cell) is None or cell.isdigit()]
    if not heading_words(heading) & (_PLACE_WORDS - {"end"}):
        names = [
            name for name in names if demand(name) is None and not (_DATE.match(name) or is_surely_a_channel(name))
        ]
    return 2 * len(names) > sum(map(bool, cells))


def ask_about_a_list_without_channels(grid: Grid) -> None:
    """Stops at a header with the two ends of circuits. Call it if no column of channels was found beside them."""
    top = sample_lines(grid, None)
    for index, header in enumerate(top[:HEADER_WITHIN]):
        below = top[index + 1 :]
        ends = _station_columns(header, below) if set(map(demand, header.filled)) == {None} else []
        channels = [k for k, cell in enumerate(header.cells) if WAVELENGTH_HEADING.fullmatch(cell)]
        if ends and all(len(columns) > 1 for columns in (*ends, channels)):
            check_each_is_headed_once(grid, [header.cells[ends[0][0]]])
        if list(map(len, ends)) != [1, 1]:
            continue
        (near,), (far,) = ends
        both = [header.cells[near], header.cells[far]]
        if {row.cell(near) for row in below} & set(header.filled).difference(both):
            return  # a matrix may repeat its stations in columns of remarks
        remedy = "Add one headed Channel, with `new` for each circuit that has none yet"
        candidates = [
            column
            for column, heading in enumerate(header.cells)
            if heading.lower() in ("tx", "rx") or _may_hold_channels(heading, [row.cell(column) for row in below])
        ]
        if candidates:
            first, *others = candidates
            places = [repr(header.cells[k]) if header.cells[k] else f"column {k + 1}" for k in candidates]
            skips = [option("skip", heading) for heading in map(header.cell, others) if heading]
            flags = [_say_list_columns(grid, header, [near, far, first]), *skips]
            remedy = (
                f"They may be under {' and '.join(places)}. If a circuit lights two channels, name both "
                f"in one column headed Channel, as in C21, C22. If just those under {places[0]} are lit, add "
                f"{' and '.join(flags)}"
            )
        grid.ask(
            header.line,
            f"this is a list of circuits from {both[0]!r} to {both[1]!r}, but no one column is headed as their "
            f"channels. {remedy}. If it is a matrix, add {option('names', 'both')}.",
        )


def heads_a_matrix(grid: Grid, columns: Columns) -> bool:
    """Whether the table is a matrix, although a line near its top has words for both a station and a wavelength.

    For example, `Wavelength,Station,Hub` may head a matrix in which one station is simply called Station.
    """
    assert columns.header is not None
    if len(columns.ends) > 1:
        return False
    (station,) = columns.ends
    below = sample_lines(grid, columns.header)
    others = set(range(widest(below))) - {columns.wavelength}
    body = below[1:] or below  # the first may be the matrix's own header
    cells = {k: [row.cell(k) for row in body] for k in others}
    possible_counts = {str(count) for count in range(len(others))}
    if columns.heading(station).lower().endswith("s") and possible_counts.issuperset(filter(None, cells[station])):
        return True  # `Sites` counts the stations of each row
    marked = {k for k in others if any(cells[k]) and None not in map(demand, cells[k])}
    if marked == {station} and len({row.cell(columns.wavelength) for row in below}) == len(below) and len(others) == 1:
        return True
    return len(marked) > 1 and (station in marked or not _repeats(below, columns))


def sample_lines(grid: Grid, header: Row | None) -> list[Row]:
    return list(islice(grid.lines_below(header), _SAMPLE))


def _repeats(rows: list[Row], columns: Columns) -> bool:
    """Whether both columns repeat a value. In a matrix one of them has the rows' names, which do not repeat."""
    return all(len({row.cell(column) for row in rows}) < len(rows) for column in (*columns.ends, columns.wavelength))


def check_no_end_is_left_out(grid: Grid, columns: Columns) -> None:
    """Stops at a column that seems to hold the circuits' other ends. A plan without it would lack half its cards."""
    if len(columns.ends) > 1:
        return
    (station,) = columns.ends
    rows = sample_lines(grid, columns.header)
    own = [row.cell(station) for row in rows]
    own_is_far = _heads_an_end(columns.heading(station), _FAR_WORDS)
    for column in range(widest(rows)):
        heading = columns.heading(column)
        cells = [row.cell(column) for row in rows]
        if column in (station, columns.wavelength) or grid.choices.skips(heading):
            continue
        names = {cell for cell in cells if cell and number(cell) is None}
        has_other_stations = bool(names & set(own)) and not any(map(str.__eq__, cells, own))
        is_headed_so = _heads_an_end(heading, _NEAR_WORDS if own_is_far else _FAR_WORDS)
        if has_other_stations or (is_headed_so and _may_hold_stations(heading, cells)):
            as_circuits = _say_list_columns(grid, columns.header, [station, column, columns.wavelength])
            raise InputError(
                f"{grid.source}: column {column + 1} seems to hold the other end of each circuit. If it does, add "
                f"{as_circuits}; if not, {say_skip_column(heading)}."
            )
