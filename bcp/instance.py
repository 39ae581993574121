"""An instance: which station needs which wavelength, and what the cards cost."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcp.errors import InputError
from bcp.limits import MAX_TOTAL_COST, check_size
from bcp.prices import Money, PriceList

Order = NDArray[np.int16]
"""`order[p]` is the row at position p."""


class Circuit(NamedTuple):
    name: str  # empty if the list gives none
    ends: tuple[str, ...]

    @property
    def label(self) -> str:
        return self.name or "-".join(self.ends)


class SecondName(NamedTuple):
    """What else the file calls a channel, as in a further column."""

    first: str
    second: str
    question: str  # for the user, if the two are not one channel
    column: str = ""  # where the second name stands, if that is a further column


class Remark(NamedTuple):
    """Words beside a channel that has no demand. They may say that it is not free."""

    text: str
    heading: str  # of its column


class Layout(NamedTuple):
    """Where in its file a network was found, in words for the user."""

    lines: int  # that were read as demands
    ends: Sequence[str]
    channels: Sequence[str]
    circuits: Sequence[str] = ()
    joined: Mapping[str, Sequence[int]] = {}  # the wavelengths that are made of several lines, with their numbers


class WavelengthNotes(NamedTuple):
    """What a file says of its wavelengths beyond their names and demands. Only plans use it."""

    circuits: Mapping[str, Sequence[Circuit]] = {}  # by wavelength
    new: Mapping[str, str] = {}  # the wavelengths that are not lit yet, each with the cell that says so
    headed_as_channels: Sequence[str] = ()  # the names that stand under a heading such as `Channel`
    second_names: Sequence[SecondName] = ()
    skipped: Sequence[str] = ()  # the names that the user had left out, of whatever kind
    heading: str = ""  # of the wavelengths' names
    layout: Layout | None = None  # None for a network that comes from no file
    needed_elsewhere: Collection[str] = ()  # the channels with a demand at a skipped station, which are lit
    reserved: Sequence[str] = ()  # the rows that a plan for equipment has added, for pinned channels that had none
    dark: Sequence[str] = ()  # the rows that a plan for equipment has taken out, since they are only free channels
    remarks: Mapping[str, Remark] = {}  # by wavelength
    hidden: Sequence[str] = ()  # the rows and columns that a workbook hides, which are read like the rest

    def circuit_names(self, wavelength: str) -> list[str]:
        return [circuit.name for circuit in self.circuits.get(wavelength, ()) if circuit.name]


class Instance:
    """A network: which station needs which wavelength, and what the cards cost.

    Parameters
    ----------
    matrix
        Zeros and ones, with a row for each wavelength and a column for each station: a numpy array, nested lists, or
        a DataFrame, whose index and columns become the names. Up to 4,096 by 4,096.
    costs
        ``costs[q]`` is the price of the card that spans ``2**q`` wavelengths, in any currency. Decimals stay exact.
        Cards wider than the matrix are ignored.
    name
        For reports; ``"instance"`` by default.
    wavelengths, stations
        Their names; by default w1, w2, ... and s1, s2, ...

    Attributes
    ----------
    matrix : numpy.ndarray
        A read-only copy, of type ``uint8``. So the difference of two rows wraps round, and 0 - 1 is 255: take
        ``matrix.astype(int)`` before you subtract.
    m, n : int
        The numbers of wavelengths and of stations.
    costs : tuple
        The prices, as ``int``, or as ``Decimal`` if one of them has decimals.
    wavelengths, stations : tuple of str
        The names.
    left_out : tuple of str
        What `read` left out of the file, such as a row of sums, each with the reason.

    Raises
    ------
    InputError
        If a cell is not 0 or 1, a price is not positive, a name is used twice, or a limit is passed.
    """

    left_out: tuple[str, ...] = ()
    notes = WavelengthNotes()

    def __init__(
        self,
        matrix: ArrayLike,
        costs: Iterable[object],
        name: str = "instance",
        *,
        wavelengths: Sequence[object] | None = None,
        stations: Sequence[object] | None = None,
    ) -> None:
        self.matrix = _demands(matrix)
        self.m: int = self.matrix.shape[0]
        self.n: int = self.matrix.shape[1]
        self.name = name
        if hasattr(matrix, "columns") and hasattr(matrix, "index"):
            wavelengths = _frame_names(matrix.index) if wavelengths is None else wavelengths
            stations = _frame_names(matrix.columns) if stations is None else stations
        self.wavelengths = _names(wavelengths, self.m, "wavelength")
        self.stations = _names(stations, self.n, "station")

        listed = PriceList.of(costs)
        self.costs: tuple[Money, ...] = tuple(map(listed.money, listed.units))
        self.prices = PriceList.of(self.costs[: self.m.bit_length()])
        if max(self.prices.units[0] * self.m * self.n, *self.prices.units) * self.prices.unit > MAX_TOTAL_COST:
            raise InputError(
                f"the prices are too large: a cost could pass the limit of {MAX_TOTAL_COST:.0e}, counted in "
                "the prices' last decimal. State them in a larger unit or with fewer decimals."
            )

    @cached_property
    def card_units(self) -> NDArray[np.int64]:
        """The prices of the cards that fit, in the whole units that searches work in."""
        return np.array(self.prices.units, dtype=np.int64)

    @cached_property
    def fingerprint(self) -> str:
        """A digest that is equal for two instances exactly if they are the same problem; names do not count."""
        prices = [str(self.prices.money(units)) for units in self.prices.units]
        header = f"{self.m} {self.n} {' '.join(prices)}\n".encode()
        return hashlib.sha256(header + np.packbits(self.matrix).tobytes()).hexdigest()[:32]

    @property
    def failure_cost(self) -> Money:
        """The cost of a single card for each demand. No order costs more, so a trial with no order counts as this."""
        return self.costs[0] * int(self.matrix.sum())

    def checked_order(self, order: ArrayLike) -> Order:
        """Return a copy of `order` as an array, or raise `InputError` unless it names every row once."""
        try:
            rows = np.asarray(order)
        except ValueError as error:
            raise InputError("an order must be a flat list of whole row numbers") from error
        if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
            raise InputError("an order must be a flat list of whole row numbers")
        if len(rows) != self.m:
            raise InputError(f"the order has {len(rows)} entries, but the instance has {self.m} wavelengths")
        if rows.min() < 0 or rows.max() >= self.m:
            stray = rows[(rows < 0) | (rows >= self.m)][0]
            raise InputError(f"the order names row {stray}, but rows are numbered from 0 to {self.m - 1}")
        rows = rows.astype(np.int16)
        counts = np.bincount(rows, minlength=self.m)
        if counts.max() > 1:
            raise InputError(f"the order repeats row {counts.argmax()} and leaves out row {counts.argmin()}")
        return rows

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {self.m} wavelengths x {self.n} stations)"


def account(instance: Instance) -> dict[str, Any] | None:
    """Says how the network's file was read, so that a planner can check it. Each plan opens on this."""
    notes = instance.notes
    layout = notes.layout
    if layout is None:
        return None
    names = (*instance.stations, *instance.wavelengths)
    demands = (*instance.matrix.sum(axis=0), *instance.matrix.sum(axis=1))
    further_columns = sorted({name.column for name in notes.second_names if name.column})
    return layout._asdict() | {
        "channels": [*layout.channels, *further_columns],
        "lit": instance.m - len(notes.new) - len(notes.reserved),
        "new": len(notes.new),
        "idle": [name for name, count in zip(names, demands, strict=True) if not count and name not in notes.reserved],
        "dark": len(notes.dark),
        "dark_rows": notes.dark,
        "reserved": notes.reserved,
        "stations": instance.stations,
        "hidden": notes.hidden,
    }


