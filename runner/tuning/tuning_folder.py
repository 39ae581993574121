"""Opening the results folder of a tuning. One folder holds one race of one solver."""

import re
from dataclasses import replace

from bcp import InputError
from bcp.messages import option
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan
from runner.results.definitions.compatibility import Aspect, Experiment, differences
from runner.results.definitions.manifest import Manifest
from runner.results.definitions.tuning_record import ParameterRange, Race, TuningRecord
from runner.results.storage.index import Index
from runner.results.storage.schema import KEY, TRIALS_FOLDER
from runner.results.storage.stored_instances import demands_key
from runner.results.upgrade.fingerprints import earlier_fingerprint
from runner.results.withdrawals.ledger import Ledger
from runner.results.withdrawals.withdrawing import finish_withdrawals, set_aside
from runner.running.adopting import adopt_plan
from runner.running.refusals import cause_of
from runner.running.resuming import OpenedFolder, has_results, index_for

_WHAT_DECIDES_A_RACE = {
    "label": "the label",
    "parameter_file": "the parameter file",
    "digits": "`digits`",
    "budget": "the budget",
    "scenario": "`scenario`",
    "scenario_files": "a file of `scenario`",
    "instances": "the list of instances",
}


def without_comments(parameter_file: str) -> str:
    """Comments and alignment may change while a tuning is unfinished."""
    lines = []
    for line in parameter_file.splitlines():
        words = re.findall(r'"[^"]*"|#.*|[^\s"#]+', line)
        lines.append(" ".join(word for word in words if not word.startswith("#")))
    return "\n".join(filter(None, lines))


def open_tuning_folder(
    plan: Plan, race: Race, ranges: list[ParameterRange], fixed: dict[str, str], accept_code_change: bool
) -> tuple[OpenedFolder, TuningRecord]:
    """The caller is the folder's sole writer. Raises InputError if it holds anything but this tuning."""
    index = index_for(plan)
    earlier = index.manifest.tuning
    if earlier is None and Ledger(index).labels_with_rows():
        raise InputError(f"{plan.place} holds an experiment. Tune into a folder of its own ({option('out')}).")
    has_trials = index.table(TRIALS_FOLDER, KEY).num_rows > 0 or bool(index.damaged)
    if earlier and has_trials:
        _recognise_unedited_code(index.manifest, plan.algorithms[0])
        _check_same_tuning(plan, race, index, earlier, accept_code_change)
    else:
        _set_failures_aside(index)

    if has_results(plan.folder):
        finish_withdrawals(plan.folder)
    opened = OpenedFolder(plan)
    base = plan.algorithms[0]
    record = TuningRecord(
        race=race,
        ranges=ranges,
        fixed=fixed,
        training_demands=sorted({demands_key(instance) for instance in plan.instances}),
        revision=base.revision,
        cache_mb=base.cache_mb,
    )
    if earlier and _is_whole(opened.index, earlier):
        record = earlier
    opened.manifest.labels.pop(base.label, None)  # so that it is today's, with today's code
    opened.manifest.same_code |= index.manifest.same_code
    opened.manifest.tuning = record
    adopt_plan(opened, always_save=True)
    return opened, record


def _recognise_unedited_code(manifest: Manifest, base: PlannedAlgorithm) -> None:
    """A tuning that an earlier release began has that release's kind of fingerprint."""
    stored = earlier_fingerprint(manifest, base.label, base.earlier_fingerprints)
    if base.fingerprint and stored and stored in manifest.record(base.label).fingerprints:
        manifest.note_same_code(base.label, base.fingerprint, stored)


def _is_whole(index: Index, record: TuningRecord) -> bool:
    """Whether the tuning has finished, and lost no row since."""
    return record.trials == len(index.table(TRIALS_FOLDER, KEY)) + record.failed


def _set_failures_aside(index: Index) -> None:
    """Let a tuning in which every trial failed start afresh, whatever the user has changed."""
    ledger = Ledger(index)
    labels = ledger.labels_with_rows()
    if labels:
        set_aside(index.folder, ledger.new_withdrawal(labels, {}, is_redo=False))


def _check_same_tuning(plan: Plan, race: Race, index: Index, earlier: TuningRecord, accept_code_change: bool) -> None:
    causes = [
        f"{subject} has changed"
        for field, subject in _WHAT_DECIDES_A_RACE.items()
        if getattr(race, field) != getattr(earlier.race, field)
    ]
    # Another version would ask for other trials. A tuning that has finished needs none.
    if race.irace_version != earlier.race.irace_version and not _is_whole(index, earlier):
        causes.append(f"it was begun with irace {earlier.race.irace_version}, and this is {race.irace_version}")
    if not causes:
        # Every candidate is the one label with other values, so that label stands for them all.
        manifest = index.manifest
        record = manifest.record(race.label)
        identity = replace(
            record.identity, revision=earlier.revision, evaluator=record.setup.evaluator, cache_mb=earlier.cache_mb
        )
        stored = Experiment.declared_in(manifest)
        stored = replace(stored, labels={race.label: [identity]} if record.definition else {})
        found = differences(stored, plan.experiment)
        causes = [
            cause_of(difference)
            for difference in found
            if not (difference.aspect is Aspect.CODE and accept_code_change)
        ]
    if causes:
        lines = [f"{plan.place} holds a different tuning:", *(f"  - {cause}" for cause in causes)]
        raise InputError("\n".join([*lines, f"Nothing was changed. Use another folder ({option('out')})."]))
