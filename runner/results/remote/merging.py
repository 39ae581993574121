"""One results folder from what several runs have added to an address, as if they had taken turns on it."""

import shutil
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bcp import InputError
from runner.results.definitions.compatibility import Aspect, Contents, Experiment, differences
from runner.results.definitions.manifest import Manifest
from runner.results.definitions.withdrawal import Withdrawal
from runner.results.reading.status import Heartbeat
from runner.results.remote.layout import CODE_INDEX, RUN_HEARTBEAT, run_names, run_of_part
from runner.results.storage.best import Incumbent, keep_best, save_best, saved_best
from runner.results.storage.files import copy_folder, stored_rows, write_table
from runner.results.storage.index import Index
from runner.results.storage.manifest_file import DamagedManifest, read_manifest, withdrawals_in, write_manifest
from runner.results.storage.schema import (
    CODE_FOLDER,
    FAILURES_FOLDER,
    FINAL_OUTCOMES,
    INSTANCES,
    INSTANCES_FILE,
    KEY,
    MANIFEST_FILE,
    PART_SCHEMAS,
    RUNS_FOLDER,
    TRIALS_FOLDER,
)

Mask = NDArray[np.bool_]


@dataclass(eq=False)
class Contribution:
    """What one run has added."""

    folder: Path  # of its manifest
    manifest: Manifest
    best: list[Incumbent]
    parts: dict[Path, pa.Table] = field(default_factory=dict)  # by file: its rows' keys, and outcomes if any
    contents: Contents = field(default_factory=Contents)  # of its trials

    @property
    def labels(self) -> set[str]:
        """The labels that it has trials of."""
        return set(self.contents.variants_by_label)

    @property
    def instances(self) -> set[str]:
        return set(self.contents.labels_by_instance)

    def add(self, part: Path, rows: pa.Table) -> None:
        self.parts[part] = rows.select([name for name in (*KEY, "outcome") if name in rows.column_names])
        if part.parent.name == TRIALS_FOLDER:
            self.contents.add(rows)

    def contradicts(self, other: "Contribution") -> bool:
        """Whether the two runs' trials cannot share a folder.

        That happens only to runs that did not see each other's trials: otherwise the later one would have been refused.
        """
        if not self.labels or not other.labels:
            return False
        ours = Experiment.of_rows(self.manifest, self.contents)
        theirs = Experiment.of_rows(other.manifest, other.contents)
        for difference in differences(ours, theirs):
            # A later revision may continue a label. But it must not lose its result of a trial that both have.
            if difference.aspect is not Aspect.REVISION or self._shares_trials(other, str(difference.label)):
                return True
        return False

    def _shares_trials(self, other: "Contribution", label: str) -> bool:
        return bool(self._trials_of(label).join(other._trials_of(label), KEY, join_type="left semi").num_rows)

    def _trials_of(self, label: str) -> pa.Table:
        trials = pa.concat_tables(keys for part, keys in self.parts.items() if part.parent.name == TRIALS_FOLDER)
        return trials.filter(pc.field("algorithm") == label)


class Mismatch:
    """Where two manifests mean different things by the same names."""

    def __init__(self, one: Manifest, other: Manifest) -> None:
        found = differences(Experiment.declared_in(one), Experiment.declared_in(other))
        self.in_all = any(difference.aspect in (Aspect.SEED, Aspect.STAND_INS) for difference in found)
        self.instances = {difference.name for difference in found if difference.aspect is Aspect.INSTANCE}
        self.labels = {difference.label for difference in found if difference.label is not None}


