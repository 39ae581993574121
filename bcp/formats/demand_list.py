"""A list of demands or of circuits. Each line has a wavelength, and one station or the two ends that need it.

Stations and wavelengths are numbered as they first appear.
"""

import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from itertools import chain, islice, pairwise
from typing import TypeVar

import numpy as np

from bcp.errors import InputError
from bcp.formats.cells import AMOUNT_HEADING, CERTAIN_TOTAL, demand, number, whole_number
from bcp.formats.channel_names import each_channel, may_be_shortened_nm, parse_channel
from bcp.formats.circuits import NewWavelength, find_circuit_column, name_new_wavelength
from bcp.formats.grid import (
    TOO_LARGE,
    Grid,
    Matrix,
    Memo,
    OtherColumn,
    Row,
    say_keep,
    say_reserve,
    say_skip,
    say_skip_column,
    widest,
    with_label,
)
from bcp.formats.list_columns import HEADER_WITHIN, Columns, check_no_end_is_left_out, sample_lines
from bcp.formats.list_lines import ListLines
from bcp.formats.other_columns import (
    LARGEST_COUNT,
    ask_about_counts,
    examine_list_column,
    is_headed_as_count,
    may_hold_counts,
)
from bcp.formats.wavelengths import is_new, may_be_new, split_names, wavelengths_of
from bcp.instance import Circuit, Layout, SecondName, WavelengthNotes
from bcp.limits import MAX_STATIONS, MAX_WAVELENGTHS
from bcp.messages import listed, option

_PLACEHOLDER = re.compile(
    r"[-?\N{HYPHEN}-\N{HORIZONTAL BAR}]+|#?n/a|none|null|tb[ad]|unknown|unassigned", re.IGNORECASE
)
_FAILED_FORMULA = re.compile(r"nan|#[A-Z/0]+[!?]", re.IGNORECASE)
_CHANNELS_AGAIN = "a second column of channels, which a plan for equipment compares with the first"
_NOT_NEEDED = "a list needs only its stations and wavelengths, and only a pin holds a channel"
# Flags for what the list says of a station and a wavelength.
_NO_DEMAND = 1
_DEMAND = 2
_SMALL_NUMBER = 16  # the channels of the C band have higher numbers, as the ITU counts

Key = TypeVar("Key")


def read_list(grid: Grid, columns: Columns) -> Matrix:
    check_no_end_is_left_out(grid, columns)
    lines = ListLines(grid, *columns)
    others = _other_headings(grid, columns)
    lines.circuit_column = find_circuit_column(others, (row.cells for row in sample_lines(grid, columns.header)))
    amount_column = next((column for column, heading in others.items() if AMOUNT_HEADING.fullmatch(heading)), None)

    demands = _Demands(grid, columns, amount_column, lines)
    for row in lines:
        demands.add(row)
    lines.report_what_was_left_out()
    demands.report()

    if lines.circuit_column is not None:
        del others[lines.circuit_column]
    second_names = _examine_other_columns(grid, columns, lines, others, amount_column, demands)
    return demands.as_matrix(second_names)


def _other_headings(grid: Grid, columns: Columns) -> dict[int, str]:
    """Returns the heading of each column but the stations', the wavelengths' and the skipped ones."""
    header = columns.header or Row(0, [""] * widest(islice(grid.records(), HEADER_WITHIN)))
    headings = {}
    for column, heading in enumerate(header.cells):
        if column in (*columns.ends, columns.wavelength):
            continue
        if grid.choices.skips(heading):
            grid.note_skipped(_describe(columns, column))
        else:
            headings[column] = heading
    return headings


def _describe(columns: Columns, column: int) -> str:
    return with_label(f"column {column + 1}", columns.heading(column))


