"""The driver's loop: hand out batches, store what comes back, and replace what dies."""

import logging
import math
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING

import pyarrow as pa
import ray

from bcp.messages import counted
from runner.engine.batching import batch_seconds, next_size, share_at_the_end
from runner.engine.best_known import BestKnownKeeper
from runner.engine.pool import Member, Pool
from runner.engine.queue import TrialQueue
from runner.engine.session import Session
from runner.engine.worker import Reply, Worker
from runner.errors import OUT_OF_MEMORY, RunError, is_out_of_memory
from runner.results.manifest import Run
from runner.results.schema import TRIALS
from runner.results.writer import TrialWriter

if TYPE_CHECKING:
    from runner.running.store import Store

_TICK_SECONDS = 0.25
_HOUSEKEEPING_SECONDS = 1.0
_REPLIES_AT_A_TIME = 64  # so that the first of many idle workers need not wait for the last one's reply
_TIMEOUT_GRACE_SECONDS = 0.25  # for the call itself

log = logging.getLogger("bcp")


class Scheduler:
    """A trial is in the queue, with one worker, or stored. So none is lost, and none is stored twice."""

    def __init__(self, store: "Store", writer: TrialWriter, session: Session, worker: type[Worker] = Worker) -> None:
        self._store, self._plan, self._writer = store, store.plan, writer
        self._queue = TrialQueue(store.missing)
        self._keeper = BestKnownKeeper(self._plan.instances, store.best, session)
        self._pool = Pool(self._plan, self._keeper, session, worker)
        self._timeouts = [algorithm.timeout for algorithm in self._plan.algorithms]
        self._batch_seconds = batch_seconds(1)
        self._stored = 0
        self._seconds_in_trials = 0.0

    def run(self, record: Run, interrupted: Callable[[], bool], progress: Callable[[int, int], None]) -> None:
        """Run until done or interrupted, and fill in `record`. `progress` gets trials settled and workers."""
        began, housekept = monotonic(), -_HOUSEKEEPING_SECONDS
        try:
            while self._queue.unfinished and not interrupted():
                if monotonic() - housekept >= _HOUSEKEEPING_SECONDS:
                    self._keep_house()
                    housekept = monotonic()
                self._collect()
                self._note_hardware(record)
                self._end_overdue()
                self._dispatch()
                self._writer.flush_if_due()
                progress(self._stored + self._queue.failed, len(self._pool.started))
            self._writer.flush()
            self._announce(self._keeper.finish(timeout=2 if interrupted() else 60))
        except ray.exceptions.RayError as error:
            if not interrupted():  # Slurm signals Ray's processes too
                cause = OUT_OF_MEMORY if is_out_of_memory(error) else f"lost the Ray cluster: {error}"
                raise RunError(f"{cause}. Run the same command again to continue.") from None
        finally:
            self._writer.flush()
            self._pool.close()
            self._keeper.close(reusable=not self._queue.unfinished and not self._queue.failed)
        self._store.save_best()

        record.trials, record.seconds = self._stored, round(monotonic() - began, 3)
        record.share_in_trials = round(self._seconds_in_trials / max(self._pool.worker_seconds, 1e-9), 4)
        record.failures = [self._failure(label, cause, *tally) for (label, cause), tally in self._queue.causes.items()]

    def _note_hardware(self, record: Run) -> None:
        """Before a host's first row, so that the rows of a killed run have a CPU too."""
        if not self._pool.hardware.keys() <= record.hardware.keys():
            record.hardware |= self._pool.hardware
            self._store.save_manifest()

    def _keep_house(self) -> None:
        self._pool.resize(self._queue.unfinished)
        changed, news = self._keeper.poll()
        self._announce(news)
        if changed:
            self._store.save_best()

    def _collect(self) -> None:
        calls = {member.call: member for member in self._pool.members if member.call is not None}
        if not ray.wait(list(calls), timeout=_TICK_SECONDS)[0]:
            return
        rows = []
        for call in ray.wait(list(calls), num_returns=min(len(calls), _REPLIES_AT_A_TIME), timeout=0)[0]:
            member = calls[call]
            if member.host is None:
                self._pool.welcome(member)
                continue
            try:
                self._take_reply(member, reply := ray.get(call))
                rows.append(reply.rows)
            except ray.exceptions.RayError as error:
                self._take_loss(member, error)
        self._store.tally.add(pa.Table.from_batches(rows, TRIALS))

    def _take_reply(self, member: Member, reply: Reply) -> None:
        self._writer.add(reply.rows)
        self._keeper.note(reply.offers)
        self._stored += reply.rows.num_rows
        self._seconds_in_trials += reply.seconds_in_trials
        self._queue.finish(reply.rows.num_rows)
        self._queue.hand_back(member.batch[reply.attempted :])
        for trial_id, cause in reply.failures.items():
            self._queue.fail(trial_id, self._plan.trial(trial_id).algorithm.label, cause)
        member.call, member.batch = None, []
        member.batch_size = next_size(reply.attempted, reply.seconds_in_trials, self._batch_seconds)

    def _take_loss(self, member: Member, error: Exception) -> None:
        short_of_memory = is_out_of_memory(error)
        why = " for lack of memory" if short_of_memory else ""
        log.warning("A worker on %s was lost%s; its trials will run again.", member.host, why)
        self._pool.dismiss(member)
        if len(member.batch) > 1:
            self._queue.suspect(member.batch)
        else:
            label = self._plan.trial(member.batch[0]).algorithm.label
            cause = OUT_OF_MEMORY if short_of_memory else f"its worker died ({type(error).__name__})"
            self._queue.fail(member.batch[0], label, cause, killed_worker=True)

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
                self._send(member, batch)

    def _send(self, member: Member, batch: list[int]) -> None:
        """A trial with a timeout goes alone, so that its clock is known and its end costs no other trial."""
        if any(self._timeouts):
            timeouts = [self._timeouts[trial_id % len(self._timeouts)] for trial_id in batch]
            length = next((max(1, k) for k, timeout in enumerate(timeouts) if timeout), len(batch))
            self._queue.hand_back(batch[length:])
            batch, member.deadline = batch[:length], monotonic() + (timeouts[0] or math.inf) + _TIMEOUT_GRACE_SECONDS
        member.batch, member.call = batch, member.actor.run.remote(batch, self._batch_seconds)

    def _end_overdue(self) -> None:
        if not any(self._timeouts):
            return
        for member in self._pool.started:
            if member.batch and monotonic() > member.deadline and not ray.wait([member.call], timeout=0)[0]:
                self._pool.dismiss(member)
                algorithm = self._plan.trial(member.batch[0]).algorithm
                self._queue.give_up(
                    member.batch[0], algorithm.label, f"ended at its timeout of {algorithm.timeout:g} s"
                )

    def _announce(self, news: list[str]) -> None:
        for line in news:
            log.info("%s", line)

    def _failure(self, label: str, cause: str, first: int, count: int) -> str:
        trial = self._plan.trial(first)
        return (
            f"{label}: {counted(count, 'trial')} failed, first trial {trial.number} on {trial.instance.name}: {cause}"
        )
