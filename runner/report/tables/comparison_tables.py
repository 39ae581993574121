"""The tables of one comparison: the summary (the paper's Tables 1 to 6), by instance (its Table A1), and details."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bcp.messages import listed
from runner.report.data.improvements import coarseness_notes, primal_integrals, traces_of
from runner.report.data.measures import Measure
from runner.report.data.study import Study
from runner.report.tables.table import FAILED, Kind, Table
from runner.report.wording.names import MOST_NAMES
from runner.report.wording.notes import Note, background, caveats, fact
from runner.results.reading.deviation import percent_above

_SUMMARY_KINDS: dict[str, Kind] = {"Avg.": "mean", "Dev (%)": "percent", "#Best": "count", "Time (s)": "seconds"}
_SUMMARY_MEANINGS = {
    "Avg.": "Avg. is the cost.",
    "Dev (%)": "Dev is the distance from this table's best cost on each instance.",
    "#Best": "#Best counts the instances with the best cost.",
    "Time (s)": "Time is that of one trial under Average, and otherwise the total of the trials.",
    "Trials": "Trials are for each instance.",
}
_DETAILS_KINDS: dict[str, Kind] = {
    "Std. dev. (%)": "percent",
    "Primal integral (%)": "percent",
    "CPU (s)": "seconds",
    "Memory (MB)": "count",
}
_TIME_TO_BEST = "Time to best (s)"
_DETAILS_NOTES = [
    fact("Std. dev. is that of the trials' costs on one instance, in percent of their mean.", "Std. dev. (%)"),
    fact(
        "The primal integral is how far the best order so far is above the best known cost, averaged over time; "
        "lower is better.",
        "Primal integral (%)",
    ),
    fact("Time to best is when a trial found the order that it ended with.", _TIME_TO_BEST),
    background("These are means over the instances.", "Std. dev. (%)", "Primal integral (%)", _TIME_TO_BEST),
    fact("Evaluations are the mean of a trial.", "Evaluations"),
    background("CPU is the mean of the trials with an answer, and Memory their highest.", "CPU (s)", "Memory (MB)"),
]
_MOST_METRICS = 64  # twice as many as one trial may have
_METRICS_NOTE = "A metric is a solver's own number: the mean of the trials that gave an order and recorded it."
_CLAIMS_NOTE = (
    "Claims are the instances for which a solver printed a lower bound of its own. Nothing here has checked them. "
    "Claimed gap is how far its best cost is above its highest claim."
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
    foreign = frame["Algorithm"].isin(measures[0].foreign)
    has_failed = frame[FAILED] > 0
    table = Table(
        title,
        frame if has_failed.any() else frame.drop(columns=FAILED),
        _SUMMARY_KINDS | {"Trials": "trials", FAILED: "trials"},
        foreign={(row, "Time (s)") for row in frame.index[foreign]},
        caption="Means over the instances.",
        meanings=_SUMMARY_MEANINGS,
        has_blocks=True,
    )
    for measure in measures:
        block = frame[frame["Measure"] == measure.name]
        if block["#Best"].any():  # or else no trial has an answer
            for column, best in (("Avg.", min), ("Dev (%)", min), ("#Best", max)):
                table.best |= {(row, column) for row in block.index[block[column] == best(block[column])]}
        table.best |= {(row, "Time (s)") for row in _fastest(block, measure)}
    return table


def _fastest(block: pd.DataFrame, measure: Measure) -> list[int]:
    """The rows with the least time, if that is the algorithm's merit."""
    # A crash is quick, and other hardware is no rival.
    rivals = block[~block["Algorithm"].isin(measure.foreign) & (block[FAILED] == 0)]
    if measure.name != "Average" and rivals["Trials"].nunique() > 1:  # the total time of fewer trials
        return []
    fastest = rivals[rivals["Time (s)"] == rivals["Time (s)"].min()]
    return list(fastest.index[~fastest["Algorithm"].isin(measure.time_limited)])


def instance_table(title: str, measure: Measure) -> Table:
    """Make a row for each instance. Marking the best values takes the place of the paper's column #Best."""
    columns: dict[str, object] = {"Instance": measure.cost.index}
    meanings = {"O.F.": f"O.F. is the {measure.name.lower()} cost.", "Dev (%)": "Dev is the distance from the best."}
    table = Table(title, pd.DataFrame(), {}, meanings=meanings)
    deviation = measure.deviation
    is_best = measure.is_best
    has_fractions = (measure.cost % 1 > 0).any()
    for label in measure.cost.columns:
        costs_are_means = measure.name == "Average" and has_fractions[label]
        parts: list[tuple[str, Kind, pd.Series]] = [
            ("O.F.", "mean" if costs_are_means else "cost", measure.cost[label]),
            ("Dev (%)", "percent", deviation[label]),
            ("Time (s)", "seconds", measure.seconds[label]),
        ]
        for part, kind, values in parts:
            column = f"{label} {part}"
            columns[column] = values.to_numpy()
            table.kinds[column] = kind
            table.headings[column] = label, part
        table.best |= {(row, f"{label} O.F.") for row, best in enumerate(is_best[label]) if best}
        table.foreign |= {(row, f"{label} Time (s)") for row in range(len(measure.cost)) if label in measure.foreign}
    for label in measure.failed.columns[measure.failed.any()]:
        column = f"{label} {FAILED}"
        columns[column] = measure.failed[label].to_numpy()
        table.kinds[column] = "count"
        table.headings[column] = FAILED, label
    table.frame = pd.DataFrame(columns)
    return table


