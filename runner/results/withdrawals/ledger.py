"""The one owner of which withdrawals hold, and of how far each has got.

A withdrawal is in force as soon as its folder `set_aside/N` exists, even if the manifest does not list it.
It then goes through the states below. A command that was cut short is finished by giving it again.
"""

from collections.abc import Collection, Sequence
from enum import Enum
from itertools import count
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from bcp import InputError
from bcp.messages import suggest
from runner.results.definitions.label_names import labels_matching
from runner.results.definitions.manifest import Manifest
from runner.results.definitions.withdrawal import TrialNumbers, Withdrawal
from runner.results.reading.status import count_trials
from runner.results.storage.index import Index
from runner.results.storage.schema import (
    BOOKKEEPING,
    FAILURES_FOLDER,
    KEY,
    PART_SCHEMAS,
    SET_ASIDE_FOLDER,
    TRIALS_FOLDER,
)
from runner.results.withdrawals.withdrawing import files_with_withdrawn_rows


class State(Enum):
    ROWS_HIDDEN = "its rows no longer count, but pandas still sees some; the next run or drop moves them"
    RUNNING_AGAIN = "its labels have not all run again; the same --redo continues with them"
    FINISHED = "it is finished"


class Drop(NamedTuple):
    """What one name that was given to `bcp drop` stands for."""

    labels: list[str]  # to be set aside now
    earlier: Withdrawal | None = None  # the one that has dropped them already; `labels` is then empty


class Ledger:
    def __init__(self, index: Index) -> None:
        self._index = index
        self._manifest = index.manifest

    def state_of(self, withdrawal: Withdrawal) -> State:
        if files_with_withdrawn_rows(self._index.folder, [withdrawal]):
            return State.ROWS_HIDDEN
        if any(self._latest_of(label) == withdrawal for label in self.being_redone):
            return State.RUNNING_AGAIN
        return State.FINISHED

    def _latest_of(self, label: str) -> Withdrawal | None:
        return next(
            (withdrawal for withdrawal in reversed(self._manifest.withdrawals) if label in withdrawal.labels), None
        )

    @property
    def being_redone(self) -> set[str]:
        return {label for label, record in self._manifest.labels.items() if record.is_being_redone}

    def continued(self, redo: Collection[str]) -> set[str]:
        """The labels for which this `--redo` continues, and does not start over.

        The command that was cut short continues them all. For any other, a label that has all its trials is finished.
        """
        named = self.being_redone.intersection(redo)
        if not named or named == self.being_redone:
            return named
        counts = count_trials(
            self._manifest, *(self._index.table(kind, KEY) for kind in (TRIALS_FOLDER, FAILURES_FOLDER))
        )
        return {label for label in named if counts[label]["done"] < counts[label]["planned"]}

    def labels_with_rows(self) -> list[str]:
        """List the labels with trials, failures or logs that count."""
        return self._of_rows("algorithm")

    def new_withdrawal(self, labels: Sequence[str], trials: TrialNumbers, is_redo: bool) -> Withdrawal:
        """Make a withdrawal from every run that has rows of these labels, or may yet prove to have some."""
        manifest = self._manifest
        named = {*labels, *trials}
        runs = {run.id for run in manifest.runs if run.labels is None or named.intersection(run.labels)}
        runs.update(manifest.other_runs, (manifest.record(label).run for label in named))
        runs.update(run or "" for run in self._of_rows("run", named))
        numbers = count(manifest.generation + 1)
        number = next(
            number for number in numbers if not (self._index.folder / SET_ASIDE_FOLDER / str(number)).exists()
        )
        labels = list(dict.fromkeys(labels))
        return Withdrawal(number=number, runs=sorted(runs), labels=labels, trials=trials, is_redo=is_redo)

    def _of_rows(self, column: str, labels: Collection[str] | None = None) -> list[Any]:
        """List the distinct values of a column in the trials, failures and logs that count."""
        rows = pa.concat_tables(self._index.table(kind, ["algorithm", *BOOKKEEPING]) for kind in PART_SCHEMAS)
        if labels is not None:
            rows = rows.filter(pc.field("algorithm").isin(pa.array(labels, pa.string())))
        return list(rows[column].unique().to_pylist())

    def drop_of(self, name: str) -> Drop:
        """A name keeps its meaning when a drop is repeated.

        Say that `bcp drop DIR sw` has set the label `sw` aside, and spared `sw k=1`. Given again, `sw` must not be
        taken for the name of a sweep. So a repeated drop does nothing, unless all that it matches was added since.
        """
        present = list(dict.fromkeys([*self._manifest.labels, *self.labels_with_rows()]))
        matching = labels_matching(name, present)
        for earlier in reversed(self._manifest.withdrawals):
            if not matching and labels_matching(name, earlier.labels):
                return Drop([], earlier)
            meant_then = labels_matching(name, [*present, *earlier.labels])
            is_repeated = not earlier.is_redo and bool(meant_then) and set(meant_then).isdisjoint(present)
            if is_repeated and any((before or 0) < earlier.number for before in self._of_rows("generation", matching)):
                return Drop([], earlier)
        if not matching:
            raise InputError(f"{self._index.folder} has no label {name!r}. {suggest(name, present)}")
        return Drop(matching)


def begin_redo(manifest: Manifest, labels: Collection[str]) -> None:
    """Mark labels that had no trials to set aside as being redone. A withdrawal marks its own labels."""
    for label in labels:
        manifest.labels[label].is_being_redone = True


def finish_redo(manifest: Manifest, tried: Collection[str], failed: Collection[str], begun: Withdrawal | None) -> bool:
    """Call it when a run has tried every trial of its labels. Returns whether the manifest has changed.

    Each label's redo ends by itself. If this run has `begun` it and some trials `failed`, it stays open for one more
    run, so that the same command keeps the good trials. Were it to stay open for longer, a label that always fails
    could never start over.
    """
    kept_open = set(failed).intersection(begun.labels if begun else ())
    labels = [label for label in tried if manifest.record(label).is_being_redone and label not in kept_open]
    for label in labels:
        manifest.labels[label].is_being_redone = False
    return bool(labels)