class Download:
    """An address's files in a local folder, sorted out by the runs that wrote them."""

    def __init__(self, objects: Path) -> None:
        self.objects = objects
        self.damaged: dict[Path, Exception] = {}
        manifests = self._read_manifests()
        self.withdrawals = _all_withdrawals(
            [withdrawals_in(objects).values(), *(manifest.withdrawals for manifest in manifests.values())]
        )
        self.index = Index(objects, Manifest(name="", seed=0, withdrawals=self.withdrawals), warn=False)
        parts_by_run: dict[Path, list[Path]] = defaultdict(list)  # those of no known run are listed under `objects`
        for parts in self.index.files.values():
            for part in parts:
                run = objects / RUNS_FOLDER / str(run_of_part(part))
                parts_by_run[run if run in manifests else objects].append(part)
        has_parts_of_no_run = objects in parts_by_run
        has_only_the_top_manifest = not manifests and (objects / MANIFEST_FILE).exists()
        if has_parts_of_no_run or has_only_the_top_manifest:
            manifests = {objects: self._manifest_at_the_top(manifests)} | manifests
        self.contributions = [
            self._contribution(folder, manifest, parts_by_run[folder]) for folder, manifest in manifests.items()
        ]
        self.damaged |= self.index.damaged

    def run_ids(self) -> set[str]:
        """The ids of all runs, with those that have so far sent only a heartbeat."""
        heartbeats = {
            path.parent.name: Heartbeat.read(path) for path in self.objects.glob(f"{RUNS_FOLDER}/*/{RUN_HEARTBEAT}")
        }
        begun = {
            name.partition("-")[2] for name, heartbeat in heartbeats.items() if heartbeat and not heartbeat.has_ended
        }
        return begun | {run.id for contribution in self.contributions for run in contribution.manifest.runs}

    def _read_manifests(self) -> dict[Path, Manifest]:
        """Read each run's manifest, oldest first. The keys are the runs' folders."""
        manifests = {}
        for folder in (self.objects / RUNS_FOLDER / run for run in run_names(self.objects)):
            try:
                manifests[folder] = read_manifest(folder)
            except DamagedManifest:
                self.damaged[folder / MANIFEST_FILE] = DamagedManifest(f"{folder / MANIFEST_FILE} is damaged")
        return manifests

    def _manifest_at_the_top(self, of_runs: dict[Path, Manifest]) -> Manifest:
        """Read the manifest for part files of no run, or of a run whose own manifest is damaged."""
        try:
            manifest = read_manifest(self.objects)
        except InputError as error:
            is_lost = isinstance(error, DamagedManifest) or not (self.objects / MANIFEST_FILE).exists()
            if not (is_lost and of_runs):
                raise
            manifest = list(of_runs.values())[-1].model_copy(deep=True)
        if of_runs:
            manifest.runs = []  # the first run has taken them over
        return manifest

    def _contribution(self, folder: Path, manifest: Manifest, parts: list[Path]) -> Contribution:
        unknown = [withdrawal for withdrawal in self.withdrawals if withdrawal not in manifest.withdrawals]
        for withdrawal in unknown:
            manifest.withdraw(withdrawal)
        contribution = Contribution(folder, manifest, saved_best(folder, unknown))
        for part in parts:
            rows = self.index.read(part)  # all columns, so that any damage shows
            if rows is not None:
                contribution.add(part, rows)
        return contribution


def _all_withdrawals(lists: list[Iterable[Withdrawal]]) -> list[Withdrawal]:
    distinct = {withdrawal.model_dump_json(): withdrawal for items in lists for withdrawal in items}
    return sorted(distinct.values(), key=lambda withdrawal: withdrawal.number)


def experiments(contributions: list[Contribution]) -> list[list[Contribution]]:
    """Group runs into experiments: each joins the first that it does not contradict. Usually there is only one."""
    found: list[list[Contribution]] = []
    for contribution in contributions:
        for experiment in found:
            if not any(map(contribution.contradicts, experiment)):
                experiment.append(contribution)
                break
        else:
            found.append([contribution])
    return found


def assemble(experiment: list[Contribution], download: Download, folder: Path) -> None:
    """Write one results folder that holds what all these runs have added."""
    folder.mkdir(parents=True, exist_ok=True)
    manifest = joint_manifest(experiment)
    manifest.other_runs = sorted(download.run_ids() - {run.id for run in manifest.runs})
    write_manifest(manifest, folder)
    _join_instances(experiment, manifest, folder)
    _join_best(experiment, folder)
    for kind in PART_SCHEMAS:
        parts = [(run, part) for run in experiment for part in run.parts if part.parent.name == kind]
        masks = _rows_to_keep(kind, parts, manifest)
        for position, (_, part) in enumerate(parts):
            _copy_rows(download, part, masks[position], folder / kind / f"part-{position + 1:05}.parquet")
    for index in download.objects.glob(f"{CODE_FOLDER}/*/{CODE_INDEX}"):
        copy_folder(index.parent, folder / CODE_FOLDER / index.parent.name)


def joint_manifest(experiment: list[Contribution]) -> Manifest:
    """Merge the manifests of an experiment's runs, which are given oldest first.

    The newest manifest is the basis. But a label or an instance with trials keeps the definition that they ran under.
    """
    # A run without trials contradicts nothing, so it may have had another seed, or stand-ins. Its manifest describes
    # none of the trials.
    reference = next((run for run in experiment if run.labels), experiment[0])
    agreeing = [run for run in experiment if not Mismatch(run.manifest, reference.manifest).in_all]

    joint = agreeing[-1].manifest.model_copy(deep=True)
    newest_plan = joint.planned_trials
    for run in agreeing:
        _add_what_has_any_rows(joint, run)
    _keep_what_trials_ran_under(joint, agreeing)

    # The records that were taken from older runs have brought those runs' plans with them.
    for label, record in joint.labels.items():
        record.planned_trials = newest_plan.get(label)

    joint.runs = []
    for run in experiment:
        joint.same_code |= run.manifest.same_code
        joint.runs += [record for record in run.manifest.runs if record not in joint.runs]
    for of_run in joint.runs:
        of_run.instances = {}  # they agree on those that have trials, or they would not be one experiment
    return joint


