"""Results folders as DataFrames, or file by file. Safe while a run is writing to them."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from bcp import DataWarning, InputError
from bcp.messages import listed, suggest
from runner.results.definitions.compatibility import Experiment, differences
from runner.results.definitions.label_names import labels_matching
from runner.results.definitions.manifest import InstanceInfo
from runner.results.reading.failed_attempts import attempt_histories, exact_frame, merged_attempts
from runner.results.reading.labels import DROPPED, Label, Labelling, Source
from runner.results.reading.survey import Numbers, Survey, split_keys, trial_keys
from runner.results.storage.index import Index
from runner.results.storage.schema import BOOKKEEPING, KEY, TRIALS

_PUBLIC_COLUMNS = [name for name in TRIALS.names if name not in BOOKKEEPING]
_MOST_METRIC_CELLS = 2**26  # half a gigabyte
_FEWEST_METRIC_COLUMNS = 256  # however many the rows


class Keys(NamedTuple):
    """The keys of some rows: indices into `Results.instances` and `Results.all_labels`, and the trials' numbers."""

    instance: Numbers
    label: Numbers
    trial: Numbers


Wanted = Callable[[Keys], NDArray[np.bool_]]  # tells for each row whether to read it
Value = TypeVar("Value")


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

    @property
    def other_labels(self) -> list[str]:
        """The labels that the folders hold, and that were not selected."""
        return [name for name in self.all_labels if name not in self.algorithms]

    def batches(self, columns: list[str], wanted: Wanted | None = None) -> Iterator[tuple[Keys, pa.Table]]:
        """Yield the rows of the selected instances, under any label. A file with no wanted row is not opened."""
        index_of_instance = pd.Index(list(self.instances)).get_indexer(list(self.instance_numbers))  # -1: not selected
        for source in self.sources:
            for span, read_columns in source.survey.spans():
                instance_numbers, trials = split_keys(source.survey.keys[span])
                keys = Keys(index_of_instance[instance_numbers], source.label_of_row[span].astype(np.int64), trials)
                is_kept = (keys.instance >= 0) & (keys.label != DROPPED)
                if wanted:
                    is_kept &= wanted(keys)
                if not is_kept.any():
                    continue

                rows = read_columns(columns)
                if rows is None:  # the file has been damaged since the survey
                    source.label_of_row[span] = DROPPED
                    continue
                rows = rows.slice(0, len(is_kept))  # a run may have appended rows since the survey
                if is_kept.all():
                    yield keys, rows
                else:
                    yield Keys(*(column[is_kept] for column in keys)), rows.filter(is_kept)

    def read(self, columns: Sequence[str] = _PUBLIC_COLUMNS, wanted: Wanted | None = None) -> pd.DataFrame:
        """The selected trials, sorted by their keys. In place of `metrics`, each metric has a column at the end."""
        columns = list(dict.fromkeys([*KEY, *columns]))
        label_names = pa.array(list(self.all_labels), pa.string())
        is_selected_label = np.array([name in self.algorithms for name in self.all_labels], bool)

        def selected_and_wanted(keys: Keys) -> NDArray[np.bool_]:
            is_selected: NDArray[np.bool_] = is_selected_label[keys.label]
            return is_selected & wanted(keys) if wanted else is_selected

        tables = [TRIALS.empty_table().select(columns)]
        all_keys = [np.zeros((len(Keys._fields), 0), np.int64)]
        for keys, rows in self.batches(columns, selected_and_wanted):
            tables.append(rows.set_column(KEY.index("algorithm"), "algorithm", label_names.take(keys.label)))
            all_keys.append(np.array(keys))
        instance, label, trial = np.hstack(all_keys)
        trials = pa.concat_tables(tables).take(np.lexsort([trial, label, instance]))  # the last key sorts first

        if "metrics" not in columns:
            return exact_frame(trials)
        return pd.concat([exact_frame(trials.drop_columns("metrics")), _metric_columns(trials["metrics"])], axis=1)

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


def metric_entries(metrics: pa.ChunkedArray) -> pd.DataFrame:
    """The stored column `metrics`, with a line for each number: its `row`, its `name` and its `value`."""
    maps = metrics.combine_chunks()
    offsets = maps.offsets.to_numpy() if len(maps) else np.zeros(1, np.int32)
    own = slice(offsets[0], offsets[-1])  # a slice of a table still holds the entries of the whole
    rows = np.repeat(np.arange(len(maps)), np.diff(offsets))
    entries = pa.table({"row": rows, "name": maps.keys[own].dictionary_encode(), "value": maps.items[own]})
    return entries.to_pandas().dropna()


