"""How often, and how soon, the algorithms of a comparison come near the best known cost."""

import numpy as np
import pandas as pd

from runner.report.data.improvements import coarseness_notes, expected_effort, first_hits, traces_of
from runner.report.data.study import Study
from runner.report.tables.caveats import add_trial_caveats, unequal_terms
from runner.report.tables.table import Kind, Table
from runner.report.wording.notes import Note, background, caveats, fact

DEFAULT_TARGET = 1.0  # percent above the best known cost
_KINDS: dict[str, Kind] = {
    "Trials": "count",
    "Successes": "count",
    "Success (%)": "percent",
    "Instances reached": "count",
    "ERT (s)": "seconds",
    "ERT (evaluations)": "count",
}
_NOTES = [
    fact(
        "ERT is the expected running time: what all trials on all instances spent, each until it reached the target "
        "or ended, divided by the number of successes. It is pooled over all sizes, so the largest instances "
        "weigh most.",
        "ERT (s)",
        "ERT (evaluations)",
    ),
    fact("An instance is reached if one of its trials is a success.", "Instances reached"),
]


def target_table(title: str, study: Study, instances: list[str], shown: dict[str, str], target: float) -> Table | None:
    """`target` is in percent above the best known cost. Imported labels have no traces, and so no row."""
    labels = [label for label in shown if not study.settings[label].is_imported]
    traces = traces_of(study, instances, labels)
    if traces.empty:
        return None
    by_label = traces["algorithm"]
    is_success = pd.Series(np.isfinite(first_hits(study, traces, target, "seconds")), traces.index)
    trials = by_label.value_counts()
    successes = is_success.groupby(by_label).sum()
    evaluations = expected_effort(study, traces, target, "evaluations", by_label)
    frame = pd.DataFrame(
        {
            "Algorithm": pd.Series(shown),
            "Trials": trials,
            "Successes": successes,
            "Success (%)": 100 * successes / trials,
            "Instances reached": traces["instance"].where(is_success).groupby(by_label).nunique(),
            "ERT (s)": expected_effort(study, traces, target, "seconds", by_label),
            "ERT (evaluations)": evaluations.filter(list(filter(study.counts_evaluations, labels))),
        },
        labels,
    ).reset_index(drop=True)
    notes = [background(f"A trial is a success if it comes within {target:g}% of the best known cost."), *_NOTES]
    caption = f"How often, and how soon, a trial comes within {target:g}% of the best known cost."
    table = Table(title, frame, dict(_KINDS), notes, caption=caption)
    if successes.any():
        for column, best in (("Success (%)", "max"), ("ERT (s)", "min")):
            table.best |= {(row, column) for row in frame.index[frame[column] == frame[column].agg(best)]}
    count = study.totals.trials.loc[instances, labels].sum().sum()
    if len(traces) < count:
        table.notes.append(Note(f"The successes are those of the first {len(traces):,} of the {count:,} trials."))
    table.notes += caveats(coarseness_notes(study, traces))
    add_trial_caveats(table, study, instances, {label: shown[label] for label in labels})
    table.notes += caveats(unequal_terms(study, instances, labels))
    return table
