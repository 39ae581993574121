"""One results folder from the contributions of several runs, as if they had taken turns on it."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from runner.results.best import Incumbent, keep_best, save_best
from runner.results.files import read_table, stored_rows, write_table
from runner.results.manifest import Manifest
from runner.results.remote.contributions import Contribution, same_instance, same_label, same_terms
from runner.results.remote.layout import CODE_INDEX, PART_SCHEMAS
from runner.results.schema import (
    BEST_KNOWN,
    BEST_KNOWN_FILE,
    CODE_FOLDER,
    FAILURES_FOLDER,
    FINAL_OUTCOMES,
    INSTANCES,
    INSTANCES_FILE,
    KEY,
    TRIALS_FOLDER,
)

Mask = NDArray[np.bool_]
# The manifest's other dicts are by label.
_NOT_BY_LABEL = ("instances", "planned_trials", "comparisons")


def assemble(experiment: list[Contribution], objects: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    manifest = _joint_manifest(experiment)
    manifest.save(folder)
    _join_instances(experiment, manifest, folder)
    _join_best(experiment, folder)
    for kind in PART_SCHEMAS:
        parts = [(one, part) for one in experiment for part in one.parts if part.parent.name == kind]
        for number, ((_, part), kept) in enumerate(zip(parts, _rows_to_keep(kind, parts, manifest), strict=False), 1):
            _copy_rows(part, kept, folder / kind / f"part-{number:05}.parquet")
    for index in objects.glob(f"{CODE_FOLDER}/*/{CODE_INDEX}"):
        shutil.copytree(index.parent, folder / CODE_FOLDER / index.parent.name)


def _joint_manifest(experiment: list[Contribution]) -> Manifest:
    """The newest, with each label and instance as last described in the sense that its trials have."""
    with_trials = [one for one in experiment if one.labels] or experiment
    agreeing = [one for one in experiment if same_terms(one.manifest, with_trials[0].manifest)]
    joint = agreeing[-1].manifest.model_copy(deep=True)
    by_label = [name for name, value in joint if isinstance(value, dict) and name not in _NOT_BY_LABEL]
    for one in agreeing:  # a label or an instance may have nothing but failures
        for keys in one.parts.values():
            for label in set(keys["algorithm"].unique().to_pylist()) - joint.algorithms.keys():
                _take_label(joint, one.manifest, label, by_label)
            for name in set(keys["instance"].unique().to_pylist()) & one.manifest.instances.keys():
                joint.instances.setdefault(name, one.manifest.instances[name])
    meanings = {label: one.manifest for one in agreeing for label in one.labels}
    for one in agreeing:
        for label in (one.labels | one.manifest.planned_trials.keys()) & meanings.keys():
            if same_label(meanings[label], one.manifest, label):
                _take_label(joint, one.manifest, label, by_label)
        for name in one.instances:
            if not same_instance(joint, one.manifest, name):
                joint.instances[name] = one.manifest.instances[name]
    joint.runs = []
    for one in experiment:
        joint.runs += [run for run in one.manifest.runs if run not in joint.runs]
    return joint


def _take_label(joint: Manifest, source: Manifest, label: str, fields: list[str]) -> None:
    for name in fields:
        entries: dict[str, Any] = getattr(joint, name)
        if label in getattr(source, name):
            entries[label] = getattr(source, name)[label]
        else:
            entries.pop(label, None)


def _join_instances(experiment: list[Contribution], manifest: Manifest, folder: Path) -> None:
    rows = {}
    for one in experiment:
        for row in stored_rows(one.folder / INSTANCES_FILE, INSTANCES):
            if row["instance"] in one.manifest.instances and same_instance(manifest, one.manifest, row["instance"]):
                rows[row["instance"]] = row
    write_table(pa.Table.from_pylist(list(rows.values()), INSTANCES), folder / INSTANCES_FILE)


def _join_best(experiment: list[Contribution], folder: Path) -> None:
    best: dict[str, Incumbent] = {}
    for one in experiment:
        rows = stored_rows(one.folder / BEST_KNOWN_FILE, BEST_KNOWN)
        keep_best(best, (Incumbent(**row) for row in rows if row["instance"] in one.instances))
    save_best(folder, best)


def _rows_to_keep(kind: str, parts: list[tuple[Contribution, Path]], manifest: Manifest) -> list[Mask]:
    """Two runs at once may both have run a trial. Its first result counts, and all attempts that were none."""
    if not parts:
        return []
    tables = [one.parts[part] for one, part in parts]
    rows = pa.concat_tables(tables).to_pandas(strings_to_categorical=True)
    if kind == TRIALS_FOLDER:
        kept = ~rows.duplicated(KEY).to_numpy()
    else:
        kept = np.concatenate([_still_meant(one.parts[part], one.manifest, manifest) for one, part in parts])
    if kind == FAILURES_FOLDER:
        is_result = kept & rows["outcome"].isin(FINAL_OUTCOMES).to_numpy()
        kept[is_result] = ~rows[is_result].duplicated(KEY).to_numpy()
    return np.split(kept, np.cumsum([table.num_rows for table in tables])[:-1])


def _still_meant(keys: pa.Table, then: Manifest, now: Manifest) -> Mask:
    """A label without trials may have been defined anew. The failures and logs of its old meaning do not count."""
    labels = [label for label in then.algorithms if same_terms(then, now) and same_label(then, now, label)]
    names = [name for name in then.instances if same_instance(then, now, name)]
    rows = keys.to_pandas()
    return np.asarray(rows["algorithm"].isin(labels) & rows["instance"].isin(names), np.bool_)


def _copy_rows(part: Path, kept: Mask, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    if kept.all():
        shutil.copyfile(part, target)
    else:
        write_table(read_table(part, PART_SCHEMAS[part.parent.name]).filter(kept), target)
