"""One run of a tuning, from its config to its winner.

irace is deterministic: given the same costs, it asks for the same trials. So a tuning that was cut short is continued
by starting irace anew, and answering it from the stored rows until it asks for a trial that the folder lacks.
"""

import logging
from contextlib import closing
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import pyarrow as pa

from bcp import InputError
from bcp.messages import counted
from bcp.validation import OptionError
from runner.engine.work import Event, Interrupted, TrialsEnded, Work
from runner.errors import RunError
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import ExtraTrial, Plan
from runner.processes.caller import Caller
from runner.processes.trial import Outcome
from runner.results.definitions.manifest import new_run
from runner.results.definitions.tuning_record import Elite, Race, Settings, Start, TuningRecord
from runner.results.reading.deviation import percent_above
from runner.results.storage.schema import FAILURES_FOLDER, KEY, TRIALS_FOLDER
from runner.results.storage.writer import sole_writer
from runner.running.adopting import new_record
from runner.running.debugging import commands_for_trial
from runner.running.experiment import RunOptions, resolved_config
from runner.running.findings import Findings
from runner.running.progress import Tally, show_progress
from runner.running.recorder import Recorder, save_manifest
from runner.running.resuming import OpenedFolder, index_for
from runner.terminal import tell
from runner.tuning.candidates import Candidates
from runner.tuning.irace import Irace, IraceError, Request
from runner.tuning.tuning_folder import open_tuning_folder

log = logging.getLogger("bcp")


class Key(NamedTuple):
    instance: str
    label: str
    trial: int


class Tuned(NamedTuple):
    plan: Plan
    record: TuningRecord  # it has no elites if the tuning was interrupted


def run_tuning(
    irace: Irace, candidates: Candidates, race: Race, options: RunOptions, interrupted: Interrupted
) -> Tuned:
    """Tune, or continue to. Nothing is written before irace's first step is known."""
    instances = [instance.name for instance in candidates.plan.instances]
    race = race.model_copy(update={"irace_version": irace.version, "instances": instances})
    try:
        return Tuned(candidates.plan, _race(irace, candidates, race, options, interrupted))
    except IraceError as error:
        raise InputError(f"irace has stopped: {error}") from error


def _race(
    irace: Irace, candidates: Candidates, race: Race, options: RunOptions, interrupted: Interrupted
) -> TuningRecord:
    plan = candidates.plan
    if not isinstance(plan.place, Path):
        raise InputError("a tuning is stored in a local folder, and not at an address; upload it when it has ended")
    # A race that was begun without the correction would ask for other trials with it.
    earlier = index_for(plan).manifest.tuning
    race.mends_ordinals = earlier is None or earlier.race.mends_ordinals
    first_step = _first_step(irace, race)
    with sole_writer(plan.folder):
        opened, record = open_tuning_folder(plan, race, irace.ranges, candidates.fixed, options.accept_code_change)
        if record.elites:
            tell(f"The tuning in {plan.place} has finished already.")
            return record
        budget = counted(race.budget, "trial")
        tell(f"{plan.name}: irace {race.irace_version} tunes {race.label} with {budget}, into {plan.place}")
        steps = Steps(irace, candidates, opened, first_step, interrupted)
        if steps.next_trials():
            _run_steps(steps, opened, race.budget, options, interrupted)
        if irace.elites:
            irace.save_logs(plan.folder)
            steps.conclude(record)
            save_manifest(opened)
            _warn_if_the_winner_failed(record.elites[0])
        return record


def _warn_if_the_winner_failed(winner: Elite) -> None:
    if winner.failed:
        tell(f"warning: even the winner failed in {winner.failed:,} of its {counted(winner.trials, 'trial')}.")


def _first_step(irace: Irace, race: Race) -> list[Request]:
    try:
        irace.begin(race.instances, race.mends_ordinals)
    except IraceError as error:
        raise OptionError(("tuning", "scenario"), str(error)) from error
    try:
        return irace.next_step()
    except IraceError as error:
        if "budget" not in str(error):
            cause = (
                f'irace cannot draw a setting. Check that the conditions are R, as in move == "swap". It says: {error}'
            )
            raise OptionError(("tuning", "parameters"), cause) from error
        cause = f"it is too small for these parameters. irace says: {error}"
        raise OptionError(("tuning", "budget"), cause) from error


