"""One run of a plan, from opening its folder to closing it."""

import json
import logging
import warnings
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from bcp import DataWarning, InputError
from bcp.harness import quick_bound
from bcp.messages import counted, listed, option
from runner.engine.launch import is_private
from runner.engine.session import RayEngine
from runner.engine.work import Work
from runner.planning.instances_needed import instances_needed
from runner.planning.plan import Plan
from runner.processes.caller import Caller
from runner.processes.cpus import cpu_quota
from runner.results.definitions.manifest import Run, new_run
from runner.results.storage.schema import SET_ASIDE_FOLDER
from runner.results.storage.stored_instances import stored_instances
from runner.results.storage.writer import sole_writer
from runner.results.withdrawals.ledger import Ledger, finish_redo
from runner.results.withdrawals.withdrawing import (
    finish_withdrawals,
    set_aside,
)
from runner.running.adopting import adopt_plan
from runner.running.findings import Findings
from runner.running.progress import show_progress
from runner.running.recorder import Recorder, forget_heartbeat, save_best_orders, save_manifest
from runner.running.redoing import labels_to_redo, withdrawal_for
from runner.running.refusals import Refusal, cause_of, refusal
from runner.running.replay import Replayer, Replays
from runner.running.resuming import OpenedFolder, has_results, index_for
from runner.terminal import tell

log = logging.getLogger("bcp")


@dataclass(frozen=True)
class Session:
    """All that outlasts a run, for the next one. A command has its own; the calls of `runner.run` share one."""

    engine: RayEngine = field(default_factory=RayEngine)
    replayer: Replayer = field(default_factory=Replayer)

    def close(self) -> None:
        self.engine.close()
        self.replayer.close()


@dataclass(frozen=True)
class RunOptions:
    """The options of a run, which `runner.run` describes."""

    address: str | None = None
    workers: int | None = None
    accept_code_change: bool = False
    replay: bool = True
    redo: Sequence[str] = ()
    redo_disturbed: bool = False
    session: Session = field(default_factory=Session)


def run_experiment(plan: Plan, options: RunOptions, interrupted: Callable[[], bool]) -> Run | None:
    """Run the trials that the plan's folder lacks. If there are none, Ray is not started and None is returned."""
    with sole_writer(plan.folder):
        opened, findings = _open_and_replay(plan, options, interrupted)  # up to here, a refusal has changed nothing
        redo = labels_to_redo(plan, options.redo)
        _withdraw(opened, redo)
        adopt_plan(opened, redoing=redo)
        forget_heartbeat(opened)
        _log_what_is_missing(opened)
        run = _run_trials(opened, findings, options, interrupted) if opened.missing.any() else None
        if run is None:
            save_best_orders(opened)
        has_new_bounds = _add_bounds(opened, interrupted)
        failed = findings.labels_to_retry
        has_ended_a_redo = not interrupted() and finish_redo(opened.manifest, plan.labels, failed, opened.withdrawal)
        if run or has_new_bounds or has_ended_a_redo:
            save_manifest(opened)
        return run


def _log_what_is_missing(opened: OpenedFolder) -> None:
    if not log.isEnabledFor(logging.DEBUG):
        return
    for difference in opened.differences:
        log.debug("A difference from the stored trials is tolerated. %s", cause_of(difference))
    failed = opened.with_failures("algorithm")
    for place, algorithm in enumerate(opened.plan.algorithms):
        planned = algorithm.trials * len(opened.plan.instances)
        missing = int(opened.missing[..., place].sum())
        log.debug("%s: %d of %d trials have no stored result, and will run.", algorithm.label, missing, planned)
        if missing and algorithm.label in failed:
            log.debug("%s: trials that crashed, timed out or were wrong are among them.", algorithm.label)


def begin_run(opened: OpenedFolder, labels: list[str] | None = None) -> Run:
    """Store what a run is of, before its first row. `labels` are those that have trials to run, if that is known."""
    plan = opened.plan
    run = opened.run = new_run(opened.run_id, _resolved_config(plan), labels)
    run.seed = plan.config.seed
    run.instances = dict(plan.experiment.instances)
    opened.manifest.runs.append(run)
    for algorithm in plan.algorithms:
        opened.manifest.labels[algorithm.label].run = run.id
    save_manifest(opened)
    return run


def _run_trials(opened: OpenedFolder, findings: Findings, options: RunOptions, interrupted: Callable[[], bool]) -> Run:
    plan = opened.plan
    _warn_of_a_small_quota(opened, options)
    for need in instances_needed(plan):
        if not need.is_met:
            tell(f"Too few instances for a significant result: {need}.")
    run = begin_run(opened, opened.unfinished_labels)
    work = Work(plan, opened.missing, opened.best, options.workers, Caller.here())
    with show_progress(plan.size, opened.tally) as show:
        recorder = Recorder(opened, findings, run, show, planned=plan.size, to_run=int(opened.missing.sum()))
        with closing(recorder):
            options.session.engine.run(work, recorder, interrupted, options.address)
    if options.replay and not interrupted():
        with suppress(KeyboardInterrupt):  # the trials are stored, and the caller sees the interrupt too
            Replays(options.session.replayer, opened, interrupted).check_new(findings)
    findings.announce()
    recorder.announce_disturbed(f"When the machine is idle, run them again with {option('redo_disturbed', True)}.")
    return run


