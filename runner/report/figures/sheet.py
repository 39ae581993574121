"""The size, the lettering and the legend of a figure. The user's settings for matplotlib go before ours."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context, rcParams, rcParamsDefault
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from bcp import InputError
from bcp.messages import printable
from runner.report.wording.typesetting import Typesetter

SMALLEST_TEXT = 7  # points; journals ask for no less
_MISSING_GLYPH = "Glyph .* missing from"
_POINTS_IN_AN_INCH = 72.27
_LEAST_HEIGHT = 1.6  # inches
_PRINT_SIZE = 8  # of the text at a given width, unless the user has chosen a size
# Each of these holds unless the user has changed that setting.
_OUR_STYLE: dict[Any, Any] = {
    "figure.figsize": (6.4, 3.6),
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.columnspacing": 1,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.25,
    "legend.borderpad": 0.1,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
}
_SIZES = ("axes.labelsize", "axes.titlesize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize")


@contextmanager
def sized(width: float | None) -> Iterator[None]:
    """Within the block, new figures have our style, and with a `width` in points, that width and text to suit it."""
    settings = {key: value for key, value in _OUR_STYLE.items() if rcParams[key] == rcParamsDefault[key]}
    if width:
        inches = width / _POINTS_IN_AN_INCH
        usual_width, usual_height = settings.get("figure.figsize", rcParams["figure.figsize"])
        settings["figure.figsize"] = inches, max(_LEAST_HEIGHT, inches * usual_height / usual_width)
        is_chosen = rcParams["font.size"] != rcParamsDefault["font.size"]
        settings["font.size"] = max(SMALLEST_TEXT, rcParams["font.size"] if is_chosen else _PRINT_SIZE)
        with rc_context(settings):  # some sizes are relative, such as "small"
            settings |= {key: max(SMALLEST_TEXT, points_of(key)) for key in _SIZES}
    # A letter that the font lacks is drawn as a box, which says enough.
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _MISSING_GLYPH)
        try:
            yield
        except RuntimeError as error:
            if not rcParams["text.usetex"]:
                raise
            cause = next((line for line in str(error).splitlines() if line.startswith("!")), str(error)[:200])
            raise InputError(f"your matplotlib settings have text.usetex, and LaTeX failed: {cause}") from error


def points_of(size: Any) -> float:
    """Give one of matplotlib's settings for a size of text, such as "legend.fontsize", in points."""
    return FontProperties(size=rcParams[size]).get_size_in_points()


def characters_across() -> int:
    """Tell about how many characters of a legend fill the width of a figure."""
    return int(rcParams["figure.figsize"][0] * 72 / (0.6 * points_of("legend.fontsize")))


def literal(text: str) -> str:
    """Escape a text for matplotlib, which reads a formula between dollar signs, or has LaTeX set all text."""
    if rcParams["text.usetex"]:
        return Typesetter().latex(text)
    return printable(text).replace("$", r"\$")


def add_legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """Put a legend under the plot, in as many columns as fit. The figure grows by its height, so the plot keeps its."""
    for columns in range(min(len(entries), 6), 0, -1):
        legend = figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
        extent = legend.get_window_extent()
        if extent.width <= figure.bbox.width or columns == 1:
            figure.set_figheight(figure.get_figheight() + extent.height / figure.dpi)
            return
        legend.remove()
