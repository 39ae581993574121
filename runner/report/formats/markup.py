"""Markdown, and one HTML page with the tables and figures inside it. The page loads nothing and runs no script."""

import html
import re
from base64 import b64encode
from collections.abc import Iterable
from dataclasses import replace
from importlib.resources import files
from typing import NamedTuple

from bcp.messages import printable
from runner.report.formats.footnotes import each_note_once
from runner.report.tables.build import Report, Section
from runner.report.tables.table import Table
from runner.report.wording.titles import marked_in, readable

# What starts inline markup anywhere, a bare link, or a block at the start of a line.
_MARKUP = re.compile(r"[\\`*_\[\]|~$@]|#(?!Best)|(?<=\w):(?=//)|(?<=www)\.|^[-+=](?!$)|(?<=^\d)[.)](?= )")


class Image(NamedTuple):
    section: str
    caption: str
    svg: bytes
    is_main: bool = False  # whether the page opens on it


def render_html(report: Report, images: Iterable[Image]) -> str:
    from jinja2 import Environment, StrictUndefined  # which the other formats need not wait for

    titles, parts = marked_in(report.marked_titles)

    def without_latex(title: re.Match[str]) -> str:
        return "".join(readable(part) if number % 2 else part for number, part in enumerate(parts[title[0]]))

    def as_shown(value: object) -> object:
        """Of the texts, only our macros' markup has another type."""
        return titles.sub(without_latex, value) if parts and type(value) is str else value

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=as_shown
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    template = environment.from_string((files(__package__) / "page.html").read_text(encoding="utf-8"))
    return template.render(report=report, sections=_with_each_note_once(report.sections), images=list(images))


def _with_each_note_once(sections: list[Section]) -> list[Section]:
    """The tables by instance come last, so that no shared note is folded away with them."""
    tables = [table for section in sections for table in section.tables]
    tables += [table for section in sections for table in section.by_instance]
    changed = dict(zip(map(id, tables), each_note_once(tables), strict=True))
    return [
        replace(
            section,
            tables=[changed[id(table)] for table in section.tables],
            by_instance=[changed[id(table)] for table in section.by_instance],
        )
        for section in sections
    ]


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", html.escape(printable(text), quote=False))


def render_markdown(report: Report) -> str:
    tables = each_note_once(report.summaries_first)
    return "\n\n".join([f"# {_escape(report.title)}", *map(_escape, report.notes), *map(_table, tables)]) + "\n"


def _table(table: Table) -> str:
    if table.one_line:
        return _escape(f"{table.title}: {table.one_line}")
    rows = [list(map(_escape, table.flat_headings)), ["---:" if number else "---" for number in table.numeric]]
    for cells in table.cells():
        texts = (cell.text if number else _escape(cell.text) for cell, number in zip(cells, table.numeric, strict=True))
        rows.append([f"**{text}**" if cell.best else text for cell, text in zip(cells, texts, strict=True)])
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(
        [f"## {_escape(table.title)}", _escape(table.full_caption), grid, *map(_escape, table.note_texts)]
    )
