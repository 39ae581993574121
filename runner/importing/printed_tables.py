"""Finding the results in another study's table.

A *long* table has a line for each result, and a column `algorithm`. A *wide* one is as papers print it: a line for
each instance, and for each algorithm a column of costs, perhaps followed by one of times.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import bcp
from bcp import formats
from bcp.messages import option, suggest
from runner.importing.printed_numbers import readings, without_signs
from runner.results.reading.labels import AVERAGE, BEST

if TYPE_CHECKING:
    from bcp.formats.grid import Grid, Row

_INSTANCE_HEADINGS = ("instance", "instances", "problem", "name")
_UNITS = {
    "ms msec millisecond milliseconds": 0.001,
    "s sec secs second seconds": 1,
    "min mins minute minutes": 60,
    "h hr hrs hour hours": 3600,
}
_SECONDS_IN = {"": 1} | {unit: seconds for spellings, seconds in _UNITS.items() for unit in spellings.split()}
# What a column holds, by its heading. In a wide table, the algorithm's name may come first: `Tabu Time (s)`.
_TIME = r"(?:(?:avg\.? |mean |total |cpu |run ?)?time|cpu|t|seconds|secs?)(?: ?[(\[](?P<unit>\w+)\.?[)\]])?"
_ROLES = {
    "time": _TIME,
    "cost": r"costs?|o\.?f\.?|obj\.?|objective|value",
    AVERAGE: r"(?:avg\.?|average|mean)(?: cost)?",
    BEST: r"(?:best|min\.?)(?: cost)?",
    "other": r"%?(?:dev|gap|rpd|std|sd|std\.? dev)\.?(?: ?\(%\)| ?%)?|# ?best|worst|max\.?|failed|evaluations",
}
_ABOUT_THE_INSTANCE = re.compile(
    r"m|n|#|no\.?|size|density(?: \(%\))?|ratio|wavelengths|stations|lb|ub|(?:lower|upper) bound|"
    r"best[ -]known|bks|bkv|opt\.?|optimum|optimal|notes?|remarks?|comments?",
    re.IGNORECASE,
)
_SUMMARY_LINE = re.compile(
    r"(?:avg|averages?|means?|median|totals?|sum|overall|all|# ?(?:best|opt)|best|wins|dev|gap|rank|time)\b.*", re.I
)
_NO_RESULT = {"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}", "na", "n/a", "n.a.", "#n/a"}


@dataclass(frozen=True)
class TableEntry:
    """One result, as text. What the table does not give is empty."""

    place: str
    instance: str
    algorithm: str
    cost: str
    statistic: str | None = None  # if a heading or a ± says so
    time: str = ""
    seconds_in_unit: float = 1
    trial: str = ""
    order: str = ""


class PrintedTable(NamedTuple):
    entries: list[TableEntry]
    is_wide: bool


@dataclass
class _Columns:
    """Where the results of one algorithm are; in a long table, those of all."""

    cost: int
    label: str = ""
    algorithm: str = ""  # the label without a word such as `best`
    statistic: str | None = None
    time: int | None = None
    seconds_in_unit: float = 1


def read_printed_table(path: Path, sheet: str | None, encoding: str | None, skip: list[str]) -> PrintedTable:
    """Read the results in a table. `skip` names columns and lines to leave out."""
    grid, lines, start = _find_header(path, sheet, encoding)
    header = lines[start]
    body = lines[start + 1 :]
    headings = [" ".join(cell.split()) for cell in header.cells]
    lowered = [heading.lower() for heading in headings]
    instance = next(lowered.index(word) for word in _INSTANCE_HEADINGS if word in lowered)  # its column
    is_wide = "algorithm" not in lowered

    # A wide table's header may take two lines: the algorithms' names, and under them parts such as `Best` and `Time`.
    if is_wide:
        if body and body[0].cell(instance) in ("", header.cell(instance)) and _holds_parts(body[0]):
            headings = _two_line_headings(header, body[0])
            body = body[1:]
        elif start and _holds_parts(header) and _names_groups(lines[start - 1], header, instance):
            headings = _two_line_headings(lines[start - 1], header)

    unknown = set(skip) - {*headings, *(row.cell(instance) for row in body)}
    if unknown:
        name = unknown.pop()
        raise bcp.InputError(
            f"{grid.source}: no column or line is named {name!r}. {suggest(name, filter(None, headings))}"
        )
    wanted = {k: heading for k, heading in enumerate(headings) if heading and heading not in skip and k != instance}
    rows = []
    for row in body:
        if row.cells == header.cells or row.cell(instance) in skip:
            continue
        if row.filled_width > len(headings):
            raise grid.error(row, f"it has {row.filled_width} cells, but the header has {len(headings)}")
        rows.append(row)
    rows = _without_footer(grid, rows, instance)
    if not is_wide:
        return PrintedTable(list(_long_entries(grid, header, wanted, rows, instance)), is_wide=False)

    for column in range(instance + 1, len(headings)):
        if not headings[column] and any(row.cell(column) for row in rows):
            raise grid.error(header, f"column {column + 1} has no heading; write its algorithm's name there")
    found = _wide_columns(grid, header, wanted)
    entries = [_entry(grid, row, instance, columns) for row in rows for columns in found if row.cell(columns.cost)]
    return PrintedTable([entry for entry in entries if entry], is_wide=True)


def _find_header(path: Path, sheet: str | None, encoding: str | None) -> "tuple[Grid, list[Row], int]":
    for word in _INSTANCE_HEADINGS:
        grid = formats.read_rows(path, {word}, sheet, encoding)
        lines = [row for row in grid.records() if any(row.cells)]
        for number, row in enumerate(lines):
            if len(row.filled) > 1 and word in map(str.lower, row.cells):
                return grid, lines, number
    raise bcp.InputError(
        f"{grid.source}: no line has the heading instance. Beside it, a table has either the headings algorithm and "
        "cost, or a column for each algorithm."
    )


def _role(heading: str) -> tuple[str, str, str]:
    """The algorithm's name, what the column holds, and the unit: `Tabu t (ms)` gives `Tabu`, `time`, `ms`."""
    plain = unicodedata.normalize("NFKC", heading)  # East Asian keyboards have brackets of their own
    for text in (plain, re.sub(r"\((.*)\)$", r"\1", plain)):  # `Tabu (best)` is `Tabu best`
        for prefix in ("(?P<name>)", "(?P<name>.+?)[ _:/]+"):
            for role, pattern in _ROLES.items():
                found = re.fullmatch(f"{prefix}(?:{pattern})", text, re.IGNORECASE)
                if found:
                    return found["name"], role, (found.groupdict().get("unit") or "").lower()
    return heading, "cost", ""


