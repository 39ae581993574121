"""Text as a grid, whichever way it separates its cells: CSV, TSV, spaces, or a Markdown table."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

from bcp.errors import InputError
from bcp.formats.grid import MAX_SIDE, TOO_LARGE, Grid, Memo, Row
from bcp.formats.numbers import demand
from bcp.formats.numbers import number as as_number

_DELIMITERS = "\t;|,"  # the likelier first: a comma is also a decimal mark
_MAX_LINE = 256 * MAX_SIDE
_SAMPLE_LINES = 60
_MARKDOWN_RULE = re.compile(r"^ *(\|( *:?-+:? *\|)+|\|?( *:?--+:? *\|)+ *:?--+:?) *$", re.MULTILINE)
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(.+)\1")

Line = tuple[int, str]


def split_text(text: str, source: str, fits: Callable[[list[Row]], bool] = lambda _: False) -> Grid:
    """A delimiter under which the first rows pass `fits` goes before any guess."""
    if "|" in text and _MARKDOWN_RULE.search(text):
        return _split_markdown(text, source)
    if declared := re.match(r'"?sep=([^\n"])"?\n', text):  # Excel's hint
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        sample = list(islice((line for line in _lines(text, source) if not line[1].isspace()), 4 * _SAMPLE_LINES))
        delimiter = _choose_delimiter(sample, fits)

    grid = Grid(source, partial(_records, text, source, delimiter, True))
    if text.startswith("#") or "\n#" in text:
        _note_comments(grid, text, delimiter)
    return grid


def _lines(text: str, source: str) -> Iterator[Line]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), start=1):
        if match.end() - match.start() > _MAX_LINE:
            raise InputError(f"{source}: {TOO_LARGE}")
        yield number, match[0]


def _records(text: str, source: str, delimiter: str, comments: bool) -> Iterator[Row]:
    line = 0
    try:
        for row in _rows(_lines(text, source), delimiter, comments, '""' in text):
            line = row.line
            yield row
    except csv.Error as error:
        raise InputError(f"{source}, line {line + 1}: a quoted cell is broken ({error})") from None


def _rows(
    lines: Iterable[Line], delimiter: str, comments: bool = False, keep_empty: bool = False, strict: bool = True
) -> Iterator[Row]:
    first_line = 0  # of the row being read; a quoted cell may span several

    def prepared() -> Iterator[str]:
        nonlocal first_line
        for number, line in lines:
            if first_line or not (comments and line[0] == "#" and _is_comment(line, delimiter)):
                first_line = first_line or number
                yield (
                    " ".join(line.split()) if delimiter == " " else re.sub(r'" +$', '"', line) if '"' in line else line
                )

    trimmed = Memo(lambda cell: cell.strip().strip("\u200b\ufeff"))
    for cells in csv.reader(prepared(), delimiter=delimiter, skipinitialspace=True, strict=strict):
        if len(cells) > 1 or (cells and (cells[0].strip() or keep_empty)):
            yield Row(first_line, trimmed.over(cells))
        first_line = 0


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next((row.cells for row in _rows([(1, line)], delimiter, strict=False)), [])
    except csv.Error:
        return []


def _is_comment(line: str, delimiter: str) -> bool:
    """Of a line that starts with #. So may a row: one named `#3`, or a header whose corner is `#`."""
    if line[1:2] in ("", " ", "\n", "#"):
        return True
    if line[1] == delimiter or line[1].isdigit():
        return False
    rest = _cells(line, delimiter)[1:]
    return not rest or None in map(demand, rest) or not any(rest)


