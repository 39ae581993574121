"""What `bcp solve` prints: an order with the paper's cards, or a plan with those of a table."""

import textwrap
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

import bcp
from bcp.messages import counted, printable

_WIDTH, _LABEL = 100, 14
_NO_BREAK = "\0"  # stands for a space within one item while a list is wrapped; no printable name holds it


def left_out_lines(instance: "bcp.Instance") -> list[str]:
    return [printable(f"Left out      {what}") for what in instance.left_out]


def _bound_line(result: "bcp.Result | bcp.Assignment") -> str:
    proof = "proven optimal" if result.optimal else f"the cost is {result.gap:.2%} above it; not proven optimal"
    return f"Lower bound   {result.lower_bound:,} ({proof})"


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
    saving = given - result.cost
    order = printable(", ".join(instance.wavelengths[row] for row in result.order))
    lines = [
        printable(
            f"{instance.name}: {instance.m} wavelengths, {instance.n} stations, {instance.matrix.sum():,} demands"
        ),
        *left_out_lines(instance),
        f"Cost          {result.cost:,}",
        f"Saving        {saving:,} ({float(saving) / float(given or 1):.2%}) against {given:,} in the given order",
        _bound_line(result),
        *_best_known(instance, result),
        f"Search        {result.evaluations:,} evaluations in {result.seconds:.2f} s",
        textwrap.fill(order, 100, initial_indent="Order         ", subsequent_indent=" " * 14, break_on_hyphens=False),
        "",
        f"{'Card size':>9}{'Cards':>10}{'Price':>16}{'Total':>18}",
    ]
    counts = np.bincount(card_sizes(instance, result.order).ravel()).tolist()
    bill = Counter(
        {(size, instance.costs[size.bit_length() - 1]): count for size, count in enumerate(counts) if size and count}
    )
    lines += [f"{size:>9}{count:>10,}{price:>16,}{count * price:>18,}" for (size, price), count in sorted(bill.items())]
    return "\n".join([*lines, f"{'All':>9}{bill.total():>10,}{'':>16}{result.cost:>18,}"])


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
        f"Cost          {plan.cost:,}",
        f"Saving        {printable(_saving(plan))}",
        _bound_line(plan),
        f"Search        {plan.evaluations:,} evaluations in {plan.seconds:.2f} s",
        _wrapped("Channels", (f"{wavelength}={channel}" for wavelength, channel in plan.channels.items()), _LABEL),
    ]
    used = set(plan.channels.values())
    if spare := [channel for channel in plan.grid if channel not in used]:
        lines.append(_wrapped("Spare", spare, _LABEL))
    return "\n".join([*lines, "", *_stations(plan), "", *_bill(plan)])


def _saving(plan: "bcp.Assignment") -> str:
    if plan.given.cost is None:
        station, channel = plan.given.uncovered[0]
        return f"unknown: as given, no cards cover all demands of {station} (channel {channel} is left over)"
    saving = plan.given.cost - plan.cost
    text = f"{saving:,} ({float(saving) / float(plan.given.cost or 1):.2%}) against {plan.given.cost:,} as given"
    return f"{text}, which does not keep the pins" if saving < 0 else text


def _wrapped(label: str, items: Iterable[str], indent: int) -> str:
    text = ", ".join(printable(item).replace(" ", _NO_BREAK) for item in items)
    first, others = f"{printable(label):<{indent - 1}} ", " " * indent
    lines = textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=others, break_on_hyphens=False, break_long_words=False
    )
    return lines.replace(_NO_BREAK, " ")


def _stations(plan: "bcp.Assignment") -> list[str]:
    cards = {
        station: [f"{c.card} ({c.first})" if c.size == 1 else f"{c.card} ({c.first}-{c.last})" for c in its_cards]
        for station, its_cards in groupby(plan.cards, key=lambda card: card.station)
    }
    indent = min(max(_LABEL, *(len(name) + 2 for name in plan.instance.stations)), 30)
    return [_wrapped(station, cards.get(station, ["no cards"]), indent) for station in plan.instance.stations]


def _bill(plan: "bcp.Assignment") -> list[str]:
    bill = Counter((card.size, printable(card.card), card.price) for card in plan.cards)
    width = max([_LABEL, *(len(name) for _, name, _ in bill)])
    lines = [f"{'Card':<{width}}{'Size':>6}{'Cards':>10}{'Price':>16}{'Total':>18}"]
    for (size, name, price), count in sorted(bill.items()):
        lines.append(f"{name:<{width}}{size:>6}{count:>10,}{price:>16,}{count * price:>18,}")
    return [*lines, f"{'All':<{width}}{'':>6}{bill.total():>10,}{'':>16}{plan.cost:>18,}"]