def _holds_parts(row: "Row") -> bool:
    """Whether the row has headings of costs that name no algorithm, such as `Best`."""
    return any(not name and role in ("cost", AVERAGE, BEST) for name, role, _ in map(_role, row.filled))


def _names_groups(row: "Row", header: "Row", instance: int) -> bool:
    """Whether the row above the header has the names of algorithms, and is no title."""
    return not row.cell(instance) and bool(row.filled) and row.filled_width <= len(header.cells)


def _two_line_headings(names: "Row", parts: "Row") -> list[str]:
    """Join a line of names with the line of parts under it. A name spans the columns up to the next one."""
    headings = []
    name = ""
    for column in range(max(len(names.cells), len(parts.cells))):
        part = parts.cell(column)
        if part:
            name = names.cell(column) or name
        headings.append(f"{name} {part}".strip() if part and part != name else names.cell(column))
    return headings


def _without_footer(grid: "Grid", rows: "list[Row]", instance: int) -> "list[Row]":
    """Leave out the lines of averages and the footnotes with which papers end a table."""
    end = len(rows)
    while end > 1:
        row = rows[end - 1]
        name = row.cell(instance) or row.filled[0]
        is_footnote = len(row.filled) == 1 and (" " in name or name != without_signs(name))
        is_summary = _SUMMARY_LINE.fullmatch(without_signs(name)) and not re.search(r"[\d_-]", name)
        if not (is_footnote or is_summary):
            break
        grid.warn(row, f"left out {name[:40]!r}, which is no instance but a summary or a note.")
        end -= 1
    return rows[:end]


def _seconds_in(grid: "Grid", row: "Row", unit: str) -> float:
    if unit not in _SECONDS_IN:
        raise grid.error(row, f"the unit of time {unit!r} is none of s, ms, min and h")
    return _SECONDS_IN[unit]


