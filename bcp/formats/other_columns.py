"""Looks at the columns beside the wavelengths' names, so that none that could change the plan is just left out.

Three kinds could: a count, which makes one line several wavelengths; a second column of channels; and a status that
says that a circuit is gone, that one without a channel is not new, or that a channel without a demand is not free.
"""

import re
from collections.abc import Iterable
from itertools import islice

from bcp.formats.cells import TOTAL, WAVELENGTH_HEADING, demand, heading_words, mostly, number, whole_number
from bcp.formats.channel_names import (
    each_channel,
    is_surely_a_channel,
    may_be_a_channel,
    split_channels,
    under_heading,
    with_unit,
)
from bcp.formats.grid import Grid, OtherColumn, say_skip_column
from bcp.formats.wavelengths import is_new, may_be_new
from bcp.instance import Remark, SecondName
from bcp.messages import option

_SAMPLE = 200  # cells
LARGEST_COUNT = 96  # the channels of a whole band. A larger number, such as 100, is likelier a line rate

_CEASED = re.compile(
    r"ceased|de(commission|provision)(ed|ing)|retired|cancell?ed|disconnected|removed|deleted|terminated|inactive"
    r"|out of service",
    re.IGNORECASE,
)
_LIT = re.compile(r"in[ -]service|active|live|lit|up|operational|provisioned", re.IGNORECASE)

_CHANNEL_WORDS = {
    *("channel", "chan", "ch", "och", "wavelength", "wl", "lambda", "λ", "frequency", "freq", "itu", "thz", "nm"),
    *("kanal", "kanaal", "canal", "canale", "frequenz", "fréquence", "frecuencia", "wellenlänge"),
}
_COUNT_WORDS = {"count", "qty", "quantity", "channels", "wavelengths", "lambdas", "waves", "circuits", "carriers"}
_MEASURE_WORDS = {
    *("rate", "bitrate", "speed", "bandwidth", "bw", "capacity", "traffic", "g", "gb", "gbit", "gbps", "baud", "gbd"),
    *("spacing", "width", "power", "loss", "attenuation", "osnr", "db", "dbm", "margin", "cost", "price", "eur", "usd"),
    *("length", "distance", "km", "miles", "hop", "hops", "span", "spans", "latency", "delay", "ms"),
    *("year", "month", "week", "quarter", "date", "age"),
}
_LABEL_WORDS = {
    *("id", "no", "nr", "index", "line", "row", "item", "ref", "name", "unnamed", "circuit", "customer", "vlan"),
    *("port", "slot", "shelf", "rack", "room", "card", "device", "degree", "fibre", "fiber", "pair", "ring", "route"),
    *("priority", "class", "tier", "level", "type", "group", "phase", "stage", "version", "status", "zone", "region"),
}


def examine_list_column(grid: Grid, column: OtherColumn, headings: list[str]) -> list[SecondName]:
    """Asks about a count. A column of channels is passed on, since only a table of cards can say whether it agrees.

    `headings` has those of the list's ends, and then that of its channels.
    """
    if holds_channels(column.heading, column.cells):
        *ends, names_heading = headings
        remedy = f"Correct the line, or {say_skip_column(column.heading)}"
        if column.heading and all(headings) and column.heading != names_heading:
            by_this = option("list_columns", [*ends, column.heading])
            remedy += f"; to go by {column.heading!r}, add {by_this} and {option('skip', names_heading)}"
        remedy += ". A skipped channel counts as dark: if a circuit lights both, name both in one cell, as in C21, C22"
        return _as_second_names(grid, column, remedy)
    if may_hold_counts(column):
        ask_about_counts(grid, column, say_skip_column(column.heading))
    _ask_about_statuses(grid, column)
    return []


def _ask_about_statuses(grid: Grid, column: OtherColumn) -> None:
    """The answer is to keep one status. To skip the column would hide what its other cells say."""
    is_a_status = _words(column.heading) & {"status", "state"}
    for (name, cell), line in column.lines.items():
        if _CEASED.fullmatch(cell):
            doubt = "every line is planned for. Remove the lines of circuits that are gone. To plan for them"
        # There is no end of words for a live circuit, so a status must say that the circuit is new.
        elif not (name or is_new(cell) or may_be_new(cell)) and (is_a_status or _LIT.fullmatch(cell)):
            doubt = "the channel is empty. If the circuit is lit, write its channel. To plan such circuits as new"
        else:
            continue
        if not grid.choices.keeps(cell):
            grid.ask(line, f"{column.description} has {cell!r}, but {doubt}, add {option('keep', cell)}.")
            return


