"""A results folder opened for a plan: what is already done, and whether the plan may add to it."""

import logging
import warnings
from collections.abc import Iterator, Set
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bcp import DataWarning, InputError, Instance, library
from bcp.messages import option, valid_text
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan
from runner.processes.trial import Outcome
from runner.results.best import Incumbent, keep_best, save_best
from runner.results.files import DamagedFile, FileInUse, disk_errors, read_table, stored_rows, trial_files
from runner.results.identity import CACHE, CODE, EVALUATOR, REVISION, VARIANT
from runner.results.manifest import Conduct, Entry, InstanceInfo, Manifest, read_manifest
from runner.results.schema import BEST_KNOWN, BEST_KNOWN_FILE, DAMAGED_FOLDER, KEY, MANIFEST_FILE, TRIALS, TRIALS_FOLDER
from runner.results.stored_code import save_code
from runner.results.stored_instances import save_instances
from runner.results.writer import TrialWriter
from runner.running.earlier_failures import EarlierFailures
from runner.running.findings import Findings
from runner.running.tally import Tally

log = logging.getLogger("bcp")


class Store:
    """Reading only: nothing on disk changes before `adopt_plan`."""

    def __init__(self, plan: Plan, accept_code_change: bool = False) -> None:
        self.plan, self.folder, self._accept_code_change = plan, plan.folder, accept_code_change
        self.best: dict[str, Incumbent] = {}
        self.tally = Tally(plan)
        self.damaged: list[tuple[Path, DamagedFile]] = []
        self.missing = np.zeros(plan.shape, dtype=np.bool_)
        for index, algorithm in enumerate(plan.algorithms):
            self.missing[: algorithm.trials, :, index] = True
        self._instances_with_rows: set[str] = set()
        self._variants: dict[str, set[tuple[Any, ...]]] = {}  # by label with rows: the values of VARIANT

        if trial_files(self.folder) or (self.folder / MANIFEST_FILE).exists():
            self.manifest = read_manifest(self.folder)
        else:
            self.manifest = Manifest(name=plan.name, seed=plan.config.seed)
        for path in trial_files(self.folder):
            try:
                self._note_rows(read_table(path, TRIALS))
            except DamagedFile as error:
                self.damaged.append((path, error))
        stored = stored_rows(self.folder / BEST_KNOWN_FILE, BEST_KNOWN)
        keep_best(self.best, (Incumbent(**row) for row in stored if row["instance"] in self._instances_with_rows))
        if differences := list(self._differences()):
            listed = "".join(f"\n  - {difference}" for difference in differences[:10])
            raise InputError(
                f"{self.folder} holds results of a different experiment:{listed}\n"
                f"Nothing was changed. Use another folder ({option('out')}), or another label or name."
            )
        self._failures = EarlierFailures(self.folder)
        self.damaged += self._failures.damaged
        self._void_outdated_failures()
        self._mark_done(self._at_failure_cost(self._failures.final()))
        self.findings = Findings(plan, self.manifest)

    @cached_property
    def unfinished_labels(self) -> list[str]:
        return [one.label for k, one in enumerate(self.plan.algorithms) if self.missing[..., k].any()]

    def _note_rows(self, rows: pa.Table) -> None:
        self._instances_with_rows.update(rows["instance"].unique().to_pylist())
        for row in rows.group_by(["algorithm", *VARIANT], use_threads=False).aggregate([]).to_pylist():
            self._variants.setdefault(row["algorithm"], set()).add(tuple(row[column] for column in VARIANT))
        self._mark_done(rows)
        by_cost = rows.select(BEST_KNOWN.names).drop_null().sort_by("cost")
        cheapest = by_cost.take(pc.index_in(by_cost["instance"].unique(), by_cost["instance"]))
        keep_best(self.best, (Incumbent(**row) for row in cheapest.to_pylist()))

    def _mark_done(self, rows: pa.Table) -> None:
        (instance, algorithm), trial = self.tally.places(rows), rows["trial"].to_numpy() - 1
        planned = np.flatnonzero((instance >= 0) & (algorithm >= 0) & (trial >= 0) & (trial < len(self.missing)))
        places = trial[planned], instance[planned], algorithm[planned]
        self.tally.add(rows.select([*KEY, "cost"]).take(planned[self.missing[places]]))
        self.missing[places] = False

    def _at_failure_cost(self, failures: pa.Table) -> pa.Table:
        costs = np.array([*map(_failure_cost, self.plan.instances), 0]) if failures.num_rows else np.zeros(0)
        return failures.append_column("cost", pa.array(costs[self.tally.places(failures)[0]]))

    def _void_outdated_failures(self) -> None:
        """A label that has never given an order may be mended, as by a longer limit. It then starts afresh."""
        plan, stored = self.plan, self.manifest
        failed = self._failures.names("algorithm") - self._variants.keys()
        self._mended = {
            one.label
            for one in plan.algorithms
            if one.label in failed and stored.identity(one.label).differences(replace(plan.identity(one), revision=1))
        }
        if stored.seed != plan.config.seed:
            self._mended = failed
        self._failures.void("algorithm", self._mended)
        known = [one for one in plan.instances if one.name in stored.instances]
        self._failures.void(
            "instance", [k.name for k in known if k.fingerprint != stored.instances[k.name].fingerprint]
        )

    def take_remarks(self, outcomes: dict[int, Outcome], writer: TrialWriter) -> None:
        """What trials of this run have left beside their rows, by trial id."""
        failures, logs = [], []
        for trial_id, outcome in outcomes.items():
            trial = self.plan.trial(trial_id)
            self.findings.note(trial, outcome)
            key = {"instance": trial.instance.name, "algorithm": trial.algorithm.label, "trial": trial.number}
            if failure := outcome.failure:
                why = {"message": valid_text(failure.message), "outcome": failure.outcome}
                failures.append(key | why | {"seed": trial.seed, "seconds": outcome.seconds})
            if outcome.stdout or outcome.stderr:
                logs.append(key | {"stdout": outcome.stdout, "stderr": outcome.stderr})
        writer.logs.add_rows(logs)
        writer.failures.add_rows(failures)
        if failures:
            self.tally.add(self._at_failure_cost(pa.Table.from_pylist(failures)))

    def _differences(self) -> Iterator[str]:
        plan, stored = self.plan, self.manifest
        if not self._variants:
            return
        if stored.seed != plan.config.seed:
            yield f"the seed was {stored.seed} and is now {plan.config.seed}"
        if bool(stored.stand_in_cause) != bool(plan.stand_in_cause):
            yield "real instances and stand-ins cannot share a folder"
        for instance in plan.instances:
            before = stored.instances.get(instance.name)
            if instance.name in self._instances_with_rows and before and before.fingerprint != instance.fingerprint:
                yield f"the demands or prices of instance {instance.name} have changed"
        for algorithm in plan.algorithms:
            for key, (was, now) in self._changes(algorithm).items():
                if key == CODE and not self._accept_code_change:
                    yield (
                        f"{algorithm.label}: its code has changed. If the edit cannot change any result, "
                        f"add {option('accept_code_change', True)}"
                    )
                elif key == CACHE and algorithm.label not in self.unfinished_labels:
                    continue  # another label's evaluator may have taken a share of it
                elif key not in (CODE, REVISION):
                    why = ", which decides how far a timed trial gets" if key in (EVALUATOR, CACHE) else ""
                    yield f"{algorithm.label}: {key} was {was} and is now {now}{why}"

    def _changes(self, algorithm: PlannedAlgorithm) -> dict[str, tuple[Any, Any]]:
        """From the stored rows of this label that are most like the plan's."""
        declared, planned = self.manifest.identity(algorithm.label), self.plan.identity(algorithm)
        if algorithm.load_error:  # its trials will fail, and tell nothing of what it was
            return {}
        if algorithm.earlier_fingerprint and algorithm.label not in self.manifest.entries:  # stored in format 2
            planned = replace(planned, code=(algorithm.earlier_fingerprint, *planned.code))
        stored = [declared.of_rows(*variant) for variant in self._variants.get(algorithm.label, ())]
        return min((identity.differences(planned) for identity in stored), key=len, default={})

    def adopt_plan(self) -> None:
        """Set damaged files aside, and extend the manifest by the plan."""
        plan, before = self.plan, self.manifest.model_copy(deep=True)
        manifest = self.manifest
        manifest.seed, manifest.comparisons = plan.config.seed, plan.comparisons
        manifest.stand_in_cause = plan.stand_in_cause
        instances = self._instances_with_rows | self._failures.names("instance")
        manifest.instances = _extended(manifest.instances, instances, self._described_instances())
        labels = self._variants.keys() | self._failures.names("algorithm")
        # One that cannot be loaded now stays what it was.
        adopted = [one for one in plan.algorithms if not (one.load_error and one.label in self._variants)]
        for algorithm in adopted:
            self._adopt_identity(algorithm, has_history=algorithm.label in labels)
        manifest.planned_trials = {algorithm.label: algorithm.trials for algorithm in plan.algorithms}
        manifest.algorithms = _extended(manifest.algorithms, labels, {one.label: one.definition for one in adopted})
        manifest.planned_instances = [instance.name for instance in plan.instances]
        with disk_errors(self.folder):
            if manifest != before or self.missing.any():
                self._failures.save()
                save_instances(self.folder, plan.instances)
                for algorithm in plan.algorithms:
                    entry = manifest.entries.get(algorithm.label)
                    if algorithm.code and entry and entry.code == algorithm.code.digest:
                        save_code(self.folder, algorithm.code)
                manifest.save(self.folder)
                (self.folder / TRIALS_FOLDER).mkdir(exist_ok=True)  # last, for a reader that waits for it
            for path, error in self.damaged:
                aside = self.folder / DAMAGED_FOLDER
                aside.mkdir(exist_ok=True)
                path.rename(next(free for k in count(1) if not (free := aside / f"{path.name}.{k}").exists()))
                log.warning("%s. It was moved to %s, and its trials will run again.", error, aside)

    def _adopt_identity(self, algorithm: PlannedAlgorithm, has_history: bool) -> None:
        manifest, label, unfinished = self.manifest, algorithm.label, algorithm.label in self.unfinished_labels
        manifest.titles.pop(label, None)
        if algorithm.rules.title:
            manifest.titles[label] = algorithm.rules.title
        if label in self._mended:
            log.info("%s has changed, and had no order yet, so it starts afresh.", label)
        if not has_history and label in manifest.conduct:
            manifest.conduct[label] = Conduct()
        known = manifest.code.get(label, []) if label in self._variants else []
        if unfinished and REVISION in self._changes(algorithm):
            log.warning("%s was revised since its stored trials ran; reports keep the revisions apart.", label)
        if algorithm.fingerprint and label in self._variants and not known:
            if not unfinished:
                return  # nothing says that this code made the stored trials
            log.warning("%s has no stored fingerprint, so its code is taken to be unchanged.", label)
        manifest.code[label] = list(dict.fromkeys(filter(None, [*known, algorithm.fingerprint])))
        manifest.defaults[label] = algorithm.defaults
        if unfinished or label not in manifest.entries:
            manifest.entries[label] = Entry(
                parameters=algorithm.parameters,
                rules=algorithm.rules.model_dump(exclude_defaults=True),
                evaluator=algorithm.evaluator,
                code=algorithm.code.digest if algorithm.code else None,
                load_error=algorithm.load_error,
            )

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
                failure_cost=_failure_cost(one),
                left_out=[] if library.record_for(one.fingerprint) else list(one.left_out),  # T31 has its own note
            )
            for one in self.plan.instances
        }

    def save_manifest(self) -> None:
        with self._updating():
            self.manifest.save(self.folder)

    def save_findings(self) -> None:
        if self.findings.update_manifest():
            self.save_manifest()

    def save_best(self) -> None:
        with self._updating():
            save_best(self.folder, self.best)

    @contextmanager
    def _updating(self) -> Iterator[None]:
        """For updates that the trials do not depend on, and that the next one makes up for."""
        with disk_errors(self.folder):
            try:
                yield
            except FileInUse as error:
                warnings.warn(f"{error.strerror}, so it is not up to date. The trials are.", DataWarning, stacklevel=2)


def _extended(stored: dict[str, Any], with_rows: Set[str], planned: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in stored.items() if name in with_rows or name in planned} | planned


def _failure_cost(instance: Instance) -> float:
    return float(instance.failure_cost)