def _wide_columns(grid: "Grid", header: "Row", headings: dict[int, str]) -> list[_Columns]:
    found: list[_Columns] = []
    left_out = []
    for column, heading in headings.items():
        name, role, unit = _role(heading)
        if role == "other" or _ABOUT_THE_INSTANCE.fullmatch(heading):
            left_out.append(heading)
        elif role == "time":
            owner = name or (found[-1].algorithm if found else "")
            # A time is that of the costs on its left.
            untimed = [column for column in found if column.algorithm == owner and column.time is None]
            if not untimed:
                raise grid.error(header, f"the times under {heading!r} follow no costs; add {option('skip', heading)}")
            timed = next((column for column in untimed if column.statistic == AVERAGE), untimed[-1])
            timed.time = column
            timed.seconds_in_unit = _seconds_in(grid, header, unit)
        elif not name:
            raise grid.error(
                header,
                f"the column {heading!r} names no algorithm. Head it with the algorithm's name, add a column "
                f"algorithm, or leave it out with {option('skip', heading)}.",
            )
        else:
            statistic = None if role == "cost" else role
            label = f"{name} {statistic}" if statistic else name
            if any(column.label == label for column in found):
                raise grid.error(header, f"two columns are headed {heading}")
            found.append(_Columns(column, label, name, statistic))
    if left_out:
        grid.warn(header, f"left out {', '.join(left_out)}; only the algorithms' costs and times are read.")
    return found


def _long_entries(
    grid: "Grid", header: "Row", headings: dict[int, str], rows: "list[Row]", instance: int
) -> Iterator[TableEntry]:
    places: dict[str, int] = {}
    left_out = []
    unit = ""
    for column, heading in headings.items():
        name, role, own_unit = _role(heading)
        if heading.lower() in ("algorithm", "trial", "order", "instance"):
            role = heading.lower()
        elif name or role == "other":
            left_out.append(heading)
            continue
        if role in places or role == "instance":
            raise grid.error(header, f"two columns hold the {role}; leave one out with {option('skip', heading)}")
        places[role] = column
        unit = own_unit or unit
    costs = ["cost"] if "cost" in places else [role for role in (AVERAGE, BEST) if role in places]
    if not costs or "algorithm" not in places:
        raise grid.error(header, "a table with a line for each result needs the headings instance, algorithm and cost")
    left_out += [headings[places[role]] for role in (AVERAGE, BEST) if role in places and role not in costs]
    if left_out:
        grid.warn(header, f"left out {', '.join(left_out)}; beside the costs, only trial, seconds, order are read.")
    for row in rows:
        cells = {role: row.cell(column) for role, column in places.items()}
        for role in costs:
            for name in ("algorithm", role):
                if not cells[name]:
                    raise grid.error(row, f"the {name} is missing")
            label = cells["algorithm"] if len(costs) == 1 else f"{cells['algorithm']} {role}"
            columns = _Columns(places[role], label, statistic=None if role == "cost" else role)
            if role == costs[0]:
                columns.time = places.get("time")
                columns.seconds_in_unit = _seconds_in(grid, header, unit)
            entry = _entry(grid, row, instance, columns)
            if entry:
                order = _given(cells.get("order", "")) if role == costs[-1] else ""
                yield replace(entry, trial=_given(cells.get("trial", "")), order=order)


def _given(cell: str) -> str:
    return "" if cell.lower() in _NO_RESULT or cell.lower() == "nan" else cell


def _entry(grid: "Grid", row: "Row", instance: int, columns: _Columns) -> TableEntry | None:
    """Read one algorithm's result in a row, or return None if the table has none there."""
    if not row.cell(instance):
        raise grid.error(row, "the instance is missing")
    cost = without_signs(row.cell(columns.cost))
    statistic = columns.statistic
    if cost.lower() in _NO_RESULT:
        return None
    mean, _, spread = cost.partition("\N{PLUS-MINUS SIGN}")
    if readings(spread.strip()):
        cost = without_signs(mean)
        statistic = statistic or AVERAGE
    time = "" if columns.time is None else _given(without_signs(row.cell(columns.time)))
    seconds_in_unit = columns.seconds_in_unit
    with_unit = re.fullmatch(r"(.*\d)\s*([a-z]+)\.?", time, re.IGNORECASE)
    if with_unit:  # the cell's own unit goes before its heading's
        time, seconds_in_unit = with_unit[1], _seconds_in(grid, row, with_unit[2].lower())
    return TableEntry(grid.place(row), row.cell(instance), columns.label, cost, statistic, time, seconds_in_unit)
