"""What a folder must learn of a plan before its trials run: the instances, the labels and their code."""

import logging
from collections.abc import Collection
from itertools import count

from bcp import library
from runner.errors import disk_errors
from runner.planning.job import PlannedAlgorithm
from runner.results import FORMAT_VERSION
from runner.results.definitions.compatibility import Aspect
from runner.results.definitions.manifest import InstanceInfo, LabelFindings, LabelRecord, LabelSetup
from runner.results.storage.files import upgrade_parts, write_table
from runner.results.storage.manifest_file import write_manifest
from runner.results.storage.schema import DAMAGED_FOLDER, TRIALS_FOLDER
from runner.results.storage.stored_code import remember_origin, save_code
from runner.results.storage.stored_instances import save_instances
from runner.results.upgrade.fingerprints import earlier_fingerprint
from runner.results.withdrawals.ledger import begin_redo
from runner.running.resuming import OpenedFolder

log = logging.getLogger("bcp")


def adopt_plan(opened: OpenedFolder, redoing: Collection[str] = (), always_save: bool = False) -> None:
    """Bring the folder's manifest and files in line with the plan, and move damaged files out of the way."""
    plan = opened.plan
    manifest = opened.manifest
    before = manifest.model_copy(deep=True)
    manifest.seed = plan.config.seed
    manifest.comparisons = plan.comparisons
    manifest.stand_in_cause = plan.stand_in_cause
    _adopt_instances(opened)
    _adopt_labels(opened)
    begin_redo(manifest, redoing)
    for code in {algorithm.code.digest: algorithm.code for algorithm in plan.algorithms if algorithm.code}.values():
        remember_origin(code, plan.config_file)
    with disk_errors(opened.folder):
        if always_save or manifest != before or opened.missing.any():
            _save(opened)
        _move_damaged_files(opened)


def _adopt_instances(opened: OpenedFolder) -> None:
    """An instance that the plan lacks stays only if it has rows."""
    plan = opened.plan
    manifest = opened.manifest
    bounds = {info.fingerprint: info.lower_bound for info in manifest.instances.values()}
    manifest.planned_instances = [instance.name for instance in plan.instances]
    kept = {*opened.contents.labels_by_instance, *opened.with_failures("instance"), *manifest.planned_instances}
    manifest.instances = {name: info for name, info in manifest.instances.items() if name in kept}
    for run in manifest.runs:  # an instance without trials may change
        run.instances = {
            name: run.instances[name] for name in run.instances if name in opened.contents.labels_by_instance
        }
    for instance in plan.instances:
        is_in_library = library.record_for(instance.fingerprint) is not None  # which has notes of its own
        manifest.instances[instance.name] = InstanceInfo(
            fingerprint=instance.fingerprint,
            m=instance.m,
            n=instance.n,
            known_optimum=plan.known_optima.get(instance.name),
            lower_bound=bounds.get(instance.fingerprint),
            failure_cost=float(instance.failure_cost),
            left_out=[] if is_in_library else list(instance.left_out),
        )


def _adopt_labels(opened: OpenedFolder) -> None:
    """A label that the plan lacks stays only if it has rows."""
    manifest = opened.manifest
    planned_trials = {
        algorithm.label: None if algorithm.only_on else algorithm.trials for algorithm in opened.plan.algorithms
    }
    with_rows = {*opened.contents.variants_by_label, *opened.with_failures("algorithm")}
    for algorithm in opened.plan.algorithms:
        if algorithm.load_error and opened.has_trials_of(algorithm.label):
            manifest.labels.setdefault(algorithm.label, LabelRecord())  # it stays what it was
            continue
        _adopt_label(opened, algorithm)
        if algorithm.label not in with_rows:
            manifest.labels[algorithm.label].findings = LabelFindings()
    manifest.labels = {
        label: record for label, record in manifest.labels.items() if label in with_rows or label in planned_trials
    }
    for label, record in manifest.labels.items():
        record.planned_trials = planned_trials.get(label)


