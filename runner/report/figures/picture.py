"""A solution or a plan as in the paper's Figure 1: the matrix before and after, with its cards outlined."""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray

import bcp
from bcp.harness import card_sizes
from bcp.messages import counted, printable
from runner.report.figures.sheet import SMALLEST_TEXT, add_legend, literal, sized
from runner.report.wording.names import clipped

FIGURE_FORMATS = ("svg", "png", "pdf")
_MOST_NAMES = 100
_SAMPLE_OF_NAMES = 16
_MOST_CHANNEL_NAMES = 200  # a plan's picture grows up to here, so that each channel keeps its name
_MOST_OUTLINES = 2000
_MOST_PIXELS = 1024

Colour = tuple[float, float, float, float]
Colours = dict[str, Colour]  # by the name of a card
_SPARE = 1
_DEMAND = 2
_SHADES = ListedColormap(["white", "#fbf3dc", "0.72"])
_GAP_LINE: dict[str, Any] = {"color": "black", "linewidth": 1.4, "linestyle": (0, (4, 2))}
_MOST_KINDS = 24  # in the legend and beside the grid
_MOST_SHIFTS = 4  # bands of one kind that overlap, side by side
_NARROWEST_PANEL = 2.6  # inches, which its title needs
_NAME_POINTS = SMALLEST_TEXT
_LONGEST_NAME = 24


class _Mark(NamedTuple):
    label: str
    colour: str
    marker: str


_MOVED = _Mark("moved", "#b34700", ">")
_NEW = _Mark("new", "#1a7a33", "P")
_PINNED = _Mark("pinned", "#0050b3", "s")


def figure_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    dpi = rcParams["savefig.dpi"]
    if dpi == "figure":  # as it is by default, which is too coarse for print
        dpi = max(150, 1000 / figure.get_figwidth())
    # Journals refuse Type 3 fonts. A tight box would change the width that was asked for.
    with sized(None), rc_context({"pdf.fonttype": 42, "savefig.bbox": "standard"}):
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def draw_solution(instance: bcp.Instance, order: Sequence[int], inches: float | None = None) -> Figure:
    """Without a width in `inches`, the figure is as large as the matrix needs."""
    width = inches or min(max(3.5 + 0.4 * instance.n, 6.5), 16)
    height = min(1 + 0.115 * instance.m, 7) if inches else min(2 + 0.17 * instance.m, 14)
    figure = Figure(figsize=(width, height), layout="constrained")
    before, after = figure.subplots(1, 2)
    sizes = _draw_order(before, instance, range(instance.m), "Given order")
    sizes |= _draw_order(after, instance, order, "Best order")
    keys = [_card_key(f"card of {size}", _colour(size.bit_length() - 1)) for size in sorted(sizes)]
    add_legend(figure, {str(key.get_label()): key for key in keys})
    return figure


def _colour(index: int) -> Colour:
    return colormaps["tab10"]((3, 1, 2, 0, 4, 9, 5, 6, 8, 7)[index % 10])


def _card_key(name: str, colour: Colour) -> Patch:
    """Returns a card's entry in the legend."""
    return Patch(fill=False, edgecolor=colour, linewidth=2, label=literal(name[:30]))


def _draw_order(axes: Axes, instance: bcp.Instance, order: Sequence[int], title: str) -> set[int]:
    """Draws the matrix in an order, with its cards. Returns the card sizes used."""
    order = list(order)
    sizes = card_sizes(instance, order)
    used = set(np.flatnonzero(np.bincount(sizes.ravel())).tolist()) - {0}
    colours = {size: _colour(size.bit_length() - 1) for size in used}
    _draw_cards(axes, _DEMAND * instance.matrix[order], sizes, sizes, colours)
    axes.set_title(f"{title}\n{bcp.evaluate(instance, order):,}", fontsize=rcParams["font.size"])
    width, height = np.array(axes.figure.bbox.size) / axes.figure.dpi * 72 / (_NAME_POINTS + 1)  # in lines of text
    rows = [clipped(instance.wavelengths[row], min(_LONGEST_NAME, int(width / 3))) for row in order]
    _label_ticks(axes, instance.stations, rows, most_rows=int(height) - 7, most_columns=int(width / 3))
    return used


