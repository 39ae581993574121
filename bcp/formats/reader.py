"""`bcp.read`: from any supported file to an instance."""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress, islice
from os import PathLike
from pathlib import Path
from typing import cast, get_args

from bcp.errors import InputError
from bcp.formats import bcplib
from bcp.formats.cells import STATION_HEADING, parse_costs
from bcp.formats.channel_names import each_channel
from bcp.formats.decoding import decode, read_bytes
from bcp.formats.delimited import split_text
from bcp.formats.demand_list import read_list
from bcp.formats.grid import Choices, GivenNames, Grid, Matrix, Row
from bcp.formats.list_columns import (
    ask_about_a_list_without_channels,
    check_each_is_headed_once,
    find_columns,
    heads_a_matrix,
    parse_list_columns,
)
from bcp.formats.matrix import Names, read_matrix
from bcp.formats.other_columns import examine_matrix_column, heads_channels
from bcp.formats.wavelengths import (
    is_new,
    say_if_stations_are_channels,
    say_if_wavelengths_are_stations,
    with_a_row_for_each_channel,
)
from bcp.formats.workbook import split_workbook
from bcp.instance import Instance, Layout, Remark, WavelengthNotes
from bcp.messages import option, suggest, valid_text

INSTANCE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx")


def read(
    path: str | PathLike[str],
    costs: Iterable[object] | None = None,
    *,
    stations_in_rows: bool = False,
    names: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    list_columns: str | Sequence[object] | None = None,
    keep: GivenNames = None,
    skip: GivenNames = None,
) -> Instance:
    """Read a network from a file.

    Parameters
    ----------
    path
        A BCPLib text file, or a matrix or a list of demands as CSV, TSV, Markdown or xlsx.
    costs
        The prices of the cards of size 1, 2, 4 and so on. Only a BCPLib file has its own, which these replace.
    stations_in_rows
        Whether the matrix has a row for each station; by default it has one for each wavelength.
    names
        What has names in the matrix: ``"both"``, ``"rows"``, ``"columns"`` or ``"none"``. By default this is detected.
    sheet
        The name of a workbook's sheet; by default the first that holds a table.
    encoding
        A text file's code page, such as ``"cp1250"``. By default UTF-8, -16 and -32 are detected.
    list_columns
        For a list of demands: the stations' column and the wavelengths', as headings or as numbers from 1. For a list
        of circuits: those of both ends, and then the wavelengths'. By default a list is recognised by its header.
    keep, skip
        The name of a row or a column, or several. Those in `keep` are read as demands, even if they look like totals;
        those in `skip` are left out. In a list of demands, they may also name stations and wavelengths. A name in
        `keep` is just one wavelength's name, even if it looks like a range of channels or says ``new``.

    Returns
    -------
    Instance
        Named after the file. Its ``left_out`` lists what was not read as demands.

    Raises
    ------
    InputError
        If the file cannot be read, or could mean more than one network. The message names the line or the cell.

    Warns
    -----
    DataWarning
        For each thing that is left out, such as a row of sums.
    """
    path = Path(path).expanduser()
    if names not in (None, *get_args(Names)):
        raise InputError(f"unknown value {names!r} for names. {suggest(names, get_args(Names))}")
    wanted = None if list_columns is None else parse_list_columns(list_columns)
    if wanted and (names or stations_in_rows):
        for_matrix = option("names" if names else "stations_in_rows")
        raise InputError(f"{path}: {option('list_columns')} is for a list, and {for_matrix} for a matrix")
    choices = Choices(keep, skip)

    def is_list(rows: Iterable[Row]) -> bool:
        return not names and find_columns(rows, wanted, choices) is not None

    grid = _read_grid(path, sheet, encoding, is_list, choices)
    grid.choices = choices
    prices = parse_costs(costs) if isinstance(costs, str) else costs

    columns = None if names else find_columns(grid.records(), wanted, choices)
    if wanted and not columns:
        check_each_is_headed_once(grid, wanted)
        quoted = " and ".join(map(repr, wanted))
        raise InputError(
            f"{grid.source}: no line near the top has {'both' if len(wanted) == 2 else 'all'} the columns {quoted}"
        )
    if not (columns or names):
        ask_about_a_list_without_channels(grid)
    if columns and (wanted or not heads_a_matrix(grid, columns)):
        matrix = read_list(grid, columns)
    else:
        header = bcplib.find_header(grid) if names is None else None
        if header:
            matrix = Matrix(bcplib.read_matrix(grid, header), None, None)
        else:
            matrix = read_matrix(grid, cast(Names | None, names), stations_in_rows)
        matrix = _oriented(grid, matrix, stations_in_rows)
        if header and prices is None:
            prices = bcplib.read_prices(grid, header)
    choices.check_all_found(grid.source)
    if prices is None:
        raise InputError(
            f"{path}: the file has no card prices. Give those of the sizes 1, 2, 4, ... with "
            f"{option('costs', [1000, 1900, 3610])}."
        )
    if not matrix.cells.any():
        grid.warn(None, "there is not one demand in it. If its cells are formulas, recalculate them and save it again.")
    try:
        instance = Instance(
            matrix.cells, prices, valid_text(path.stem), wavelengths=matrix.row_names, stations=matrix.column_names
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    instance.left_out = tuple(grid.left_out)
    instance.notes = matrix.notes._replace(skipped=choices.skipped, heading=matrix.corner, hidden=grid.hidden)
    return instance


def read_rows(
    path: Path, headings: set[str], sheet: str | None, encoding: str | None, meaning: Callable[[str], str] = str.lower
) -> Grid:
    """Reads any table with these headings as rows of text. `meaning` gives the heading that a cell stands for."""

    def has_headings(rows: Iterable[Row]) -> bool:
        return any(headings <= set(map(meaning, row.cells)) for row in islice(rows, 20))

    return _read_grid(path, sheet, encoding, has_headings, Choices())


def _oriented(grid: Grid, matrix: Matrix, stations_in_rows: bool) -> Matrix:
    # Over stations in rows, a corner such as `Station / Channel` heads the columns too.
    is_headed = heads_channels(matrix.corner)
    layout = Layout(len(matrix.cells), ends=["the columns"], channels=["the rows"])
    if stations_in_rows:
        layout = layout._replace(ends=layout.channels, channels=layout.ends)
        matrix = Matrix(matrix.cells.T, matrix.column_names, matrix.row_names, matrix.corner, matrix.beside_columns)
    if not stations_in_rows and STATION_HEADING.fullmatch(matrix.corner):
        grid.warn(
            None, f"the rows are read as wavelengths. If they are stations, add {option('stations_in_rows', True)}."
        )
    else:
        say_if_stations_are_channels(grid, matrix, stations_in_rows)
    say_if_wavelengths_are_stations(grid, matrix)
    idle = set(compress(matrix.row_names or (), matrix.cells.sum(axis=1) == 0))
    remarks: dict[str, Remark] = {}
    matrix = with_a_row_for_each_channel(grid, matrix)
    names = [name for name in matrix.row_names or () if not grid.choices.keeps(name)]
    new = {name: name for name in names if is_new(name)}
    second_names = [
        name
        for column in matrix.beside_rows
        for name in examine_matrix_column(grid, column, "" if stations_in_rows else matrix.corner, idle, remarks, new)
    ]
    notes = WavelengthNotes(
        new={name: name for name in matrix.row_names or () if name in new},
        headed_as_channels=names if is_headed else (),
        second_names=second_names,
        remarks=remarks,
        layout=layout,
        needed_elsewhere=set(each_channel(grid.needed_elsewhere)).intersection(matrix.row_names or ()),
    )
    return matrix._replace(notes=notes)


def _read_grid(
    path: Path, sheet: str | None, encoding: str | None, is_list: Callable[[Iterable[Row]], bool], choices: Choices
) -> Grid:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return split_workbook(data, path, sheet, lambda grid: is_list(grid.records()))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or password-protected workbook; save it as plain xlsx or CSV")
    return split_text(decode(data, path, encoding), str(path), is_list, choices)
