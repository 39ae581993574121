"""All tables as one CSV file with a line a value, unrounded: `table, row, column, value, best`."""

import csv
import io
from functools import cache

import pandas as pd

from bcp.messages import spreadsheet_text
from runner.report.tables.build import Report


def render_csv(report: Report) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")

    as_text = cache(spreadsheet_text)  # each title and heading comes again and again

    def write(*values: object) -> None:
        writer.writerow(as_text(value) if isinstance(value, str) else value for value in values)

    write("table", "row", "column", "value", "best")
    for note in report.notes:
        write(report.title, "", "note", note, "")
    for table in report.summaries_first:
        key_length = len(table.key_columns)
        columns = list(table.frame.columns[key_length:])
        for row, values in enumerate(table.frame.to_numpy(object).tolist()):
            key = " / ".join(values[:key_length])
            for column, value in zip(columns, values[key_length:], strict=True):
                if not pd.isna(value):
                    write(table.title, key, column, value, int((row, column) in table.best))
        for note in table.note_texts:
            write(table.title, "", "note", note, "")
    return text.getvalue()
