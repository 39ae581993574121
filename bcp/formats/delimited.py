"""Text as a grid, whichever way it separates its cells: CSV, TSV, spaces, or a Markdown table."""

import csv
import re
from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial
from itertools import islice

from bcp.errors import InputError
from bcp.formats.cells import demand
from bcp.formats.cells import number as as_number
from bcp.formats.grid import MAX_SIDE, TOO_LARGE, Choices, Grid, Memo, Row
from bcp.messages import listed

_DELIMITERS = "\t;|,"  # the likelier first: a comma is also a decimal mark
_MAX_LINE = 256 * MAX_SIDE
_SAMPLE_LINES = 60

Line = tuple[int, str]

_RULE = re.compile(r"^[ \t]*(\|( *:?-+:? *\|)+|\|?( *:?--+:? *\|)+ *:?--+:?) *$", re.MULTILINE)
_FENCE = re.compile(r"^ *(```+|~~~+)[^`\n,;]*$", re.MULTILINE)
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(.+)\1")


def split_text(
    text: str, source: str, fits: Callable[[list[Row]], bool] = lambda _: False, choices: Choices | None = None
) -> Grid:
    """Splits text into rows of cells.

    `fits` says whether rows are the table that the caller looks for. A delimiter that gives such rows is taken.
    """
    if has_markdown_table(text):
        return split_markdown(list(_lines(text, source)), source)
    text, surrounded = inside_fence(text, source)
    declared = re.match(r'"?sep=([^\n"])"?\n', text)
    if declared:  # Excel's hint
        text = text[declared.end() - 1 :]
        delimiter = declared[1]
    else:
        sample = list(islice((line for line in _lines(text, source) if not line[1].isspace()), 4 * _SAMPLE_LINES))
        delimiter = _choose_delimiter(sample, fits)

    comments = _comments(text, source, delimiter, choices or Choices())
    grid = Grid(source, partial(_records, text, source, delimiter, comments), delimiter=delimiter)
    if surrounded:
        grid.leave_out("the text around the Markdown fence", "not part of the table")
    if comments:
        _note_comments(grid, comments, delimiter)
    return grid


def _lines(text: str, source: str) -> Iterator[Line]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), start=1):
        if match.end() - match.start() > _MAX_LINE:
            raise InputError(f"{source}: {TOO_LARGE}")
        yield number, match[0]


def _records(text: str, source: str, delimiter: str, comments: Container[int]) -> Iterator[Row]:
    line = 0
    try:
        for row in _rows(_lines(text, source), delimiter, comments, '""' in text):
            line = row.line
            yield row
    except csv.Error as error:
        raise InputError(f"{source}, line {line + 1}: a quoted cell is broken ({error})") from error


def _rows(
    lines: Iterable[Line], delimiter: str, comments: Container[int] = (), keep_empty: bool = False, strict: bool = True
) -> Iterator[Row]:
    first_line = 0  # of the row being read; a quoted cell may span several

    def prepared() -> Iterator[str]:
        nonlocal first_line
        for number, line in lines:
            if first_line or number not in comments:
                first_line = first_line or number
                if delimiter == " ":
                    line = " ".join(line.split())
                yield re.sub(r'" +$', '"', line) if '"' in line else line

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


def _comments(text: str, source: str, delimiter: str, choices: Choices) -> dict[int, str]:
    """The comments by line. Not every line that starts with # is one: `#,A,B` is a header, and `#3,1,0` a row."""
    if not text.startswith("#") and "\n#" not in text:
        return {}
    marked = {number: line for number, line in _lines(text, source) if line[0] == "#"}
    others = [row for row in islice(_records(text, source, delimiter, marked), _SAMPLE_LINES) if any(row.cells)]
    body = [row for row in others if any(demand(cell) is not None for cell in row.cells)]
    widths = {len(row.cells) for row in body}
    has_row_names = any(demand(row.cells[0]) is None for row in body)

    def is_row(number: int, line: str) -> bool:
        name, *rest = _cells(line, delimiter) or [""]
        mark_is_a_cell = line[1:2] == delimiter and delimiter != " "
        if choices.decides(name) or line[1:2].isdigit() or mark_is_a_cell:
            return True
        if not rest or None in map(demand, rest):
            return False
        # Above the table, `# note,,,` is a comment that a spreadsheet has padded. Within it, that may be an idle row.
        could_be_demands = any(rest) or (bool(others) and number > others[0].line)
        if line[1] not in " #" and any(rest):
            return True
        return could_be_demands and (not body or (has_row_names and 1 + len(rest) in widths))

    return {number: line for number, line in marked.items() if not is_row(number, line)}


