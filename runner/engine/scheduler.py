"""The driver's loop: hand out batches, store what comes back, and replace what dies."""

import logging
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import ray

from runner.engine.batching import batch_seconds, next_size, share_at_the_end
from runner.engine.best_known import BestKnownKeeper
from runner.engine.pool import Member, Pool, cores_to_be_had
from runner.engine.queue import TrialQueue
from runner.engine.session import Session
from runner.engine.worker import Reply, Worker
from runner.errors import OUT_OF_MEMORY, RunError, is_out_of_memory
from runner.processes.trial import Failure, Outcome
from runner.results.manifest import Run
from runner.results.schema import CRASH, TRIALS
from runner.results.writer import TrialWriter

if TYPE_CHECKING:
    from runner.running.resuming import Store

_TICK_SECONDS = 0.25
_HOUSEKEEPING_SECONDS = 1.0
_REPLIES_AT_A_TIME = 64  # so that the first of many idle workers need not wait for the last one's reply

log = logging.getLogger("bcp")


class Scheduler:
    """A trial is in the queue, with one worker, or stored. So none is lost, and none is stored twice.

    The labels that need one core run first, then those that need two, and so on, each with workers of that size.
    """

    _queue: TrialQueue
    _pool: Pool

    def __init__(self, store: "Store", writer: TrialWriter, session: Session, worker: type[Worker] = Worker) -> None:
        self._store, self._plan, self._writer = store, store.plan, writer
        self._session, self._worker = session, worker
        self._keeper = BestKnownKeeper(self._plan.instances, store.best, session)
        self._batch_seconds = batch_seconds(1)
        self._stored = self._settled = 0
        self._seconds_in_trials = self._worker_seconds = 0.0

    def run(self, record: Run, interrupted: Callable[[], bool], progress: Callable[[int, int], None]) -> None:
        """Run until done or interrupted, and fill in `record`. `progress` gets trials settled and workers."""
        began = monotonic()
        try:
            for cores, labels in sorted(self._labels_by_cores().items()):
                if not interrupted():
                    self._run_labels(labels, cores, record, interrupted, progress)
            self._flush()
            self._announce(self._keeper.finish(timeout=2 if interrupted() else 60))
        except ray.exceptions.RayError as error:
            if not interrupted():  # Slurm signals Ray's processes too
                cause = OUT_OF_MEMORY if is_out_of_memory(error) else f"lost the Ray cluster: {error}"
                raise RunError(f"{cause}. Run the same command again to continue.") from None
        finally:
            self._flush()
            self._keeper.close(reusable=self._stored == self._store.missing.sum())
        self._store.save_best()

        record.trials, record.seconds = self._stored, round(monotonic() - began, 3)
        record.share_in_trials = round(self._seconds_in_trials / max(self._worker_seconds, 1e-9), 4)

    def _labels_by_cores(self) -> dict[int, list[int]]:
        """Those with trials to run, by their places in the plan."""
        labels: dict[int, list[int]] = {}
        for place, algorithm in enumerate(self._plan.algorithms):
            if algorithm.label in self._store.unfinished_labels:
                if (cores := cores_to_be_had(algorithm.rules.cores)) < algorithm.rules.cores:
                    self._store.findings.note_fewer_cores(algorithm, cores)
                labels.setdefault(cores, []).append(place)
        return labels

    def _run_labels(
        self,
        labels: list[int],
        cores: int,
        record: Run,
        interrupted: Callable[[], bool],
        progress: Callable[[int, int], None],
    ) -> None:
        timed = any(self._plan.identity(self._plan.algorithms[place]).timed for place in labels)
        self._queue = TrialQueue(self._store.missing & np.isin(np.arange(len(self._plan.algorithms)), labels))
        self._pool = Pool(self._plan, self._keeper, self._session, self._worker, cores, timed)
        housekept = -_HOUSEKEEPING_SECONDS
        try:
            while self._queue.unfinished and not interrupted():
                if monotonic() - housekept >= _HOUSEKEEPING_SECONDS:
                    self._keep_house()
                    housekept = monotonic()
                self._collect(interrupted)
                self._note_hardware(record)
                self._dispatch()
                self._writer.flush_if_due()
                progress(self._settled, len(self._pool.started))
        finally:
            self._pool.close()
            self._worker_seconds += self._pool.worker_seconds

    def _flush(self) -> None:
        self._store.save_findings()
        self._writer.flush()

    def _note_hardware(self, record: Run) -> None:
        """Before a host's first row, so that the rows of a killed run have a CPU too."""
        if not self._pool.hardware.keys() <= record.hardware.keys():
            record.hardware |= self._pool.hardware
            self._store.save_manifest()

    def _keep_house(self) -> None:
        self._pool.resize(self._queue.unfinished)
        self._store.save_findings()
        changed, news = self._keeper.poll()
        self._announce(news)
        if changed:
            self._store.save_best()

    def _collect(self, interrupted: Callable[[], bool]) -> None:
        calls = {member.call: member for member in self._pool.members if member.call is not None}
        # Slurm signals the solvers too, so a trial that ends after an interrupt may have been cut short by it.
        if not ray.wait(list(calls), timeout=_TICK_SECONDS)[0] or interrupted():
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
        self._settle(reply.attempted, reply.remarkable)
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
            self._settle(1, {member.batch[0]: Outcome(failure=Failure(CRASH, cause))})

    def _settle(self, count: int, remarkable: dict[int, Outcome]) -> None:
        self._queue.finish(count)
        self._settled += count
        if remarkable:
            self._store.take_remarks(remarkable, self._writer)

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

    def _announce(self, news: list[str]) -> None:
        for line in news:
            log.info("%s", line)