def _warn_of_a_small_quota(opened: OpenedFolder, options: RunOptions) -> None:
    """Under a quota of less than one core, running again on an idle machine would not help."""
    is_timed = any(
        algorithm.identity.timed and algorithm.label in opened.unfinished_labels for algorithm in opened.plan.algorithms
    )
    if is_timed and is_private(options.address) and cpu_quota() < 1:
        message = (
            f"this container has a CPU quota of {cpu_quota():g} cores, so every timed trial will be short of time. "
            "Raise the quota to at least one core, or limit the trials by max_evaluations."
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def open_folder(plan: Plan, options: RunOptions, changed: Collection[str] = ()) -> OpenedFolder:
    """Read the folder as it will be once the options' trials are withdrawn. This writes nothing, and runs nothing.

    A `--redo` that was cut short is continued by the same command, unless its label has `changed` yet again.
    """
    index = index_for(plan)
    redo = labels_to_redo(plan, options.redo)
    if index.manifest.tuning:
        raise InputError(f"{plan.place} holds a tuning. Run the experiment into a folder of its own ({option('out')}).")
    continued = Ledger(index).continued(redo).difference(changed)
    may_change_code = [
        algorithm.label for algorithm in plan.algorithms if options.accept_code_change and algorithm.label not in redo
    ]
    withdrawal = withdrawal_for(plan, index, options.redo, options.redo_disturbed, continued)
    try:
        return OpenedFolder(plan, may_change_code, withdrawal)
    except Refusal as error:
        if continued.isdisjoint(error.labels):
            raise
        return open_folder(plan, options, [*changed, *error.labels])


def _open_and_replay(plan: Plan, options: RunOptions, interrupted: Callable[[], bool]) -> tuple[OpenedFolder, Findings]:
    """Open the folder, and check that the labels which go on still give their stored results."""
    opened = open_folder(plan, options)
    replays = Replays(options.session.replayer, opened, interrupted)
    causes, doubts = replays.check_stored() if options.replay else ({}, {})
    refused = [label for label in causes if label not in labels_to_redo(plan, options.redo)]
    if refused:
        raise refusal(plan, [causes[label] for label in refused], refused)
    if causes:
        opened.check_folder()  # the replays may have taken a while
        opened = open_folder(plan, options, changed=causes)
    findings = Findings(plan, opened.manifest)
    for label, text in doubts.items():
        findings.warn(label, "resumed", text)
    return opened, findings


def _withdraw(opened: OpenedFolder, redo: list[str]) -> None:
    withdrawal = opened.withdrawal
    if withdrawal:
        count = counted(set_aside(opened.folder, withdrawal), "trial")
        where = opened.plan.place / SET_ASIDE_FOLDER / str(withdrawal.number)
        tell(f"Set {count} of {listed([*withdrawal.labels, *withdrawal.trials], 5)} aside, in {where}", wrap=False)
    elif has_results(opened.folder):
        finish_withdrawals(opened.folder)
    continued = [label for label in redo if opened.has_trials_of(label)]
    if continued:
        tell(
            f"warning: continuing the redo of {listed(continued, 5)}, which has not finished. Its code and settings "
            "are the same. If a data file has changed since, stop and start over with `bcp drop`."
        )
    elif redo and not withdrawal:
        tell(f"{opened.plan.place} has no trials of {listed(redo, 5)} to set aside.")


def opened_place(plan: Plan, options: RunOptions, writing: bool = True) -> AbstractContextManager[None]:
    """Make the plan's folder stand for the place of its results.

    A local folder needs nothing. For an address, leaving the block raises RunError unless all was uploaded.
    """
    if isinstance(plan.place, Path):
        return nullcontext()
    from runner.results.remote.syncing import mirrored  # imports pyarrow.fs

    def fits(folder: Path) -> bool:
        try:
            open_folder(replace(plan, place=folder), options)
        except InputError:
            return False
        return True

    return mirrored(plan.place, plan.folder, fits, writing)


def _add_bounds(opened: OpenedFolder, interrupted: Callable[[], bool]) -> bool:
    """Compute the lower bounds that the folder lacks, and return whether there were any.

    This comes after the trials, so that it takes no core from a timed one.
    """
    infos = opened.manifest.instances
    lacking = [name for name, info in infos.items() if info.lower_bound is None and info.known_optimum is None]
    found = stored_instances(opened.folder, lacking) if lacking else {}
    for name, instance in found.items():
        if not interrupted():
            infos[name].lower_bound = float(quick_bound(instance))
    return bool(found)


def _resolved_config(plan: Plan) -> dict[str, object]:
    """The config with every default spelt out."""
    algorithms = {
        algorithm.label: algorithm.definition | {"trials": algorithm.trials, "evaluator": algorithm.evaluator}
        for algorithm in plan.algorithms
    }
    rest = json.loads(json.dumps(plan.config.model_dump(exclude={"algorithms"}), default=str))
    return {"algorithms": algorithms, **rest}
