"""Running a trial again in a fresh process, without Ray, to see whether it gives the same result.

A fingerprint sees only so much. This also catches unseeded randomness, state that one trial leaves to the next, and
a data file that has changed. A label is replayed if it has no time limit, or if its trials end within half of it.
"""

import logging
import platform
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from bcp.messages import option
from runner.planning.job import Job, PlannedAlgorithm
from runner.processes.caller import Caller
from runner.processes.cpus import Pin, usable_cores
from runner.processes.supervisor import Supervisor
from runner.processes.trial import Outcome
from runner.results.definitions.budget import Budget
from runner.results.storage.files import trial_files
from runner.results.storage.schema import KEY, TRIALS_FOLDER
from runner.running.findings import Findings
from runner.running.resuming import OpenedFolder

StoredRow = dict[str, Any]  # by column

COMPARED = "cost", "order", "evaluations"
_LONGEST_SECONDS = 60  # of a trial that is still worth repeating
_PATIENCE = 10  # times its stored seconds, and a minute more
_CAUSES = (
    "Likely causes: randomness that does not come from the trial's seed, state that an earlier trial left behind, "
    "a clock, threads, or a file that was edited in mid-run."
)


class Verdict(NamedTuple):
    repeats: bool | None  # None if that could not be checked
    warning: str = ""


log = logging.getLogger("bcp")


class Replayer:
    """Runs trials afresh, and remembers what they showed. Close it to end its processes."""

    def __init__(self) -> None:
        self._supervisor = Supervisor()  # kept, as its nursery takes a second to start
        # A tuning loop calls `runner.run` again and again with the same code, which need be replayed only once.
        self.verdicts: dict[tuple[object, ...], Verdict] = {}  # by code
        self.resumed: set[tuple[object, ...]] = set()  # the folders, labels and codes that were checked

    def run(self, job: Job, interrupted: Callable[[], bool] = lambda: False, timeout: float | None = None) -> Outcome:
        """Run a job in a fresh process, without Ray. `timeout` is for a label that has none of its own."""
        rules = job.algorithm.rules
        algorithm = replace(job.algorithm, rules=rules.model_copy(update={"timeout": rules.timeout or timeout}))
        cores = min(rules.cores, usable_cores())
        pin = Pin(cores)
        self._supervisor.interrupted = interrupted
        self._supervisor.prepare(Caller.here(), cores, [algorithm], [job.instance])
        try:
            return self._supervisor.run(job._replace(algorithm=algorithm, cores=cores, cpus=pin.cpus))
        finally:
            self._supervisor.end_solvers()
            pin.release()

    def close(self) -> None:
        self._supervisor.close()


def run_afresh(job: Job) -> Outcome:
    with closing(Replayer()) as replayer:
        return replayer.run(job)


def with_evaluations_for_time(job: Job, evaluations: int) -> Job:
    """Let this many evaluations end a timed job. It keeps a longer time limit, in case it only looks at the clock."""
    assert job.limits.time_limit
    budget = Budget(time_limit=_PATIENCE * job.limits.time_limit, max_evaluations=evaluations)
    rules = job.algorithm.rules
    if rules.timeout:
        rules = rules.model_copy(update={"timeout": _PATIENCE * rules.timeout})
    return job._replace(algorithm=replace(job.algorithm, budget=budget, rules=rules))


def difference(row: StoredRow, outcome: Outcome, compare_evaluations: bool = True) -> str | None:
    """How the outcome differs from a stored row, if it does."""
    result = outcome.result
    if not result:
        assert outcome.failure
        return f"it now fails: {outcome.failure.message}"
    if float(result.cost) != row["cost"]:
        return f"it cost {row['cost']:,.15g}, and now {float(result.cost):,.15g}"
    if result.order != row["order"]:
        return "it now gives another order of the same cost"
    if compare_evaluations and result.evaluations != row["evaluations"]:
        return f"it made {row['evaluations']:,} evaluations, and now {result.evaluations:,}"
    return None


