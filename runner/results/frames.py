"""Results folders as DataFrames, or file by file. Safe while a run is writing to them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from bcp import InputError
from bcp.messages import suggest
from runner.results.failed_attempts import attempt_histories, exact_frame, merged_attempts
from runner.results.index import Index
from runner.results.labels import DROPPED, Label, Labelling, Source
from runner.results.manifest import InstanceInfo
from runner.results.schema import KEY, TRIALS
from runner.results.survey import Numbers, Survey, split_keys, trial_keys


class Keys(NamedTuple):
    """Of some rows: places in `Results.instances` and `Results.all_labels`, and the trials' numbers."""

    instance: Numbers
    label: Numbers
    trial: Numbers


Wanted = Callable[[Keys], NDArray[np.bool_]]


@dataclass(frozen=True)
class Results:
    """`instances` and `algorithms` are those selected, in the configs' order, with or without trials."""

    sources: list[Source]
    instances: dict[str, InstanceInfo]
    algorithms: dict[str, Label]
    all_labels: dict[str, Label]
    notes: list[str]  # on what was pooled, counted once or kept apart
    attempts: pd.DataFrame  # the rows of FAILURES for the selection, each trial's oldest first
    instance_numbers: dict[str, int]  # as in the surveys' keys

    def batches(self, columns: list[str], wanted: Wanted | None = None) -> Iterator[tuple[Keys, pa.Table]]:
        """File by file, the selected instances' rows under any label. A file with no wanted row is not opened."""
        places = pd.Index(list(self.instances)).get_indexer(list(self.instance_numbers))
        for source in self.sources:
            for path, span in source.survey.spans():
                numbers, trials = split_keys(source.survey.keys[span])
                keys = Keys(places[numbers], source.label_of_row[span].astype(np.int64), trials)
                kept = (keys.instance >= 0) & (keys.label != DROPPED)
                if wanted:
                    kept &= wanted(keys)
                if not kept.any():
                    continue
                if (rows := source.survey.read(path, columns)) is None:
                    source.label_of_row[span] = DROPPED
                elif kept.all():
                    yield keys, rows.slice(0, len(kept))
                else:
                    yield Keys(*(part[kept] for part in keys)), rows.slice(0, len(kept)).filter(kept)

    def read(self, columns: Sequence[str] = TRIALS.names, wanted: Wanted | None = None) -> pd.DataFrame:
        """The selected trials, sorted by their keys."""
        columns = list(dict.fromkeys([*KEY, *columns]))
        names = pa.array(list(self.all_labels), pa.string())
        is_selected = np.array([name in self.algorithms for name in self.all_labels], bool)
        parts, found = [TRIALS.empty_table().select(columns)], [np.zeros((3, 0), np.int64)]
        for keys, rows in self.batches(columns, lambda keys: is_selected[keys.label] & (not wanted or wanted(keys))):
            parts.append(rows.set_column(1, "algorithm", names.take(keys.label)))
            found.append(np.array(keys))
        return exact_frame(pa.concat_tables(parts).take(np.lexsort(np.hstack(found)[::-1])))

    def last_attempts(self) -> pd.DataFrame:
        """The last failed attempt of each trial that has one, with the columns `failed` and `retried`.

        A trial has failed unless a later run gave it an order. It was retried if it had more than one attempt.
        """
        had_earlier = self.attempts.duplicated(KEY)
        last = self.attempts.assign(retried=had_earlier).drop_duplicates(KEY, keep="last")
        keys = trial_keys(last["instance"].map(self.instance_numbers).to_numpy(np.int64), last["trial"].to_numpy())
        succeeded = np.zeros(len(last), bool)
        for name, rows in last.groupby("algorithm").indices.items():
            number = list(self.all_labels).index(name)
            for source in self.all_labels[name].sources:
                succeeded[rows] |= np.isin(keys[rows], source.survey.keys[source.label_of_row == number])
        return last.assign(failed=~succeeded, retried=last["retried"] | succeeded)


def open_results(
    folders: Iterable[str | PathLike[str]], instances: Iterable[str] = (), algorithms: Iterable[str] = ()
) -> Results:
    sources: dict[Path, Source] = {}
    all_instances: dict[str, InstanceInfo] = {}
    numbers: dict[str, int] = {}
    labelling, histories = Labelling(), []
    for folder in (Path(folder).expanduser() for folder in folders):
        if folder.resolve() in sources:
            continue
        index = Index(folder)
        manifest, failures = index.manifest, attempt_histories(index)
        source = sources[folder.resolve()] = Source(folder, manifest, Survey(index, numbers))
        labelling.add(source, [name for table in failures for name in table["algorithm"].unique().to_pylist()])
        histories += [_relabelled(table, source, labelling.labels, numbers) for table in failures]
        for name, info in manifest.instances.items():
            numbers.setdefault(name, len(numbers))
            if all_instances.setdefault(name, info).fingerprint != info.fingerprint:
                raise InputError(f"{folder}: its instance {name} is not the one of that name in an earlier folder")
    if not sources:
        raise InputError("name at least one results folder")
    labels = {label.name: label for label in labelling.labels}
    selected = _selected(all_instances, instances, "instance"), _selected(labels, algorithms, "algorithm")
    attempts = _in_order(merged_attempts(histories), *selected)
    return Results(list(sources.values()), *selected, labels, list(dict.fromkeys(labelling.notes)), attempts, numbers)


def _relabelled(failures: pa.Table, source: Source, labels: list[Label], numbers: dict[str, int]) -> pa.Table:
    """A failure does not tell its variant. Of a split label, it joins the part with its trial, or the latest."""
    stored = failures["algorithm"].to_numpy()
    shown = stored.copy()
    instances = pd.Index(list(numbers)).get_indexer(failures["instance"].to_numpy())
    keys = trial_keys(instances, failures["trial"].to_numpy())
    for name in pd.unique(stored):
        shown[stored == name] = source.labels[name][-1]
        for number, label in enumerate(labels):
            if label.name in source.labels[name][:-1]:
                shown[(stored == name) & np.isin(keys, source.survey.keys[source.label_of_row == number])] = label.name
    return failures.set_column(1, "algorithm", pa.array(shown, pa.string()))


def _in_order(attempts: pd.DataFrame, instances: Iterable[str], labels: Iterable[str]) -> pd.DataFrame:
    instance = pd.Index(list(instances)).get_indexer(attempts["instance"])
    label = pd.Index(list(labels)).get_indexer(attempts["algorithm"])
    order = np.lexsort([attempts["trial"].to_numpy(), label, instance])
    return attempts.iloc[order[(instance[order] >= 0) & (label[order] >= 0)]].reset_index(drop=True)


def _selected(known: dict[str, Any], patterns: Iterable[str], kind: str) -> dict[str, Any]:
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    chosen: set[str] = set()
    for pattern in patterns:
        found = [pattern] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
        if not found:
            raise InputError(f"no {kind} matches {pattern!r}. {suggest(pattern, known)}")
        chosen.update(found)
        # A label that was split is kept whole, or one of its meanings would go unseen.
        chosen.update(name for name, value in known.items() if isinstance(value, Label) and value.stored == pattern)
    return {name: value for name, value in known.items() if name in chosen or not patterns}
