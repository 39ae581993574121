"""A list of demands or of circuits. Each line has a wavelength, and one station or the two ends that need it.

Stations and wavelengths are numbered as they first appear.
"""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.errors import InputError
from bcp.formats.cells import AMOUNT_HEADING, CERTAIN_TOTAL, STATION_HEADING, WAVELENGTH_HEADING, demand, number
from bcp.formats.channel_names import parse_channel
from bcp.formats.grid import TOO_LARGE, Grid, Matrix, Memo, Row, say_keep, say_skip
from bcp.formats.wavelengths import is_surely_a_channel, wavelengths_of_list
from bcp.limits import MAX_STATIONS, MAX_WAVELENGTHS
from bcp.messages import counted, listed, option

_HEADER_WITHIN, _SAMPLE = 20, 200  # rows
_NEAR_WORDS = {"a", "1", "source", "src", "from", "origin", "local", "near", "ingress", "head", "start"}
_FAR_WORDS = {"z", "b", "2", "destination", "dest", "dst", "to", "target", "remote", "far", "peer", "egress", "tail"}
_FAR_WORDS |= {"other", "neighbor", "neighbour"}
_STATION_WORDS = {"station", "site", "node", "location", "loc", "pop"}
_PLACE_WORDS = _STATION_WORDS | {"side", "end", "destination", "dest", "dst", "peer"}
_END_WORDS = {"side", "end", "endpoint", "point", "termination", "terminal", "device", "name", "id"}
_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{2,4}\b")
_PLACEHOLDER = re.compile(
    r"[-?\N{HYPHEN}-\N{HORIZONTAL BAR}]+|#?n/a|none|null|tb[ad]|unknown|unassigned", re.IGNORECASE
)
_NO_DEMAND, _DEMAND = 1, 2  # flags: what the list says of a station and a wavelength


class Columns(NamedTuple):
    ends: tuple[int, ...]  # the stations' column, or those of a circuit's two ends
    wavelength: int
    header: Row | None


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


def find_columns(rows: Iterable[Row], wanted: list[str] | None = None) -> Columns | None:
    """By the `wanted` headings or numbers from 1, or else by a header that names stations and a wavelength."""
    top = list(islice((row for row in rows if any(row.cells)), 2 * _HEADER_WITHIN))
    if wanted and all(re.fullmatch("[1-9][0-9]{0,3}", column) for column in wanted):
        columns = [int(column) - 1 for column in wanted]
        if not (complete := [row for row in top[:_HEADER_WITHIN] if all(map(row.cell, columns))]):
            return None
        headed = any(
            STATION_HEADING.fullmatch(cell) or WAVELENGTH_HEADING.fullmatch(cell) for cell in complete[0].cells
        )
        return Columns(tuple(columns[:-1]), columns[-1], complete[0] if headed else None)
    for index, row in enumerate(top[:_HEADER_WITHIN]):
        if wanted:
            *ends, wavelengths = ([k for k, cell in enumerate(row.cells) if cell.lower() == n.lower()] for n in wanted)
        elif wavelengths := [k for k, cell in enumerate(row.cells) if WAVELENGTH_HEADING.fullmatch(cell)]:
            ends = _station_columns(row, top[index + 1 :])
        if wavelengths and all(len(end) == 1 for end in ends):
            return Columns(tuple(end[0] for end in ends), wavelengths[0], row)
    return None


def _words(heading: str) -> set[str]:
    """`Side A`, `side_a` and `SideA` have the same."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+", heading)}


def _heads_an_end(heading: str, words: set[str]) -> bool:
    """Whether it is one of these words, perhaps with one such as `site` or `side`."""
    own = _words(heading) - _STATION_WORDS - _END_WORDS
    return len(own) == 1 and own <= words and heading.lower() not in ("1", "2", "other")


def _station_columns(header: Row, below: list[Row]) -> list[list[int]]:
    """The columns that each end could be in. If there is not exactly one for each, this is no list's header."""
    plain = [k for k, cell in enumerate(header.cells) if STATION_HEADING.fullmatch(cell)]
    near, far = (
        [k for k, cell in enumerate(header.cells) if _heads_an_end(cell, w)] for w in (_NEAR_WORDS, _FAR_WORDS)
    )
    if not far and near and len(plain) < 2:  # `Start,End`
        far = [k for k, cell in enumerate(header.cells) if _words(cell) - _STATION_WORDS == {"end"}]
    far = [k for k in far if _may_hold_stations(header.cells[k], [row.cell(k) for row in below])]
    if len(near) > 1 or len(far) > 1:  # `Site A` goes before `Device A`
        near, far = ([k for k in end if _words(header.cells[k]) & _STATION_WORDS] or end for end in (near, far))
    if not near:  # beside `Site`, `Remote site` is an end, but `Remote device` or `Target` need not be
        far = [k for k in far if _words(header.cells[k]) & _PLACE_WORDS or header.cells[k].lower() in ("remote", "to")]
    if not far or (near and plain):
        return [plain]
    ends = [near or plain, far]
    names = [sum(demand(row.cell(k)) is None for row in below) for end in ends for k in end]
    return ends if 2 * max(names) > len(below) else [plain]  # else a matrix, with the stations `Site A` and `Site B`


