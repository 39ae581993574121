"""A plan from a results folder alone: it needs no config, no library and none of the user's files."""

import os
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from bcp import DataWarning, InputError
from bcp.harness import as_algorithm
from bcp.validation import OptionError
from runner.planning.config import AlgorithmEntry, Config, Rules
from runner.planning.job import Job, PlannedAlgorithm
from runner.planning.plan import Plan, completed
from runner.programs.program_files import is_code
from runner.results.address import Place
from runner.results.definitions.identity import IMPORTED
from runner.results.definitions.manifest import Manifest
from runner.results.storage.index import Index
from runner.results.storage.manifest_file import read_manifest, read_run
from runner.results.storage.schema import FAILURES_FOLDER, INSTANCES_FILE, KEY, MANIFEST_FILE, TRIALS_FOLDER
from runner.results.storage.stored_code import known_origin, read_code
from runner.results.storage.stored_instances import stored_instances


def stored_plan(folder: Path, out: Place | None = None, trials: int | None = None) -> Plan:
    """Plan the labels and instances of the last config that ran into a folder.

    If none of those labels is left, as in `set_aside/1`, each label is planned on just the instances that it has.
    """
    manifest = read_manifest(folder)
    algorithms = [
        _algorithm(folder, manifest, label, trials or count) for label, count in manifest.planned_trials.items()
    ]
    if algorithms:
        return _plan(folder, manifest, algorithms, manifest.planned_instances or manifest.instances, out)
    for label, counts in _stored_trial_counts(folder, manifest).items():
        only_on = {name: trials or count for name, count in counts.items()}
        algorithms.append(replace(_algorithm(folder, manifest, label, max(only_on.values())), only_on=only_on))
    names = [name for name in manifest.instances if any(name in (algorithm.only_on or ()) for algorithm in algorithms)]
    return _plan(folder, manifest, algorithms, names, out)


def plan_of_label(folder: Path, label: str, instances: Collection[str] = (), out: Place | None = None) -> Plan:
    """Plan any of a folder's labels, by default on all its instances."""
    manifest = read_manifest(folder)
    return _plan(folder, manifest, [_algorithm(folder, manifest, label, 1)], instances or manifest.instances, out)


