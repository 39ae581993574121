"""An engine without Ray: the real scheduler, with one real worker in the calling process.

It is for tests of what lies around the engine, which then take milliseconds and not seconds.
"""

from runner.engine.backend import Lost, Returned, WorkerState
from runner.engine.best_known import BestKnown
from runner.engine.scheduler import Scheduler
from runner.engine.work import Interrupted, Sink, Work, WorkerStarted
from runner.engine.worker import Worker
from runner.processes.cpus import usable_cores
from runner.results.storage.best import Incumbent


class InProcessEngine:
    """Runs work on one worker, which serves one experiment after another as a kept Ray's workers do."""

    def __init__(self) -> None:
        self._worker = Worker()

    def __call__(self, work: Work, sink: Sink, interrupted: Interrupted) -> None:
        Scheduler(work, LocalBackend(work, sink, [self._worker]), sink).run(interrupted)


class LocalBackend:
    is_one_machine = True

    def __init__(self, work: Work, sink: Sink, workers: list[Worker]) -> None:
        self.work = work
        self.sink = sink
        self.workers = workers
        self.best_orders = LocalBestOrders(work)

    def cores_to_be_had(self, wanted: int) -> int:
        return min(wanted, usable_cores())

    def open_pool(self, cores: int, timed: bool) -> "LocalPool":
        return LocalPool(self, cores)


class LocalPool:
    """A pool whose workers take turns: each runs its batch when the scheduler waits."""

    def __init__(self, backend: LocalBackend, cores: int) -> None:
        self.worker_seconds = 0.0
        self._workers: dict[WorkerState, Worker] = {}
        self._calls: list[tuple[WorkerState, float]] = []  # each with its seconds
        work = backend.work
        for rank, worker in enumerate(backend.workers):
            info = worker.begin(work.plan, backend.best_orders.best_known, work.caller, rank, cores)
            backend.sink.handle(WorkerStarted(info.host, info.hardware))
            self._workers[WorkerState(info.host)] = worker

    @property
    def started(self) -> list[WorkerState]:
        return list(self._workers)

    def resize(self, unfinished: int) -> None:
        pass

    def idle(self) -> list[WorkerState]:
        return [state for state in self._workers if not state.batch]

    def send(self, worker: WorkerState, seconds: float) -> None:
        self._calls.append((worker, seconds))

    def wait(self, seconds: float) -> list[Returned | Lost]:
        if not self._calls:
            return []
        state, batch_seconds = self._calls.pop(0)
        reply = self._workers[state].run(state.batch, batch_seconds)
        self.worker_seconds += reply.seconds_in_trials
        return [Returned(state, reply)]

    def close(self) -> None:
        for worker in self._workers.values():
            worker.release_cores()


class LocalBestOrders:
    def __init__(self, work: Work) -> None:
        self.best_known = BestKnown()
        names = {instance.name for instance in work.plan.instances}
        self.best_known.load(work.plan.instances, [best for name, best in work.best.items() if name in names])

    def note(self, offers: list[Incumbent]) -> None:
        pass  # it is never restarted

    def poll(self) -> list[Incumbent]:
        _, changed, _ = self.best_known.report()
        return changed

    def finish(self, timeout: float) -> list[Incumbent]:
        return self.poll()
