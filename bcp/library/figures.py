"""Figures that ship with the package: the published results and our own records."""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple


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
    """The best order that this package ships, and how it was found."""

    cost: int
    order: list[int]
    source: str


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
    return {
        row["instance"]: Record(int(row["cost"]), list(map(int, row["order"].split())), row["source"])
        for row in shipped_table("records.csv")
    }