class Steps:
    """irace's steps, and the costs of their trials: first those that the folder has, then those that workers find."""

    def __init__(
        self, irace: Irace, candidates: Candidates, opened: OpenedFolder, first: list[Request], interrupted: Interrupted
    ) -> None:
        self._irace = irace
        self._candidates = candidates
        self._opened = opened
        self._instances = opened.plan.instances
        self._interrupted = interrupted
        self._failure_costs = {instance.name: float(instance.failure_cost) for instance in self._instances}
        self._numbers: list[dict[int, int]] = [{} for _ in self._instances]  # of trials, by irace's seeds
        self._costs: dict[Key, float] = {}
        self._failed: set[Key] = set()
        self.add_failures(_keys(opened.index.table(FAILURES_FOLDER, KEY)))
        self.add_trials(opened.index.table(TRIALS_FOLDER, [*KEY, "cost"]))
        self._step = first
        self.has_new_labels = False

    @property
    def trials(self) -> int:
        return len(self._costs)

    @property
    def all_have_failed(self) -> bool:
        return bool(self._failed) and len(self._failed) == len(self._costs)

    def add_trials(self, rows: pa.Table | pa.RecordBatch) -> None:
        keys = _keys(rows)
        self._costs.update(zip(keys, rows["cost"].to_pylist(), strict=True))
        self._failed.difference_update(keys)

    def add_failures(self, keys: list[Key]) -> None:
        """A failed trial counts at the failure cost, and does not run again: irace must get the same cost each time."""
        self._failed.update(keys)
        self._costs.update((key, self._failure_costs[key.instance]) for key in keys)

    def next_trials(self) -> list[ExtraTrial]:
        """Answer irace as far as the known costs allow. Returns the trials that it then waits for; none at its end."""
        while self._step and not self._interrupted():
            keys = []
            missing = {}
            for request in self._step:
                settings = self._candidates.settings(request.values)
                key = self._key(request, settings)
                keys.append(key)
                if key not in self._costs:
                    algorithm = self._candidates.algorithm(settings)
                    self._register(algorithm)
                    missing[key] = ExtraTrial(key.label, request.instance, key.trial, algorithm.without_code)
                elif key.label not in self._opened.manifest.labels:  # its row was saved, and then the run was killed
                    self._register(self._candidates.algorithm(settings))
            log.debug("irace asks for %d trials, of which %d have no known cost yet.", len(keys), len(missing))
            if missing:
                return list(missing.values())
            self._irace.answer([self._costs[key] for key in keys])
            self._step = self._irace.next_step()
        return []

    def _key(self, request: Request, settings: Settings) -> Key:
        """Number the trial. Each new seed of irace's on an instance is the next trial there, with that trial's seed."""
        numbers = self._numbers[request.instance]
        number = numbers.setdefault(request.seed, len(numbers) + 1)
        return Key(self._instances[request.instance].name, self._candidates.label_of(settings), number)

    def _register(self, algorithm: PlannedAlgorithm) -> None:
        """Tell the folder of a setting's label, so that `bcp replay` can run it again."""
        labels = self._opened.manifest.labels
        if algorithm.label not in labels:
            labels[algorithm.label] = new_record(algorithm)
            self.has_new_labels = True
        elif algorithm.fingerprint and algorithm.fingerprint not in labels[algorithm.label].fingerprints:
            labels[algorithm.label].fingerprints.append(algorithm.fingerprint)  # after --accept-code-change

    def conclude(self, record: TuningRecord) -> None:
        best: dict[str, float] = {}
        for key, cost in self._costs.items():
            best[key.instance] = min(cost, best.get(key.instance, cost))
        elites = {}
        for values in self._irace.elites:
            settings = self._candidates.settings(values)
            elites[self._candidates.label_of(settings)] = settings
        runs = {label: {(key.instance, key.trial) for key in self._costs if key.label == label} for label in elites}
        shared = set.intersection(*runs.values())
        for label, settings in elites.items():
            above = [percent_above(self._costs[Key(name, label, trial)], best[name]) for name, trial in sorted(shared)]
            failed = sum(key.label == label for key in self._failed)
            record.elites.append(
                Elite(label=label, parameters=settings, trials=len(runs[label]), deviation=fmean(above), failed=failed)
            )
        winner = record.elites[0].label
        record.starts = [self._compared(self._candidates.settings(values), winner) for values in self._irace.starts]
        record.trials = self.trials
        record.failed = len(self._failed)

    def _compared(self, start: Settings, winner: str) -> Start:
        label = self._candidates.label_of(start)
        savings = [
            -percent_above(self._costs[key._replace(label=winner)], cost)
            for key, cost in sorted(self._costs.items())
            if key.label == label and key._replace(label=winner) in self._costs
        ]
        return Start(parameters=start, is_winner=label == winner, savings=savings)


