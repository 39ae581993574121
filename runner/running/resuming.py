"""A results folder opened for a plan: what is already done, and whether the plan may add to it."""

import logging
from collections.abc import Collection, Iterator, Set
from dataclasses import replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bcp import InputError, library
from bcp.messages import listed, option
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan
from runner.results.definitions.identity import CACHE, CODE, EVALUATOR, REVISION, VARIANT, Identity
from runner.results.definitions.manifest import InstanceInfo, LabelFindings, Manifest, StoredLabel, Withdrawal
from runner.results.definitions.old_formats import earlier_fingerprint, entry_of
from runner.results.storage.best import Incumbent, cheapest, keep_best, saved_best
from runner.results.storage.files import disk_errors, trial_files, write_table
from runner.results.storage.index import Index
from runner.results.storage.schema import (
    DAMAGED_FOLDER,
    FAILURES,
    FAILURES_FOLDER,
    FINAL_OUTCOMES,
    FORMAT_VERSION,
    KEY,
    MANIFEST_FILE,
    TRIALS_FOLDER,
)
from runner.results.storage.stored_code import save_code
from runner.results.storage.stored_instances import save_instances
from runner.running.progress import Tally

log = logging.getLogger("bcp")


class Refusal(InputError):
    """The plan may not add to the folder while it has the trials of these labels."""

    labels: Collection[str] = ()


def refusal(plan: Plan, causes: list[str], labels: Collection[str]) -> Refusal:
    planned = {algorithm.label for algorithm in plan.algorithms}
    to_redo, to_drop = [one for one in labels if one in planned], [one for one in labels if one not in planned]
    lines = [f"{plan.place} holds results of a different experiment:", *(f"  - {cause}" for cause in causes[:10])]
    names = ["*"] if len(to_redo) == len(planned) > 3 else to_redo or ["LABEL"]
    is_flag = option("redo").startswith("--")  # which is repeated, where an argument takes a list
    redo = " ".join(option("redo", name) for name in names) if is_flag else option("redo", names)
    advice = f"Nothing was changed. To set the earlier trials aside and run them again, add {redo}"
    if to_drop:
        advice += f"; before that, set {listed(to_drop, 5)} aside with `bcp drop`"
    error = Refusal("\n".join([*lines, f"{advice}. Or use another folder ({option('out')}), label or name."]))
    error.labels = labels
    return error


def has_results(folder: Path) -> bool:
    return bool(trial_files(folder)) or (folder / MANIFEST_FILE).exists()


def index_for(plan: Plan) -> Index:
    new = None if has_results(plan.folder) else Manifest(name=plan.name, seed=plan.config.seed)
    return Index(plan.folder, new, warn=False)


