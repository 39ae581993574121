"""Running a trial again in a fresh process, without Ray, to see whether it gives the same result.

A fingerprint sees only so much. This also catches unseeded randomness, state that one trial leaves to the next, and
a data file that has changed.
"""

import atexit
import logging
import platform
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from bcp import InputError
from bcp.messages import option
from runner.engine.cores import usable_cores
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan, Trial
from runner.processes.supervisor import SealedProcesses
from runner.processes.trial import Failure, Outcome, Surroundings
from runner.results.files import read_table, trial_files
from runner.results.schema import CRASH, KEY, TRIALS
from runner.running.resuming import Store

COMPARED = "cost", "order", "evaluations"
_LONGEST_SECONDS = 60  # of a trial that is still worth repeating
_PATIENCE = 10  # times its stored seconds, and a minute more
_CAUSES = (
    "Likely causes: randomness that does not come from the trial's seed, state that an earlier trial left behind, "
    "a clock, or threads."
)

log = logging.getLogger("bcp")
_processes = SealedProcesses()  # kept, as its nursery takes a second to start
atexit.register(_processes.close)
_verdicts: dict[tuple[Any, ...], tuple[bool | None, str]] = {}  # by code: whether it repeats, and the warning
_resumed: set[tuple[Any, ...]] = set()  # the folders, labels and codes that were checked


def run_afresh(
    plan: Plan, trial: Trial, interrupted: Callable[[], bool] = lambda: False, timeout: float | None = None
) -> Outcome:
    algorithm = trial.algorithm
    if algorithm.load_error:
        return Outcome(failure=Failure(CRASH, algorithm.load_error))
    job = plan.job(trial, min(algorithm.rules.cores, usable_cores()))
    _processes.interrupted = interrupted
    _processes.prepare(Surroundings.here(), job.cores, [(job.instance, job.algorithm, job.evaluator)], codes=())
    try:
        return _processes.run(job._replace(timeout=job.timeout or timeout), algorithm.code)
    finally:
        _processes.end_solvers()


def difference(row: dict[str, Any], outcome: Outcome) -> str | None:
    """How the outcome differs from a stored row, if it does."""
    if not (result := outcome.result):
        return f"it now fails: {outcome.failure and outcome.failure.message}"
    if float(result.cost) != row["cost"]:
        return f"it cost {row['cost']:,.15g}, and now {float(result.cost):,.15g}"
    if result.order != row["order"]:
        return "it now gives another order of the same cost"
    if result.evaluations != row["evaluations"]:
        return f"it made {row['evaluations']:,} evaluations, and now {result.evaluations:,}"
    return None


