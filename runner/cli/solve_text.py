"""What `bcp solve` prints: an order with the paper's cards, or a plan with those of a table."""

import textwrap
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import groupby
from typing import TYPE_CHECKING

import bcp
from bcp.messages import counted, listed, printable

if TYPE_CHECKING:
    from bcp.equipment.assignment import Move

_WIDTH = 100
_LABEL = 14
_MOST_LINES = 20  # of one wavelength; the JSON has them all
_MOST_STATIONS = 100
_NO_BREAK = "\0"  # stands for a space within one item while a list is wrapped; no printable name holds it


def amount(money: int | Decimal) -> str:
    """Format money with thousands separators, and with no decimals or at least two: 600.5 gives 600.50."""
    whole, point, decimals = f"{Decimal(money):,f}".partition(".")
    return f"{whole}.{decimals:0<2}" if point else whole


def account_lines(instance: "bcp.Instance") -> list[str]:
    """Say how the network's file was read, for the user to check against it."""
    from bcp.formats import account

    left_out = [printable(f"Left out      {what}") for what in instance.left_out]
    read = account(instance)
    if read is None:
        return left_out
    sources = [f"{what} from {' and '.join(read[what])}" for what in ("ends", "channels", "circuits") if read[what]]
    lines = [
        _wrapped("Read", [counted(read["lines"], "line"), *sources], _LABEL),
        _wrapped("Stations", _at_most(read["stations"], _MOST_STATIONS), _LABEL),
        f"Wavelengths   {read['lit']:,} lit, {read['new']:,} new, {read['dark']:,} dark",
    ]
    if read["dark"]:
        first, *others = read["dark_rows"]
        lines.append(_wrapped("Dark", [f"no demand, so free to use unless pinned: {first}", *others], _LABEL))
    if read["reserved"]:
        lines.append(_wrapped("Reserved", read["reserved"], _LABEL))
    if read["idle"]:
        lines.append(_wrapped("No demands", read["idle"], _LABEL))
    if read["hidden"]:
        lines.append(f"Hidden        but read like the rest: {listed(read['hidden'], _MOST_LINES)}")
    joined = [f"lines {listed(numbers, _MOST_LINES)} are {name}" for name, numbers in read["joined"].items()]
    if joined:
        lines.append(_wrapped("Joined", joined, _LABEL, separator="; "))
    return [*lines, *left_out]


def _at_most(names: Sequence[str], most: int) -> Sequence[str]:
    return names if len(names) <= most else [*names[:most], f"and {len(names) - most:,} more"]


def _bound_line(result: "bcp.Result | bcp.Assignment", condition: str = "") -> str:
    proof = "proven optimal" if result.optimal else f"the cost is {result.gap:.2%} above it; not proven optimal"
    return f"Lower bound   {amount(result.lower_bound)}{condition} ({proof})"


def _best_known(instance: "bcp.Instance", result: "bcp.Result") -> list[str]:
    from bcp import library

    record = library.record_for(instance.fingerprint)
    if record is None:
        return []
    distance = float(result.cost) / record.cost - 1
    if distance > 0:
        ours = f"the cost is {distance:.2%} above it"
    elif distance < 0:
        ours = f"the cost is {-distance:.2%} BELOW it"
    else:
        ours = "reached"
    is_proven = record.lower_bound == record.cost
    bound = "proven optimal earlier" if is_proven else f"none can cost under {record.lower_bound:,}"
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
        *account_lines(instance),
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
    rows = [["Card size", "Cards", "Price", "Total"]]
    for size, count in used.items():
        price = instance.costs[size.bit_length() - 1]
        rows.append([str(size), f"{count:,}", amount(price), amount(count * price)])
    rows.append(["All", f"{sum(used.values()):,}", "", amount(result.cost)])
    return "\n".join([*lines, *_table(rows, text_columns=1)])


