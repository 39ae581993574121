"""A results folder opened for a plan: which trials it has, and which are missing. Nothing here writes."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runner.errors import RunError
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan
from runner.results.definitions.compatibility import Aspect, Contents, Experiment, differences
from runner.results.definitions.identity import Identity
from runner.results.definitions.manifest import Manifest, Run, new_run_id
from runner.results.definitions.withdrawal import Withdrawal
from runner.results.storage.best import Incumbent, cheapest, keep_best, saved_best
from runner.results.storage.files import trial_files
from runner.results.storage.index import Index
from runner.results.storage.manifest_file import brought_up_to_date
from runner.results.storage.schema import FAILURES, FAILURES_FOLDER, FINAL_OUTCOMES, KEY, MANIFEST_FILE, TRIALS_FOLDER
from runner.results.storage.writer import lock_identity
from runner.results.upgrade.fingerprints import earlier_fingerprint
from runner.running.progress import Tally
from runner.running.refusals import refuse_two_versions, refuse_unless_compatible


def has_results(folder: Path) -> bool:
    return bool(trial_files(folder)) or (folder / MANIFEST_FILE).exists()


def index_for(plan: Plan) -> Index:
    if has_results(plan.folder):
        return Index(plan.folder, warn=False)
    new = Manifest(name=plan.name, seed=plan.config.seed)
    return Index(plan.folder, brought_up_to_date(plan.folder, new), warn=False)


class OpenedFolder:
    """A folder as it will be after the `withdrawal`. Raises Refusal if the plan is another experiment.

    The labels that `may_change_code` resume after an edit.
    """

    def __init__(self, plan: Plan, may_change_code: Collection[str] = (), withdrawal: Withdrawal | None = None) -> None:
        self.plan = plan
        self._lock = lock_identity(plan.folder)
        self.run_id = new_run_id() if isinstance(plan.place, Path) else plan.folder.parent.name  # see `local_folder`
        self.run: Run | None = None  # once it has begun
        self.withdrawal = withdrawal
        self.may_change_code = may_change_code
        self.index = index_for(plan)
        self.manifest = self.index.manifest
        if withdrawal:
            self.manifest.withdraw(withdrawal)

        self.contents = Contents()
        self.best: dict[str, Incumbent] = {}
        self.tally = Tally(plan)
        self.missing = np.arange(plan.shape[0]).reshape(-1, 1, 1) < plan.trial_counts
        self._read_trials()

        planned = self._planned_experiment()
        # A label that cannot be loaded will fail, and tells nothing of what it was.
        loadable = {
            algorithm.label: planned.labels[algorithm.label]
            for algorithm in plan.algorithms
            if not algorithm.load_error
        }
        self.stored = Experiment.of_rows(self.manifest, self.contents)
        self.differences = differences(self.stored, replace(planned, labels=loadable))
        refuse_two_versions(plan, self.stored)
        refuse_unless_compatible(plan, self.differences, self.contents, self._labels_with_gaps(), may_change_code)

        self.failures = dict(self.index.parts(FAILURES_FOLDER))  # by file: those that still count
        self.outdated_failure_files: set[Path] = set()
        self.starting_afresh: set[str] = set()  # labels
        self._forget_outdated_failures(planned)
        attempts = pa.concat_tables([FAILURES.empty_table(), *self.failures.values()])
        self._mark_done(self.tally.at_failure_cost(attempts.filter(pc.field("outcome").isin(FINAL_OUTCOMES))))

    @property
    def folder(self) -> Path:
        """Every write goes through this, so that a run never writes into a folder that has taken its own's place."""
        self.check_folder()
        return self.plan.folder

    def check_folder(self) -> None:
        if lock_identity(self.plan.folder) != self._lock:
            raise RunError(
                f"{self.plan.folder} was moved or replaced during this run, so the run has stopped. What it had stored "
                "has gone with the folder. To continue, run it into that folder under its new name."
            )

    @cached_property
    def unfinished_labels(self) -> list[str]:
        """The labels that have trials to run."""
        return self._labels_with_gaps()

    def _labels_with_gaps(self) -> list[str]:
        has_gaps = np.asarray(self.missing.any(axis=(0, 1)))
        return [algorithm.label for place, algorithm in enumerate(self.plan.algorithms) if has_gaps[place]]

    def has_trials_of(self, label: str) -> bool:
        return label in self.contents.variants_by_label

    def with_failures(self, column: str) -> set[str]:
        """The instances or the labels that have failed attempts, by the name of their column."""
        return {name for table in self.failures.values() for name in table[column].unique().to_pylist()}

    def _read_trials(self) -> None:
        for _, rows in self.index.parts(TRIALS_FOLDER):
            self.contents.add(rows)
            self._mark_done(rows)
            keep_best(self.best, cheapest(rows))
        saved = saved_best(self.plan.folder, self.manifest.withdrawals)
        keep_best(
            self.best, (incumbent for incumbent in saved if incumbent.instance in self.contents.labels_by_instance)
        )

    def _mark_done(self, rows: pa.Table) -> None:
        instance, algorithm = self.tally.places(rows)
        trial = rows["trial"].to_numpy() - 1
        planned = np.flatnonzero((instance >= 0) & (algorithm >= 0) & (trial >= 0) & (trial < len(self.missing)))
        places = trial[planned], instance[planned], algorithm[planned]
        self.tally.add(rows.select([*KEY, "cost"]).take(planned[self.missing[places]]))
        self.missing[places] = False

    def _planned_experiment(self) -> Experiment:
        labels = {algorithm.label: [self._identity(algorithm)] for algorithm in self.plan.algorithms}
        return replace(self.plan.experiment, labels=labels)

    def _identity(self, algorithm: PlannedAlgorithm) -> Identity:
        """Add the fingerprint that an earlier format would have given its code, if such a format stored the label."""
        earlier = earlier_fingerprint(self.manifest, algorithm.label, algorithm.earlier_fingerprints)
        if earlier:
            return replace(algorithm.identity, code=(earlier, *algorithm.identity.code))
        return algorithm.identity

    def _forget_outdated_failures(self, planned: Experiment) -> None:
        """Let a label start afresh if all its trials failed and the user has changed it, as by a longer limit."""
        only_failed = {label for label in self.with_failures("algorithm") if not self.has_trials_of(label)}
        changed_instances = []
        for difference in differences(Experiment.declared_in(self.manifest), planned):
            if difference.aspect is Aspect.SEED:
                self.starting_afresh |= only_failed
            elif difference.aspect is Aspect.INSTANCE:
                changed_instances.append(difference.name)
            elif difference.aspect is Aspect.REVISION:
                continue  # only rows tell a revision, so the manifest's says nothing
            elif difference.label in only_failed:
                self.starting_afresh.add(str(difference.label))

        is_outdated = pc.field("algorithm").isin(pa.array(list(self.starting_afresh), pa.string()))
        is_outdated |= pc.field("instance").isin(pa.array(changed_instances, pa.string()))
        for path, table in self.failures.items():
            kept = table.filter(~is_outdated)
            if kept.num_rows < table.num_rows:
                self.failures[path] = kept
                self.outdated_failure_files.add(path)