def examine_matrix_column(
    grid: Grid, column: OtherColumn, corner: str, idle: set[str], remarks: dict[str, Remark], new: dict[str, str]
) -> list[SecondName]:
    """Examines a column beside a matrix, where numbers are sums or measurements unless their heading says more.

    Words beside the `idle` rows are added to `remarks`. They matter only to a plan that would use those channels.
    A row that takes its channel from this column is added to `new` if its cell says so. `corner` heads the rows' names.
    """
    if grid.choices.skips(column.heading):
        return []
    has_channels = holds_channels(column.heading, column.cells)
    if has_channels or WAVELENGTH_HEADING.fullmatch(column.heading):  # all its circuits may be new
        marked = (name for name, cell in column.lines if is_new(cell) and not grid.choices.keeps(cell))
        new |= {name: name for name in marked if not may_be_a_channel(name)}
    if has_channels:
        remedy = (
            f"To go by that column, {say_skip_column(corner)}. If the rows' names are the channels, correct them, or "
            f"{say_skip_column(column.heading)}"
        )
        if corner in ("", column.heading):
            remedy = f"Correct the names, or {say_skip_column(column.heading)}"
        return _as_second_names(grid, column, remedy)
    if is_headed_as_count(column.heading) and not any(map(TOTAL.fullmatch, _words(column.heading))):
        ask_about_counts(grid, column, say_skip_column(column.heading))
    for name, cell in column.lines:
        if name in idle and any(map(str.isalpha, cell)):
            remarks |= dict.fromkeys(each_channel([name]), Remark(cell, column.heading))
    with_demands = {pair: line for pair, line in column.lines.items() if pair[0] not in idle}
    _ask_about_statuses(grid, column._replace(lines=with_demands))
    return []


def _words(heading: str) -> set[str]:
    """Returns a heading's words, with `THz` and `dB` whole, which `heading_words` splits at their capitals."""
    return heading_words(heading) | set(re.findall(r"[^\W\d_]+", heading.lower()))


def heads_channels(heading: str) -> bool:
    return bool(_words(heading) & _CHANNEL_WORDS or WAVELENGTH_HEADING.fullmatch(heading))


def is_headed_as_count(heading: str) -> bool:
    words = _words(heading.replace("(s)", "s"))
    if words & _MEASURE_WORDS:
        return False
    if words & _COUNT_WORDS or ("of" in words and words & {"number", "no", "nr", "num"}):
        return True
    return bool(words & _CHANNEL_WORDS and re.match(r"#|num(?!ber)|n\b", heading, re.IGNORECASE))  # as in `# ch`


def _may_name_a_channel(cell: str) -> bool:
    """Every channel has a number. A filler such as `none` or `0` says no more than an empty cell does."""
    return bool(re.search("[1-9]", cell)) and not is_new(cell)


def holds_channels(heading: str, cells: Iterable[str]) -> bool:
    sample = list(islice(filter(_may_name_a_channel, cells), _SAMPLE))
    words = _words(heading)
    measures = words & _MEASURE_WORDS
    if measures == {"g"}:  # as in `100G`, but also in `GHz` and `ITU-T G.694.1`, so the cells decide
        return mostly(is_surely_a_channel, sample)
    if measures:
        return False
    if words & _CHANNEL_WORDS and not is_headed_as_count(heading):
        return mostly(lambda cell: number(cell) is not None or may_be_a_channel(cell), sample)
    return not words & _LABEL_WORDS and mostly(is_surely_a_channel, sample)


def may_hold_counts(column: OtherColumn) -> bool:
    """Whether it is headed as a count, or has small whole numbers under a heading that does not explain them."""
    if is_headed_as_count(column.heading):
        return True
    has_unit = re.search(r"[(\[].+[)\]]", column.heading)
    if has_unit or column.heading == "#" or _words(column.heading) & (_MEASURE_WORDS | _LABEL_WORDS):
        return False
    numbers = [whole_number(cell) for _, cell in column.lines if demand(cell) is None or cell.isdigit()]
    numbers_the_lines = len(numbers) > 2 and numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    return not numbers_the_lines and all(count is not None and 0 <= count <= LARGEST_COUNT for count in numbers)


def ask_about_counts(grid: Grid, column: OtherColumn, remedy: str) -> None:
    """Asks about the first line that does not name as many channels as it counts."""
    for (name, cell), line in column.lines.items():
        count = re.search(r"\d+", cell)
        if count is None or demand(cell) is not None:
            continue
        if int(count[0][:9]) != len(split_channels(name) or [name]):
            grid.ask(
                line,
                f"{column.description} may count wavelengths, and has {cell[:40]!r} beside {name[:40]!r}. If it does, "
                "name them all, as in C21-C28; or give each a line that counts 1, with its channel or with `new 1`, "
                f"`new 2` and so on. If not, {remedy}.",
            )
            return


def _as_second_names(grid: Grid, column: OtherColumn, remedy: str) -> list[SecondName]:
    second_names = []
    for (name, cell), line in column.lines.items():
        second = under_heading(cell, column.heading)
        if second == name or is_new(cell) or not re.search(r"\d", cell):
            continue
        first = name[:40] if name else "the empty channel"
        conflict = f"{first} is not {with_unit(cell)[:40]}"
        if not may_be_a_channel(cell):
            conflict = f"it is not clear whether {first} is {cell[:40]}"
        question = f"{grid.source}, {grid.line_word} {line}: {conflict}, which {column.description} has. {remedy}."
        second_names.append(SecondName(name, second, question, column.description))
    return second_names