def _demands(matrix: Any) -> NDArray[np.uint8]:
    if len(getattr(matrix, "shape", ())) == 2:
        check_size(*matrix.shape)
    elif isinstance(matrix, list | tuple) and all(isinstance(row, list | tuple) for row in matrix):
        check_size(len(matrix), len(matrix[0]) if matrix else 0)
        for index, row in enumerate(matrix):
            if len(row) != len(matrix[0]):
                raise InputError(f"row {index} of the matrix has {len(row)} cells, but row 0 has {len(matrix[0])}")
    try:
        cells = np.asarray(matrix)
    except ValueError as error:
        raise InputError("the rows of the matrix must be flat and of equal length") from error
    if cells.ndim != 2:
        raise InputError(f"the matrix must have two dimensions, wavelengths by stations, not {cells.ndim}")
    check_size(*cells.shape)
    if cells.dtype.kind in "biuf":
        valid = (cells == 0) | (cells == 1)
    else:
        valid = np.vectorize(_is_zero_or_one, otypes=[bool])(cells)
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise InputError(f"row {row}, column {column} of the matrix holds {cells.item(row, column)!r}, not 0 or 1")
    demands = np.array(cells, dtype=np.uint8, order="C")
    demands.flags.writeable = False
    return demands


def _is_zero_or_one(cell: object) -> bool:
    return isinstance(cell, int | float | np.number | np.bool_) and cell in (0, 1)


def _frame_names(labels: Any) -> list[object] | None:
    """Return a data frame's labels as names, or None for pandas' default labels 0, 1, ..."""
    return None if list(labels) == list(range(len(labels))) else list(labels)


def _names(given: Sequence[object] | None, count: int, kind: str) -> tuple[str, ...]:
    if given is None:
        return tuple(f"{kind[0]}{number}" for number in range(1, count + 1))
    names = tuple(map(str, given))
    if len(names) != count:
        raise InputError(f"{len(names)} {kind} names were given for {count} {kind}s")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} {kind}s are named {name!r}; each needs a name of its own")
    return names