def details_table(title: str, study: Study, instances: list[str], shown: dict[str, str]) -> Table | None:
    labels = [label for label in shown if study.settings[label].has_trials]
    if not labels:
        return None
    totals = study.totals
    cells = instances, labels
    mean = totals.mean_cost.loc[cells]
    traces = traces_of(study, instances, labels)
    integrals = pd.Series(primal_integrals(study, traces, _horizons(study, instances, labels)), traces.index)
    frame = pd.DataFrame(
        {
            "Algorithm": [shown[label] for label in labels],
            "Std. dev. (%)": (100 * totals.standard_deviation.loc[cells] / mean.where(mean > 0, 1)).mean(),
            "Primal integral (%)": _mean_by_label(integrals, traces, labels),
            "CPU (s)": totals.cpu_seconds.loc[cells].sum() / totals.with_cpu_seconds.loc[cells].sum(),
            "Memory (MB)": totals.peak_memory_mb.loc[cells].max(),
        },
        labels,
    )
    caption = "The spread over trials, the progress over time, and the resources used."
    table = Table(title, frame.reset_index(drop=True), dict(_DETAILS_KINDS), list(_DETAILS_NOTES), caption=caption)
    table.notes += _memory_notes(study, study.names(frame["Memory (MB)"].dropna().index))
    measured = [label for label in labels if not study.settings[label].is_imported]
    count = totals.trials.loc[instances, measured].sum().sum()
    if len(traces) < count:
        text = f"The primal integral is from the first {len(traces):,} of the {count:,} trials, as is the time to best."
        table.notes.append(Note(text))
    table.notes += caveats(coarseness_notes(study, traces))
    claims = totals.claimed_bound.loc[cells]
    if claims.notna().any(axis=None):
        believable = claims.where(~study.false_claims.loc[cells])
        gaps = percent_above(totals.best_order_cost.loc[cells], believable.where(believable > 0)).clip(lower=0)
        table.add_column("Claims", claims.count(), "count")
        table.add_column("Claimed gap (%)", gaps.mean(), "percent")
        table.add_column("False claims", study.false_claims.loc[cells].sum(), "count")
        table.notes.append(Note(_CLAIMS_NOTE, columns=frozenset(["Claims", "Claimed gap (%)"])))
    failed = totals.failed.loc[cells].sum()
    if failed.any():
        table.add_column(FAILED, failed, "count")
    _add_metrics(table, totals.metrics, instances, labels)
    to_best = traces["trace_seconds"].map(lambda seconds: seconds[-1] if len(seconds) else np.nan).astype(float)
    table.add_column(_TIME_TO_BEST, _mean_by_label(to_best, traces, labels), "seconds")
    counting = [label for label in measured if study.counts_evaluations(label)]
    table.add_column("Evaluations", totals.mean_evaluations.loc[instances, counting].mean().reindex(labels), "count")
    return table


def _mean_by_label(values: pd.Series, traces: pd.DataFrame, labels: list[str]) -> pd.Series:
    """Take the mean of a figure of these trials on each instance, and then over the instances."""
    by_instance = values.groupby([traces["algorithm"], traces["instance"]]).mean()
    return by_instance.groupby("algorithm").mean().reindex(labels)


def _add_metrics(table: Table, metrics: pd.DataFrame, instances: list[str], labels: list[str]) -> None:
    metrics = metrics[metrics["instance"].isin(instances) & metrics["algorithm"].isin(labels)]
    if metrics.empty:
        return
    counts = metrics.groupby("name")["count"].sum()
    names = sorted(counts.nlargest(_MOST_METRICS).index)
    totals = metrics[metrics["name"].isin(names)].groupby(["name", "algorithm"])[["sum", "count"]].sum()
    means = totals["sum"] / totals["count"]
    for name in names:
        table.add_column(f"metric_{name}", means[name].reindex(labels), "metric")
    table.notes.append(background(_METRICS_NOTE, *(f"metric_{name}" for name in names)))
    if len(names) < len(counts):
        text = (
            f"The trials have {len(counts):,} names of metrics, of which only the {len(names)} most frequent are shown."
        )
        table.notes.append(fact(text))


def _memory_notes(study: Study, shown: dict[str, str]) -> Iterator[Note]:
    """Say what the memory figures cover, since each kind of solver runs in another kind of process."""
    names_with = defaultdict(list)
    for label, name in shown.items():
        settings = study.settings[label]
        if settings.is_program:
            names_with["the program's own"].append(name)
        elif settings.identity.is_users_code:
            names_with["that of the function's process, with Python and our kernels"].append(name)
        else:
            names_with["that of a whole worker, with Ray and the cache"].append(name)
    if names_with:
        kinds = "; ".join(f"for {listed(names, MOST_NAMES)} it is {kind}" for kind, names in names_with.items())
        lead = "Memory cannot be compared across kinds of solver" if len(names_with) > 1 else "Memory"
        yield Note(f"{lead}: {kinds}.", columns=frozenset(["Memory (MB)"]))


def _horizons(study: Study, instances: list[str], labels: list[str]) -> pd.Series:
    """Find for each instance the time that all algorithms are followed for: the longest that any of them had.

    That is its time limit, or its longest trial if it has no limit.
    """
    measured = [label for label in labels if not study.settings[label].is_imported]
    limits = study.totals.seconds_allowed.loc[instances, measured]
    return limits.fillna(study.totals.longest_seconds.loc[instances, measured]).max(axis=1)
