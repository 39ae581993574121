"""The real scheduler, best-known actor and writer, with workers that return a prepared result."""

from contextlib import nullcontext
from functools import cache
from pathlib import Path
from time import process_time
from unittest.mock import patch

import bcp
from bcp import formats, library
from runner.engine.session import ray_session
from runner.planning.plan import Trial, make_plan
from runner.processes.trial import Job, Outcome
from runner.results.manifest import new_run
from runner.results.writer import TrialWriter
from runner.running.resuming import Store

_INSTANCES, _LABELS = 50, "abcd"


@cache
def prepared_result(instance: bcp.Instance, variant: int) -> bcp.Result:
    """A real one, so that rows have their usual size and the best-known actor has orders to check."""
    return bcp.solve(instance, "sa", variant, moves=500)


def open_store(folder: str, trials: int) -> Store:
    root = Path(folder)
    for seed in range(_INSTANCES):
        (root / f"{seed}.txt").write_text(formats.instance_text(library.generate(64, 12, seed=seed), 0.1))
    (root / "idle.yaml").write_text("instances: .\nalgorithms:\n" + "".join(f"  {label}: sa\n" for label in _LABELS))
    plan = make_plan(root / "idle.yaml", root / "out", trials // (_INSTANCES * len(_LABELS)))
    plan.folder.mkdir()
    store = Store(plan)
    store.adopt_plan()
    store.manifest.runs.append(new_run({}))
    return store


def run(folder: str, trials: int, one_a_call: bool) -> None:
    """Prints the driver's CPU time for a trial."""
    store = open_store(folder, trials)
    plan, record = store.plan, store.manifest.runs[-1]
    prepared_result(plan.instances[0], 0)
    with ray_session(None, None) as session:
        from runner.engine.scheduler import Scheduler
        from runner.engine.worker import Worker

        class IdleWorker(Worker):
            def solve(self, trial: Trial, job: Job) -> Outcome:
                return Outcome(prepared_result(trial.instance, trial.seed % 8))

        with patch("runner.engine.batching.MAX_BATCH", 1) if one_a_call else nullcontext():
            began = process_time()
            Scheduler(store, TrialWriter(plan.folder), session, IdleWorker).run(record, lambda: False, lambda *_: None)
            spent = process_time() - began
        store.save_manifest()
    print(f"{spent / trials * 1e6:.1f} us")
