"""A table in a Markdown file: one of Markdown's own, or any other inside a fence."""

import re
from collections.abc import Iterator

from bcp.errors import InputError
from bcp.formats.grid import Grid, Memo, Row

_RULE = re.compile(r"^[ \t]*(\|( *:?-+:? *\|)+|\|?( *:?--+:? *\|)+ *:?--+:?) *$", re.MULTILINE)
_FENCE = re.compile(r"^ *(```+|~~~+)[^`\n,;]*$", re.MULTILINE)
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(.+)\1")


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
        return emphasised[2] if (emphasised := _EMPHASIS.fullmatch(cell)) else cell

    lines = [(number, "" if _FENCE.match(line) else line.strip()) for number, line in numbered]
    rule = next(number for number, line in lines if _RULE.match(line))
    end = next((number for number, line in lines[rule:] if "|" not in line), len(lines) + 1)
    around = [(number, line) for number, line in lines if line and not rule - 1 <= number < end]
    memo, framed = Memo(plain), lines[rule - 1][1].startswith("|")

    def records() -> Iterator[Row]:
        for number, line in lines[max(0, rule - 2) : end - 1]:
            cells = memo.over(re.split(r"(?<!\\)\|", line.removeprefix("|").removesuffix("|") if framed else line))
            if number > rule or (number < rule and any(cells)):
                yield Row(number, cells)

    grid = Grid(source, records)
    if stray := next((number for number, line in around if line.startswith("|") or _RULE.match(line)), None):
        raise grid.error(Row(stray, []), "this is not part of the first Markdown table; keep one table, with no gaps")
    if around:
        grid.leave_out("the text around the Markdown table", "not part of the table")
    return grid
