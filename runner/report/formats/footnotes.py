"""Each note once, however many tables it concerns."""

from collections import Counter
from dataclasses import replace

from runner.report.tables.table import Table
from runner.report.wording.notes import Note


def each_note_once(tables: list[Table], under_the_last: bool = False) -> list[Table]:
    """A note that several tables share gets a number. It stands under the first of them, and the others refer to it.

    `under_the_last` is for a terminal, where only the end stays in view.
    """
    notes = [[] if table.one_line else list(dict.fromkeys(table.note_texts)) for table in tables]
    uses = Counter(note for own in notes for note in own)
    homes: dict[str, int] = {}
    for place, own in enumerate(notes):
        for note in own:
            if under_the_last or note not in homes:
                homes[note] = place
    shared = [note for place, own in enumerate(notes) for note in own if homes[note] == place and uses[note] > 1]
    numbers = {note: number for number, note in enumerate(shared, start=1)}

    changed = []
    for place, (table, own) in enumerate(zip(tables, notes, strict=True)):
        stated = [f"Note {numbers[note]}: {note}" if note in numbers else note for note in own if homes[note] == place]
        elsewhere = sorted(numbers[note] for note in own if homes[note] != place)
        changed.append(replace(table, notes=list(map(Note, stated + _reference(elsewhere)))))
    return changed


def _reference(numbers: list[int]) -> list[str]:
    if not numbers:
        return []
    return [f"See {'note' if len(numbers) == 1 else 'notes'} {', '.join(map(str, numbers))}."]
