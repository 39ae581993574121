"""What `bcp.assign` returns, and the files that it is saved as."""

import csv
import io
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from bcp.formats.solutions import exact_json, plain_amount
from bcp.instance import Instance
from bcp.messages import spreadsheet_text
from bcp.prices import Money

CARD_COLUMNS = ("station", "card", "first", "last", "price")
CHANNEL_COLUMNS = ("wavelength", "channel")
GIVEN_COLUMN = "given"  # which the plans of earlier releases lack


class PlacedCard(NamedTuple):
    station: str
    card: str
    first: str
    last: str
    size: int
    price: Money


class Move(NamedTuple):
    wavelength: str
    given: str
    planned: str


class Part(NamedTuple):
    card: str
    first: str
    last: str
    count: int  # type: ignore[assignment]  # in place of the tuple's method
    price: Money


class Plan(NamedTuple):
    cost: Money | None
    channels: dict[str, str]
    cards: list[PlacedCard]
    uncovered: list[tuple[str, str]]


@dataclass(frozen=True)
class Assignment:
    """A channel for each wavelength, and the cards that then cover every demand.

    Attributes
    ----------
    cost : int or Decimal
        Of all cards; a ``Decimal`` if a price has decimals.
    lower_bound : int or Decimal
        No plan that keeps the pins and the limit on moves costs less.
    channels : dict
        From each wavelength's name to its channel's, in the order of the grid.
    cards : list
        By station. Each has its ``station``, the name of the ``card``, its ``first`` and ``last`` channel, its ``size``
        and its ``price``.
    given : tuple
        The ``cost``, ``channels`` and cheapest ``cards`` of the assignment as given, which ignores pins. If no cards
        can cover it, its cost is ``None``, and ``uncovered`` has the station and the channel of each demand left over.
    instance : Instance
        The network.
    grid : tuple of str
        All channels, in order.
    bands : list of tuple
        For each place where a card of two or more channels may sit: its name, its first channel and its last.
    seconds : float
        Wall time, without compilation.
    evaluations : int
        How many swaps of two channels were priced.
    stop_reason : str
        ``"completed"``, ``"optimal"``, ``"time_limit"``, ``"evaluation_limit"`` or ``"interrupted"``.
    given_by_name : bool
        Whether the wavelengths are given on the channels that they are named after. If not, they fill the grid in the
        file's order, and the saving and the moves are against that.
    pins : dict
        From each pinned wavelength to its channel.
    max_moves : int or None
        The limit on moves.
    grid_text : str
        The grid in short, as in ``"C21 to C24, C26 to C29"``.
    gaps : list of str
        The channels that do not follow on from the one before them in `grid`.
    conversion : str or None
        Which frequencies and wavelengths were read as which channels, if any were.
    """

    cost: Money
    lower_bound: Money
    channels: dict[str, str]
    cards: list[PlacedCard] = field(repr=False)
    given: Plan = field(repr=False)
    instance: Instance = field(repr=False)
    grid: tuple[str, ...] = field(repr=False)
    bands: list[tuple[str, str, str]] = field(repr=False)
    seconds: float
    evaluations: int
    stop_reason: str
    given_by_name: bool = field(default=False, repr=False)
    pins: dict[str, str] = field(default_factory=dict, repr=False)
    max_moves: int | None = field(default=None, repr=False)
    grid_text: str = field(default="", repr=False)
    gaps: list[str] = field(default_factory=list, repr=False)
    conversion: str | None = field(default=None, repr=False)

    @property
    def moves(self) -> list[Move]:
        """What to retune: each has its ``wavelength``, and its ``given`` and ``planned`` channel."""
        moves = (Move(name, given, self.channels[name]) for name, given in self.given.channels.items())
        return [move for move in moves if move.given != move.planned]

    @property
    def parts(self) -> list[Part]:
        """What to order: each has a ``card``, a ``first`` and ``last`` channel, a ``count``, and one's ``price``."""
        positions = {channel: position for position, channel in enumerate(self.grid)}
        cards = sorted(self.cards, key=lambda card: (card.size, card.card, positions[card.first]))
        counts = Counter((card.card, card.first, card.last, card.price) for card in cards)
        return [Part(card, first, last, count, price) for (card, first, last, price), count in counts.items()]

    @property
    def passed_through(self) -> dict[str, list[str]]:
        """By station: the wavelengths that its cards take off the fibre though it does not need them."""
        positions = {channel: position for position, channel in enumerate(self.grid)}
        rows = {positions[self.channels[name]]: row for row, name in enumerate(self.instance.wavelengths)}
        needs = dict(zip(self.instance.stations, self.instance.matrix.T.tolist(), strict=True))
        passed: dict[str, list[str]] = {station: [] for station in self.instance.stations}
        for card in self.cards:
            under = (rows[p] for p in range(positions[card.first], positions[card.last] + 1) if p in rows)
            passed[card.station] += [self.instance.wavelengths[row] for row in under if not needs[card.station][row]]
        return passed

    @property
    def optimal(self) -> bool:
        """Whether the plan is proven optimal."""
        return self.cost == self.lower_bound

    @property
    def gap(self) -> float:
        """How far the cost is above the lower bound, as a fraction of the bound."""
        return 0.0 if self.optimal else float(self.cost - self.lower_bound) / float(self.lower_bound)

    def to_json(self) -> str:
        """Write the plan as ``bcp solve --json`` does.

        Returns
        -------
        str
            One JSON object, with exact prices.
        """
        return exact_json(
            {
                "instance": self.instance.name,
                "left_out": list(self.instance.left_out),
                "cost": self.cost,
                "given_cost": self.given.cost,
                "given_by_name": self.given_by_name,
                "conversion": self.conversion,
                "max_moves": self.max_moves,
                "lower_bound": self.lower_bound,
                "optimal": self.optimal,
                "gap": self.gap,
                "seconds": self.seconds,
                "evaluations": self.evaluations,
                "stop_reason": self.stop_reason,
                "grid": list(self.grid),
                "channels": self.channels,
                "moves": [move._asdict() for move in self.moves],
                "cards": [card._asdict() for card in self.cards],
                "parts": [part._asdict() for part in self.parts],
                "passed_through": self.passed_through,
            }
        )

    def to_csv(self) -> str:
        """Write the plan as ``bcp solve --plan plan.csv`` does.

        Returns
        -------
        str
            A line for each card, and then one for each wavelength with its channel, and the one that it was given on.
        """
        text = io.StringIO()
        columns = (*CARD_COLUMNS, *CHANNEL_COLUMNS, GIVEN_COLUMN)
        writer = csv.DictWriter(text, columns, lineterminator="\n", extrasaction="ignore")
        writer.writeheader()
        for card in self.cards:
            names = {"station": spreadsheet_text(card.station), "card": spreadsheet_text(card.card)}
            writer.writerow(card._asdict() | names | {"price": plain_amount(card.price)})
        for wavelength, channel in self.channels.items():
            given = self.given.channels[wavelength]
            writer.writerow({"wavelength": spreadsheet_text(wavelength), "channel": channel, GIVEN_COLUMN: given})
        return text.getvalue()
