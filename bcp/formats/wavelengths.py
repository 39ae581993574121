"""Turns a file's names into wavelengths. One name may hold several channels, and one channel have several names."""

import re
from collections.abc import Hashable, Sequence

from bcp.errors import InputError
from bcp.formats.cells import WAVELENGTH_HEADING, mostly, name_shape, number
from bcp.formats.channel_names import (
    cwdm_channel,
    is_surely_a_channel,
    parse_channel,
    split_channels,
    wavelength_key,
)
from bcp.formats.grid import TOO_LARGE, Grid, Matrix
from bcp.instance import SecondName
from bcp.limits import MAX_WAVELENGTHS
from bcp.messages import option

_TWO_CHANNELS = re.compile(r"\b(c|ch|itu) ?\d+\b.*\b(c|ch|itu) ?\d+", re.IGNORECASE)
_NEW = re.compile(
    r"[(\[]?(new|planned|proposed|future|pending|tb[acd]|t\.b\.[acd]\.?|unassigned|not (yet )?assigned|any|auto|to ?do"
    r"|to be (assigned|decided|determined|defined|confirmed)|neu|geplant|nouveau|nuevo|nuovo)"
    r"([ _-](circuit|channel|wavelength))?[)\].!?]?([ _#-]*\d+)?",
    re.IGNORECASE,
)


def is_new(name: str) -> bool:
    """Whether a cell in place of a channel says that there is none yet: it is empty, or a word such as `TBD`."""
    return not name or bool(_NEW.fullmatch(name))


def may_be_new(name: str) -> bool:
    """Whether a cell begins with a word for a new circuit and goes on with a remark, as `TBD (Q3)` does."""
    first_word = re.match(r"[(\[]?[^\W\d_]+(?=[\s,;:(/-])", name)
    return bool(first_word and is_new(first_word[0]))


def wavelengths_of(
    grid: Grid, cells: Sequence[str], split: dict[str, list[str]]
) -> tuple[dict[str, list[int]], list[SecondName]]:
    """Returns each wavelength, under the name that it has first, with the indices of the cells that name it.

    `split` is what `split_names` gives for the cells. It also returns the names that were joined by the ITU's numbers,
    since a table of cards may count otherwise.
    """
    first_names: dict[Hashable, str] = {}
    wavelengths: dict[str, list[int]] = {}
    # 1550 and 1551 are one CWDM channel. But they are two wavelengths beside one that is not CWDM, such as 1552.
    in_nm = (_whole_nm(name) for cell in cells for name in split.get(cell, [cell]))
    key_of = _cwdm_key if all(map(cwdm_channel, filter(None, in_nm))) else wavelength_key
    joined = []
    for index, cell in enumerate(cells):
        for name in split.get(cell, [cell]):
            first = first_names.setdefault(key_of(name), name)
            wavelengths.setdefault(first, []).append(index)
            if first != name:
                question = (
                    f"{grid.source}: {first!r} and {name!r} are one channel by the ITU's numbers, but not as the table "
                    "of cards counts. Write every channel in THz, or every one as that table does."
                )
                joined.append(SecondName(first, name, question))
        if len(wavelengths) > MAX_WAVELENGTHS:
            raise InputError(f"{grid.source}: {TOO_LARGE}")
    # A channel is skipped under all its names, and within a range too.
    for name in grid.choices.skipped_among(list(wavelengths), wavelength_key):
        grid.note_skipped(f"wavelength {name!r}")
        del wavelengths[name]
    if cells and not wavelengths:
        raise InputError(f"{grid.source}: every wavelength is skipped")
    return wavelengths, [name for name in joined if name.first in wavelengths]


def _whole_nm(name: str) -> float | None:
    channel = parse_channel(name)
    return channel.nm if channel and not channel.says_both else None


def _cwdm_key(name: str) -> Hashable:
    nm = _whole_nm(name)
    return wavelength_key(name) if nm is None else ("", cwdm_channel(nm))


