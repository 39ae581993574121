"""A plan for real equipment: the demands on the grid, as given and as planned, beside the bands that cards come in."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import bcp
from runner.report.picture import MOST_NAMES, MOST_OUTLINES, card_colour, label_ticks, literal

Colours = dict[str, tuple[float, float, float, float]]
_SPARE, _DEMAND = 1, 2
_SHADES = ListedColormap(["white", "#fbf3dc", "0.72"])
_MOST_KINDS = 24  # in the legend and beside the grid
_MOST_SHIFTS = 4  # bands of one kind that overlap, side by side


def draw_plan(plan: bcp.Assignment) -> Figure:
    positions = {channel: position for position, channel in enumerate(plan.grid)}
    sizes = {card.card: card.size for card in (*plan.given.cards, *plan.cards)}
    sizes |= {name: positions[last] + 1 - positions[first] for name, first, last in plan.bands}
    colours = {name: card_colour(index) for index, name in enumerate(sorted(sizes, key=sizes.__getitem__))}

    width, height = min(17, 5.5 + 0.4 * plan.instance.n), min(15, 2.8 + 0.15 * len(plan.grid))
    figure = Figure(figsize=(max(width, 8), height), layout="constrained")
    bands, before, after = figure.subplots(
        1, 3, width_ratios=(min(0.12 * len(colours) + 0.1, 1.5), width / 3, width / 3)
    )
    _draw_bands(bands, plan, positions, colours)
    _draw_cards(before, plan, positions, colours, as_given=True)
    _draw_cards(after, plan, positions, colours, as_given=False)

    legend = [Patch(fill=False, edgecolor=colours[name], linewidth=2, label=literal(name[:30])) for name in colours]
    legend = [*legend[:_MOST_KINDS], Patch(color=_SHADES(_DEMAND), label="demand")]
    if len(plan.grid) > plan.instance.m:
        legend.append(Patch(color=_SHADES(_SPARE), label="spare channel"))
    columns = min(len(legend), int(figure.get_figwidth() / 1.6))
    figure.legend(handles=legend, loc="outside lower center", ncols=columns, frameon=False, fontsize=8)
    return figure


def _box(column: float, first: int, last: int) -> list[tuple[float, float]]:
    left, right, top, bottom = column - 0.38, column + 0.38, first - 0.38, last + 0.38
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def _draw_bands(axes: Axes, plan: bcp.Assignment, positions: dict[str, int], colours: Colours) -> None:
    """A column for each kind of card, and more for one whose bands overlap."""
    names: list[str] = []  # by column
    for name in list(colours)[:_MOST_KINDS]:
        boxes, taken_to = [], [-1] * _MOST_SHIFTS
        for first, last in sorted((positions[a], positions[b]) for kind, a, b in plan.bands if kind == name):
            shift = next((shift for shift, end in enumerate(taken_to) if end < first), _MOST_SHIFTS - 1)
            taken_to[shift] = last
            boxes.append(_box(len(names) + shift, first, last))
        axes.add_collection(PolyCollection(boxes, facecolors=to_rgba(colours[name], 0.35), edgecolors=colours[name]))
        if boxes:
            names += [name, *[""] * sum(end >= 0 for end in taken_to[1:])]
    axes.set(xlim=(-0.6, max(len(names), 1) - 0.4), ylim=(len(plan.grid) - 0.5, -0.5), frame_on=False)
    axes.set_title("Bands", fontsize=10)
    label_ticks(axes, names, plan.grid)


def _draw_cards(axes: Axes, plan: bcp.Assignment, positions: dict[str, int], colours: Colours, as_given: bool) -> None:
    instance, shown = plan.instance, plan.given if as_given else plan
    cells, labels = np.full((len(plan.grid), instance.n), _SPARE, dtype=np.uint8), list(plan.grid)
    for row, wavelength in enumerate(instance.wavelengths):
        channel = shown.channels[wavelength]
        cells[positions[channel]] = _DEMAND * instance.matrix[row]
        labels[positions[channel]] = f"{wavelength[:16]}  {channel}"
    columns = {station: column for column, station in enumerate(instance.stations)}
    spans = [(columns[card.station], positions[card.first], positions[card.last]) for card in shown.cards]
    card_colours = [colours[card.card] for card in shown.cards]

    pixels = _SHADES(cells, bytes=True)
    if len(spans) > MOST_OUTLINES or instance.n > MOST_NAMES:  # outlines would be thinner than a pixel
        for (column, first, last), colour in zip(spans, card_colours, strict=True):
            pixels[first : last + 1, column] = [255 * part for part in colour]
    else:
        line = min(1.6, 100 / max(len(plan.grid), instance.n))
        boxes = [_box(*span) for span in spans]
        axes.add_collection(PolyCollection(boxes, facecolors="none", edgecolors=card_colours, linewidths=line))
    axes.imshow(pixels, aspect="auto", interpolation="none")
    if as_given:
        for station, channel in plan.given.uncovered[:MOST_OUTLINES]:
            axes.plot(columns[station], positions[channel], "kx", markersize=4)
    cost = "no cards cover the crosses" if shown.cost is None else f"{shown.cost:,}"
    axes.set_title(f"{'As given' if as_given else 'Plan'}: {cost}", fontsize=10)
    label_ticks(axes, instance.stations, labels)
