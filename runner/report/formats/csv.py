"""All tables as one CSV file with a line a value, unrounded: `table, row, column, value, best`."""

import csv
import io

import pandas as pd

from bcp.messages import spreadsheet_text
from runner.report.build import Report


def render_csv(report: Report) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")

    def write(*values: object) -> None:
        writer.writerow(spreadsheet_text(value) if isinstance(value, str) else value for value in values)

    write("table", "row", "column", "value", "best")
    for note in report.notes:
        write(report.title, "", "note", note, "")
    for table in report.summaries_first:
        key_length = len(table.key_columns)
        for row, values in enumerate(table.frame.itertuples(index=False)):
            for column, value in list(zip(table.frame.columns, values, strict=True))[key_length:]:
                if not pd.isna(value):
                    write(table.title, " / ".join(values[:key_length]), column, value, int((row, column) in table.best))
        for note in table.notes:
            write(table.title, "", "note", note, "")
    return text.getvalue()