class Replays:
    """The checks of one run, for the users' labels that have trials to run and that no clock ends."""

    def __init__(self, store: Store, interrupted: Callable[[], bool]) -> None:
        self._store, self._plan, self._interrupted = store, store.plan, interrupted
        self._algorithms = [
            one
            for one in store.plan.algorithms
            if one.code and one.label in store.unfinished_labels and not one.cooperative
        ]
        self._earlier_files = set(trial_files(store.folder))

    def check_stored(self, accept_code_change: bool) -> None:
        """Before resuming. Raises InputError if a label that did repeat no longer does."""
        conduct = self._store.manifest.conduct
        folder = self._store.folder.resolve()
        keys = {one.label: (folder, one.label, one.code and one.code.digest) for one in self._algorithms}
        did_repeat = {label: conduct[label].repeats if label in conduct else None for label in keys}
        due = [
            one for one in self._algorithms if did_repeat[one.label] is not False and keys[one.label] not in _resumed
        ]
        damaged = {path for path, _ in self._store.damaged}
        for algorithm, row in self._quick_rows(due, self._earlier_files - damaged):
            if differs := self._repeat(algorithm, row)[1]:
                if did_repeat[algorithm.label] and not accept_code_change:
                    raise InputError(
                        f"{self._store.folder} holds results of a different experiment:\n"
                        f"  - {algorithm.label}: its code has changed, or something that it reads. {differs}\n"
                        f"Nothing was changed. Use another folder ({option('out')}) or another label, or "
                        f"to mix the two all the same, add {option('accept_code_change', True)}."
                    )
                text = f"its earlier trials do not repeat with the code of its later ones. {differs}"
                self._store.findings.warn(algorithm.label, "resumed", text)
            _resumed.add(keys[algorithm.label])

    def check_new(self) -> None:
        """After the run."""
        known = dict(_verdicts)  # within one run, each label has a replay of its own
        due = [one for one in self._algorithms if _code_key(one) not in known]
        verdicts = {one.label: known[_code_key(one)] for one in self._algorithms if _code_key(one) in known}
        for algorithm, row in self._quick_rows(due, set(trial_files(self._store.folder)) - self._earlier_files):
            outcome, differs = self._repeat(algorithm, row)
            if not differs:
                verdict: tuple[bool | None, str] = True, ""
            elif outcome.failure and row["host"] != platform.node():  # this machine may lack what the nodes have
                verdict = None, f"whether it repeats could not be checked on {platform.node()}. {differs}"
            else:
                verdict = False, f"it does not repeat. {differs} {_CAUSES}"
            verdicts[algorithm.label] = verdict
            if verdict[0] is not None and _verdicts.get(_code_key(algorithm), (True,))[0]:
                _verdicts[_code_key(algorithm)] = verdict
        for label, (repeats, warning) in verdicts.items():
            if (conduct := self._store.findings.conduct(label)).repeats is not False:
                conduct.repeats = repeats
            if warning:
                self._store.findings.warn(label, "repeats", warning)

    def _repeat(self, algorithm: PlannedAlgorithm, row: dict[str, Any]) -> tuple[Outcome, str | None]:
        instance = next(one for one in self._plan.instances if one.name == row["instance"])
        trial = self._plan.trial_of(instance, algorithm, row["trial"])
        outcome = run_afresh(self._plan, trial, self._interrupted, _PATIENCE * row["seconds"] + 60)
        how = difference(row, outcome)
        return outcome, how and f"Trial {trial.number} on {instance.name} was run again in a fresh process: {how}."

    def _quick_rows(
        self, algorithms: list[PlannedAlgorithm], files: Collection[Path]
    ) -> list[tuple[PlannedAlgorithm, dict[str, Any]]]:
        """For each label, a quick trial that tells something.

        One that is proven optimal may be so whatever the solver does. And only a late one has had an earlier trial
        before it in its process, whose leftovers it would show.
        """
        by_label, found = {one.label: one for one in algorithms}, dict[str, dict[str, Any]]()
        names = pa.array([instance.name for instance in self._plan.instances], pa.string())
        for path in sorted(files, reverse=True):
            if not (labels := by_label.keys() - found.keys()):
                break
            rows = read_table(path, TRIALS, [*KEY, *COMPARED, "seconds", "time_limit", "optimal", "host"])
            rows = rows.filter(pc.field("instance").isin(names) & pc.field("algorithm").isin(list(labels)))
            for label in rows["algorithm"].unique().to_pylist():
                own = rows.filter(pc.field("algorithm") == label).sort_by("trial")
                if by_label[label].time_limit and not _ended_early(own):
                    del by_label[label]
                    continue
                late = own.slice(own.num_rows * 2 // 3).sort_by([("optimal", "ascending"), ("seconds", "ascending")])
                quickest = own.sort_by("seconds").slice(0, 1).to_pylist()[0]
                telling = late.slice(0, 1).to_pylist()[0]
                found[label] = telling if telling["seconds"] <= 2 * quickest["seconds"] + 1 else quickest
        for label in [label for label, row in found.items() if row["seconds"] > _LONGEST_SECONDS]:
            log.info("%s was not replayed, as its quickest trial takes %.0f s.", label, found.pop(label)["seconds"])
        return [(by_label[label], row) for label, row in found.items()]


def _ended_early(rows: pa.Table) -> bool:
    """Whether all took under half their time limit, so that no clock ended them.

    A proven optimum shows nothing: the clock may have steered the search until then, and we stop a program there.
    """
    early = pc.field("seconds") * 2 < pc.field("time_limit")
    return bool(rows.filter(early & ~pc.field("optimal")).num_rows == rows.num_rows)


def _code_key(algorithm: PlannedAlgorithm) -> tuple[Any, ...]:
    command = algorithm.parameters["command"] if algorithm.is_program else ()
    return algorithm.method, algorithm.fingerprint, algorithm.rules.private_folder, bool(algorithm.time_limit), *command
