"""Which stored rows count, and under which label.

A label that is shown means one algorithm, and has each instance and trial once.

1. Within a folder, a row that repeats another's key and result is a copy, and is dropped.
2. A folder's other rows fall into *groups*: by label, by the identity that their columns give them, and, for rows
   that repeat a key with another result, by file.
3. A group joins the first shown label that has its identity and none of its keys with another result. Otherwise it
   gets a label of its own. So no result is ever dropped.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bcp import DataWarning
from runner.results.identity import CACHE, CODE, EVALUATOR, REVISION, Identity
from runner.results.manifest import Manifest
from runner.results.remote.address import display_name
from runner.results.survey import Numbers, Survey

DROPPED = -1
# What each figure of an imported label stands for. Its definition has this as `statistic`, unless it is TRIAL.
TRIAL, AVERAGE, BEST = "trial", "average", "best"


class Source:
    """A results folder."""

    def __init__(self, folder: Path, manifest: Manifest, survey: Survey) -> None:
        self.folder, self.manifest, self.survey = folder, manifest, survey
        self.name = display_name(folder)
        self.label_of_row = np.full(len(survey.keys), DROPPED, np.int32)  # a place in `Labelling.labels`
        self.labels: dict[str, list[str]] = {}  # as stored -> as shown


@dataclass
class Label:
    name: str
    stored: str
    identity: Identity
    sources: list[Source]  # the folders that have it
    cpus: set[str] = field(default_factory=set)


class _Group(NamedTuple):
    stored: str
    identity: Identity
    rows: Numbers
    rival_file: Path | None = None  # set if the rows repeat earlier keys with other results


class Labelling:
    def __init__(self) -> None:
        self.labels: list[Label] = []
        self.notes: list[str] = []

    def add(self, source: Source, failed_labels: Iterable[str]) -> None:
        """`failed_labels` are those that the folder's failures name."""
        survey, copies = source.survey, Counter[int]()
        for stored in dict.fromkeys([*source.manifest.algorithms, *(k.stored for k in survey.kinds), *failed_labels]):
            rows, rivals, repeated = _sort_out_repeats(survey, survey.rows_of(stored))
            copies.update(survey.files_of(repeated).tolist())
            declared, rival_files = source.manifest.identity(stored), survey.files_of(rivals)
            groups = list(_by_identity(survey, stored, declared, rows, None))
            for file in np.unique(rival_files):
                groups += _by_identity(survey, stored, declared, rivals[rival_files == file], survey.files[file])
            for group in groups or [_Group(stored, declared, rows)]:
                self._place(source, group)
        for file, repeats in copies.items():
            message = f"{survey.files[file]} repeats {repeats:,} trials of another file; each counts once."
            if repeats == survey.starts[file + 1] - survey.starts[file]:
                message += " It holds nothing else, so it can be deleted."
            self._warn(message)

    def _place(self, source: Source, group: _Group) -> None:
        namesakes = [label for label in self.labels if label.stored == group.stored]
        obstacles = [self._obstacle(label, source, group) for label in namesakes]
        if "" in obstacles:
            label = namesakes[obstacles.index("")]
            first, has_fingerprints = label.sources[0], group.identity.code and label.identity.code
            if first is not source and group.identity.is_users_code and not has_fingerprints:
                self.notes.append(
                    f"{label.name} pools {first.name} and {source.name}. No trial contradicts that, but "
                    "one of them has no fingerprint of the code."
                )
        else:
            taken = {one.name for one in self.labels}
            name = next(name for name in _names(source, group, namesakes) if name not in taken)
            label = Label(name, group.stored, group.identity, [])
            self.labels.append(label)
            if namesakes:
                self._warn(f"{label.name} is kept apart from {namesakes[0].name}: {obstacles[0]}.")
        rows = group.rows
        for _, _, already_there in self._overlaps(label, source, group.rows):
            rows = rows[~np.isin(rows, already_there)]
        source.label_of_row[rows] = self.labels.index(label)
        label.cpus |= source.manifest.cpus(group.stored, source.survey.hosts_of(rows))
        if source not in label.sources:
            label.sources.append(source)
            source.labels.setdefault(group.stored, []).append(label.name)

    def _obstacle(self, label: Label, source: Source, group: _Group) -> str:
        """Why the group cannot join the label, if it cannot."""
        if label.sources[0].manifest.seed != source.manifest.seed:
            return "the experiments have different seeds"
        if differences := label.identity.differences(group.identity):
            key, (ours, theirs) = next(iter(differences.items()))
            return "the code is not the same" if key == CODE else f"{key} is {theirs}, not {ours}"
        if label.sources[0] is not source and not group.identity.repeatable:
            return "its trials are imported, or depend on the clock or on each other, so folders are not pooled"
        differing = sum(
            int((other.survey.digests(theirs) != source.survey.digests(ours)).sum())
            for other, theirs, ours in self._overlaps(label, source, group.rows)
        )
        return f"{differing:,} of the same trials have other results" if differing else ""

    def _overlaps(self, label: Label, source: Source, rows: Numbers) -> Iterator[tuple[Source, Numbers, Numbers]]:
        """For each folder of the label: its rows there and those of `rows` that are the same trials, side by side."""
        for other in label.sources:
            theirs = np.flatnonzero(other.label_of_row == self.labels.index(label))
            keys = other.survey.keys[theirs], source.survey.keys[rows]
            _, there, here = np.intersect1d(*keys, assume_unique=True, return_indices=True)
            yield other, theirs[there], rows[here]

    def _warn(self, message: str) -> None:
        self.notes.append(message)
        warnings.warn(message, DataWarning, stacklevel=2)


def _sort_out_repeats(survey: Survey, rows: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """The first row of each trial; later rows with another result; and later rows that are copies."""
    ascending = np.sort(survey.keys[rows])
    repeated_keys = ascending[1:][ascending[1:] == ascending[:-1]]
    if not len(repeated_keys):
        return rows, rows[:0], rows[:0]
    involved = rows[np.isin(survey.keys[rows], repeated_keys)]
    results = pd.DataFrame({"key": survey.keys[involved], "result": survey.digests(involved)})
    is_copy, is_later = results.duplicated().to_numpy(), results.duplicated("key").to_numpy()
    return rows[~np.isin(rows, involved[is_later])], involved[is_later & ~is_copy], involved[is_copy]


def _by_identity(
    survey: Survey, stored: str, declared: Identity, rows: Numbers, rival_file: Path | None
) -> Iterator[_Group]:
    kinds = survey.kind_of_row[rows]
    for variant in dict.fromkeys(survey.kinds[number].variant for number in pd.unique(kinds)):
        has_variant = np.array([kind.variant == variant for kind in survey.kinds])
        yield _Group(stored, declared.of_rows(*variant), rows[has_variant[kinds]], rival_file)


def _names(source: Source, group: _Group, namesakes: list[Label]) -> Iterator[str]:
    """Names for a new label, the plainest first."""
    marks = [source.folder.resolve().name, source.name]
    if group.rival_file:
        marks.insert(0, group.rival_file.stem)
    elif siblings := [label for label in namesakes if source in label.sources]:
        words = {REVISION: "revision", EVALUATOR: "evaluator", CACHE: "cache_mb"}
        differences = siblings[0].identity.differences(group.identity).items()
        marks[:0] = [f"{words.get(key, key)} {value}" for key, (_, value) in differences][:1]
    numbered = (f"{marks[0]} {number}" for number in count(2))
    return chain([group.stored], (f"{group.stored} [{mark}]" for mark in chain(marks, numbered)))
