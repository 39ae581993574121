"""Library instances by name: the paper's 72 from their text files, the others from the workbooks."""

import warnings
from functools import cache, lru_cache
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray
from python_calamine import CalamineWorkbook

from bcp.errors import DataWarning, InputError
from bcp.formats.bcplib import warn_of_surplus
from bcp.formats.reader import read
from bcp.instance import Instance
from bcp.library import copies
from bcp.library.catalogue import Entry, entry
from bcp.library.known_costs import published

_WORKBOOKS = {"T": "excel/BCPUnKnownInstances.xlsx", "OT": "excel/BCPOptimalKnownInstancesInitialValues.xlsx"}
_INDEX_HEADER_ROW = 3
_MATRIX_ROW = 12
_MATRIX_COLUMN = 2
_one_reader = Lock()  # an open workbook refuses a second thread


def load(name: str) -> Instance:
    """Load an instance of the benchmark library BCPLib, which is downloaded on first use.

    Parameters
    ----------
    name
        Such as ``"T1-M1-R10"`` or ``"OT5-M2-R30"``; ``bcp data list`` shows all.

    Returns
    -------
    Instance
        With the library's prices.

    Raises
    ------
    InputError
        If there is no such instance, or the copy in ``BCP_DATA`` differs from the original.
    LibraryUnavailable
        If its file is not on this machine and cannot be downloaded.

    Warns
    -----
    DataWarning
        If the instance has one of the library's known defects.
    """
    wanted = entry(name)
    file = _source(wanted)
    if file in _WORKBOOKS.values():
        return from_workbook(wanted)
    path = copies.locate(file)
    instance = read(path)
    if instance.fingerprint != published()[wanted.name].fingerprint:  # not the checksum: git may change line ends
        raise InputError(f"{path}: the content differs from BCPLib's {wanted.name}; replace it with the original")
    instance.name = wanted.name
    return instance


def load_many(entries: list[Entry]) -> list[Instance]:
    """Load several instances, with the downloads in parallel."""
    if copies.local_folder() is None:
        copies.fetch(list(dict.fromkeys(map(_source, entries))))
    return [load(wanted.name) for wanted in entries]


def known_optimum(name: str) -> int | None:
    """The optimal cost that the library states, which it does for the OT instances."""
    wanted = entry(name)
    return int(_index_row(wanted)["Optimal Value"]) if wanted.family == "OT" else None


def from_workbook(wanted: Entry) -> Instance:
    row = _index_row(wanted)
    matrix = _matrix(copies.locate(_WORKBOOKS[wanted.family]), wanted.family, wanted.sheet)
    if matrix.max() > 1:
        message = f"sheet {wanted.sheet} of BCPLib holds a cell with the value {matrix.max()}; it is read as a demand."
        warnings.warn(message, DataWarning, stacklevel=2)
    warn_of_surplus(f"sheet {wanted.sheet} of BCPLib", int(row["n"]), matrix.shape[1])
    prices = [int(row[f"C{q}"]) for q in range(len(matrix).bit_length())]
    return Instance(matrix[:, : int(row["n"])] > 0, prices, wanted.name)


def _source(wanted: Entry) -> str:
    """Choose the file to read: the text file for one of the paper's instances, unless only the workbook is at hand."""
    text_file = f"instances/{wanted.text_file}"
    workbook = _WORKBOOKS[wanted.family]
    only_workbook = copies.find_local(workbook) and not copies.find_local(text_file)
    return text_file if wanted.name in published() and not only_workbook else workbook


@cache
def _workbook(path: Path, family: str) -> CalamineWorkbook:
    """Open a workbook. That parses no sheet, so an instance costs its own sheet and, once, the index."""
    copies.check_unchanged(path, _WORKBOOKS[family])
    return CalamineWorkbook.from_path(path)


@cache
def _index(path: Path, family: str) -> dict[tuple[str, int], dict[str, Any]]:
    header, *lines = _cells(path, family, "Tablo")[_INDEX_HEADER_ROW:]
    rows = [dict(zip(header, line, strict=True)) for line in lines]
    return {(row["Matrix Name"].strip(), round(100 * float(row["Ratio"]))): row for row in rows}


def _index_row(wanted: Entry) -> dict[str, Any]:
    return _index(copies.locate(_WORKBOOKS[wanted.family]), wanted.family)[wanted.sheet, wanted.ratio]


def _cells(path: Path, family: str, sheet: str) -> list[list[Any]]:
    with _one_reader:
        return _workbook(path, family).get_sheet_by_name(sheet).to_python(skip_empty_area=False)


@lru_cache(maxsize=8)
def _matrix(path: Path, family: str, sheet: str) -> NDArray[np.uint8]:
    """Read the matrix at the left of a sheet. On an OT sheet, another arrangement stands beside it."""
    rows = _cells(path, family, sheet)
    end = [*rows[_MATRIX_ROW - 1], ""].index("", _MATRIX_COLUMN)
    return np.array([row[_MATRIX_COLUMN:end] for row in rows[_MATRIX_ROW:]], dtype=np.uint8)