class Replays:
    """The checks of one run, for the users' labels that have trials to run."""

    def __init__(
        self,
        replayer: Replayer,
        opened: OpenedFolder,
        interrupted: Callable[[], bool],
        settings: Sequence[PlannedAlgorithm] = (),
    ) -> None:
        """A tuning names some of its `settings`, since its plan has no label with trials."""
        self._replayer = replayer
        self._opened = opened
        self._plan = opened.plan
        self._interrupted = interrupted
        unfinished = [algorithm for algorithm in opened.plan.algorithms if algorithm.label in opened.unfinished_labels]
        self._algorithms = [
            algorithm for algorithm in (*unfinished, *settings) if algorithm.code and not algorithm.cooperative
        ]

    def _may_have_changed_unseen(self, algorithm: PlannedAlgorithm) -> bool:
        """Whether a finished label must be replayed too, since its fingerprint does not vouch for its stored trials.

        That is so if an earlier format took it, or if the caller's modules hold other values than at the last run.
        """
        manifest = self._opened.manifest
        record = manifest.record(algorithm.label)
        code = algorithm.code
        has_one_version = len(set(map(manifest.code_version, record.fingerprints))) == 1
        is_exempt = algorithm.cooperative or algorithm.label in self._opened.may_change_code
        if is_exempt or not (code and algorithm.is_function and has_one_version):
            return False
        holds_other_values = bool(code.files) and code.reusable and code.digest != record.setup.code
        return holds_other_values or algorithm.fingerprint not in record.fingerprints

    def check_stored(self) -> tuple[dict[str, str], dict[str, str]]:
        """Replay a stored trial of each label before it is resumed.

        Returns, by label, the causes for which it must not be resumed, and the warnings for those that may.
        """
        index = self._opened.index
        resumed = self._replayer.resumed
        did_repeat = {label: record.findings.repeats for label, record in self._opened.manifest.labels.items()}
        finished = [
            algorithm for algorithm in self._plan.algorithms if algorithm.label not in self._opened.unfinished_labels
        ]
        # A sweep's new value has no stored trial, so one of its finished values stands in.
        growing = {algorithm.entry for algorithm in self._algorithms if not self._opened.has_trials_of(algorithm.label)}
        siblings = {algorithm.entry: algorithm for algorithm in finished if algorithm.entry in growing}
        checked = [*self._algorithms, *filter(self._may_have_changed_unseen, finished), *siblings.values()]
        keys = {
            algorithm.label: (index.folder.resolve(), algorithm.label, algorithm.code and algorithm.code.digest)
            for algorithm in checked
        }
        due = [
            algorithm
            for algorithm in checked
            if did_repeat.get(algorithm.label) is not False and keys[algorithm.label] not in resumed
        ]
        causes = {}
        warnings = {}
        for algorithm, row in self._quick_rows(due, set(index.files[TRIALS_FOLDER]) - index.damaged.keys()):
            label = algorithm.label
            _, differs = self._repeat(algorithm, row)
            if differs and did_repeat.get(label) and label not in self._opened.may_change_code:
                mixing = f"To mix the two all the same, add {option('accept_code_change', True)}"
                causes[label] = f"{label}: its code has changed, or something that it reads. {differs} {mixing}"
                continue
            if differs:
                warnings[label] = f"its earlier trials do not repeat with the code of its later ones. {differs}"
            resumed.add(keys[label])
        return causes, warnings

    def check_new(self, findings: Findings) -> None:
        """Replay two of the run's new trials for each label, and note whether they repeat.

        A late one shows what earlier trials have left behind. The first shows a file that was edited in mid-run.
        """
        known = self._replayer.verdicts
        verdicts = {
            algorithm.label: known[_code_key(algorithm)]
            for algorithm in self._algorithms
            if _code_key(algorithm) in known
        }
        due = [algorithm for algorithm in self._algorithms if algorithm.label not in verdicts]
        new_files = set(trial_files(self._opened.folder)) - set(self._opened.index.files[TRIALS_FOLDER])
        first_rows = {algorithm.label: row for algorithm, row in self._quick_rows(due, new_files, first=True)}
        for algorithm, row in self._quick_rows(due, new_files):
            verdict = self._verdict(algorithm, row)
            first_row = first_rows.get(algorithm.label, row)
            if verdict.repeats and first_row != row:
                verdict = self._verdict(algorithm, first_row)
            verdicts[algorithm.label] = verdict
            if verdict.repeats is False:  # which outweighs that another label of the same code has repeated
                known[_code_key(algorithm)] = verdict
            elif verdict.repeats:
                known.setdefault(_code_key(algorithm), verdict)
        for label, verdict in verdicts.items():
            of_label = findings.to_change(label)
            if of_label.repeats is not False:
                of_label.repeats = verdict.repeats
            if verdict.warning:
                findings.warn(label, "repeats", verdict.warning)

    def _verdict(self, algorithm: PlannedAlgorithm, row: StoredRow) -> Verdict:
        outcome, differs = self._repeat(algorithm, row)
        if not differs:
            return Verdict(True)
        if outcome.failure and row["host"] != platform.node():  # this machine may lack what the nodes have
            return Verdict(None, f"whether it repeats could not be checked on {platform.node()}. {differs}")
        return Verdict(False, f"it does not repeat. {differs} {_CAUSES}")

    def _repeat(self, algorithm: PlannedAlgorithm, row: StoredRow) -> tuple[Outcome, str | None]:
        instance = next(instance for instance in self._plan.instances if instance.name == row["instance"])
        job = self._plan.job_of(instance, algorithm, row["trial"])
        log.debug("Trial %d of %s on %s runs again, to see if it repeats.", job.number, algorithm.label, instance.name)
        outcome = self._replayer.run(job, self._interrupted, _PATIENCE * row["seconds"] + 60)
        how = difference(row, outcome)
        if how is None:
            return outcome, None
        return outcome, f"Trial {job.number} on {instance.name} was run again in a fresh process: {how}."

    def _quick_rows(
        self, algorithms: list[PlannedAlgorithm], files: Collection[Path], first: bool = False
    ) -> list[tuple[PlannedAlgorithm, StoredRow]]:
        """Pick a trial to replay for each label, from the latest of these files that has rows of it.

        With `first`, take its first row of the earliest file, if that is quick enough.
        """
        wanted = {algorithm.label: algorithm for algorithm in algorithms}
        found = []
        names = pa.array([instance.name for instance in self._plan.instances], pa.string())
        for path in sorted(files, reverse=not first):
            if not wanted:
                break
            rows = self._opened.index.read(path, [*KEY, *COMPARED, "seconds", "time_limit", "optimal", "host"])
            if rows is None:
                continue
            rows = rows.filter(pc.field("instance").isin(names) & pc.field("algorithm").isin(list(wanted)))
            for label in rows["algorithm"].unique().to_pylist():
                algorithm = wanted.pop(label)
                row = _row_to_replay(algorithm, rows.filter(pc.field("algorithm") == label), first)
                if row:
                    found.append((algorithm, row))
        return found


