"""The tables of a tuning: what a paper must say of how its parameters were chosen."""

from statistics import fmean

import pandas as pd

from bcp.messages import counted
from runner.report.tables.table import Table
from runner.report.wording.notes import Note, background, fact
from runner.results.definitions.tuning_record import ParameterRange, Start, TuningRecord, Value, typed_choice

RANGES = "Tuned parameters"
ELITES = "Elite settings"
_EMPTY_CHOICE = "(empty)"  # as in ("--shuffle", ""), which is how irace turns a flag off


def tuning_tables(record: TuningRecord) -> list[Table]:
    if not record.elites:
        return [_ranges_table(record)]
    return [_ranges_table(record), _elites_table(record)]


def _ranges_table(record: TuningRecord) -> Table:
    rows = []
    for parameter in record.ranges:
        row = {
            "Parameter": parameter.name,
            "Type": parameter.kind,
            "Range": _range_text(parameter),
            "Active if": _condition_text(parameter),
        }
        if record.elites:
            row["Chosen"] = _value_text(parameter, record.elites[0].parameters.get(parameter.name))
        rows.append(row)
    frame = pd.DataFrame(rows).dropna(axis="columns", how="all")
    race = record.race
    verb = "was" if record.elites else "is being"
    options = [f"{name} = {value}" for name, value in race.scenario.items()]
    but = f" except {', '.join(options)}," if options else ""
    method = (
        f"{race.label} {verb} tuned with irace {race.irace_version}, with its default settings{but} and the seed "
        f"{race.seed}, on {counted(len(race.instances), 'instance')}. The budget was {counted(race.budget, 'trial')}"
    )
    if record.trials is None:
        notes = [f"{method}. The tuning has not finished."]
    else:
        notes = [f"{method}, of which {record.trials:,} were run."]
    has_ordinals = any(parameter.kind == "ordinal" for parameter in record.ranges)
    if has_ordinals and race.mends_ordinals and not race.irace_version.startswith("3."):
        notes.append("Ordinal values were drawn as integers are, since irace 4 can leave some out.")
    if record.fixed:
        notes.append(f"Fixed: {', '.join(f'{name} = {value}' for name, value in record.fixed.items())}.")
    if race.forbidden:
        notes.append(f"Forbidden settings: {'; '.join(race.forbidden)}.")
    caption = "The ranges that irace searched, and the values that it chose."
    table = Table(RANGES, frame, {}, list(map(fact, notes)), caption=caption)
    table.notes.append(background(f"Training instances: {', '.join(race.instances)}."))
    if record.failed:
        failed = counted(record.failed, "trial")
        table.notes.append(Note(f"{failed} gave no order, and counted at the cost of single cards."))
    return table


def _elites_table(record: TuningRecord) -> Table:
    # A parameter may be called Rank or Trials itself, so its column's key is not its heading.
    columns = {f"parameter {parameter.name}": parameter.name for parameter in record.ranges}
    rows = []
    for rank, elite in enumerate(record.elites, 1):
        values = {
            f"parameter {parameter.name}": _value_text(parameter, elite.parameters.get(parameter.name))
            for parameter in record.ranges
        }
        rows.append({"Rank": str(rank), **values, "Trials": elite.trials, "Dev (%)": elite.deviation})
    frame = pd.DataFrame(rows)
    if {"Rank", "Trials"}.isdisjoint(columns.values()):
        frame = frame.rename(columns=columns)
    notes = [
        fact(
            "The rank is irace's. Dev (%) is the mean deviation from the best cost that the tuning found on each "
            "instance, over the trials that all these settings have."
        )
    ]
    if frame.isna().any(axis=None):
        notes.append(fact("A dash stands for an inactive parameter."))
    for rank, elite in enumerate(record.elites, 1):
        if elite.failed:
            notes.append(Note(f"The setting of rank {rank} failed in {elite.failed:,} of its trials."))
    notes += [fact(_start_note(start, record)) for start in record.starts]
    caption = "The settings that were still in the race at its end, the best first."
    table = Table(ELITES, frame, {"Trials": "count", "Dev (%)": "percent"}, notes, caption=caption)
    # The parameters may be many, and the elites are few. So on a page, each elite gets a column.
    by_rank = {rank.text: [cell.text for cell in cells] for rank, *cells in table.cells()}
    turned = pd.DataFrame({"Rank": [*columns.values(), "Trials", "Dev (%)"], **by_rank})
    table.in_print = Table(ELITES, turned, {}, caption=caption)
    return table


def _start_note(start: Start, record: TuningRecord) -> str:
    given = [parameter for parameter in record.ranges if parameter.name in start.parameters]
    values = ", ".join(
        f"{parameter.name} = {_value_text(parameter, start.parameters[parameter.name])}" for parameter in given
    )
    if start.is_winner:
        return f"The winner is the starting setting ({values})."
    if not start.savings:
        return f"The starting setting ({values}) has no trial in common with the winner."
    mean = fmean(start.savings)
    cheaper = sum(saving > 0 for saving in start.savings)
    dearer = sum(saving < 0 for saving in start.savings)
    return (
        f"The winner cost {abs(mean):.2f}% {'more' if mean < 0 else 'less'} than the starting setting ({values}), in "
        f"the mean over the {counted(len(start.savings), 'trial')} that both have. It was cheaper in {cheaper:,} and "
        f"dearer in {dearer:,}. These trials chose the winner, so they favour it."
    )


def _range_text(parameter: ParameterRange) -> str:
    if not parameter.is_numeric:
        return ", ".join(choice or _EMPTY_CHOICE for choice in parameter.domain)
    low, high = map(_bound_text, parameter.domain)
    return f"{low} to {high}" + (", log scale" if parameter.is_logarithmic else "")


def _bound_text(bound: str) -> str:
    """R writes 100000 as 1e+05."""
    try:
        return f"{float(bound):.15g}"
    except ValueError:
        return bound


def _condition_text(parameter: ParameterRange) -> str | None:
    """Leave out R's quotes, since the ranges have none either."""
    return parameter.condition.replace('"', "") if parameter.condition else None


def _value_text(parameter: ParameterRange, value: Value | None) -> str | None:
    if value is None:
        return None
    if parameter.is_numeric:
        return f"{value:.15g}"
    # A choice is shown as it is written in the range, such as TRUE or 1e3.
    return next(choice for choice in parameter.domain if value in (choice, typed_choice(choice))) or _EMPTY_CHOICE