def with_a_row_for_each_channel(grid: Grid, matrix: Matrix) -> Matrix:
    """Turns a row named `C21-C24` into four wavelengths with the same demands."""
    split = split_names(grid, matrix.row_names or [], must_be_sure=True)
    if not matrix.row_names or not split:
        return matrix
    rows, _ = wavelengths_of(grid, matrix.row_names, split)
    for name, indices in rows.items():
        holder, *others = dict.fromkeys(matrix.row_names[index] for index in indices)
        for cell in others:
            remedy = f"If that is one wavelength's name, add {option('keep', cell if cell in split else holder)}"
            raise InputError(f"{grid.source}: both {holder[:40]!r} and {cell[:40]!r} hold {name}. {remedy}.")
    return matrix._replace(cells=matrix.cells[[indices[0] for indices in rows.values()]], row_names=list(rows))


def say_if_stations_are_channels(grid: Grid, matrix: Matrix, stations_in_rows: bool) -> None:
    stations = matrix.column_names or []
    heads_wavelengths = not stations_in_rows and WAVELENGTH_HEADING.fullmatch(matrix.corner)
    rows_are_channels = heads_wavelengths or mostly(is_surely_a_channel, matrix.row_names or [])
    if mostly(is_surely_a_channel, stations) and not rows_are_channels:
        remedy = f"{'leave out' if stations_in_rows else 'add'} {option('stations_in_rows', True)}"
        grid.warn(None, f"{stations[0]!r} is read as a station. If it is a channel, {remedy}.")


def say_if_wavelengths_are_stations(grid: Grid, matrix: Matrix) -> None:
    stations = {name for name in matrix.column_names or () if number(name) is None}  # both may just be numbered
    if mostly(stations.__contains__, matrix.row_names or []):
        grid.warn(
            None,
            "the rows and the columns have the same names, but one of the two is read as wavelengths. If the cells "
            "are circuits between stations, list those under the headings A, Z and Channel.",
        )


def split_names(grid: Grid, cells: Sequence[str], must_be_sure: bool) -> dict[str, list[str]]:
    """The cells that hold several channels, with those. Whatever could also be one name is pointed out."""
    split = {}
    single_shapes = set()
    doubts = {}
    for cell in cells:
        if grid.choices.keeps(cell):
            continue
        if re.fullmatch("[0-4],5", cell) and not must_be_sure:
            raise InputError(
                f"{grid.source}: {cell!r} could be one number or two channels. Write it with a point or a semicolon, "
                f"or add {option('keep', cell)} if it is one name."
            )
        if parse_channel(cell):
            continue
        names = split_channels(cell)
        if names:
            split[cell] = names
        else:
            single_shapes.add(name_shape(cell))
            if _TWO_CHANNELS.search(cell):
                doubts["unclear"] = f"{cell[:40]!r} is read as one name. Write several channels as C21-C24, C27."
    for cell, names in list(split.items()):
        meaning = f"{cell[:40]!r} is read as {len(names)} wavelengths, {names[0]} to {names[-1]}"
        if is_surely_a_channel(cell):
            if any(name.endswith("THz") for name in names) and len(names) > len(re.findall(r"\d+(?:[.,]\d+)?", cell)):
                doubts.setdefault("spacing", f"{meaning}. If they lie closer together, list them.")
        # `N1-N3` may be a route; and beside `1-1`, `1-2` is a shelf and a slot.
        elif must_be_sure or not _may_count_wavelengths(names[0]) or name_shape(cell) in single_shapes:
            del split[cell]
            doubts.setdefault("one", f"{cell[:40]!r} is read as one name. Write several channels as C21-C24, C27.")
        else:
            doubts.setdefault("several", f"{meaning}. If it is one name, add {option('keep', cell)}.")
    for doubt in doubts.values():
        grid.warn(None, doubt)
    return split


def _may_count_wavelengths(name: str) -> bool:
    """Whether the name is like `21`, `L21`, `w21` or `lambda 21`."""
    channel = parse_channel(name)
    assert channel is not None
    return channel.may_be_a_channel or channel.series == "w" or bool(WAVELENGTH_HEADING.fullmatch(channel.series))