def _keys(rows: pa.Table | pa.RecordBatch) -> list[Key]:
    return list(map(Key, *(rows[column].to_pylist() for column in KEY)))


class _TuningSink:
    """Stores what the workers send, as for any experiment, and gives them irace's next step."""

    def __init__(self, steps: Steps, recorder: Recorder, findings: Findings, plan: Plan) -> None:
        self._steps = steps
        self._recorder = recorder
        self._findings = findings
        self._plan = plan
        self.first_failure: tuple[Key, Outcome] | None = None

    def handle(self, event: Event) -> None:
        self._recorder.handle(event)
        if not isinstance(event, TrialsEnded):
            return
        self._steps.add_trials(event.rows)
        for trial_id, outcome in event.details.items():
            if outcome.failure:
                job = self._plan.job(trial_id)
                key = Key(job.instance.name, job.algorithm.label, job.number)
                self._steps.add_failures([key])
                self.first_failure = self.first_failure or (key, outcome)

    def more_trials(self) -> list[ExtraTrial]:
        if self._steps.all_have_failed:
            return []
        trials = self._steps.next_trials()
        if self._steps.has_new_labels:
            self._steps.has_new_labels = False
            self._findings.mark_unsaved()
        return trials


def _run_steps(steps: Steps, opened: OpenedFolder, budget: int, options: RunOptions, interrupted: Interrupted) -> None:
    plan = opened.plan
    run = new_run(resolved_config(plan))
    opened.manifest.runs.append(run)
    save_manifest(opened)
    findings = Findings(plan, opened.manifest)
    work = Work(plan, opened.missing, opened.best, options.workers, Caller.here(), is_open_ended=True)
    with show_progress(budget, Tally(plan)) as show:
        recorder = Recorder(opened, findings, run, show, planned=budget, to_run=budget - steps.trials)
        sink = _TuningSink(steps, recorder, findings, plan)
        with closing(recorder):
            options.session.engine.run(work, sink, interrupted, options.address)
    findings.announce_as_one(plan.algorithms[0].label)
    recorder.announce_disturbed("To be safe, tune again into another folder when the machine is idle.")
    if sink.first_failure is None:
        return
    key, outcome = sink.first_failure
    if steps.all_have_failed and not interrupted():
        count = counted(steps.trials, "trial")
        raise RunError(f"all of the first {count} failed, so nothing was tuned. {_account_of(key, outcome, plan)}")
    assert outcome.failure
    cause = outcome.failure.message.partition("\n")[0]
    tell(f"warning: some trials failed, and count at the failure cost. The first: {cause}")
    tell("\n".join(commands_for_trial(str(plan.place), str(plan.place), *key)), wrap=False)


def _account_of(key: Key, outcome: Outcome, plan: Plan) -> str:
    assert outcome.failure
    cause = outcome.failure.message.partition("\n")[0]
    lines = [f"The first was {key.label} on {key.instance}: {cause}"]
    for stream, text in (("stdout", outcome.stdout), ("stderr", outcome.stderr)):
        if text.strip():
            lines += [f"== its {stream}", *text.splitlines()[-30:]]
    lines += commands_for_trial(str(plan.place), str(plan.place), *key)
    return "\n".join([*lines, "Mend the cause, and run the same command again."])
