"""One run of a plan, from opening its folder to closing it."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from bcp.harness import quick_bound
from runner.engine.session import ray_session
from runner.planning.plan import Plan
from runner.results.manifest import Run, new_run
from runner.results.writer import TrialWriter, sole_writer
from runner.running.replay import Replays
from runner.running.resuming import Store

Progress = Callable[[Store], AbstractContextManager[Callable[[int, int], None]]]
"""Given the opened folder, it yields a function that takes this run's trials and its workers."""


def run_experiment(
    plan: Plan,
    address: str | None,
    workers: int | None,
    interrupted: Callable[[], bool],
    progress: Progress,
    accept_code_change: bool = False,
    keep_ray: bool = False,
    replay: bool = True,
) -> Run | None:
    """Run the trials that the plan's folder lacks. If there are none, Ray is not started and None is returned."""
    with sole_writer(plan.folder):
        store = Store(plan, accept_code_change)
        replays = Replays(store, interrupted)
        if replay:
            replays.check_stored(accept_code_change)
        store.adopt_plan()
        if not store.missing.any():
            store.save_best()
            return None

        record = new_run(_resolved(plan), store.unfinished_labels)
        store.manifest.runs.append(record)
        store.save_manifest()
        writer = TrialWriter(plan.folder)
        with ray_session(address, workers, keep_ray) as session, progress(store) as advance:
            from runner.engine.scheduler import Scheduler  # imports Ray, whose environment is set only now

            Scheduler(store, writer, session).run(record, interrupted, advance)
            record.failures = store.findings.failures(final=False)
            store.save_manifest()
        if replay and not interrupted():
            with suppress(KeyboardInterrupt):  # the trials are stored, and the caller sees the interrupt too
                replays.check_new()
        _add_bounds(store, interrupted)
        store.findings.announce()
        return record


def _add_bounds(store: Store, interrupted: Callable[[], bool]) -> None:
    """After the trials, so that it takes no core from a timed one."""
    for instance in store.plan.instances:
        info = store.manifest.instances[instance.name]
        if info.lower_bound is None and info.known_optimum is None and not interrupted():
            info.lower_bound = float(quick_bound(instance))
    store.save_manifest()


def _resolved(plan: Plan) -> dict[str, object]:
    """The config with every default spelt out."""
    algorithms = {
        one.label: one.definition | {"trials": one.trials, "evaluator": one.evaluator} for one in plan.algorithms
    }
    rest = json.loads(json.dumps(plan.config.model_dump(exclude={"algorithms"}), default=str))
    return {"algorithms": algorithms, **rest}
