"""What `bcp solve` prints: an order with the paper's cards, or a plan with those of a table."""

import textwrap
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import groupby

import bcp
from bcp.messages import counted, printable

_WIDTH, _LABEL = 100, 14
_NO_BREAK = "\0"  # stands for a space within one item while a list is wrapped; no printable name holds it


def amount(money: int | Decimal) -> str:
    """600.5 is shown as 600.50."""
    whole, point, decimals = f"{Decimal(money):,f}".partition(".")
    return f"{whole}.{decimals:0<2}" if point else whole


def left_out_lines(instance: "bcp.Instance") -> list[str]:
    return [printable(f"Left out      {what}") for what in instance.left_out]


def _bound_line(result: "bcp.Result | bcp.Assignment", condition: str = "") -> str:
    proof = "proven optimal" if result.optimal else f"the cost is {result.gap:.2%} above it; not proven optimal"
    return f"Lower bound   {amount(result.lower_bound)}{condition} ({proof})"


def _best_known(instance: "bcp.Instance", result: "bcp.Result") -> list[str]:
    from bcp import library

    if (record := library.record_for(instance.fingerprint)) is None:
        return []
    distance = float(result.cost) / record.cost - 1
    ours = f"the cost is {abs(distance):.2%} {'above' if distance > 0 else 'BELOW'} it" if distance else "reached"
    bound = (
        "proven optimal earlier" if record.lower_bound == record.cost else f"none can cost under {record.lower_bound:,}"
    )
    return [f"Best known    {record.cost:,} ({ours}; {bound})"]


def describe_order(instance: "bcp.Instance", result: "bcp.Result") -> str:
    import numpy as np

    from bcp.harness import card_sizes

    given = bcp.evaluate(instance, range(instance.m))
    order = printable(", ".join(instance.wavelengths[row] for row in result.order))
    lines = [
        printable(
            f"{instance.name}: {instance.m} wavelengths, {instance.n} stations, {instance.matrix.sum():,} demands"
        ),
        *left_out_lines(instance),
        f"Cost          {amount(result.cost)}",
        f"Saving        {_saving_against(given, result.cost)} in the given order",
        _bound_line(result),
        *_best_known(instance, result),
        f"Search        {result.evaluations:,} evaluations in {result.seconds:.2f} s",
        textwrap.fill(order, 100, initial_indent="Order         ", subsequent_indent=" " * 14, break_on_hyphens=False),
        "",
    ]
    counts = np.bincount(card_sizes(instance, result.order).ravel()).tolist()
    used = {size: count for size, count in enumerate(counts) if size and count}
    parts = [([str(size)], count, instance.costs[size.bit_length() - 1]) for size, count in used.items()]
    return "\n".join([*lines, *_bill(("Card size",), parts)])


def describe_plan(plan: "bcp.Assignment") -> str:
    instance = plan.instance
    sizes = (
        counted(instance.m, "wavelength"),
        counted(instance.n, "station"),
        counted(int(instance.matrix.sum()), "demand"),
    )
    lines = [
        printable(f"{instance.name}: {', '.join(sizes)}, on a grid of {counted(len(plan.grid), 'channel')}"),
        *left_out_lines(instance),
        _wrapped("Grid", plan.grid_text.split(", "), _LABEL),
        *([printable(f"Converted     {plan.conversion}")] if plan.conversion else []),
        f"Cost          {amount(plan.cost)}",
        f"Saving        {printable(_saving(plan))}",
        _bound_line(plan, "" if plan.max_moves is None else f" with at most {counted(plan.max_moves, 'move')}"),
        f"Search        {plan.evaluations:,} evaluations in {plan.seconds:.2f} s",
        moves_text(plan.moves),
        _wrapped("Channels", (f"{wavelength}={channel}" for wavelength, channel in plan.channels.items()), _LABEL),
    ]
    used = set(plan.channels.values())
    if spare := [channel for channel in plan.grid if channel not in used]:
        lines.append(_wrapped("Spare", spare, _LABEL))
    parts = [([part.card, _band(part.first, part.last)], part.count, part.price) for part in plan.parts]
    return "\n".join([*lines, "", *_stations(plan), "", *_bill(("Card", "Channels"), parts)])


def moves_text(moves: Sequence[tuple[str, str, str]]) -> str:
    items = [f"{wavelength} from {given} to {planned}" for wavelength, given, planned in moves]
    return _wrapped("Moves", [f"{len(moves):,}: {items[0]}", *items[1:]] if moves else ["none"], _LABEL)


def _saving(plan: "bcp.Assignment") -> str:
    given = "as given" if plan.given_by_name else "in the file's order"
    if plan.given.cost is None:
        station, channel = plan.given.uncovered[0]
        return f"unknown: {given}, no cards cover all demands of {station} (channel {channel} is left over)"
    text = f"{_saving_against(plan.given.cost, plan.cost)} {given}"
    return f"{text}, which does not keep the pins" if plan.cost > plan.given.cost else text


def _saving_against(given: int | Decimal, cost: int | Decimal) -> str:
    return f"{amount(given - cost)} ({float(given - cost) / float(given or 1):.2%}) against {amount(given)}"


def _band(first: str, last: str) -> str:
    return first if first == last else f"{first}-{last}"


def _wrapped(label: str, items: Iterable[str], indent: int) -> str:
    text = ", ".join(printable(item).replace(" ", _NO_BREAK) for item in items)
    first, others = f"{printable(label):<{indent - 1}} ", " " * indent
    lines = textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=others, break_on_hyphens=False, break_long_words=False
    )
    return lines.replace(_NO_BREAK, " ")


def _stations(plan: "bcp.Assignment") -> list[str]:
    cards = {
        station: [f"{card.card} ({_band(card.first, card.last)})" for card in its_cards]
        for station, its_cards in groupby(plan.cards, key=lambda card: card.station)
    }
    indent, lines = min(max(_LABEL, *(len(name) + 2 for name in plan.instance.stations)), 30), []
    for station, passed in plan.passed_through.items():
        lines.append(_wrapped(station, cards.get(station, ["no cards"]), indent))
        if items := [f"{wavelength} on {plan.channels[wavelength]}" for wavelength in passed]:
            lines.append(_wrapped("", [f"patch through: {items[0]}", *items[1:]], indent))
    return lines


def _bill(headings: Sequence[str], parts: Sequence[tuple[Sequence[str], int, int | Decimal]]) -> list[str]:
    """Each part has a description under these headings, a count and a price."""
    rows = [[*headings, "Cards", "Price", "Total"]]
    for description, count, price in parts:
        rows.append([*map(printable, description), f"{count:,}", amount(price), amount(count * price)])
    cards, total = sum(count for _, count, _ in parts), sum(count * price for _, count, price in parts)
    rows.append(["All", *[""] * (len(headings) - 1), f"{cards:,}", "", amount(total)])
    alignments = "<" * len(headings) + ">>>"
    layout = "    ".join(f"{{:{side}{max(len(row[k]) for row in rows)}}}" for k, side in enumerate(alignments))
    return [layout.format(*row) for row in rows]
