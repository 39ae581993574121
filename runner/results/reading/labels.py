"""Which stored rows count, and under which label.

A label that is shown means one algorithm, and has each instance and trial once.

1. A folder's rows fall into *groups*: by label, by the identity that their columns give them, and, for rows that
   repeat a key with another result, by file.
2. A row that repeats the key and the result of another of its identity is a copy, and is dropped.
3. A group joins the first shown label that has its identity and none of its keys with another result. Otherwise it
   gets a label of its own. So no result is ever dropped.
4. Trials that do not repeat, such as timed ones, join those of another folder only if the user asks to pool them.
   Two results of one trial then contradict nothing, and the first folder's counts.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from bcp.messages import counted
from runner.results.address import display_name
from runner.results.definitions.compatibility import (
    Aspect,
    Difference,
    Experiment,
    differences,
    label_differences,
    subject_of,
)
from runner.results.definitions.identity import Identity
from runner.results.definitions.manifest import Manifest
from runner.results.reading.survey import Numbers, Survey, trial_keys
from runner.results.storage.schema import FINAL_OUTCOMES, SET_ASIDE_FOLDER

DROPPED = -1
# What each figure of an imported label stands for. Its definition has this as `statistic`, unless it is TRIAL.
TRIAL = "trial"
AVERAGE = "average"
BEST = "best"
_DOES_NOT_REPEAT = (
    "its trials are imported, or depend on the clock or on each other, so only `--pool` (pool=True) joins its folders"
)


class Source:
    """A results folder."""

    def __init__(self, folder: Path, manifest: Manifest, survey: Survey) -> None:
        self.folder = folder
        self.manifest = manifest
        self.survey = survey
        self.name = display_name(folder)
        # For an address, `folder` is a temporary copy, and only the name tells where it lies.
        aside = [path for path in (folder.resolve(), Path(self.name)) if path.parent.name == SET_ASIDE_FOLDER]
        self.is_set_aside = bool(aside)
        self.short_name = f"{SET_ASIDE_FOLDER}/{aside[0].name}" if aside else folder.resolve().name
        self.label_of_row = np.full(len(survey.keys), DROPPED, np.int32)  # a place in `Labelling.labels`
        self.labels: dict[str, list[str]] = {}  # as stored -> as shown


@dataclass
class Label:
    name: str
    stored: str
    identity: Identity
    sources: list[Source]  # the folders that have it
    cpus: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)  # on how it was pooled
    warnings: list[str] = field(default_factory=list)  # on what was kept apart, or passed over
    final_failures: Numbers = field(default_factory=lambda: np.zeros(0, np.int64))  # their trials' keys


class _Group(NamedTuple):
    stored: str
    identity: Identity
    rows: Numbers
    rival_file: Path | None = None  # set if the rows repeat earlier keys with other results


class _Repeats(NamedTuple):
    """A label's rows in one folder, by whether an earlier row has the same key."""

    first: Numbers  # the first row of each trial
    rivals: Numbers  # later rows with another result
    copies: Numbers  # later rows with the same result


