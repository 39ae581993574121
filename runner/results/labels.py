"""Which stored rows count, and under which label.

A label that is shown means one algorithm, and has each instance and trial once.

1. Within a folder, a row that repeats another's key and result is a copy, and is dropped.
2. A folder's other rows fall into *groups*: by label, by the identity that their columns give them, and, for rows
   that repeat a key with another result, by file.
3. A group joins the first shown label that has its identity and none of its keys with another result. Otherwise it
   gets a label of its own. So no result is ever dropped.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from bcp import DataWarning
from runner.results.files import DamagedFile, read_table
from runner.results.identity import CACHE, CODE, EVALUATOR, REVISION, VARIANT, Identity
from runner.results.manifest import InstanceInfo, Manifest
from runner.results.schema import KEY, TRIALS

_TRIAL = ["instance", "trial"]
DROPPED = -1


@dataclass
class Source:
    """A results folder. A running experiment only appends to a file, so the rows that were surveyed stay in place."""

    folder: Path
    manifest: Manifest
    rows: dict[Path, NDArray[np.int32]] = field(default_factory=dict)  # by file and row: a label's number, or DROPPED
    labels: dict[str, list[str]] = field(default_factory=dict)  # as stored -> as shown


@dataclass
class Label:
    name: str
    stored: str
    identity: Identity
    source: Source  # the first with rows of it
    rows: list[pd.DataFrame] = field(default_factory=list)
    cpus: set[str] = field(default_factory=set)


class Labelling:
    def __init__(self) -> None:
        self.labels: list[Label] = []
        self.notes: list[str] = []
        self._results: dict[Path, NDArray[np.uint64]] = {}
        self._files: list[Path] = []

    def add(self, source: Source, files: list[Path]) -> None:
        first_file, survey = len(self._files), self._survey(source, files)
        groups = dict.fromkeys(source.manifest.algorithms, ()) | {
            stored: list(rows.groupby(["origin", *VARIANT], sort=False, dropna=False, observed=True))
            for stored, rows in self._without_copies(survey).groupby("algorithm", sort=False, observed=True)
        }
        shown = np.full(len(survey), DROPPED, dtype=np.int32)
        for stored, variants in groups.items():
            declared = source.manifest.identity(stored)
            if not variants:
                self._place(source, stored, declared, survey[:0], DROPPED)
            for (origin, *columns), rows in variants:
                identity = declared.of_rows(*(None if pd.isna(value) else value for value in columns))
                number, new = self._place(source, stored, identity, rows, origin)
                shown[new.index] = number
        by_file = np.searchsorted(survey["file"], range(first_file, len(self._files) + 1))
        source.rows = {path: shown[by_file[k] : by_file[k + 1]] for k, path in enumerate(self._files[first_file:])}

    def _survey(self, source: Source, files: list[Path]) -> pd.DataFrame:
        """The small columns of every row, with its file's number and its place there."""
        columns = [*KEY, *VARIANT, "host", "m", "n"]
        tables, sizes = [TRIALS.empty_table().select(columns)], []
        for path in files:
            if (table := read_or_warn(path, columns)) is not None:
                tables.append(table)
                sizes.append(table.num_rows)
                self._files.append(path)
        encoded = [
            pa.table([c.dictionary_encode() if c.type == pa.string() else c for c in table.columns], columns)
            for table in tables
        ]
        survey = pa.concat_tables(encoded).to_pandas()
        survey["file"] = np.repeat(np.arange(len(self._files) - len(sizes), len(self._files), dtype=np.int32), sizes)
        survey["row"] = survey.groupby("file").cumcount().astype(np.int32)
        for name, m, n in survey[["instance", "m", "n"]].drop_duplicates("instance").itertuples(index=False):
            if name not in source.manifest.instances:  # a file from another copy of the folder
                source.manifest.instances[name] = InstanceInfo(fingerprint="", m=m, n=n)
        return survey.drop(columns=["m", "n"])

    def _without_copies(self, survey: pd.DataFrame) -> pd.DataFrame:
        """Adds `origin`: the file of a row that repeats a key with another result."""
        rivals = survey[survey.duplicated(KEY, keep=False)]
        copies = rivals[rivals.assign(result=self._digests(rivals)).duplicated([*KEY, "result"])]
        for file, repeated in copies["file"].value_counts(sort=False).items():
            path, whole = self._files[file], repeated == (survey["file"] == file).sum()
            message = f"{path} repeats {repeated:,} trials of another file; each counts once."
            self._warn(f"{message} It holds nothing else, so it can be deleted." if whole else message)
        rest = survey.drop(copies.index) if len(copies) else survey
        return rest.assign(origin=rest["file"].where(rest.duplicated(KEY), DROPPED) if len(rivals) else DROPPED)

    def _place(
        self, source: Source, stored: str, identity: Identity, rows: pd.DataFrame, origin: int
    ) -> tuple[int, pd.DataFrame]:
        """The number of the group's label, and those of its rows that the label did not have."""
        namesakes = [label for label in self.labels if label.stored == stored]
        obstacles = [self._obstacle(label, source, identity, rows) for label in namesakes]
        if "" in obstacles:
            label = namesakes[obstacles.index("")]
            if label.source is not source and identity.is_users_code and not (identity.code and label.identity.code):
                self.notes.append(
                    f"{label.name} pools {label.source.folder} and {source.folder}. No trial contradicts that, but "
                    "one of them has no fingerprint of the code."
                )
        else:
            names = self._names(source, stored, identity, namesakes, origin)
            label = Label(next(n for n in names if all(n != one.name for one in self.labels)), stored, identity, source)
            self.labels.append(label)
            if namesakes:
                self._warn(f"{label.name} is kept apart from {namesakes[0].name}: {obstacles[0]}.")
        if label.rows:
            rows = rows.drop(_overlap(rows, label)[0].index)
        label.rows.append(rows[[*_TRIAL, "file", "row"]])
        label.cpus |= source.manifest.cpus(stored, set(rows["host"].unique()))
        if label.name not in source.labels.setdefault(stored, []):
            source.labels[stored].append(label.name)
        return self.labels.index(label), rows

    def _obstacle(self, label: Label, source: Source, identity: Identity, rows: pd.DataFrame) -> str:
        """Why these rows cannot join the label, if they cannot."""
        if label.source.manifest.seed != source.manifest.seed:
            return "the experiments have different seeds"
        if differences := label.identity.differences(identity):
            key, (ours, theirs) = next(iter(differences.items()))
            return "the code is not the same" if key == CODE else f"{key} is {theirs}, not {ours}"
        if label.source is not source and not identity.repeatable:
            return "its trials are imported, or depend on the clock or on each other, so folders are not pooled"
        ours, theirs = _overlap(rows, label)
        if differing := int((self._digests(ours) != self._digests(theirs)).sum()):
            return f"{differing:,} of the same trials have other results"
        return ""

    def _names(
        self, source: Source, stored: str, identity: Identity, namesakes: list[Label], origin: int
    ) -> Iterator[str]:
        marks = [source.folder.resolve().name, str(source.folder)]
        if origin != DROPPED:
            marks.insert(0, self._files[origin].stem)
        elif siblings := [label for label in namesakes if label.name in source.labels.get(stored, ())]:
            words = {REVISION: "revision", EVALUATOR: "evaluator", CACHE: "cache_mb"}
            differences = siblings[0].identity.differences(identity).items()
            marks[:0] = [f"{words.get(key, key)} {value}" for key, (_, value) in differences][:1]
        numbered = (f"{marks[0]} {number}" for number in count(2))
        return chain([stored], (f"{stored} [{mark}]" for mark in chain(marks, numbered)))

    def _digests(self, rows: pd.DataFrame) -> NDArray[np.uint64]:
        """Of each row's seed, cost, order and evaluations. Orders are read only where keys repeat."""
        digests = np.zeros(len(rows), dtype=np.uint64)
        for file, places in rows.groupby("file").indices.items():
            path = self._files[file]
            if path not in self._results:
                self._results[path] = _result_digests(path)
            if len(self._results[path]):
                digests[places] = self._results[path][rows["row"].to_numpy()[places]]
        return digests

    def _warn(self, message: str) -> None:
        self.notes.append(message)
        warnings.warn(message, DataWarning, stacklevel=2)


def _overlap(rows: pd.DataFrame, label: Label) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows whose keys the label has, and the label's rows with those keys."""
    both = rows.reset_index().merge(pd.concat(label.rows), on=_TRIAL, suffixes=("", " there")).set_index("index")
    return both, both[["file there", "row there"]].set_axis(["file", "row"], axis=1)


def _result_digests(path: Path) -> NDArray[np.uint64]:
    if (table := read_or_warn(path, ["seed", "cost", "evaluations", "order"])) is None:
        return np.zeros(0, dtype=np.uint64)
    results = table.to_pandas()
    results["order"] = [b"" if order is None else order.tobytes() for order in results["order"]]
    digests: NDArray[np.uint64] = pd.util.hash_pandas_object(results, index=False).to_numpy()
    return digests


def read_or_warn(path: Path, columns: list[str]) -> Any:
    try:
        return read_table(path, TRIALS, columns=columns)
    except DamagedFile as error:
        message = f"{error}; its trials are left out. Run the experiment again to replace them."
        warnings.warn(message, DataWarning, stacklevel=2)
        return None
