"""A file as rows of text cells, what the user keeps or skips of them, and the matrix that is made of them."""

import unicodedata
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.errors import DataWarning, InputError
from bcp.formats.cells import DEMAND_HELP, demand
from bcp.formats.channel_names import may_be_a_channel
from bcp.instance import WavelengthNotes
from bcp.limits import MAX_STATIONS, MAX_WAVELENGTHS
from bcp.messages import option, suggest

GivenNames = str | Iterable[object] | None

MAX_SIDE = max(MAX_WAVELENGTHS, MAX_STATIONS) + 64  # with room for titles and names
TOO_LARGE = f"the table is over the limit of {MAX_WAVELENGTHS:,} wavelengths by {MAX_STATIONS:,} stations"


_asks: ContextVar[bool] = ContextVar("asks", default=True)


@contextmanager
def questions_as_warnings() -> Iterator[None]:
    """Lets the reader go on where it would ask, so as to check a plan that an earlier release made without asking."""
    token = _asks.set(False)
    try:
        yield
    finally:
        _asks.reset(token)


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


class Choices:
    def __init__(self, keep: GivenNames = None, skip: GivenNames = None) -> None:
        self._keep = _as_set(keep)
        self._skip = _as_set(skip)
        self._seen: set[str] = set()
        both = self._keep & self._skip
        if both:
            raise InputError(f"{min(both)!r} is named by both {option('keep')} and {option('skip')}")

    @property
    def skipped(self) -> list[str]:
        return sorted(self._skip)

    def keeps(self, name: str) -> bool:
        self._seen |= self._keep & {_plain(name)}
        return _plain(name) in self._keep

    def skips(self, name: str) -> bool:
        self._seen.add(_plain(name))
        return _plain(name) in self._skip

    def would_skip(self, name: str) -> bool:
        """Whether the name is to be skipped. Unlike `skips`, this does not count it as found in the table."""
        return _plain(name) in self._skip

    def skipped_among(self, names: list[str], meaning: Callable[[str], Hashable]) -> list[str]:
        """Returns those of these names that mean the same as one to be skipped."""
        if not self._skip:
            return []
        meanings = {name: meaning(name) for name in names}
        skipped = set(map(meaning, self._skip))
        self._seen |= {name for name in self._skip if meaning(name) in meanings.values()}
        return [name for name in names if meanings[name] in skipped]

    def decides(self, name: str) -> bool:
        return self.keeps(name) or self.skips(name)

    def check_all_found(self, source: str) -> None:
        """Refuses a name to keep or skip that the file lacks, since it may be misspelt. Call it last."""
        unknown = (self._keep | self._skip) - self._seen
        if unknown:
            name = min(unknown)
            known = sorted(self._seen - {""})
            hint = suggest(name, known) if known else "Its rows and columns have no names."
            if may_be_a_channel(name):
                hint += " To reserve a channel that the file does not list, only pin it."
            raise InputError(f"{source}: there is no row or column named {name!r} to keep or skip. {hint}")


def _as_set(names: GivenNames) -> set[str]:
    if names is None:
        return set()
    several = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return {_plain(str(name)) for name in several}


def say_keep(name: str) -> str:
    return f"If it holds demands, add {option('keep', name)}."


def say_skip_column(heading: str) -> str:
    return f"add {option('skip', heading)}" if heading else "remove the column"


def say_skip(name: str) -> str:
    return f"To leave it out, add {option('skip', name)}.{say_reserve(name)}"


def say_reserve(name: str) -> str:
    """Goes with all advice that may take a channel out of the network, since a plan would then use that channel."""
    if not may_be_a_channel(name):
        return ""
    return (
        f" If {name} is only reserved, add {option('skip', name)}; with a table of cards also {say_pin(name)}, to "
        "hold it."
    )


def say_pin(name: str) -> str:
    return option("pin" if option("pin").startswith("--") else "pins", name)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    @property
    def filled_width(self) -> int:
        return next((column + 1 for column in reversed(range(len(self.cells))) if self.cells[column]), 0)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def with_label(line: str, label: str) -> str:
    """Describes a row or a column, as in `column 3 ('Rate')`."""
    return f"{line} ({label[:40]!r})" if label else line


def widest(rows: Iterable[Row]) -> int:
    return max((len(row.cells) for row in rows), default=0)


