"""The real scheduler, writer and best-known actor, feeding thousands of simulated workers through real Ray calls.

One actor plays them all. It answers each call after the time that its trials would take, with rows made from real
ones, and offers each worker's first order of an instance to the best-known actor, as a real worker would.
"""

import asyncio
from functools import partial
from time import monotonic, process_time
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
import pyarrow as pa

from benchmarks.idle_trials import open_store, prepared_result
from runner.engine.session import ray_session
from runner.plan import Plan, Trial
from runner.results.writer import TrialWriter

TRIAL_SECONDS = 0.04  # about the mean of `competitive`


def _stand_in_class() -> type:
    from runner.engine.worker import Reply, Worker

    class Crowd(Worker):
        def solve(self, trial: Trial) -> Any:
            return prepared_result(trial.instance, 0)

        def prepare(self, plan: Plan, best_known: Any) -> None:
            self._welcome = self.begin(plan, best_known, None, 0)
            self._round = self.run(list(range(len(plan.instances) * len(plan.algorithms))), 600)
            self._seen: dict[int, set[int]] = {}

        async def welcome(self) -> Any:
            return self._welcome

        async def play(self, rank: int, trial_ids: list[int], seconds: float) -> Reply:
            began, ids = monotonic(), np.array(trial_ids[: int(seconds / TRIAL_SECONDS) + 1])
            earlier, places = np.divmod(ids, self._round.rows.num_rows)
            rows = self._round.rows.take(places)
            rows = rows.set_column(2, rows.schema.field(2), pa.array(earlier + 1, rows.schema.field(2).type))
            new = set((places // len(self._plan.algorithms)).tolist()) - self._seen.setdefault(rank, set())
            self._seen[rank] |= new
            if offers := [self._round.offers[index] for index in new]:
                self._best_known.offer.remote(offers)
            await asyncio.sleep(began + len(ids) * TRIAL_SECONDS - monotonic())
            return Reply(rows, {}, len(ids), offers, len(ids) * TRIAL_SECONDS)

    return Crowd


def run(folder: str, workers: int, seconds: float) -> None:
    store = open_store(folder, int(workers * seconds / TRIAL_SECONDS))
    record, rates = store.manifest.runs[-1], []
    with ray_session(None, None) as session:
        import ray

        from runner.engine.scheduler import Scheduler

        crowd = ray.remote(_stand_in_class()).options(max_concurrency=2 * workers).remote()
        begin = SimpleNamespace(remote=lambda *_: crowd.welcome.remote())
        plays = (SimpleNamespace(remote=partial(crowd.play.remote, rank)) for rank in range(workers))
        session.most_workers, session.spare = workers, {"workers": [SimpleNamespace(begin=begin, run=p) for p in plays]}
        scheduler = Scheduler(store, TrialWriter(store.folder), session)
        ray.get(crowd.prepare.remote(store.plan, scheduler._keeper.actor))
        with patch("ray.cluster_resources", lambda: {"CPU": workers}), patch("ray.kill"):
            began = process_time()
            scheduler.run(record, lambda: False, lambda done, _: rates.append((monotonic(), done)))
            spent = process_time() - began
    times, done = np.array(rates).T
    first, last = np.searchsorted(done, [0.25 * done[-1], 0.75 * done[-1]])
    steady = (done[last] - done[first]) * TRIAL_SECONDS / (times[last] - times[first]) / workers
    print(
        f"busy {steady:.0%} in the middle half, {record.share_in_trials:.0%} overall; "
        f"the driver's CPU {spent / (record.seconds or 1):.0%}"
    )