def _note_comments(grid: Grid, text: str, delimiter: str) -> None:
    if not any(demand(cell) is not None for row in islice(grid.records(), 9) for cell in row.cells) and any(
        demand(cell) == 1
        for line in re.findall(r"^# .*", text, re.MULTILINE)[-9:]
        for cell in _cells(line, delimiter)[1:]
    ):
        grid.records = partial(_records, text, grid.source, delimiter, False)  # every row's name starts with #
        return
    first_row = next((row.line for row in grid.records() if any(demand(cell) is not None for cell in row.cells)), 0)
    comments = [line for line in _lines(text, grid.source) if line[1][0] == "#" and _is_comment(line[1], delimiter)]
    if not comments:
        return
    # Octave's own lines say how its numbers are to be read.
    kinds = [line.split(":")[1].strip() for _, line in comments if line.startswith("# type:")]
    if any(line.startswith("# name:") for _, line in comments) and kinds not in (
        ["matrix"],
        ["bool matrix"],
        ["scalar"],
    ):
        raise InputError(f"{grid.source}: Octave saved {' and '.join(kinds)} here; save one full matrix of doubles")
    for number, line in comments:
        cells = _cells(line.lstrip("#"), delimiter)
        if number < first_row and cells:
            grid.comment = None if cells[0].endswith(":") else Row(number, cells)
    more = f" So are {len(comments) - 1} more." * (len(comments) > 1)
    grid.warn(Row(comments[0][0], []), f"a line that starts with # is read as a comment.{more}")


def _choose_delimiter(sample: list[Line], fits: Callable[[list[Row]], bool]) -> str:
    """The one that yields the most demand cells; spaces only if no other comes close, as names hold spaces."""
    uncommented = [line for line in sample if not re.match(r"#(\s|#|[^\W\d_])", line[1])]
    lines = (uncommented if len(uncommented) > 1 else sample)[:_SAMPLE_LINES]
    scores: dict[str, tuple[int, bool]] = {}
    for delimiter in _DELIMITERS + " ":
        try:
            rows = [row for row in _rows(lines, delimiter, strict=False) if len(row.cells) > 1]
        except csv.Error:
            rows = []
        separated = any(in_most_lines for _, in_most_lines in scores.values())
        if fits(rows) and not (delimiter == " " and separated):
            return delimiter
        scores[delimiter] = (
            sum(demand(cell) is not None for row in rows for cell in row.filled),
            2 * len(rows) >= len(lines),
        )
    spaced, _ = scores.pop(" ")
    best = max(scores, key=scores.__getitem__)
    # Words that `best` holds together, such as `7,x,,x` after `channel`, show that spaces do not separate cells.
    glued = sum(any(best in word and as_number(word) is None for word in line.split()) for _, line in lines)
    return " " if spaced > 2 * scores[best][0] and 2 * spaced >= len(lines) and glued < len(lines) else best


def _split_markdown(text: str, source: str) -> Grid:
    def plain(cell: str) -> str:
        cell = cell.strip().replace(r"\|", "|")
        return emphasised[2] if (emphasised := _EMPHASIS.fullmatch(cell)) else cell

    lines = [(number, line.strip()) for number, line in _lines(text, source)]
    rule = next(number for number, line in lines if _MARKDOWN_RULE.match(line))
    end = next((number for number, line in lines[rule:] if "|" not in line), len(lines) + 1)
    around = [(number, line) for number, line in lines if line and not rule - 1 <= number < end]
    memo, framed = Memo(plain), lines[rule - 1][1].startswith("|")

    def records() -> Iterator[Row]:
        for number, line in lines[max(0, rule - 2) : end - 1]:
            cells = memo.over(re.split(r"(?<!\\)\|", line.removeprefix("|").removesuffix("|") if framed else line))
            if number > rule or (number < rule and any(cells)):
                yield Row(number, cells)

    grid = Grid(source, records)
    if stray := next((number for number, line in around if line.startswith("|") or _MARKDOWN_RULE.match(line)), None):
        raise grid.error(Row(stray, []), "this is not part of the first Markdown table; keep one table, with no gaps")
    if around:
        grid.warn(Row(around[0][0], []), "the text around the Markdown table is left out.")
    return grid