class _Demands:
    """Collects what the lines say. An *entry* is a cell that names channels, or a new circuit's wavelength."""

    def __init__(self, grid: Grid, columns: Columns, amount_column: int | None, lines: ListLines) -> None:
        self._grid = grid
        self._columns = columns
        self._amount_column = amount_column
        self._list = lines
        self._is_skipped = Memo(grid.choices.skips)
        self._is_new = Memo(lambda cell: is_new(cell) and not grid.choices.keeps(cell))
        self._spellings: dict[str, str] = {}

        self._stations: dict[str, int] = {}
        self._entries: dict[str | NewWavelength, int] = {}
        self._flags = bytearray(MAX_WAVELENGTHS * MAX_STATIONS)  # by entry and station
        self._lines: dict[int, array[int]] = defaultdict(lambda: array("I"))  # by entry
        self._new_cells: dict[str | NewWavelength, str] = {}
        self._circuits: dict[int, dict[object, Circuit]] = defaultdict(dict)  # by entry, each one once
        self._new_lines: dict[str | NewWavelength, list[Row]] = defaultdict(list)  # but for those like `new 2`
        self._lit_circuits: set[str] = set()

        self._skipped: set[str] = set()
        self._lit_elsewhere: dict[str, list[Circuit]] = {}  # the channels of lines whose stations are all skipped
        self._lines_with_no_amount = array("q")

    def _name(self, cell: str) -> str:
        """The letter å may be one character or two. The spelling that comes first stands for both."""
        return self._spellings.setdefault(unicodedata.normalize("NFC", cell), cell)

    def counts(self, row: Row) -> bool:
        """Whether the line asks for a wavelength that is not skipped."""
        return bool(self._ends_to_read(row, row.cell(self._columns.wavelength))) and self._is_needed(row)

    def _is_needed(self, row: Row) -> bool:
        if self._amount_column is None:
            return True
        amount = row.cell(self._amount_column)
        if demand(amount) is None and (number(amount) or 0) <= 0:
            raise self._grid.unknown_value(row, self._amount_column)
        return demand(amount) != 0

    def add(self, row: Row) -> None:
        grid = self._grid
        header = self._columns.header
        if header is None and not (self._entries or self._skipped):
            grid.warn(row, "this is read as a demand. If it is a header, give its headings in place of numbers.")
        if self._amount_column is not None and not row.cell(self._amount_column):
            self._lines_with_no_amount.append(row.line)

        cell = self._name(row.cell(self._columns.wavelength))
        ends = self._ends_to_read(row, cell)
        if not ends:
            self._note_lit_elsewhere(row, cell)
            return
        if header and any(row.cells[len(header.cells) :]):
            raise grid.error(row, f"it has {len(row.cells)} cells, but the header has {len(header.cells)}")
        is_needed = self._is_needed(row)
        if not is_needed and self._is_new[cell]:
            return

        circuit = self._circuit(row)
        entry = self._entry(row, cell, circuit)
        self._lines[entry].append(row.line)
        for end in ends:
            self._flags[entry * MAX_STATIONS + self._station(row, end)] |= _DEMAND if is_needed else _NO_DEMAND
        if len(ends) > 1:
            self._ask_about_like_ends(row, cell, *map(row.cell, ends))
        if circuit and is_needed:
            self._circuits[entry].setdefault(circuit.name or frozenset(circuit.ends), circuit)

    def _ask_about_like_ends(self, row: Row, cell: str, near: str, far: str) -> None:
        """A word such as `Reserved`, or a merged remark, fills both ends alike."""
        if near == far and not self._grid.choices.keeps(near):
            question = f"both ends are {near!r}, which may be a remark. If it is a station, add {option('keep', near)}."
            self._grid.ask(row.line, question + (say_reserve(cell) or f" {say_skip(near)}"))

    def _note_lit_elsewhere(self, row: Row, cell: str) -> None:
        """To skip a circuit's stations does not turn its light off."""
        has_no_demand = self._amount_column is not None and demand(row.cell(self._amount_column)) == 0
        if not (self._is_skipped[cell] or self._is_new[cell] or has_no_demand):
            circuit = self._circuit(row)
            self._lit_elsewhere |= dict.fromkeys(each_channel([cell]), [circuit] if circuit else [])

    def _ends_to_read(self, row: Row, cell: str) -> list[int]:
        ends = []
        for end in self._columns.ends:
            skipped = [name for name in (cell, self._name(row.cell(end))) if self._is_skipped[name]]
            self._skipped.update(skipped)
            if not skipped:
                ends.append(end)
        return ends

    def _circuit(self, row: Row) -> Circuit | None:
        """Returns the line's circuit, or None for a line with one station and no name, which is just a demand."""
        name = self._list.circuit_name(row)
        if name and not name[-1].isdigit() and (_PLACEHOLDER.fullmatch(name) or is_new(name)):
            name = ""  # two circuits that are both called `TBD` are not one
        if not name and len(self._columns.ends) == 1:
            return None
        return Circuit(name, tuple(map(row.cell, self._columns.ends)))

    def _entry(self, row: Row, cell: str, circuit: Circuit | None) -> int:
        key: str | NewWavelength = cell
        if self._is_new[cell]:
            key = self._new_wavelength(row, cell, circuit)
            self._new_cells.setdefault(key, cell)
            if not cell[-1:].isdigit():
                self._new_lines[key].append(row)
        else:
            if circuit:
                self._lit_circuits.add(circuit.name)
            if cell not in self._entries and not self._grid.choices.keeps(cell):
                self._check_channel(row, cell)
        return self._number(row, key, self._entries, MAX_WAVELENGTHS)

    def _new_wavelength(self, row: Row, cell: str, circuit: Circuit | None) -> str | NewWavelength:
        """Gives a new circuit a wavelength of its own. A numbered word such as `new 2` is a wavelength's name."""
        if cell[-1:].isdigit():
            return cell
        if circuit is None:
            self._check_filled(row, self._columns.wavelength)
            return cell
        if not circuit.name:
            return NewWavelength(circuit.label, row.line)
        return NewWavelength(circuit.name, 0)

    def _check_filled(self, row: Row, column: int) -> None:
        if not row.cell(column):
            cause = f"column {column + 1} is empty, but each line of a list names a station and a wavelength"
            remedy = "Fill it in; or remove the line, if it is a subheading, a remark or a free channel."
            raise self._grid.error(row, f"{cause}. {remedy}{say_reserve(row.cell(self._columns.wavelength))}")

    def _check_no_sum(self, row: Row, name: str) -> None:
        if CERTAIN_TOTAL.fullmatch(name) or name.lower() == "grand total":
            raise self._grid.error(row, f"{name!r} looks like a sum. {say_keep(name)} {say_skip(name)}")

    def _check_channel(self, row: Row, cell: str) -> None:
        self._check_no_sum(row, cell)
        if _PLACEHOLDER.fullmatch(cell) or _FAILED_FORMULA.fullmatch(cell):
            raise self._grid.error(
                row,
                f"{cell!r} looks like a cell that was not filled in. Write the channel, or `new` if there is none "
                f"yet. If it is a wavelength's name, add {option('keep', cell)}.",
            )
        if may_be_new(cell):
            self._grid.ask(
                row.line,
                f"{cell!r} may mark a new circuit. If it does, write just `new`, and put the remark into another "
                f"column. If it is a lit wavelength's name, add {option('keep', cell)}.",
            )
        if may_be_shortened_nm(cell):
            self._grid.ask(
                row.line,
                f"{cell!r} may be short for 15{cell} nm, or be two channels. Write the wavelength in full, or put a "
                "space after the comma.",
            )

    def _station(self, row: Row, column: int) -> int:
        name = self._name(row.cell(column))
        if name not in self._stations and not self._grid.choices.keeps(name):
            self._check_filled(row, column)
            self._check_no_sum(row, name)
            if _PLACEHOLDER.fullmatch(name):
                cause = f"{name!r} looks like a cell that was not filled in"
                # To skip the station is no remedy: that would give away the line's channel, which may be lit.
                remedy = f"Otherwise write the station.{say_reserve(row.cell(self._columns.wavelength))}"
                raise self._grid.error(row, f"{cause}. {say_keep(name)} {remedy}")
        return self._number(row, name, self._stations, MAX_STATIONS)

    def _number(self, row: Row, key: Key, numbers: dict[Key, int], limit: int) -> int:
        if key not in numbers and len(numbers) == limit:
            raise self._grid.error(row, TOO_LARGE)
        return numbers.setdefault(key, len(numbers))

    def report(self) -> None:
        """Raises or warns about what only the whole list shows. Call it after the last line."""
        grid = self._grid
        if not self._stations:
            raise InputError(f"{grid.source}: the list has no demands")
        for key, rows in self._new_lines.items():
            self._ask_about_new_lines(key, rows)
        self._ask_whether_channels_are_counts()
        for name in sorted(self._skipped):
            grid.note_skipped(f"the lines of {name!r}")
        if self._lines_with_no_amount:
            lines = listed(self._lines_with_no_amount, 10)
            grid.warn(None, f"an empty amount is read as no demand: {grid.line_word} {lines}.")

    def _ask_about_new_lines(self, key: str | NewWavelength, rows: list[Row]) -> None:
        """Lines with no channel are joined just by a name. That may be a circuit's, or a word such as `Reserved`."""
        grid = self._grid
        is_a_circuit = isinstance(key, NewWavelength)
        name = key.circuit if isinstance(key, NewWavelength) else key
        for row in rows:
            if name in self._lit_circuits and not row.cell(self._columns.wavelength):
                question = f"circuit {name!r} has no channel here, but has one on another line"
                grid.ask(row.line, f"{question}. Repeat that channel, or write `new` for a further wavelength.")

        # The parts of one circuit have different ends. Lines that repeat are likelier one for each of its wavelengths.
        ends = [tuple(map(row.cell, self._columns.ends)) for row in rows]
        are_parts = len(set(ends)) == len(ends)
        far = self._columns.ends[1:]
        is_a_route = are_parts and (not far or all(before[1] == after[0] for before, after in pairwise(ends)))
        has_just_two_ends = is_a_route and len(rows) + len(far) <= 2
        if grid.choices.keeps(name) or has_just_two_ends:
            return
        question = (
            f"{grid.line_word}s {listed([row.line for row in rows], 10)} all have {name!r} and no channel, and may be "
            f"one wavelength or several. To tell new wavelengths apart, number them: {name} 1, {name} 2."
        )
        if is_a_circuit:
            question += f" If they are one circuit, add {option('keep', name)}."
        if is_a_circuit and (is_a_route or (are_parts and re.search(r"\d", name))):
            grid.warn(rows[1], f"{question} They are read as one.")
        elif is_a_circuit or is_a_route:
            grid.ask(rows[1].line, question)
        else:  # a word such as `new` joins nothing, so this is refused even to check a plan
            raise grid.error(rows[1], question)

    def _ask_whether_channels_are_counts(self) -> None:
        """Under `Wavelengths`, the cells 1, 2 and 3 may name three wavelengths, or count six."""
        grid = self._grid
        header = self._columns.header
        heading = self._columns.heading(self._columns.wavelength)
        if not header or not is_headed_as_count(heading) or grid.choices.keeps(heading):
            return
        numbers = [whole_number(cell) for cell in self._lit_cells()]
        if not numbers or any(count is None or count > LARGEST_COUNT for count in numbers):
            return
        question = (
            f"the numbers under {heading!r} may name channels, or count wavelengths. If they name them, add "
            f"{option('keep', heading)}. If they count, give each wavelength a line, with its channel or `new`."
        )
        # A list of counts has one line for a station or a pair of them, and hardly only large counts.
        ends = [tuple(map(row.cell, self._columns.ends)) for row in sample_lines(grid, header)]
        if len(set(ends)) == len(ends) and any(count in range(_SMALL_NUMBER + 1) for count in numbers):
            grid.ask(header.line, question)
        else:
            grid.warn(header, f"{question} They are read as channels.")

    def _lit_cells(self) -> list[str]:
        return [key for key in self._entries if isinstance(key, str) and key not in self._new_cells]

    def _add_new_wavelengths(self, wavelengths: dict[str, list[int]]) -> dict[str, str]:
        """Adds each new wavelength with its entry, and returns those with the cells that say that they are new."""
        new = {key: cell for key, cell in self._new_cells.items() if isinstance(key, str)}
        wavelengths |= {name: [self._entries[name]] for name in new}
        _check_spellings(self._grid, list(wavelengths))
        for key, cell in self._new_cells.items():
            if isinstance(key, NewWavelength):
                name = name_new_wavelength(key, wavelengths)
                wavelengths[name] = [self._entries[key]]
                new[name] = cell
        return new

    def _layout(self, wavelengths: dict[str, list[int]]) -> Layout:
        columns = self._columns
        circuits = self._list.circuit_column
        lines = {name: sorted({*chain(*(self._lines[k] for k in entries))}) for name, entries in wavelengths.items()}
        return Layout(
            lines=sum(map(len, self._lines.values())),
            ends=[_describe(columns, end) for end in columns.ends],
            channels=[_describe(columns, columns.wavelength)],
            circuits=[] if circuits is None else [_describe(columns, circuits)],
            joined={name: array("I", numbers) for name, numbers in lines.items() if len(numbers) > 1},
        )

    def as_matrix(self, second_names: list[SecondName]) -> Matrix:
        stations = list(self._stations)
        _check_spellings(self._grid, stations)
        cells = self._lit_cells()
        named, own_second_names = wavelengths_of(self._grid, cells, split_names(self._grid, cells, must_be_sure=False))
        unsorted = {name: [self._entries[cells[index]] for index in indices] for name, indices in named.items()}
        new = self._add_new_wavelengths(unsorted)
        wavelengths = dict(sorted(unsorted.items(), key=lambda item: item[1][0]))
        layout = self._layout(wavelengths)
        flags = np.frombuffer(self._flags, dtype=np.uint8).reshape(MAX_WAVELENGTHS, MAX_STATIONS)[:, : len(stations)]
        joined = np.array([np.bitwise_or.reduce(flags[entries]) for entries in wavelengths.values()])
        conflicts = np.argwhere(joined == _NO_DEMAND | _DEMAND)
        if len(conflicts):
            row, column = conflicts[0]
            name = list(wavelengths)[row]
            lines = f"{self._grid.line_word}s {listed(layout.joined[name], 10)}"
            raise InputError(
                f"{self._grid.source}: two of {lines} say the opposite of {stations[column]!r} and {name!r}"
            )

        circuits = {name: carried for name, carried in self._lit_elsewhere.items() if name not in wavelengths}
        for name, entries in wavelengths.items():
            carried = {key: circuit for entry in entries for key, circuit in self._circuits[entry].items()}
            if carried:
                circuits[name] = list(carried.values())
        headed = [name for name in wavelengths if not self._grid.choices.keeps(name)]
        second_names = [*own_second_names, *second_names]
        notes = WavelengthNotes(
            circuits, new, headed, second_names, layout=layout, needed_elsewhere=self._lit_elsewhere
        )
        heading = self._columns.heading(self._columns.wavelength)
        return Matrix((joined == _DEMAND).astype(np.uint8), list(wavelengths), stations, heading, notes=notes)


