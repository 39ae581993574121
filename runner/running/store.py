"""A results folder opened for a plan: what is already done, and whether the plan may add to it."""

import logging
import warnings
from collections.abc import Iterator, Set
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bcp import DataWarning, InputError, library
from bcp.messages import option
from runner.planning.algorithms import PlannedAlgorithm
from runner.planning.plan import Plan
from runner.results.best import Incumbent, keep_best, save_best
from runner.results.files import DamagedFile, FileInUse, disk_errors, read_table, stored_rows, trial_files
from runner.results.identity import CACHE, CODE, EVALUATOR, REVISION, VARIANT
from runner.results.manifest import InstanceInfo, Manifest, read_manifest
from runner.results.schema import BEST_KNOWN, BEST_KNOWN_FILE, DAMAGED_FOLDER, KEY, MANIFEST_FILE, TRIALS, TRIALS_FOLDER
from runner.results.stored_instances import save_instances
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

    @cached_property
    def unfinished_labels(self) -> list[str]:
        return [one.label for k, one in enumerate(self.plan.algorithms) if self.missing[..., k].any()]

    def _note_rows(self, rows: pa.Table) -> None:
        self._instances_with_rows.update(rows["instance"].unique().to_pylist())
        for row in rows.group_by(["algorithm", *VARIANT], use_threads=False).aggregate([]).to_pylist():
            self._variants.setdefault(row["algorithm"], set()).add(tuple(row[column] for column in VARIANT))
        (instance, algorithm), trial = self.tally.places(rows), rows["trial"].to_numpy() - 1
        planned = np.flatnonzero((instance >= 0) & (algorithm >= 0) & (trial >= 0) & (trial < len(self.missing)))
        places = trial[planned], instance[planned], algorithm[planned]
        self.tally.add(rows.select([*KEY, "cost"]).take(planned[self.missing[places]]))
        self.missing[places] = False

        by_cost = rows.select(BEST_KNOWN.names).drop_null().sort_by("cost")
        cheapest = by_cost.take(pc.index_in(by_cost["instance"].unique(), by_cost["instance"]))
        keep_best(self.best, (Incumbent(**row) for row in cheapest.to_pylist()))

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
        stored = [declared.of_rows(*variant) for variant in self._variants.get(algorithm.label, ())]
        return min((identity.differences(planned) for identity in stored), key=len, default={})

    def adopt_plan(self) -> None:
        """Set damaged files aside, and extend the manifest by the plan."""
        plan, before = self.plan, self.manifest.model_copy(deep=True)
        manifest = self.manifest
        manifest.seed, manifest.comparisons = plan.config.seed, plan.comparisons
        manifest.stand_in_cause = plan.stand_in_cause
        manifest.instances = _extended(manifest.instances, self._instances_with_rows, self._described_instances())
        for algorithm in plan.algorithms:
            self._adopt_identity(algorithm)
        manifest.planned_trials = {algorithm.label: algorithm.trials for algorithm in plan.algorithms}
        manifest.algorithms = _extended(
            manifest.algorithms, self._variants.keys(), {one.label: one.definition for one in plan.algorithms}
        )
        manifest.planned_instances = [instance.name for instance in plan.instances]
        with disk_errors(self.folder):
            if manifest != before or self.missing.any():
                save_instances(self.folder, plan.instances)
                manifest.save(self.folder)
                (self.folder / TRIALS_FOLDER).mkdir(exist_ok=True)  # last, for a reader that waits for it
            for path, error in self.damaged:
                aside = self.folder / DAMAGED_FOLDER
                aside.mkdir(exist_ok=True)
                path.rename(next(free for k in count(1) if not (free := aside / f"{path.name}.{k}").exists()))
                log.warning("%s. It was moved to %s, and its trials will run again.", error, aside)

    def _adopt_identity(self, algorithm: PlannedAlgorithm) -> None:
        label, unfinished = algorithm.label, algorithm.label in self.unfinished_labels
        known = self.manifest.code.get(label, []) if label in self._variants else []
        if unfinished and REVISION in self._changes(algorithm):
            log.warning("%s was revised since its stored trials ran; reports keep the revisions apart.", label)
        if algorithm.code and label in self._variants and not known:
            if not unfinished:
                return  # nothing says that this code made the stored trials
            log.warning("%s has no stored fingerprint, so its code is taken to be unchanged.", label)
        self.manifest.code[label] = list(dict.fromkeys(filter(None, [*known, algorithm.code])))
        self.manifest.defaults[label] = algorithm.defaults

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
                failure_cost=float(one.costs[0] * int(one.matrix.sum())),
                left_out=[] if library.record_for(one.fingerprint) else list(one.left_out),  # T31 has its own note
            )
            for one in self.plan.instances
        }

    def save_manifest(self) -> None:
        with self._updating():
            self.manifest.save(self.folder)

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
