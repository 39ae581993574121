"""Figures that ship with the package: the published results and our own records."""

import csv
import io
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from bcp.errors import InputError


class Published(NamedTuple):
    """A row of Table A1 of Lozano-Osorio, Sánchez-Oro, Rodríguez-García and Duarte (2020).

    `solution_file` is the cost of the authors' solution file. `best_published` is the least of that and the
    two best columns, without SA where it solved another instance (T31).
    """

    fingerprint: str
    sa_average: int
    sa_average_seconds: float
    sa_best: int
    sa_best_seconds: float
    gvns_average: int
    gvns_average_seconds: float
    gvns_best: int
    gvns_best_seconds: float
    solution_file: int
    best_published: int


class Record(NamedTuple):
    """The best order that this package ships for an instance, how it was found, and a cost that no order can beat."""

    cost: int
    order: list[int]
    source: str
    lower_bound: int
    fingerprint: str


RECORDS_FILE = Path(__file__).with_name("records.csv")
_RECORD_COLUMNS = ["instance", "cost", "source", "order", "lower_bound", "fingerprint"]


def shipped_table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((files(__package__) / name).read_text(encoding="utf-8").splitlines()))


@cache
def published() -> dict[str, Published]:
    kinds = Published.__annotations__
    return {
        row["instance"]: Published(*(kind(row[field]) for field, kind in kinds.items()))
        for row in shipped_table("published.csv")
    }


@cache
def records() -> dict[str, Record]:
    """Return the records by name. There is one for each of the library's instances that has no known optimum."""
    return read_records(RECORDS_FILE)


@cache
def _names() -> dict[str, str]:
    """Map each fingerprint to the name of its record.

    The library has T42-M1 again as T42-M2, and the cheaper of their records counts for both.
    """
    dearest_first = sorted(records().items(), key=lambda item: -item[1].cost)
    return {record.fingerprint: name for name, record in dearest_first}


def record_for(fingerprint: str) -> Record | None:
    """Find a record by content. So an instance at other prices has none, and a copy under another name has one."""
    return records()[_names()[fingerprint]] if fingerprint in _names() else None


def read_records(path: Path) -> dict[str, Record]:
    try:
        header, *rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines())) or [[]]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    if header != _RECORD_COLUMNS:
        raise InputError(f"{path} is no file of records: its columns must be {', '.join(_RECORD_COLUMNS)}")
    found: dict[str, Record] = {}
    for line, row in enumerate(rows, start=2):
        if not row:
            continue
        try:
            name, cost, source, order, bound, fingerprint = row
            record = Record(int(cost), list(map(int, order.split())), source, int(bound), fingerprint)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: a cell is missing, or holds no whole number") from error
        if name in found:
            raise InputError(f"{path}, line {line}: {name} is listed twice")
        found[name] = record
    return found


def records_text(found: dict[str, Record]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _RECORD_COLUMNS, lineterminator="\n")
    writer.writeheader()
    for name, record in found.items():
        writer.writerow(record._asdict() | {"instance": name, "order": " ".join(map(str, record.order))})
    return text.getvalue()