def _examine_other_columns(
    grid: Grid, columns: Columns, lines: ListLines, headings: dict[int, str], amount: int | None, demands: _Demands
) -> list[SecondName]:
    """Asks about those that could change the plan, and leaves out all but the one of amounts."""
    if not headings:
        return []
    others = {column: OtherColumn(_describe(columns, column), heading, {}) for column, heading in headings.items()}
    cells = {column: set[str]() for column in headings}
    for row in lines:
        counts = demands.counts(row)
        for column, other in others.items():
            cell = row.cell(column)
            cells[column].add(cell)
            if cell and counts:
                other.lines.setdefault((row.cell(columns.wavelength), cell), row.line)

    second_names: list[SecondName] = []
    for column, other in others.items():
        meanings = set(map(demand, cells[column]))
        if column == amount:
            if may_hold_counts(other) and not grid.choices.keeps(other.heading):
                # Skipping a column with zeros would turn their lines into demands.
                ask_about_counts(grid, other, f"add {option('keep' if 0 in meanings else 'skip', other.heading)}")
        elif any(cells[column]):
            if amount is None and 0 in meanings and None not in meanings:
                raise InputError(
                    f"{grid.source}: column {column + 1} says yes or no. If it tells which lines are demands, head it "
                    f"Demand; if not, {say_skip_column(other.heading)}. If the table is a matrix, use "
                    f"{option('names')}."
                )
            own_second_names = examine_list_column(
                grid, other, list(map(columns.heading, (*columns.ends, columns.wavelength)))
            )
            second_names += own_second_names
            grid.leave_out(other.description, _CHANNELS_AGAIN if own_second_names else _NOT_NEEDED)
    return second_names


def _check_spellings(grid: Grid, names: list[str]) -> None:
    """Refuse `Oslo` beside `oslo`, and `red, blue` beside `red`: a list would make each a name of its own."""
    for key, count in Counter(map(_spelling, names)).items():
        if count > 1:
            first, second, *_ = (name for name in names if _spelling(name) == key)
            raise InputError(
                f"{grid.source}: {first!r} and {second!r} differ only in spelling; spell them alike, or rename one"
            )
    free_texts = [name for name in names if number(name) is None and parse_channel(name) is None]
    parts = {name: re.split(r"\s*[;,/+]\s*", name) for name in free_texts}
    times = Counter(part for name in names for part in set(parts.get(name, [name])))
    for name, split in parts.items():
        if len(split) > 1 and all(times[part] > 1 for part in split) and any(part in names for part in split):
            raise InputError(f"{grid.source}: {name[:40]!r} seems to list several; give each demand a line of its own")
    several = next(filter(re.compile("[;,]").search, free_texts), None)
    if several:
        grid.warn(None, f"{several[:40]!r} is read as one name.")


def _spelling(name: str) -> object:
    plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".,;")
    return " ".join(plain.split()) if number(plain) is None else number(plain)
