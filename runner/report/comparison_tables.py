"""The paper's two kinds of table: the summary (Tables 1 to 6), and the results by instance (Table A1)."""

import pandas as pd

from runner.report.measures import Measure
from runner.report.table import FAILED, Kind, Table

_SUMMARY_KINDS: dict[str, Kind] = {"Avg.": "mean", "Dev (%)": "percent", "#Best": "count", "Time (s)": "seconds"}
_SUMMARY_CAPTION = (
    "Avg. is the mean cost over the instances, Dev how far a cost is above the best in this table, and #Best on how "
    "many instances it is the best. Trials are for each instance."
)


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
                "Trials": measure.trials.mean(),
                FAILED: measure.failed.sum(),
            }
        )
        for measure in measures
    ]
    frame = pd.concat(blocks, ignore_index=True)
    foreign, has_failed = frame["Algorithm"].isin(measures[0].foreign), frame[FAILED] > 0
    table = Table(
        title,
        frame if has_failed.any() else frame.drop(columns=FAILED),
        _SUMMARY_KINDS | {"Trials": "trials", FAILED: "trials"},
        foreign={(row, "Time (s)") for row in frame.index[foreign]},
        caption=_SUMMARY_CAPTION,
    )
    for _, block in frame.groupby("Measure"):
        for column in _SUMMARY_KINDS:
            values = block[column]
            if column == "Time (s)":  # a crash is quick, and other hardware is no rival
                values = values[~(foreign | has_failed)[block.index]]
            elif column == "#Best":
                values = values[values > 0]
            elif not block["#Best"].any():  # no trial has an answer
                continue
            best = values.max() if column == "#Best" else values.min()
            table.best |= {(row, column) for row in values.index[values == best]}
    return table


def instance_table(title: str, measure: Measure) -> Table:
    """A best value stands for the paper's column #Best, which can be told from a deviation of zero."""
    columns: dict[str, object] = {"Instance": measure.cost.index}
    caption = f"The {measure.name.lower()} cost (O.F.) on each instance, how far it is above the best, and the time."
    table = Table(title, pd.DataFrame(), {}, caption=caption)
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
    for label in measure.failed.columns[measure.failed.any()]:
        column = f"{label} {FAILED}"
        columns[column], table.kinds[column] = measure.failed[label].to_numpy(), "count"
        table.headings[column] = FAILED, label
    table.frame = pd.DataFrame(columns)
    return table
