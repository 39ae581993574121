"""What `bcp.assign` returns, and the files that it is saved as."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bcp.equipment.work_order import Step
from bcp.formats.solutions import exact_json, plain_amount
from bcp.instance import Instance, account
from bcp.messages import spreadsheet_text
from bcp.prices import Money

CARD_COLUMNS = ("station", "card", "first", "last", "price")
CHANNEL_COLUMNS = ("wavelength", "channel")
# The plans of earlier releases lack these.
GIVEN_COLUMN = "given"
WORK_COLUMNS = ("circuits", "step", "via", "via_step")

CIRCUIT_SEPARATOR = "; "


class PlacedCard(NamedTuple):
    station: str
    card: str
    first: str
    last: str
    size: int
    price: Money


# Programs unpack moves and parts as tuples. So what was added to them later is an attribute, and no further item.


class _MoveItems(NamedTuple):
    wavelength: str
    given: str
    planned: str


class Move(_MoveItems):
    circuits: Sequence[str] = ()

    def with_circuits(self, circuits: list[str]) -> "Move":
        move = Move(*self)
        move.circuits = circuits
        return move


class _PartItems(NamedTuple):
    card: str
    first: str
    last: str
    count: int  # type: ignore[assignment]  # in place of the tuple's method
    price: Money


class Part(_PartItems):
    given_count = 0

    def with_given_count(self, given_count: int) -> "Part":
        part = Part(*self)
        part.given_count = given_count
        return part

    @property
    def keep(self) -> int:
        return min(self.count, self.given_count)

    @property
    def buy(self) -> int:
        return self.count - self.keep

    @property
    def remove(self) -> int:
        return self.given_count - self.keep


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
        With new circuits, it is the best plan that places them and moves nothing.
    instance : Instance
        The network, without the rows of dark channels. A channel that is reserved, or lit between skipped stations, has
        a row with no demands.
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
    installed : tuple
        As `given`, but without the new circuits: the cards that the network is taken to have today.
    stages : list of list
        The `steps`, with those that must be done together in one list, and each other in a list of its own.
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
    installed: Plan | None = field(default=None, repr=False)
    stages: list[list[Step]] = field(default_factory=list, repr=False)

    @property
    def _today(self) -> Plan:
        return self.installed or self.given

    @property
    def moves(self) -> list[Move]:
        """What to retune: each has its ``wavelength``, its ``given`` and ``planned`` channel, and its ``circuits``."""
        return [
            Move(name, given, self.channels[name]).with_circuits(self.instance.notes.circuit_names(name))
            for name, given in self._today.channels.items()
            if given != self.channels[name]
        ]

    @property
    def new(self) -> dict[str, str]:
        """The channel of each new circuit's wavelength. These are lit after the last step."""
        return {name: channel for name, channel in self.channels.items() if name in self.instance.notes.new}

    @property
    def shared(self) -> dict[str, list[str]]:
        """The wavelengths that carry several circuits, each with those. Such circuits move together."""
        circuits = self.instance.notes.circuits.items()
        return {name: [circuit.label for circuit in carried] for name, carried in circuits if len(carried) > 1}

    @property
    def steps(self) -> list[Step]:
        """The retunings, in an order in which each finds its channel dark: ``wavelength``, ``from_`` and ``to``."""
        return [step for stage in self.stages for step in stage]

    @property
    def together(self) -> list[list[str]]:
        """The groups of wavelengths whose steps must be done at once, since no channel is spare."""
        return [[step.wavelength for step in stage] for stage in self.stages if len(stage) > 1]

    @property
    def parts(self) -> list[Part]:
        """The bill: each has a ``card``, a ``first`` and ``last`` channel, a ``count``, and one's ``price``.

        Its ``given_count`` is how many are `installed`, and so there are some to ``keep``, ``buy`` and ``remove``. A
        part that is only removed has a count of 0.
        """
        planned = Counter(card._replace(station="") for card in self.cards)
        installed = Counter(card._replace(station="") for card in self._today.cards)
        return [
            Part(card.card, card.first, card.last, planned[card], card.price).with_given_count(installed[card])
            for card in sorted(
                planned | installed, key=lambda card: (card.size, card.card, self.grid.index(card.first))
            )
        ]

    @property
    def to_buy(self) -> Money:
        """The price of the cards that the plan needs beyond those installed. The search does not minimise it."""
        return sum((part.buy * part.price for part in self.parts), start=0 * self.cost)

    @property
    def passed_through(self) -> dict[str, list[str]]:
        """The wavelengths that each station's cards take off the fibre, though it does not need them."""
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
        circuits = {name: self.instance.notes.circuit_names(name) for name in self.channels}
        return exact_json(
            {
                "instance": self.instance.name,
                "read": account(self.instance),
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
                "circuits": {name: circuits[name] for name in self.channels if circuits[name]},
                "new": self.new,
                "moves": [move._asdict() | {"circuits": move.circuits} for move in self.moves],
                "steps": [{"wavelength": step.wavelength, "from": step.from_, "to": step.to} for step in self.steps],
                "together": self.together,
                "cards": [card._asdict() for card in self.cards],
                "parts": [part._asdict() | {"given_count": part.given_count} for part in self.parts],
                "to_buy": self.to_buy,
                "passed_through": self.passed_through,
            }
        )

    def to_csv(self) -> str:
        """Write the plan as ``bcp solve --plan plan.csv`` does.

        Returns
        -------
        str
            A line for each card, and then one for each wavelength: its channel, the one that it was given on, its
            circuits, and the number of the step that retunes it. If it first goes ``via`` a spare channel, that is
            step ``via_step``.
        """
        text = io.StringIO()
        columns = (*CARD_COLUMNS, *CHANNEL_COLUMNS, GIVEN_COLUMN, *WORK_COLUMNS)
        writer = csv.DictWriter(text, columns, lineterminator="\n", extrasaction="ignore")
        writer.writeheader()
        for card in self.cards:
            names = {"station": spreadsheet_text(card.station), "card": spreadsheet_text(card.card)}
            writer.writerow(card._asdict() | names | {"price": plain_amount(card.price)})
        writer.writerows(self._wavelength_lines())
        return text.getvalue()

    def _wavelength_lines(self) -> list[dict[str, object]]:
        lines: dict[str, dict[str, object]] = {}
        for wavelength, channel in self.channels.items():
            lines[wavelength] = {
                "wavelength": spreadsheet_text(wavelength),
                "channel": channel,
                GIVEN_COLUMN: self._today.channels.get(wavelength, ""),
                "circuits": spreadsheet_text(CIRCUIT_SEPARATOR.join(self.instance.notes.circuit_names(wavelength))),
            }
        for number, stage in enumerate(self.stages, start=1):
            for step in stage:
                if step.to == self.channels[step.wavelength]:
                    lines[step.wavelength]["step"] = number
                else:
                    lines[step.wavelength] |= {"via": step.to, "via_step": number}
        return list(lines.values())