def _metric_columns(metrics: pa.ChunkedArray) -> pd.DataFrame:
    """A column `metric_NAME` for each name that some row has, sorted by name."""
    entries = metric_entries(metrics)
    counts = entries["name"].value_counts()
    names = list(counts.index[counts > 0])
    most = max(_FEWEST_METRIC_COLUMNS, _MOST_METRIC_CELLS // max(1, len(metrics)))
    if len(names) > most:
        message = (
            f"the {len(metrics):,} trials have {len(names):,} names of metrics, which is too many for a column each. "
            f"Only the {most:,} most frequent get one. All are in the column `metrics` of the files in trials/."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
    names = sorted(names[:most])
    columns = pd.Index(names).get_indexer(entries["name"])
    kept = columns >= 0
    values = np.full((len(metrics), len(names)), np.nan)
    values[entries["row"][kept], columns[kept]] = entries["value"][kept]
    return pd.DataFrame(values, columns=[f"metric_{name}" for name in names], copy=False)


def open_results(
    folders: Iterable[str | PathLike[str]],
    instances: Iterable[str] = (),
    algorithms: Iterable[str] = (),
    *,
    exclude: Iterable[str] = (),
    pool: bool = False,
) -> Results:
    """Survey results folders, and decide under which label each row counts.

    `instances` and `algorithms` are names or patterns to keep, by default all. `exclude` leaves labels out.
    """
    sources: dict[Path, Source] = {}
    all_instances: dict[str, InstanceInfo] = {}
    numbers: dict[str, int] = {}
    labelling = Labelling(numbers, pool)
    for folder in (Path(folder).expanduser() for folder in folders):
        if folder.resolve() in sources:
            continue
        index = Index(folder)
        manifest = index.manifest
        failures = attempt_histories(index)
        source = Source(folder, manifest, Survey(index, numbers))
        sources[folder.resolve()] = source
        _check_instances(source, all_instances)
        for name, info in manifest.instances.items():
            numbers.setdefault(name, len(numbers))
            all_instances.setdefault(name, info)
        labelling.add(source, failures)
    if not sources:
        raise InputError("name at least one results folder")

    all_labels = {label.name: label for label in labelling.labels}
    kept_instances = _matching(all_instances, instances, "instance") or all_instances
    kept_labels = _matching(all_labels, algorithms, "algorithm") or all_labels
    excluded = _matching(all_labels, exclude, "algorithm")
    if excluded:
        kept_labels = {name: label for name, label in kept_labels.items() if name not in excluded}
        if not kept_labels:
            raise InputError(f"no algorithm is left after excluding {listed(list(excluded), 5)}")

    doubts = list(dict.fromkeys(chain(labelling.warnings, *(label.warnings for label in kept_labels.values()))))
    for message in doubts:
        warnings.warn(message, DataWarning, stacklevel=2)
    notes = list(dict.fromkeys(chain(doubts, *(label.notes for label in kept_labels.values()))))
    attempts = _in_order(merged_attempts(labelling.failures).drop(columns="code"), kept_instances, kept_labels)
    return Results(list(sources.values()), kept_instances, kept_labels, all_labels, notes, attempts, numbers)


def _check_instances(source: Source, earlier: dict[str, InstanceInfo]) -> None:
    """Check that a name means the same instance in all folders."""
    here = Experiment.declared_in(source.manifest)
    before = replace(here, instances={name: info.fingerprint for name, info in earlier.items()}, labels={})
    found = differences(before, here)
    if found:
        raise InputError(
            f"{source.folder}: its instance {found[0].name} is not the one of that name in an earlier folder"
        )


def _in_order(attempts: pd.DataFrame, instances: Iterable[str], labels: Iterable[str]) -> pd.DataFrame:
    """Keep the attempts of these instances and labels, and sort them in that order."""
    instance = pd.Index(list(instances)).get_indexer(attempts["instance"])
    label = pd.Index(list(labels)).get_indexer(attempts["algorithm"])
    is_selected = (instance >= 0) & (label >= 0)
    sorted_rows = np.lexsort([attempts["trial"].to_numpy(), label, instance])
    return attempts.iloc[sorted_rows[is_selected[sorted_rows]]].reset_index(drop=True)


def _matching(known: dict[str, Value], patterns: Iterable[str], kind: str) -> dict[str, Value]:
    """Select the entries that any of the names or patterns stands for. Each pattern must match something."""
    if isinstance(patterns, str):
        patterns = [patterns]
    chosen: set[str] = set()
    for pattern in patterns:
        found = labels_matching(pattern, known)
        # A label that was split is kept whole, or one of its meanings would go unseen.
        found += [name for name, value in known.items() if isinstance(value, Label) and value.stored == pattern]
        if not found:
            raise InputError(f"no {kind} matches {pattern!r}. {suggest(pattern, known)}")
        chosen.update(found)
    return {name: value for name, value in known.items() if name in chosen}