def describe_plan(plan: "bcp.Assignment") -> str:
    instance = plan.instance
    sizes = (
        counted(instance.m, "wavelength"),
        counted(instance.n, "station"),
        counted(int(instance.matrix.sum()), "demand"),
    )
    lines = [
        printable(f"{instance.name}: {', '.join(sizes)}, on a grid of {counted(len(plan.grid), 'channel')}"),
        *account_lines(instance),
        _wrapped("Grid", plan.grid_text.split(", "), _LABEL),
        *(
            []
            if plan.given_by_name
            else ["Given         no channels, so the wavelengths fill the grid in the file's order"]
        ),
        *([printable(f"Converted     {plan.conversion}")] if plan.conversion else []),
        f"Cost          {amount(plan.cost)}",
        f"Saving        {printable(_saving(plan))}",
        f"To buy        {amount(plan.to_buy)}, if the cheapest cards for the given channels are installed",
        _bound_line(plan, "" if plan.max_moves is None else f" with at most {counted(plan.max_moves, 'move')}"),
        f"Search        {plan.evaluations:,} evaluations in {plan.seconds:.2f} s",
        *_circuit_lines(plan),
        _moves_text(plan.moves),
        _wrapped("Channels", (f"{wavelength}={channel}" for wavelength, channel in plan.channels.items()), _LABEL),
    ]
    used = set(plan.channels.values())
    spare = [channel for channel in plan.grid if channel not in used]
    if spare:
        lines.append(_wrapped("Spare", spare, _LABEL))
    sections = [lines, _work_order(plan), _stations(plan), _parts_table(plan), _purchase_note(plan)]
    return "\n\n".join("\n".join(section) for section in sections if section)


def describe_checked_changes(moves: Sequence["Move"], stages: Sequence[int], to_buy: int | Decimal | None) -> str:
    """`stages` has the number of steps in each stage of the work order."""
    lines = [_moves_text(moves)]
    if stages:
        together = sum(steps for steps in stages if steps > 1)
        proviso = f" if {together} of them are done together, as it says" if together else ""
        lines.append(f"Work order    {counted(sum(stages), 'step')}, which can be followed{proviso}")
    elif moves:
        lines.append("Work order    none in the file, so the order of the moves is not checked")
    if to_buy is not None:
        lines.append(f"To buy        {amount(to_buy)}, if the cheapest cards for the given channels are installed")
    return "\n".join(lines)


def _with_circuits(wavelength: str, circuits: Sequence[str]) -> str:
    if not circuits or list(circuits) == [wavelength]:
        return wavelength
    return f"{wavelength} ({', '.join(circuits)})"


def _moves_text(moves: Sequence["Move"]) -> str:
    items = [f"{_with_circuits(move.wavelength, move.circuits)} from {move.given} to {move.planned}" for move in moves]
    return _wrapped("Moves", [f"{len(moves):,}: {items[0]}", *items[1:]] if moves else ["none"], _LABEL)


def _circuit_lines(plan: "bcp.Assignment") -> list[str]:
    lines = []
    if plan.new:
        circuits_of = plan.instance.notes.circuit_names
        placed = [f"{_with_circuits(name, circuits_of(name))} on {channel}" for name, channel in plan.new.items()]
        lines.append(_wrapped("New", placed, _LABEL))
    if plan.shared:
        groups = [_with_circuits(name, circuits) for name, circuits in plan.shared.items()]
        lines.append(_wrapped("Shared", [f"these circuits move together: {groups[0]}", *groups[1:]], _LABEL))
    return lines


def _work_order(plan: "bcp.Assignment") -> list[str]:
    """List the steps. Those that must be done together stand under one number."""
    if not plan.stages:
        return []
    lines = ["Work order"]
    for number, stage in enumerate(plan.stages, start=1):
        label = f"{number:>4}."
        if len(stage) > 1:
            lines.append(f"{label} No channel is spare, so retune these {len(stage)} together:")
            label = " " * (len(label) + 2)
        for step in stage:
            name = _with_circuits(step.wavelength, plan.instance.notes.circuit_names(step.wavelength))
            remark = "" if step.to == plan.channels[step.wavelength] else ", a spare channel, for now"
            lines.append(printable(f"{label} {name} from {step.from_} to {step.to}{remark}"))
    if plan.new:
        lines.append("      Then light the new circuits.")
    if not plan.given_by_name:
        lines.append(
            "      The file gives no channels. These steps hold only if its wavelengths fill the grid in order."
        )
    return lines


