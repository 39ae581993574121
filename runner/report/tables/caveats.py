"""What a reader must know before trusting a table, as sentences."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from bcp.messages import counted, listed
from runner.report.data import published
from runner.report.data.label_settings import limit_text
from runner.report.data.study import Study
from runner.report.data.totals import TOLERATED_OVERRUN
from runner.report.tables.table import Table, format_cost
from runner.report.wording.names import MOST_NAMES, OVERRAN
from runner.report.wording.notes import Note, caveats
from runner.results.definitions.tuning_record import training_notices
from runner.results.storage.schema import CRASH, FINAL_OUTCOMES, MEMORY_LIMIT, NO_ANSWER, TIMEOUT, WRONG_ANSWER

_OUTCOMES = {
    NO_ANSWER: "gave no answer",
    MEMORY_LIMIT: "passed the memory limit",
    TIMEOUT: "timed out",
    CRASH: "crashed",
    WRONG_ANSWER: "gave a wrong answer",
}


def stand_in_notice(cause: str) -> str:
    return (
        "These are generated STAND-INS of the library's sizes, densities and prices, not the real instances, and "
        f"are not comparable with published figures. The library was not at hand: {cause}"
    )


def add_trial_caveats(table: Table, study: Study, instances: list[str], shown: dict[str, str]) -> None:
    """Add notes on what has changed a label's figures. They belong in every table with that label."""
    names = study.names(shown)
    add_redo_caveats(table, study, instances, list(shown))
    table.notes += caveats(_training_caveats(study, instances, names))
    table.notes += published.namesake_notes(study, shown)
    totals = study.totals
    cells = instances, list(shown)
    failed = totals.failed.loc[cells].sum()
    trials = totals.trials.loc[cells].sum()
    if failed.any():
        counts = _shares(failed, trials, names)
        rule = "Each counts at the cost of single cards for all demands, which no order exceeds."
        table.notes.append(Note(f"Failed trials: {counts}. {rule}"))
    overruns = {key: counts.loc[cells].sum().to_dict() for key, counts in totals.overruns.items()}
    for label, name in names.items():
        settings = study.settings[label]
        if settings.grace:
            text = f"{name} had {settings.grace:g} s of grace: what it printed that long past its limit counts."
            table.notes.append(Note(text))
        for key, counts in overruns.items():
            if not counts[label]:
                continue
            limit = limit_text(settings.identity.definition[key])
            if key == "time_limit" and settings.grace:
                limit += " and its grace"
            worst = totals.most_used[key].loc[instances, label].max() - 1
            table.overran.add(shown[label])
            text = (
                f"{OVERRAN} {name} overran its {key} of {limit} by more than {TOLERATED_OVERRUN - 1:.0%} in "
                f"{counts[label]:,} of {trials[label]:,} trials, by up to {worst:,.0%}."
            )
            table.notes.append(Note(text))


def _training_caveats(study: Study, instances: list[str], shown: dict[str, str]) -> list[str]:
    training_demands = {}
    for name, shown_name in shown.items():
        label = study.results.algorithms[name]
        training = {
            demands for source in label.sources for demands in source.manifest.record(label.stored).training_demands
        }
        if training:
            training_demands[shown_name] = training
    if not training_demands:
        return []
    return training_notices(training_demands, [study.matrix_of[instance] for instance in instances])


def add_redo_caveats(table: Table, study: Study, instances: list[str], labels: list[str]) -> None:
    """Add notes on trials that had better be run again: disturbed ones, and those of another version of the code."""
    table.subjects |= {*instances, *labels}
    names = study.names(labels)
    cells = instances, labels
    disturbed = study.totals.disturbed.loc[cells].sum()
    trials = study.totals.trials.loc[cells].sum()
    if disturbed.any():
        text = (
            f"Disturbed trials: {_shares(disturbed, trials, names)}. Each lost more than a fifth of its time, waiting "
            "for a CPU or paused. To run them again, add `--redo-disturbed` to your `bcp-run`."
        )
        table.notes.append(Note(text))
    for label, name in names.items():
        table.notes += caveats(_code_caveats(study, label, name))


def _shares(counts: pd.Series, trials: pd.Series, shown: dict[str, str]) -> str:
    return "; ".join(f"{name} {counts[label]:,} of {trials[label]:,}" for label, name in shown.items() if counts[label])


def _code_caveats(study: Study, label: str, name: str) -> Iterator[str]:
    if not study.settings[label].identity.is_users_code:
        return
    versions = study.code_versions(label)
    if len(versions) < 2:
        return
    counts = [f"{counted(trials, 'trial')} of version {code[:8]}" for code, trials in versions.items() if trials]
    unknown = study.totals.trials[label].sum() - sum(versions.values())
    if len(counts) > 1:
        sentence = f"The trials of {name} come from {len(counts)} versions of its code"
    elif unknown:
        sentence = f"The trials of {name} may come from {len(versions)} versions of its code"
    else:
        return
    if unknown:  # formats 1 to 3 do not record it, and neither does a failure
        counts.append(f"{counted(unknown, 'trial')} whose version was not recorded")
    anew = "a new `--out`" if study.results.algorithms[label].sources[0].manifest.tuning else "`--redo`"
    yield f"{sentence}: {', '.join(counts)}. That comes of `--accept-code-change`; {anew} runs them all anew."