class Labelling:
    """Gives the rows of one folder after another their labels, by the rules above."""

    def __init__(self, instance_numbers: dict[str, int], pool: bool) -> None:
        self._instance_numbers = instance_numbers
        self._pool = pool
        self.labels: list[Label] = []
        self.warnings: list[str] = []  # on files; each label has its own
        self.failures: list[pa.Table] = []  # the attempts that count, under the labels that are shown

    def add(self, source: Source, failures: list[pa.Table]) -> None:
        survey = source.survey
        with_trials = [kind.stored for kind in survey.kinds]
        with_failures = [name for table in failures for name in table["algorithm"].unique().to_pylist()]
        copies_by_file = Counter[int]()
        for stored in dict.fromkeys([*source.manifest.runnable_labels, *with_trials, *with_failures]):
            for identity, rows in _by_identity(source, stored):
                repeats = _sort_out_repeats(survey, rows)
                copies_by_file.update(survey.files_of(repeats.copies).tolist())
                self._place(source, _Group(stored, identity, repeats.first))
                file_of_rival = survey.files_of(repeats.rivals)
                for file in np.unique(file_of_rival):
                    self._place(
                        source, _Group(stored, identity, repeats.rivals[file_of_rival == file], survey.files[file])
                    )
        self._warn_of_copies(survey, copies_by_file)
        self._add_failures(source, failures)

    def _warn_of_copies(self, survey: Survey, copies_by_file: Counter[int]) -> None:
        for file, copies in copies_by_file.items():
            message = f"{survey.files[file]} repeats {copies:,} trials of another file; each counts once."
            rows_in_file = survey.starts[file + 1] - survey.starts[file]
            if copies == rows_in_file:
                message += " It holds nothing else, so it can be deleted."
            self.warnings.append(message)

    def _place(self, source: Source, group: _Group) -> None:
        """Give a group's rows their label, except for the trials that the label has already."""
        label = self._label_for(source, group)
        rows = group.rows
        if label.sources:
            rows = rows[~np.isin(source.survey.keys[rows], self._keys_of(label, label.sources))]
        if self._is_pooled_on_request(label, source):
            rows = rows[~np.isin(source.survey.keys[rows], label.final_failures)]
            repeats = len(group.rows) - len(rows)
            if repeats:
                label.warnings.append(
                    f"{source.name} repeats {counted(repeats, 'trial')} of {label.name} that an earlier folder has. "
                    "Each counts once, with the earlier folder's result."
                )
        source.label_of_row[rows] = self.labels.index(label)
        label.cpus |= source.manifest.cpus(group.stored, source.survey.hosts_of(rows))
        if source not in label.sources:
            label.sources.append(source)
            source.labels.setdefault(group.stored, []).append(label.name)

    def _label_for(self, source: Source, group: _Group) -> Label:
        """The first label that the group can join, or else a new one."""
        namesakes = [label for label in self.labels if label.stored == group.stored]
        obstacles = [self._obstacle(label, source, group) for label in namesakes]
        if None in obstacles:
            label = namesakes[obstacles.index(None)]
            _join(label, source, group)
            return label
        taken = {label.name for label in self.labels}
        name = next(name for name in _names(source, group, namesakes) if name not in taken)
        label = Label(name, group.stored, group.identity, [])
        self.labels.append(label)
        if namesakes:
            nearest = obstacles.index(_DOES_NOT_REPEAT) if _DOES_NOT_REPEAT in obstacles else 0
            label.warnings.append(f"{label.name} is kept apart from {namesakes[nearest].name}: {obstacles[nearest]}.")
        return label

    def _obstacle(self, label: Label, source: Source, group: _Group) -> str | None:
        """Say why the group cannot join the label. None means that it can."""
        of_label = Experiment.of_label(label.sources[0].manifest, group.stored, label.identity)
        of_group = Experiment.of_label(source.manifest, group.stored, group.identity)
        found = differences(of_label, of_group)
        if found:
            return _why_apart(found[0])

        first_source = label.sources[0]
        is_another_folder = first_source is not source
        if is_another_folder and (source.is_set_aside or first_source.is_set_aside):
            return "what was set aside joins no other folder"
        if is_another_folder and not group.identity.repeatable:
            if not self._pool:
                return _DOES_NOT_REPEAT
            # Pooled folders may differ in a trial's result. Two results within one folder do contradict each other.
            if not group.rival_file:
                return None

        differing = self._count_other_results(label, source, group.rows)
        if differing:
            return f"{differing:,} of the same trials have other results"
        return None

    def _count_other_results(self, label: Label, source: Source, rows: Numbers) -> int:
        """Count the rows whose trial the label has already, with another result."""
        differing = 0
        for other in label.sources:
            their_rows = np.flatnonzero(other.label_of_row == self.labels.index(label))
            _, in_theirs, in_ours = np.intersect1d(
                other.survey.keys[their_rows], source.survey.keys[rows], assume_unique=True, return_indices=True
            )
            their_results = other.survey.digests(their_rows[in_theirs])
            our_results = source.survey.digests(rows[in_ours])
            differing += int((their_results != our_results).sum())
        return differing

    def _keys_of(self, label: Label, sources: list[Source]) -> Numbers:
        """The keys of the label's rows in these folders."""
        number = self.labels.index(label)
        return np.concatenate([source.survey.keys[source.label_of_row == number] for source in sources])

    def _is_pooled_on_request(self, label: Label, source: Source) -> bool:
        return bool(label.sources) and label.sources[0] is not source and not label.identity.repeatable

    def _add_failures(self, source: Source, histories: list[pa.Table]) -> None:
        for failures in histories:
            instances = pd.Index(list(self._instance_numbers)).get_indexer(failures["instance"].to_numpy())
            keys = trial_keys(instances, failures["trial"].to_numpy())
            shown = self._labels_of_failures(source, failures, keys)
            is_final = np.isin(failures["outcome"].to_numpy(), FINAL_OUTCOMES)
            counts = np.ones(len(keys), bool)
            for label in self.labels:
                is_of_label = shown == label.name
                if is_of_label.any() and self._is_pooled_on_request(label, source):
                    earlier = [other for other in label.sources if other is not source]
                    settled = np.append(self._keys_of(label, earlier), label.final_failures)
                    counts &= ~(is_of_label & np.isin(keys, settled))
                label.final_failures = np.append(label.final_failures, keys[is_of_label & is_final])
            self.failures.append(failures.set_column(1, "algorithm", pa.array(shown, pa.string())).filter(counts))

    def _labels_of_failures(self, source: Source, failures: pa.Table, keys: Numbers) -> NDArray[np.object_]:
        """Choose the label under which each failure is shown.

        If its label was split, it joins the first part that has its code, or else the one that has its trial, or
        else the latest.
        """
        stored = failures["algorithm"].to_numpy()
        shown: NDArray[np.object_] = stored.copy()
        for name in pd.unique(stored):
            *earlier_parts, latest = source.labels[name]
            shown[stored == name] = latest
            parts = [label for label in reversed(self.labels) if earlier_parts and label.name in source.labels[name]]
            for label in parts:
                shown[(stored == name) & np.isin(keys, self._keys_of(label, [source]))] = label.name
            for label in parts:
                shown[(stored == name) & failures["code"].to_pandas().isin(label.identity.code)] = label.name
        return shown


