"""The real scheduler, writer and best-known actor, feeding thousands of simulated workers through real Ray calls.

A few actors play them all. They answer each call after the time that its trials would take, with rows made from real
ones, and offer each worker's first order of an instance to the best-known actor, as a real worker would.
"""

import asyncio
from collections import defaultdict
from functools import partial
from itertools import pairwise
from time import monotonic, process_time
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
import pyarrow as pa

from benchmarks.idle_trials import idle_plan, prepared_result, recording
from runner.planning.job import Job
from runner.planning.plan import Plan
from runner.processes.caller import Caller
from runner.processes.trial import Outcome

TRIAL_SECONDS = 0.04  # about the mean of `competitive`
_CROWDS = 4  # one actor alone takes only so many calls at a time
_START_SECONDS = 10  # real workers do not all come up at one instant


def _stand_in_class() -> type:
    from runner.engine.worker import Reply, Worker

    class Crowd(Worker):
        def solve(self, job: Job) -> Outcome:
            return Outcome(prepared_result(job.instance, 0))

        def prepare(self, plan: Plan, best_known: Any) -> None:
            self._welcome = self.begin(plan, best_known, Caller.here(), 0)
            self._round = self.run(list(range(len(plan.instances) * len(plan.algorithms))), 600)
            self._rng = np.random.default_rng(1)
            self._seen: dict[int, set[int]] = {}
            self._calls: dict[int, list[tuple[float, float]]] = defaultdict(list)  # by worker: start, seconds of work

        async def busy(self) -> float:
            """From each of the longest calls to that worker's next: so without the run's ramps at either end."""
            rounds = [
                (work, then - now) for calls in self._calls.values() for (now, work), (then, _) in pairwise(calls)
            ]
            work, elapsed = np.transpose(rounds)
            longest = work == work.max()
            return float(work[longest].sum() / elapsed[longest].sum())

        async def welcome(self) -> Any:
            await asyncio.sleep(self._rng.uniform(0, _START_SECONDS))
            return self._welcome

        async def play(self, rank: int, trial_ids: list[int], seconds: float) -> Reply:
            began, ids = monotonic(), np.array(trial_ids[: int(seconds / TRIAL_SECONDS) + 1])
            self._calls[rank].append((began, len(ids) * TRIAL_SECONDS))
            earlier, places = np.divmod(ids, self._round.rows.num_rows)
            rows = self._round.rows.take(places)
            rows = rows.set_column(2, rows.schema.field(2), pa.array(earlier + 1, rows.schema.field(2).type))
            new = set((places // len(self._plan.algorithms)).tolist()) - self._seen.setdefault(rank, set())
            self._seen[rank] |= new
            if offers := [self._round.offers[index] for index in new]:
                self._best_known.offer(offers)
            await asyncio.sleep(began + len(ids) * TRIAL_SECONDS - monotonic())
            return Reply(rows, {}, len(ids), offers, len(ids) * TRIAL_SECONDS, monotonic() - began)

    return Crowd


def _stand_in(crowd: Any, rank: int) -> SimpleNamespace:
    """What the scheduler takes for a worker's handle."""
    begin = SimpleNamespace(remote=lambda *_: crowd.welcome.remote())
    release = SimpleNamespace(remote=lambda: None)
    return SimpleNamespace(
        begin=begin, release_cores=release, run=SimpleNamespace(remote=partial(crowd.play.remote, rank))
    )


def run(folder: str, workers: int, seconds: float) -> None:
    plan = idle_plan(folder, int(workers * seconds / TRIAL_SECONDS))
    with recording(plan) as (work, recorder, record):
        import ray

        from runner.engine.best_known import BestKnownClient
        from runner.engine.pool import Cluster, RayBackend
        from runner.engine.scheduler import Scheduler

        crowd_class = ray.remote(_stand_in_class()).options(max_concurrency=workers)
        crowds = [crowd_class.remote() for _ in range(_CROWDS)]
        stand_ins = [_stand_in(crowds[rank % _CROWDS], rank) for rank in range(workers)]
        cluster = Cluster(workers, keeps_actors=True, spare_workers={1: stand_ins})
        backend = RayBackend(work, cluster, recorder, lambda: False)
        scheduler = Scheduler(work, backend, recorder)
        ray.get([crowd.prepare.remote(plan, BestKnownClient(backend.best_orders.actor)) for crowd in crowds])
        with patch("ray.cluster_resources", lambda: {"CPU": workers}), patch("ray.kill"):
            began = process_time()
            scheduler.run(lambda: False)
            spent = process_time() - began
        steady = np.mean(ray.get([crowd.busy.remote() for crowd in crowds]))
    print(
        f"busy {steady:.0%} at full-length calls, {record.share_in_trials:.0%} overall; "
        f"the driver's CPU {spent / (record.seconds or 1):.0%}"
    )