def margin_of(rows: Iterable[Row]) -> int:
    """Counts the empty columns to the left of a table."""
    return min((next(k for k, cell in enumerate(row.cells) if cell) for row in rows if any(row.cells)), default=0)


class OtherColumn(NamedTuple):
    """A column that holds neither demands nor the names in use."""

    description: str
    heading: str
    lines: dict[tuple[str, str], int]  # each different pair of a wavelength's name and a filled cell, with its line

    @property
    def cells(self) -> Iterator[str]:
        return (cell for _, cell in self.lines)


class Matrix(NamedTuple):
    cells: NDArray[np.uint8]
    row_names: list[str] | None
    column_names: list[str] | None
    corner: str = ""  # the heading of the row names
    beside_rows: tuple[OtherColumn, ...] = ()
    beside_columns: tuple[OtherColumn, ...] = ()
    notes: WavelengthNotes = WavelengthNotes()


class Memo(dict[str, object]):
    """A table has millions of cells and few different texts, so each text is looked at once."""

    def __init__(self, function: Callable[[str], object]) -> None:
        self._function = function

    def __missing__(self, text: str) -> object:
        self[text] = value = self._function(text)
        return value

    def over(self, cells: list[str]) -> list:  # type: ignore[type-arg]
        return list(map(self.__getitem__, cells))


@dataclass
class Grid:
    """The rows of a file or a sheet. A blank line is no row, but a line of empty cells such as `,,,` is."""

    source: str
    records: Callable[[], Iterator[Row]]  # one at a time, for a list, which may have millions
    line_word: str = "line"
    comment: Row | None = None  # the last one above the rows, which may name the columns
    choices: Choices = field(default_factory=Choices)
    left_out: list[str] = field(default_factory=list)  # each thing, with the reason
    hidden: Sequence[str] = ()  # a workbook's rows and columns
    delimiter: str | None = None  # of delimited text
    needed_elsewhere: list[str] = field(default_factory=list)  # the names with a demand in a skipped row or column

    @cached_property
    def rows(self) -> list[Row]:
        """All rows at once, which only a matrix is small enough for."""
        rows: list[Row] = []
        used = 0
        for row in self.records():
            used += any(row.cells)
            too_wide = len(row.cells) > 4 * MAX_SIDE or any(row.cells[MAX_SIDE:])
            if used > MAX_SIDE or len(rows) > 16 * MAX_SIDE or too_wide:
                raise self.error(row, TOO_LARGE)
            rows.append(row)
        return rows

    def lines_below(self, header: Row | None) -> Iterator[Row]:
        """Yields the rows that hold something, from the top if there is no header."""
        return (row for row in self.records() if any(row.cells) and (not header or row.line > header.line))

    def place(self, row: Row) -> str:
        return f"{self.source}, {self.line_word} {row.line}"

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")

    @contextmanager
    def blaming(self, row: Row) -> Iterator[None]:
        """Adds the file and the line to any `InputError`."""
        try:
            yield
        except InputError as error:
            raise self.error(row, str(error)) from error

    def warn(self, row: Row | None, message: str) -> None:
        warnings.warn(f"{self.place(row) if row else self.source}: {message}", DataWarning, stacklevel=2)

    def ask(self, line: int, question: str) -> None:
        """Stops at something that can be read, but could mean another network."""
        if _asks.get():
            raise self.error(Row(line, []), question)
        self.warn(Row(line, []), question)

    def leave_out(self, what: str, why: str, remedy: str = "") -> None:
        self.left_out.append(f"{what}: {why}")
        self.warn(None, f"left out {what}: {why}. {remedy}".strip())

    def note_skipped(self, what: str) -> None:
        self.left_out.append(f"{what}: skipped as asked")

    def describe(self, row: Row) -> str:
        return with_label(f"{self.line_word} {row.line}", row.filled[0])

    def unknown_value(self, row: Row, column: int, hint: str = "") -> InputError:
        return self.error(
            row, f"unknown cell value {row.cells[column][:40]!r} in column {column + 1}; {DEMAND_HELP}{hint}"
        )

    def demands(self, row: Row, width: int) -> bytes:
        values = Memo(demand).over(row.cells[:width])
        if None in values:
            raise self.unknown_value(row, values.index(None))
        return bytes(values)
