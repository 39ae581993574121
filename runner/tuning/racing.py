"""One run of a tuning, from its config to its winner."""

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from bcp import InputError
from bcp.messages import counted, option
from bcp.validation import OptionError
from runner.engine.work import Event, Interrupted, TrialsEnded, Work
from runner.errors import RunError
from runner.planning.plan import ExtraTrial, Plan
from runner.processes.caller import Caller
from runner.processes.trial import Outcome
from runner.results.definitions.tuning_record import Elite, Race, TuningRecord
from runner.results.storage.writer import sole_writer
from runner.running.debugging import commands_for_trial
from runner.running.experiment import RunOptions, begin_run
from runner.running.findings import Findings
from runner.running.progress import Tally, show_progress
from runner.running.recorder import Recorder, save_manifest
from runner.running.replay import Replays
from runner.running.resuming import OpenedFolder, index_for
from runner.terminal import tell
from runner.tuning.candidates import Candidates
from runner.tuning.irace import Irace, IraceError, Request
from runner.tuning.race_steps import Key, Steps
from runner.tuning.tuning_folder import open_tuning_folder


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
            irace.save_logs(opened.folder)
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


class _Failed(NamedTuple):
    key: Key
    outcome: Outcome

    @property
    def cause(self) -> str:
        assert self.outcome.failure
        return self.outcome.failure.message.partition("\n")[0]


class _TuningSink:
    """Stores what the workers send, as for any experiment, and gives them irace's next step.

    After a step with failures it gives them controls, one at a time, until one works. These are not stored.
    """

    def __init__(self, steps: Steps, recorder: Recorder, findings: Findings, plan: Plan) -> None:
        self._steps = steps
        self._recorder = recorder
        self._findings = findings
        self._plan = plan
        self._controls: list[ExtraTrial] | None = None  # those that are left, while the solver is in doubt
        self._step_has_failures = False
        self.first_failure: _Failed | None = None
        self.failed_control: _Failed | None = None
        self.has_stopped = False  # because the solver does not work

    def handle(self, event: Event) -> None:
        if not isinstance(event, TrialsEnded):
            self._recorder.handle(event)
        elif self._controls is None:
            self._recorder.handle(event)
            self._steps.add_trials(event.rows)
            failures = self._failures_in(event)
            self._steps.add_failures([failure.key for failure in failures])
            self._step_has_failures |= bool(failures)
            self.first_failure = self.first_failure or next(iter(failures), None)
        elif event.rows.num_rows:  # the control has worked, so the settings were at fault
            self._controls = None
            self._step_has_failures = False
        else:
            self.failed_control = next(iter(self._failures_in(event)), self.failed_control)

    def _failures_in(self, event: TrialsEnded) -> list[_Failed]:
        jobs = ((self._plan.job(trial_id), outcome) for trial_id, outcome in event.details.items() if outcome.failure)
        return [_Failed(Key(job.instance.name, job.algorithm.label, job.number), outcome) for job, outcome in jobs]

    def more_trials(self) -> list[ExtraTrial]:
        if self._step_has_failures:
            if self._controls is None:
                self._controls = self._steps.controls()
            self.has_stopped = not self._controls
            return [self._controls.pop(0)] if self._controls else []
        trials = self._steps.next_trials()
        if self._steps.has_new_labels:
            self._steps.has_new_labels = False
            self._findings.mark_unsaved()
        return trials


def _run_steps(steps: Steps, opened: OpenedFolder, budget: int, options: RunOptions, interrupted: Interrupted) -> None:
    plan = opened.plan
    findings = Findings(plan, opened.manifest)
    if options.replay:
        _check_stored(steps, opened, findings, options, interrupted)
    run = begin_run(opened)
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
    if sink.has_stopped and not interrupted():
        raise RunError(_why_it_stopped(sink.failed_control, sink.first_failure, steps.trials, str(plan.place)))
    tell(f"warning: some trials failed, and count at the failure cost. The first: {sink.first_failure.cause}")
    tell("\n".join(commands_for_trial(str(plan.place), str(plan.place), *sink.first_failure.key)), wrap=False)


def _check_stored(
    steps: Steps, opened: OpenedFolder, findings: Findings, options: RunOptions, interrupted: Interrupted
) -> None:
    """Replay stored trials, to see that the solver is still the one that the race began with."""
    settings = [opened.plan.job(trial).algorithm for trial in steps.controls()]
    # Only a label that is known to repeat is refused, and that is not tried until a run has ended.
    _, doubts = Replays(options.session.replayer, opened, interrupted, settings).check_stored()
    for label, text in doubts.items():
        findings.warn(label, "resumed", text)


def _why_it_stopped(control: _Failed | None, first: _Failed, trials: int, place: str) -> str:
    shown = control or first
    trial = f"{shown.key.label} on {shown.key.instance}"
    advice = "Mend the cause, and run the same command again."
    if control:
        lines = [f"the solver has stopped working. A trial of {trial} had worked, and now fails: {shown.cause}"]
        advice += (
            " The failed trials of the last step then run again. If you mend it by an edit that changes no result, "
            f"add {option('accept_code_change', True)}."
        )
    else:
        lines = [f"all of the first {counted(trials, 'trial')} failed, so nothing was tuned."]
        lines[0] += f" The first was {trial}: {shown.cause}"
    for stream, text in (("stdout", shown.outcome.stdout), ("stderr", shown.outcome.stderr)):
        if text.strip():
            lines += [f"== its {stream}", *text.splitlines()[-30:]]
    return "\n".join([*lines, *commands_for_trial(place, place, *shown.key), advice])
