"""The tables on all labels: their best costs beside what is known, and the set-up that they ran with."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bcp import library
from bcp.messages import counted
from runner.report.data.published import in_paper
from runner.report.data.study import Study
from runner.report.tables.caveats import add_redo_caveats, add_trial_caveats, unequal_terms
from runner.report.tables.table import FAILED, Kind, Table
from runner.report.wording.names import LONGEST_NAME, clipped
from runner.report.wording.notes import Note, background, caveats, fact
from runner.results.reading.deviation import percent_above

_CLAIM_NOTE = "A claimed bound is the highest that a solver printed. It is not checked, and proves nothing here."
SETUP = "Set-up"


def _checked_trials(study: Study) -> pd.DataFrame:
    """Count the trials that have an order or failed, by instance and label. Unverified costs count in no table here."""
    return (study.totals.trials - study.totals.unverified)[study.labels]


def best_known_table(study: Study) -> Table | None:
    totals = study.totals
    trials = _checked_trials(study)
    names = list(trials.index[trials.any(axis=1)])
    if not names:
        return None
    cells = names, study.labels
    costs_by_label = totals.best_order_cost.loc[cells]
    best = costs_by_label.min(axis=1)
    finders = {
        label: study.name(label) + ("" if label in study.independent else " (cooperative)") for label in study.labels
    }
    records = {name: study.records[name] for name in names if name in study.records}
    bound = study.lower_bound[names]
    frame = pd.DataFrame(
        {
            "Best here": best,
            "Found by": costs_by_label.dropna(how="all").idxmin(axis=1).map(finders),
            "Lower bound": bound,
            "Gap (%)": percent_above(best, bound),
            "Proven optimal": (best == bound).map({True: "yes", False: "no"}),
        },
        names,
    )
    notes = [f"{(best == bound).sum():,} of {len(frame):,} are proven optimal."]
    known = {
        "Best published": {name: library.published()[name].best_published for name in in_paper(study)},
        "Shipped record": {name: record.cost for name, record in records.items()},
    }
    costs = ["Best here", *(column for column, values in known.items() if values)]
    for column in costs[1:]:
        frame[column] = pd.Series(known[column], dtype=float)
        beaten, equalled, missed = _standing(frame, column)
        notes.append(f"{column}: beaten on {beaten}, equalled on {equalled}, missed on {missed}.")
    kinds: dict[str, Kind] = {**dict.fromkeys([*costs, "Lower bound"], "cost"), "Gap (%)": "percent"}
    frame = frame.rename_axis("Instance").reset_index()
    least = frame[costs].min(axis=1)
    has_rivals = len(costs) > 1
    marked = {(row, column) for column in costs for row in frame.index[frame[column] == least] if has_rivals}
    caption = "The cheapest order found, and how far it is above a cost that no order can beat."
    table = Table("Best known by instance", frame, kinds, list(map(fact, notes)), marked, caption=caption)
    if records:
        table.add_column("Above record (%)", percent_above(frame["Best here"], frame["Shipped record"]), "percent")
    claims = totals.claimed_bound.loc[cells].max(axis=1)
    if claims.notna().any():
        table.add_column("Claimed bound", claims, "mean" if (claims % 1 > 0).any() else "cost")
        table.add_column("Claim", _claim_verdicts(study, claims), "text")
        table.notes.append(Note(_CLAIM_NOTE, columns=frozenset(["Claimed bound"])))
    failed = totals.failed.loc[cells].sum(axis=1)
    if failed.any():
        table.add_column(FAILED, failed, "count")
        table.notes.append(fact("Failed trials have no order, so they are never the best here.", FAILED))
    add_redo_caveats(table, study, names, study.labels)
    return table


def _claim_verdicts(study: Study, claims: pd.Series) -> pd.Series:
    is_false = study.false_claims.loc[claims.index, study.labels].any(axis=1)
    return is_false.map({True: "false", False: "unchecked"}).where(claims.notna())


def _standing(best_known: pd.DataFrame, column: str) -> tuple[int, int, int]:
    """Count the instances where the best here is under, at and over a column's cost. No answer counts as over."""
    lead = best_known[column] - best_known["Best here"]
    lower = int((lead > 0).sum())
    equal = int((lead == 0).sum())
    return lower, equal, int(best_known[column].count()) - lower - equal


def records_line(best_known: Table) -> list[str]:
    """The table's answer in one line, if it has anything to compare with."""
    frame = best_known.frame
    if "Shipped record" not in frame:
        return []
    records, _, _ = _standing(frame, "Shipped record")
    line = f"{counted(records, 'new record')}." if records else "No new record."
    if "Best published" in frame:
        lower, equal, higher = _standing(frame, "Best published")
        line += f" Against the best published costs, the best here are lower on {counted(lower, 'instance')}, "
        line += f"equal on {equal} and higher on {higher}."
    return [line]


