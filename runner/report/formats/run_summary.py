"""What a run prints at its end: the summary of each comparison, with its verdict. `bcp report` has the rest."""

from dataclasses import replace

from bcp.messages import counted, listed
from runner.report.formats.text import render_text
from runner.report.tables.build import BEST_KNOWN, Report, Section
from runner.report.tables.table import Table
from runner.report.wording.notes import fact

_MOST_LINES = 50  # with the run's messages, that is a screen of 60
_ALGORITHMS_IN_THOSE_LINES = 3
_LINES_OF_A_FURTHER_ALGORITHM = 10


def render_summary(report: Report, by_instance: bool, width: int | None = None, height: int | None = None) -> str:
    """Write the summaries, after the comparisons' tables by instance if `by_instance` asks for those.

    `width` and `height` are those of the room on a terminal.
    """
    report = report.with_columns()
    summaries, notes = _what_fits(report)
    before = []
    if by_instance:
        before = [table for section in report.sections if section.comparison for table in section.by_instance]
    if height is None or not summaries or _lines(summaries, notes, width) <= height:
        return render_text([*before, *summaries], notes, width)
    # The summary must stay in view, so its notes go before it.
    own_notes = [note for table in summaries for note in table.note_texts]
    notes = [
        note for note in dict.fromkeys([*own_notes, *notes]) if not any(note in table.note_texts for table in before)
    ]
    bare = [replace(table, notes=[]) for table in summaries]
    above = render_text(before, notes, width)
    return f"{above}\n{render_text(bare, ['Its notes are above it.'], width)}"


def _what_fits(report: Report) -> tuple[list[Table], list[str]]:
    """Choose the tables and the notes. The first comparison is always among them, with all its own notes."""
    further_algorithms = max(0, len(report.study.labels) - _ALGORITHMS_IN_THOSE_LINES)
    room = _MOST_LINES + _LINES_OF_A_FURTHER_ALGORITHM * further_algorithms
    comparisons = [_with_verdict(section) for section in report.sections if section.comparison]
    records = [table for section in report.sections if _is_on_records(section) for table in section.tables[:1]]
    notes = report.notes
    others = report.study.results.other_labels
    if others:
        notes = [f"The folder also holds {listed(others, 20)}, which `bcp report` shows too.", *notes]
    if not comparisons or _lines([*records, *comparisons], notes) <= room:
        tables = [*records, *comparisons]
    else:
        tables = comparisons.copy()

    shown_notes = notes[:room]

    def closing() -> list[str]:
        left_out = [table.title for table in comparisons[len(tables) :]]
        return [*shown_notes, *_pointer(left_out, len(notes) - len(shown_notes))]

    while len(tables) > 1 and _lines(tables, closing()) > room:
        tables.pop()
    while shown_notes and _lines(tables, closing()) > room:
        shown_notes.pop()
    return tables, closing()


def _is_on_records(section: Section) -> bool:
    return section.title == BEST_KNOWN and section.comparison is None


def _with_verdict(section: Section) -> Table:
    summary = section.tables[0]
    verdict = section.verdict
    return replace(summary, notes=[*summary.notes, fact(verdict)]) if verdict else summary


def _pointer(titles: list[str], notes: int) -> list[str]:
    """Say what did not fit."""
    parts = []
    if titles:
        parts.append(f"{counted(len(titles), 'more comparison')} ({listed(titles, 3)})")
    if notes:
        parts.append(counted(notes, "more note"))
    return [f"`bcp report` has {' and '.join(parts)}."] if parts else []


def _lines(tables: list[Table], notes: list[str], width: int | None = None) -> int:
    return render_text(tables, notes, width).count("\n")