def _may_hold_stations(heading: str, cells: list[str]) -> bool:
    """A column `Remote` may say yes or no, `To` may hold dates, and `Target` channels."""
    names = [cell for cell in cells if demand(cell) is None or cell.isdigit()]
    if not _words(heading) & (_PLACE_WORDS - {"end"}):
        names = [
            name for name in names if demand(name) is None and not (_DATE.match(name) or is_surely_a_channel(name))
        ]
    return 2 * len(names) > sum(map(bool, cells))


def heads_a_matrix(grid: Grid, columns: Columns) -> bool:
    """Whether the table is a matrix, although a line near its top has words for both a station and a wavelength.

    For example, `Wavelength,Station,Hub` may head a matrix in which one station is simply called Station.
    """
    assert columns.header is not None
    if len(columns.ends) > 1:
        return False
    (station,), below = columns.ends, _sample(grid, columns.header)
    others = set(range(max((len(row.cells) for row in below), default=0))) - {columns.wavelength}
    body = below[1:] or below  # the first may be the matrix's own header
    cells = {k: [row.cell(k) for row in body] for k in others}
    marked = {k for k in others if any(cells[k]) and None not in map(demand, cells[k])}
    if marked == {station} and len({row.cell(columns.wavelength) for row in below}) == len(below) and len(others) == 1:
        grid.warn(columns.header, f"read as a matrix with one station. If it is a list: {say_columns()}")
        return True
    return len(marked) > 1 and (station in marked or not _repeats(below, columns))


def _sample(grid: Grid, header: Row | None) -> list[Row]:
    lines = (row for row in grid.records() if any(row.cells) and (not header or row.line > header.line))
    return list(islice(lines, _SAMPLE))


def _repeats(rows: list[Row], columns: Columns) -> bool:
    """Whether both columns repeat a value. In a matrix one of them has the rows' names, which do not repeat."""
    return all(len({row.cell(column) for row in rows}) < len(rows) for column in (*columns.ends, columns.wavelength))


def read_list(grid: Grid, columns: Columns) -> Matrix:
    _check_no_end_is_left_out(grid, columns)
    cells, stations, flags = _read_lines(grid, columns)
    wavelengths = wavelengths_of_list(grid, cells)
    for names in (stations, list(wavelengths)):
        _check_spellings(grid, names)
    joined = np.array([np.bitwise_or.reduce(flags[rows]) for rows in wavelengths.values()])
    if len(conflicts := np.argwhere(joined == _NO_DEMAND | _DEMAND)):
        wavelength, station = list(wavelengths)[conflicts[0, 0]], stations[conflicts[0, 1]]
        raise InputError(f"{grid.source}: two lines say the opposite of {station!r} and {wavelength!r}")
    return Matrix((joined == _DEMAND).astype(np.uint8), list(wavelengths), stations)


def _check_no_end_is_left_out(grid: Grid, columns: Columns) -> None:
    """A plan for one end of each circuit would look right, and lack half its cards."""
    if len(columns.ends) > 1:
        return
    (station,), header, rows = columns.ends, columns.header, _sample(grid, columns.header)
    own = [row.cell(station) for row in rows]
    own_is_far = header is not None and _heads_an_end(header.cell(station), _FAR_WORDS)
    for column in range(max((len(row.cells) for row in rows), default=0)):
        heading, cells = header.cell(column) if header else "", [row.cell(column) for row in rows]
        if column in (station, columns.wavelength) or grid.choices.skips(heading):
            continue
        names = {cell for cell in cells if cell and number(cell) is None}
        has_other_stations = bool(names & set(own)) and not any(map(str.__eq__, cells, own))
        is_headed_so = _heads_an_end(heading, _NEAR_WORDS if own_is_far else _FAR_WORDS)
        if has_other_stations or (is_headed_so and _may_hold_stations(heading, cells)):
            three = [header.cell(k) if header else k + 1 for k in (station, column, columns.wavelength)]
            remedy = f"add {option('skip', heading)}" if heading else "remove it"
            raise InputError(
                f"{grid.source}: column {column + 1} seems to hold the other end of each circuit. If it does, add "
                f"{option('list_columns', three)}; if not, {remedy}."
            )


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
    width = len(header.cells) if header else max(len(row.cells) for row in islice(grid.records(), _HEADER_WITHIN))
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
