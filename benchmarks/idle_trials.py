"""The real scheduler, best-known actor and writer, with workers that return a prepared result."""

import logging
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from time import process_time
from unittest.mock import patch

import bcp
from bcp import formats, library
from runner.engine.private_ray import (
    OBJECT_STORE_BYTES,
    access_rules,
    leave_out_listeners,
    private_environment,
    private_home,
)
from runner.engine.work import Work
from runner.planning.job import Job
from runner.planning.loading import load_plan
from runner.planning.plan import Plan
from runner.processes.caller import Caller
from runner.processes.cpus import usable_cores
from runner.processes.trial import Outcome
from runner.results.definitions.manifest import Run
from runner.running.adopting import adopt_plan
from runner.running.experiment import begin_run
from runner.running.findings import Findings
from runner.running.recorder import Recorder
from runner.running.resuming import OpenedFolder

_INSTANCES, _LABELS = 50, "abcd"


@cache
def prepared_result(instance: bcp.Instance, variant: int) -> bcp.Result:
    """A real one, so that rows have their usual size and the best-known actor has orders to check."""
    return bcp.solve(instance, "sa", variant, moves=500)


def idle_plan(folder: str, trials: int) -> Plan:
    root = Path(folder)
    for seed in range(_INSTANCES):
        (root / f"{seed}.txt").write_text(formats.instance_text(library.generate(64, 12, seed=seed), 0.1))
    (root / "idle.yaml").write_text("instances: .\nalgorithms:\n" + "".join(f"  {label}: sa\n" for label in _LABELS))
    return load_plan(root / "idle.yaml", root / "out", trials // (_INSTANCES * len(_LABELS)))


@contextmanager
def recording(plan: Plan) -> Iterator[tuple[Work, Recorder, Run]]:
    """With a private Ray that this process drives itself, so that a benchmark can put its own workers in."""
    plan.folder.mkdir()
    opened = OpenedFolder(plan)
    adopt_plan(opened)
    record = begin_run(opened)
    with private_home() as home:
        os.environ.update(private_environment(home) | access_rules(loopback_only=True))
        import ray

        leave_out_listeners()
        options = {"include_dashboard": False, "object_store_memory": OBJECT_STORE_BYTES, "_temp_dir": str(home)}
        ray.init(address="local", logging_level=logging.ERROR, log_to_driver=False, **options)
        findings = Findings(plan, opened.manifest)
        with closing(Recorder(opened, findings, record, lambda *_: None, plan.size, plan.size)) as recorder:
            yield Work(plan, opened.missing, opened.best, None, Caller.here()), recorder, record
        ray.shutdown()


def run(folder: str, trials: int, one_a_call: bool) -> None:
    """Prints the CPU time of the scheduler and the recorder for a trial."""
    plan = idle_plan(folder, trials)
    prepared_result(plan.instances[0], 0)
    with recording(plan) as (work, recorder, _):
        from runner.engine.pool import Cluster, run_on_cluster
        from runner.engine.worker import Worker

        class IdleWorker(Worker):
            def solve(self, job: Job) -> Outcome:
                return Outcome(prepared_result(job.instance, job.seed % 8))

        with patch("runner.engine.queue.MAX_BATCH", 1) if one_a_call else nullcontext():
            began = process_time()
            run_on_cluster(work, Cluster(usable_cores()), recorder, lambda: False, IdleWorker)
            spent = process_time() - began
    print(f"{spent / trials * 1e6:.1f} us")