def _add_what_has_any_rows(joint: Manifest, run: Contribution) -> None:
    """Add the labels and instances that `joint` lacks and the run has rows of, even if those are only failures."""
    for keys in run.parts.values():
        for label in keys["algorithm"].unique().to_pylist():
            if label not in joint.labels:
                _take_label(joint, run.manifest, label)
        for name in keys["instance"].unique().to_pylist():
            if name in run.manifest.instances:
                joint.instances.setdefault(name, run.manifest.instances[name])


def _keep_what_trials_ran_under(joint: Manifest, runs: list[Contribution]) -> None:
    """Give each label with trials the newest record that still means what they ran under, and instances likewise."""
    last_to_run = {label: run for run in runs for label in run.labels}
    for run in runs:  # oldest first, so that a newer record replaces an older one
        mismatches = {other: Mismatch(other.manifest, run.manifest) for other in set(last_to_run.values())}
        for label in run.labels | run.manifest.planned_trials.keys():
            if label not in last_to_run:
                continue
            means_something_else = label in mismatches[last_to_run[label]].labels
            if not means_something_else:
                _take_label(joint, run.manifest, label)

        redefined_instances = Mismatch(joint, run.manifest).instances
        for name in run.instances & redefined_instances:
            joint.instances[name] = run.manifest.instances[name]


def _take_label(joint: Manifest, source: Manifest, label: str) -> None:
    if label in source.labels:
        joint.labels[label] = source.labels[label].model_copy(deep=True)


def _join_instances(experiment: list[Contribution], manifest: Manifest, folder: Path) -> None:
    rows = {}
    for contribution in experiment:
        still_meant = contribution.manifest.instances.keys() - Mismatch(manifest, contribution.manifest).instances
        for row in stored_rows(contribution.folder / INSTANCES_FILE, INSTANCES):
            if row["instance"] in still_meant:
                rows[row["instance"]] = row
    write_table(pa.Table.from_pylist(list(rows.values()), INSTANCES), folder / INSTANCES_FILE)


def _join_best(experiment: list[Contribution], folder: Path) -> None:
    best: dict[str, Incumbent] = {}
    for contribution in experiment:
        if contribution.parts:
            keep_best(best, (found for found in contribution.best if found.instance in contribution.instances))
        else:  # as after `bcp drop`, which adds no rows
            keep_best(best, contribution.best)
    save_best(folder, best)


def _rows_to_keep(kind: str, parts: list[tuple[Contribution, Path]], manifest: Manifest) -> list[Mask]:
    """Choose the rows to keep of each part file.

    Two runs at once may both have run a trial. Then only its first result counts, be that an order or a final
    failure. Attempts that gave no result are all kept.
    """
    if not parts:
        return []
    tables = [contribution.parts[part] for contribution, part in parts]
    rows = pa.concat_tables(tables).to_pandas(strings_to_categorical=True)
    if kind == TRIALS_FOLDER:
        # Two rows of one run's own, as in a folder of `set_aside/`, are left to the readers, as in a local folder.
        runs = np.repeat([id(contribution) for contribution, _ in parts], [table.num_rows for table in tables])
        first_runs = rows.assign(run=runs).groupby(KEY, observed=True)["run"].transform("first")
        kept = runs == first_runs.to_numpy()
    else:
        kept = np.concatenate(
            [_still_meant(contribution.parts[part], contribution.manifest, manifest) for contribution, part in parts]
        )
    if kind == FAILURES_FOLDER:
        is_result = kept & rows["outcome"].isin(FINAL_OUTCOMES).to_numpy()
        kept[is_result] = ~rows[is_result].duplicated(KEY).to_numpy()
    return np.split(kept, np.cumsum([table.num_rows for table in tables])[:-1])


def _still_meant(keys: pa.Table, then: Manifest, now: Manifest) -> Mask:
    """Tell for each row whether its label and its instance mean now what they meant then.

    A label without trials may have been defined anew. The failures and logs of its old meaning do not count.
    """
    mismatch = Mismatch(then, now)
    labels = set() if mismatch.in_all else (then.labels.keys() & now.labels.keys()) - mismatch.labels
    names = then.instances.keys() - mismatch.instances
    rows = keys.to_pandas()
    return np.asarray(rows["algorithm"].isin(labels) & rows["instance"].isin(names), np.bool_)


def _copy_rows(download: Download, part: Path, kept: Mask, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    if kept.all() and not download.withdrawals:
        shutil.copyfile(part, target)
    else:
        rows = download.index.read(part)
        assert rows is not None  # a damaged file is no part of a contribution
        write_table(rows.filter(kept), target)