def unequal_terms(study: Study, instances: list[str], compared: Iterable[str]) -> Iterator[str]:
    """Why these labels did not have the same chances, if so."""
    shown = study.names(compared)
    measured = [label for label in shown if not study.settings[label].is_imported]
    names_with = defaultdict(list)
    for label in measured:
        terms = study.settings[label].limits
        cores = study.cores(label)
        if cores > 1:
            terms += f", on {cores} cores"
        names_with[terms].append(shown[label])
    if len(names_with) > 1:
        groups = "; ".join(
            f"{listed(names, MOST_NAMES)}: {limits}" for limits, names in list(names_with.items())[:MOST_NAMES]
        )
        if len(names_with) > MOST_NAMES:
            groups += f"; and {len(names_with) - MOST_NAMES:,} more"
        yield f"The limits differ, so this is no comparison on equal terms ({groups})."
    if len(shown) > 1:
        yield from _early_ends(study, instances, {label: shown[label] for label in measured})

    labels = [study.results.algorithms[label] for label in shown]
    timed = [label for label in labels if label.identity.timed]
    cpus_of_timed = sorted({cpu for label in timed for cpu in label.cpus})
    all_cpus = sorted({cpu for label in labels for cpu in label.cpus})
    if len(cpus_of_timed) > 1:
        which = listed([study.name(label.name) for label in timed], MOST_NAMES)
        yield f"Timed trials ({which}) come from different CPUs, so they did unequal work: {'; '.join(cpus_of_timed)}."
    elif len(all_cpus) > 1:
        yield f"Times come from different CPUs: {'; '.join(all_cpus)}."


def _early_ends(study: Study, instances: list[str], shown: dict[str, str]) -> Iterator[str]:
    short_of = {key: ended.loc[instances].any() for key, ended in study.totals.ended_early.items()}
    timed: list[str] = []
    ours: list[str] = []
    own: list[str] = []
    for label, name in shown.items():
        if short_of["time_limit"][label]:
            timed.append(name)
        if short_of["max_evaluations"][label]:
            (own if study.settings[label].identity.is_users_code else ours).append(name)
    for names, limit in ((timed, "time limit"), (ours, "max_evaluations")):
        if names:
            which = listed(names, MOST_NAMES)
            yield f"Trials of {which} ended before half of their {limit}; `restart: true` would use it all."
    if own:
        yield (
            f"Trials of {listed(own, MOST_NAMES)} counted less than half of their max_evaluations. Such counts may be "
            "too low: orders that a solver judges with its own code are missing unless it declares them. "
            "`restart: true` is fair only once all are counted; a function declares them with `evaluator.count(n)`, "
            "and a program prints `evaluations N`."
        )


def report_caveats(study: Study) -> Iterator[Note]:
    """Yield the caveats that stand above all tables. A table that is written by itself gets those on its rows."""
    results = study.results
    yield from caveats(results.notes)
    if not study.totals.trials[study.labels].any(axis=None):
        yield Note("No trial has finished yet.")
    yield from _folder_caveats(study)
    for name, info in results.instances.items():
        if info.left_out:
            yield from caveats([f"Left out of {name}: {'; '.join(info.left_out)}."], [name])
    for name, trials in study.last_attempts.groupby("algorithm", sort=False):
        sources = results.algorithms[name].sources
        is_final = all(source.is_set_aside or source.manifest.tuning for source in sources)
        yield from caveats(_failure_caveats(study.name(name), trials, is_final), [name])
    for name, label in results.algorithms.items():
        yield from caveats(_false_claims(study, name), [name])
        for source in label.sources:
            warnings = source.manifest.record(label.stored).findings.warnings
            lead = "" if name == label.stored else f"On {study.name(name)}: "  # they have only the stored label
            yield from caveats((lead + warning for warning in warnings.values()), [name])
    cooperative = [name for name in study.labels if name not in study.independent]
    if cooperative:
        names = ", ".join(map(study.name, cooperative))
        yield from caveats(
            [f"Trials of {names} build on each other, so they count under Best known only."], cooperative
        )


def _folder_caveats(study: Study) -> Iterator[Note]:
    results = study.results
    for source in results.sources:
        names = [name for name in source.manifest.planned_instances if name in results.instances]
        trials = study.totals.trials.loc[names]
        done = wanted = 0
        for stored, count in source.manifest.planned_trials.items():
            if all(label in results.algorithms for label in source.labels[stored]):
                done += np.minimum(sum(trials[label].to_numpy() for label in source.labels[stored]), count).sum()
                wanted += count * len(names)
        if done < wanted:
            yield Note(f"{source.name} is incomplete: {done:,} of {wanted:,} trials are stored.")
        if source.manifest.stand_in_cause:
            yield Note(stand_in_notice(source.manifest.stand_in_cause))


def _failure_caveats(name: str, attempts: pd.DataFrame, is_final: bool) -> Iterator[str]:
    outcomes = attempts["outcome"][attempts["failed"]]
    if len(outcomes):
        kinds = ", ".join(f"{n:,} {_OUTCOMES.get(kind, kind)}" for kind, n in outcomes.value_counts(sort=False).items())
        sentence = f"{counted(len(outcomes), 'trial')} of {name} failed: {kinds}."
        again = (~outcomes.isin(FINAL_OUTCOMES)).sum()
        if again and not is_final:
            sentence += f" The next `bcp-run` tries {again:,} of them again."
        yield sentence
    retried = attempts["retried"].sum()
    if retried:
        succeeded = (~attempts["failed"]).sum()
        yield f"{counted(retried, 'trial')} of {name} needed another attempt, and {succeeded:,} of them then succeeded."


def _false_claims(study: Study, label: str) -> Iterator[str]:
    if not study.false_claims[label].to_numpy().any():
        return
    claims = study.totals.claimed_bound[label][study.false_claims[label]]
    cases = [f"{name} ({claim:,.15g} against {format_cost(study.best_known[name])})" for name, claim in claims.items()]
    if cases:
        yield (
            f"{study.name(label)} claimed a lower bound above the cost of a known order, so that claim is false: "
            f"{listed(cases, 3)}."
        )