def distance_table(study: Study) -> Table | None:
    """Compare with the records, on the instances that have one and a trial of every independent algorithm."""
    totals = study.totals
    # A mean over only those trials that came with their orders would flatter, so such cells count as empty.
    has_trials = ((totals.trials > 0) & (totals.unverified == 0)).loc[list(study.records), study.independent]
    labels = list(has_trials.columns[has_trials.any()])
    names = list(has_trials.index[has_trials[labels].all(axis=1)])
    if not labels or not names:
        return None
    cells = names, labels
    records = pd.Series({name: study.records[name].cost for name in names}, dtype=float)
    average = percent_above(totals.mean_cost.loc[cells].T, records).mean(axis=1)
    frame = pd.DataFrame(
        {
            "Average above (%)": average.where([study.settings[label].has_average for label in labels]),
            "Best above (%)": percent_above(totals.least_cost.loc[cells].T, records).mean(axis=1),
            "Records reached": totals.best_order_cost.loc[cells].le(records, axis=0).sum(),
        }
    )
    kinds: dict[str, Kind] = {**dict.fromkeys(frame.columns[:2], "percent"), "Records reached": "count"}
    table = _table_by_label("Distance from the best known costs", frame, kinds, study, names)
    table.caption = "How far each algorithm's average and best costs are above each instance's record, in the mean."
    table.notes.insert(
        0, fact(f"Means over {counted(len(names), 'instance')}, against the records that ship with this release.")
    )
    return table


def optima_table(study: Study) -> Table | None:
    totals = study.totals
    names = list(study.optima)
    trials = _checked_trials(study).loc[names]
    labels = list(trials.columns[trials.any()])
    if not labels:
        return None
    cells = names, labels
    share = 100 * totals.at_optimum.loc[cells].sum() / trials[labels].sum()
    frame = pd.DataFrame(
        {
            "Instances": (trials[labels] > 0).sum(),
            "Optima reached": (totals.at_optimum.loc[cells] > 0).sum(),
            "Proven": (totals.proven.loc[cells] > 0).sum(),
            "Trials at optimum (%)": share.where([study.settings[label].has_trials for label in labels]),
            "Longest trial (s)": totals.longest_seconds.loc[cells].max(),
        }
    )
    kinds: dict[str, Kind] = dict.fromkeys(frame.columns[:3], "count")
    kinds |= {"Trials at optimum (%)": "percent", "Longest trial (s)": "seconds"}
    table = _table_by_label("Known optima", frame, kinds, study, names)
    table.caption = "On the instances whose optimum is known: how often each algorithm reached it, and proved it."
    return table


def _table_by_label(
    title: str, frame: pd.DataFrame, kinds: dict[str, Kind], study: Study, instances: list[str]
) -> Table:
    shown = study.names(frame.index)
    table = Table(title, frame.rename(index=shown).rename_axis("Algorithm").reset_index(), kinds)
    failed = study.totals.failed.loc[instances, list(shown)].sum()
    if failed.any():
        table.add_column(FAILED, failed, "count")
    add_trial_caveats(table, study, instances, shown)
    table.notes += caveats(unequal_terms(study, instances, shown))
    return table


def setup_table(study: Study) -> Table:
    rows = []
    trials = study.totals.trials
    each = trials.where(trials > 0).mean().fillna(0)
    for label, settings in study.settings.items():
        rows.append(
            {
                "Algorithm": study.name(label),
                "Trials": each[label] if settings.has_trials else settings.runs_summarised,
                "Cores": np.nan if settings.is_imported else study.cores(label),
                "Limits": "unknown" if settings.is_imported else settings.limits,
                "Method": settings.identity.method,
                "Parameters": settings.parameters(study.cores(label)) or "none",
            }
        )
    frame = pd.DataFrame(rows, columns=["Algorithm", "Trials", "Cores", "Limits", "Method", "Parameters"])
    caption = "Each algorithm's trials on an instance, the cores and limits of one trial, and its parameters."
    notes = list(dict.fromkeys(_setup_notes(study)))
    table = Table(SETUP, frame, {"Trials": "trials", "Cores": "count"}, notes, caption=caption)
    add_redo_caveats(table, study, list(study.results.instances), study.labels)
    return table


def _setup_notes(study: Study) -> Iterator[Note]:
    limits = [limit for settings in study.settings.values() for limit in settings.budget]
    if any(isinstance(limit, str) for limit in limits):
        yield fact("In a limit, m is the instance's number of wavelengths, and n its number of stations.")
    for label in study.titles:
        yield background(f"{study.name(label)} has the label {clipped(label, LONGEST_NAME)}.")
    for source in study.results.sources:
        stored = {label.stored for label in study.results.algorithms.values() if source in label.sources}
        for run in source.manifest.runs:
            if run.labels is not None and not stored & set(run.labels):
                continue
            yield fact(f"Seed of {source.manifest.name}: {source.manifest.seed}.")
            for machine in run.hardware.values():
                forms = {"cpu": "{}", "cores": "{} cores", "memory_gb": "{} GB"}
                described = ", ".join(form.format(machine[key]) for key, form in forms.items() if key in machine)
                yield fact(f"CPU: {described}.")
                if "system" in machine:
                    yield background(f"System: {machine['system']}.")
            if run.versions:
                versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
                yield background(f"Versions: {versions}.")