def _row_to_replay(algorithm: PlannedAlgorithm, rows: pa.Table, first: bool) -> StoredRow | None:
    """Pick a quick trial that tells something, if the label has one.

    One that is proven optimal may be so whatever the solver does. And only a late one has had an earlier trial before
    it in its process, whose leftovers it would show.
    """
    if algorithm.budget.time_limit and not _ended_early(rows):
        log.debug("%s is not replayed, as a clock ends its trials.", algorithm.label)
        return None
    late = rows.sort_by("trial").slice(rows.num_rows * 2 // 3)
    preferred = rows if first else late.sort_by([("optimal", "ascending"), ("seconds", "ascending")])
    telling: StoredRow = preferred.slice(0, 1).to_pylist()[0]
    quickest: StoredRow = rows.sort_by("seconds").slice(0, 1).to_pylist()[0]
    row = telling if telling["seconds"] <= 2 * quickest["seconds"] + 1 else quickest
    if row["seconds"] > _LONGEST_SECONDS:
        log.info("%s was not replayed, as its quickest trial takes %.0f s.", algorithm.label, row["seconds"])
        return None
    return row


def _ended_early(rows: pa.Table) -> bool:
    """Whether all took under half their time limit, so that no clock ended them.

    A proven optimum shows nothing: the clock may have steered the search until then, and we stop a program there.
    """
    early = pc.field("seconds") * 2 < pc.field("time_limit")
    return bool(rows.filter(early & ~pc.field("optimal")).num_rows == rows.num_rows)


def _code_key(algorithm: PlannedAlgorithm) -> tuple[object, ...]:
    command = algorithm.parameters["command"] if algorithm.is_program else ()
    return (
        algorithm.method,
        algorithm.fingerprint,
        algorithm.rules.private_folder,
        bool(algorithm.budget.time_limit),
        *command,
    )