class OpenedFolder:
    """Raises Refusal if the plan is another experiment. Nothing on disk changes before `adopt_plan`."""

    def __init__(self, plan: Plan, may_change_code: Collection[str] = (), withdrawal: Withdrawal | None = None) -> None:
        """It is seen as it will be after the `withdrawal`. The labels that `may_change_code` resume after an edit."""
        self.plan, self.folder, self.withdrawal = plan, plan.folder, withdrawal
        self.may_change_code = may_change_code
        self.index = index_for(plan)
        self.manifest = self.index.manifest
        if withdrawal:
            self.manifest.withdraw(withdrawal)
        self.best: dict[str, Incumbent] = {}
        self.tally = Tally(plan)
        self.missing = np.zeros(plan.shape, dtype=np.bool_)
        for place, algorithm in enumerate(plan.algorithms):
            self.missing[: algorithm.trials, :, place] = True
        self._labels_by_instance: dict[str, set[str]] = {}  # of the rows
        self._variants: dict[str, set[tuple[Any, ...]]] = {}  # by label with rows: the values of VARIANT

        for _, rows in self.index.parts(TRIALS_FOLDER):
            self._note_rows(rows)
        saved = saved_best(self.folder, self.manifest.withdrawals)
        keep_best(self.best, (one for one in saved if one.instance in self._labels_by_instance))
        if differences := dict(self._differences()):
            raise refusal(plan, list(differences), sorted({label for some in differences.values() for label in some}))
        self._failures = dict(self.index.parts(FAILURES_FOLDER))
        self._outdated_files: set[Path] = set()  # of failures
        self._forget_outdated_failures()
        attempts = pa.concat_tables([FAILURES.empty_table(), *self._failures.values()])
        self._mark_done(self.tally.at_failure_cost(attempts.filter(pc.field("outcome").isin(FINAL_OUTCOMES))))

    @cached_property
    def unfinished_labels(self) -> list[str]:
        return [one.label for k, one in enumerate(self.plan.algorithms) if self.missing[..., k].any()]

    def has_trials_of(self, label: str) -> bool:
        return label in self._variants

    def _note_rows(self, rows: pa.Table) -> None:
        for row in rows.group_by(["instance", "algorithm", *VARIANT], use_threads=False).aggregate([]).to_pylist():
            self._labels_by_instance.setdefault(row["instance"], set()).add(row["algorithm"])
            self._variants.setdefault(row["algorithm"], set()).add(tuple(row[column] for column in VARIANT))
        self._mark_done(rows)
        keep_best(self.best, cheapest(rows))

    def _mark_done(self, rows: pa.Table) -> None:
        (instance, algorithm), trial = self.tally.places(rows), rows["trial"].to_numpy() - 1
        planned = np.flatnonzero((instance >= 0) & (algorithm >= 0) & (trial >= 0) & (trial < len(self.missing)))
        places = trial[planned], instance[planned], algorithm[planned]
        self.tally.add(rows.select([*KEY, "cost"]).take(planned[self.missing[places]]))
        self.missing[places] = False

    def _with_failures(self, column: str) -> set[str]:
        return {name for table in self._failures.values() for name in table[column].unique().to_pylist()}

    def _forget_outdated_failures(self) -> None:
        """A label that has never given an order may be mended, as by a longer limit. It then starts afresh."""
        plan, stored = self.plan, self.manifest
        failed = self._with_failures("algorithm") - self._variants.keys()
        self._mended = {
            one.label
            for one in plan.algorithms
            if one.label in failed and stored.identity(one.label).differences(replace(self._identity(one), revision=1))
        }
        if stored.seed != plan.config.seed:
            self._mended = failed
        known = [one for one in plan.instances if one.name in stored.instances]
        changed = [one.name for one in known if one.fingerprint != stored.instances[one.name].fingerprint]
        is_outdated = pc.field("algorithm").isin(pa.array(list(self._mended), pa.string()))
        is_outdated |= pc.field("instance").isin(pa.array(changed, pa.string()))
        for path, table in self._failures.items():
            if (kept := table.filter(~is_outdated)).num_rows < table.num_rows:
                self._failures[path] = kept
                self._outdated_files.add(path)

    def _differences(self) -> Iterator[tuple[str, Collection[str]]]:
        """Each with the labels whose trials stand in the way."""
        plan, stored = self.plan, self.manifest
        if not self._variants:
            return
        if stored.seed != plan.config.seed:
            yield f"the seed was {stored.seed} and is now {plan.config.seed}", self._variants
        if bool(stored.stand_in_cause) != bool(plan.stand_in_cause):
            yield "real instances and stand-ins cannot share a folder", self._variants
        for instance in plan.instances:
            before, labels = stored.instances.get(instance.name), self._labels_by_instance.get(instance.name)
            if labels and before and before.fingerprint != instance.fingerprint:
                yield f"the demands or prices of instance {instance.name} have changed", labels
        for algorithm in plan.algorithms:
            label = algorithm.label
            for key, (was, now) in self._changes(algorithm).items():
                if key == CODE and label not in self.may_change_code:
                    accept = option("accept_code_change", True)
                    yield (
                        f"{label}: its code has changed. Only if the edit cannot change any result, add {accept}",
                        [label],
                    )
                elif key == CACHE and label not in self.unfinished_labels:
                    continue  # another label's evaluator may have taken a share of it
                elif key not in (CODE, REVISION):
                    why = ", which decides how far a timed trial gets" if key in (EVALUATOR, CACHE) else ""
                    yield f"{label}: {key} was {was} and is now {now}{why}", [label]

    def _identity(self, algorithm: PlannedAlgorithm) -> Identity:
        """With the fingerprint that an earlier format would have given its code, if such a format stored the label."""
        earlier = earlier_fingerprint(self.manifest, algorithm.label, algorithm.earlier_fingerprints)
        return replace(algorithm.identity, code=(earlier, *algorithm.identity.code)) if earlier else algorithm.identity

    def _changes(self, algorithm: PlannedAlgorithm) -> dict[str, tuple[Any, Any]]:
        """From the stored rows of this label that are most like the plan's."""
        if algorithm.load_error:  # its trials will fail, and tell nothing of what it was
            return {}
        declared, planned = self.manifest.identity(algorithm.label), self._identity(algorithm)
        stored = [declared.of_rows(*variant) for variant in self._variants.get(algorithm.label, ())]
        return min((identity.differences(planned) for identity in stored), key=len, default={})

    def adopt_plan(self, redoing: Collection[str] = ()) -> None:
        """Extend the manifest by the plan, and set damaged files aside."""
        plan, manifest, before = self.plan, self.manifest, self.manifest.model_copy(deep=True)
        manifest.seed, manifest.comparisons = plan.config.seed, plan.comparisons
        manifest.stand_in_cause = plan.stand_in_cause
        manifest.redoing = list(dict.fromkeys([*manifest.redoing, *redoing]))
        instances = self._labels_by_instance.keys() | self._with_failures("instance")
        manifest.instances = _extended(manifest.instances, instances, self._described_instances())
        labels = self._variants.keys() | self._with_failures("algorithm")
        # One that cannot be loaded now stays what it was.
        adopted = [one for one in plan.algorithms if not (one.load_error and one.label in self._variants)]
        for algorithm in adopted:
            self._adopt_label(algorithm, has_history=algorithm.label in labels)
        manifest.planned_trials = {algorithm.label: algorithm.trials for algorithm in plan.algorithms}
        manifest.algorithms = _extended(manifest.algorithms, labels, {one.label: one.definition for one in adopted})
        manifest.planned_instances = [instance.name for instance in plan.instances]
        with disk_errors(self.folder):
            if manifest != before or self.missing.any():
                self._save()
            self._move_damaged_files()

    def _save(self) -> None:
        for path in self._outdated_files:
            write_table(self._failures[path], path)
        save_instances(self.folder, self.plan.instances)
        for algorithm in self.plan.algorithms:
            entry = self.manifest.entries.get(algorithm.label)
            if algorithm.code and entry and entry.code == algorithm.code.digest:
                save_code(self.folder, algorithm.code)
        self.manifest.save(self.folder)
        (self.folder / TRIALS_FOLDER).mkdir(exist_ok=True)  # last, for a reader that waits for it

    def _move_damaged_files(self) -> None:
        for path, error in self.index.damaged.items():
            (aside := self.folder / DAMAGED_FOLDER).mkdir(exist_ok=True)
            names = (aside / f"{path.name}.{k}" for k in count(1))
            path.rename(next(name for name in names if not name.exists()))
            log.warning("%s. It was moved to %s, and its trials will run again.", error, aside)

    def _adopt_label(self, algorithm: PlannedAlgorithm, has_history: bool) -> None:
        manifest, label = self.manifest, algorithm.label
        has_rows, will_run = label in self._variants, label in self.unfinished_labels
        manifest.titles.pop(label, None)
        if algorithm.rules.title:
            manifest.titles[label] = algorithm.rules.title
        if label in self._mended:
            log.info("%s has changed, and had no order yet, so it starts afresh.", label)
        if not has_history and label in manifest.conduct:
            manifest.conduct[label] = LabelFindings()
        if will_run and REVISION in self._changes(algorithm):
            log.warning("%s was revised since its stored trials ran; reports keep the revisions apart.", label)
        # Format 1 has no fingerprints. The code of today is taken for that of its trials only when it adds to them.
        if algorithm.fingerprint and has_rows and not manifest.code.get(label):
            if not will_run:
                return
            log.warning("%s has no stored fingerprint, so its code is taken to be unchanged.", label)
        self._adopt_fingerprint(algorithm, has_rows)
        manifest.defaults[label] = algorithm.defaults
        self._adopt_entry(algorithm, will_run)

    def _adopt_fingerprint(self, algorithm: PlannedAlgorithm, has_rows: bool) -> None:
        manifest, label = self.manifest, algorithm.label
        known = manifest.code[label] = manifest.code.get(label, []) if has_rows else []
        if not algorithm.fingerprint or algorithm.fingerprint in known:
            return
        earlier = earlier_fingerprint(manifest, label, algorithm.earlier_fingerprints)
        if earlier and earlier in known:
            manifest.note_same_code(label, algorithm.fingerprint, earlier)
        else:
            known.append(algorithm.fingerprint)

    def _adopt_entry(self, algorithm: PlannedAlgorithm, will_run: bool) -> None:
        """The entry is that of the label's latest trials."""
        manifest, label = self.manifest, algorithm.label
        fingerprint_format = FORMAT_VERSION
        if not algorithm.earlier_fingerprints and label in manifest.algorithms:  # its fingerprint is the stored one
            fingerprint_format = entry_of(manifest, label).fingerprint_format
        if will_run or label not in manifest.entries:
            manifest.entries[label] = StoredLabel(
                parameters=algorithm.parameters,
                rules=algorithm.rules.model_dump(exclude_defaults=True),
                evaluator=algorithm.evaluator,
                code=algorithm.code.digest if algorithm.code else None,
                load_error=algorithm.load_error,
            )
        manifest.entries[label].fingerprint_format = fingerprint_format

    def _described_instances(self) -> dict[str, InstanceInfo]:
        optima = self.plan.known_optima
        bounds = {info.fingerprint: info.lower_bound for info in self.manifest.instances.values()}
        return {
            one.name: InstanceInfo(
                fingerprint=one.fingerprint,
                m=one.m,
                n=one.n,
                known_optimum=optima.get(one.name),
                lower_bound=bounds.get(one.fingerprint),
                failure_cost=float(one.failure_cost),
                left_out=[] if library.record_for(one.fingerprint) else list(one.left_out),  # the library has its notes
            )
            for one in self.plan.instances
        }


def _extended(stored: dict[str, Any], with_rows: Set[str], planned: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in stored.items() if name in with_rows or name in planned} | planned
