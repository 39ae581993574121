"""The driver's loop: hand out batches, pass on what comes back, and replace what dies."""

import logging
from collections.abc import Callable
from time import monotonic

import numpy as np
import pyarrow as pa
import ray

from runner.engine.best_known import BestKnownKeeper
from runner.engine.pool import Cluster, Member, Pool, cores_to_be_had
from runner.engine.queue import TrialQueue, batch_seconds, next_size, share_at_the_end
from runner.engine.work import Sink, Work
from runner.engine.worker import Reply, Worker
from runner.errors import OUT_OF_MEMORY, Failure, RunError, is_out_of_memory
from runner.processes.trial import Outcome
from runner.results.storage.schema import CRASH, TRIALS

_TICK_SECONDS = 0.25
_HOUSEKEEPING_SECONDS = 1.0
_REPLIES_AT_A_TIME = 64  # so that the first of many idle workers need not wait for the last one's reply

log = logging.getLogger("bcp")


class Scheduler:
    """A trial is in the queue, with one worker, or with the sink. So none is lost, and none is stored twice.

    The labels that need one core run first, then those that need two, and so on, each with workers of that size.
    """

    _queue: TrialQueue
    _pool: Pool

    def __init__(self, work: Work, cluster: Cluster, sink: Sink, worker: type[Worker] = Worker) -> None:
        self._work, self._plan, self._cluster, self._sink, self._worker = work, work.plan, cluster, sink, worker
        spare = cluster.spare_best_known if cluster.keeps_actors else None
        self._keeper = BestKnownKeeper(self._plan.instances, work.best, spare)
        self._batch_seconds = batch_seconds(1)
        self._seconds_in_trials = self._worker_seconds = 0.0

    def run(self, interrupted: Callable[[], bool]) -> None:
        """Until every trial has been tried, or `interrupted`."""
        ran_to_the_end = False
        try:
            for cores, labels in sorted(self._labels_by_cores().items()):
                if not interrupted():
                    self._run_labels(labels, cores, interrupted)
            self._sink.note_best(self._keeper.finish(timeout=2 if interrupted() else 60))
            ran_to_the_end = not interrupted()
        except ray.exceptions.RayError as error:
            if not interrupted():  # Slurm signals Ray's processes too
                cause = OUT_OF_MEMORY if is_out_of_memory(error) else f"lost the Ray cluster: {error}"
                raise RunError(f"{cause}. Run the same command again to continue.") from None
        finally:
            self._keeper.close(reusable=ran_to_the_end)
        self._sink.note_share_in_trials(self._seconds_in_trials / max(self._worker_seconds, 1e-9))

    def _labels_by_cores(self) -> dict[int, list[int]]:
        """Those with trials to run, by their places in the plan."""
        labels: dict[int, list[int]] = {}
        for place, algorithm in enumerate(self._plan.algorithms):
            if self._work.missing[..., place].any():
                if (cores := cores_to_be_had(algorithm.rules.cores)) < algorithm.rules.cores:
                    self._sink.note_fewer_cores(algorithm.label, algorithm.rules.cores, cores)
                labels.setdefault(cores, []).append(place)
        return labels

    def _run_labels(self, labels: list[int], cores: int, interrupted: Callable[[], bool]) -> None:
        timed = any(self._plan.algorithms[place].identity.timed for place in labels)
        self._queue = TrialQueue(self._work.missing & np.isin(np.arange(len(self._plan.algorithms)), labels))
        self._pool = Pool(self._work, self._keeper, self._cluster, self._worker, cores, timed)
        housekept = -_HOUSEKEEPING_SECONDS
        try:
            while self._queue.unfinished and not interrupted():
                if monotonic() - housekept >= _HOUSEKEEPING_SECONDS:
                    self._pool.resize(self._queue.unfinished)
                    self._sink.note_best(self._keeper.poll())
                    housekept = monotonic()
                self._collect(interrupted)
                self._dispatch()
                self._sink.keep_up(len(self._pool.started))
        finally:
            self._pool.close()
            self._worker_seconds += self._pool.worker_seconds

    def _collect(self, interrupted: Callable[[], bool]) -> None:
        calls = {member.call: member for member in self._pool.members if member.call is not None}
        # Slurm signals the solvers too, so a trial that ends after an interrupt may have been cut short by it.
        if not ray.wait(list(calls), timeout=_TICK_SECONDS)[0] or interrupted():
            return
        replies = []
        for call in ray.wait(list(calls), num_returns=min(len(calls), _REPLIES_AT_A_TIME), timeout=0)[0]:
            member = calls[call]
            if member.host is None:
                self._pool.welcome(member, self._sink)
                continue
            try:
                replies.append(reply := ray.get(call))
            except ray.exceptions.RayError as error:
                self._take_loss(member, error)
            else:
                self._take_reply(member, reply)
        if replies:
            remarkable = {trial_id: outcome for reply in replies for trial_id, outcome in reply.remarkable.items()}
            self._sink.add_trials(pa.concat_batches([reply.rows for reply in replies]), remarkable)

    def _take_reply(self, member: Member, reply: Reply) -> None:
        self._keeper.note(reply.offers)
        self._seconds_in_trials += reply.seconds_in_trials
        self._queue.finish(reply.attempted)
        self._queue.hand_back(member.batch[reply.attempted :])
        member.call, member.batch = None, []
        member.batch_size = next_size(reply.attempted, reply.seconds_in_trials, self._batch_seconds)

    def _take_loss(self, member: Member, error: Exception) -> None:
        short_of_memory = is_out_of_memory(error)
        why = " for lack of memory" if short_of_memory else ""
        if isinstance(error, ray.exceptions.RayTaskError):  # it is alive, but its own code has failed
            why = f" ({str(error).strip().splitlines()[-1]})"
        log.warning("A worker on %s was lost%s; its trials will run again.", member.host, why)
        self._pool.dismiss(member)
        if len(member.batch) > 1:
            self._queue.suspect(member.batch)
        elif not self._queue.try_again(member.batch[0]):
            cause = OUT_OF_MEMORY if short_of_memory else f"its worker died ({type(error).__name__})"
            self._queue.finish(1)
            no_rows = pa.RecordBatch.from_pylist([], TRIALS)
            self._sink.add_trials(no_rows, {member.batch[0]: Outcome(failure=Failure(CRASH, cause))})

    def _dispatch(self) -> None:
        started, surplus = self._pool.started, self._pool.surplus
        self._batch_seconds = batch_seconds(len(started))
        for member in started:
            if member.call is not None:
                continue
            if surplus > 0:
                self._pool.dismiss(member)
                surplus -= 1
            elif batch := self._queue.take(share_at_the_end(member.batch_size, self._queue.unfinished, len(started))):
                member.batch, member.call = batch, member.actor.run.remote(batch, self._batch_seconds)