def _note_comments(grid: Grid, comments: dict[int, str], delimiter: str) -> None:
    # Octave's comments say how its numbers are to be read.
    kinds = [line.split(":")[1].strip() for line in comments.values() if line.startswith("# type:")]
    by_octave = any(line.startswith("# name:") for line in comments.values())
    if by_octave and kinds not in (["matrix"], ["bool matrix"], ["scalar"]):
        raise InputError(f"{grid.source}: Octave saved {' and '.join(kinds)} here; save one full matrix of doubles")
    first_row = next((row.line for row in grid.records() if any(demand(cell) is not None for cell in row.cells)), 0)
    for number, line in comments.items():
        cells = _cells(line.lstrip("#"), delimiter) if number < first_row else []
        if cells:
            grid.comment = None if cells[0].endswith(":") else Row(number, cells)
    grid.leave_out(f"line {listed(list(comments), 10)}", "a line that starts with # is a comment")


def _choose_delimiter(sample: list[Line], fits: Callable[[list[Row]], bool]) -> str:
    """Takes the delimiter that gives the most demands. Names hold spaces, so a space wins only by a wide margin."""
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
    # Split at spaces, `channel 7,x,,x` leaves `7,x,,x` in one piece. If every line does so, spaces are no separator.
    glued = sum(any(best in word and as_number(word) is None for word in line.split()) for _, line in lines)
    best_demands, _ = scores[best]
    spaces_give_far_more = spaced > 2 * best_demands and 2 * spaced >= len(lines)
    return " " if spaces_give_far_more and glued < len(lines) else best


def has_markdown_table(text: str) -> bool:
    return "|" in text and _RULE.search(text) is not None


def inside_fence(text: str, source: str) -> tuple[str, bool]:
    """The fenced lines under their own line numbers, or with no fence the whole text; and whether text is left out."""
    fences = list(_FENCE.finditer(text)) if "```" in text or "~~~" in text else []
    if len(fences) < 2:
        return text, False
    if len(fences) > 2:
        raise InputError(f"{source}: there are several Markdown fences; keep only the one with the table")
    opening, closing = fences
    inside = "\n" * text.count("\n", 0, opening.end()) + text[opening.end() : closing.start()]
    return inside, bool(text[: opening.start()].strip() or text[closing.end() :].strip())


def split_markdown(numbered: list[tuple[int, str]], source: str) -> Grid:
    def plain(cell: str) -> str:
        cell = cell.strip().replace(r"\|", "|")
        emphasised = _EMPHASIS.fullmatch(cell)
        return emphasised[2] if emphasised else cell

    lines = [(number, "" if _FENCE.match(line) else line.strip()) for number, line in numbered]
    rule = next(number for number, line in lines if _RULE.match(line))
    end = next((number for number, line in lines[rule:] if "|" not in line), len(lines) + 1)
    around = [(number, line) for number, line in lines if line and not rule - 1 <= number < end]
    memo = Memo(plain)
    framed = lines[rule - 1][1].startswith("|")

    def records() -> Iterator[Row]:
        for number, line in lines[max(0, rule - 2) : end - 1]:
            cells = memo.over(re.split(r"(?<!\\)\|", line.removeprefix("|").removesuffix("|") if framed else line))
            if number > rule or (number < rule and any(cells)):
                yield Row(number, cells)

    grid = Grid(source, records)
    stray = next((number for number, line in around if line.startswith("|") or _RULE.match(line)), None)
    if stray:
        raise grid.error(Row(stray, []), "this is not part of the first Markdown table; keep one table, with no gaps")
    if around:
        grid.leave_out("the text around the Markdown table", "not part of the table")
    return grid
