"""The paper's two kinds of table: the summary (Tables 1 to 6), and the results by instance (Table A1)."""

import pandas as pd

from runner.report.scores import Measure
from runner.report.table import Kind, Table

_SUMMARY_KINDS: dict[str, Kind] = {"Avg.": "mean", "Dev (%)": "percent", "#Best": "count", "Time (s)": "seconds"}


def summary_table(title: str, measures: list[Measure]) -> Table:
    blocks = [
        pd.DataFrame(
            {
                "Measure": measure.name,
                "Algorithm": measure.cost.columns,
                "Avg.": measure.cost.mean(),
                "Dev (%)": measure.deviation.mean(),
                "#Best": measure.is_best.sum(),
                "Time (s)": measure.seconds.mean(),
            }
        )
        for measure in measures
    ]
    frame = pd.concat(blocks, ignore_index=True)
    published = frame["Algorithm"].isin(measures[0].foreign)
    table = Table(title, frame, _SUMMARY_KINDS, foreign={(row, "Time (s)") for row in frame.index[published]})
    for _, block in frame.groupby("Measure"):
        for column in _SUMMARY_KINDS:
            values = block[column][~published[block.index]] if column == "Time (s)" else block[column]
            best = values.max() if column == "#Best" else values.min()
            table.best |= {(row, column) for row in values.index[values == best]}
    return table


def instance_table(title: str, measure: Measure) -> Table:
    """A best value stands for the paper's column #Best, which can be told from a deviation of zero."""
    columns: dict[str, object] = {"Instance": measure.cost.index}
    table = Table(title, pd.DataFrame(), {})
    deviation, is_best, rows = measure.deviation, measure.is_best, range(len(measure.cost))
    for label in measure.cost.columns:
        costs_are_means = measure.name == "Average" and (measure.cost[label] % 1 > 0).any()
        parts: list[tuple[str, Kind, pd.Series]] = [
            ("O.F.", "mean" if costs_are_means else "cost", measure.cost[label]),
            ("Dev (%)", "percent", deviation[label]),
            ("Time (s)", "seconds", measure.seconds[label]),
        ]
        for part, kind, values in parts:
            column = f"{label} {part}"
            columns[column], table.kinds[column], table.headings[column] = values.to_numpy(), kind, (label, part)
        table.best |= {(row, f"{label} O.F.") for row, best in enumerate(is_best[label]) if best}
        table.foreign |= {(row, f"{label} Time (s)") for row in rows if label in measure.foreign}
    table.frame = pd.DataFrame(columns)
    return table
