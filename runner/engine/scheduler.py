"""The driver's loop: hand out batches, pass on what comes back, and run again what was lost."""

import logging
from collections.abc import Sequence
from math import inf
from time import monotonic
from typing import NamedTuple

import pyarrow as pa

from runner.engine.backend import Backend, Lost, Returned, WorkerPool, WorkerState
from runner.engine.lineup import Lineup, Phase
from runner.engine.queue import TrialQueue, batch_seconds, next_size, share_at_the_end
from runner.engine.work import (
    BestOrdersFound,
    BetweenTrials,
    CoresCut,
    Interrupted,
    Sink,
    Tick,
    TrialsEnded,
    Work,
    WorkEnded,
)
from runner.errors import OUT_OF_MEMORY, Failure
from runner.processes.trial import Outcome
from runner.results.storage.rows import trial_batch
from runner.results.storage.schema import CRASH


class _Pace(NamedTuple):
    tick_seconds: float
    housekeeping_seconds: float  # between two looks at the cluster's size and the best orders


_USUAL_PACE = _Pace(0.25, 1.0)
_PACE_BESIDE_TRIALS = _Pace(1.0, 4.0)

log = logging.getLogger("bcp")


class Scheduler:
    """A trial is in the queue, with one worker, or with the sink. So none is lost, and none is stored twice."""

    _queue: TrialQueue
    _pool: WorkerPool
    _last_housekeeping: float

    def __init__(self, work: Work, backend: Backend, sink: Sink) -> None:
        self._work = work
        self._plan = work.plan
        self._lineup = Lineup(work.plan)
        self._backend = backend
        self._sink = sink
        self._batch_seconds = batch_seconds(1)
        self._seconds_in_trials = 0.0
        self._worker_seconds = 0.0
        self._largest_round = 0  # of open-ended work, whose workers must stay from round to round

    def run(self, interrupted: Interrupted) -> None:
        """Return once every trial has been tried, or `interrupted`."""
        for phase in self._lineup.phases(self._work.missing, self._labels_with_work()):
            if not (self._work.is_open_ended or phase.trials.any()):
                continue
            cores = self._backend.cores_to_be_had(phase.cores)  # which may wait for a new node
            if interrupted():
                break
            if cores < phase.cores:
                for place in phase.labels:
                    self._sink.handle(CoresCut(self._plan.algorithms[place].label, phase.cores, cores))
            self._run_phase(phase, cores, interrupted)
        # In seconds. After Ctrl-C the user should not wait for the best-known actor, whose orders are in the rows too.
        patience = 2 if interrupted() else 60
        self._sink.handle(BestOrdersFound(self._backend.best_orders.finish(patience)))
        self._sink.handle(WorkEnded(self._seconds_in_trials / max(self._worker_seconds, 1e-9)))

    def _labels_with_work(self) -> list[int]:
        """Give their places in the plan."""
        places = range(len(self._plan.algorithms))
        return [place for place in places if self._work.is_open_ended or self._work.missing[..., place].any()]

    def _run_phase(self, phase: Phase, cores: int, interrupted: Interrupted) -> None:
        timed = any(self._plan.algorithms[place].identity.timed for place in phase.labels)
        self._queue = TrialQueue(self._lineup, phase.trials)
        self._pool = self._backend.open_pool(cores, timed)
        log.debug("Trials to run: %d. Cores for each: %d.", self._queue.unfinished, cores)
        # On one machine, whatever we do beside a timed trial takes its time. So it is done between trials if it can be.
        competes_with_trials = timed and self._backend.is_one_machine
        self._last_housekeeping = -inf
        try:
            while not interrupted() and self._has_trials_left():
                would_disturb = competes_with_trials and any(worker.batch for worker in self._pool.started)
                pace = _PACE_BESIDE_TRIALS if would_disturb else _USUAL_PACE
                self._keep_house_every(pace.housekeeping_seconds)
                ended = self._pool.wait(pace.tick_seconds)
                # Slurm signals the solvers too, so a trial that ends after an interrupt may have been cut short by it.
                if interrupted():
                    break
                self._collect(ended)
                if competes_with_trials and ended:
                    self._keep_house_every(_USUAL_PACE.housekeeping_seconds)
                    self._sink.handle(BetweenTrials())
                self._dispatch()
                self._sink.handle(Tick(len(self._pool.started), would_disturb))
        finally:
            self._pool.close()
            self._worker_seconds += self._pool.worker_seconds

    def _keep_house_every(self, seconds: float) -> None:
        if monotonic() - self._last_housekeeping >= seconds:
            in_heats = len(self._pool.started) if self._queue.has_heats_under_way else 0  # so that none is dismissed
            self._pool.resize(max(self._queue.unfinished, self._largest_round, in_heats))
            self._sink.handle(BestOrdersFound(self._backend.best_orders.poll()))
            self._last_housekeeping = monotonic()

    def _has_trials_left(self) -> bool:
        if self._work.is_open_ended and not self._queue.unfinished:
            trials = self._sink.more_trials()
            self._largest_round = max(self._largest_round, len(trials))
            self._queue.begin_step(trials)
            self._dispatch()
        return self._queue.unfinished > 0

    def _collect(self, ended: list[Returned | Lost]) -> None:
        replies = []
        for call in ended:
            if isinstance(call, Lost):
                self._take_loss(call)
            else:
                self._take_reply(call)
                replies.append(call.reply)
        if replies:
            details = {trial_id: outcome for reply in replies for trial_id, outcome in reply.details.items()}
            rows = pa.concat_batches([reply.rows for reply in replies])
            self._sink.handle(TrialsEnded(rows, details, sum(reply.recurring_seconds for reply in replies)))

    def _take_reply(self, call: Returned) -> None:
        worker = call.worker
        reply = call.reply
        self._backend.best_orders.note(reply.offers)
        self._seconds_in_trials += reply.seconds_in_trials
        self._queue.finish(reply.attempted)
        self._queue.hand_back(worker, worker.batch[reply.attempted - 1], worker.batch[reply.attempted :])
        worker.batch = []
        worker.is_isolated = False
        worker.batch_size = next_size(reply.attempted, reply.seconds_in_trials, self._batch_seconds)

    def _take_loss(self, loss: Lost) -> None:
        why = ""
        if loss.own_error:
            why = f" ({loss.own_error})"
        elif loss.lacked_memory:
            why = " for lack of memory"
        log.warning("A worker on %s was lost%s; its trials will run again.", loss.worker.host, why)
        batch = loss.worker.batch
        log.debug(
            "Ray gave %s. The worker had %d trials, each of which gets a call of its own.", loss.cause, len(batch)
        )
        # Any trial of a batch may have killed the worker, so none is blamed until it has died in a call of its own.
        if len(batch) > 1:
            self._queue.suspect(batch)
        elif not self._queue.try_again(batch[0], loss.lacked_memory):
            cause = OUT_OF_MEMORY if loss.lacked_memory else f"its worker died ({loss.cause})"
            self._queue.finish(1)
            self._sink.handle(TrialsEnded(trial_batch([]), {batch[0]: Outcome(failure=Failure(CRASH, cause))}))

    def _dispatch(self) -> None:
        workers = len(self._pool.started)
        self._batch_seconds = batch_seconds(workers)
        idle = self._pool.idle()
        self._queue.keep_only_for(self._pool.started)
        kept_clear = self._isolate(idle)
        for worker in idle:
            if worker.host in kept_clear:
                continue
            size = share_at_the_end(worker.batch_size, self._queue.unfinished, workers)
            worker.batch = self._queue.take(worker, size, workers)
            if worker.batch:
                self._pool.send(worker, self._batch_seconds)

    def _isolate(self, idle: Sequence[WorkerState]) -> set[str | None]:
        """Start the trials that need a host to themselves. Returns the hosts that must get no other trial now."""
        started = self._pool.started
        kept_clear = {worker.host for worker in started if worker.is_isolated}
        waiting = self._queue.isolated
        if not waiting:
            return kept_clear
        busy = {worker.host for worker in started if worker.batch}
        for worker in idle:
            if waiting and worker.host not in busy:
                worker.batch = [waiting.popleft()]
                worker.is_isolated = True
                log.debug("A trial that may have killed its worker runs alone on %s.", worker.host)
                self._pool.send(worker, self._batch_seconds)
                busy.add(worker.host)
                kept_clear.add(worker.host)
        # For each trial that still waits, one host finishes what it has and gets no more.
        draining = sorted(busy - kept_clear, key=str)[: len(waiting)]
        return kept_clear.union(draining)
