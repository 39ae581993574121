"""A solution as in the paper's Figure 1: the matrix before and after, with its cards outlined."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from numpy.typing import NDArray

import bcp
from bcp.harness import card_sizes
from bcp.messages import printable

FIGURE_FORMATS = ("svg", "png", "pdf")
MOST_NAMES, _SAMPLE_OF_NAMES = 100, 16
MOST_OUTLINES, _MOST_PIXELS = 2000, 1024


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


def card_colour(index: int) -> tuple[float, float, float, float]:
    return colormaps["tab10"]((3, 1, 2, 0, 4, 9, 5, 6, 8, 7)[index % 10])


def _colour(size: int) -> tuple[float, float, float, float]:
    return card_colour(size.bit_length() - 1)


def _draw_order(axes: Axes, instance: bcp.Instance, order: Sequence[int], title: str) -> set[int]:
    """Returns the card sizes used."""
    order, sizes = list(order), card_sizes(instance, order)
    used = set(np.flatnonzero(np.bincount(sizes.ravel())).tolist()) - {0}
    if np.count_nonzero(sizes) > MOST_OUTLINES:
        _paint_cards(axes, sizes)
    else:
        shades = ListedColormap(["white", "0.72"])
        axes.imshow(instance.matrix[order], cmap=shades, vmin=0, vmax=1, aspect="auto", interpolation="none")
        cards = [(station, start, int(sizes[station, start])) for station, start in np.argwhere(sizes)]
        outlines = PatchCollection(
            [Rectangle((station - 0.38, start - 0.38), 0.76, size - 0.24) for station, start, size in cards],
            facecolors="none",
            edgecolors=[_colour(size) for *_, size in cards],
            linewidths=min(1.6, 100 / max(instance.m, instance.n)),
        )
        axes.add_collection(outlines)
    axes.set_title(f"{title}: {bcp.evaluate(instance, order):,}", fontsize=10)
    label_ticks(axes, instance.stations, [instance.wavelengths[row] for row in order])
    return used


def label_ticks(axes: Axes, columns: Sequence[str], rows: Sequence[str]) -> None:
    """With a sample of the names, if there is no room for all."""
    for axis, names in ((axes.xaxis, columns), (axes.yaxis, rows)):
        fit = len(names) <= (MOST_NAMES if axis is axes.yaxis else MOST_NAMES // 2)
        step = 1 if fit else -(-len(names) // _SAMPLE_OF_NAMES)
        axis.set_ticks(range(0, len(names), step), [literal(name[:24]) for name in names[::step]], fontsize=7)
    axes.tick_params(length=0)
    axes.tick_params("x", labelrotation=90)


def _paint_cards(axes: Axes, sizes: NDArray[np.int16]) -> None:
    """Outlines would be thinner than a pixel, so each cell gets the colour of the card over it."""
    n, m = sizes.shape
    sizes, positions = sizes[:: -(-n // _MOST_PIXELS)], np.arange(m, dtype=np.int16)
    starts = np.maximum.accumulate(np.where(sizes > 0, positions, 0), axis=1)
    latest = np.take_along_axis(sizes, starts, axis=1)
    over = np.where(positions < starts + latest, latest, 0).T[:: -(-m // _MOST_PIXELS)]
    palette = np.array([(1, 1, 1, 1), *map(_colour, range(1, over.max() + 1))])
    extent = -0.5, n - 0.5, m - 0.5, -0.5
    axes.imshow((255 * palette).astype(np.uint8)[over], aspect="auto", interpolation="none", extent=extent)