def _parts_table(plan: "bcp.Assignment") -> list[str]:
    rows = [["Card", "Channels", "Cards", "Price", "Total", "Keep", "Buy", "Remove"]]
    parts = plan.parts
    for part in parts:
        name = [printable(part.card), printable(_band(part.first, part.last))]
        bill = [f"{part.count:,}", amount(part.price), amount(part.count * part.price)]
        rows.append([*name, *bill, f"{part.keep:,}", f"{part.buy:,}", f"{part.remove:,}"])
    kept = sum(part.keep for part in parts)
    bought = sum(part.buy for part in parts)
    removed = sum(part.remove for part in parts)
    rows.append(["All", "", f"{kept + bought:,}", "", amount(plan.cost), f"{kept:,}", f"{bought:,}", f"{removed:,}"])
    return _table(rows, text_columns=2)


def _purchase_note(plan: "bcp.Assignment") -> list[str]:
    note = (
        "Keep, Buy and Remove assume that the cheapest cards for the given channels are installed, and that a card "
        "may go to another station. The search minimises the cost of all cards; it does not minimise purchases."
    )
    if plan.installed and plan.installed.uncovered:
        note += " No cards cover all given channels, so those that cover the most are assumed."
    return textwrap.wrap(note, _WIDTH)


def _saving(plan: "bcp.Assignment") -> str:
    given = "as given" if plan.given_by_name else "in the file's order"
    if plan.new:
        given = "with the new circuits placed and no moves"
    if plan.given.cost is None:
        station, channel = plan.given.uncovered[0]
        return f"unknown: {given}, no cards cover all demands of {station} (channel {channel} is left over)"
    text = f"{_saving_against(plan.given.cost, plan.cost)} {given}"
    return f"{text}, which does not keep the pins" if plan.cost > plan.given.cost else text


def _saving_against(given: int | Decimal, cost: int | Decimal) -> str:
    return f"{amount(given - cost)} ({float(given - cost) / float(given or 1):.2%}) against {amount(given)}"


def _band(first: str, last: str) -> str:
    return first if first == last else f"{first}-{last}"


def _wrapped(label: str, items: Iterable[str], indent: int, separator: str = ", ") -> str:
    text = separator.join(printable(item).replace(" ", _NO_BREAK) for item in items)
    first = f"{printable(label):<{indent - 1}} "
    others = " " * indent
    lines = textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=others, break_on_hyphens=False, break_long_words=False
    )
    return lines.replace(_NO_BREAK, " ")


def _stations(plan: "bcp.Assignment") -> list[str]:
    cards = {
        station: [f"{card.card} ({_band(card.first, card.last)})" for card in its_cards]
        for station, its_cards in groupby(plan.cards, key=lambda card: card.station)
    }
    indent = min(max(_LABEL, *(len(name) + 2 for name in plan.instance.stations)), 30)
    lines = []
    for station, passed in plan.passed_through.items():
        lines.append(_wrapped(station, cards.get(station, ["no cards"]), indent))
        items = [f"{wavelength} on {plan.channels[wavelength]}" for wavelength in passed]
        if items:
            lines.append(_wrapped("", [f"patch through: {items[0]}", *items[1:]], indent))
    return lines


def _table(rows: list[list[str]], text_columns: int) -> list[str]:
    """Align the first `text_columns` columns to the left, and the others, which hold numbers, to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = (f"{{:{'<' if column < text_columns else '>'}{width}}}" for column, width in enumerate(widths))
    layout = "    ".join(cells)
    return [layout.format(*row) for row in rows]