def _draw_cards(
    axes: Axes, cells: NDArray[np.uint8], sizes: NDArray[np.int16], kinds: NDArray[np.int16], colours: dict[int, Colour]
) -> None:
    """Draws the demands, and the cards over them.

    `cells` has a shade for each position and station. `sizes` and `kinds` are by station and position: they describe
    the card that starts there, if the size is not 0. `colours` is by kind.
    """
    n, m = sizes.shape
    stations = slice(None, None, -(-n // _MOST_PIXELS))
    positions = slice(None, None, -(-m // _MOST_PIXELS))
    pixels = _SHADES(cells[positions, stations], bytes=True)
    if np.count_nonzero(sizes) <= _MOST_OUTLINES and n <= _MOST_NAMES:
        starts = np.argwhere(sizes)
        outlines = PolyCollection(
            [_box(station, first, first + sizes[station, first] - 1) for station, first in starts],
            facecolors="none",
            edgecolors=[colours[kinds[station, first]] for station, first in starts],
            linewidths=min(1.6, 100 / max(m, n)),
        )
        axes.add_collection(outlines)
    else:  # outlines would be thinner than a pixel, so each cell gets the colour of the card over it
        sizes = sizes[stations]
        kinds = kinds[stations]
        everywhere = np.arange(m, dtype=np.int16)
        last_start = np.maximum.accumulate(np.where(sizes > 0, everywhere, 0), axis=1)
        covered = (everywhere < last_start + np.take_along_axis(sizes, last_start, axis=1)).T[positions]
        kind_over = np.take_along_axis(kinds, last_start, axis=1).T[positions]
        for kind, colour in colours.items():
            pixels[covered & (kind_over == kind)] = [255 * part for part in colour]
    axes.imshow(pixels, aspect="auto", interpolation="none", extent=(-0.5, n - 0.5, m - 0.5, -0.5))
    axes.grid(False)
    axes.spines[:].set_visible(True)


def _label_ticks(
    axes: Axes, columns: Sequence[str], rows: Sequence[str], most_rows: int, most_columns: int = _MOST_NAMES // 2
) -> None:
    """Names the rows and columns, or a sample of them if there is no room for all."""
    short_columns = [name[:_LONGEST_NAME] for name in columns]
    for axis, names, most in ((axes.xaxis, short_columns, most_columns), (axes.yaxis, rows, most_rows)):
        step = 1 if len(names) <= most else -(-len(names) // min(most, _SAMPLE_OF_NAMES))
        axis.set_ticks(range(0, len(names), step), [literal(name) for name in names[::step]], fontsize=_NAME_POINTS)
    axes.tick_params(length=0)
    axes.tick_params("x", labelrotation=90)


def draw_plan(plan: bcp.Assignment) -> Figure:
    positions = {channel: position for position, channel in enumerate(plan.grid)}
    sizes = {card.card: card.size for card in (*plan.given.cards, *plan.cards)}
    sizes |= {name: positions[last] + 1 - positions[first] for name, first, last in plan.bands}
    colours = {name: _colour(index) for index, name in enumerate(sorted(sizes, key=sizes.__getitem__))}

    # In inches. The names get their room on top of that of the panels, however long they are.
    panel = min(max(0.8 + 0.2 * plan.instance.n, _NARROWEST_PANEL), 7)
    band_panel = min(0.12 * len(colours) + 0.1, 1.5)
    names = (plan.grid, _row_labels(plan, as_given=True), _row_labels(plan, as_given=False))
    width = 2 * panel + band_panel + sum(map(_inches_of_longest, names)) + 0.8
    height = 2.8 + 0.16 * len(plan.grid) if len(plan.grid) <= _MOST_CHANNEL_NAMES else 15
    figure = Figure(figsize=(width, height), layout="constrained")
    bands, before, after = figure.subplots(1, 3, width_ratios=(band_panel, panel, panel))
    _draw_bands(bands, plan, positions, colours)
    _draw_assignment(before, plan, positions, colours, as_given=True)
    _draw_assignment(after, plan, positions, colours, as_given=False)
    _rule_rows([bands, before, after], plan, positions)

    legend: list[Patch | Line2D] = [_card_key(name, colours[name]) for name in colours]
    legend = [*legend[:_MOST_KINDS], Patch(color=_SHADES(_DEMAND), label="demand")]
    if len(plan.grid) > plan.instance.m:
        legend.append(Patch(color=_SHADES(_SPARE), label="spare channel"))
    for wavelengths, mark in _marked_wavelengths(plan):
        if wavelengths:
            legend.append(Line2D([], [], color=mark.colour, marker=mark.marker, linestyle="none", label=mark.label))
    if plan.gaps:
        legend.append(Line2D([], [], label="gap in the grid", **_GAP_LINE))
    columns = min(len(legend), int(figure.get_figwidth() / 1.6))
    figure.legend(handles=legend, loc="outside lower center", ncols=columns, frameon=False, fontsize=8)
    return figure


def _inches_of_longest(labels: Sequence[str]) -> float:
    font = FontProperties(size=_NAME_POINTS, weight="bold")
    longest = sorted(map(printable, labels), key=len)[-_SAMPLE_OF_NAMES:]
    with sized(None):
        return max(text_to_path.get_text_width_height_descent(label, font, False)[0] for label in longest) / 72


def _marked_wavelengths(plan: bcp.Assignment) -> list[tuple[list[str], _Mark]]:
    return [([move.wavelength for move in plan.moves], _MOVED), (list(plan.new), _NEW), (list(plan.pins), _PINNED)]


def _row_labels(plan: bcp.Assignment, as_given: bool) -> list[str]:
    """Labels each position with its channel, and before that with the circuits on it, or else its wavelength."""
    labels = {channel: channel for channel in plan.grid}
    moves = {move.wavelength: move for move in plan.moves}
    for wavelength, channel in (plan.given if as_given else plan).channels.items():
        circuits = plan.instance.notes.circuit_names(wavelength)
        name = _shortened(circuits[0] if circuits else wavelength)
        if len(circuits) > 1:
            name += f" +{len(circuits) - 1}"
        label = channel if name == channel else f"{name}  {channel}"
        if wavelength in moves:
            label += f" (to {moves[wavelength].planned})" if as_given else f" (from {moves[wavelength].given})"
        labels[channel] = label
    return list(labels.values())


def _shortened(name: str) -> str:
    """Cuts out the middle, since the names of circuits often differ only in their last digits."""
    return clipped(name, _LONGEST_NAME)


def _rule_rows(panels: list[Axes], plan: bcp.Assignment, positions: dict[str, int]) -> None:
    """Lines lead the eye across: at the gaps, and where bands begin, or at every fourth channel if those overlap."""
    starts = {positions[first] for _, first, _ in plan.bands} | {positions[last] + 1 for *_, last in plan.bands}
    ruled = starts if 2 * len(starts) <= len(plan.grid) + 2 else set(range(0, len(plan.grid), 4))
    for axes in panels:
        if len(plan.grid) <= _MOST_CHANNEL_NAMES:
            for position in sorted(ruled - {0, len(plan.grid)}):
                axes.axhline(position - 0.5, color="0.45", linewidth=0.4)
        for channel in plan.gaps:
            axes.axhline(positions[channel] - 0.5, **_GAP_LINE)


def _box(column: float, first: int, last: int) -> list[tuple[float, float]]:
    left = column - 0.38
    right = column + 0.38
    top = first - 0.38
    bottom = last + 0.38
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def _draw_bands(axes: Axes, plan: bcp.Assignment, positions: dict[str, int], colours: Colours) -> None:
    """A column for each kind of card, and more for one whose bands overlap."""
    names: list[str] = []  # by column
    for name in list(colours)[:_MOST_KINDS]:
        boxes = []
        taken_to = [-1] * _MOST_SHIFTS
        for first, last in sorted((positions[a], positions[b]) for kind, a, b in plan.bands if kind == name):
            shift = next((shift for shift, end in enumerate(taken_to) if end < first), _MOST_SHIFTS - 1)
            taken_to[shift] = last
            boxes.append(_box(len(names) + shift, first, last))
        axes.add_collection(PolyCollection(boxes, facecolors=to_rgba(colours[name], 0.35), edgecolors=colours[name]))
        if boxes:
            names += [name, *[""] * sum(end >= 0 for end in taken_to[1:])]
    axes.set(xlim=(-0.6, max(len(names), 1) - 0.4), ylim=(len(plan.grid) - 0.5, -0.5), frame_on=False)
    axes.set_title("Bands", fontsize=10)
    _label_ticks(axes, names, plan.grid, _MOST_CHANNEL_NAMES)


def _draw_assignment(
    axes: Axes, plan: bcp.Assignment, positions: dict[str, int], colours: Colours, as_given: bool
) -> None:
    instance = plan.instance
    shown = plan.given if as_given else plan
    cells = np.full((len(plan.grid), instance.n), _SPARE, dtype=np.uint8)
    for row, wavelength in enumerate(instance.wavelengths):
        cells[positions[shown.channels[wavelength]]] = _DEMAND * instance.matrix[row]
    columns = {station: column for column, station in enumerate(instance.stations)}
    kind_of = {name: kind for kind, name in enumerate(colours)}
    sizes, kinds = np.zeros((2, instance.n, len(plan.grid)), dtype=np.int16)
    for card in shown.cards:
        start = columns[card.station], positions[card.first]
        sizes[start] = card.size
        kinds[start] = kind_of[card.card]
    _draw_cards(axes, cells, sizes, kinds, dict(enumerate(colours.values())))
    if as_given:
        for station, channel in plan.given.uncovered[:_MOST_OUTLINES]:
            axes.plot(columns[station], positions[channel], "kx", markersize=4)
    cost = "no cards cover the crosses" if shown.cost is None else f"{shown.cost:,}"
    axes.set_title(f"{_title(plan, as_given)}: {cost}", fontsize=10)
    _label_ticks(axes, instance.stations, _row_labels(plan, as_given), _MOST_CHANNEL_NAMES)
    for wavelengths, mark in _marked_wavelengths(plan):
        if wavelengths and not (as_given and mark is _PINNED):
            _mark_rows(axes, [positions[shown.channels[name]] for name in wavelengths], mark, instance.n)


def _title(plan: bcp.Assignment, as_given: bool) -> str:
    if not as_given:
        return f"Plan, {counted(len(plan.moves), 'move')}"
    if plan.new:
        return "With no moves"
    return "As given" if plan.given_by_name else "In the file's order"


def _mark_rows(axes: Axes, rows: list[int], mark: _Mark, stations: int) -> None:
    """Marks the rows on the right edge, and colours their names."""
    edge = [stations - 0.5] * len(rows)
    axes.plot(edge, rows, mark.marker, color=mark.colour, markersize=4, clip_on=False, scalex=False, scaley=False)
    for position, label in zip(axes.get_yticks(), axes.get_yticklabels(), strict=True):
        if position in rows:
            label.set(color=mark.colour, fontweight="bold")