def _adopt_label(opened: OpenedFolder, algorithm: PlannedAlgorithm) -> None:
    label = algorithm.label
    has_trials = opened.has_trials_of(label)
    will_run = label in opened.unfinished_labels
    record = opened.manifest.labels.setdefault(label, LabelRecord())
    record.only_on = algorithm.only_on
    record.title = algorithm.rules.title
    record.definition = algorithm.definition
    # A label with trials keeps its training instances, even if the config now spells out the winner's values.
    if algorithm.entry in opened.plan.training_demands or not has_trials:
        record.training_demands = opened.plan.training_demands.get(algorithm.entry, [])

    if label in opened.starting_afresh:
        log.info("%s has changed, and had no order yet, so it starts afresh.", label)
    if will_run and any(
        difference.label == label and difference.aspect is Aspect.REVISION for difference in opened.differences
    ):
        log.warning("%s was revised since its stored trials ran; reports keep the revisions apart.", label)

    # The record may be stale. Which code the label has run so far is for its rows to say.
    known = [code for identity in opened.stored.labels.get(label, ()) for code in identity.code]
    record.fingerprints = list(dict.fromkeys(known))
    record.code_folders = {code: name for code, name in record.code_folders.items() if code in known}
    if algorithm.fingerprint and has_trials and not known:
        if not will_run:
            return
        log.warning("%s has no stored fingerprint, so its code is taken to be unchanged.", label)
    earlier = earlier_fingerprint(opened.manifest, label, algorithm.earlier_fingerprints)
    if algorithm.fingerprint and earlier in known:
        opened.manifest.note_same_code(label, algorithm.fingerprint, earlier)
    record.defaults = algorithm.defaults
    # A plan from a config has today's kind of fingerprint. One from the folder has the stored kind, which may be older.
    fingerprint_format = FORMAT_VERSION if algorithm.earlier_fingerprints else record.setup.fingerprint_format
    if will_run or not has_trials or (algorithm.code and record.setup.fingerprint not in known):
        record.take_setup(setup_of(algorithm))
    elif algorithm.fingerprint and algorithm.fingerprint not in record.fingerprints:
        # The edit is accepted, but has made no trial. The folder alone goes on with the code of the latest ones.
        record.fingerprints.append(algorithm.fingerprint)
    record.setup.fingerprint_format = fingerprint_format


def setup_of(algorithm: PlannedAlgorithm) -> LabelSetup:
    return LabelSetup(
        parameters=algorithm.parameters,
        rules=algorithm.rules.model_dump(exclude_defaults=True),
        evaluator=algorithm.evaluator,
        code=algorithm.code.digest if algorithm.code else None,
        fingerprint=algorithm.fingerprint,
        load_error=algorithm.load_error,
        is_as_typed=algorithm.is_as_typed,
    )


def _save(opened: OpenedFolder) -> None:
    if opened.missing.any() or opened.outdated_failure_files:
        upgrade_parts(opened.folder)
    for path in opened.outdated_failure_files:
        write_table(opened.failures[path], path)
    save_instances(opened.folder, opened.plan.instances)
    for algorithm in opened.plan.algorithms:
        if algorithm.code and algorithm.code.digest == opened.manifest.labels[algorithm.label].setup.code:
            save_code(opened.folder, algorithm.code)
    write_manifest(opened.manifest, opened.folder)
    (opened.folder / TRIALS_FOLDER).mkdir(exist_ok=True)  # last, for a reader that waits for it


def _move_damaged_files(opened: OpenedFolder) -> None:
    aside = opened.folder / DAMAGED_FOLDER
    for path, error in opened.index.damaged.items():
        aside.mkdir(exist_ok=True)
        names = (aside / f"{path.name}.{number}" for number in count(1))
        path.rename(next(name for name in names if not name.exists()))
        log.warning("%s. It was moved to %s, and its trials will run again.", error, aside)
