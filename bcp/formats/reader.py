"""`bcp.read`: from any supported file to an instance."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import get_args

from bcp.errors import DataWarning, InputError, suggest
from bcp.formats import bcplib
from bcp.formats.grid import Grid, split_text
from bcp.formats.matrix import Matrix, Names, read_matrix
from bcp.formats.numbers import parse_costs
from bcp.formats.text import decode, read_bytes
from bcp.formats.workbook import split_workbook
from bcp.instance import Instance

INSTANCE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx")


def read(
    path: str | PathLike[str],
    costs: Iterable[object] | None = None,
    *,
    stations_in_rows: bool = False,
    names: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Instance:
    """Read a BCPLib text file, or a CSV, TSV or xlsx matrix with a row a wavelength.

    A matrix needs `costs`; for a BCPLib file they replace its own. `names` says what has names (both, rows,
    columns or none) where the file leaves that open. Raises InputError with the file, the line and the cause.
    """
    path = Path(path).expanduser()
    if names not in (None, *get_args(Names)):
        raise InputError(f"unknown value {names!r} for names. {suggest(names, get_args(Names))}")
    grid = _read_grid(path, sheet, encoding)
    prices = parse_costs(costs) if isinstance(costs, str) else costs

    if names is None and (header := bcplib.find_header(grid)):
        matrix = Matrix(bcplib.read_matrix(grid, header), None, None)
        prices = bcplib.read_prices(grid, header) if prices is None else prices
    else:
        matrix = read_matrix(grid, names)  # type: ignore[arg-type]
    if prices is None:
        raise InputError(
            f"{path}: the file has no card prices. Give those of the sizes 1, 2, 4, ... with "
            "--costs 1000,1900,3610, or with `costs` in a config or in Python."
        )
    if not stations_in_rows and matrix.corner.lower() in ("station", "stations"):
        message = f"{path}: the rows are read as wavelengths. If they are stations, add --stations-in-rows."
        warnings.warn(message, DataWarning, stacklevel=2)
    if stations_in_rows:
        matrix = Matrix(matrix.cells.T, matrix.column_names, matrix.row_names)
    try:
        return Instance(matrix.cells, prices, path.stem, wavelengths=matrix.row_names, stations=matrix.column_names)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_grid(path: Path, sheet: str | None, encoding: str | None) -> Grid:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return split_workbook(data, path, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or password-protected workbook; save it as plain xlsx or CSV")
    return split_text(decode(data, path, encoding), str(path))
