"""What `bcp.assign` returns, and the files that it is saved as."""

import csv
import io
from dataclasses import dataclass, field
from typing import NamedTuple

from bcp.formats.solutions import exact_json, plain_amount
from bcp.instance import Instance
from bcp.messages import spreadsheet_text
from bcp.prices import Money

CARD_COLUMNS = ("station", "card", "first", "last", "price")
CHANNEL_COLUMNS = ("wavelength", "channel")


class PlacedCard(NamedTuple):
    station: str
    card: str
    first: str
    last: str
    size: int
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
        No plan that keeps the pins costs less.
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
                "lower_bound": self.lower_bound,
                "optimal": self.optimal,
                "gap": self.gap,
                "seconds": self.seconds,
                "evaluations": self.evaluations,
                "stop_reason": self.stop_reason,
                "channels": self.channels,
                "cards": [card._asdict() for card in self.cards],
            }
        )

    def to_csv(self) -> str:
        """Write the plan as ``bcp solve --plan plan.csv`` does.

        Returns
        -------
        str
            A line for each card, and then one for each wavelength with its channel.
        """
        text = io.StringIO()
        writer = csv.DictWriter(text, CARD_COLUMNS + CHANNEL_COLUMNS, lineterminator="\n", extrasaction="ignore")
        writer.writeheader()
        for card in self.cards:
            names = {"station": spreadsheet_text(card.station), "card": spreadsheet_text(card.card)}
            writer.writerow(card._asdict() | names | {"price": plain_amount(card.price)})
        for wavelength, channel in self.channels.items():
            writer.writerow({"wavelength": spreadsheet_text(wavelength), "channel": channel})
        return text.getvalue()