def _why_apart(difference: Difference) -> str:
    if difference.aspect is Aspect.SEED:
        return "the experiments have different seeds"
    if difference.aspect is Aspect.STAND_INS:
        return "only one of the experiments ran on stand-ins"
    if difference.aspect is Aspect.CODE:
        return "the code is not the same"
    return f"{subject_of(difference)} is {difference.second}, not {difference.first}"


def _join(label: Label, source: Source, group: _Group) -> None:
    """Update what is known of a label when a group joins it."""
    first_source = label.sources[0]
    both_have_fingerprints = bool(group.identity.code and label.identity.code)
    if first_source is not source and group.identity.is_users_code and not both_have_fingerprints:
        label.notes.append(
            f"{label.name} pools {first_source.name} and {source.name}. No trial contradicts that, but "
            "one of them has no fingerprint of the code."
        )
    label.identity = _completed(label.identity, group.identity)


def _completed(identity: Identity, joining: Identity) -> Identity:
    """Add to an identity what only the joining rows tell, so that a third folder must agree with them too."""
    with_evaluator = identity if identity.evaluator else joining
    code = tuple(dict.fromkeys([*identity.code, *joining.code]))
    return replace(identity, code=code, evaluator=with_evaluator.evaluator, cache_mb=with_evaluator.cache_mb)


def _sort_out_repeats(survey: Survey, rows: Numbers) -> _Repeats:
    ascending = np.sort(survey.keys[rows])
    repeated_keys = ascending[1:][ascending[1:] == ascending[:-1]]
    if not len(repeated_keys):
        return _Repeats(first=rows, rivals=rows[:0], copies=rows[:0])
    involved = rows[np.isin(survey.keys[rows], repeated_keys)]
    results = pd.DataFrame({"key": survey.keys[involved], "result": survey.digests(involved)})
    is_copy = results.duplicated().to_numpy()
    is_later = results.duplicated("key").to_numpy()
    return _Repeats(
        first=rows[~np.isin(rows, involved[is_later])], rivals=involved[is_later & ~is_copy], copies=involved[is_copy]
    )


def _by_identity(source: Source, stored: str) -> list[tuple[Identity, Numbers]]:
    """Divide a stored label's rows by what they are trials of. A label without rows is still shown."""
    survey = source.survey
    identities: list[Identity] = []
    identity_of_kind = np.full(len(survey.kinds), -1, np.int32)
    for number, kind in enumerate(survey.kinds):
        if kind.stored == stored:
            identity = source.manifest.identity_of(stored, kind.variant)
            if identity not in identities:
                identities.append(identity)
            identity_of_kind[number] = identities.index(identity)
    declared = source.manifest.record(stored).identity
    identity_of_row = identity_of_kind[survey.kind_of_row]
    found = [
        (identity, np.flatnonzero(identity_of_row == number))
        for number, identity in enumerate(identities or [declared])
    ]
    # The rows of the label as it was last run come first, and so keep its plain name. Of revisions, the oldest does.
    return sorted(found, key=lambda pair: len(label_differences(stored, declared, replace(pair[0], revision=1))))


def _names(source: Source, group: _Group, namesakes: list[Label]) -> Iterator[str]:
    """Names for a new label, the plainest first."""
    marks = [source.short_name, source.name]
    siblings = [label for label in namesakes if source in label.sources]
    if group.rival_file:
        marks.insert(0, group.rival_file.stem)
    elif siblings:
        found = label_differences(group.stored, siblings[0].identity, group.identity)
        if found:
            marks.insert(0, f"{found[0].name} {found[0].second}")
    numbered = (f"{marks[0]} {number}" for number in count(2))
    return chain([group.stored], (f"{group.stored} [{mark}]" for mark in chain(marks, numbered)))
