"""A solution as in the paper's Figure 1: the matrix before and after, with its cards outlined."""

import io
import warnings
from collections.abc import Sequence

from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

import bcp
from bcp.messages import printable

FIGURE_FORMATS = ("svg", "png", "pdf")
_MOST_NAMES = 100


def literal(name: str) -> str:
    """Matplotlib reads what stands between dollar signs as a formula."""
    return printable(name).replace("$", r"\$")


def figure_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    # Journals refuse Type 3 fonts. A letter that the font lacks is drawn as a box, which says enough.
    with rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()


def draw_solution(instance: bcp.Instance, order: Sequence[int]) -> Figure:
    size = min(16, 3.5 + 0.4 * instance.n), min(14, 2.2 + 0.17 * instance.m)
    figure = Figure(figsize=(max(size[0], 6.5), size[1]), layout="constrained")
    before, after = figure.subplots(1, 2)
    sizes = _draw_order(before, instance, range(instance.m), "Given order") | _draw_order(
        after, instance, order, "Best order"
    )
    legend = [Patch(fill=False, edgecolor=_colour(size), linewidth=2, label=str(size)) for size in sorted(sizes)]
    if legend:
        figure.legend(handles=legend, title="Card size", loc="outside lower center", ncols=len(legend), frameon=False)
    return figure


def _colour(size: int) -> tuple[float, float, float, float]:
    return colormaps["tab10"]((3, 1, 2, 0, 4, 9, 5, 6, 8, 7)[(size.bit_length() - 1) % 10])


def _draw_order(axes: Axes, instance: bcp.Instance, order: Sequence[int], title: str) -> set[int]:
    """Returns the card sizes used."""
    order, cards = list(order), bcp.cards(instance, list(order))
    shades = ListedColormap(["white", "0.72"])
    axes.imshow(instance.matrix[order], cmap=shades, vmin=0, vmax=1, aspect="auto", interpolation="none")
    outlines = PatchCollection(
        [Rectangle((card.station - 0.38, card.start - 0.38), 0.76, card.size - 0.24) for card in cards],
        facecolors="none",
        edgecolors=[_colour(card.size) for card in cards],
        linewidths=min(1.6, 100 / max(instance.m, instance.n)),
        rasterized=len(cards) > 5000,
    )
    axes.add_collection(outlines)
    axes.set_title(f"{title}: {bcp.evaluate(instance, order):,}", fontsize=10)
    for axis, names in ((axes.xaxis, instance.stations), (axes.yaxis, [instance.wavelengths[row] for row in order])):
        step = -(-len(names) // (_MOST_NAMES if axis is axes.yaxis else _MOST_NAMES // 2))
        axis.set_ticks(range(0, len(names), step), [literal(name[:24]) for name in names[::step]], fontsize=7)
    axes.tick_params(length=0)
    axes.tick_params("x", labelrotation=90)
    return {card.size for card in cards}