def job_of_row(folder: Path, row: dict[str, Any]) -> Job:
    """Make the trial of a stored row or failure again, with the settings and the code that it ran with."""
    label = row["algorithm"]
    manifest = read_run(folder, row["run"])
    if manifest is None or label not in manifest.labels:
        manifest = read_manifest(folder)
    record = manifest.record(label)
    code = row["code"] or next(iter(record.code_folders), "")  # a row that does not tell is one of the first
    if code in record.code_folders:
        record.setup.code = record.code_folders[code]
    elif code and record.setup.code:
        message = (
            f"this trial ran the code {code}, which the folder cannot find. {record.setup.fingerprint} runs instead."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    plan = _plan(folder, manifest, [_algorithm(folder, manifest, label, 1)], [row["instance"]])
    return plan.job_of(plan.instances[0], plan.algorithms[0], row["trial"])


def _plan(
    folder: Path,
    manifest: Manifest,
    algorithms: list[PlannedAlgorithm],
    names: Collection[str],
    out: Place | None = None,
) -> Plan:
    found = stored_instances(folder, names)
    lacking = [name for name in names if name not in found]
    if lacking:
        raise InputError(f"{folder / INSTANCES_FILE} lacks the instance {lacking[0]}; run the config again to mend it")
    last = manifest.runs[-1].config if manifest.runs else {}
    kept: dict[str, Any] = {key: last[key] for key in ("cache_mb", "evaluator", "print_by_instance") if key in last}
    with _blaming_the_manifest(folder):
        config = Config.checked(kept | {"instances": "*", "algorithms": {"any": None}, "seed": manifest.seed})
    config = config.model_copy(update={"instances": list(names), "algorithms": {}})
    if not algorithms:
        raise InputError(f"{folder} has no labels left, so there is nothing to run. Run a config into it.")
    optima = {name: int(info.known_optimum) for name, info in manifest.instances.items() if info.known_optimum}
    plan = Plan(
        manifest.name,
        config,
        out or folder,
        [found[name] for name in names],
        algorithms,
        manifest.comparisons,
        optima,
        manifest.stand_in_cause,
        training_demands={label: record.training_demands for label, record in manifest.labels.items()},
    )
    try:
        return completed(plan)
    except OptionError as error:
        raise InputError(error.cause) from None


def _stored_trial_counts(folder: Path, manifest: Manifest) -> dict[str, dict[str, int]]:
    """Find each label's highest trial number on each instance. A label that is being redone still knows what it had."""
    counts = {label: dict(record.only_on or {}) for label, record in manifest.labels.items()}
    index = Index(folder, manifest, warn=False)
    keys = pa.concat_tables(index.table(kind, KEY) for kind in (TRIALS_FOLDER, FAILURES_FOLDER))
    for row in keys.group_by(["algorithm", "instance"]).aggregate([("trial", "max")]).to_pylist():
        if row["algorithm"] in counts:
            by_instance = counts[row["algorithm"]]
            by_instance[row["instance"]] = max(by_instance.get(row["instance"], 0), row["trial_max"])
    return {label: by_instance for label, by_instance in counts.items() if by_instance}


def _algorithm(folder: Path, manifest: Manifest, label: str, trials: int) -> PlannedAlgorithm:
    identity = manifest.record(label).identity
    setup = manifest.record(label).setup
    if identity.method == IMPORTED:
        raise InputError(f"{folder}: {label} was imported from a table, so it cannot be run")
    if identity.is_users_code and not setup.code and not setup.load_error:
        raise InputError(
            f"{folder} lacks the code of {label}, as the release that ran it kept none. Run its config instead."
        )
    with _blaming_the_manifest(folder, "labels", label):
        AlgorithmEntry.checked({"evaluator": setup.evaluator, **identity.budget._asdict()})
        # A config must give a memory limit its unit, and the manifest has it in bytes.
        Rules.checked({key: f"{value}K" if key == "memory_limit" else value for key, value in setup.rules.items()})
        revision = 1 if identity.is_users_code else as_algorithm(identity.method, setup.parameters).revision
    return PlannedAlgorithm(
        label=label,
        entry=label,
        trials=trials,
        budget=identity.budget,
        evaluator=setup.evaluator,
        cooperative=identity.cooperative,
        method=identity.method,
        parameters=setup.parameters,
        rules=Rules.model_construct(**setup.rules),
        defaults=identity.defaults,
        revision=revision,
        code=read_code(folder, setup.code) if setup.code else None,
        fingerprint=setup.fingerprint,
        load_error=setup.load_error,
        is_as_typed=setup.is_as_typed,
    )


@contextmanager
def _blaming_the_manifest(folder: Path, *place: str) -> Iterator[None]:
    """The stored settings get the checks of a config, since they may have been edited by hand."""
    try:
        yield
    except OptionError as error:
        raise InputError(f"{folder / MANIFEST_FILE} is damaged ({error.within(*place)})") from error


class Edits(NamedTuple):
    """The originals of a folder's code that are no longer as it was stored."""

    files: list[str]
    labels: list[str]  # that use them
    config: str | None  # the file that would run the edits, if it is known


def labels_with_stored_code(plan: Plan) -> list[str]:
    return [algorithm.label for algorithm in plan.algorithms if algorithm.code and algorithm.code.host is None]


def edits_since_stored(plan: Plan) -> Edits | None:
    files: dict[str, None] = {}
    labels = []
    config = None
    for algorithm in plan.algorithms:
        if not algorithm.code or algorithm.code.host is not None:
            continue
        # A program's data file that has changed is likely one that it writes.
        edited = [
            name
            for name, file in algorithm.code.files.items()
            if (algorithm.is_function or is_code(name, file))
            and os.path.isfile(file.origin)
            and not file.is_still_there()
        ]
        if edited:
            files |= dict.fromkeys(edited)
            labels.append(algorithm.label)
            origin = known_origin(algorithm.code.origin_key)
            if origin and origin.config and os.path.isfile(origin.config):
                config = origin.config
    return Edits(list(files), labels, config) if labels else None
